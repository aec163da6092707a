/* What each kind of problem gets. */
#include "plan/plan.h"

#define SPARSEST 4.5 /* entries in a row, on average, that a mesh has at the least */
#define ROUGHEST 8   /* Gershgorin's bound, past which positive couplings are not those of an anisotropy */
#define LONG     10  /* entries in a row, on average, from which a split finest level costs more than it saves */
#define UPWINDED 2.5 /* Gershgorin's bound up to which Gauss-Seidel is trusted; it is 2 for an upwind scheme */
#define ALL      MAX_LEVELS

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

static PetscBool HasFlow(const Facts *facts)
{
  return (PetscBool)(!facts->symmetry.hermitian && facts->symmetry.skew > CONVECTIVE);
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

/* There the eigenvalues of D^-1 A leave the right half plane, so Jacobi amplifies */
static PetscBool HasLayers(const Facts *facts)
{
  return facts->layered;
}

static PetscBool HasLayersAndFlexibility(const Facts *facts)
{
  return (PetscBool)(facts->layered && facts->flexible);
}

static PetscBool HasPhases(const Facts *facts)
{
  return facts->phased;
}

/* Elements of high order cancel too, but no more than their long rows explain. Near either limit, both recipes take about the same time. */
static PetscBool IsAnisotropic(const Facts *facts)
{
  const Texture *texture = &facts->texture;

  return (PetscBool)(texture->cancellation > 0.45 && (texture->length < LONG || (1 - texture->cancellation) * texture->length < 3) &&
                     facts->gershgorin < ROUGHEST);
}

static PetscBool HasLongFlow(const Facts *facts)
{
  return (PetscBool)(HasFlow(facts) && facts->texture.length >= LONG);
}

static PetscBool HasLongAnisotropy(const Facts *facts)
{
  return (PetscBool)(IsAnisotropic(facts) && facts->texture.length >= LONG);
}

static PetscBool IsNetwork(const Facts *facts)
{
  return (PetscBool)(facts->texture.length > 1 && facts->texture.length < SPARSEST);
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
  {"waves on given levels", "the levels were given, and the matrix or the user tells of waves",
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
  {"waves with absorbing layers", "the matrix is indefinite, and some of its couplings are far from real",
     HasLayersAndFlexibility, &Fitted, SMOOTH_GMRES,        {6, 6, 6}, 0,     1,      &FittedWeights},
  {"waves with absorbing layers, in a linear cycle", "the Krylov method is not flexible; -ksp_type fgmres or lmg would take fewer steps",
     HasLayers,        &Fitted,       SMOOTH_ILU,           {2, 2, 2}, 0,     1,      &FittedWeights},
  {"waves", "the matrix is indefinite, and nearly every row lacks a little of a zero sum",
     HasWaves,         &Fitted,       SMOOTH_JACOBI,        {4, 4, 4}, 0,     1,      &FittedWeights},
  {"convection with long rows", "the matrix is far from symmetric, and its rows are as long as in 3D",
     HasLongFlow,      &Splitting,    SMOOTH_JACOBI,        {2, 2, 2}, 1,     1,      &SplitWeights},
  {"convection", "the matrix is far from symmetric",
     HasFlow,          &Splitting,    SMOOTH_JACOBI,        {2, 2, 2}, 0,     1,      &SplitWeights},
  {"diffusion with phases", "the matrix is Hermitian, and its couplings are complex",
     HasPhases,        &Aggregation,  SMOOTH_JACOBI,        {2, 1, 1}, ALL,   2,      &PlainWeights},
  {"anisotropy with long rows", "positive couplings cancel most of the negative ones, as in flat cells or discontinuous elements",
     HasLongAnisotropy, &Splitting,   SMOOTH_JACOBI,        {2, 1, 1}, 1,     1,      &SplitWeights},
  {"anisotropy", "positive couplings cancel most of the negative ones",
     IsAnisotropic,    &Splitting,    SMOOTH_JACOBI,        {2, 1, 1}, 0,     1,      &SplitWeights},
  {"network", "the rows are shorter than those of a mesh",
     IsNetwork,        &Splitting,    SMOOTH_JACOBI,        {1, 1, 1}, 0,     1,      &SplitWeights},
  {"diffusion", "the matrix is scalar, and shows neither flow nor waves",
     Always,           &Aggregation,  SMOOTH_JACOBI,        {2, 1, 1}, 2,     2,      &DiffusionWeights},
};

/* What the user can ask for in place of a recipe's own levels */
static const Recipe alternatives[] = {
  [PC_LMG_HIERARCHY_AGGREGATION] = {NULL, NULL, NULL, &Aggregation,       SMOOTH_JACOBI, {2, 1, 1}, ALL, 2, &PlainWeights},
  [PC_LMG_HIERARCHY_GAMG]        = {NULL, NULL, NULL, &BorrowedGAMG,      SMOOTH_JACOBI, {2, 2, 2}, ALL, 1, NULL},
  [PC_LMG_HIERARCHY_BOOMERAMG]   = {NULL, NULL, NULL, &BorrowedBoomerAMG, SMOOTH_JACOBI, {2, 2, 2}, ALL, 1, NULL},
  [PC_LMG_HIERARCHY_SPLITTING]   = {NULL, NULL, NULL, &Splitting,         SMOOTH_JACOBI, {2, 1, 1}, 0,   1, &SplitWeights},
  [PC_LMG_HIERARCHY_FITTED]      = {NULL, NULL, NULL, &Fitted,            SMOOTH_JACOBI, {4, 4, 4}, 0,   1, &FittedWeights},
};
// clang-format on

/* Other levels, with the sweeps and the cycle that go with them. Levels that do not follow a flow need Gauss-Seidel to carry errors downstream. */
static Recipe WithLevels(Recipe recipe, const Facts *facts, PCLMGHierarchyType source)
{
  Recipe other = alternatives[source];

  other.kind   = recipe.kind;
  other.reason = recipe.reason;
  if (source == PC_LMG_HIERARCHY_SPLITTING) other.plain = facts->texture.length >= LONG;
  if (HasFlow(facts) && (facts->bs > 1 || facts->survey.gershgorin <= UPWINDED)) other.smoothing = SMOOTH_GAUSS_SEIDEL;
  return other;
}

/* The levels that weights were trained on, if they are a choice for a recipe's kind of problem */
static PCLMGHierarchyType LevelsOfWeights(const Recipe *recipe, const Provenance *trained)
{
  const PetscBool scalar = (PetscBool)(recipe->coarsener == &Aggregation || recipe->coarsener == &Splitting);

  if (recipe->coarsener == &Nodal && trained->hierarchy == PC_LMG_HIERARCHY_GAMG) return trained->hierarchy;
  if (scalar && (trained->hierarchy == PC_LMG_HIERARCHY_AGGREGATION || trained->hierarchy == PC_LMG_HIERARCHY_SPLITTING)) return trained->hierarchy;
  if (recipe->coarsener == &Fitted && trained->hierarchy == PC_LMG_HIERARCHY_AGGREGATION) return trained->hierarchy;
  return PC_LMG_HIERARCHY_AUTO;
}

/* Weights bring the levels and the cycle that they were trained in. A cycle type that the user names is that on every level, with no P folded. */
static Recipe FollowUser(Recipe recipe, const Facts *facts, PCLMGHierarchyType source, const Provenance *trained)
{
  if (source == PC_LMG_HIERARCHY_AUTO && trained) source = LevelsOfWeights(&recipe, trained);
  if (recipe.coarsener && source != PC_LMG_HIERARCHY_AUTO && source != recipe.coarsener->type) recipe = WithLevels(recipe, facts, source);
  if (trained && trained->hierarchy != (recipe.coarsener ? recipe.coarsener->type : PC_LMG_HIERARCHY_GEOMETRIC)) trained = NULL;

  const PetscBool unfolded = (PetscBool)(trained ? trained->plain == ALL : facts->visits != 0);

  if (unfolded && (recipe.coarsener == &Nodal ? trained && source == PC_LMG_HIERARCHY_AGGREGATION : recipe.coarsener == &Aggregation && recipe.plain != ALL))
    recipe = WithLevels(recipe, facts, PC_LMG_HIERARCHY_AGGREGATION);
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
  if (learn != PC_LMG_LEARN_ALL || recipe->plain == ALL || recipe->weights->tables->fold == 0) return TEXTBOOK_FOLD;
  if (given && ModelFold(given) != 0) return ModelFold(given);
  return recipe->weights->tables->fold;
}

Plan PlanChoose(const Facts *facts, const Settings *settings, const Model *given)
{
  const Recipe *recipe = recipes;
  Plan          plan   = {.resolution = facts->resolution, .insists = (PetscBool)(settings->resolution > 0)};

  while (!recipe->suits(facts)) recipe++;
  plan.recipe     = FollowUser(*recipe, facts, settings->hierarchy, given ? &given->trained : NULL);
  plan.source     = plan.recipe.coarsener ? plan.recipe.coarsener->type : PC_LMG_HIERARCHY_GEOMETRIC;
  plan.constant   = (PetscBool)(facts->bs == 1 && (!facts->modes || plan.source == PC_LMG_HIERARCHY_AGGREGATION));
  plan.nodal      = (PetscBool)(plan.recipe.coarsener == &Nodal);
  plan.coarsening = (Coarsening){.coarsener = plan.recipe.coarsener,
                                 .maxlevels = settings->levels > 0 ? settings->levels : MAX_LEVELS,
                                 .hermitian = facts->symmetry.hermitian,
                                 .waves     = facts->waves,
                                 .layered   = facts->layered,
                                 .phased    = facts->phased,
                                 .flow      = HasFlow(facts),
                                 .left      = facts->left,
                                 .right     = facts->right,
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
  return (PetscBool)(!x->coarsener || (x->maxlevels == y->maxlevels && x->hermitian == y->hermitian && x->waves == y->waves && !x->left == !y->left &&
                                       !x->right == !y->right && x->plain == y->plain && x->modes == y->modes && x->bs == y->bs));
}
