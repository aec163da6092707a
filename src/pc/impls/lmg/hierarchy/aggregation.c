/* Levels for a scalar problem, by aggregation. A plain level has a piecewise-constant P, and a folded one has that times a convolution. */
#include "hierarchy/hierarchy.h"

#define COARSEST         200     /* rows that are factored rather than coarsened */
#define OSCILLATES       (-0.05) /* the mean of row sum over diagonal, below which a level is too coarse for the waves on it */
#define PASSES           3
#define REDUCTION        3.0 /* passes on a plain level end once they have cut the entries by this factor, */
#define FOLDED_REDUCTION 3.5 /* and by this on the first few folded ones. Below those, all passes run, to save visits. */
#define GENTLE           2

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

/* The aggregates follow the sizes of the couplings, and P undoes their phases */
static PetscErrorCode AlignWithPhases(Hierarchy *h, PetscInt depth, const Aggregates *aggregates)
{
  Vec phases;

  PetscFunctionBegin;
  PetscCall(PhasesCreate(h->A[depth], aggregates->of, &phases));
  PetscCall(MatDiagonalScale(h->P[depth], phases, NULL));
  PetscCall(VecDestroy(&phases));
  PetscCall(HierarchyConjugate(h, depth));
  PetscCall(HierarchyMultiply(h, depth, 1, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fold(Hierarchy *h, PetscInt depth, const Aggregates *aggregates)
{
  Numbering numbering;
  Packed    P;

  PetscFunctionBegin;
  h->tentative[depth] = h->P[depth];
  PetscCall(FoldAggregates(h->A[depth], aggregates, h->how.fold, &numbering, &P));
  PetscCall(PackedToMat(&P, &numbering, &h->P[depth]));
  PetscCall(NumberingDestroy(&numbering));
  PetscCall(HierarchyMultiply(h, depth, 1, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a level, unless the last one is to be the coarsest. Only a wave equation may leave a large one to be factored. */
static PetscErrorCode Coarsen(Hierarchy *h, PetscBool *added)
{
  const PetscInt  depth = h->levels - 1, size = h->survey[depth].rows;
  const PetscBool folded = (PetscBool)(depth >= h->how.plain);
  Grouping        how    = {.passes    = PASSES,
                            .reduction = !folded                         ? REDUCTION
                                         : depth < h->how.plain + GENTLE ? FOLDED_REDUCTION
                                                                         : 0,
                            .coarsest  = COARSEST,
                            .width     = 1,
                            .symmetric = h->how.hermitian};
  Aggregates      aggregates;
  Mat             comparison = NULL;
  PetscLayout     fine, coarse;
  PetscBool       phased = PETSC_FALSE;

  PetscFunctionBegin;
  if (h->how.phased) PetscCall(MatHasPhases(h->A[depth], &phased));
  if (phased) PetscCall(MatCreateComparison(h->A[depth], &comparison));
  how.deficit = !phased && (h->how.waves || size <= FACTORABLE) ? OSCILLATES : -PETSC_MAX_REAL;
  PetscCall(AggregatesCreate(phased ? comparison : h->A[depth], &how, &aggregates));
  PetscCall(MatDestroy(&comparison));
  *added = HierarchyTakes(h, aggregates.count);
  if (*added) {
    PetscCall(MatGetLayouts(h->A[depth], &fine, NULL));
    PetscCall(MatGetLayouts(aggregates.product, &coarse, NULL));
    PetscCall(CreateInterpolation(fine->comm, fine->n, aggregates.of, coarse, &h->P[depth]));
    PetscCall(phased ? AlignWithPhases(h, depth, &aggregates) : folded ? Fold(h, depth, &aggregates) : MatHold(aggregates.product, &h->A[depth + 1]));
    h->levels++;
  }
  PetscCall(AggregatesDestroy(&aggregates));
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
  if (h->R[depth] || h->tentative[depth]) {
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
