/* Rows of small dense blocks, in one array whatever rank owns their columns: the form in which products are taken. A scalar is a 1 x 1 block. */
#ifndef LMG_PACKED_H
#define LMG_PACKED_H

#include <petsc/private/hashmapi.h>
#include "sparse/rows.h"

#define MAX_BLOCK 8   /* unknowns at a node, on any level, for which there are nodal levels and block kernels */
#define FIXED     1e4 /* an unknown whose diagonal is so many times the rest of its row is held by a boundary condition or a penalty */

#define UNROLLED static inline __attribute__((always_inline))

/* Calls a function of the blocks' height and width with constants for the usual ones, so that its loops unroll */
#define WITH_SHAPE(height, width, function, ...)                                                                                                               \
  ((height) == 1 && (width) == 1   ? function(1, 1, __VA_ARGS__)                                                                                               \
   : (height) == 2 && (width) == 2 ? function(2, 2, __VA_ARGS__)                                                                                               \
   : (height) == 2 && (width) == 3 ? function(2, 3, __VA_ARGS__)                                                                                               \
   : (height) == 3 && (width) == 3 ? function(3, 3, __VA_ARGS__)                                                                                               \
   : (height) == 3 && (width) == 6 ? function(3, 6, __VA_ARGS__)                                                                                               \
   : (height) == 6 && (width) == 6 ? function(6, 6, __VA_ARGS__)                                                                                               \
                                   : function(height, width, __VA_ARGS__))

/* to += alpha A B, with A of height x inner in the given strides, and B of inner x width. A row is summed apart, as nothing can alias that. */
UNROLLED void AddProduct(PetscInt height, PetscInt inner, PetscInt width, PetscReal alpha, const PetscScalar *A, PetscInt down, PetscInt across,
                         const PetscScalar *B, PetscScalar *to)
{
  for (PetscInt r = 0; r < height; r++) {
    PetscScalar row[MAX_BLOCK];

    for (PetscInt c = 0; c < width; c++) row[c] = A[r * down] * B[c];
    for (PetscInt k = 1; k < inner; k++)
      for (PetscInt c = 0; c < width; c++) row[c] += A[r * down + k * across] * B[k * width + c];
    for (PetscInt c = 0; c < width; c++) to[r * width + c] += alpha * row[c];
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
  PetscInt     room; /* for so many blocks */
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
PETSC_INTERN PetscErrorCode PackedFromMat(Mat, PetscInt height, Numbering *, Packed *);
PETSC_INTERN PetscErrorCode PackedAppendGhosts(Packed *, Numbering *, PetscSF halo);
PETSC_INTERN PetscErrorCode PackedToMat(Packed *, const Numbering *, Mat *);
PETSC_INTERN PetscErrorCode PackedDestroy(Packed *);

/* blocks.c: replaces a MATAIJ matrix with a copy that has this block size and stores whole blocks, unless it does */
PETSC_INTERN PetscErrorCode MakeWholeBlocks(PetscInt bs, Mat *);

/* product.c: the matrices are MATAIJ. A is made of whole blocks of the given height, and L and P of whole height x width ones. */
PETSC_INTERN PetscErrorCode CreateTripleProduct(Mat L, Mat A, Mat P, PetscInt height, PetscInt width, Mat *LTAP);

#endif
