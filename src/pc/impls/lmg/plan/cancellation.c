/*
   How far positive couplings cancel the negative ones on the errors that smoothing leaves. The energy of such an error is the sum of
   -a_ij |x_i - x_j|^2. Aggregation answers for the negative couplings' part of it, so it fails where that part is many times the whole, as
   under an anisotropy that the mesh does not follow. A few small patches of rows tell. They cross ranks, and no step goes by the order of
   the rows, so the answer is the same on any partition.
*/
#include "coarsen/strength.h"
#include "plan/plan.h"

/* Arrays over this rank's rows and then its ghosts. Only the patches' part of them is touched. */
typedef struct {
  Rows         rows;
  PetscInt     count, *row; /* this rank's rows in the patches */
  int         *met;
  PetscScalar *x; /* zero outside the patches */
} Patches;

/* The weight of a Jacobi sweep on eigenvalues up to 1. Each four are the roots of Chebyshev's polynomial of the fourth kind, and do the work of 13. */
PetscReal SweepWeight(PetscInt sweep)
{
  return 1 / PetscSqr(PetscSinReal((PetscReal)(4 - sweep % 4) * PETSC_PI / 9));
}

static inline void Meet(Patches *patches, PetscInt j)
{
  if (!patches->met[j] && j < patches->rows.n) patches->row[patches->count++] = j;
  patches->met[j] = 1;
}

