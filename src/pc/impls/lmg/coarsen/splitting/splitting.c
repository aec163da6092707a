/*
   Levels that keep some of the rows, and interpolate the others from them. A row becomes the weighted mean of its strong neighbours,
   and a neighbour that is not kept stands for its own kept neighbours and the row itself. That is the "ext+e" interpolation of Li,
   Sjogreen and Yang, "A new class of AMG interpolation methods based on matrix-matrix multiplications".
*/
#include "coarsen/splitting/splitting.h"

#define STRONG 0.3 /* of the row's strongest coupling */
#define WIDEST 4   /* entries in a row of P */

/* Row j as its neighbours see it: a 1 if it is kept, and else its shares of its kept neighbours. What they lack of 1 is the share of the neighbour that looks. */
static PetscErrorCode CreateShares(const Strength *S, const PetscInt coarse[], Packed *shares)
{
  PetscInt at = 0;

  PetscFunctionBegin;
  PetscCall(PackedCreate(S->n, 1, 1, 2 * S->n, shares));
  for (PetscInt j = 0; j < S->n; shares->start[++j] = at) {
    PetscReal kept = 0, others = 0;
    PetscInt  count = 0;

    if (at + S->start[j + 1] - S->start[j] >= shares->room) PetscCall(PackedReserve(shares, at + S->start[j + 1] - S->start[j] + 1));
    if (coarse[j] >= 0) {
      shares->column[at]  = coarse[j];
      shares->value[at++] = 1;
      continue;
    }
    for (PetscInt k = S->start[j]; k < S->start[j + 1]; k++) {
      const int is = coarse[S->column[k]] >= 0;

      shares->column[at] = coarse[S->column[k]];
      shares->value[at]  = S->value[k];
      at += is;
      count += !is;
      kept += is ? S->value[k] : 0;
      others += is ? 0 : S->value[k];
    }
    for (PetscInt k = shares->start[j]; k < at; k++) shares->value[k] /= kept + others / (PetscReal)PetscMax(count, 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row of P that is being summed */
typedef struct {
  PetscInt   count, *column;
  PetscReal *weight; /* by column; zero outside the row */
} Sum;

/* Moves the largest weights to row i of P, scaled to the given total, and clears the rest */
static void KeepLargest(Sum *sum, PetscReal total, PetscInt i, Packed *P)
{
  const PetscReal slight = 0.1; /* of the row's largest, under which an entry is dropped */
  PetscInt       *column = P->column + P->start[i], count = 0;
  PetscReal       weight[WIDEST + 1], kept                = 0;

  for (PetscInt e = 0; e < sum->count; e++) {
    const PetscReal w  = sum->weight[sum->column[e]];
    PetscInt        at = count;

    sum->weight[sum->column[e]] = 0;
    for (; at > 0 && weight[at - 1] < w; at--) {
      weight[at] = weight[at - 1];
      column[at] = column[at - 1];
    }
    weight[at] = w;
    column[at] = sum->column[e];
    count += count < WIDEST;
  }
  while (count && weight[count - 1] < slight * weight[0]) count--;
  for (PetscInt e = 0; e < count; e++) kept += weight[e];
  for (PetscInt e = 0; e < count; e++) P->value[P->start[i] + e] = weight[e] * total / kept;
  P->start[i + 1] = P->start[i] + count;
  sum->count      = 0;
}

static inline void AddWeight(Sum *sum, PetscInt column, PetscReal weight)
{
  sum->column[sum->count] = column;
  sum->count += sum->weight[column] == 0 && weight > 0;
  sum->weight[column] += weight;
}

static void InterpolateRow(const Strength *S, const Packed *shares, PetscInt i, Sum *sum, Packed *P)
{
  PetscReal total = 0;

  for (PetscInt k = S->start[i]; k < S->start[i + 1]; k++)
    for (PetscInt e = shares->start[S->column[k]]; e < shares->start[S->column[k] + 1]; e++) {
      const PetscReal weight = S->value[k] * PetscRealPart(shares->value[e]);

      AddWeight(sum, shares->column[e], weight);
      total += weight;
    }
  KeepLargest(sum, total > 0 ? total / (total + S->rowsum[i]) : 0, i, P);
}

/* `number` is the global coarse number of each row, or -1 */
static PetscErrorCode CreateInterpolation(Rows *rows, const Strength *S, const PetscInt number[], PetscLayout layout, Mat *interpolation)
{
  Numbering numbering;
  Packed    shares, P;
  PetscSF   halo;
  PetscInt *coarse;
  Sum       sum = {0};

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(rows->n + rows->nghosts, &coarse));
  PetscCall(PetscArraycpy(coarse, number, rows->n));
  PetscCall(RowsShare(rows, MPIU_INT, number, coarse + rows->n));
  PetscCall(NumberingCreate(layout, 1, &numbering));
  PetscCall(NumberingLocalise(&numbering, rows->n + rows->nghosts, coarse));
  PetscCall(CreateShares(S, coarse, &shares));
  PetscCall(RowsGetHalo(rows, &halo));
  PetscCall(PackedAppendGhosts(&shares, &numbering, halo));
  PetscCall(PetscCalloc2(numbering.count + 1, &sum.column, numbering.count, &sum.weight));
  PetscCall(PackedCreate(rows->n, 1, 1, WIDEST * rows->n + 1, &P));
  for (PetscInt i = 0; i < rows->n; i++) {
    if (coarse[i] < 0) InterpolateRow(S, &shares, i, &sum, &P);
    else {
      AddWeight(&sum, coarse[i], 1);
      KeepLargest(&sum, 1, i, &P);
    }
  }
  PetscCall(PetscFree2(sum.column, sum.weight));
  PetscCall(PetscFree(coarse));
  PetscCall(PackedDestroy(&shares));
  PetscCall(PackedToMat(&P, &numbering, interpolation));
  PetscCall(NumberingDestroy(&numbering));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The restriction of a nonsymmetric matrix is the interpolation of its transpose, which gathers residuals from upstream */
static PetscErrorCode CreateRestriction(Mat A, const PetscInt number[], PetscLayout layout, Mat *R)
{
  Mat      transposed;
  Rows     rows;
  Strength S;

  PetscFunctionBegin;
  PetscCall(MatTranspose(A, MAT_INITIAL_MATRIX, &transposed));
  PetscCall(RowsFromMat(transposed, &rows));
  PetscCall(StrengthCreate(&rows, STRONG, &S));
  PetscCall(CreateInterpolation(&rows, &S, number, layout, R));
  PetscCall(StrengthDestroy(&S));
  PetscCall(RowsDestroy(&rows));
  PetscCall(MatDestroy(&transposed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropLevel(Hierarchy *h)
{
  PetscFunctionBegin;
  h->levels--;
  PetscCall(MatDestroy(&h->A[h->levels]));
  PetscCall(MatDestroy(&h->P[h->levels - 1]));
  PetscCall(MatDestroy(&h->R[h->levels - 1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Where long links bring all rows close together, each split level multiplies the entries until one is dense. Such a new level is dropped,
  and so are those that led up to it.
*/
static PetscErrorCode DropIfFilled(Hierarchy *h, PetscBool *kept)
{
  const PetscReal filled = 1.5;  /* times the entries of the level above, which the levels of a mesh do not reach, */
  const PetscReal heavy  = 0.25; /* and this share of the finest level's, from which it matters */
  const PetscReal saving = 0.8;  /* of the entries of the level above, at the most, in a level that stays when the next fills in */
  const Survey   *survey = h->survey;
  MatInfo         info;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(h->A[h->levels - 1], MAT_GLOBAL_SUM, &info));
  *kept = (PetscBool)(h->levels == 2 || info.nz_used < filled * survey[h->levels - 2].nonzeros || info.nz_used < heavy * survey[0].nonzeros);
  if (*kept) PetscFunctionReturn(PETSC_SUCCESS);
  do PetscCall(DropLevel(h));
  while (h->levels > h->how.plain + 1 && survey[h->levels - 1].nonzeros > saving * survey[h->levels - 2].nonzeros);
  for (PetscInt depth = 1; depth < h->levels; depth++) PetscCall(HierarchyAdmit(h, depth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a level, unless the last one is to be the coarsest */
static PetscErrorCode Split(Hierarchy *h, PetscBool *added)
{
  const PetscInt depth = h->levels - 1;
  Rows           rows;
  Strength       S;
  PetscLayout    layout;
  PetscInt      *number, count;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(h->A[depth], &rows));
  PetscCall(StrengthCreate(&rows, STRONG, &S));
  PetscCall(PetscMalloc1(rows.n, &number));
  PetscCall(SelectRows(&rows, &S, number, &count));
  PetscCall(PetscLayoutCreateFromSizes(rows.comm, count, PETSC_DETERMINE, 1, &layout));
  for (PetscInt i = 0; i < rows.n; i++) number[i] += number[i] < 0 ? 0 : layout->rstart;
  *added = HierarchyTakes(h, layout->N);
  if (*added) {
    PetscCall(LayoutConcentrate(PetscMax(1, layout->N / PER_RANK), &layout));
    PetscCall(CreateInterpolation(&rows, &S, number, layout, &h->P[depth]));
  }
  PetscCall(StrengthDestroy(&S));
  PetscCall(RowsDestroy(&rows));
  if (*added && h->how.variant.twosided) PetscCall(CreateRestriction(h->A[depth], number, layout, &h->R[depth]));
  if (*added) PetscCall(HierarchyMultiply(h, depth, 1, 1));
  h->levels += *added;
  if (*added) PetscCall(DropIfFilled(h, added));
  PetscCall(PetscFree(number));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Aggregate(Hierarchy *h, PetscBool *added)
{
  return HierarchyAggregate(h, PETSC_TRUE, added);
}

/* Long rows are aggregated first, which is far cheaper */
static PetscErrorCode Coarsen(Hierarchy *h, PetscBool *added)
{
  return h->levels <= h->how.plain ? Aggregate(h, added) : Split(h, added);
}

/* Plain aggregation never adds entries, so it goes on where splitting would leave a large level to be factored */
static PetscErrorCode Build(Hierarchy *h)
{
  PetscFunctionBegin;
  PetscCall(HierarchyGrow(h, Coarsen));
  if (h->direct) PetscCall(HierarchyGrow(h, Aggregate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refresh(Hierarchy *h, PetscInt depth)
{
  return HierarchyMultiply(h, depth, 1, 1);
}

const Coarsener Splitting = {PC_LMG_HIERARCHY_SPLITTING, Build, Refresh, PETSC_TRUE};
