/* Levels by plain aggregation: passes of pairwise matching give a piecewise-constant P and sparse coarse operators. */
#include "hierarchy/hierarchy.h"

#define COARSEST   200     /* rows that are factored rather than coarsened */
#define PER_RANK   400     /* a level with fewer rows than this on each rank moves to fewer ranks */
#define DOMINANT   0.6     /* a row whose sum is this share of its diagonal is left to the smoother */
#define OSCILLATES (-0.05) /* the mean of row sum over diagonal, below which a level is too coarse for the waves on it */
#define MAX_PASSES 3
#define REDUCTION  3.0 /* passes go on until they have cut the entries by this factor */

/* One pass: the global number of each row's group, and the layout of the groups */
static PetscErrorCode Pair(Rows *rows, const PetscReal mass[], PetscInt group[], PetscLayout *groups)
{
  const PetscInt first = rows->columns->rstart, n = rows->n;
  PetscInt      *number, count                    = 0;

  PetscFunctionBegin;
  PetscCall(MatchRows(rows, mass, group));
  PetscCall(PetscMalloc1(rows->n, &number));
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

static PetscErrorCode CountEntries(const Rows *rows, PetscReal *entries)
{
  PetscFunctionBegin;
  *entries = (PetscReal)rows->own.start[rows->n] + (PetscReal)FarBegin(rows, rows->n);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, entries, 1, MPIU_REAL, MPIU_SUM, rows->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Aggregates by the couplings of `graph`. Its own Galerkin product, sorted, comes for free. */
static PetscErrorCode Aggregate(Rows *graph, const PetscReal mass[], PetscInt aggregate[], Rows *product)
{
  Rows       between, *rows = graph;
  PetscReal *summed = NULL, entries, left;
  PetscInt  *group  = aggregate;

  PetscFunctionBegin;
  PetscCall(CountEntries(graph, &entries));
  left = entries;
  for (PetscInt pass = 1;; pass++) {
    PetscLayout groups;
    PetscReal  *next;

    if (pass > 1) PetscCall(PetscMalloc1(rows->n, &group));
    PetscCall(Pair(rows, pass > 1 ? summed : mass, group, &groups));
    if (pass > 1) PetscCall(LayoutLookUp(rows->columns, group, graph->n, aggregate));

    /* The entries are guessed to fall as the rows do */
    const PetscBool last = (PetscBool)(pass == MAX_PASSES || groups->N <= COARSEST / 2 || REDUCTION * left * groups->N <= entries * rows->columns->N);

    if (last) PetscCall(LayoutConcentrate(groups->N <= COARSEST ? 1 : PetscMax(1, groups->N / PER_RANK), &groups));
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
    PetscCall(CountEntries(rows, &left));
  }
  PetscCall(PetscFree(summed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* mass = |a_ii|, or 0 for a row that the smoother solves alone. `waves` tells whether the level is too coarse to coarsen. */
static PetscErrorCode WeighRows(const Rows *rows, PetscReal mass[], PetscBool *waves)
{
  PetscReal total = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rows->n; i++) {
    PetscScalar sum = 0;
    PetscInt    at  = -1;

    for (PetscInt k = rows->own.start[i]; k < rows->own.start[i + 1]; k++) {
      sum += rows->own.value[k];
      at = rows->own.column[k] == i ? k : at;
    }
    for (PetscInt k = FarBegin(rows, i); k < FarEnd(rows, i); k++) sum += rows->far.value[k];

    const PetscScalar diagonal = at < 0 ? 0 : rows->own.value[at];
    const PetscReal   excess   = diagonal == 0.0 ? 1 : PetscRealPart(sum / diagonal);

    mass[i] = excess >= DOMINANT ? 0 : Magnitude(diagonal);
    total += excess >= DOMINANT ? 0 : PetscMax(excess, -1);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &total, 1, MPIU_REAL, MPIU_SUM, rows->comm));
  *waves = (PetscBool)(total < OSCILLATES * (PetscReal)rows->columns->N);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateInterpolation(MPI_Comm comm, PetscInt n, const PetscInt aggregate[], PetscLayout coarse, Mat *P)
{
  Rows     rows;
  PetscInt mine = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) mine += aggregate[i] >= coarse->rstart && aggregate[i] < coarse->rend;
  PetscCall(RowsCreate(comm, coarse, n, mine, n - mine, &rows));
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

/* The aggregates of a nonsymmetric matrix follow its symmetric part, so that a row is paired downstream as readily as upstream */
static PetscErrorCode AggregateSymmetricPart(Mat A, Rows *rows, const PetscReal mass[], PetscInt aggregate[], Rows *product)
{
  Mat  part;
  Rows graph, unused;

  PetscFunctionBegin;
  PetscCall(MatTranspose(A, MAT_INITIAL_MATRIX, &part));
  PetscCall(MatAXPY(part, 1, A, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatScale(part, 0.5));
  PetscCall(RowsFromMat(part, &graph));
  PetscCall(Aggregate(&graph, mass, aggregate, &unused));
  PetscCall(RowsDestroy(&graph));
  PetscCall(MatDestroy(&part));
  PetscCall(GalerkinCreate(rows, aggregate, unused.columns, PETSC_TRUE, product));
  PetscCall(RowsDestroy(&unused));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The product is that of the couplings' sizes, and serves only for its layout */
static PetscErrorCode AggregateWithPhases(Mat A, PetscReal mass[], PetscInt aggregate[], Vec *phases, Rows *product)
{
  Mat       comparison;
  Rows      rows;
  PetscBool waves;

  PetscFunctionBegin;
  PetscCall(MatCreateComparison(A, &comparison));
  PetscCall(RowsFromMat(comparison, &rows));
  PetscCall(WeighRows(&rows, mass, &waves));
  PetscCall(Aggregate(&rows, mass, aggregate, product));
  PetscCall(RowsDestroy(&rows));
  PetscCall(MatDestroy(&comparison));
  PetscCall(PhasesCreate(A, aggregate, phases));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a level, unless the last one is to be the coarsest */
static PetscErrorCode Coarsen(Hierarchy *h, PetscBool *added)
{
  const PetscInt depth = h->levels - 1;
  Mat            A     = h->A[depth];
  Rows           rows, product;
  Vec            phases = NULL;
  PetscReal     *mass;
  PetscInt      *aggregate, size;
  PetscBool      waves = PETSC_FALSE, phased = PETSC_FALSE;

  PetscFunctionBegin;
  *added = PETSC_FALSE;
  PetscCall(MatGetSize(A, &size, NULL));
  PetscCall(RowsFromMat(A, &rows));
  PetscCall(PetscMalloc2(rows.n, &mass, rows.n, &aggregate));
  PrefaultArray(mass, rows.n);
  PrefaultArray(aggregate, rows.n);
  if (PetscDefined(USE_COMPLEX) && h->how.hermitian) PetscCall(RowsHavePhases(&rows, &phased));
  if (!phased) PetscCall(WeighRows(&rows, mass, &waves));
  if (!waves || (!h->how.waves && size > FACTORABLE)) {
    if (phased) PetscCall(AggregateWithPhases(A, mass, aggregate, &phases, &product));
    else PetscCall(h->how.hermitian ? Aggregate(&rows, mass, aggregate, &product) : AggregateSymmetricPart(A, &rows, mass, aggregate, &product));
    *added = (PetscBool)(product.columns->N > 0 && (PetscReal)product.columns->N < 0.8 * (PetscReal)size);
    if (*added) {
      PetscCall(CreateInterpolation(rows.comm, rows.n, aggregate, product.columns, &h->P[depth]));
      PetscCall(RowsToMat(&product, &h->A[h->levels++]));
    } else {
      h->direct = (PetscBool)(product.columns->N > 0 && size <= FACTORABLE);
      PetscCall(RowsDestroy(&product));
    }
  }
  if (*added && phased) {
    PetscCall(MatDiagonalScale(h->P[depth], phases, NULL));
    PetscCall(HierarchyConjugate(h, depth));
    PetscCall(HierarchyMultiply(h, depth, 1, 1));
  }
  PetscCall(VecDestroy(&phases));
  PetscCall(PetscFree2(mass, aggregate));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(Hierarchy *h)
{
  PetscFunctionBegin;
  for (PetscBool added = PETSC_TRUE; added && h->survey[h->levels - 1].rows > COARSEST && h->levels < h->how.maxlevels;) {
    PetscCall(Coarsen(h, &added));
    if (added) PetscCall(HierarchyAdmit(h, h->levels - 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refresh(Hierarchy *h, PetscInt depth)
{
  Rows      rows;
  PetscInt *aggregate;

  PetscFunctionBegin;
  if (h->R[depth]) {
    PetscCall(HierarchyMultiply(h, depth, 1, 1));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(RowsFromMat(h->P[depth], &rows));
  PetscCall(PetscMalloc1(rows.n, &aggregate));
  for (PetscInt i = 0; i < rows.n; i++) {
    if (rows.own.start[i + 1] > rows.own.start[i]) aggregate[i] = rows.columns->rstart + rows.own.column[rows.own.start[i]];
    else aggregate[i] = FarEnd(&rows, i) > FarBegin(&rows, i) ? rows.ghosts[rows.far.column[FarBegin(&rows, i)]] : -1;
  }
  PetscCall(RowsDestroy(&rows));
  PetscCall(RowsFromMat(h->A[depth], &rows));
  PetscCall(GalerkinUpdate(&rows, aggregate, h->A[depth + 1]));
  PetscCall(RowsDestroy(&rows));
  PetscCall(PetscFree(aggregate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Coarsener Aggregation = {PC_LMG_HIERARCHY_AGGREGATION, Build, Refresh};
