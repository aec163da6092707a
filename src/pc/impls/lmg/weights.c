/*
   Which weights a cycle gets. They start as the loaded or last trained ones, else the built-in ones, else classical. Thorough
   training improves them if asked for. Then they are checked against the classical cycle on fresh probes; if they lose, the
   built-in ones or a short training replace them, and if those lose too, the cycle stays classical.
*/
#include "lmgimpl.h"

static PetscErrorCode SetClassical(PC pc, const Architecture *arch)
{
  PC_LMG    *lmg = ContextOf(pc);
  LevelShape shape[MAX_LEVELS];
  Model     *model;

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < lmg->mg.levels; depth++) {
    shape[depth]     = lmg->mg.level[depth].shape;
    lmg->from[depth] = -1;
  }
  PetscCall(ModelCreate(arch, lmg->mg.levels, shape, &model));
  model->trained = (Provenance){.hierarchy = lmg->source, .visits = ParentLevel(pc, 0)->cycles, .full = lmg->mg.full, .seed = lmg->settings.seed};
  PetscCall(MultigridBind(&lmg->mg, model));
  PetscCall(ModelDestroy(&lmg->model));
  lmg->model = model;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Built-in weights belong to the default cycle on levels from aggregation, and to full multigrid for waves. Other cycles get NULL. */