/* Adds the neighbours of the rows from `first` on */
static PetscErrorCode AddLayer(Patches *patches, PetscInt first, const Inbox *inbox, int arrivals[])
{
  const Rows *rows = &patches->rows;

  PetscFunctionBegin;
  for (PetscInt at = first, end = patches->count; at < end; at++) {
    const PetscInt i = patches->row[at];

    for (PetscInt k = rows->own.start[i]; k < rows->own.start[i + 1]; k++)
      if (rows->own.value[k] != 0.0) Meet(patches, rows->own.column[k]);
    for (PetscInt k = FarBegin(rows, i); k < FarEnd(rows, i); k++)
      if (rows->far.value[k] != 0.0) Meet(patches, rows->n + rows->far.column[k]);
  }
  if (inbox->sf) PetscCall(InboxGather(inbox, MPI_INT, patches->met + rows->n, arrivals));
  for (PetscInt a = 0; a < inbox->count; a++)
    if (arrivals[a]) Meet(patches, inbox->root[a]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows nearest to the seeds. Of the last layer, a random share makes up the count. */
static PetscErrorCode Grow(Patches *patches)
{
  const PetscInt    seeds = 8, widest = 24, rows = 4000; /* so many patches grow to this radius, or to so many rows in all */
  const PetscLayout layout = patches->rows.columns;
  PetscInt          first = 0, total = 0, layer = 1;
  Inbox             inbox = {0};
  PetscSF           halo;
  int              *arrivals;

  PetscFunctionBegin;
  PetscCall(RowsGetHalo(&patches->rows, &halo));
  if (halo) PetscCall(InboxCreate(halo, &inbox));
  PetscCall(PetscMalloc1(inbox.count, &arrivals));
  for (PetscInt p = 0; p < seeds; p++) {
    const PetscInt seed = (PetscInt)((PetscReal)layout->N * ((PetscReal)p + 0.5 + 0.49 * Noise(1, p)) / (PetscReal)seeds);

    if (seed >= layout->rstart && seed < layout->rend) Meet(patches, seed - layout->rstart);
  }
  for (PetscInt radius = 0; radius < widest && layer > 0 && total < rows; radius++, total += layer) {
    const PetscInt inner = patches->count;

    PetscCall(AddLayer(patches, first, &inbox, arrivals));
    first = inner;
    layer = patches->count - inner;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &layer, 1, MPIU_INT, MPI_SUM, layout->comm));
    if (total + layer <= rows) continue;
    for (PetscInt at = patches->count - 1; at >= inner; at--)
      if ((Noise(2, layout->rstart + patches->row[at]) + 1) / 2 * (PetscReal)layer > (PetscReal)(rows - total))
        patches->row[at] = patches->row[--patches->count];
  }
  PetscCall(PetscFree(arrivals));
  PetscCall(InboxDestroy(&inbox));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscScalar RowProduct(const Rows *rows, PetscInt i, const PetscScalar x[])
{
  PetscScalar sum = 0;

  for (PetscInt k = rows->own.start[i]; k < rows->own.start[i + 1]; k++) sum += rows->own.value[k] * x[rows->own.column[k]];
  for (PetscInt k = FarBegin(rows, i); k < FarEnd(rows, i); k++) sum += rows->far.value[k] * x[rows->n + rows->far.column[k]];
  return sum;
}

/* Jacobi's sweeps on noise, with each row divided by its absolute sum */
static PetscErrorCode Relax(Patches *patches)
{
  Rows        *rows = &patches->rows;
  PetscScalar *x    = patches->x, *factor, *step;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(patches->count, &factor, patches->count, &step));
  for (PetscInt at = 0; at < patches->count; at++) {
    const PetscInt i        = patches->row[at];
    PetscReal      absolute = 0;

    for (PetscInt k = rows->own.start[i]; k < rows->own.start[i + 1]; k++) absolute += Magnitude(rows->own.value[k]);
    for (PetscInt k = FarBegin(rows, i); k < FarEnd(rows, i); k++) absolute += Magnitude(rows->far.value[k]);
    factor[at] = OrientationOf(RowDiagonal(rows, i)) / absolute;
    x[i]       = Noise(0, rows->columns->rstart + i);
  }
  PetscCall(RowsShare(rows, MPIU_SCALAR, x, x + rows->n));
  for (PetscInt sweep = 0; sweep < 16; sweep++) {
    const PetscReal weight = SweepWeight(sweep);

    for (PetscInt at = 0; at < patches->count; at++) step[at] = factor[at] * RowProduct(rows, patches->row[at], x);
    for (PetscInt at = 0; at < patches->count; at++) x[patches->row[at]] += weight * step[at];
    PetscCall(RowsShare(rows, MPIU_SCALAR, x, x + rows->n));
  }
  PetscCall(PetscFree2(factor, step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The negative couplings' part of the energy, and the positive ones', with each row over its diagonal */
static void SumEnergies(const Patches *patches, PetscReal energy[2])
{
  const Rows  *rows    = &patches->rows;
  const Block *parts[] = {&rows->own, &rows->far};

  for (PetscInt at = 0; at < patches->count; at++) {
    const PetscInt    i      = patches->row[at];
    const PetscScalar factor = -1.0 / RowDiagonal(rows, i);

    for (int far = 0; far < (rows->nghosts ? 2 : 1); far++)
      for (PetscInt k = parts[far]->start[i]; k < parts[far]->start[i + 1]; k++) {
        const PetscScalar other = patches->x[parts[far]->column[k] + far * rows->n];
        const PetscReal   term  = other == 0.0 ? 0 : PetscRealPart(factor * parts[far]->value[k]) * PetscSqr(Magnitude(other - patches->x[i]));

        energy[term < 0] += PetscAbsReal(term);
      }
  }
}

/* Collective. The survey is the matrix's own, and shows no zero on its diagonal. */
PetscErrorCode SampleCancellation(Mat A, const Survey *survey, PetscReal *cancellation)
{
  Patches   patches   = {0};
  PetscReal energy[2] = {0, 0};

  PetscFunctionBegin;
  *cancellation = 0;
  if (survey->positive == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RowsFromMat(A, &patches.rows));
  PetscCall(PetscMalloc1(patches.rows.n, &patches.row));
  PetscCall(PetscCalloc1(patches.rows.n + patches.rows.nghosts, &patches.met));
  PetscCall(PetscCalloc1(patches.rows.n + patches.rows.nghosts, &patches.x));
  PetscCall(Grow(&patches));
  PetscCall(Relax(&patches));
  SumEnergies(&patches, energy);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, energy, 2, MPIU_REAL, MPIU_SUM, patches.rows.comm));
  *cancellation = energy[1] < energy[0] ? energy[1] / energy[0] : energy[0] > 0;
  PetscCall(PetscFree(patches.row));
  PetscCall(PetscFree(patches.met));
  PetscCall(PetscFree(patches.x));
  PetscCall(RowsDestroy(&patches.rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
