/*
   The block kernels' matrices: rows of small dense blocks in single precision, for real systems.

   An operator is applied as (A u)_i = S_i u_i + sum_{j != i} A_ij (u_j - u_i), with the sum S_i of the row's blocks taken in full
   precision. Rounding then leaves a translation alone, and perturbs a rotation only by its change from one node to the next.
*/
#ifndef LMG_BLOCK_H
#define LMG_BLOCK_H

#include "kernels/sliced/arrays.h"
#include "sparse/packed.h"

/* Each block is stored by columns. A column number counts scalars: the padded own ones, and then the ghosts, which a field holds in its tail. */
typedef struct {
  PetscInt n, height, width, nghosts;
  PetscInt first; /* the row at which a pass begins */
  int32_t *start, *column;
  float   *value;
  float   *sum, *inverse; /* of an operator: S_i, and the inverse of the diagonal block, which is not among the values */
  Trail    trail;         /* and its stretches */
  PetscSF  halo;
  Incoming incoming; /* of a transfer */
} Blocks;

#define STRETCH_NODES 128

/* Floats by which the last column of a block may be read past its end */
#define OVERREAD 8

typedef struct {
  void (*pass)(const Blocks *A, PassKind, double alpha, const void *f, const void *x, void *y); /* to multiply, for the residual, or to relax */
  void (*jacobi)(const Blocks *A, double omega, const void *r, void *z);
  void (*scatter)(const Blocks *P, double alpha, const void *fine, void *coarse);
  void (*gather)(const Blocks *P, double alpha, const void *coarse, PetscBool add, void *fine);
  void (*sweep)(const Blocks *A, double omega, PetscBool transpose, const void *r, void *z); /* symmetric Gauss-Seidel, on single vectors only */
} BlockLoops;

PETSC_INTERN const BlockLoops PortableWideBlocks, PortableNarrowBlocks;
#if defined(__x86_64__)
PETSC_INTERN const BlockLoops Avx2WideBlocks, Avx2NarrowBlocks;
#endif

PETSC_INTERN const BlockLoops *ColumnBlockLoopsOf(const Grid *);

/* storage.c: empty blocks are built, and built ones take the new values. An operator holds its matrix over the scale. */
PETSC_INTERN PetscErrorCode BlocksSetOperator(Mat, PetscReal scale, Blocks *);
PETSC_INTERN PetscErrorCode BlocksSetTransfer(Mat, Blocks *);
PETSC_INTERN PetscErrorCode BlocksBearRounding(Mat, PetscBool *bear, PetscBool *delicate);
PETSC_INTERN PetscErrorCode BlocksDestroy(Blocks *);

/* factors.c: for `sweep` */
PETSC_INTERN PetscErrorCode BlocksFactor(const Blocks *A, PetscBool definite, Blocks *F);
PETSC_INTERN PetscErrorCode FactorsDestroy(Blocks *F);

#endif
