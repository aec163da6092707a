/* Aggregates: passes of pairwise matching, each on the Galerkin product of the one before. */
#include "coarsen/aggregation/aggregation.h"

/* One pass: the global number of each row's group, and the layout of the groups */
static PetscErrorCode Pair(Rows *rows, PetscBool selective, const PetscReal mass[], PetscInt group[], PetscLayout *groups)
{
  const PetscInt first = rows->columns->rstart, n = rows->n;
  PetscInt      *number, count                    = 0;

  PetscFunctionBegin;
  PetscCall(MatchRows(rows, selective, mass, group));
  PetscCall(PetscMalloc1(rows->n, &number));
  PrefaultArray(number, n);
  for (PetscInt i = 0; i < n; i++) count += group[i] == first + i;
  PetscCall(PetscLayoutCreateFromSizes(rows->comm, count, PETSC_DETERMINE, 1, groups));
  for (PetscInt i = 0, next = (*groups)->rstart; i < n; i++) {
    number[i] = next;
    next += group[i] == first + i;
  }
  PetscCall(LayoutLookUp(rows->columns, number, rows->n, group));
  PetscCall(PetscFree(number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Aggregates by the couplings of `graph`, and gives its Galerkin product, sorted */
static PetscErrorCode Match(Rows *graph, const Grouping *how, const PetscReal mass[], PetscInt aggregate[], Rows *product)
{
  Rows       between, *rows = graph;
  PetscReal *summed = NULL, entries, left;
  PetscInt  *group  = aggregate;

  PetscFunctionBegin;
  PetscCall(RowsCountEntries(graph, &entries));
  left = entries;
  for (PetscInt pass = 1;; pass++) {
    PetscLayout groups;
    PetscReal  *next;

    if (pass > 1) PetscCall(PetscMalloc1(rows->n, &group));
    PetscCall(Pair(rows, how->selective, pass > 1 ? summed : mass, group, &groups));
    if (pass > 1) PetscCall(LayoutLookUp(rows->columns, group, graph->n, aggregate));

    const PetscInt size = groups->N * how->width;
    /* The entries are guessed to fall as the rows do */
    const PetscBool last = (PetscBool)(pass == how->passes || size <= how->coarsest / 2 ||
                                       (how->reduction > 0 && how->reduction * left * groups->N <= entries * rows->columns->N));

    if (last) PetscCall(LayoutConcentrate(PetscMax(1, size / PER_RANK), &groups));
    PetscCall(GalerkinCreate(rows, group, groups, last, product));
    PetscCall(PetscMalloc1(last ? 0 : groups->n, &next));
    if (!last) PetscCall(LayoutSum(groups, rows->n, group, pass > 1 ? summed : mass, next));
    PetscCall(PetscFree(summed));
    summed = next;
    PetscCall(PetscLayoutDestroy(&groups));
    if (pass > 1) {
      PetscCall(PetscFree(group));
      PetscCall(RowsDestroy(&between));
    }
    if (last) break;
    between = *product;
    rows    = &between;
    PetscCall(RowsNumberGhosts(rows));
    PetscCall(RowsCountEntries(rows, &left));
  }
  PetscCall(PetscFree(summed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* mass = |a_ii|, or 0 for a row that the smoother solves alone. `mean` is that of row sum over diagonal, without those rows. */
ALSO_FOR("avx2") static PetscErrorCode WeighRows(const Rows *rows, PetscReal mass[], PetscReal *mean)
{
  PetscReal total = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rows->n; i++) {
    const PetscScalar diagonal = RowDiagonal(rows, i);
    const PetscReal   rowsum   = diagonal == 0.0 ? 1 : PetscRealPart(RowTotals(rows, i).sum / diagonal);

    AskAhead(rows, i);
    mass[i] = rowsum >= DOMINANT ? 0 : Magnitude(diagonal);
    total += rowsum >= DOMINANT ? 0 : PetscMax(rowsum, -1);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &total, 1, MPIU_REAL, MPIU_SUM, rows->comm));
  *mean = total / (PetscReal)rows->columns->N;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The aggregates of a nonsymmetric matrix follow its symmetric part, so that a row is paired downstream as readily as upstream */
static PetscErrorCode MatchSymmetricPart(Mat A, Rows *rows, const Grouping *how, const PetscReal mass[], PetscInt aggregate[], Rows *product)
{
  Mat  part;
  Rows graph, unused;

  PetscFunctionBegin;
  PetscCall(MatTranspose(A, MAT_INITIAL_MATRIX, &part));
  PetscCall(MatAXPY(part, 1, A, UNKNOWN_NONZERO_PATTERN));
  PetscCall(MatScale(part, 0.5));
  PetscCall(RowsFromMat(part, &graph));
  PetscCall(Match(&graph, how, mass, aggregate, &unused));
  PetscCall(RowsDestroy(&graph));
  PetscCall(MatDestroy(&part));
  PetscCall(GalerkinCreate(rows, aggregate, unused.columns, PETSC_TRUE, product));
  PetscCall(RowsDestroy(&unused));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AggregatesCreate(Mat A, const Grouping *how, Aggregates *aggregates)
{
  Rows       rows, product;
  PetscReal *mass, mean = 0;

  PetscFunctionBegin;
  *aggregates = (Aggregates){.count = -1};
  PetscCall(RowsFromMat(A, &rows));
  PetscCall(PetscMalloc1(rows.n, &mass));
  PrefaultArray(mass, rows.n);
  PetscCall(WeighRows(&rows, mass, &mean));
  if (mean >= how->deficit) {
    PetscCall(PetscMalloc1(rows.n, &aggregates->of));
    PrefaultArray(aggregates->of, rows.n);
    PetscCall(how->symmetric ? Match(&rows, how, mass, aggregates->of, &product) : MatchSymmetricPart(A, &rows, how, mass, aggregates->of, &product));
    aggregates->n     = rows.n;
    aggregates->count = product.columns->N;
    PetscCall(RowsToMat(&product, &aggregates->product));
  }
  PetscCall(PetscFree(mass));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The piecewise-constant P */
PetscErrorCode AggregatesCreateInterpolation(const Aggregates *aggregates, Mat *P)
{
  const PetscInt n = aggregates->n, *aggregate = aggregates->of;
  PetscLayout    coarse;
  Rows           rows;
  PetscInt       mine = 0;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(aggregates->product, &coarse, NULL));
  for (PetscInt i = 0; i < n; i++) mine += aggregate[i] >= coarse->rstart && aggregate[i] < coarse->rend;
  PetscCall(RowsCreate(coarse->comm, coarse, n, mine, n - mine, &rows));
  RowsPrefault(&rows, mine);
  for (PetscInt i = 0, own = 0, far = 0; i < n; i++) {
    if (aggregate[i] >= coarse->rstart && aggregate[i] < coarse->rend) {
      rows.own.column[own]  = aggregate[i] - coarse->rstart;
      rows.own.value[own++] = 1;
    } else if (aggregate[i] >= 0) {
      rows.far.column[far]  = aggregate[i];
      rows.far.value[far++] = 1;
    }
    rows.own.start[i + 1] = own;
    if (rows.far.start) rows.far.start[i + 1] = far;
  }
  PetscCall(RowsToMat(&rows, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AggregatesDestroy(Aggregates *aggregates)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(aggregates->of));
  PetscCall(MatDestroy(&aggregates->product));
  PetscFunctionReturn(PETSC_SUCCESS);
}
