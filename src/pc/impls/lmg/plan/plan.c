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
    cycle->visits[depth] = user->visits[depth] ? user->visits[depth] : depth < scheme->plain ? scheme->visits : 1;
  }
  cycle->full    = (PetscBool)(user->type == PC_MG_FULL);
  cycle->repeats = user->repeats;
}

/* The folded weight is needed to build the levels, so it is the plan's to choose */
static PetscReal ChooseFold(const Scheme *scheme, const Settings *settings, const Model *weights)
{
  if (settings->learn != PC_LMG_LEARN_ALL || scheme->plain == MAX_LEVELS || scheme->weights->tables->fold == 0) return TEXTBOOK_FOLD;
  if (weights && ModelFold(weights) != 0) return ModelFold(weights);
  return settings->untrained ? TEXTBOOK_FOLD : scheme->weights->tables->fold;
}

void PlanChoose(const Facts *facts, const Settings *settings, const CycleSettings *user, const Method *method, const Model *weights, Plan *plan)
{
  const Recipe *row    = RecipeChoose(facts, settings, method);
  const Recipe  recipe = RecipeFollowUser(*row, facts, settings->hierarchy, (PetscBool)(user->visits[0] != 0), weights ? &weights->trained : NULL);
  const Scheme *scheme = &recipe.scheme;

  *plan            = (Plan){.recipe = row, .source = SourceOf(scheme->coarsener), .weights = settings->untrained ? NULL : scheme->weights};
  plan->coarsening = (Coarsening){.coarsener = scheme->coarsener,
                                  .variant   = recipe.variant,
                                  .maxlevels = settings->levels > 0 ? settings->levels : MAX_LEVELS,
                                  .hermitian = facts->symmetry.hermitian,
                                  .bs        = facts->bs,
                                  .modes     = facts->modes,
                                  .modesid   = facts->modesid,
                                  .nullspace = facts->nullspace,
                                  .left      = facts->left,
                                  .right     = facts->right,
                                  .plain     = scheme->plain,
                                  .fold      = ChooseFold(scheme, settings, weights)};
  plan->cycle      = (CycleSpec){.bounded  = (PetscBool)(plan->source == PC_LMG_HIERARCHY_AGGREGATION),
                                 .kernels  = settings->kernels,
                                 .portable = settings->portable,
                                 .constant = (PetscBool)(facts->bs == 1 && (!facts->modes || plan->source == PC_LMG_HIERARCHY_AGGREGATION)),
                                 .nodal    = (PetscBool)(scheme->coarsener == &Nodal)};
  ChooseCycle(&recipe, user, &plan->cycle);
  if (recipe.smoothing->method) return;
  plan->resolution = facts->resolution;
  plan->insists    = (PetscBool)(settings->resolution > 0);
  SmoothByResolution(plan);
}

/* Whether the multigrid's levels are those that the plan would build, but for the matrix's values */
PetscBool PlanKeepsLevels(const Plan *plan, const Multigrid *mg)
{
  const Coarsening *x = &plan->coarsening, *y = &mg->coarsening;

  if (x->coarsener != y->coarsener || x->hermitian != y->hermitian) return PETSC_FALSE;
  return (PetscBool)(!x->coarsener ||
                     (!memcmp(&x->variant, &y->variant, sizeof(Variant)) && x->maxlevels == y->maxlevels && x->bs == y->bs && x->modesid == y->modesid &&
                      !x->left == !y->left && !x->right == !y->right && x->plain == y->plain && x->fold == y->fold));
}
