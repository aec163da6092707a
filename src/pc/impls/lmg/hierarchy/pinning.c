/* Coarse rows that stand for nothing, or for a null vector of the finest matrix, get a diagonal that a smoother can divide by. */
#include "hierarchy/hierarchy.h"

/* coarse_j = sum_i |P_ij|^2 fine_i */
static PetscErrorCode RestrictSquared(Mat P, Vec fine, Vec coarse)
{
  Mat  squares;
  Rows rows;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(P, MAT_COPY_VALUES, &squares));
  PetscCall(RowsFromMat(squares, &rows));
  for (PetscInt k = 0; k < rows.own.start[rows.n]; k++) rows.own.value[k] *= PetscConj(rows.own.value[k]);
  for (PetscInt k = 0; k < FarBegin(&rows, rows.n); k++) rows.far.value[k] *= PetscConj(rows.far.value[k]);
  PetscCall(RowsDestroy(&rows));
  PetscCall(MatMultTranspose(squares, fine, coarse));
  PetscCall(MatDestroy(&squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Carries down `scale`, the finest diagonal under each row, which measures the row's round-off; it starts as NULL, at depth 1. A
  floating part of a singular matrix that has become one row has only round-off for a diagonal. A mode that an aggregate is too
  small to hold has none at all. `ones` says that P has no other entries.
*/
PetscErrorCode HierarchyPin(Hierarchy *h, PetscInt depth, PetscBool ones, Vec *scale)
{
  Vec                coarse, diagonal;
  const PetscScalar *s;
  PetscScalar       *d, sum;
  PetscInt           n, size, pinned = 0;
  PetscReal          total;

  PetscFunctionBegin;
  if (!*scale) {
    PetscCall(MatCreateVecs(h->A[0], scale, NULL));
    PetscCall(MatGetDiagonal(h->A[0], *scale));
  }
  PetscCall(MatCreateVecs(h->A[depth], &coarse, &diagonal));
  PetscCall(ones ? MatMultTranspose(h->P[depth - 1], *scale, coarse) : RestrictSquared(h->P[depth - 1], *scale, coarse));
  PetscCall(VecDestroy(scale));
  *scale = coarse;
  PetscCall(MatGetDiagonal(h->A[depth], diagonal));
  PetscCall(VecSum(diagonal, &sum));
  PetscCall(VecGetSize(diagonal, &size));
  PetscCall(VecGetLocalSize(diagonal, &n));
  PetscCall(VecGetArrayRead(coarse, &s));
  PetscCall(VecGetArray(diagonal, &d));
  for (PetscInt i = 0; i < n; i++) {
    if (Magnitude(d[i]) > 8 * PETSC_MACHINE_EPSILON * Magnitude(s[i])) continue;
    d[i]   = s[i] != 0.0 ? s[i] : sum / (PetscReal)size;
    pinned = 1;
  }
  PetscCall(VecRestoreArrayRead(coarse, &s));
  PetscCall(VecRestoreArray(diagonal, &d));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &pinned, 1, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)diagonal)));
  h->floating = (PetscBool)(pinned || (depth > 1 && h->floating));
  if (pinned) PetscCall(MatDiagonalSet(h->A[depth], diagonal, INSERT_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(VecNorm(coarse, NORM_1, &total));
  /* The columns of a smoothed P overlap, so their squares fall short of the null vector that they add up to */
  h->noise = (ones ? 4 : 400) * PETSC_MACHINE_EPSILON * total;
  PetscFunctionReturn(PETSC_SUCCESS);
}
