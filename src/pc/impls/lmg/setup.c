/* Set-up: facts, plan, multigrid, weights. The same steps follow any later change of the settings, the method or the weights, and skip what still holds. */
#include "lmgimpl.h"

/* Forgets all that set-up made. What the user gave stays. */
PetscErrorCode PCLMGDropLevels(PC pc)
{
  PetscFunctionBegin;
  ContextOf(pc)->stage = STAGE_EMPTY;
  if (ContextOf(pc)->mg && ContextOf(pc)->wear.probe) PetscCall(KSPSetReusePreconditioner(ContextOf(pc)->mg->level->smoother[PRE].B.ksp, PETSC_FALSE));
  PetscCall(MultigridDestroy(&ContextOf(pc)->mg));
  PetscCall(WearReset(&ContextOf(pc)->wear));
  PetscCall(BridgeDropLevels(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rejected weights take their levels and their cycle with them */
static void MakePlan(PC pc)
{
  PC_LMG             *lmg  = ContextOf(pc);
  const CycleSettings user = BridgeCycleSettings(pc);

  PlanChoose(&lmg->facts, &lmg->settings, &user, &lmg->method, lmg->weights.fault ? NULL : lmg->weights.given, &lmg->position, &lmg->plan);
  lmg->plan.coarsening.prefix = ((PetscObject)pc)->prefix;
}

/* Once for each PC, as the cost is then a direct solver's */
static PetscErrorCode TellIfFactoredWhole(PC pc)
{
  PC_LMG          *lmg = ContextOf(pc);
  const Hierarchy *h   = &lmg->mg->hierarchy;

  PetscFunctionBegin;
  if (lmg->told.factored || lmg->position.step == STEP_DIRECT || !lmg->facts.waves || !h->direct || h->levels > 1 || h->survey[0].rows <= FACTORABLE)
    PetscFunctionReturn(PETSC_SUCCESS);
  lmg->told.factored = PETSC_TRUE;
  PetscCall(
      Notify(pc, "this wave equation has too few points a wavelength to be coarsened, so all its %" PetscInt_FMT " rows are factored", h->survey[0].rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the levels if the plan and the values allow it, and else builds them. A new matrix gives rejected weights another chance. */
static PetscErrorCode MakeLevels(PC pc, MatrixChange change, PetscBool *ready, PetscBool *failed)
{
  PC_LMG      *lmg               = ContextOf(pc);
  const Facts *facts             = &lmg->facts;
  GivenLevel   given[MAX_LEVELS] = {{facts->A, facts->A, .survey = &facts->survey}};
  Mat          transfers[MAX_LEVELS], thinned = NULL;
  PetscInt     n = 1;
  PetscBool    build;

  PetscFunctionBegin;
  MakePlan(pc);
  build = (PetscBool)(change == NEW_PATTERN || !lmg->mg || !PlanKeepsLevels(&lmg->plan, lmg->mg));
  if (!build && lmg->plan.coarsening.coarsener && change == NEW_VALUES) {
    Answer answer;

    PetscCall(TakeNewValues(pc, &answer));
    build  = (PetscBool)(answer == ANSWER_REBUILD);
    *ready = (PetscBool)(answer == ANSWER_KEEP || answer == ANSWER_RENEW);
    if (*ready) PetscFunctionReturn(PetscInfo(pc, answer == ANSWER_KEEP ? "The levels stay as they are\n" : "The levels stay, and the finest is renewed\n"));
  }
  if (build && change != SAME_MATRIX) {
    lmg->weights.fault = NULL;
    MakePlan(pc);
  }
  PetscCall(PetscInfo(pc, build ? "The levels are built\n" : "The levels stay\n"));
  PetscCall(build ? PCLMGDropLevels(pc) : CoarsestSetShift(lmg->mg, 0));
  if (!lmg->plan.coarsening.coarsener) {
    PetscCall(BridgeTakeLevels(pc, &lmg->plan, facts->offer.levels, &n, given, failed));
    if (given->entries == facts->A) given->survey = &facts->survey;
    if (!build && n != lmg->mg->given) PetscCall(MultigridDestroy(&lmg->mg));
    if (lmg->mg) PetscCall(MultigridRefresh(lmg->mg, given, &build));
  } else if (facts->given && build) PetscCall(BridgeTakeTransfers(pc, facts->offer.levels, transfers));

  Coarsening how = lmg->plan.coarsening;

  how.transfers = transfers;
  if (how.variant.thinned && !lmg->mg) {
    PetscCall(CreateThinnedMatrix(facts->A, &thinned));
    given[0] = (GivenLevel){thinned, thinned, .survey = NULL};
  }
  if (n && !lmg->mg) PetscCall(MultigridCreate(&how, n, given, &lmg->mg));
  PetscCall(MatDestroy(&thinned));
  if (how.coarsener) {
    PetscCall(TellIfFactoredWhole(pc));
    PetscCall(BridgeShowLevels(pc, &lmg->plan, lmg->mg));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Even where PCMG runs the cycle, the multigrid damps its smoothers and guards its pivots */
static PetscErrorCode MakeMultigrid(PC pc, MatrixChange change)
{
  PC_LMG   *lmg    = ContextOf(pc);
  PetscBool failed = PETSC_FALSE, reshaped = PETSC_FALSE, ready = PETSC_FALSE, together, delegated;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LMG_Levels, pc, 0, 0, 0));
  PetscCall(MakeLevels(pc, change, &ready, &failed));
  PetscCall(PetscLogEventEnd(LMG_Levels, pc, 0, 0, 0));
  PetscCall(BridgeFindWhoRuns(pc, &together, &delegated));
  PetscCheck(!delegated || (!lmg->settings.train && !lmg->weights.given && !lmg->settings.save[0]), PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "Weights need -pc_mg_type multiplicative or full, with every level on the PC's communicator");
  if (delegated) lmg->plan.cycle.kernels = PC_LMG_KERNELS_PETSC;
  if (together && !failed && !ready) {
    PetscCall(PetscLogEventBegin(LMG_Kernels, pc, 0, 0, 0));
    PetscCall(BridgeGiveSolvers(pc, lmg->mg));
    PetscCall(MultigridSetUp(lmg->mg, &lmg->plan.cycle, &reshaped));
    PetscCall(PetscLogEventEnd(LMG_Kernels, pc, 0, 0, 0));
    failed = lmg->mg->failed;
  }
  if (delegated && lmg->plan.coarsening.coarsener && !failed) PetscCall(BridgeRunSetUp(pc, &failed));
  PetscCall(BridgeRemember(pc, lmg->mg));
  if (reshaped) lmg->weights.settled = PETSC_FALSE;
  lmg->stage = failed ? STAGE_FAILED : delegated ? STAGE_DELEGATED : STAGE_READY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the same matrix, once the user's weights have come or gone, since they bring their levels and their cycle */
PetscErrorCode PCLMGReplan(PC pc)
{
  return MakeMultigrid(pc, SAME_MATRIX);
}

/* Whether the user's solvers, or the method, ask for another cycle or other weights than the PC has */
PetscBool PCLMGIsOutdated(PC pc)
{
  const PC_LMG *lmg = ContextOf(pc);
  const Method *now = &lmg->method, *then = &lmg->weights.method;

  if (lmg->stage != STAGE_READY && lmg->stage != STAGE_DELEGATED) return PETSC_FALSE;
  if (BridgeHasChanged(pc) || RecipeChoose(&lmg->facts, &lmg->settings, now) != lmg->plan.recipe) return PETSC_TRUE;
  return (PetscBool)(lmg->stage == STAGE_READY && lmg->weights.settled &&
                     ((now->stationary && !then->stationary) || (now->symmetric && !then->symmetric && lmg->mg->symmetric && !lmg->mg->model->arch.symmetric)));
}

/* On its present step of the ladder, the PC goes by its own levels in place of a DM's that failed it */
static PetscErrorCode FindFacts(PC pc)
{
  PC_LMG *lmg   = ContextOf(pc);
  Offer   offer = {.limit = MAX_LEVELS};

  PetscFunctionBegin;
  if (!lmg->position.declined) PetscCall(BridgeFindOffer(pc, &lmg->settings, &offer));
  PetscCall(FactsFind(pc->mat, pc->pmat, &lmg->settings, &offer, &lmg->facts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Make(PC pc, MatrixChange change, Vec b)
{
  PC_LMG       *lmg    = ContextOf(pc);
  const Recipe *recipe = lmg->plan.recipe;

  PetscFunctionBegin;
  if (lmg->position.step != STEP_SMOOTHER && lmg->position.step != STEP_DIRECT) PetscCall(FactsComplete(lmg->position.modes, &lmg->facts));
  PetscCall(MakeMultigrid(pc, change));
  if (lmg->plan.recipe != recipe) lmg->weights.settled = PETSC_FALSE;
  if (lmg->stage == STAGE_READY) PetscCall(WeightsChoose(pc, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the same matrix, on another step of the ladder */
PetscErrorCode PCLMGRemake(PC pc)
{
  const PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  if (lmg->facts.given && lmg->position.declined) PetscCall(FindFacts(pc));
  PetscCall(Make(pc, lmg->stage == STAGE_READY ? SAME_MATRIX : NEW_PATTERN, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Update(PC pc, MatrixChange change, Vec b)
{
  PC_LMG         *lmg      = ContextOf(pc);
  const uint64_t  pattern  = lmg->facts.survey.pattern;
  const PetscBool declined = lmg->position.declined;
  PetscBool       stays    = PETSC_FALSE;

  PetscFunctionBegin;
  if (PCLMGIsOutdated(pc)) lmg->weights.settled = PETSC_FALSE;
  if (lmg->stage != STAGE_READY && lmg->stage != STAGE_DELEGATED) change = NEW_PATTERN;
  lmg->stage = STAGE_EMPTY;
  lmg->pmat  = ((PetscObject)pc->pmat)->id;
  lmg->state = ((PetscObject)pc->pmat)->state;
  if (change == NEW_VALUES) PetscCall(ClimbStays(pc, &stays));
  if (stays) {
    lmg->stage = STAGE_READY;
    PetscFunctionReturn(PetscInfo(pc, "The smoother stays as it is\n"));
  }
  PetscCall(FindFacts(pc));

  const PetscInt broken = lmg->facts.survey.brokenrow;

  /* A NaN fails the solve and not the program, so that a time stepper can try again with a shorter step */
  PetscCheck(broken < 0 || !pc->erroriffailure, PetscObjectComm((PetscObject)pc), PETSC_ERR_FP,
             "Row %" PetscInt_FMT " of the matrix has a NaN or Inf; check its assembly", broken);
  if (broken >= 0) {
    lmg->stage = STAGE_FAILED;
    PetscCall(Notify(pc, "row %" PetscInt_FMT " of the matrix has a NaN or Inf, so the solve fails; check its assembly", broken));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (lmg->facts.survey.pattern != pattern) change = NEW_PATTERN;
  PetscCall(ClimbBegin(pc, change));
  if (declined && !lmg->position.declined) PetscCall(FindFacts(pc));
  PetscCall(Make(pc, change, b));
  PetscCall(Climb(pc));
  if (lmg->stage == STAGE_FAILED && !lmg->facts.given) PetscCall(SurveyCheckDiagonal(PetscObjectComm((PetscObject)pc), &lmg->facts.survey, 0));
  if (lmg->stage != STAGE_READY) PetscFunctionReturn(PETSC_SUCCESS);
  if (lmg->position.step == STEP_SMOOTHER && change != NEW_PATTERN) PetscCall(RememberSmoother(pc));
  PetscCall(MultigridPrepare(lmg->mg, lmg->mg->prepared == NARROW ? lmg->mg->narrowest : WIDE));
  MultigridSetPrecision(lmg->mg, WIDE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If an error ends it, PETSc takes the PC for one that was never set up, and the next solve starts afresh */
static PetscErrorCode UpdateSafely(PC pc, MatrixChange change, Vec b)
{
  PetscFunctionBegin;
  pc->setupcalled  = PETSC_FALSE;
  pc->failedreason = PC_NOERROR;
  CALL_UNTRAPPED(Update(pc, change, b));
  pc->setupcalled  = PETSC_TRUE;
  pc->failedreason = ContextOf(pc)->stage == STAGE_FAILED && !IsNested(pc) ? PC_SETUP_ERROR : PC_NOERROR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a PC that is set up. A solve may bring a right-hand side to train on. */
PetscErrorCode PCLMGUpdate(PC pc, Vec b)
{
  return UpdateSafely(pc, HasNewMatrix(pc) ? NEW_VALUES : SAME_MATRIX, b);
}

/* Some changes of pattern escape PETSc, and it takes any new Mat for one, so the facts have the last word. PCMG's own products need the same Mat. */
PetscErrorCode PCSetUp_LMG(PC pc)
{
  PetscFunctionBegin;
  if (!ContextOf(pc)->met) PetscCall(BridgeGuessMethod(pc, &ContextOf(pc)->method));
  PetscCall(UpdateSafely(pc, pc->setupcalled && (pc->flag == SAME_NONZERO_PATTERN || OwnLevels(ContextOf(pc)->mg)) ? NEW_VALUES : NEW_PATTERN, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
