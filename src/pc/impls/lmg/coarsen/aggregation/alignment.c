/*
   Aggregation for a Hermitian matrix whose couplings carry phases, as in a magnetic field. Its smooth vectors are not constant but
   turn with those phases. So the aggregates follow the couplings' sizes alone, and P holds a unit factor for each row, which undoes
   the phases inside its aggregate.
*/
#include "coarsen/aggregation/aggregation.h"

PetscErrorCode HasComplexCouplings(Mat A, PetscBool *phased)
{
  Rows         rows;
  const Block *blocks[2] = {&rows.own, &rows.far};
  int          found     = 0;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(A, &rows));
  for (int b = 0; b < 2 && blocks[b]->start; b++)
    for (PetscInt k = 0; k < blocks[b]->start[rows.n]; k++)
      found |= PetscAbsReal(PetscImaginaryPart(blocks[b]->value[k])) > PETSC_SQRT_MACHINE_EPSILON * PetscAbsReal(PetscRealPart(blocks[b]->value[k]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &found, 1, MPI_INT, MPI_MAX, rows.comm));
  *phased = (PetscBool)found;
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |a_ii| on the diagonal, and -|a_ij| off it */
PetscErrorCode CreateComparisonMatrix(Mat A, Mat *comparison)
{
  Rows rows;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, comparison));
  PetscCall(RowsFromMat(*comparison, &rows));
  for (PetscInt i = 0; i < rows.n; i++)
    for (PetscInt k = rows.own.start[i]; k < rows.own.start[i + 1]; k++) rows.own.value[k] = (rows.own.column[k] == i ? 1 : -1) * Magnitude(rows.own.value[k]);
  for (PetscInt k = 0; k < FarBegin(&rows, rows.n); k++) rows.far.value[k] = -Magnitude(rows.far.value[k]);
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each array holds this rank's rows and then its ghosts */
typedef struct {
  PetscInt    *aggregate;
  PetscInt    *root; /* the lowest row of the aggregate that the phase is known to agree with */
  PetscScalar *phase;
} Alignment;

/* Gives row i the phase of least energy against those of its neighbours in the aggregate that have the lowest root. True if its root fell. */
static PetscBool Align(const Rows *rows, PetscInt i, Alignment a)
{
  const PetscInt was  = a.root[i];
  PetscScalar    pull = 0, diagonal = 0;

  for (int far = 0; far < (rows->far.start ? 2 : 1); far++) {
    const Block *block = far ? &rows->far : &rows->own;

    for (PetscInt k = block->start[i]; k < block->start[i + 1]; k++) {
      const PetscInt j = block->column[k] + far * rows->n;

      if (j == i) diagonal = block->value[k];
      if (j == i || a.aggregate[j] != a.aggregate[i] || a.root[j] > a.root[i] || block->value[k] == 0.0) continue;
      pull      = (a.root[j] < a.root[i] ? 0 : pull) - block->value[k] * a.phase[j];
      a.root[i] = a.root[j];
    }
  }
  if (pull != 0.0) a.phase[i] = (PetscRealPart(diagonal) < 0 ? -pull : pull) / Magnitude(pull);
  return (PetscBool)(a.root[i] < was);
}

/* The phases spread through each aggregate from its first row */
PetscErrorCode AlignmentCreate(Mat A, const PetscInt aggregate[], Vec *phases)
{
  const PetscInt settling = 2; /* sweeps after the last aggregate has agreed on a first row */
  Rows           rows;
  Alignment      a;
  PetscScalar   *array;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(A, &rows));
  PetscCall(PetscMalloc3(rows.n + rows.nghosts, &a.aggregate, rows.n + rows.nghosts, &a.root, rows.n + rows.nghosts, &a.phase));
  for (PetscInt i = 0; i < rows.n; i++) {
    a.aggregate[i] = aggregate[i];
    a.root[i]      = rows.columns->rstart + i;
    a.phase[i]     = 1;
  }
  PetscCall(RowsShare(&rows, MPIU_INT, a.aggregate, a.aggregate + rows.n));
  for (int settled = 0; settled < settling;) {
    int changed = 0;

    PetscCall(RowsShare(&rows, MPIU_INT, a.root, a.root + rows.n));
    PetscCall(RowsShare(&rows, MPIU_SCALAR, a.phase, a.phase + rows.n));
    for (PetscInt i = 0; i < rows.n; i++)
      if (aggregate[i] >= 0 && Align(&rows, i, a)) changed = 1;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &changed, 1, MPI_INT, MPI_MAX, rows.comm));
    settled += !changed;
  }
  PetscCall(MatCreateVecs(A, phases, NULL));
  PetscCall(VecGetArrayWrite(*phases, &array));
  PetscCall(PetscArraycpy(array, a.phase, rows.n));
  PetscCall(VecRestoreArrayWrite(*phases, &array));
  PetscCall(PetscFree3(a.aggregate, a.root, a.phase));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
