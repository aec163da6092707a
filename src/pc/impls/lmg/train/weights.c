/*
   Which weights a cycle gets. The user's are tried first, then the built-in ones, then those of a brief training. The first that beat
   the classical cycle on fresh probes stay; if none do, the cycle is classical.
*/
#include "train/weights.h"

/* The only place where the weights in use are replaced. They start as the classical ones. */
static PetscErrorCode Install(Weights *w, const Architecture *arch)
{
  Multigrid *mg = w->mg;
  Model     *model;

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < mg->levels; depth++) w->from[depth] = -1;
  PetscCall(MultigridCreateClassical(mg, arch, &model));
  model->trained.seed = w->settings->seed;
  WeightsRecordCycle(w, &model->trained);
  PetscCall(MultigridBind(mg, model));
  PetscCall(ModelDestroy(&w->model));
  w->model = model;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Carry(Weights *w, const Model *source)
{
  Provenance *trained = &w->model->trained;

  PetscFunctionBegin;
  ModelCarry(source, w->settings->learn, w->model, w->from);
  *trained = source->trained;
  PetscCall(PetscMalloc1(trained->epochs, &trained->history));
  PetscCall(PetscArraycpy(trained->history, source->trained.history, trained->epochs));
  PetscCall(MultigridBind(w->mg, w->model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CarryBuiltIn(Weights *w, PetscBool *available)
{
  const BuiltIn *table    = w->plan->recipe.weights;
  Occasion       occasion = {.classical = w->model, .symmetric = w->mg->symmetric, .resolution = w->plan->resolution};
  Model         *builtin  = NULL;
  Architecture   arch     = w->model->arch;

  PetscFunctionBegin;
  for (const Level *level = w->mg->level; level && level->shape.kind == SMOOTHER_RICHARDSON && IsJacobi(&level->smoother[PRE].B); level = level->coarser)
    occasion.jacobi++;
  if (table && w->settings->learn == PC_LMG_LEARN_ALL) PetscCall(table->create(table, &occasion, &builtin));
  /* A training can start from weights of a lower order */
  if (builtin && w->state == WEIGHTS_RESERVED) arch.order = PetscMin(arch.order, builtin->arch.order);
  *available = (PetscBool)(builtin && SameArchitecture(&builtin->arch, &arch));
  if (*available) {
    PetscCall(Carry(w, builtin));
    BoundsEnforce(w->mg, w->model);
  }
  PetscCall(ModelDestroy(&builtin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts in use the first weights that there are, from the given origin on */
static PetscErrorCode Offer(Weights *w, Origin origin, Architecture arch, PetscBool training)
{
  const PetscBool learning = (PetscBool)(w->settings->learn != PC_LMG_LEARN_NONE), several = (PetscBool)(learning && w->mg->levels > 1);
  const BuiltIn  *table   = w->plan->recipe.weights;
  const PetscBool brief   = (PetscBool)(origin != FROM_TEXTBOOK && several && training && !(table && table->trusted));
  const char     *story   = "classical";
  PetscBool       builtin = PETSC_FALSE;

  PetscFunctionBegin;
  if (origin == FROM_USER && !(learning && w->given)) origin++;
  if (origin != FROM_USER && origin != FROM_TEXTBOOK && several && w->state != WEIGHTS_RESERVED && w->method->symmetric && w->mg->symmetric)
    arch.symmetric = PETSC_TRUE;
  PetscCall(Install(w, &arch));
  if (origin == FROM_LIBRARY && several) PetscCall(CarryBuiltIn(w, &builtin));
  if (origin == FROM_USER) {
    PetscCall(Carry(w, w->given));
    story = w->past == TRAINED ? "trained on an earlier operator" : "loaded";
  } else if (builtin) story = "built in";
  else if (brief && w->mg->adjoint == ADJOINT_CERTAIN) {
    PetscCall(TrainBriefly(w));
    origin = FROM_BRIEF_TRAINING;
    story  = "briefly trained on the coarse levels";
  } else {
    if (brief) story = "classical, as a level may have no adjoint";
    origin = FROM_TEXTBOOK;
  }
  w->origin = origin;
  PetscCall(PetscStrncpy(w->story, story, sizeof(w->story)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks the weights in use, and goes on to others until some pass. The user hears of it if they were the user's. */
static PetscErrorCode Vet(Weights *w, PetscBool training)
{
  /* On a Hermitian matrix the bounds vouch for the built-in weights on the finer levels. Richardson's method needs more than they give a V-cycle. */
  const PetscBool vouched = (PetscBool)(w->origin == FROM_LIBRARY && w->plan->recipe.coarsener && w->plan->coarsening.hermitian && !w->method->stationary);
  const PetscBool users   = (PetscBool)(w->origin == FROM_USER);
  const char     *fault, *next;
  char            first[sizeof(w->story)], last[sizeof(w->story)];

  PetscFunctionBegin;
  w->state = WEIGHTS_SETTLED;
  if (w->origin == FROM_LIBRARY && w->plan->recipe.weights->trusted && !w->method->stationary) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WeightsCheck(w, vouched ? CoarsePart(w->mg) : 0, &fault));
  if (!fault) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrncpy(first, w->story, sizeof(first)));
  do {
    PetscCall(Offer(w, w->origin + 1, w->model->arch, training));
    PetscCall(WeightsCheck(w, 0, &next));
  } while (next);
  PetscCall(PetscStrncpy(last, w->story, sizeof(last)));
  PetscCall(PetscSNPrintf(w->story, sizeof(w->story), "%s; the weights before (%s) %s", last, first, fault));
  if (users) PetscCall(Notify(w->pc, "the weights (%s) %s, so they are replaced (%s); -pc_lmg_check false keeps them", first, fault, last));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Vets the weights, saves them if asked to, and readies the cycle. A nonlinear cycle has a flexible method around it, under which the check can wait. */
static PetscErrorCode Settle(Weights *w, PetscBool training)
{
  const Settings *settings = w->settings;
  const Origin    offered  = w->origin;

  PetscFunctionBegin;
  w->trial.cycles = 0;
  if (w->mg->nonlinear >= 0 && offered <= FROM_LIBRARY && settings->check && !settings->save[0]) w->state = WEIGHTS_ON_TRIAL;
  else PetscCall(Vet(w, training));
  PetscCall(PetscInfo(w->pc, "Weights: %s\n", w->story));
  if (settings->save[0] && offered == FROM_USER && w->origin != offered && !strcmp(settings->load, settings->save))
    PetscCall(Notify(w->pc, "%s keeps its weights", settings->save));
  else if (settings->save[0]) PetscCall(ModelSave(PetscObjectComm((PetscObject)w->pc), w->model, settings->save));
  PetscCall(MultigridPrepare(w->mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The weights that serve until a thorough training runs: the user's, the built-in ones, or else the classical ones */
static PetscErrorCode Reserve(Weights *w)
{
  Architecture arch;

  PetscFunctionBegin;
  w->state = WEIGHTS_RESERVED;
  PetscCall(ChooseArchitecture(w, PETSC_TRUE, &arch));
  PetscCall(Offer(w, FROM_USER, arch, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps a copy of those, and puts in use the weights to train from. The built-in ones for waves belong to one resolution, and are no better a start than none. */
static PetscErrorCode StartTraining(Weights *w, const Settings *settings, Model **untrained)
{
  PetscFunctionBegin;
  PetscCall(ModelDuplicate(w->model, untrained));
  if (w->origin == FROM_LIBRARY && (settings->random || settings->loss == PC_LMG_LOSS_RESIDUAL || !w->plan->recipe.coarsener))
    PetscCall(Offer(w, FROM_TEXTBOOK, w->model->arch, PETSC_FALSE));
  if (settings->random && !w->given) ModelRandomise(w->model, settings->learn, settings->seed);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first member's settings rule the training, and `b` serves those that have no right-hand side. Levels share their weights from the depth `tied` down. */
PetscErrorCode WeightsTrain(PetscInt n, Weights *const family[], Vec b, PetscInt tied)
{
  const Settings *settings = family[0]->settings;
  PetscBool       reverted = PETSC_FALSE;
  Model         **untrained;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < n; p++) {
    Weights *w = family[p];

    PetscCall(CheckTrainable(w, settings->loss, w->settings->rhs ? w->settings->rhs : b));
    PetscCall(Reserve(w));
    PetscCheck(SameArchitecture(&w->model->arch, &family[0]->model->arch), PetscObjectComm((PetscObject)w->pc), PETSC_ERR_ARG_INCOMP,
               "PC %" PetscInt_FMT " of the family has other convolutions than the first; give them all the same -pc_lmg_* options", p);
  }
  PetscCall(PetscMalloc1(n, &untrained));
  for (PetscInt p = 0; p < n; p++) PetscCall(StartTraining(family[p], settings, &untrained[p]));
  PetscCall(TrainThoroughly(n, family, b, tied));
  if (settings->check) PetscCall(KeepBetter(n, family, b, untrained, &reverted));
  for (PetscInt p = 0; p < n; p++) PetscCall(ModelDestroy(&untrained[p]));
  PetscCall(PetscFree(untrained));
  for (PetscInt p = 0; p < n; p++) {
    Weights *w = family[p];

    PetscCall(ModelDestroy(&w->given));
    PetscCall(ModelDuplicate(w->model, &w->given));
    w->past   = TRAINED;
    w->origin = FROM_USER;
    PetscCall(PetscStrncpy(w->story, reverted ? "as before a training that did no better" : "trained on this operator", sizeof(w->story)));
    PetscCall(Settle(w, PETSC_TRUE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool OwesTraining(const Weights *w)
{
  return (PetscBool)(w->settings->train && w->settings->learn != PC_LMG_LEARN_NONE && w->past == LOADED);
}

/* For new levels, new smoothers or new weights of the user's */
PetscErrorCode WeightsChoose(Weights *w, PetscBool training)
{
  /* The residual loss waits for the first solve's right-hand side */
  const PetscBool ready = (PetscBool)(training && (w->settings->loss == PC_LMG_LOSS_KRYLOV || w->settings->rhs));
  Architecture    arch;

  PetscFunctionBegin;
  if (w->state == WEIGHTS_RESERVED || (OwesTraining(w) && !ready)) {
    PetscCall(Reserve(w));
    PetscCall(MultigridPrepare(w->mg));
  } else if (OwesTraining(w)) PetscCall(WeightsTrain(1, &w, NULL, MAX_LEVELS));
  else {
    PetscCall(ChooseArchitecture(w, PETSC_FALSE, &arch));
    PetscCall(Offer(w, FROM_USER, arch, training));
    PetscCall(Settle(w, training));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For new values on the same levels */
PetscErrorCode WeightsKeep(Weights *w)
{
  PetscFunctionBegin;
  PetscCall(MultigridBind(w->mg, w->model));
  PetscCall(MultigridPrepare(w->mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve shows the method, which may need more than the one that the weights were chosen for, and brings a right-hand side to train on */
PetscErrorCode WeightsMeetSolve(Weights *w, const Method *before, KSP ksp, Vec b)
{
  const Method *now = w->method;

  PetscFunctionBegin;
  if (OwesTraining(w)) PetscCall(WeightsTrain(1, &w, w->settings->loss == PC_LMG_LOSS_RESIDUAL ? b : NULL, MAX_LEVELS));
  else if (w->state == WEIGHTS_RESERVED || (now->stationary && !before->stationary) ||
           (now->symmetric && !before->symmetric && w->mg->symmetric && !w->model->arch.symmetric)) {
    w->state = WEIGHTS_NONE;
    PetscCall(WeightsChoose(w, PETSC_TRUE));
  }
  PetscCall(TrialWatch(&w->trial, w->state == WEIGHTS_ON_TRIAL && now->watchable ? ksp : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Comes before a cycle of the user's, at a point where no field is in use */
PetscErrorCode WeightsEndTrialIfDue(Weights *w)
{
  const Precision precision = w->mg->level->grid.precision;
  PetscBool       due;

  PetscFunctionBegin;
  PetscCall(WeightsCheckIsDue(w, &due));
  if (!due) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Vet(w, PETSC_FALSE));
  MultigridSetPrecision(w->mg, precision);
  PetscCall(MultigridPrepare(w->mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* They come into use at the next choice. A training that has run is not repeated on them. */
PetscErrorCode WeightsLoad(Weights *w, const char path[])
{
  Model *model;

  PetscFunctionBegin;
  PetscCall(ModelLoad(PetscObjectComm((PetscObject)w->pc), path, &model));
  PetscCall(ModelDestroy(&w->given));
  w->given = model;
  if (w->past == TRAINED) w->past = LOADED_AFTER_TRAINING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the levels. The user's weights stay, and so does a reservation. */
PetscErrorCode WeightsDrop(Weights *w)
{
  PetscFunctionBegin;
  PetscCall(ModelDestroy(&w->model));
  PetscCall(TrialWatch(&w->trial, NULL));
  if (w->state != WEIGHTS_RESERVED) w->state = WEIGHTS_NONE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WeightsDestroy(Weights *w)
{
  PetscFunctionBegin;
  PetscCall(WeightsDrop(w));
  PetscCall(ModelDestroy(&w->given));
  PetscCall(TaoDestroy(&w->tao));
  PetscFunctionReturn(PETSC_SUCCESS);
}
