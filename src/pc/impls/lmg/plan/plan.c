/* From a recipe, the user's choices and their weights, to the levels and the cycle that a Multigrid is asked for. */
#include "plan/plan.h"

/*
  The rule of Elman, Ernst and O'Leary as Wang and Luo use it: Jacobi while k h <= 0.5, then GMRES(4), once before and twice after. Unless the user
  gave the resolution, the coarsest level keeps an exact solve up to k h = 1.3, as far as it carries the waves.
*/
static void SmoothByResolution(Plan *plan)
{
  for (PetscInt depth = 0; depth < MAX_LEVELS; depth++) {
    const PetscReal kh   = ldexp(plan->resolution, (int)depth);
    SolverType      type = {.method = KSPGMRES, .pc = PCNONE, .steps = 4, .restart = 4};
    SolverType     *post = &plan->cycle.smoother[depth][POST], *coarsest = &plan->cycle.coarsest[depth];

    if (kh <= 0.5) type = (SolverType){.method = KSPRICHARDSON, .pc = PCJACOBI, .steps = 1, .scale = 2.0 / 3.0};
    plan->cycle.smoother[depth][PRE] = *post = type;
    if (type.restart) post->steps *= 2;
    if (plan->insists || kh > 1.3) *coarsest = type;
    coarsest->steps *= type.restart ? 3 : 2;
  }
}

static void ChooseCycle(const Recipe *recipe, const CycleSettings *user, CycleSpec *cycle)
{
  const Scheme *scheme = &recipe->scheme;

  for (PetscInt depth = 0; depth < MAX_LEVELS; depth++) {
    const PetscInt sweeps = user->sweeps ? user->sweeps : scheme->sweeps[PetscMin(depth, BUILT_IN_DEPTHS - 1)];

    for (Side side = 0; side < SIDES; side++) cycle->smoother[depth][side] = (SolverType){recipe->smoothing->method, recipe->smoothing->pc, .steps = sweeps};
    for (Side side = 0; side < SIDES && !depth && recipe->smoothing->finest; side++) cycle->smoother[0][side].pc = recipe->smoothing->finest;
    cycle->visits[depth] = user->visits[depth] ? user->visits[depth] : depth < scheme->plain ? scheme->visits : 1;
  }
  cycle->full    = (PetscBool)(user->type == PC_MG_FULL);
  cycle->repeats = user->repeats;
}

/* The folded weights are needed to build the levels, so they are the plan's to choose */
static void ChooseFolds(const Scheme *scheme, const Settings *settings, const Model *weights, Coarsening *how)
{
  const Table *table = scheme->weights ? scheme->weights->tables : NULL;

  how->fold = TEXTBOOK_FOLD;
  if (settings->learn != PC_LMG_LEARN_ALL || scheme->plain == MAX_LEVELS || scheme->coarsener == &Splitting || !table || table->fold == 0) return;
  for (PetscInt hop = 0; hop < MAX_HOPS; hop++) how->hops[hop] = settings->untrained && table->hops[hop] != 0 ? TEXTBOOK_FOLD : table->hops[hop];
  if (weights && ModelFold(weights) != 0) {
    how->fold = ModelFold(weights);
    ModelHops(weights, how->hops);
  } else if (!settings->untrained) how->fold = table->fold;
}

/* Whether the given levels stop at a grid that is dear to factor, so that another PCLMG is to make levels of its own for it */
static PetscBool GoesOnBelow(const Facts *facts)
{
  const Offer *offer = &facts->offer;

  if (!facts->given || offer->levels < 2 || offer->coarsest || !facts->A || facts->waves || facts->resolution > 0 || facts->survey.zerorow >= 0 ||
      !facts->survey.onesigned)
    return PETSC_FALSE;
  return (PetscBool)((PetscReal)offer->rows * facts->survey.nonzeros > 3.0 * FACTORABLE * (PetscReal)facts->survey.rows);
}

/* What a step of the ladder changes in the recipe's cycle. An incomplete Cholesky factorisation is shifted until it is definite, as CG needs. */
static void TakeStep(const Facts *facts, const Position *at, Plan *plan)
{
  const Step       step     = at->step;
  const PetscBool  definite = (PetscBool)(facts->symmetry.hermitian && facts->survey.onesigned && facts->survey.zerorow < 0 && !facts->waves);
  const SolverType factors  = {KSPRICHARDSON, PCBJACOBI, .steps = 1, .inner = definite && !PetscDefined(USE_COMPLEX) ? PCICC : PCILU};

  for (PetscInt depth = 0; step == STEP_FACTORS && depth < MAX_LEVELS; depth++)
    for (Side side = 0; side < SIDES; side++) plan->cycle.smoother[depth][side] = factors;
  if (step != STEP_SMOOTHER && step != STEP_DIRECT) return;
  plan->coarsening    = (Coarsening){.coarsener = &Whole, .variant = {.indefinite = (PetscBool)!definite}, .maxlevels = step == STEP_DIRECT ? 2 : 1, .bs = 1};
  plan->cycle.kernels = PC_LMG_KERNELS_PETSC;
  plan->coarsening.variant.dissected = (PetscBool)(step == STEP_DIRECT && LadderDissects(facts, at));
  if (step == STEP_DIRECT) return;
  plan->coarsening.variant.thinned = at->factored;
  plan->cycle.coarsest[0]          = facts->shapes.dominated && !at->factored && !at->stiff ? (SolverType){KSPRICHARDSON, PCJACOBI, .steps = 1} : factors;
  plan->cycle.coarsest[0].scale    = 1;
}

