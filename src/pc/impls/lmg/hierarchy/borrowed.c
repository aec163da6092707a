/* Levels taken from GAMG or BoomerAMG, whose options have the prefix -pc_lmg_ here. */
#include "hierarchy/hierarchy.h"

/* GAMG with smoothers that cost nothing to set up, since only its levels are kept */
static PetscErrorCode SetUpQuietly(PC inner)
{
  const char *const defaults[][2] = {{"mg_levels_ksp_type", "richardson"}, {"mg_levels_pc_type", "none"}, {"mg_coarse_pc_type", "none"}};
  PetscOptions      options;
  const char       *prefix;
  char              names[3][256];

  PetscFunctionBegin;
  PetscCall(PetscObjectGetOptions((PetscObject)inner, &options));
  PetscCall(PCGetOptionsPrefix(inner, &prefix));
  for (int d = 0; d < 3; d++) {
    PetscCall(PetscSNPrintf(names[d], sizeof(names[d]), "-%s%s", prefix, defaults[d][0]));
    PetscCall(PetscOptionsSetValue(options, names[d], defaults[d][1]));
  }
  PetscCall(PCSetUp(inner));
  for (int d = 0; d < 3; d++) PetscCall(PetscOptionsClearValue(options, names[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The blocks of a borrowed P need not be whole, so the product is the scalar one */
static PetscErrorCode Refresh(Hierarchy *h, PetscInt depth)
{
  PetscInt bs;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(h->A[depth + 1], &bs));
  PetscCall(HierarchyMultiply(h, depth, 1, 1));
  PetscCall(MatSetBlockSize(h->A[depth + 1], bs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Borrow(Hierarchy *h, PCType type)
{
  const char *prefix;
  PC          inner;
  Mat        *P, *A;
  PetscInt    levels, bs;

  PetscFunctionBegin;
  PetscCall(PCCreate(PetscObjectComm(h->owner), &inner));
  PetscCall(PetscObjectGetOptionsPrefix(h->owner, &prefix));
  PetscCall(PCSetOptionsPrefix(inner, prefix));
  PetscCall(PCAppendOptionsPrefix(inner, "pc_lmg_"));
  PetscCall(PCSetType(inner, type));
  PetscCall(PCGAMGSetNlevels(inner, PetscMin(h->how.maxlevels, 10)));
  PetscCall(MatGetBlockSize(h->A[0], &bs));
  if (h->how.nullspace) PetscCall(MatSetNearNullSpace(h->A[0], h->how.nullspace));
  /* Smoothing P with a nonsymmetric system mixes its fields, and gives coarse levels on which smoothers diverge */
  if (!h->how.hermitian && bs > 1 && !h->how.nullspace) PetscCall(PCGAMGSetNSmooths(inner, 0));
  PetscCall(PCSetOperators(inner, h->A[0], h->A[0]));
  PetscCall(PCSetFromOptions(inner));
  PetscCall(SetUpQuietly(inner));
  PetscCall(PCGetInterpolations(inner, &levels, &P));
  PetscCall(PCGetCoarseOperators(inner, &levels, &A));
  PetscCall(PCDestroy(&inner));
  h->levels = PetscMin(levels, h->how.maxlevels);
  for (PetscInt depth = 1; depth < levels; depth++) {
    if (depth < h->levels) {
      PetscCall(MatGetPlainAIJ(P[levels - 1 - depth], &h->P[depth - 1]));
      PetscCall(MatGetPlainAIJ(A[levels - 1 - depth], &h->A[depth]));
    }
    PetscCall(MatDestroy(&P[levels - 1 - depth]));
    PetscCall(MatDestroy(&A[levels - 1 - depth]));
  }
  PetscCall(PetscFree(P));
  PetscCall(PetscFree(A));
  for (PetscInt depth = 0; depth + 1 < h->levels; depth++) {
    /* GAMG forms P^T A P, which is not Hermitian once P is complex */
    if (PetscDefined(USE_COMPLEX) && h->how.hermitian) PetscCall(HierarchyConjugate(h, depth));
    if (h->R[depth]) PetscCall(Refresh(h, depth));
    PetscCall(HierarchyAdmit(h, depth + 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildWithGAMG(Hierarchy *h)
{
  return Borrow(h, PCGAMG);
}

static PetscErrorCode BuildWithBoomerAMG(Hierarchy *h)
{
  PetscFunctionBegin;
  PetscCheck(PetscDefined(HAVE_HYPRE) && !PetscDefined(USE_COMPLEX), PetscObjectComm(h->owner), PETSC_ERR_SUP_SYS,
             "BoomerAMG needs a real PETSc with hypre; use -pc_lmg_hierarchy gamg or aggregation");
  PetscCall(Borrow(h, PCHYPRE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Coarsener BorrowedGAMG      = {PC_LMG_HIERARCHY_GAMG, BuildWithGAMG, Refresh, PETSC_TRUE};
const Coarsener BorrowedBoomerAMG = {PC_LMG_HIERARCHY_BOOMERAMG, BuildWithBoomerAMG, Refresh, PETSC_TRUE};
