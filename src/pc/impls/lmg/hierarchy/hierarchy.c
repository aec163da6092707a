/* The life of a hierarchy, whatever its coarsener: built, given new values while they suit it, and destroyed. */
#include "hierarchy/hierarchy.h"

static PetscErrorCode SetFinest(Hierarchy *h, Mat A, const Survey *survey)
{
  PetscFunctionBegin;
  PetscCall(MatHold(A, &h->A[0]));
  h->survey[0] = *survey;
  h->floating  = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A direct solve suits any values */
static inline PetscInt ImprintedLevels(const Hierarchy *h)
{
  return h->levels - h->direct;
}

PetscErrorCode HierarchyBuild(Hierarchy *h, const Coarsening *how, PetscObject owner, Mat A, const Survey *survey)
{
  PetscFunctionBegin;
  PetscCall(HierarchyReset(h));
  h->how    = *how;
  h->owner  = owner;
  h->levels = 1;
  h->direct = (PetscBool)(how->maxlevels > 1);
  PetscCall(SetFinest(h, A, survey));
  if (how->maxlevels > 1) PetscCall(how->coarsener->build(h));
  PetscCall(VecDestroy(&h->under));
  for (PetscInt depth = 0; depth < ImprintedLevels(h); depth++) PetscCall(ImprintCreate(h->A[depth], &h->survey[depth], &h->imprint[depth]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the transfers for new values on the same pattern. If a level is no longer like the one they were made for, they are `stale`, and must be built again. */
PetscErrorCode HierarchyRefresh(Hierarchy *h, Mat A, const Survey *survey, PetscBool *stale)
{
  PetscBool fits = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(SetFinest(h, A, survey));
  for (PetscInt depth = 0; depth < ImprintedLevels(h); depth++) {
    PetscCall(ImprintFits(&h->imprint[depth], h->A[depth], &h->survey[depth], &fits));
    if (!fits || depth + 1 == h->levels) break;
    PetscCall(h->how.coarsener->refresh(h, depth));
    PetscCall(HierarchyAdmit(h, depth + 1));
  }
  PetscCall(VecDestroy(&h->under));
  *stale = (PetscBool)!fits;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Another neighbour weight on the same aggregates. P is linear in it, so the plain P and the present one give the new one. */
PetscErrorCode HierarchyRefold(Hierarchy *h, PetscReal weight)
{
  const PetscReal ratio = weight / h->how.fold;

  PetscFunctionBegin;
  h->how.fold = weight;
  for (PetscInt depth = 0; depth + 1 < h->levels; depth++) {
    if (h->tentative[depth]) {
      PetscCall(MatScale(h->P[depth], ratio));
      PetscCall(MatAXPY(h->P[depth], 1 - ratio, h->tentative[depth], SUBSET_NONZERO_PATTERN));
      if (h->R[depth]) PetscCall(HierarchyConjugate(h, depth));
    }
    if (depth >= h->how.plain) PetscCall(h->how.coarsener->refresh(h, depth));
    PetscCall(HierarchyAdmit(h, depth + 1));
    if (depth < h->how.plain || depth + 1 >= ImprintedLevels(h)) continue;
    PetscCall(PetscFree(h->imprint[depth + 1].shares));
    PetscCall(ImprintCreate(h->A[depth + 1], &h->survey[depth + 1], &h->imprint[depth + 1]));
  }
  PetscCall(VecDestroy(&h->under));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether a coarser level of so many rows is worth adding. If not, the last level is the coarsest. It is smoothed if it is large or its
  diagonal dominates, which a count of 0 means. A negative count says that it is too coarse for its waves, and must be factored.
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

/* Makes the operator below this depth R A P, from blocks of the given shape */
PetscErrorCode HierarchyMultiply(Hierarchy *h, PetscInt depth, PetscInt height, PetscInt width)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&h->A[depth + 1]));
  PetscCall(MatCreateTripleProduct(h->R[depth] ? h->R[depth] : h->P[depth], h->A[depth], h->P[depth], height, width, &h->A[depth + 1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchyReset(Hierarchy *h)
{
  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < MAX_LEVELS; depth++) {
    PetscCall(MatDestroy(&h->A[depth]));
    PetscCall(MatDestroy(&h->P[depth]));
    PetscCall(MatDestroy(&h->tentative[depth]));
    PetscCall(MatDestroy(&h->R[depth]));
    PetscCall(PetscFree(h->imprint[depth].shares));
  }
  PetscCall(VecDestroy(&h->under));
  PetscCall(PetscMemzero(h, sizeof(*h)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
