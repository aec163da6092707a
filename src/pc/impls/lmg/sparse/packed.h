/* Rows of small dense blocks, in one array whatever rank owns their columns: the form in which products are taken. A scalar is a 1 x 1 block. */
#ifndef LMG_PACKED_H
#define LMG_PACKED_H

#include <petsc/private/hashmapi.h>
#include "sparse/rows.h"

#define MAX_BLOCK 8   /* unknowns at a node, on any level, for which there are nodal levels and block kernels */
#define FIXED     1e4 /* an unknown whose diagonal is so many times the rest of its row is held by a boundary condition or a penalty */

/* Calls a function of the blocks' height and width with constants for the usual ones, so that its loops unroll */
#define WITH_SHAPE(height, width, function, ...)                                                                                                               \
  ((height) == 1 && (width) == 1   ? function(1, 1, __VA_ARGS__)                                                                                               \
   : (height) == 2 && (width) == 2 ? function(2, 2, __VA_ARGS__)                                                                                               \
   : (height) == 2 && (width) == 3 ? function(2, 3, __VA_ARGS__)                                                                                               \
   : (height) == 3 && (width) == 3 ? function(3, 3, __VA_ARGS__)                                                                                               \
   : (height) == 3 && (width) == 6 ? function(3, 6, __VA_ARGS__)                                                                                               \
   : (height) == 4 && (width) == 4 ? function(4, 4, __VA_ARGS__)                                                                                               \
   : (height) == 6 && (width) == 6 ? function(6, 6, __VA_ARGS__)                                                                                               \
                                   : function(height, width, __VA_ARGS__))

/* So many columns of one row of the product below, as one short vector. The compiler does not find these by itself. */
#define ADD_COLUMNS(lanes)                                                                                                                                     \
  for (; !PetscDefined(USE_COMPLEX) && c + (lanes) <= width; c += (lanes)) {                                                                                   \
    typedef PetscReal Run __attribute__((vector_size((lanes) * sizeof(PetscReal)), aligned(sizeof(PetscReal)), may_alias));                                    \
    Run               sum = PetscRealPart(a[0]) * *(const Run *)(B + c);                                                                                       \
                                                                                                                                                               \
    for (PetscInt k = 1; k < inner; k++) sum += PetscRealPart(a[k * across]) * *(const Run *)(B + k * width + c);                                              \
    *(Run *)(to + c) += alpha * sum;                                                                                                                           \
  }

/* to += alpha A B, with A of height x inner in the given strides, and B of inner x width */
UNROLLED void AddProduct(PetscInt height, PetscInt inner, PetscInt width, PetscReal alpha, const PetscScalar *restrict A, PetscInt down, PetscInt across,
                         const PetscScalar *restrict B, PetscScalar *restrict to)
{
#pragma GCC unroll 6
  for (PetscInt r = 0; r < height; r++, to += width) {
    const PetscScalar *a = A + r * down;
    PetscInt           c = 0;

    ADD_COLUMNS(4)
    ADD_COLUMNS(2)
    for (; c < width; c++) {
      PetscScalar sum = a[0] * B[c];

      for (PetscInt k = 1; k < inner; k++) sum += a[k * across] * B[k * width + c];
      to[c] += alpha * sum;
    }
  }
}

/* Local numbers for block columns: this rank's own come first, and the others follow in the order in which they are met */
typedef struct {
  PetscLayout layout; /* of the scalar columns */
  PetscInt    width, own, count;
  PetscInt   *global; /* of those past the own ones */
  PetscInt    room;
  PetscHMapI  local;
} Numbering;

/* Each block is stored by rows. The columns of a row are in no order. */
typedef struct {
  PetscInt     n, height, width;
  PetscInt    *start, *column;
  PetscScalar *value;
  PetscInt     room;     /* for so many blocks */
  size_t       ready[2]; /* bytes of the columns and of the values that PackedExtend() has prefaulted */
} Packed;

static inline PetscScalar *PackedBlock(const Packed *A, PetscInt k)
{
  return A->value + (size_t)k * (size_t)(A->height * A->width);
}

static inline PetscInt NumberingGlobal(const Numbering *numbering, PetscInt local)
{
  return local < numbering->own ? numbering->layout->rstart / numbering->width + local : numbering->global[local - numbering->own];
}

/* packed.c */
PETSC_INTERN PetscErrorCode NumberingCreate(PetscLayout, PetscInt width, Numbering *);
PETSC_INTERN PetscErrorCode NumberingLocalise(Numbering *, PetscInt n, PetscInt column[]);
PETSC_INTERN PetscErrorCode NumberingAddGhosts(Numbering *, const Rows *, PetscInt width, PetscInt **ghosts);
PETSC_INTERN PetscErrorCode NumberingDestroy(Numbering *);
PETSC_INTERN PetscErrorCode LayoutCreateBlockSF(PetscLayout, PetscInt size, PetscInt n, const PetscInt block[], PetscSF *);
PETSC_INTERN PetscErrorCode RowsCreateBlockHalo(Rows *, PetscInt size, PetscSF *);
PETSC_INTERN PetscErrorCode ShareBlocks(PetscSF, ScatterMode, PetscInt scalars, PetscScalar own[], PetscScalar ghosts[]);
PETSC_INTERN PetscErrorCode PackedCreate(PetscInt n, PetscInt height, PetscInt width, PetscInt room, Packed *);
PETSC_INTERN PetscErrorCode PackedReserve(Packed *, PetscInt room);
PETSC_INTERN PetscErrorCode PackedExtend(Packed *, PetscInt blocks);
PETSC_INTERN PetscErrorCode PackedFromMat(Mat, PetscInt height, Numbering *, Packed *);
PETSC_INTERN PetscErrorCode PackedAppendGhosts(Packed *, Numbering *, PetscSF halo);
PETSC_INTERN PetscErrorCode PackedKeepGhosts(Packed *, Numbering *, PetscSF halo, PetscSF *entries);
PETSC_INTERN PetscErrorCode PackedDestroy(Packed *);

/* unpack.c: the packed rows are used up. The caller finishes the result, with RowsToMat() if it is sorted, or else with RowsNumberGhosts(). */
PETSC_INTERN PetscErrorCode PackedToRows(Packed *, const Numbering *, PetscBool sort, Rows *);
PETSC_INTERN PetscErrorCode PackedToMat(Packed *, const Numbering *, Mat *);

/* blocks.c: replaces a MATAIJ matrix with a copy that has this block size and stores whole blocks, unless it does */
PETSC_INTERN PetscErrorCode MakeWholeBlocks(PetscInt bs, Mat *);

/* What the patterns alone decide of a product: who sends what to whom, and where each term goes */
typedef struct Product Product;

/*
  product.c: the matrices are MATAIJ. A is made of whole blocks of the given height, and L and P of whole height x width ones. An update keeps
  a Product. With one that was made for A's `pattern`, those of L and P, and this result, it only writes new values; else it replaces both.
  In a Galerkin product by aggregates, `aggregate` is the global coarse number of each row, or -1.
*/
PETSC_INTERN PetscErrorCode CreateTripleProduct(Mat L, Mat A, Mat P, PetscInt height, PetscInt width, Mat *LTAP);
PETSC_INTERN PetscErrorCode UpdateTripleProduct(Mat L, Mat A, uint64_t pattern, Mat P, PetscInt height, PetscInt width, Product **, Mat *LTAP);
PETSC_INTERN PetscErrorCode GalerkinCreate(Rows *A, const PetscInt aggregate[], PetscLayout coarse, PetscBool sort, Rows *);
PETSC_INTERN PetscErrorCode ProductDestroy(Product **);

#endif
