/* Set-up: facts, plan, levels, kernels, weights. */
#include "lmgimpl.h"

/* Forgets all that set-up made. What the user gave to PCMG stays. */
PetscErrorCode PCLMGDropLevels(PC pc)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  lmg->stage = STAGE_EMPTY;
  PetscCall(MultigridReset(&lmg->mg));
  PetscCall(WeightsDrop(&lmg->weights));
  PetscCall(LevelsDrop(pc, &lmg->levels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A NaN fails the solve and not the program, so that a time stepper can try again with a shorter step */
static PetscErrorCode RefuseBrokenMatrix(PC pc, PetscInt row)
{
  PetscFunctionBegin;
  PetscCheck(!PCRaisesFailures(pc), PetscObjectComm((PetscObject)pc), PETSC_ERR_FP, "Row %" PetscInt_FMT " of the matrix has a NaN or Inf; check its assembly",
             row);
  PetscCall(Notify(pc, "row %" PetscInt_FMT " of the matrix has a NaN or Inf, so the solve fails; check its assembly", row));
  PetscCall(PCSetFailedReason(pc, PC_SETUP_ERROR));
  ContextOf(pc)->stage = STAGE_FAILED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the levels new values if they may be kept and still suit them, and else builds them. `fresh` comes back true if they were built. */
static PetscErrorCode MakeLevels(PC pc, PetscBool *fresh)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LMG_Levels, pc, 0, 0, 0));
  PetscCall(MultigridUnshift(&lmg->mg));
  if (!*fresh) PetscCall(LevelsRefresh(pc, &lmg->facts, &lmg->levels, fresh));
  if (*fresh) {
    PetscCall(PCLMGDropLevels(pc));
    PetscCall(LevelsBuild(pc, &lmg->settings, &lmg->facts, &lmg->plan, &lmg->levels));
  }
  PetscCall(PetscInfo(pc, *fresh ? "The levels are built\n" : "The levels take the new values\n"));
  PetscCall(PetscLogEventEnd(LMG_Levels, pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For solvers or coarse operators that have changed since set-up */
static PetscErrorCode ReadAgain(PC pc)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  PetscCall(SolversAdapt(pc));
  PetscCall(LevelsRead(pc, &lmg->settings, &lmg->facts, &lmg->plan, &lmg->levels, &lmg->mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cycle calls this when it is given weights with another folded one, as in training */
static PetscErrorCode Refold(void *pc, PetscReal weight)
{
  PetscFunctionBegin;
  PetscCall(MultigridUnshift(&ContextOf(pc)->mg));
  PetscCall(LevelsRefold(pc, &ContextOf(pc)->levels, weight));
  PetscCall(ReadAgain(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From PCMG's levels to a cycle with kernels. The stage tells whether there is one. */
static PetscErrorCode MakeCycle(PC pc, PetscBool fresh, Stage *stage)
{
  PC_LMG   *lmg = ContextOf(pc);
  PetscInt  failed;
  PetscBool learnable;

  PetscFunctionBegin;
  PetscCall(SolversSetUp(pc, &lmg->levels, fresh, &failed));
  PetscCall(SolversAreLearnable(pc, &learnable));
  *stage = failed >= 0 ? STAGE_FAILED : learnable ? STAGE_READY : STAGE_DELEGATED;
  if (failed >= 0) PetscCall(PetscInfo(pc, "The solver of level %" PetscInt_FMT " has failed\n", ParentLevels(pc) - 1 - failed));
  PetscCheck(learnable || (!lmg->settings.train && !lmg->weights.given && !lmg->settings.save[0]), PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "Weights need -pc_mg_type multiplicative or full, with every level on the PC's communicator");
  if (*stage != STAGE_READY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(LMG_Kernels, pc, 0, 0, 0));
  PetscCall(LevelsRead(pc, &lmg->settings, &lmg->facts, &lmg->plan, &lmg->levels, &lmg->mg));
  lmg->mg.refold  = Refold;
  lmg->mg.context = pc;
  PetscCall(PetscLogEventEnd(LMG_Kernels, pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(PC pc)
{
  PC_LMG         *lmg       = ContextOf(pc);
  const Plan      last      = lmg->plan;
  const uint64_t  pattern   = lmg->facts.survey.pattern;
  const PetscBool unchanged = (PetscBool)(lmg->levels.signature == ParentSignature(pc));
  PetscBool       fresh     = (PetscBool)(lmg->stage != STAGE_READY || !PCMayKeepPattern(pc));
  Stage           stage     = STAGE_EMPTY;

  PetscFunctionBegin;
  /* If an error ends this, the next solve must not take the old levels for its own */
  PCForgetSetUp(pc);
  lmg->stage = STAGE_EMPTY;
  PetscCall(SolversClearFailures(pc));
  PetscCall(PetscObjectGetId((PetscObject)pc->pmat, &lmg->pmat));
  PetscCall(PetscObjectStateGet((PetscObject)pc->pmat, &lmg->state));

  PetscCall(MethodGuess(pc, &lmg->method));
  PetscCall(FactsFind(pc, &lmg->settings, &lmg->method, &lmg->levels.hierarchy, &lmg->facts));
  if (lmg->facts.survey.brokenrow >= 0) {
    PetscCall(RefuseBrokenMatrix(pc, lmg->facts.survey.brokenrow));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  lmg->plan = PlanChoose(&lmg->facts, &lmg->settings, lmg->weights.given);
  if (lmg->facts.survey.pattern != pattern || !SamePlan(&lmg->plan, &last)) fresh = PETSC_TRUE;
  if (fresh && lmg->settings.save[0]) PetscCall(ModelCheckSave(PetscObjectComm((PetscObject)pc), lmg->settings.save));
  PetscCall(MakeLevels(pc, &fresh));
  PetscCall(MakeCycle(pc, fresh, &stage));
  if (stage == STAGE_READY) PetscCall(fresh || !unchanged ? WeightsChoose(&lmg->weights, PETSC_TRUE) : WeightsKeep(&lmg->weights));
  lmg->stage = stage;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetUp_LMG(PC pc)
{
  PetscErrorCode error;

  UNTRAPPED(error, SetUp(pc));
  return error;
}

/* PCMG runs its smoothers as they are at each cycle, so the user may change them, or the cycle, with no new set-up */
PetscErrorCode PCLMGFollowSettings(PC pc, PetscBool training)
{
  PC_LMG        *lmg  = ContextOf(pc);
  const PCMGType type = ParentCycle(pc).type;

  PetscFunctionBegin;
  if (lmg->stage != STAGE_READY || lmg->levels.signature == ParentSignature(pc)) PetscFunctionReturn(PETSC_SUCCESS);
  if (type != PC_MG_MULTIPLICATIVE && type != PC_MG_FULL) {
    PCForgetSetUp(pc);
    PetscCall(PCSetUp(pc));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MultigridUnshift(&lmg->mg));
  PetscCall(ReadAgain(pc));
  PetscCall(WeightsChoose(&lmg->weights, training));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Loaded weights bring their own cycle and folded weight, and perhaps need other levels */
PetscErrorCode PCLMGFollowWeights(PC pc)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  if (lmg->stage != STAGE_READY) PetscFunctionReturn(PETSC_SUCCESS);

  const Plan plan = PlanChoose(&lmg->facts, &lmg->settings, lmg->weights.given);

  if (SamePlan(&plan, &lmg->plan) && (plan.coarsening.plain == MAX_LEVELS || plan.coarsening.fold == lmg->levels.hierarchy.how.fold))
    PetscCall(WeightsChoose(&lmg->weights, PETSC_TRUE));
  else {
    PCForgetSetUp(pc);
    PetscCall(PCSetUp(pc));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
