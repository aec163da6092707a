/*
   Folds hops of the convolution into an interpolation: P <- (1 - w) P + w N P, with N the mean over a row's neighbours, weighted by its couplings.
   Each hop is cut back to P's pattern, and its rows are scaled to the sums that they had before the cut. So P comes to follow the coefficient,
   as in Dendy's black box multigrid, and the coarse operators are no denser for it.
*/
#include "coarsen/given/given.h"

/* A row's couplings, and what they gather from the neighbours' rows of P */
typedef struct {
  PetscReal sum, pulls, gathered;
} Pulls;

static inline Pulls Gather(const Block *A, PetscInt i, PetscInt offset, PetscScalar orientation, const Packed *P, const PetscReal sums[], PetscReal dense[],
                           Pulls totals)
{
  for (PetscInt k = A->start[i]; k < A->start[i + 1]; k++) {
    const PetscInt  j        = A->column[k] + offset;
    const PetscReal coupling = PetscRealPart(orientation * A->value[k]);

    totals.sum += coupling;
    if (coupling <= 0) continue;
    totals.pulls += coupling;
    totals.gathered += coupling * sums[j];
    for (PetscInt e = P->start[j], end = P->start[j + 1]; e < end; e++) dense[P->column[e]] += coupling * PetscRealPart(P->value[e]);
  }
  return totals;
}

/* `dense` has a place for each column. Only those of the row's pattern are cleared and read. */
static inline void HopRow(const Rows *A, PetscInt i, PetscReal weight, const Packed *P, const PetscReal sums[], PetscReal dense[], PetscScalar next[])
{
  const PetscScalar orientation = OrientationOf(RowDiagonal(A, i));
  const PetscInt    first = P->start[i], end = P->start[i + 1];
  PetscReal         kept = 0;

  for (PetscInt e = first; e < end; e++) dense[P->column[e]] = 0;

  Pulls totals = Gather(&A->own, i, 0, orientation, P, sums, dense, (Pulls){0});

  if (A->nghosts) totals = Gather(&A->far, i, A->n, orientation, P, sums, dense, totals);
  if (totals.pulls == 0) return;

  /* A boundary or a mass takes its share of the mean, and adds nothing */
  const PetscReal share = weight / (totals.pulls + PetscMax(0, -totals.sum)), whole = (1 - weight) * sums[i] + share * totals.gathered;

  for (PetscInt e = first; e < end; e++) kept += dense[P->column[e]] = PetscMax(0, (1 - weight) * PetscRealPart(P->value[e]) + share * dense[P->column[e]]);
  if (!(kept > 1e-30 && whole > 0)) return;
  for (PetscInt e = first; e < end; e++) next[e] = dense[P->column[e]] * (whole / kept);
}

/* A row with one entry stays, since that is a coarse point's own. The first `A->n` rows of P get the values in `next`. */
static PetscErrorCode Hop(const Rows *A, PetscReal weight, const Packed *P, PetscInt columns, PetscScalar next[])
{
  PetscReal *sums, *dense;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(P->n, &sums, columns, &dense));
  for (PetscInt i = 0; i < P->n; i++)
    for (PetscInt e = P->start[i]; e < P->start[i + 1]; e++) sums[i] += PetscRealPart(P->value[e]);
  for (PetscInt i = 0; i < A->n; i++)
    if (P->start[i + 1] - P->start[i] > 1 && sums[i] > 0) HopRow(A, i, weight, P, sums, dense, next);
  PetscCall(PetscFree2(sums, dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FoldHops(Mat matrix, Mat plain, PetscInt hops, const PetscReal weight[], Mat *folded)
{
  PetscLayout  coarse;
  PetscSF      halo;
  PetscScalar *next;
  Numbering    numbering;
  Packed       P;
  Rows         A;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(plain, NULL, &coarse));
  PetscCall(NumberingCreate(coarse, 1, &numbering));
  PetscCall(PackedFromMat(plain, 1, &numbering, &P));
  PetscCall(RowsFromMat(matrix, &A));
  PetscCall(RowsGetHalo(&A, &halo));
  PetscCall(PetscMalloc1(P.start[A.n], &next));
  PrefaultArray(next, P.start[A.n]);
  PetscCall(PetscArraycpy(next, P.value, P.start[A.n]));
  for (PetscInt hop = 0; hop < hops && weight[hop] != 0; hop++) {
    PetscCall(PackedAppendGhosts(&P, &numbering, halo));
    PetscCall(Hop(&A, weight[hop], &P, numbering.count, next));
    P.n = A.n;
    PetscCall(PetscArraycpy(P.value, next, P.start[A.n]));
  }
  PetscCall(PetscFree(next));
  PetscCall(RowsDestroy(&A));
  PetscCall(PackedToMat(&P, &numbering, folded));
  PetscCall(NumberingDestroy(&numbering));
  PetscFunctionReturn(PETSC_SUCCESS);
}
