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
    PetscCall(MatDestroy(&h->R[depth]));
    PetscCall(PetscFree(h->imprint[depth].shares));
  }
  PetscCall(VecDestroy(&h->under));
  PetscCall(PetscMemzero(h, sizeof(*h)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
