/* How many rows couple much more strongly one way than another, as under anisotropy or at a jump in the coefficient. */
#include "plan/plan.h"

/* A coupling that is round-off, or of the diagonal's sign and slight, or to another field, says nothing */
static PetscBool IsLopsided(const Rows *rows, PetscInt bs, PetscInt i)
{
  const PetscReal   weak        = 0.15; /* of the strongest */
  const PetscScalar orientation = OrientationOf(RowDiagonal(rows, i));
  const PetscReal   noise       = 1e-10 * Magnitude(RowDiagonal(rows, i));
  PetscReal         strongest = 0, weakest = PETSC_MAX_REAL, opposed = 0;

  for (int far = 0; far < (rows->nghosts ? 2 : 1); far++) {
    const Block *part = far ? &rows->far : &rows->own;

    for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++) {
      const PetscInt  j        = far ? rows->ghosts[part->column[k]] : part->column[k];
      const PetscReal coupling = (!far && j == i) || (j - i) % bs ? 0 : PetscRealPart(orientation * part->value[k]);

      strongest = PetscMax(strongest, coupling);
      opposed   = PetscMax(opposed, -coupling);
      if (coupling > noise) weakest = PetscMin(weakest, coupling);
    }
  }
  return (PetscBool)(weakest < weak * strongest || opposed > weak * strongest);
}

/* The share of them, in a sample that does not depend on the partition */
PetscErrorCode SampleLopsided(Mat A, PetscInt bs, PetscReal *share)
{
  const PetscInt samples = 5000;
  PetscInt       count   = 0;
  Rows           rows;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(A, &rows));
  for (PetscInt s = 0; s < samples; s++) {
    const PetscInt i = (PetscInt)(Scramble((uint64_t)s + 1) % (uint64_t)rows.columns->N) - rows.columns->rstart;

    if (i >= 0 && i < rows.n) count += IsLopsided(&rows, bs, i);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &count, 1, MPIU_INT, MPI_SUM, rows.comm));
  PetscCall(RowsDestroy(&rows));
  *share = (PetscReal)count / (PetscReal)samples;
  PetscFunctionReturn(PETSC_SUCCESS);
}
