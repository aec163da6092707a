/* The inverses of a matrix's diagonal blocks. MatInvertBlockDiagonal() can return those of earlier values, and fails on a singular block. */
#ifndef LMG_INVERSE_H
#define LMG_INVERSE_H

#include "sparse/packed.h"

#define SINGULAR 1e12 /* the condition of a block whose inverse is mostly round-off */

UNROLLED void SwapEntries(PetscInt count, PetscInt stride, PetscScalar a[], PetscScalar b[])
{
  for (PetscInt k = 0; k < count * stride; k += stride) {
    const PetscScalar kept = a[k];

    a[k] = b[k];
    b[k] = kept;
  }
}

/* Gauss-Jordan elimination in place, with partial pivoting. False if it meets a zero pivot. */
UNROLLED PetscBool Eliminate(PetscInt n, PetscScalar a[])
{
  PetscInt pivot[n];

  for (PetscInt k = 0; k < n; k++) {
    pivot[k] = k;
    for (PetscInt r = k + 1; r < n; r++) pivot[k] = Magnitude(a[r * n + k]) > Magnitude(a[pivot[k] * n + k]) ? r : pivot[k];
    if (pivot[k] != k) SwapEntries(n, 1, a + k * n, a + pivot[k] * n);
    if (a[k * n + k] == 0.0) return PETSC_FALSE;

    const PetscScalar reciprocal = 1.0 / a[k * n + k];

    a[k * n + k] = 1;
    for (PetscInt c = 0; c < n; c++) a[k * n + c] *= reciprocal;
    for (PetscInt r = 0; r < n; r++) {
      const PetscScalar factor = a[r * n + k];

      if (r == k) continue;
      a[r * n + k] = 0;
      for (PetscInt c = 0; c < n; c++) a[r * n + c] -= factor * a[k * n + c];
    }
  }
  for (PetscInt k = n - 1; k >= 0; k--)
    if (pivot[k] != k) SwapEntries(n, n, a + k, a + pivot[k]);
  return PETSC_TRUE;
}

/*
  Inverts an n x n block in place. Returns its condition, as the largest |a_ii (A^-1)_ii|, which no scaling of rows or columns changes. A
  singular block, as of a node that hangs on one bar, gets the inverse of n times its diagonal, which cannot over-correct.
*/
UNROLLED PetscReal InvertBlock(PetscInt n, PetscScalar a[])
{
  PetscScalar diagonal[n];
  PetscReal   condition;

  for (PetscInt k = 0; k < n; k++) diagonal[k] = a[k * n + k];
  condition = Eliminate(n, a) ? 1 : SINGULAR;
  for (PetscInt k = 0; k < n; k++) condition = PetscMax(condition, Magnitude(diagonal[k] * a[k * n + k]));
  if (condition < SINGULAR) return condition;
  for (PetscInt e = 0; e < n * n; e++) a[e] = 0;
  for (PetscInt k = 0; k < n; k++) a[k * n + k] = diagonal[k] == 0.0 ? 1 : 1.0 / ((PetscReal)n * diagonal[k]);
  return SINGULAR;
}

/* inverse.c: those of this rank's rows, each by columns, for the caller to free */
PETSC_INTERN PetscErrorCode InvertDiagonalBlocks(Mat, PetscScalar **);

#endif
