/* Levels taken from GAMG or BoomerAMG, whose options have the prefix -pc_lmg_ here. */
#include "coarsen/hierarchy.h"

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
  PC           inner;
  MatNullSpace attached;
  Mat         *P, *A, finest = NULL;
  PetscInt     levels, bs;

  PetscFunctionBegin;
  PetscCall(PCCreate(PetscObjectComm((PetscObject)h->A[0]), &inner));
  PetscCall(PCSetOptionsPrefix(inner, h->how.prefix));
  PetscCall(PCAppendOptionsPrefix(inner, "pc_lmg_"));
  PetscCall(PCSetType(inner, type));
  PetscCall(PCGAMGSetNlevels(inner, PetscMin(h->how.maxlevels, 10)));
  PetscCall(MatGetBlockSize(h->A[0], &bs));
  /* Modes reach it only on the matrix, and that may be the user's */
  PetscCall(MatGetNearNullSpace(h->A[0], &attached));
  PetscCall(attached == h->how.nullspace ? HoldMatrix(h->A[0], &finest) : MatDuplicate(h->A[0], MAT_COPY_VALUES, &finest));
  if (finest != h->A[0]) PetscCall(MatSetNearNullSpace(finest, h->how.nullspace));
  /* Smoothing P with a nonsymmetric system mixes its fields, and gives coarse levels on which smoothers diverge */
  if (!h->how.hermitian && bs > 1 && !h->how.nullspace) PetscCall(PCGAMGSetNSmooths(inner, 0));
  PetscCall(PCSetOperators(inner, finest, finest));
  PetscCall(MatDestroy(&finest));
  PetscCall(PCSetFromOptions(inner));
  PetscCall(PCSetUp(inner));
  PetscCall(PCGetInterpolations(inner, &levels, &P));
  PetscCall(PCGetCoarseOperators(inner, &levels, &A));
  PetscCall(PCDestroy(&inner));
  h->levels = PetscMin(levels, h->how.maxlevels);
  for (PetscInt depth = 1; depth < levels; depth++) {
    if (depth < h->levels) {
      PetscCall(GetPlainAIJ(P[levels - 1 - depth], &h->P[depth - 1]));
      PetscCall(GetPlainAIJ(A[levels - 1 - depth], &h->A[depth]));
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
  PetscCheck(PetscDefined(HAVE_HYPRE) && !PetscDefined(USE_COMPLEX), PetscObjectComm((PetscObject)h->A[0]), PETSC_ERR_SUP_SYS,
             "BoomerAMG needs a real PETSc with hypre; use -pc_lmg_hierarchy gamg or aggregation");
  PetscCall(Borrow(h, PCHYPRE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Coarsener BorrowedGAMG      = {PC_LMG_HIERARCHY_GAMG, BuildWithGAMG, Refresh, PETSC_TRUE};
const Coarsener BorrowedBoomerAMG = {PC_LMG_HIERARCHY_BOOMERAMG, BuildWithBoomerAMG, Refresh, PETSC_TRUE};
