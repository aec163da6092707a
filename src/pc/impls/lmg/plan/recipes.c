/* What each kind of problem gets. */
#include "plan/plan.h"

#define CONVECTIVE 0.07 /* skew from which the flow matters: a cell Peclet number of a tenth */
#define UPWINDED   2.5  /* Gershgorin's bound up to which Gauss-Seidel is trusted; it is 2 for an upwind scheme */
#define ALL        MAX_LEVELS

static PetscBool HasGivenWaves(const Facts *facts)
{
  return (PetscBool)(facts->given && facts->resolution > 0);
}

static PetscBool HasGivenLevels(const Facts *facts)
{
  return facts->given;
}

static PetscBool IsSystem(const Facts *facts)
{
  return (PetscBool)(facts->bs > 1 || facts->modes);
}

/* Jacobi carries an error one cell a sweep, and symmetric Gauss-Seidel a long way downstream. It solves for the unknowns of a node together. */
static PetscBool HasFlow(const Facts *facts)
{
  return (PetscBool)(!facts->symmetry.hermitian && facts->symmetry.skew > CONVECTIVE && (facts->bs > 1 || facts->survey.gershgorin <= UPWINDED));
}

static PetscBool IsSystemWithFlow(const Facts *facts)
{
  return (PetscBool)(IsSystem(facts) && HasFlow(facts));
}

static PetscBool HasNodes(const Facts *facts)
{
  return facts->nodal;
}

static PetscBool HasNodesAndModes(const Facts *facts)
{
  return (PetscBool)(facts->nodal && facts->modes);
}

static PetscBool HasWaves(const Facts *facts)
{
  return facts->waves;
}

static PetscBool HasPhases(const Facts *facts)
{
  return facts->phased;
}

static PetscBool Always(PETSC_UNUSED const Facts *facts)
{
  return PETSC_TRUE;
}

/* The first row that suits the facts wins */
// clang-format off
static const Recipe recipes[] = {
  /* kind, reason,
     suits,            coarsener,     smoothing,            sweeps,    plain, visits, weights */
  {"waves on given levels", "the levels and a wave resolution were given",
     HasGivenWaves,    NULL,          SMOOTH_BY_RESOLUTION, {2, 2, 2}, ALL,   1,      &WaveWeights},
  {"given levels", "the user or a DM supplies them",
     HasGivenLevels,   NULL,          SMOOTH_JACOBI,        {2, 2, 2}, ALL,   1,      NULL},
  {"system with flow", "the matrix has a block size or a near null space, and the couplings of its nodes are far from symmetric",
     IsSystemWithFlow, &BorrowedGAMG, SMOOTH_GAUSS_SEIDEL,  {2, 2, 2}, ALL,   1,      NULL},
  {"elasticity", "the matrix has nodes of several unknowns, and a near null space",
     HasNodesAndModes, &Nodal,        SMOOTH_BLOCK_JACOBI,  {2, 2, 2}, 1,     2,      &ElasticWeights},
  {"coupled fields", "the matrix has a block size and no near null space; for elasticity, MatSetNearNullSpace() would help",
     HasNodes,         &Nodal,        SMOOTH_BLOCK_JACOBI,  {2, 2, 2}, 1,     2,      &ElasticWeights},
  {"system", "the matrix has large blocks, or modes that show no nodes; numbering the unknowns by node, with MatSetBlockSize(), would help",
     IsSystem,         &BorrowedGAMG, SMOOTH_JACOBI,        {2, 2, 2}, ALL,   1,      NULL},
  {"convection", "the matrix is far from symmetric, and upwinded",
     HasFlow,          &Aggregation,  SMOOTH_GAUSS_SEIDEL,  {2, 1, 1}, ALL,   2,      NULL},
  {"waves", "the constant has a negative energy",
     HasWaves,         &Aggregation,  SMOOTH_JACOBI,        {2, 1, 1}, ALL,   2,      &PlainWeights},
  {"diffusion with phases", "the matrix is Hermitian, and its couplings are complex",
     HasPhases,        &Aggregation,  SMOOTH_JACOBI,        {2, 1, 1}, ALL,   2,      &PlainWeights},
  {"diffusion", "the matrix is scalar, and shows neither flow nor waves",
     Always,           &Aggregation,  SMOOTH_JACOBI,        {2, 1, 1}, 2,     2,      &DiffusionWeights},
};

