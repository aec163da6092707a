/* What each kind of problem gets. */
#include "plan/plan.h"

#define CONVECTIVE 0.07 /* skew from which the flow matters: a cell Peclet number of a tenth */
#define UPWINDED   2.5  /* Gershgorin's bound up to which Gauss-Seidel is trusted; it is 2 for an upwind scheme */
#define EVERY      MAX_LEVELS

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

static PetscBool HasWaves(const Facts *facts)
{
  return facts->waves;
}

static PetscBool Always(PETSC_UNUSED const Facts *facts)
{
  return PETSC_TRUE;
}

/* The first row that suits the facts wins */
// clang-format off
static const Recipe recipes[] = {
  /* kind, reason,
     suits,           coarsener,     smoothing,            sweeps, revisited, weights */
  {"waves on given levels", "the levels and a wave resolution were given",
     HasGivenWaves,    NULL,          SMOOTH_BY_RESOLUTION, {2, 2}, 0,     &WaveWeights},
  {"given levels", "the user or a DM supplies them",
     HasGivenLevels,   NULL,          SMOOTH_JACOBI,        {2, 2}, 0,     NULL},
  {"system with flow", "the matrix has a block size or a near null space, and is far from symmetric",
     IsSystemWithFlow, &BorrowedGAMG, SMOOTH_GAUSS_SEIDEL,  {2, 2}, 0,     NULL},
  {"system", "the matrix has a block size or a near null space",
     IsSystem,         &BorrowedGAMG, SMOOTH_JACOBI,        {2, 2}, 0,     NULL},
  {"convection", "the matrix is far from symmetric, and upwinded",
     HasFlow,          &Aggregation,  SMOOTH_GAUSS_SEIDEL,  {2, 1}, EVERY, NULL},
  {"waves", "the constant has a negative energy",
     HasWaves,         &Aggregation,  SMOOTH_JACOBI,        {2, 1}, EVERY, &DiffusionWeights},
  {"diffusion", "the matrix is scalar, and shows neither flow nor waves",
     Always,           &Aggregation,  SMOOTH_JACOBI,        {2, 1}, EVERY, &DiffusionWeights},
};
// clang-format on

/* The levels that -pc_lmg_hierarchy asks for, with the sweeps and the cycle that go with them. The smoother stays the problem's. */
static Recipe WithSource(Recipe recipe, PCLMGHierarchyType source)
{
  Recipe other = {.coarsener = source == PC_LMG_HIERARCHY_GAMG ? &BorrowedGAMG : &BorrowedBoomerAMG, .sweeps = {2, 2}};

  if (!recipe.coarsener || source == PC_LMG_HIERARCHY_AUTO || source == recipe.coarsener->type) return recipe;
  if (source == PC_LMG_HIERARCHY_AGGREGATION) other = recipes[PETSC_STATIC_ARRAY_LENGTH(recipes) - 1];
  other.kind      = recipe.kind;
  other.reason    = recipe.reason;
  other.smoothing = recipe.smoothing;
  return other;
}

Plan PlanChoose(const Facts *facts, const Settings *settings, const Model *given)
{
  const Recipe *recipe = recipes;
  Plan          plan   = {.resolution = facts->resolution};

  while (!recipe->suits(facts)) recipe++;
  plan.recipe     = WithSource(*recipe, settings->hierarchy);
  plan.source     = plan.recipe.coarsener ? plan.recipe.coarsener->type : PC_LMG_HIERARCHY_GEOMETRIC;
  plan.constant   = (PetscBool)(facts->bs == 1 && (!facts->modes || plan.source == PC_LMG_HIERARCHY_AGGREGATION));
  plan.coarsening = (Coarsening){.coarsener = plan.recipe.coarsener,
                                 .maxlevels = settings->levels > 0 ? settings->levels : MAX_LEVELS,
                                 .hermitian = facts->symmetry.hermitian,
                                 .waves     = facts->waves};
  /* Weights bring the cycle that they were trained in */
  if (given && given->trained.hierarchy == plan.source && given->trained.visits) plan.recipe.revisited = given->trained.visits > 1 ? EVERY : 0;
  return plan;
}

/* Whether levels made for the one serve the other */
PetscBool SamePlan(const Plan *a, const Plan *b)
{
  const Coarsening *x = &a->coarsening, *y = &b->coarsening;

  if (a->recipe.kind != b->recipe.kind || x->coarsener != y->coarsener) return PETSC_FALSE;
  return (PetscBool)(!x->coarsener || (x->maxlevels == y->maxlevels && x->hermitian == y->hermitian && x->waves == y->waves));
}
