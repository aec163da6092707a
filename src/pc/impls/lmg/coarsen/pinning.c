/* Coarse rows that stand for nothing, or for a null vector of the finest matrix, get a diagonal that a smoother can divide by. */
#include "coarsen/hierarchy.h"

/* coarse_j = sum_i |P_ij|^2 fine_i, where no `fine` stands for the diagonal of A. `overlapping` tells whether any row has several entries. */
static PetscErrorCode RestrictSquared(Mat P, Mat A, Vec fine, Vec coarse, int *overlapping)
{
  const PetscScalar *given = NULL;
  PetscScalar       *to, *ghosts, diagonal[256];
  Rows               rows, matrix;
  PetscSF            halo;
  PetscInt           longest = 0;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(P, &rows));
  PetscCall(PetscCalloc1(rows.nghosts, &ghosts));
  PetscCall(VecZeroEntries(coarse));
  PetscCall(fine ? VecGetArrayRead(fine, &given) : RowsFromMat(A, &matrix));
  PetscCall(VecGetArray(coarse, &to));
  for (PetscInt first = 0, count; first < rows.n; first += count) {
    const PetscScalar *from = fine ? given + first : diagonal;

    count = PetscMin(rows.n - first, (PetscInt)PETSC_STATIC_ARRAY_LENGTH(diagonal));
    if (!fine) ReadDiagonals(&matrix, first, count, diagonal);
    for (PetscInt i = first; i < first + count; i++, from++) {
      for (PetscInt k = rows.own.start[i]; k < rows.own.start[i + 1]; k++) to[rows.own.column[k]] += PetscSqr(Magnitude(rows.own.value[k])) * *from;
      for (PetscInt k = FarBegin(&rows, i); k < FarEnd(&rows, i); k++) ghosts[rows.far.column[k]] += PetscSqr(Magnitude(rows.far.value[k])) * *from;
      longest = PetscMax(longest, RowLength(&rows, i));
    }
  }
  *overlapping = longest > 1;
  PetscCall(RowsGetHalo(&rows, &halo));
  if (halo) PetscCall(PetscSFReduceBegin(halo, MPIU_SCALAR, ghosts, to, MPIU_SUM));
  if (halo) PetscCall(PetscSFReduceEnd(halo, MPIU_SCALAR, ghosts, to, MPIU_SUM));
  PetscCall(fine ? VecRestoreArrayRead(fine, &given) : RowsDestroy(&matrix));
  PetscCall(VecRestoreArray(coarse, &to));
  PetscCall(PetscFree(ghosts));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Carries down the finest diagonal under each row, which measures the row's round-off. A floating part of a singular matrix that has
  become one row has only round-off for a diagonal. A mode that an aggregate is too small to hold has none at all. The level is
  then surveyed.
*/
PetscErrorCode HierarchyAdmit(Hierarchy *h, PetscInt depth)
{
  enum {
    PINNED,
    FLOATING,
    OVERLAPPING,
    FINDINGS
  };
  Vec                coarse, diagonal;
  const PetscScalar *s;
  PetscScalar       *d, sum;
  PetscInt           n, size;
  PetscReal          total;
  int                found[FINDINGS] = {0};

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(h->A[depth], &coarse, &diagonal));
  PetscCall(RestrictSquared(h->P[depth - 1], h->A[0], depth == 1 ? h->weight : h->under, coarse, &found[OVERLAPPING]));
  PetscCall(VecDestroy(&h->under));
  h->under = coarse;
  PetscCall(GetDiagonal(h->A[depth], diagonal));
  PetscCall(VecSum(diagonal, &sum));
  PetscCall(VecGetSize(diagonal, &size));
  PetscCall(VecGetLocalSize(diagonal, &n));
  PetscCall(VecGetArrayRead(coarse, &s));
  PetscCall(VecGetArray(diagonal, &d));
  for (PetscInt i = 0; i < n; i++) {
    if (Magnitude(d[i]) > 8 * PETSC_MACHINE_EPSILON * Magnitude(s[i])) continue;
    d[i]          = s[i] != 0.0 ? s[i] : sum / (PetscReal)size;
    found[PINNED] = 1;
    found[FLOATING] |= s[i] != 0.0;
  }
  PetscCall(VecRestoreArrayRead(coarse, &s));
  PetscCall(VecRestoreArray(diagonal, &d));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, FINDINGS, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)diagonal)));
  h->floating = (PetscBool)(h->floating || found[FLOATING]);
  if (found[PINNED]) PetscCall(MatDiagonalSet(h->A[depth], diagonal, INSERT_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(VecNorm(coarse, NORM_1, &total));
  /* The columns of a smoothed P overlap, so their squares fall short of the null vector that they add up to */
  h->noise = (found[OVERLAPPING] ? 400 : 4) * PETSC_MACHINE_EPSILON * total;
  PetscCall(SurveyMatrix(h->A[depth], &h->survey[depth]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