/* What the user can ask for in place of a recipe's own levels */
static const Recipe plain     = {NULL, NULL, NULL, &Aggregation,       SMOOTH_JACOBI, {2, 1, 1}, ALL, 2, &PlainWeights};
static const Recipe gamg      = {NULL, NULL, NULL, &BorrowedGAMG,      SMOOTH_JACOBI, {2, 2, 2}, ALL, 1, NULL};
static const Recipe boomeramg = {NULL, NULL, NULL, &BorrowedBoomerAMG, SMOOTH_JACOBI, {2, 2, 2}, ALL, 1, NULL};
// clang-format on

/* Other levels, with the sweeps and the cycle that go with them. Gauss-Seidel stays, as it is there for the problem's flow. */
static Recipe WithLevels(Recipe recipe, Recipe other)
{
  other.kind   = recipe.kind;
  other.reason = recipe.reason;
  if (recipe.smoothing == SMOOTH_GAUSS_SEIDEL) other.smoothing = recipe.smoothing;
  return other;
}

/* Weights bring the levels and the cycle that they were trained in. A cycle type that the user names is that on every level, with none folded. */
static Recipe FollowUser(Recipe recipe, const Facts *facts, PCLMGHierarchyType source, const Provenance *trained)
{
  if (source == PC_LMG_HIERARCHY_AUTO && recipe.coarsener == &Nodal && trained && trained->hierarchy == PC_LMG_HIERARCHY_GAMG) source = trained->hierarchy;
  if (recipe.coarsener && source != PC_LMG_HIERARCHY_AUTO && source != recipe.coarsener->type)
    recipe = WithLevels(recipe, source == PC_LMG_HIERARCHY_GAMG ? gamg : source == PC_LMG_HIERARCHY_BOOMERAMG ? boomeramg : plain);
  if (trained && trained->hierarchy != (recipe.coarsener ? recipe.coarsener->type : PC_LMG_HIERARCHY_GEOMETRIC)) trained = NULL;

  const PetscBool unfolded = (PetscBool)(trained ? trained->plain == ALL : facts->visits != 0);

  if (unfolded && (recipe.coarsener == &Nodal ? trained && source == PC_LMG_HIERARCHY_AGGREGATION : recipe.plain != ALL)) recipe = WithLevels(recipe, plain);
  if (trained && trained->visits && (trained->plain == ALL) == (recipe.plain == ALL)) {
    recipe.plain  = trained->plain;
    recipe.visits = trained->visits > 1 ? 2 : 1;
  }
  if (facts->visits) recipe.visits = facts->visits;
  return recipe;
}

/* The folded weight is needed to build the levels, so it is the plan's to choose */
static PetscReal ChooseFold(const Recipe *recipe, PCLMGLearnType learn, const Model *given)
{
  if (learn != PC_LMG_LEARN_ALL || recipe->plain == ALL) return TEXTBOOK_FOLD;
  if (given && ModelFold(given) != 0) return ModelFold(given);
  return recipe->weights->tables->fold;
}

Plan PlanChoose(const Facts *facts, const Settings *settings, const Model *given)
{
  const Recipe *recipe = recipes;
  Plan          plan   = {.resolution = facts->resolution};

  while (!recipe->suits(facts)) recipe++;
  plan.recipe     = FollowUser(*recipe, facts, settings->hierarchy, given ? &given->trained : NULL);
  plan.source     = plan.recipe.coarsener ? plan.recipe.coarsener->type : PC_LMG_HIERARCHY_GEOMETRIC;
  plan.constant   = (PetscBool)(facts->bs == 1 && (!facts->modes || plan.source == PC_LMG_HIERARCHY_AGGREGATION));
  plan.nodal      = (PetscBool)(plan.recipe.coarsener == &Nodal);
  plan.coarsening = (Coarsening){.coarsener = plan.recipe.coarsener,
                                 .maxlevels = settings->levels > 0 ? settings->levels : MAX_LEVELS,
                                 .hermitian = facts->symmetry.hermitian,
                                 .waves     = facts->waves,
                                 .phased    = facts->phased,
                                 .nullspace = facts->nullspace,
                                 .modes     = facts->modes,
                                 .bs        = facts->bs,
                                 .plain     = plan.recipe.plain,
                                 .fold      = ChooseFold(&plan.recipe, settings->learn, given)};
  return plan;
}

/* Whether levels made for the one serve the other, whatever weight is folded into them */
PetscBool SamePlan(const Plan *a, const Plan *b)
{
  const Coarsening *x = &a->coarsening, *y = &b->coarsening;

  if (a->recipe.kind != b->recipe.kind || x->coarsener != y->coarsener || a->recipe.visits != b->recipe.visits) return PETSC_FALSE;
  return (PetscBool)(!x->coarsener || (x->maxlevels == y->maxlevels && x->hermitian == y->hermitian && x->waves == y->waves && x->plain == y->plain &&
                                       x->modes == y->modes && x->bs == y->bs));
}
