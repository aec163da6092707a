/* Levels taken from GAMG or BoomerAMG, whose options have the prefix -pc_lmg_ here. */
#include <petsc/private/pcimpl.h>
#include "hierarchy/hierarchy.h"

/* GAMG with smoothers that cost nothing to set up, since only its levels are kept */
static PetscErrorCode SetUpQuietly(PC inner)
{
  const char *const defaults[][2] = {{"mg_levels_ksp_type", "richardson"}, {"mg_levels_pc_type", "none"}, {"mg_coarse_pc_type", "none"}};
  PetscOptions      options       = ((PetscObject)inner)->options;
  const char       *prefix;
  char              names[3][256];

  PetscFunctionBegin;
  PetscCall(PCGetOptionsPrefix(inner, &prefix));
  for (int d = 0; d < 3; d++) {
    PetscCall(PetscSNPrintf(names[d], sizeof(names[d]), "-%s%s", prefix, defaults[d][0]));
    PetscCall(PetscOptionsSetValue(options, names[d], defaults[d][1]));
  }
  PetscCall(PCSetUp(inner));
  for (int d = 0; d < 3; d++) PetscCall(PetscOptionsClearValue(options, names[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A[0] is given, as MATAIJ, with any block size and near null space */
PetscErrorCode HierarchyBorrow(Hierarchy *h, PC parent, PCLMGHierarchyType type, PetscInt maxlevels)
{
  MPI_Comm     comm = PetscObjectComm((PetscObject)parent);
  const char  *prefix;
  PC           inner;
  Mat         *P, *A;
  Vec          scale = NULL;
  MatNullSpace modes;
  PetscInt     levels, bs;

  PetscFunctionBegin;
  PetscCheck(type == PC_LMG_HIERARCHY_GAMG || (PetscDefined(HAVE_HYPRE) && !PetscDefined(USE_COMPLEX)), comm, PETSC_ERR_SUP_SYS,
             "BoomerAMG needs a real PETSc with hypre; use -pc_lmg_hierarchy gamg or aggregation");
  PetscCall(PCCreate(comm, &inner));
  PetscCall(PCGetOptionsPrefix(parent, &prefix));
  PetscCall(PCSetOptionsPrefix(inner, prefix));
  PetscCall(PCAppendOptionsPrefix(inner, "pc_lmg_"));
  PetscCall(PCSetType(inner, type == PC_LMG_HIERARCHY_GAMG ? PCGAMG : PCHYPRE));
  PetscCall(PCGAMGSetNlevels(inner, PetscMin(maxlevels, 10)));
  PetscCall(MatGetBlockSize(h->A[0], &bs));
  PetscCall(MatGetNearNullSpace(h->A[0], &modes));
  /* Smoothing P with a nonsymmetric system mixes its fields, and gives coarse levels on which smoothers diverge */
  if (!h->hermitian && bs > 1 && !modes) PetscCall(PCGAMGSetNSmooths(inner, 0));
  PetscCall(PCSetOperators(inner, h->A[0], h->A[0]));
  PetscCall(PCSetFromOptions(inner));
  PetscCall(SetUpQuietly(inner));
  PetscCall(PCGetInterpolations(inner, &levels, &P));
  PetscCall(PCGetCoarseOperators(inner, &levels, &A));
  PetscCall(PCDestroy(&inner));
  h->levels = PetscMin(levels, maxlevels);
  h->direct = PETSC_TRUE;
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
  /* GAMG forms P^T A P, which is not Hermitian once P is complex */
  for (PetscInt depth = 0; PetscDefined(USE_COMPLEX) && h->hermitian && depth + 1 < h->levels; depth++)
    PetscCall(MatHermitianTranspose(h->P[depth], MAT_INITIAL_MATRIX, &h->R[depth]));
  if (h->R[0]) PetscCall(HierarchyReborrow(h));
  for (PetscInt depth = 1; !h->R[0] && depth < h->levels; depth++) PetscCall(HierarchyPin(h, depth, PETSC_FALSE, &scale));
  PetscCall(VecDestroy(&scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the interpolations, for new values of A[0]. The first call makes the products that later ones reuse. */
PetscErrorCode HierarchyReborrow(Hierarchy *h)
{
  const MatReuse reuse = h->multiplied ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX;
  Vec            scale = NULL;

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth + 1 < h->levels; depth++) {
    if (!h->multiplied) PetscCall(MatDestroy(&h->A[depth + 1]));
    if (h->R[depth]) PetscCall(MatMatMatMult(h->R[depth], h->A[depth], h->P[depth], reuse, 2.0, &h->A[depth + 1]));
    else PetscCall(MatPtAP(h->A[depth], h->P[depth], reuse, 2.0, &h->A[depth + 1]));
    PetscCall(HierarchyPin(h, depth + 1, PETSC_FALSE, &scale));
  }
  PetscCall(VecDestroy(&scale));
  h->multiplied = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