void PlanChoose(const Facts *facts, const Settings *settings, const CycleSettings *user, const Method *method, const Model *weights, const Position *at,
                Plan *plan)
{
  const Recipe *row    = RecipeChoose(facts, settings, method);
  Recipe        recipe = RecipeFollowUser(*row, facts, settings, (PetscBool)(user->visits[0] != 0), weights ? &weights->trained : NULL);
  Scheme       *scheme = &recipe.scheme;

  if (at->step == STEP_FACTORS) scheme->weights = &StrongWeights;
  /* Nothing but the ladder's trial shows whether those suit the matrix. Nor whether it bears folding, which can undo the upwinding of a system. */
  if (scheme->weights == &StrongWeights && (at->classical || !at->free)) {
    scheme->weights = NULL;
    if (row->scheme.weights == &StrongWeights && !settings->untrained && (!weights || weights->trained.plain == MAX_LEVELS)) scheme->plain = MAX_LEVELS;
  }
  *plan            = (Plan){.recipe = row, .source = SourceOf(scheme->coarsener), .weights = settings->untrained ? NULL : scheme->weights};
  plan->coarsening = (Coarsening){.coarsener = scheme->coarsener,
                                  .variant   = recipe.variant,
                                  .maxlevels = facts->given ? facts->offer.levels : facts->offer.limit,
                                  .version   = facts->given ? facts->offer.version : 0,
                                  .partial   = facts->offer.partial,
                                  .hermitian = facts->symmetry.hermitian,
                                  .bs        = facts->given && !facts->nodal ? 1 : facts->bs,
                                  .modes     = facts->modes,
                                  .modesid   = facts->modesid,
                                  .nullspace = facts->nullspace,
                                  .left      = facts->left,
                                  .right     = facts->right,
                                  .plain     = scheme->plain};
  plan->cycle      = (CycleSpec){.bounded  = (PetscBool)(plan->source == PC_LMG_HIERARCHY_AGGREGATION),
                                 .kernels  = settings->kernels,
                                 .portable = settings->portable,
                                 .constant = (PetscBool)(facts->bs == 1 && (!facts->modes || plan->source == PC_LMG_HIERARCHY_AGGREGATION)),
                                 .nodal    = (PetscBool)(scheme->coarsener == &Nodal || (scheme->coarsener == &Given && facts->nodal))};
  ChooseFolds(scheme, settings, weights, &plan->coarsening);
  /* Where the coefficient is smooth or nothing is folded, a callback's operators are as good as products, and cheaper. Training needs something folded to learn. */
  if (scheme->coarsener == &Given && (facts->lopsided < 1e-3 || facts->nodal) && !weights && !settings->train)
    plan->coarsening.assembler = facts->offer.assembler;
  ChooseCycle(&recipe, user, &plan->cycle);
  TakeStep(facts, at, plan);
  if (scheme->weights && GoesOnBelow(facts)) plan->cycle.coarsest[facts->offer.levels - 1] = (SolverType){KSPPREONLY, PCLMG, .steps = 0};
  if (recipe.smoothing->method) return;
  plan->resolution = facts->resolution;
  plan->insists    = (PetscBool)(settings->resolution > 0);
  SmoothByResolution(plan);
  /* The built-in weights for waves are those of full multigrid, with real and imaginary parts mixed */
  if (!PetscDefined(USE_COMPLEX) || facts->bs > 1 || settings->learn != PC_LMG_LEARN_ALL || settings->conv != PETSC_DECIDE || !method->flexible) return;
  if (!user->typed && !user->visits[0]) plan->cycle.full = weights ? weights->trained.full : PETSC_TRUE;
  plan->block = plan->cycle.full;
}

/* Whether the multigrid's levels are those that the plan would build, but for the matrix's values */
PetscBool PlanKeepsLevels(const Plan *plan, const Multigrid *mg)
{
  const Coarsening *x = &plan->coarsening, *y = &mg->coarsening;

  if (x->coarsener != y->coarsener || x->hermitian != y->hermitian) return PETSC_FALSE;
  for (PetscInt hop = 0; hop < MAX_HOPS; hop++)
    if (x->hops[hop] != y->hops[hop]) return PETSC_FALSE;
  return (PetscBool)(!x->coarsener || (!memcmp(&x->variant, &y->variant, sizeof(Variant)) && x->maxlevels == y->maxlevels && x->bs == y->bs &&
                                       x->modesid == y->modesid && !x->left == !y->left && !x->right == !y->right && x->plain == y->plain &&
                                       x->fold == y->fold && x->version == y->version && x->assembler.assemble == y->assembler.assemble));
}