static PetscErrorCode CreateBuiltIn(PC pc, Model **builtin)
{
  const PC_LMG *lmg    = ContextOf(pc);
  PetscInt      jacobi = 0, swept = 0;

  PetscFunctionBegin;
  *builtin = NULL;
  if (lmg->settings.learn != PC_LMG_LEARN_ALL) PetscFunctionReturn(PETSC_SUCCESS);
  for (const Level *level = lmg->mg.level; level && level->shape.kind == SMOOTHER_RICHARDSON && level->smoother[PRE].B.kind == B_JACOBI;
       level              = level->coarser) {
    jacobi++;
    swept += level->coarser && level->shape.sweeps[PRE] == AggregationSweeps(level->depth);
  }
  if (lmg->source == PC_LMG_HIERARCHY_AGGREGATION && lmg->symmetric && swept == lmg->mg.levels - 1)
    PetscCall(ModelCreateBuiltIn(ParentLevel(pc, 0)->cycles, builtin));
  else if (lmg->settings.resolution > 0 && lmg->mg.full) PetscCall(ModelCreateBuiltInWave(lmg->settings.resolution, jacobi, builtin));
  if (*builtin && !SameArchitecture(&(*builtin)->arch, &lmg->model->arch)) PetscCall(ModelDestroy(builtin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Carry(PC pc, const Model *source)
{
  PC_LMG     *lmg     = ContextOf(pc);
  Provenance *trained = &lmg->model->trained;

  PetscFunctionBegin;
  ModelCarry(source, lmg->settings.learn, lmg->model, lmg->from);
  *trained = source->trained;
  PetscCall(PetscMalloc1(trained->epochs, &trained->history));
  PetscCall(PetscArraycpy(trained->history, source->trained.history, trained->epochs));
  PetscCall(MultigridBind(&lmg->mg, lmg->model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In place of classical weights, if the cycle has any */
static PetscErrorCode UseBuiltIn(PC pc, PetscBool *used)
{
  PC_LMG *lmg     = ContextOf(pc);
  Model  *builtin = NULL;

  PetscFunctionBegin;
  if (lmg->mg.levels > 1) PetscCall(CreateBuiltIn(pc, &builtin));
  *used = (PetscBool)(builtin != NULL);
  if (!builtin) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Carry(pc, builtin));
  PetscCall(ModelDestroy(&builtin));
  BoundsEnforce(&lmg->mg, lmg->model);
  PetscCall(PetscStrncpy(lmg->origin, "built in", sizeof(lmg->origin)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the weights that training starts from: the given ones, or else the classical ones */
PetscErrorCode PCLMGStartWeights(PC pc)
{
  PC_LMG      *lmg = ContextOf(pc);
  Architecture arch;

  PetscFunctionBegin;
  lmg->probation = (Probation){0};
  MultigridSetPrecision(&lmg->mg, WIDE);
  PetscCall(PCLMGChooseArchitecture(pc, &arch));
  PetscCall(SetClassical(pc, &arch));
  PetscCall(PetscStrncpy(lmg->origin, "classical", sizeof(lmg->origin)));
  if (!lmg->given || lmg->settings.learn == PC_LMG_LEARN_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Carry(pc, lmg->given));
  PetscCall(PetscStrncpy(lmg->origin, lmg->trained ? "trained on an earlier operator" : "loaded", sizeof(lmg->origin)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the built-in weights if they are `untried` and pass, or else learns weights from nothing, cheaply. Failing both, the cycle is classical. */
static PetscErrorCode Improvise(PC pc, PetscBool untried)
{
  PC_LMG      *lmg     = ContextOf(pc);
  Architecture arch    = lmg->model->arch;
  const char  *fault   = NULL;
  PetscBool    builtin = PETSC_FALSE;

  PetscFunctionBegin;
  if (lmg->method.symmetric && lmg->symmetric) arch.symmetric = PETSC_TRUE;
  PetscCall(SetClassical(pc, &arch));
  if (untried) PetscCall(UseBuiltIn(pc, &builtin));
  if (builtin) {
    PetscCall(PCLMGCheckWeights(pc, 0, &fault));
    if (!fault) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(SetClassical(pc, &arch));
  }
  PetscCall(PetscStrncpy(lmg->origin, "classical, as a smoother has no adjoint", sizeof(lmg->origin)));
  if (!lmg->differentiable) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCLMGTrainBriefly(pc));
  PetscCall(PetscStrncpy(lmg->origin, "briefly trained on the coarse levels", sizeof(lmg->origin)));
  PetscCall(PCLMGCheckWeights(pc, 0, &fault));
  if (!fault) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetClassical(pc, &arch));
  PetscCall(PetscStrncpy(lmg->origin, "classical, as a brief training did no better", sizeof(lmg->origin)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks the weights in use, at first from the given depth down, and replaces them if they fail. The user hears of it if the weights were the user's. */
static PetscErrorCode Vet(PC pc, PetscInt depth, PetscBool users, PetscBool *replaced)
{
  PC_LMG     *lmg = ContextOf(pc);
  const char *fault;
  char        first[sizeof(lmg->origin)], second[sizeof(lmg->origin)];

  PetscFunctionBegin;
  PetscCall(PCLMGCheckWeights(pc, depth, &fault));
  if (fault && depth) PetscCall(PCLMGCheckWeights(pc, 0, &fault));
  *replaced = (PetscBool)(fault != NULL);
  if (!fault) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrncpy(first, lmg->origin, sizeof(first)));
  PetscCall(Improvise(pc, users));
  PetscCall(PetscStrncpy(second, lmg->origin, sizeof(second)));
  PetscCall(PetscSNPrintf(lmg->origin, sizeof(lmg->origin), "%s; the weights before (%s) %s", second, first, fault));
  if (users) PetscCall(PCLMGWarn(pc, "the weights (%s) %s, so they are replaced (%s); -pc_lmg_check false keeps them", first, fault, second));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Vets the weights, unless the cycle is nonlinear: that has a flexible method around it, under which the check can wait. With -pc_lmg_save it cannot. */
static PetscErrorCode VetOrWait(PC pc, PetscInt depth, PetscBool users, PetscBool *replaced)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  *replaced = PETSC_FALSE;
  if (lmg->nonlinear >= 0 && lmg->settings.check && !lmg->settings.save[0]) lmg->probation.pending = PETSC_TRUE;
  else PetscCall(Vet(pc, depth, users, replaced));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Comes before each cycle that the user's solve runs, at a point where no field is in use */
PetscErrorCode PCLMGVetIfDue(PC pc)
{
  PC_LMG         *lmg       = ContextOf(pc);
  const Precision precision = lmg->mg.level->grid.precision;
  PetscBool       replaced;

  PetscFunctionBegin;
  if (!PCLMGCheckIsDue(pc)) PetscFunctionReturn(PETSC_SUCCESS);
  lmg->probation.pending = PETSC_FALSE;
  PetscCall(Vet(pc, 0, (PetscBool)(lmg->given != NULL), &replaced));
  MultigridSetPrecision(&lmg->mg, precision);
  PetscCall(MultigridPrepare(&lmg->mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks loaded or trained weights on the whole operator, saves if asked to, and readies the cycle */
PetscErrorCode PCLMGFinishWeights(PC pc, PetscBool vet)
{
  PC_LMG   *lmg      = ContextOf(pc);
  PetscBool replaced = PETSC_FALSE, samefile;

  PetscFunctionBegin;
  if (vet) PetscCall(VetOrWait(pc, 0, PETSC_TRUE, &replaced));
  PetscCall(PetscInfo(pc, "Weights: %s\n", lmg->origin));
  PetscCall(PetscStrcmp(lmg->settings.load, lmg->settings.save, &samefile));
  if (lmg->settings.save[0] && replaced && samefile) PetscCall(PCLMGWarn(pc, "%s keeps its weights", lmg->settings.save));
  else if (lmg->settings.save[0]) PetscCall(ModelSave(PetscObjectComm((PetscObject)pc), lmg->model, lmg->settings.save));
  PetscCall(MultigridPrepare(&lmg->mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCLMGChooseWeights(PC pc)
{
  PC_LMG         *lmg      = ContextOf(pc);
  const Settings *settings = &lmg->settings;
  const PetscBool learning = (PetscBool)(settings->learn != PC_LMG_LEARN_NONE), training = (PetscBool)(learning && settings->train && !lmg->trained);
  PetscBool       replaced, builtin                                                      = PETSC_FALSE;

  PetscFunctionBegin;
  if (training && (settings->loss == PC_LMG_LOSS_KRYLOV || lmg->rhs)) {
    PetscCall(PCLMGTrainTogether(1, &pc, MAX_LEVELS));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PCLMGStartWeights(pc));
  if (training) {
    /* The residual loss waits for the first solve's right-hand side */
    PetscCall(MultigridPrepare(&lmg->mg));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (learning && !lmg->given && lmg->mg.levels > 1) {
    PetscCall(UseBuiltIn(pc, &builtin));
    /* On a Hermitian matrix the bounds vouch for the finer levels. Richardson's method needs more than they give a V-cycle. */
    if (builtin) PetscCall(VetOrWait(pc, lmg->hierarchy.hermitian && !lmg->method.stationary ? PCLMGCoarsePart(pc) : 0, PETSC_FALSE, &replaced));
    else PetscCall(Improvise(pc, PETSC_FALSE));
  }
  PetscCall(PCLMGFinishWeights(pc, (PetscBool)(learning && lmg->given)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For new values on the same levels */
PetscErrorCode PCLMGKeepWeights(PC pc)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < lmg->mg.levels; depth++) {
    const LevelShape *was = &lmg->model->shape[depth], *is = &lmg->mg.level[depth].shape;

    if (was->kind == is->kind && was->sweeps[PRE] == is->sweeps[PRE] && was->sweeps[POST] == is->sweeps[POST]) continue;
    PetscCall(PCLMGChooseWeights(pc));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MultigridBind(&lmg->mg, lmg->model));
  PetscCall(MultigridPrepare(&lmg->mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}
