/*
   Tells from new values whether levels still suit them. Coarsening goes by the shape of each row, its entries over its diagonal, so a
   change of scale, however large, is harmless while it is smooth. A single row that changes its shape can cost iterations, as when a
   barrier opens, so every entry is compared. The comparison is with the values of the last build, so small changes cannot add up.
*/
#include "coarsen/hierarchy.h"

#define UNIT  100 /* the byte for an entry as large as the diagonal */
#define RUN   8
#define BATCH 128 /* rows whose entries are handled in one loop, which vectorises where a short row's would not */

/* The entries of some rows, over their diagonals. Each row's sum follows them, and the change that this may make. */
typedef struct {
  PetscInt entries, rows, room;
  float   *shares;
  float    drift[BATCH];
} Batch;

static inline size_t Place(const Rows *rows, PetscInt i)
{
  return (size_t)rows->own.start[i] + (size_t)FarBegin(rows, i) + (size_t)i;
}

UNROLLED void ScaleRun(PetscScalar factor, const PetscScalar *restrict from, float *restrict to)
{
  for (int l = 0; l < RUN; l++) to[l] = (float)PetscRealPart(factor * from[l]);
}

ALSO_FOR("avx2") static PetscErrorCode BatchFill(const Rows *given, PetscInt first, Batch *batch)
{
  const Rows      copy = *given, *rows = &copy;
  const PetscReal drift = 0.18; /* for a unit of the row's absolute sum; that is the mass term of a time step */
  const PetscInt  end = PetscMin(first + BATCH, rows->n), size = (PetscInt)(Place(rows, end) - Place(rows, first));

  PetscFunctionBegin;
  if (size > batch->room) {
    PetscCall(PetscFree(batch->shares));
    PetscCall(PetscMalloc1(size + RUN, &batch->shares));
    batch->room = size;
  }
  batch->rows    = end - first;
  batch->entries = size - batch->rows;

  float *restrict to = batch->shares;
  float sums[BATCH];

  for (PetscInt i = first; i < end; i++) {
    const PetscScalar  diagonal = RowDiagonal(rows, i), factor = diagonal != 0.0 ? UNIT / diagonal : 0;
    const PetscScalar *value  = rows->own.value + rows->own.start[i];
    const PetscInt     length = rows->own.start[i + 1] - rows->own.start[i];
    const Totals       row    = RowTotals(rows, i);
    PetscInt           k      = 0;

    AskAhead(rows, i);
    if (CanReadOn(rows, i, RUN))
      for (; k < length; k += RUN) ScaleRun(factor, value + k, to + k);
    for (; k < length; k++) to[k] = (float)PetscRealPart(factor * value[k]);
    to += length;
    for (k = FarBegin(rows, i); k < FarEnd(rows, i); k++) *to++ = (float)PetscRealPart(factor * rows->far.value[k]);
    sums[i - first]         = (float)PetscRealPart(factor * row.sum) - UNIT;
    batch->drift[i - first] = (float)(drift * PetscMax(Magnitude(factor) * row.absolute - UNIT, UNIT));
  }
  for (PetscInt r = 0; r < batch->rows; r++) to[r] = sums[r];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline int8_t Quantise(float share)
{
  /* Selections of floats keep a loop from vectorising, and those of their bits do not */
  const int32_t largest = 0x42FE0000; /* 127 */
  int32_t       bits;

  memcpy(&bits, &share, sizeof(bits));
  bits = (bits & INT32_MIN) | PetscMin(bits & INT32_MAX, largest);
  memcpy(&share, &bits, sizeof(bits));
  return (int8_t)share;
}

ALSO_FOR("avx2") PetscErrorCode RowShapesCreate(Mat A, const Survey *survey, RowShapes *shapes)
{
  Batch batch = {0};
  Rows  rows;

  PetscFunctionBegin;
  shapes->pattern = survey->pattern;
  PetscCall(RowsFromMat(A, &rows));
  PetscCall(PetscMalloc1(Place(&rows, rows.n), &shapes->shares));
  PrefaultArray(shapes->shares, Place(&rows, rows.n));
  for (PetscInt first = 0; first < rows.n; first += BATCH) {
    PetscCall(BatchFill(&rows, first, &batch));

    int8_t *restrict to        = shapes->shares + Place(&rows, first);
    const float *restrict from = batch.shares;

    for (PetscInt k = 0, size = batch.entries + batch.rows; k < size; k++) to[k] = Quantise(from[k]);
  }
  PetscCall(PetscFree(batch.shares));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

ALSO_FOR("avx2") static int BatchFits(const Batch *batch, const int8_t old[])
{
  const int slack = 3; /* an entry may double or halve, and then change by this much more */
  int       fits  = 1;

  for (PetscInt k = 0; k < batch->entries; k++) {
    const int16_t now = (int16_t)Quantise(batch->shares[k]), then = (int16_t)old[k];

    fits &= (int16_t)(2 * abs(now - then) - 2 * slack) <= (int16_t)PetscMax(abs(now), abs(then));
  }
  for (PetscInt i = 0, k = batch->entries; i < batch->rows; i++, k++) fits &= (float)abs(Quantise(batch->shares[k]) - old[k]) <= batch->drift[i];
  return fits;
}

/* Collective */
PetscErrorCode RowShapesFit(const RowShapes *shapes, Mat A, const Survey *survey, PetscBool *fits)
{
  Batch batch = {0};
  Rows  rows;
  int   all = survey->pattern == shapes->pattern;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(A, &rows));
  for (PetscInt first = 0; all && first < rows.n; first += BATCH) {
    PetscCall(BatchFill(&rows, first, &batch));
    all = BatchFits(&batch, shapes->shares + Place(&rows, first));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all, 1, MPI_INT, MPI_MIN, rows.comm));
  *fits = (PetscBool)all;
  PetscCall(PetscFree(batch.shares));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row's sum goes with the square of its wavenumber. Interpolations that were fitted to waves serve while that stays near what it was. */
PetscErrorCode RowSumsFit(Vec then, Mat A, PetscBool *fits)
{
  const PetscReal near = 0.12;
  PetscReal       change, typical;
  PetscInt        rows;
  Vec             now, size;

  PetscFunctionBegin;
  PetscCall(CreateRealRowSums(A, &now));
  PetscCall(VecAXPY(now, -1, then));
  PetscCall(VecDuplicate(then, &size));
  PetscCall(VecCopy(then, size));
  PetscCall(VecAbs(size));
  PetscCall(VecNorm(size, NORM_1, &typical));
  PetscCall(VecGetSize(size, &rows));
  /* The vertices of quadratic elements have sums of zero */
  PetscCall(VecShift(size, 1e-3 * typical / (PetscReal)rows));
  PetscCall(VecMaxPointwiseDivide(now, size, &change));
  *fits = (PetscBool)(change < near);
  PetscCall(VecDestroy(&size));
  PetscCall(VecDestroy(&now));
  PetscFunctionReturn(PETSC_SUCCESS);
}
