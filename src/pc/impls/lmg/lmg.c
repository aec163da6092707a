/* The PC type: a PCMG whose cycle is replaced by the learnable one. */
#include "lmgimpl.h"

static PetscErrorCode PCLMGQuery_LMG(PC pc, PC_LMG **lmg)
{
  *lmg = ContextOf(pc);
  return PETSC_SUCCESS;
}

/* NULL for another type of PC, which ignores the setters as PETSc's types do */
PetscErrorCode PCLMGQuery(PC pc, PC_LMG **lmg)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  *lmg = NULL;
  PetscTryMethod(pc, "PCLMGQuery_C", (PC, PC_LMG **), (pc, lmg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCLMGRequire(PC pc, PC_LMG **lmg)
{
  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, lmg));
  PetscCheck(*lmg, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG, "The PC has type %s, not lmg; call PCSetType(pc, PCLMG) first",
             ((PetscObject)pc)->type_name ? ((PetscObject)pc)->type_name : "(none yet)");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCMGSetLevels_LMG(PC pc, PetscInt levels, MPI_Comm *comms)
{
  PetscInt present;

  PetscFunctionBegin;
  PetscCall(PCMGGetLevels(pc, &present));
  if (levels == present && levels == ContextOf(pc)->settings.levels) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCLMGDropLevels(pc));
  pc->setupcalled = PETSC_FALSE;
  PetscCall(BridgeSetLevels(pc, levels, comms));
  ContextOf(pc)->settings.levels = levels;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* There may be a point for each node or for each row, which set-up tells apart. Points that any rank leaves out mean that there are none. */
static PetscErrorCode PCSetCoordinates_LMG(PC pc, PetscInt dimension, PetscInt n, PetscReal coordinates[])
{
  Vec         *kept     = &ContextOf(pc)->settings.coordinates;
  PetscInt     points[] = {n, coordinates ? n : 0}; /* promised, and given */
  PetscScalar *array;

  PetscFunctionBegin;
  PetscCall(VecDestroy(kept));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, points, 2, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)pc)));
  if (!points[0] || points[1] < points[0] || (dimension != 2 && dimension != 3)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCreateMPI(PetscObjectComm((PetscObject)pc), n * dimension, PETSC_DETERMINE, kept));
  PetscCall(VecSetBlockSize(*kept, dimension));
  PetscCall(VecGetArrayWrite(*kept, &array));
  for (PetscInt i = 0; i < n * dimension; i++) array[i] = coordinates[i];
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
  PetscCall(ClimbReset(pc));
  lmg->watched = NULL;
  PetscCall(VecDestroy(&lmg->settings.rhs));
  PetscCall(VecDestroy(&lmg->settings.coordinates));
  PetscCall(BridgeReset(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_LMG(PC pc)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  PetscCall(PCReset_LMG(pc));
  PetscCall(WeightsDestroy(&lmg->weights));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCLMGQuery_C", NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCLMGOfferSystem_C", NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", NULL));
  PetscCall(BridgeDestroy(pc));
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
  /* Those left out fall back on the applies */
  static const struct _PCOps methods = {
      .setup          = PCSetUp_LMG,
      .apply          = PCApply_LMG,
      .matapply       = PCMatApply_LMG,
      .applytranspose = PCApplyTranspose_LMG,
      .setfromoptions = PCSetFromOptions_LMG,
      .presolve       = PCPreSolve_LMG,
      .postsolve      = PCPostSolve_LMG,
      .view           = PCView_LMG,
      .reset          = PCReset_LMG,
      .destroy        = PCDestroy_LMG,
  };
  PC_LMG   *lmg;
  Settings *s;

  PetscFunctionBegin;
  PetscCall(PetscNew(&lmg));
  s       = &lmg->settings;
  *s      = (Settings){.learn = PC_LMG_LEARN_ALL, .check = PETSC_TRUE, .ladder = PETSC_TRUE, .direct = PETSC_TRUE, .memory = 256};
  s->conv = s->order = s->weighted = s->block = s->shared = s->symmetric = s->steps = s->levels = PETSC_DECIDE;
  PetscCall(BridgeCreate(pc, &methods, PCMGSetLevels_LMG, lmg));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCLMGOfferSystem_C", PCLMGOfferSystem_LMG));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCLMGQuery_C", PCLMGQuery_LMG));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", PCSetCoordinates_LMG));
  PetscFunctionReturn(PETSC_SUCCESS);
}
