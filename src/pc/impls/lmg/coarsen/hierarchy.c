/* The life of a hierarchy, whatever its coarsener: built, given new values while they suit it, and destroyed. */
#include "coarsen/hierarchy.h"

static PetscErrorCode SetFinest(Hierarchy *h, Mat A, const Survey *survey)
{
  PetscFunctionBegin;
  PetscCall(HoldMatrix(A, &h->A[0]));
  h->survey[0] = *survey;
  h->floating  = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A direct solve suits any values, and levels that do not last suit none */
static inline PetscInt WatchedLevels(const Hierarchy *h)
{
  return h->how.coarsener->lasting && h->how.coarsener != &Whole ? h->levels - h->direct : 0;
}

/* Coarsens diag(left) A diag(right), and then moves the two scalings into the first transfers */
static PetscErrorCode BuildBalanced(Hierarchy *h)
{
  const Vec left = h->how.left, right = h->how.right;
  const Mat A = h->A[0];

  PetscFunctionBegin;
  PetscCall(CreateScaledMatrix(A, left, right, &h->A[0]));
  PetscCall(MatCreateVecs(A, &h->weight, NULL));
  PetscCall(MatGetDiagonal(h->A[0], h->weight));
  PetscCall(h->how.coarsener->build(h));
  PetscCall(MatDestroy(&h->A[0]));
  h->A[0] = A;
  if (h->levels == 1) PetscFunctionReturn(PETSC_SUCCESS);
  if (left != right && !h->R[0]) PetscCall(MatDuplicate(h->P[0], MAT_COPY_VALUES, &h->R[0]));
  if (left && h->R[0]) PetscCall(MatDiagonalScale(h->R[0], left, NULL));
  if (right) PetscCall(MatDiagonalScale(h->P[0], right, NULL));
  for (int twice = 0; right && twice < 2; twice++) PetscCall(VecPointwiseDivide(h->weight, h->weight, right));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchyBuild(Hierarchy *h, const Coarsening *how, Mat A, const Survey *survey)
{
  PetscFunctionBegin;
  PetscCall(HierarchyReset(h));
  h->how    = *how;
  h->levels = 1;
  h->direct = (PetscBool)(how->maxlevels > 1);
  PetscCall(SetFinest(h, A, survey));
  if (how->maxlevels > 1) PetscCall(how->left || how->right ? BuildBalanced(h) : how->coarsener->build(h));
  PetscCall(VecDestroy(&h->under));
  if (WatchedLevels(h)) PetscCall(RowShapesCreate(A, survey, h->shapes));
  if (how->coarsener == &Fitted) PetscCall(CreateRealRowSums(A, &h->shapes->sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the transfers for new values on the same pattern. If a level is no longer like the one they were made for, they are `stale`, and must be built again. */
PetscErrorCode HierarchyRefresh(Hierarchy *h, Mat A, const Survey *survey, PetscBool *stale)
{
  PetscBool fits = (PetscBool)(h->how.coarsener->lasting && !h->weight); /* no row's shape shows a change of scaling */

  PetscFunctionBegin;
  PetscCall(SetFinest(h, A, survey));
  if (fits && h->shapes->sums) PetscCall(RowSumsFit(h->shapes->sums, A, &fits));
  for (PetscInt depth = 0; fits && depth < WatchedLevels(h); depth++) {
    if (!depth || !h->shapes->sums) PetscCall(RowShapesFit(&h->shapes[depth], h->A[depth], &h->survey[depth], &fits));
    if (!fits || depth + 1 == h->levels) break;
    /* A coarse level has the values of the build until its first refresh */
    if (depth + 1 < WatchedLevels(h) && !h->shapes[depth + 1].shares && !h->shapes->sums)
      PetscCall(RowShapesCreate(h->A[depth + 1], &h->survey[depth + 1], &h->shapes[depth + 1]));
    PetscCall(h->how.coarsener->refresh(h, depth));
    PetscCall(HierarchyAdmit(h, depth + 1));
  }
  PetscCall(VecDestroy(&h->under));
  *stale = (PetscBool)!fits;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Another folded weight on the same patterns. A P with one whole hop is linear in it, so the plain P and the present one give the new one. */
PetscErrorCode HierarchyRefold(Hierarchy *h, PetscReal weight)
{
  const PetscReal ratio = weight / h->how.fold;

  PetscFunctionBegin;
  h->how.fold = weight;
  for (PetscInt depth = 0; depth + 1 < h->levels; depth++) {
    if (h->tentative[depth] && h->how.variant.hops) PetscCall(HierarchyFoldHops(h, depth));
    else if (h->tentative[depth]) {
      PetscCall(MatScale(h->P[depth], ratio));
      PetscCall(MatAXPY(h->P[depth], 1 - ratio, h->tentative[depth], SUBSET_NONZERO_PATTERN));
      if (h->R[depth]) PetscCall(HierarchyConjugate(h, depth));
    }
    if (depth >= h->how.plain + h->assembled) PetscCall(h->how.coarsener->refresh(h, depth));
    PetscCall(HierarchyAdmit(h, depth + 1));
    if (depth < h->how.plain || depth + 1 >= WatchedLevels(h)) continue;
    PetscCall(PetscFree(h->shapes[depth + 1].shares));
    PetscCall(RowShapesCreate(h->A[depth + 1], &h->survey[depth + 1], &h->shapes[depth + 1]));
  }
  PetscCall(VecDestroy(&h->under));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddNothing(PETSC_UNUSED Hierarchy *h)
{
  return PETSC_SUCCESS;
}

/* No coarser level: the matrix is factored, or under a limit of one level smoothed */
const Coarsener Whole = {PC_LMG_HIERARCHY_AUTO, AddNothing, NULL, PETSC_TRUE};

/* Adds scalar levels for as long as there is reason to, and `coarsen` can */
PetscErrorCode HierarchyGrow(Hierarchy *h, PetscErrorCode (*coarsen)(Hierarchy *, PetscBool *added))
{
  PetscFunctionBegin;
  for (PetscBool added = PETSC_TRUE; added && h->survey[h->levels - 1].rows > FEW_ROWS && h->levels < h->how.maxlevels;) {
    PetscCall(coarsen(h, &added));
    if (added) PetscCall(HierarchyAdmit(h, h->levels - 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether a coarser level of so many rows is worth adding. If not, the last level is the coarsest. It is smoothed if it is large or its
  diagonal dominates, which a count of 0 means. A negative count says that it is too far from definite to be coarsened, and must be factored.
*/
PetscBool HierarchyTakes(Hierarchy *h, PetscInt rows)
{
  const PetscInt size = h->survey[h->levels - 1].rows;

  if (rows > 0 && (PetscReal)rows < 0.8 * (PetscReal)size) return PETSC_TRUE;
  h->direct = (PetscBool)(rows < 0 || (rows > 0 && size <= FACTORABLE));
  return PETSC_FALSE;
}

/* Makes the restriction P^H, which keeps a Hermitian matrix so under a complex P */
PetscErrorCode HierarchyConjugate(Hierarchy *h, PetscInt depth)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&h->R[depth]));
  PetscCall(MatDuplicate(h->P[depth], MAT_COPY_VALUES, &h->R[depth]));
  PetscCall(MatConjugate(h->R[depth]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the operator below this depth R A P, from blocks of the given shape. If there is one already, later calls give it new values in place. */
PetscErrorCode HierarchyMultiply(Hierarchy *h, PetscInt depth, PetscInt height, PetscInt width)
{
  const Mat P = h->P[depth], L = h->R[depth] ? h->R[depth] : P;

  PetscFunctionBegin;
  if (h->A[depth + 1]) PetscCall(UpdateTripleProduct(L, h->A[depth], h->survey[depth].pattern, P, height, width, &h->product[depth], &h->A[depth + 1]));
  else PetscCall(CreateTripleProduct(L, h->A[depth], P, height, width, &h->A[depth + 1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchyReset(Hierarchy *h)
{
  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < MAX_LEVELS; depth++) {
    PetscCall(MatDestroy(&h->A[depth]));
    PetscCall(MatDestroy(&h->P[depth]));
    PetscCall(MatDestroy(&h->tentative[depth]));
    PetscCall(VecDestroy(&h->overshoot[depth]));
    PetscCall(MatDestroy(&h->R[depth]));
    PetscCall(ProductDestroy(&h->product[depth]));
    PetscCall(PetscFree(h->shapes[depth].shares));
  }
  PetscCall(VecDestroy(&h->under));
  PetscCall(VecDestroy(&h->weight));
  PetscCall(VecDestroy(&h->shapes->sums));
  PetscCall(PetscMemzero(h, sizeof(*h)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
