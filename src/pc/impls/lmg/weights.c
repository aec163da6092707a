/*
   Which weights the multigrid gets. The user's are tried first, then the built-in ones, then those of a brief training. The first that beat
   the classical cycle on fresh probes stay; if none do, the cycle is classical.
*/
#include "lmgimpl.h"

/* `b` serves if the user gave no right-hand side */
Trainee TraineeOf(PC pc, Vec b)
{
  const PC_LMG *lmg = ContextOf(pc);

  return (Trainee){lmg->mg, lmg->method.stationary, lmg->settings.seed, lmg->settings.rhs ? lmg->settings.rhs : b};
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
  lmg->mg->model->trained.seed = lmg->settings.seed;
  PetscCall(SetOrigin(&lmg->weights, FROM_TEXTBOOK, "classical"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WeightsSetClassical(PC pc)
{
  return Install(ContextOf(pc), ContextOf(pc)->mg->model->arch);
}

static PetscErrorCode Carry(PC_LMG *lmg, const Model *source)
{
  Model *model = lmg->mg->model;

  PetscFunctionBegin;
  ModelCarry(source, lmg->settings.learn, model, lmg->weights.from);
  PetscCall(ProvenanceCopy(&source->trained, &model->trained));
  PetscCall(MultigridBind(lmg->mg, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If there are any for this cycle. A thorough training can start from weights of a lower order. */
static PetscErrorCode CarryBuiltIn(PC_LMG *lmg, PetscBool thorough)
{
  Multigrid   *mg      = lmg->mg;
  CycleSummary cycle   = {.classical = mg->model, .symmetric = mg->symmetric};
  Architecture arch    = mg->model->arch;
  Model       *builtin = NULL;

  PetscFunctionBegin;
  for (const Level *level = mg->level; level && level->shape.kind == SMOOTHER_RICHARDSON && IsJacobi(&level->smoother[PRE].B); level = level->coarser)
    cycle.jacobi++;
  PetscCall(lmg->plan.weights->create(lmg->plan.weights, &cycle, lmg->plan.resolution, &builtin));
  if (builtin && thorough) arch.order = PetscMin(arch.order, builtin->arch.order);
  if (builtin && SameArchitecture(&builtin->arch, &arch)) {
    PetscCall(Carry(lmg, builtin));
    BoundsEnforce(mg, mg->model);
    PetscCall(SetOrigin(&lmg->weights, FROM_LIBRARY, "built in"));
  }
  PetscCall(ModelDestroy(&builtin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts in use, unchecked, the first weights that there are: the user's unless they were rejected, the built-in ones, or the classical ones */
PetscErrorCode WeightsOffer(PC pc, PetscBool thorough)
{
  PC_LMG         *lmg   = ContextOf(pc);
  Weights        *w     = &lmg->weights;
  const Model    *given = w->fault ? NULL : w->given;
  const PetscBool users = (PetscBool)(given && lmg->settings.learn != PC_LMG_LEARN_NONE);
  Architecture    arch;

  PetscFunctionBegin;
  w->settled = PETSC_FALSE;
  PetscCall(ChooseArchitecture(&lmg->settings, &lmg->plan, lmg->mg, given, thorough, &arch));
  if (!users && !thorough && lmg->method.symmetric && lmg->mg->symmetric) arch.symmetric = PETSC_TRUE;
  PetscCall(Install(lmg, arch));
  if (users) {
    PetscCall(Carry(lmg, given));
    PetscCall(SetOrigin(w, FROM_USER, w->trained ? "trained on an earlier operator" : "loaded"));
  } else if (lmg->plan.weights && lmg->settings.learn == PC_LMG_LEARN_ALL && lmg->mg->levels > 1) PetscCall(CarryBuiltIn(lmg, thorough));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The fault is NULL if the weights in use pass. On a Hermitian matrix the bounds vouch for the built-in ones on the finer levels. Richardson's
  method needs more than they give a V-cycle.
*/
PetscErrorCode WeightsCheck(PC pc, const char **fault)
{
  const PC_LMG   *lmg     = ContextOf(pc);
  const Trainee   trainee = TraineeOf(pc, NULL);
  const PetscBool builtin = (PetscBool)(lmg->weights.origin == FROM_LIBRARY && !trainee.stationary);
  Verdict         verdict;

  PetscFunctionBegin;
  *fault = NULL;
  if (!lmg->settings.check || (builtin && lmg->plan.weights->trusted)) PetscFunctionReturn(PETSC_SUCCESS);
  if (lmg->method.symmetric && lmg->mg->symmetric && !lmg->mg->model->arch.symmetric) {
    *fault = "are not symmetric, as the Krylov method needs";
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscLogEventBegin(LMG_Check, pc, 0, 0, 0));
  PetscCall(CompareWithClassical(&trainee, builtin && OwnLevels(lmg->mg) && lmg->facts.symmetry.hermitian ? CoarsePart(lmg->mg) : 0, &verdict));
  PetscCall(PetscLogEventEnd(LMG_Check, pc, 0, 0, 0));
  PetscCall(PetscInfo(pc, "Weights (%s) have the loss %g against the classical %g\n", lmg->weights.story, (double)verdict.loss, (double)verdict.classical));
  *fault = verdict.fault;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Weights that fail become classical. The first such `fault` stays, with the story of the weights that it `rejected`. */
static PetscErrorCode CheckOrDrop(PC pc, const char **fault, char rejected[], size_t size)
{
  const char *found;

  PetscFunctionBegin;
  PetscCall(WeightsCheck(pc, &found));
  if (found && !*fault) PetscCall(PetscStrncpy(rejected, ContextOf(pc)->weights.story, size));
  if (!*fault) *fault = found;
  if (found) PetscCall(WeightsSetClassical(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From built-in or classical weights on offer, to the best that pass */
PetscErrorCode WeightsFallBack(PC pc, const char **fault, char rejected[], size_t size)
{
  PC_LMG       *lmg     = ContextOf(pc);
  Weights      *w       = &lmg->weights;
  const Trainee trainee = TraineeOf(pc, NULL);
  Tao           tao;

  PetscFunctionBegin;
  if (w->origin == FROM_LIBRARY) PetscCall(CheckOrDrop(pc, fault, rejected, size));
  if (w->origin != FROM_TEXTBOOK || lmg->settings.learn == PC_LMG_LEARN_NONE || lmg->mg->levels == 1 || (lmg->plan.weights && lmg->plan.weights->trusted))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!lmg->mg->adjoint.certain) {
    PetscCall(SetOrigin(w, FROM_TEXTBOOK, "classical, as a level may have no adjoint"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscLogEventBegin(LMG_Train, pc, 0, 0, 0));
  PetscCall(CreateOptimiser(pc, PC_LMG_LOSS_KRYLOV, 10, &tao));
  PetscCall(TrainBriefly(&trainee, tao, lmg->settings.learn));
  PetscCall(TaoDestroy(&tao));
  PetscCall(PetscLogEventEnd(LMG_Train, pc, 0, 0, 0));
  PetscCall(SetOrigin(w, FROM_BRIEF_TRAINING, "briefly trained on the coarse levels"));
  PetscCall(CheckOrDrop(pc, fault, rejected, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks the weights on offer, goes on to others until some pass, and saves them if asked to. The user hears of it if theirs are rejected. */
PetscErrorCode PCLMGSettle(PC pc)
{
  PC_LMG     *lmg   = ContextOf(pc);
  Weights    *w     = &lmg->weights;
  const char *fault = NULL;
  char        rejected[sizeof(w->story)], chosen[sizeof(w->story)];

  PetscFunctionBegin;
  if (w->origin == FROM_USER) PetscCall(WeightsCheck(pc, &fault));

  const PetscBool users = (PetscBool)(fault != NULL);

  if (users) {
    w->fault = fault;
    PetscCall(PetscStrncpy(rejected, w->story, sizeof(rejected)));
    PetscCall(PCLMGReplan(pc));
    if (lmg->stage != STAGE_READY) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(WeightsOffer(pc, PETSC_FALSE));
  }
  PetscCall(WeightsFallBack(pc, &fault, rejected, sizeof(rejected)));
  PetscCall(PetscStrncpy(chosen, w->story, sizeof(chosen)));
  if (fault) PetscCall(PetscSNPrintf(w->story, sizeof(w->story), "%s; the weights before (%s) %s", chosen, rejected, fault));
  if (users) PetscCall(Notify(pc, "the weights (%s) %s, so they are replaced (%s); -pc_lmg_check false keeps them", rejected, fault, chosen));
  PetscCall(PetscInfo(pc, "Weights: %s\n", w->story));
  w->settled = PETSC_TRUE;
  w->method  = lmg->method;
  if (lmg->mg->failed) lmg->stage = STAGE_FAILED;
  else if (lmg->settings.save[0]) PetscCall(WeightsSave(pc, lmg->settings.save, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual loss waits for the first solve's right-hand side, and until then the weights stay unsettled */
PetscErrorCode WeightsChoose(PC pc, Vec b)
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
  if (!waits) PetscCall(PCLMGSettle(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}
