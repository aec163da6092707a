/*
   Which weights the multigrid gets. The user's are tried first, and then the built-in ones. The first that the bounds vouch for, or that beat
   the classical cycle on fresh probes, stay; if neither do, the cycle is classical.
*/
#include "lmgimpl.h"

/* As far as set-up can tell, the matrix is definite but for any Dirichlet rows, and the cycle symmetric */
static PetscBool NeedsBounds(const PC_LMG *lmg)
{
  const Facts     *facts = &lmg->facts;
  const Multigrid *mg    = lmg->mg;
  const PetscBool  hermitian =
      (PetscBool)(facts->A ? facts->symmetry.hermitian || (LooksSymmetric(facts) && !facts->survey.lossy) : mg->level->grid.hermitian == PETSC_BOOL3_TRUE);

  return (PetscBool)(hermitian && mg->level->survey.onesigned && !facts->waves && facts->resolution == 0 && mg->symmetric && mg->model->arch.symmetric);
}

/* `b` serves if the user gave no right-hand side */
Trainee TraineeOf(PC pc, Vec b)
{
  const PC_LMG *lmg = ContextOf(pc);

  return (Trainee){lmg->mg, lmg->method.stationary, lmg->settings.seed, lmg->settings.rhs ? lmg->settings.rhs : b, NeedsBounds(lmg)};
}

