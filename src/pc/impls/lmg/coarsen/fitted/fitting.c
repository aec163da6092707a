/*
   An interpolation that is fitted to sample waves by least squares, as in Brandt, Brannick, Kahl and Livshits, "Bootstrap AMG". Each row
   takes, one at a time, the kept row nearby that explains most of what is left of its samples.
*/
#include "coarsen/fitted/fitted.h"

#define MOST  48 /* kept rows that a row chooses from */
#define TERMS 10 /* that it takes, at the most */

/* The kept rows that each row knows of. Those of the ghosts follow. */
static void Spread(const Rows *rows, const Packed *known, PetscInt i, PetscInt enough, PetscInt seen[], Packed *next)
{
  const Block *parts[] = {&rows->own, &rows->far};
  PetscInt    *list = next->column + next->start[i], count = 0;

  for (PetscInt e = known->start[i]; e < known->start[i + 1]; e++) seen[list[count++] = known->column[e]] = i;
  for (int far = 0, grows = count > 0 && count < enough; grows && far < (rows->nghosts ? 2 : 1); far++)
    for (PetscInt k = parts[far]->start[i]; k < parts[far]->start[i + 1]; k++) {
      const PetscInt j = parts[far]->column[k] + far * rows->n;

      for (PetscInt e = known->start[j]; e < known->start[j + 1] && count < MOST; e++) {
        list[count] = known->column[e];
        count += seen[known->column[e]] != i;
        seen[known->column[e]] = i;
      }
    }
  next->start[i + 1] = next->start[i] + count;
}

/* Each row learns of its neighbours' kept rows, hop by hop, until it has enough. The lists have no values. */
static PetscErrorCode FindCandidates(Rows *rows, const PetscInt nearest[], PetscInt enough, Numbering *numbering, Packed *known)
{
  const PetscInt rounds = 12; /* hops over which a row looks for kept ones */
  PetscSF        halo;
  PetscInt       gained = rows->columns->N;

  PetscFunctionBegin;
  PetscCall(RowsGetHalo(rows, &halo));
  PetscCall(PackedCreate(rows->n, 0, 0, rows->n, known));
  for (PetscInt i = 0; i < rows->n; i++) {
    known->column[known->start[i]] = nearest[i];
    known->start[i + 1]            = known->start[i] + (nearest[i] >= 0);
  }
  PetscCall(NumberingLocalise(numbering, known->start[rows->n], known->column));
  for (int round = 0; round < rounds && gained > 0; round++) {
    Packed    next;
    PetscInt *seen;

    PetscCall(PackedAppendGhosts(known, numbering, halo));
    PetscCall(PetscMalloc1(numbering->count, &seen));
    for (PetscInt c = 0; c < numbering->count; c++) seen[c] = -1;
    PetscCall(PackedCreate(rows->n, 0, 0, known->start[rows->n] + 2 * rows->n, &next));
    for (PetscInt i = 0; i < rows->n; i++) {
      if (next.start[i] + MOST > next.room) PetscCall(PackedReserve(&next, next.start[i] + MOST));
      Spread(rows, known, i, enough, seen, &next);
    }
    gained = next.start[rows->n] > known->start[rows->n];
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &gained, 1, MPIU_INT, MPI_MAX, rows->comm));
    PetscCall(PetscFree(seen));
    PetscCall(PackedDestroy(known));
    *known = next;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cholesky's factorisation of the normal equations, pivoted by gain. Returns the number of terms. */
static PetscInt FitRow(const Sample *row, PetscInt count, const PetscInt candidate[], const Sample kept[], PetscInt widest, PetscInt column[],
                       PetscScalar value[])
{
  const PetscReal exact    = 1e-4; /* the share of its squared samples that it may leave unexplained */
  const PetscReal distrust = 0.3;  /* the error that a kept row is taken to have, over its squared distance, so that near ones are preferred */
  const double    size     = SampleDot(row, row);
  double          diagonal[MOST], overlap[MOST], factor[TERMS][MOST], weight[TERMS], left = size;
  PetscInt        chosen[TERMS], terms = 0;

  for (PetscInt c = 0; c < count; c++) {
    const double own = SampleDot(&kept[candidate[c]], &kept[candidate[c]]);

    overlap[c]  = SampleDot(&kept[candidate[c]], row);
    diagonal[c] = own * (1 + 1e-6 + distrust * PetscSqr(1 - overlap[c] / sqrt(own * size)));
  }
  for (; terms < PetscMin(widest, count) && left > exact * size; terms++) {
    PetscInt best = 0;
    double   gain = 0;

    for (PetscInt c = 0; c < count; c++) {
      const double offered = PetscSqr(overlap[c]) / diagonal[c];

      best = offered > gain ? c : best;
      gain = offered > gain ? offered : gain;
    }
    if (gain == 0) break;

    const double root = sqrt(diagonal[best]), inverse = 1 / root;

    chosen[terms] = best;
    weight[terms] = overlap[best] * inverse;
    left -= gain;
    for (PetscInt c = 0; c < count; c++) {
      double entry = SampleDot(&kept[candidate[c]], &kept[candidate[best]]);

      for (PetscInt t = 0; t < terms; t++) entry -= factor[t][c] * factor[t][best];
      factor[terms][c] = entry *= inverse;
      diagonal[c] -= entry * entry;
      overlap[c] -= entry * weight[terms];
    }
    factor[terms][best] = root;
    diagonal[best]      = INFINITY;
  }
  for (PetscInt t = terms - 1; t >= 0; t--) {
    for (PetscInt later = t + 1; later < terms; later++) weight[t] -= factor[t][chosen[later]] * weight[later];
    weight[t] /= factor[t][chosen[t]];
    column[t] = candidate[chosen[t]];
    value[t]  = (PetscReal)weight[t];
  }
  return terms;
}

