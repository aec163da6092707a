/* The PC type: a PCMG whose cycle is replaced by the learnable one. */
#include "lmgimpl.h"

PetscLogEvent LMG_Levels, LMG_Kernels, LMG_Check, LMG_Train, LMG_Apply;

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

PetscErrorCode PCLMGWarn(PC pc, const char format[], ...)
{
  const char *prefix = ((PetscObject)pc)->prefix;
  char        message[2 * PETSC_MAX_PATH_LEN];
  va_list     arguments;

  PetscFunctionBegin;
  va_start(arguments, format);
  (void)vsnprintf(message, sizeof(message), format, arguments);
  va_end(arguments);
  PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)pc), PETSC_STDERR, "PCLMG%s%s: %s\n", prefix ? " " : "", prefix ? prefix : "", message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New levels with the default smoothers, even if there are that many already */
PetscErrorCode PCLMGCreateLevels(PC pc, PetscInt levels, MPI_Comm *comms)
{
  PC_LMG        *lmg     = ContextOf(pc);
  const PetscInt repeats = ParentOf(pc)->cyclesperpcapply;

  PetscFunctionBegin;
  PetscCheck(levels >= 1 && levels <= MAX_LEVELS, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE, "PCLMG takes 1 to %d levels, not %" PetscInt_FMT,
             MAX_LEVELS, levels);
  if (ParentOf(pc)->nlevels == levels) PetscCall(lmg->setlevels(pc, levels + 1, NULL));
  PetscCall(lmg->setlevels(pc, levels, comms));
  ParentOf(pc)->cyclesperpcapply = PetscMax(repeats, 1);
  pc->ops->applyrichardson       = NULL;
  PetscCall(PCLMGSetDefaultSmoothers(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCMGSetLevels_LMG(PC pc, PetscInt levels, MPI_Comm *comms)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  /* PCMG restates the count whenever it reads its options */
  if (lmg->inoptions || (levels == ParentOf(pc)->nlevels && levels == lmg->settings.levels)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCLMGDropLevels(pc));
  PetscCall(PCLMGCreateLevels(pc, levels, comms));
  lmg->settings.levels = levels;
  pc->setupcalled      = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, PetscBool transpose, Vec b, Vec x)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  if (lmg->model && !lmg->broken) PetscCall(PCLMGVetIfDue(pc));
  if (lmg->probation.pending) lmg->probation.cycles++;
  PetscCall(PetscLogEventBegin(LMG_Apply, pc, b, x, 0));
  if (lmg->broken) PetscCall(VecSet(x, (PetscReal)NAN));
  else if (!lmg->model) PetscCall((transpose ? lmg->parent.applytranspose : lmg->parent.apply)(pc, b, x));
  else PetscCall(MultigridApplyVec(&lmg->mg, transpose, b, x));
  PetscCall(PetscLogEventEnd(LMG_Apply, pc, b, x, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_LMG(PC pc, Vec b, Vec x)
{
  return Apply(pc, PETSC_FALSE, b, x);
}

static PetscErrorCode PCApplyTranspose_LMG(PC pc, Vec b, Vec x)
{
  return Apply(pc, PETSC_TRUE, b, x);
}

/* The settings and the loaded or trained weights stay */
static PetscErrorCode PCReset_LMG(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCLMGDropLevels(pc));
  PetscCall(VecDestroy(&ContextOf(pc)->rhs));
  PetscCall(ContextOf(pc)->parent.reset(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_LMG(PC pc)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  PetscCall(PCReset_LMG(pc));
  PetscCall(ModelDestroy(&lmg->given));
  PetscCall(TaoDestroy(&lmg->tao));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCLMGQuery_C", NULL));
  PetscCall(lmg->parent.destroy(pc));
  PetscCall(PetscFree(lmg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCLMG - Multigrid whose smoothers and transfers are wrapped in small learnable graph convolutions

  It is a `PCMG`, and takes that type's functions and options. With no other option it builds its levels from the matrix by
  aggregation, and uses learned weights that it has checked on that matrix. docs/options.md lists the options.

  Reference:
  X. Wang and L. Luo, "A Learnable Multigrid Framework via Graph Convolutions"

.seealso: `PCMG`, `PCGAMG`, `PCLMGSetHierarchy()`, `PCLMGSetTrain()`, `PCLMGLoad()`
M*/
PetscErrorCode PCCreate_LMG(PC pc)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCMG));
  PetscCall(PetscObjectChangeTypeName((PetscObject)pc, PCLMG));
  PetscCall(PetscNew(&lmg));
  ParentOf(pc)->innerctx = lmg;
  lmg->parent            = *pc->ops;
  lmg->settings          = (Settings){.learn = PC_LMG_LEARN_ALL, .check = PETSC_TRUE};
  lmg->settings.conv = lmg->settings.order = lmg->settings.weighted = lmg->settings.block = lmg->settings.shared = lmg->settings.symmetric = PETSC_DECIDE;
  lmg->settings.steps = lmg->settings.levels = PETSC_DECIDE;
  PetscCall(PetscObjectQueryFunction((PetscObject)pc, "PCMGSetLevels_C", &lmg->setlevels));

  /* The methods left out, PCMatApply() among them, fall back on the applies below */
  *pc->ops = (struct _PCOps){
      .setup          = PCSetUp_LMG,
      .apply          = PCApply_LMG,
      .applytranspose = PCApplyTranspose_LMG,
      .setfromoptions = PCSetFromOptions_LMG,
      .presolve       = PCPreSolve_LMG,
      .postsolve      = PCPostSolve_LMG,
      .view           = PCView_LMG,
      .reset          = PCReset_LMG,
      .destroy        = PCDestroy_LMG,
  };
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCMGSetLevels_C", PCMGSetLevels_LMG));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCLMGQuery_C", PCLMGQuery_LMG));

  /* One placeholder level keeps PCMG from counting a DM's levels unasked, and its cycle type 0 means that none was chosen */
  PetscCall(PCLMGCreateLevels(pc, 1, NULL));
  ParentLevel(pc, 0)->cycles = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
