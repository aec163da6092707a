/*
   Tells from new values whether levels still suit them. Coarsening goes by the shape of each row, its entries over its diagonal, so a
   change of scale, however large, is harmless while it is smooth. A single row that changes its shape can cost iterations, as when a
   barrier opens, so every entry is compared. The comparison is with the values of the last build, so small changes cannot add up.
*/
#include "coarsen/hierarchy.h"

static inline int Quantise(PetscReal share)
{
  return (int)PetscMax(-127, PetscMin(127, share));
}

/* Writes the row's bytes, with the sum of the others in the diagonal's place. Returns that place. */
static inline PetscInt Shape(const Rows *rows, PetscInt i, int8_t shares[], PetscReal *absolute)
{
  const PetscInt     unit  = 100; /* the byte for an entry as large as the diagonal */
  const PetscInt     first = rows->own.start[i], length = rows->own.start[i + 1] - first;
  const PetscScalar *value = rows->own.value + first;
  PetscInt           at    = 0;
  PetscReal          sum = -unit, sizes = -unit;

  for (PetscInt k = 0; k < length; k++) at += rows->own.column[first + k] < i;

  const PetscScalar factor = at < length && value[at] != 0.0 ? unit / value[at] : 0;

  for (PetscInt k = 0; k < length; k++) {
    const PetscReal share = PetscRealPart(factor * value[k]);

    shares[k] = (int8_t)Quantise(share);
    sum += share;
    sizes += PetscAbsReal(share);
  }
  for (PetscInt k = FarBegin(rows, i); k < FarEnd(rows, i); k++) {
    const PetscReal share = PetscRealPart(factor * rows->far.value[k]);

    shares[length + k - FarBegin(rows, i)] = (int8_t)Quantise(share);
    sum += share;
    sizes += PetscAbsReal(share);
  }
  if (at < length) shares[at] = (int8_t)Quantise(sum);
  *absolute = sizes / unit;
  return at;
}

static inline size_t Place(const Rows *rows, PetscInt i)
{
  return (size_t)rows->own.start[i] + (size_t)FarBegin(rows, i);
}

PetscErrorCode RowShapesCreate(Mat A, const Survey *survey, RowShapes *shapes)
{
  Rows      rows;
  PetscReal absolute;

  PetscFunctionBegin;
  shapes->pattern = survey->pattern;
  PetscCall(RowsFromMat(A, &rows));
  PetscCall(PetscMalloc1(Place(&rows, rows.n), &shapes->shares));
  PrefaultArray(shapes->shares, Place(&rows, rows.n));
  for (PetscInt i = 0; i < rows.n; i++) Shape(&rows, i, shapes->shares + Place(&rows, i), &absolute);
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline int RowFits(const Rows *rows, PetscInt i, const int8_t old[], int8_t now[])
{
  const PetscInt slack = 3;  /* an entry may double or halve, and then change by this much more */
  const PetscInt drift = 18; /* the change that the row's sum may make, for a unit of its absolute sum; that is the mass term of a time step */
  PetscReal      absolute;
  const PetscInt length = RowLength(rows, i), at = Shape(rows, i, now, &absolute);
  int            fits = at >= length || abs(now[at] - old[at]) <= drift * PetscMax(absolute, 1);

  for (PetscInt k = 0; k < length; k++) fits &= (k == at) | (2 * abs(now[k] - old[k]) <= PetscMax(abs(now[k]), abs(old[k])) + 2 * slack);
  return fits;
}

/* Collective */
PetscErrorCode RowShapesFit(const RowShapes *shapes, Mat A, const Survey *survey, PetscBool *fits)
{
  Rows    rows;
  int8_t *now;
  int     all = survey->pattern == shapes->pattern;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(A, &rows));
  PetscCall(PetscMalloc1(rows.n + rows.nghosts, &now));
  for (PetscInt i = 0; all && i < rows.n; i++) all = RowFits(&rows, i, shapes->shares + Place(&rows, i), now);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all, 1, MPI_INT, MPI_MIN, rows.comm));
  *fits = (PetscBool)all;
  PetscCall(PetscFree(now));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
