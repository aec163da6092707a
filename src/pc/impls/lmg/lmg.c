/* The PC type: a PCMG whose cycle is replaced by the learnable one. */
#include "lmgimpl.h"

static PetscErrorCode PCLMGQuery_LMG(PC pc, PC_LMG **lmg)
{
  *lmg = ContextOf(pc);
  return PETSC_SUCCESS;
}

static PetscErrorCode PCMGSetLevels_LMG(PC pc, PetscInt levels, MPI_Comm *comms)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  if (levels == ParentLevels(pc) && levels == lmg->settings.levels) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCLMGDropLevels(pc));
  PCForgetSetUp(pc);
  PetscCall(LevelsCreate(pc, levels, comms));
  lmg->levels.smoothed = (Recipe){0};
  lmg->settings.levels = levels;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As under PCGAMG, `n` counts this rank's nodes or its rows */
static PetscErrorCode PCSetCoordinates_LMG(PC pc, PetscInt dimension, PetscInt n, PetscReal coordinates[])
{
  Vec         *kept = &ContextOf(pc)->settings.coordinates;
  PetscScalar *array;
  PetscInt     rows = -1, stride = 1;

  PetscFunctionBegin;
  PetscCall(VecDestroy(kept));
  if (dimension < 2 || dimension > 3) PetscFunctionReturn(PETSC_SUCCESS);
  if (pc->pmat) PetscCall(MatGetLocalSize(pc->pmat, &rows, NULL));
  if (n == rows && n % dimension == 0) stride = dimension;
  PetscCall(VecCreate(PetscObjectComm((PetscObject)pc), kept));
  PetscCall(VecSetSizes(*kept, n / stride * dimension, PETSC_DETERMINE));
  PetscCall(VecSetBlockSize(*kept, dimension));
  PetscCall(VecSetType(*kept, VECSTANDARD));
  PetscCall(VecGetArrayWrite(*kept, &array));
  for (PetscInt i = 0; i < n / stride * dimension; i++) array[i] = coordinates[i];
  PetscCall(VecRestoreArrayWrite(*kept, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The settings and the loaded or trained weights stay */
static PetscErrorCode PCReset_LMG(PC pc)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  PetscCall(PCLMGDropLevels(pc));
  PetscCall(FactsReset(&lmg->facts));
  PetscCall(VecDestroy(&lmg->settings.rhs));
  PetscCall(VecDestroy(&lmg->settings.coordinates));
  PetscCall(ParentReset(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_LMG(PC pc)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  PetscCall(PCReset_LMG(pc));
  PetscCall(WeightsDestroy(&lmg->weights));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCLMGQuery_C", NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", NULL));
  PetscCall(ParentDestroy(pc));
  PetscCall(PetscFree(lmg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCLMG - Multigrid whose smoothers and transfers are wrapped in small learnable graph convolutions

  It is a `PCMG`, and takes that type's functions and options. With no other option it finds what kind of problem the matrix
  is, builds levels to suit, and uses built-in learned weights. docs/levels.md lists the kinds, and docs/options.md the options.

  Reference:
  X. Wang and L. Luo, "A Learnable Multigrid Framework via Graph Convolutions"

  Level: beginner

.seealso: `PCMG`, `PCGAMG`, `PCLMGSetHierarchy()`, `PCLMGSetTrain()`, `PCLMGLoad()`
M*/
PetscErrorCode PCCreate_LMG(PC pc)
{
  static const Overrides methods = {
      .setup          = PCSetUp_LMG,
      .apply          = PCApply_LMG,
      .applytranspose = PCApplyTranspose_LMG,
      .setfromoptions = PCSetFromOptions_LMG,
      .presolve       = PCPreSolve_LMG,
      .postsolve      = PCPostSolve_LMG,
      .view           = PCView_LMG,
      .reset          = PCReset_LMG,
      .destroy        = PCDestroy_LMG,
      .setlevels      = PCMGSetLevels_LMG,
  };
  PC_LMG   *lmg;
  Settings *s;

  PetscFunctionBegin;
  PetscCall(PetscNew(&lmg));
  s       = &lmg->settings;
  *s      = (Settings){.learn = PC_LMG_LEARN_ALL, .check = PETSC_TRUE};
  s->conv = s->order = s->weighted = s->block = s->shared = s->symmetric = s->steps = s->levels = PETSC_DECIDE;
  lmg->weights = (Weights){.pc = pc, .settings = s, .method = &lmg->method, .plan = &lmg->plan, .mg = &lmg->mg};
  PetscCall(ParentCreate(pc, &methods, lmg));
  PetscCall(LevelsCreate(pc, 1, NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCLMGQuery_C", PCLMGQuery_LMG));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", PCSetCoordinates_LMG));
  PetscFunctionReturn(PETSC_SUCCESS);
}
