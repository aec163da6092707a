/*
   Folds the prolongation's convolution into P: P = ((1 - w) I + w N) P_0, with P_0 piecewise constant and N the weighted mean over a
   row's strong couplings. That is smoothed aggregation with a learned weight. Applied in each cycle instead, N would cost a pass, and
   the coarse operator would not match it.
*/
#include "coarsen/aggregation/aggregation.h"

/* A row's couplings, with the sign that makes those of an M-matrix positive, and their aggregates */
typedef struct {
  PetscInt   count, *aggregate;
  PetscReal *coupling, rowsum; /* the row's sum, where that is positive */
} Couplings;

static void ReadCouplings(const Rows *rows, PetscInt i, const PetscInt aggregate[], Couplings *row)
{
  const PetscScalar orientation = OrientationOf(RowDiagonal(rows, i));
  PetscScalar       sum         = 0;

  row->count = 0;
  for (int far = 0; far < (rows->nghosts ? 2 : 1); far++) {
    const Block *block = far ? &rows->far : &rows->own;

    for (PetscInt k = block->start[i]; k < block->start[i + 1]; k++, row->count++) {
      row->aggregate[row->count] = aggregate[block->column[k] + far * rows->n];
      row->coupling[row->count]  = PetscRealPart(orientation * block->value[k]);
      sum += block->value[k];
    }
  }
  row->rowsum = PetscMax(0, -PetscRealPart(orientation * sum));
}

/* Row i of N P_0, with its own aggregate first. Returns the sum of its shares, which a boundary or a mass makes less than 1. */
static PetscReal SumShares(const Couplings *row, PetscInt own, PetscInt i, Packed *P)
{
  const PetscReal strong    = 0.2; /* of the row's strongest coupling */
  const PetscInt  first     = P->start[i];
  PetscReal       strongest = 0, total = row->rowsum, sum = 0;
  PetscInt        end = first + 1;

  P->column[first] = own;
  P->value[first]  = 0;
  for (PetscInt k = 0; k < row->count; k++) strongest = PetscMax(strongest, row->coupling[k]);
  for (PetscInt k = 0; strongest > 0 && k < row->count; k++) {
    PetscInt at = first;

    if (row->coupling[k] < strong * strongest) continue;
    total += row->coupling[k];
    if (row->aggregate[k] < 0) continue;
    while (at < end && P->column[at] != row->aggregate[k]) at++;
    if (at == end) {
      P->column[end]  = row->aggregate[k];
      P->value[end++] = 0;
    }
    P->value[at] += row->coupling[k];
    sum += row->coupling[k];
  }
  P->start[i + 1] = end;
  if (strongest <= 0) P->value[first] = sum = total = 1;
  for (PetscInt k = first; k < end; k++) P->value[k] /= total;
  return sum / total;
}

/* Drops the slight shares, keeping their sum, and mixes the rest with P_0 */
static void Blend(PetscReal weight, PetscReal sum, PetscInt i, Packed *P)
{
  const PetscReal slight = 0.12; /* of the mean; an aggregate with less is left out, whatever the weight, so that the pattern does not depend on it */
  const PetscInt  first  = P->start[i];
  PetscReal       kept   = 0;
  PetscInt        end    = first;

  for (PetscInt k = first; k < P->start[i + 1]; k++) {
    if (k > first && PetscRealPart(P->value[k]) < slight) continue;
    kept += PetscRealPart(P->value[k]);
    P->column[end]  = P->column[k];
    P->value[end++] = P->value[k];
  }
  if (kept == 0) P->value[first] = kept = 1;
  for (PetscInt k = first; k < end; k++) P->value[k] *= weight * sum / kept;
  P->value[first] += 1 - weight;
  P->start[i + 1] = end;
}

/* A row's own aggregate is its first column. A row that has none is empty. */
PetscErrorCode FoldAggregates(Mat A, const Aggregates *aggregates, PetscReal weight, Numbering *numbering, Packed *P)
{
  Rows        rows;
  Couplings   row;
  PetscLayout coarse;
  PetscInt   *aggregate, longest = 0;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(A, &rows));
  for (PetscInt i = 0; i < rows.n; i++) longest = PetscMax(longest, RowLength(&rows, i));
  PetscCall(PetscMalloc3(rows.n + rows.nghosts, &aggregate, longest, &row.aggregate, longest, &row.coupling));
  PetscCall(PetscArraycpy(aggregate, aggregates->of, rows.n));
  PetscCall(RowsShare(&rows, MPIU_INT, aggregates->of, aggregate + rows.n));
  PetscCall(MatGetLayouts(aggregates->product, &coarse, NULL));
  PetscCall(NumberingCreate(coarse, 1, numbering));
  PetscCall(NumberingLocalise(numbering, rows.n + rows.nghosts, aggregate));
  PetscCall(PackedCreate(rows.n, 1, 1, 2 * rows.n, P));
  for (PetscInt i = 0; i < rows.n; i++) {
    P->start[i + 1] = P->start[i];
    if (aggregate[i] < 0) continue;
    PetscCall(PackedReserve(P, P->start[i] + longest + 1));
    ReadCouplings(&rows, i, aggregate, &row);
    Blend(weight, SumShares(&row, aggregate[i], i, P), i, P);
  }
  PetscCall(PetscFree3(aggregate, row.aggregate, row.coupling));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