/* The weights become the user's, in place of any others */
PetscErrorCode WeightsGive(PC pc, Model *model, const char source[])
{
  Weights *w = &ContextOf(pc)->weights;

  PetscFunctionBegin;
  PetscCall(ModelDestroy(&w->given));
  PetscCall(ModelDestroy(&w->benched));
  w->given   = model;
  w->source  = source;
  w->fault   = NULL;
  w->rivalry = (Rivalry){0};
  w->trained = w->settled = w->told = w->reported = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WeightsDestroy(Weights *w)
{
  PetscFunctionBegin;
  PetscCall(ModelDestroy(&w->given));
  PetscCall(ModelDestroy(&w->benched));
  PetscCall(ModelDestroy(&w->unbounded));
  PetscCall(ModelDestroy(&w->gradient));
  PetscCall(TaoDestroy(&w->tao));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetOrigin(Weights *w, Origin origin, const char story[])
{
  w->origin = origin;
  return PetscStrncpy(w->story, story, sizeof(w->story));
}

static PetscErrorCode Install(PC_LMG *lmg, Architecture arch)
{
  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < lmg->mg->levels; depth++) lmg->weights.from[depth] = -1;
  PetscCall(MultigridSetClassical(lmg->mg, &arch));
  PetscCall(ModelDestroy(&lmg->weights.unbounded));
  lmg->mg->model->trained.seed = lmg->settings.seed;
  PetscCall(SetOrigin(&lmg->weights, FROM_TEXTBOOK, "classical"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WeightsSetClassical(PC pc)
{
  return Install(ContextOf(pc), ContextOf(pc)->mg->model->arch);
}

static PetscErrorCode Carry(PC_LMG *lmg, const Model *source, PetscInt depths)
{
  Model *model = lmg->mg->model;

  PetscFunctionBegin;
  ModelCarry(source, lmg->settings.learn, depths, model, lmg->weights.from);
  PetscCall(ProvenanceCopy(&source->trained, &model->trained));
  PetscCall(MultigridBind(lmg->mg, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If there are any for this cycle. They serve a convolution of a higher order, and self weights serve any. */
static PetscErrorCode CarryBuiltIn(PC_LMG *lmg)
{
  Multigrid   *mg      = lmg->mg;
  CycleSummary cycle   = {.classical = mg->model, .symmetric = mg->mirrored};
  Architecture arch    = mg->model->arch;
  Model       *builtin = NULL;

  PetscFunctionBegin;
  if (!lmg->plan.weights || lmg->settings.learn != PC_LMG_LEARN_ALL || mg->levels == 1) PetscFunctionReturn(PETSC_SUCCESS);
  for (const Level *level = mg->level; level && level->shape.kind == SMOOTHER_RICHARDSON; level = level->coarser, cycle.usual++)
    if (lmg->plan.weights->strong ? level->smoother[PRE].B.kind != B_GAUSS_SEIDEL && !IsFactors(&level->smoother[PRE].B) : !IsJacobi(&level->smoother[PRE].B))
      break;
  PetscCall(lmg->plan.weights->create(lmg->plan.weights, &cycle, lmg->plan.resolution, &builtin));
  if (builtin) arch.order = PetscMin(arch.order, builtin->arch.order);
  if (builtin && !builtin->arch.order) {
    arch.conv     = builtin->arch.conv;
    arch.weighted = builtin->arch.weighted;
  }
  if (builtin && SameArchitecture(&builtin->arch, &arch)) {
    PetscCall(Carry(lmg, builtin, MAX_LEVELS));
    BoundsEnforce(mg, SPARE);
    PetscCall(SetOrigin(&lmg->weights, FROM_LIBRARY, "built in"));
  } else if (lmg->plan.source == PC_LMG_HIERARCHY_AGGREGATION && !lmg->plan.weights->trusted && arch.features == 1 && !arch.shared &&
             BuiltInLendTransfers(lmg->plan.weights, mg->model)) {
    PetscCall(MultigridBind(mg, mg->model));
    BoundsEnforce(mg, SPARE);
    PetscCall(SetOrigin(&lmg->weights, FROM_LIBRARY, "built in, for the transfers alone"));
  }
  PetscCall(ModelDestroy(&builtin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The level above an exact solve learns to lean on it, which harms a deeper cycle. So where the user's weights come from fewer levels, that one and
  all below keep any built-in values. But if it has learned to weaken even an exact correction, the coarse operators fit ill, and all need that.
*/
static PetscErrorCode CarryUsers(PC_LMG *lmg, const Model *given)
{
  const PetscReal weak   = 0.9;
  const PetscInt  last   = PetscMax(given->levels - 2, 0);
  PetscInt        depths = MAX_LEVELS;

  PetscFunctionBegin;
  if (given->levels < lmg->mg->levels && lmg->plan.weights && lmg->plan.weights->tables) PetscCall(CarryBuiltIn(lmg));
  if (lmg->weights.origin == FROM_LIBRARY && given->weights[ModelIndex(given, GROUP_PROLONGATION, last)] > weak) depths = PetscMax(last, 1);
  for (PetscInt depth = 0; depth < lmg->mg->levels; depth++) lmg->weights.from[depth] = -1;
  PetscCall(Carry(lmg, given, depths));
  PetscCall(SetOrigin(&lmg->weights, FROM_USER, lmg->weights.source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Has the levels run with the unbounded weights, as far as the bounds allow on the present matrix */
PetscErrorCode WeightsBound(PC pc)
{
  PC_LMG *lmg   = ContextOf(pc);
  Model  *model = lmg->mg->model;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(model->weights, lmg->weights.unbounded->weights, model->offset[NUM_GROUPS]));
  PetscCall(lmg->settings.check && NeedsBounds(lmg) ? BoundsImpose(lmg->mg) : MultigridBind(lmg->mg, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts in use, bounded but unchecked, the first weights that there are: the user's unless they were rejected, the built-in ones, or the classical ones */
PetscErrorCode WeightsOffer(PC pc, PetscBool thorough)
{
  PC_LMG         *lmg   = ContextOf(pc);
  Weights        *w     = &lmg->weights;
  const Model    *given = w->fault ? NULL : w->given;
  const PetscBool users = (PetscBool)(given && lmg->settings.learn != PC_LMG_LEARN_NONE);
  Architecture    arch;

  PetscFunctionBegin;
  w->settled = PETSC_FALSE;
  PetscCall(ChooseArchitecture(&lmg->settings, &lmg->plan, lmg->mg, given, &arch));
  if (!users && !thorough && lmg->method.symmetric && lmg->mg->symmetric) arch.symmetric = PETSC_TRUE;
  PetscCall(Install(lmg, arch));
  PetscCall(users ? CarryUsers(lmg, given) : CarryBuiltIn(lmg));
  if (users) {
    PetscCall(ModelDuplicate(lmg->mg->model, &w->unbounded));
    PetscCall(WeightsBound(pc));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Why weights do not run on other levels than their own, and how to get those */
static const char *ForeignLevels(const PC_LMG *lmg)
{
  static const char *const faults[] = {
      [PC_LMG_HIERARCHY_AGGREGATION] = "belong to the levels of -pc_lmg_hierarchy aggregation",
      [PC_LMG_HIERARCHY_GEOMETRIC]   = "belong to geometric levels, which take -pc_mg_levels and a DM, or PCMGSetInterpolation()",
      [PC_LMG_HIERARCHY_GAMG]        = "belong to the levels of -pc_lmg_hierarchy gamg",
      [PC_LMG_HIERARCHY_BOOMERAMG]   = "belong to the levels of -pc_lmg_hierarchy boomeramg",
      [PC_LMG_HIERARCHY_SPLITTING]   = "belong to the levels of -pc_lmg_hierarchy splitting",
      [PC_LMG_HIERARCHY_FITTED]      = "belong to the levels of -pc_lmg_hierarchy fitted",
  };
  const PCLMGHierarchyType own = lmg->weights.given->trained.hierarchy;

  return own == lmg->plan.source || lmg->mg->levels == 1 ? NULL : faults[own];
}

/* Richardson's method needs more of a cycle than that it is definite */
static PetscBool BoundsVouch(const PC_LMG *lmg)
{
  return (PetscBool)(NeedsBounds(lmg) && !lmg->method.stationary && BoundsCover(lmg->mg));
}

/* The fault is NULL if the weights in use pass. On a Hermitian matrix the bounds vouch for the built-in ones on the finer levels.
   Richardson's method diverges under too much over-correction, of which those for given levels have next to none. */
static PetscErrorCode WeightsCheck(PC pc, const char **fault)
{
  const PC_LMG   *lmg     = ContextOf(pc);
  const Trainee   trainee = TraineeOf(pc, NULL);
  const PetscBool users   = (PetscBool)(lmg->weights.origin == FROM_USER),
                  builtin = (PetscBool)(lmg->weights.origin == FROM_LIBRARY && (!trainee.stationary || lmg->facts.given));
  Verdict verdict;

  PetscFunctionBegin;
  *fault = NULL;
  if (!lmg->settings.check || (builtin && lmg->plan.weights->trusted)) PetscFunctionReturn(PETSC_SUCCESS);
  if (lmg->method.symmetric && lmg->mg->symmetric && !lmg->mg->model->arch.symmetric) *fault = "are not symmetric, as the Krylov method needs";
  if (users && ForeignLevels(lmg)) *fault = ForeignLevels(lmg);
  if (*fault || (users && BoundsVouch(lmg))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(LMG_Check, pc, 0, 0, 0));
  PetscCall(CompareWithClassical(&trainee, builtin && OwnLevels(lmg->mg) && lmg->facts.symmetry.hermitian ? CoarsePart(lmg->mg) : 0, &verdict));
  PetscCall(PetscLogEventEnd(LMG_Check, pc, 0, 0, 0));
  PetscCall(PetscInfo(pc, "Weights (%s) have the loss %g against the classical %g\n", lmg->weights.story, (double)verdict.loss, (double)verdict.classical));
  *fault = verdict.fault;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Built-in weights that fail become classical */
static PetscErrorCode CheckBuiltIn(PC pc, const char **fault)
{
  PetscFunctionBegin;
  *fault = NULL;
  if (ContextOf(pc)->weights.origin == FROM_LIBRARY) PetscCall(WeightsCheck(pc, fault));
  if (*fault) PetscCall(WeightsSetClassical(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts in use those that would run if the user gave none, in the architecture of a training */
PetscErrorCode WeightsOfferUntrained(PC pc)
{
  const char *fault = NULL;

  PetscFunctionBegin;
  if (ContextOf(pc)->weights.given) PetscCall(WeightsSwap(pc));
  PetscCall(WeightsOffer(pc, PETSC_TRUE));
  PetscCall(CheckBuiltIn(pc, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds it to the story of the weights in use. The user hears of it once. */
PetscErrorCode WeightsTellReplaced(PC pc, const char fault[])
{
  Weights     *w      = &ContextOf(pc)->weights;
  const size_t length = strlen(w->story);

  PetscFunctionBegin;
  if (!w->told) PetscCall(Notify(pc, "the weights (%s) %s, so they are replaced (%s); -pc_lmg_check false keeps them", w->source, fault, w->story));
  w->told = PETSC_TRUE;
  PetscCall(PetscSNPrintf(w->story + length, sizeof(w->story) - length, "; the weights before (%s) %s", w->source, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks the weights on offer, goes on to others until some pass, and saves them if asked to */
PetscErrorCode PCLMGSettle(PC pc)
{
  PC_LMG     *lmg   = ContextOf(pc);
  Weights    *w     = &lmg->weights;
  const char *fault = NULL;

  PetscFunctionBegin;
  if (w->origin == FROM_USER) PetscCall(WeightsCheck(pc, &w->fault));
  if (w->fault) {
    PetscCall(PCLMGReplan(pc));
    if (lmg->stage != STAGE_READY) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(WeightsOffer(pc, PETSC_FALSE));
  }
  PetscCall(CheckBuiltIn(pc, &fault));
  if (w->fault || w->benched) PetscCall(WeightsTellReplaced(pc, w->fault ? w->fault : BENCHED));
  else if (fault) PetscCall(PetscSNPrintf(w->story + strlen(w->story), sizeof(w->story) - strlen(w->story), "; the weights before (built in) %s", fault));
  if (w->origin == FROM_USER && lmg->settings.check && !w->rivalry.compared && BoundsVouch(lmg) && !WeightsArePlausible(lmg->mg)) PetscCall(WeightsCompare(pc));
  PetscCall(PetscInfo(pc, "Weights: %s\n", w->story));
  w->settled = PETSC_TRUE;
  w->method  = lmg->method;
  if (lmg->mg->failed) lmg->stage = STAGE_FAILED;
  else if (lmg->settings.save[0]) PetscCall(WeightsSave(pc, lmg->settings.save, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual loss waits for the first solve's right-hand side, and until then the weights stay unsettled */
static PetscErrorCode ChooseAfresh(PC pc, Vec b)
{
  PC_LMG         *lmg      = ContextOf(pc);
  const Settings *settings = &lmg->settings;
  Weights        *w        = &lmg->weights;
  const PetscBool owed     = OwesTraining(lmg);
  const PetscBool waits    = (PetscBool)(w->reserved || (owed && settings->loss == PC_LMG_LOSS_RESIDUAL && !settings->rhs && !b));

  PetscFunctionBegin;
  w->fault = NULL;
  if (settings->save[0]) PetscCall(ModelCheckSave(PetscObjectComm((PetscObject)pc), settings->save));
  PetscCall(owed && !waits ? WeightsTrain(1, &pc, settings->loss == PC_LMG_LOSS_RESIDUAL ? b : NULL, MAX_LEVELS) : WeightsOffer(pc, waits));
  if (owed && !waits && !w->report.kept) {
    char report[256];

    PetscCall(DescribeTraining(&w->report, report, sizeof(report)));
    PetscCall(Notify(pc, "%s", report));
  }
  if (!waits) PetscCall(PCLMGSettle(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After each set-up of the levels. Settled weights only follow the new values with their bounds. */
PetscErrorCode WeightsChoose(PC pc, Vec b)
{
  const PC_LMG  *lmg = ContextOf(pc);
  const Weights *w   = &lmg->weights;

  PetscFunctionBegin;
  if (!w->settled) PetscCall(ChooseAfresh(pc, b));
  else if (w->origin == FROM_USER) PetscCall(WeightsBound(pc));
  if (lmg->stage == STAGE_READY && w->settled && w->rivalry.due && (w->origin == FROM_USER || w->benched)) PetscCall(WeightsCompare(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}
