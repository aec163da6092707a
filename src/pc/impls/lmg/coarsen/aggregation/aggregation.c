/* Levels for a scalar problem, by aggregation. A plain level has a piecewise-constant P, and a folded one has that times a convolution. */
#include "coarsen/aggregation/aggregation.h"

/* The aggregates follow the sizes of the couplings, and P undoes their arguments */
static PetscErrorCode Align(Hierarchy *h, PetscInt depth, const Aggregates *aggregates)
{
  Vec units;

  PetscFunctionBegin;
  PetscCall(AlignmentCreate(h->A[depth], aggregates->of, &units));
  PetscCall(MatDiagonalScale(h->P[depth], units, NULL));
  PetscCall(VecDestroy(&units));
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

/*
  Adds a level, unless the last one is to be the coarsest. One that turns out to oscillate is, if it is small or the variant is `indefinite`. A
  `selective` level serves splitting, and is never folded; in place of a split one it is visited once, so its aggregates are smaller. Passes end
  once they have cut the entries about threefold: one sweep a side cannot serve larger aggregates, even on the deepest levels.
*/
PetscErrorCode HierarchyAggregate(Hierarchy *h, PetscBool selective, PetscBool *added)
{
  const PetscReal oscillates = -0.05; /* the mean of row sum over diagonal, below which a level is too far from definite to be coarsened */
  const PetscInt  depth      = h->levels - 1;
  const PetscBool plain      = (PetscBool)(selective || depth < h->how.plain);
  const Grouping  how        = {.passes    = selective && depth >= h->how.plain ? PetscMin(depth + 1, 2) : 3,
                                .reduction = plain ? 3 : 3.5,
                                .coarsest  = FEW_ROWS,
                                .width     = 1,
                                .deficit = h->how.variant.indefinite || (!h->how.variant.aligned && h->survey[depth].rows <= FACTORABLE) ? oscillates : -PETSC_MAX_REAL,
                                .symmetric = h->how.hermitian,
                                .selective = selective};
  Aggregates      aggregates;
  Mat             comparison = NULL;
  PetscBool       aligned    = PETSC_FALSE;

  PetscFunctionBegin;
  if (h->how.variant.aligned) PetscCall(HasComplexCouplings(h->A[depth], &aligned));
  if (aligned) PetscCall(CreateComparisonMatrix(h->A[depth], &comparison));
  PetscCall(AggregatesCreate(aligned ? comparison : h->A[depth], &how, &aggregates));
  PetscCall(MatDestroy(&comparison));
  *added = HierarchyTakes(h, aggregates.count);
  if (*added) {
    PetscCall(AggregatesCreateInterpolation(&aggregates, &h->P[depth]));
    PetscCall(aligned ? Align(h, depth, &aggregates) : !plain ? Fold(h, depth, &aggregates) : HoldMatrix(aggregates.product, &h->A[depth + 1]));
    h->levels++;
  }
  PetscCall(AggregatesDestroy(&aggregates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Coarsen(Hierarchy *h, PetscBool *added)
{
  return HierarchyAggregate(h, PETSC_FALSE, added);
}

static PetscErrorCode Build(Hierarchy *h)
{
  return HierarchyGrow(h, Coarsen);
}

static PetscErrorCode Refresh(Hierarchy *h, PetscInt depth)
{
  return HierarchyMultiply(h, depth, 1, 1);
}

const Coarsener Aggregation = {PC_LMG_HIERARCHY_AGGREGATION, Build, Refresh, PETSC_TRUE};