/*
  What P misses of a wave has an energy, which smoothing takes away, but which slows that wave in P^T A P. This shares each row's part of
  it among its kept rows, by the squares of its weights.
*/
static PetscErrorCode SumMisfits(Rows *rows, const Sample samples[], const Packed *P, const Sample kept[], PetscScalar misfit[])
{
  const Block *parts[] = {&rows->own, &rows->far};
  Sample      *error;
  PetscSF      halo;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(rows->n + rows->nghosts, &error));
  for (PetscInt i = 0; i < rows->n; i++) {
    error[i] = samples[i];
    for (PetscInt e = P->start[i]; e < P->start[i + 1]; e++) SampleAdd(-(float)PetscRealPart(P->value[e]), &kept[P->column[e]], &error[i]);
  }
  PetscCall(RowsGetHalo(rows, &halo));
  PetscCall(SamplesFetch(halo, error, error + rows->n));
  for (PetscInt i = 0; i < rows->n; i++) {
    PetscReal energy = 0, squares = 0;

    for (int far = 0; far < (rows->nghosts ? 2 : 1); far++)
      for (PetscInt k = parts[far]->start[i]; k < parts[far]->start[i + 1]; k++)
        energy += PetscRealPart(parts[far]->value[k]) * SampleDot(&error[i], &error[parts[far]->column[k] + far * rows->n]);
    for (PetscInt e = P->start[i]; e < P->start[i + 1]; e++) squares += PetscSqr(PetscRealPart(P->value[e]));
    for (PetscInt e = P->start[i]; e < P->start[i + 1]; e++) misfit[P->column[e]] += energy * PetscSqr(PetscRealPart(P->value[e])) / squares;
  }
  PetscCall(PetscFree(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FitInterpolation(Rows *rows, const Sample samples[], const PetscInt nearest[], PetscLayout layout, const Sample own[], PetscInt widest,
                                Mat *interpolation, Vec *overshoot)
{
  Numbering    numbering;
  Packed       known, P;
  PetscSF      sf;
  Sample      *kept;
  PetscScalar *misfit, *array;

  PetscFunctionBegin;
  PetscCall(NumberingCreate(layout, 1, &numbering));
  PetscCall(FindCandidates(rows, nearest, widest, &numbering, &known));
  PetscCall(PetscMalloc1(numbering.count, &kept));
  PetscCall(PetscArraycpy(kept, own, numbering.own));
  PetscCall(LayoutCreateBlockSF(layout, 1, numbering.count - numbering.own, numbering.global, &sf));
  PetscCall(SamplesFetch(sf, own, kept + numbering.own));
  PetscCall(PackedCreate(rows->n, 1, 1, widest * rows->n, &P));
  for (PetscInt i = 0, at = 0; i < rows->n; P.start[++i] = at)
    at += FitRow(&samples[i], known.start[i + 1] - known.start[i], known.column + known.start[i], kept, widest, P.column + at, P.value + at);
  PetscCall(PackedDestroy(&known));
  PetscCall(PetscCalloc1(numbering.count, &misfit));
  PetscCall(SumMisfits(rows, samples, &P, kept, misfit));
  PetscCall(ShareBlocks(sf, SCATTER_REVERSE, 1, misfit, misfit + numbering.own));
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(PetscFree(kept));
  PetscCall(PackedToMat(&P, &numbering, interpolation));
  PetscCall(MatCreateVecs(*interpolation, overshoot, NULL));
  PetscCall(VecGetArrayWrite(*overshoot, &array));
  for (PetscInt c = 0; c < numbering.own; c++) array[c] = misfit[c] / (PetscReal)SampleDot(&own[c], &own[c]);
  PetscCall(VecRestoreArrayWrite(*overshoot, &array));
  PetscCall(PetscFree(misfit));
  PetscCall(NumberingDestroy(&numbering));
  PetscFunctionReturn(PETSC_SUCCESS);
}
