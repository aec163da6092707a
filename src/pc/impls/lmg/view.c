/* What the PC tells the user beside errors: notices, and under -ksp_view a table of the levels. */
#include "lmgimpl.h"

/* Collective. One line on the error stream. */
PetscErrorCode Notify(PC pc, const char format[], ...)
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

PetscErrorCode DescribeTraining(const PCLMGTrainingReport *report, char text[], size_t size)
{
  char outcome[96] = "so they are not kept";

  PetscFunctionBegin;
  if (report->kept && PetscIsInfReal(report->solves)) PetscCall(PetscStrncpy(outcome, "so no number of solves repays it", sizeof(outcome)));
  else if (report->kept)
    (void)snprintf(outcome, sizeof(outcome), "so about %.0f such solves repay its %.2g s", (double)report->solves, (double)report->seconds);
  else if (report->work < report->builtin_work)
    PetscCall(PetscStrncpy(outcome, "and are not kept, as they gain too little on those that training began with", sizeof(outcome)));
  (void)snprintf(text, size, "the trained weights take %.1f iterations and the work of %.0f products, the built-in ones %.1f and %.0f, %s",
                 (double)report->iterations, (double)report->work, (double)report->builtin_iterations, (double)report->builtin_work, outcome);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For each level's group that a bound has changed, the weight that it moved most */
static PetscErrorCode ViewBounds(const Model *model, const Model *unbounded, PetscViewer viewer)
{
  PetscFunctionBegin;
  for (Group group = 0; unbounded && group < NUM_GROUPS; group++) {
    const PetscInt width = ModelGroupWidth(model, group);

    for (PetscInt first = model->offset[group], depth = 0; first < model->offset[group + 1]; first += width, depth++) {
      const PetscReal *was = unbounded->weights + first, *is = model->weights + first;
      PetscInt         most = 0;

      for (PetscInt i = 1; i < width; i++)
        if (PetscAbsReal(is[i] - was[i]) > PetscAbsReal(is[most] - was[most])) most = i;
      if (is[most] != was[most])
        PetscCall(PetscViewerASCIIPrintf(viewer, "  a bound changed %s at depth %" PetscInt_FMT " from %.4g to %.4g; -pc_lmg_check false keeps it\n",
                                         GroupNames[group], depth, (double)was[most], (double)is[most]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeSmoother(const Level *level, char text[], size_t size)
{
  KSPType method;
  PCType  type;
  PC      pc;

  PetscFunctionBegin;
  PetscCall(KSPGetType(level->smoother[PRE].B.ksp, &method));
  PetscCall(KSPGetPC(level->smoother[PRE].B.ksp, &pc));
  PetscCall(PCGetType(pc, &type));
  if (level->shape.kind == SMOOTHER_DIRECT) PetscCall(PetscSNPrintf(text, size, "direct"));
  else PetscCall(PetscSNPrintf(text, size, "%s/%s %" PetscInt_FMT "+%" PetscInt_FMT, method, type, level->shape.sweeps[PRE], level->shape.sweeps[POST]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsLearned(const Model *model, const Model *classical, Group group, PetscInt depth)
{
  const PetscInt first = ModelIndex(model, group, depth);

  for (PetscInt i = first; i < first + ModelGroupWidth(model, group); i++)
    if (model->weights[i] != classical->weights[i]) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Which parts differ from the classical ones, and which depth of the starting weights they came from */
static PetscErrorCode DescribeWeights(const PC_LMG *lmg, const Model *classical, PetscInt depth, char text[], size_t size)
{
  const Model    *model    = lmg->mg->model;
  const PetscBool smoother = (PetscBool)(IsLearned(model, classical, GROUP_THETA, depth) || IsLearned(model, classical, GROUP_ETA, depth) ||
                                         IsLearned(model, classical, GROUP_SMOOTHER, depth));
  const PetscBool transfers =
      (PetscBool)(depth + 1 < lmg->mg->levels && (IsLearned(model, classical, GROUP_RESTRICTION, depth) ||
                                                  IsLearned(model, classical, GROUP_PROLONGATION, depth) || IsLearned(model, classical, GROUP_REVISIT, depth)));
  const PetscBool shift    = (PetscBool)(lmg->mg->level[depth].grid.shift != 0.0);
  char            from[48] = "";

  PetscFunctionBegin;
  if (lmg->weights.from[depth] >= 0) PetscCall(PetscSNPrintf(from, sizeof(from), " (from depth %" PetscInt_FMT ")", lmg->weights.from[depth]));
  if (!smoother && !transfers && !shift) PetscCall(PetscSNPrintf(text, size, " classical"));
  else PetscCall(PetscSNPrintf(text, size, "%s%s%s%s", smoother ? " smoother" : "", transfers ? " transfers" : "", shift ? " shift" : "", from));
  if (lmg->mg->level[depth].fold != 0)
    PetscCall(PetscSNPrintf(text + strlen(text), size - strlen(text), ", folded with %.2f", (double)lmg->mg->level[depth].fold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewLevels(const PC_LMG *lmg, PetscViewer viewer)
{
  const Multigrid    *mg   = lmg->mg;
  const Architecture *arch = &lmg->mg->model->arch;
  Model              *classical;
  const PetscReal     finest   = PetscMax(mg->level->survey.nonzeros, 1);
  PetscReal           nonzeros = 0;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  weights: %s\n", lmg->weights.story));
  if (lmg->weights.reported) {
    char report[256];

    PetscCall(DescribeTraining(&lmg->weights.report, report, sizeof(report)));
    PetscCall(PetscViewerASCIIPrintf(viewer, "  training: %s\n", report));
  }
  PetscCall(ViewBounds(mg->model, lmg->weights.unbounded, viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  learn %s; %s %s convolution of order %" PetscInt_FMT " on %" PetscInt_FMT " feature%s; transfers %s; %s\n",
                                   PCLMGLearnTypes[lmg->settings.learn], arch->weighted ? "weighted" : "plain", PCLMGConvTypes[arch->conv], arch->order,
                                   arch->features, arch->features > 1 ? "s" : "", arch->shared ? "shared" : "by level",
                                   mg->nonlinear >= 0                 ? "nonlinear"
                                   : arch->symmetric && mg->symmetric ? "symmetric"
                                                                      : "not symmetric"));
  PetscCall(ModelCreate(arch, lmg->mg->model->levels, lmg->mg->model->shape, &classical));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  level depth       rows    nonzeros  %-24s %-22s learned weights\n", "smoother", "kernels"));
  for (const Level *level = mg->level; level; level = level->coarser) {
    char smoother[96], weights[96];

    PetscCall(DescribeSmoother(level, smoother, sizeof(smoother)));
    PetscCall(DescribeWeights(lmg, classical, level->depth, weights, sizeof(weights)));
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %5" PetscInt_FMT " %5" PetscInt_FMT " %10" PetscInt_FMT " %11.0f  %-24s %-22s%s\n",
                                     mg->levels - 1 - level->depth, level->depth, level->survey.rows, (double)level->survey.nonzeros, smoother,
                                     level->shape.kind == SMOOTHER_DIRECT ? "petsc" : level->grid.kernels->name(&level->grid, mg->prepared), weights));
    nonzeros += level->survey.nonzeros;
  }
  PetscCall(ModelDestroy(&classical));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  operator complexity %.3f, cycle complexity %.3f, %" PetscInt_FMT " level visits; work so far %.0f\n",
                                   (double)(nonzeros / finest), (double)(mg->cost / finest), MultigridVisits(mg), (double)(mg->work / finest)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the levels come from, and what became of those that a DM offered */
static PetscErrorCode ViewSource(const PC_LMG *lmg, PetscViewer viewer)
{
  const Facts   *facts     = &lmg->facts;
  const PetscInt assembled = lmg->mg ? lmg->mg->hierarchy.assembled : 0;
  const char    *why       = facts->waves                ? "coarse grids lose waves"
                             : facts->offer.unstructured ? "a large mesh's interpolations cost more than a solve"
                                                         : "a grid cannot follow couplings that are much weaker one way";

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  levels: %s\n", PCLMGHierarchyTypes[lmg->plan.source]));
  if (facts->offer.levels && !facts->given)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the DM's %" PetscInt_FMT " levels are declined, as %s; -pc_lmg_hierarchy geometric takes them\n",
                                     facts->offer.levels, why));
  if (assembled)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "  coarse operators: assembled by the DM's callbacks down to depth %" PetscInt_FMT ", and Galerkin products below\n", assembled));
  else if (lmg->plan.coarsening.coarsener == &Given) PetscCall(PetscViewerASCIIPrintf(viewer, "  coarse operators: Galerkin products\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCView_LMG(PC pc, PetscViewer viewer)
{
  const PC_LMG *lmg = ContextOf(pc);
  const Recipe *row = lmg->plan.recipe;
  PetscBool     ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii && (lmg->stage == STAGE_READY || lmg->stage == STAGE_DELEGATED)) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "  plan: %s, as %s\n", row->name,
                                     lmg->facts.kind != PC_LMG_KIND_AUTO && lmg->facts.kind == row->kind ? "-pc_lmg_kind names it" : row->reason));
    if (lmg->position.free) PetscCall(PetscViewerASCIIPrintf(viewer, "  step: %s, as %s\n", StepNames[lmg->position.step], lmg->position.reason));
    if (lmg->plan.coarsening.coarsener != &Whole) PetscCall(ViewSource(lmg, viewer));
    if (lmg->stage == STAGE_READY) PetscCall(ViewLevels(lmg, viewer));
    else PetscCall(PetscViewerASCIIPrintf(viewer, "  weights: none, as PCMG runs this kind of cycle itself\n"));
  }
  PetscCall(BridgeView(pc, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
