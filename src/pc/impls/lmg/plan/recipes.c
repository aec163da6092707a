/* What each kind of problem gets. */
#include "plan/plan.h"

#define LONG 10 /* entries in a row, on average, from which a split finest level costs more than it saves */
#define ALL  MAX_LEVELS

static PetscBool Always(PETSC_UNUSED const Facts *facts)
{
  return PETSC_TRUE;
}

static PetscBool IsGiven(const Facts *facts)
{
  return facts->given;
}

static PetscBool IsGivenScalar(const Facts *facts)
{
  return (PetscBool)(facts->given && facts->bs == 1 && !facts->modes);
}

static PetscBool HasGivenCells(const Facts *facts)
{
  return (PetscBool)(IsGivenScalar(facts) && facts->offer.cells);
}

static PetscBool HasGivenNodes(const Facts *facts)
{
  return (PetscBool)(facts->given && (facts->nodal || (facts->bs > 1 && facts->stored)));
}

static PetscBool HasGivenBody(const Facts *facts)
{
  return (PetscBool)(facts->given && facts->nodal && facts->symmetry.hermitian && facts->survey.onesigned);
}

static PetscBool HasGivenWaves(const Facts *facts)
{
  return (PetscBool)(facts->given && facts->resolution > 0);
}

static PetscBool IsSystem(const Facts *facts)
{
  return (PetscBool)(facts->bs > 1 || facts->modes);
}

/* A weaker flow adds up over a fine mesh, which is at least the cube root of its rows across */
static PetscBool HasFlow(const Facts *facts)
{
  return (PetscBool)(!facts->symmetry.hermitian && facts->symmetry.skew > PetscMin(CONVECTIVE, 3 / PetscCbrtReal((PetscReal)facts->survey.rows)));
}

static PetscBool HasNodes(const Facts *facts)
{
  return facts->nodal;
}

static PetscBool HasNodesAndModes(const Facts *facts)
{
  return (PetscBool)(facts->nodal && facts->modes);
}

static PetscBool HasUnevenNodes(const Facts *facts)
{
  return (PetscBool)(facts->bs == 1 && facts->modes > 1 && facts->modes <= MAX_BLOCK && facts->shapes.noded);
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

static PetscBool HasPhases(const Facts *facts)
{
  return facts->phased;
}

/* Elements of high order cancel too, but no more than their long rows explain. Near either limit, both recipes take about the same time. */
static PetscBool IsAnisotropic(const Facts *facts)
{
  const PetscInt roughest = 8; /* Gershgorin's bound, past which positive couplings are not those of an anisotropy */

  return (PetscBool)(facts->cancellation > 0.45 && (facts->length < LONG || (1 - facts->cancellation) * facts->length < 3) && facts->gershgorin < roughest);
}

static PetscBool HasLongRows(const Facts *facts)
{
  return (PetscBool)(facts->length >= LONG);
}

static PetscBool IsNetwork(const Facts *facts)
{
  const PetscReal sparsest = 4.5; /* entries in a row, on average, that a mesh has at the least */

  return (PetscBool)(facts->length > 1 && facts->length < sparsest);
}

static const Smoothing Jacobi = {KSPRICHARDSON, .pc = PCJACOBI}, BlockJacobi = {KSPRICHARDSON, .pc = PCPBJACOBI};
static const Smoothing GaussSeidel = {KSPRICHARDSON, .pc = PCSOR}, BlockILU = {KSPRICHARDSON, .pc = PCBJACOBI};
static const Smoothing GmresSteps = {KSPGMRES, PCJACOBI, .nonlinear = PETSC_TRUE}, ByResolution = {.nonlinear = PETSC_TRUE};
static const Smoothing PointsFirst = {KSPRICHARDSON, PCPBJACOBI, .finest = PCJACOBI};

/* Row sums that no scaling explains show a basis in which the constant is not a vector of ones, or equations of several origins */
static PetscBool IsElliptic(const Facts *facts)
{
  return (PetscBool)(facts->survey.onesigned && facts->gershgorin < 20 && (facts->survey.deficit < 0.02 || facts->right));
}

static PetscBool IsUpwinded(const Facts *facts)
{
  return (PetscBool)(IsElliptic(facts) && facts->gershgorin <= 2.5);
}

/* Larger couplings are those of a system that is numbered by field */
static PetscBool IsDamped(const Facts *facts)
{
  return (PetscBool)(IsElliptic(facts) && facts->gershgorin <= 5);
}

static PetscBool IsStout(const Facts *facts)
{
  return (PetscBool)(facts->modes && facts->nodal && facts->survey.onesigned && LooksSymmetric(facts) && !facts->shapes.flat && !facts->shapes.severed);
}

static PetscBool Never(PETSC_UNUSED const Facts *facts)
{
  return PETSC_FALSE;
}

// clang-format off
/*                                 first,         vouches,     smoother, cycle, factors, levels, direct, dearness, hazard */
static const Ladder GivenSteps  = {STEP_CYCLE,    Always,     {0,        1,     0,       1,      0},     1,        3.5};
static const Ladder ScalarSteps = {STEP_CYCLE,    IsElliptic, {1,        1,     1,       0,      1},     1,        3.5};
static const Ladder SolidSteps  = {STEP_CYCLE,    IsStout,    {1,        1,     1,       1,      1},     1,        3.5};
static const Ladder FlowSteps   = {STEP_CYCLE,    IsUpwinded, {1,        1,     1,       0,      1},     3,        3.5};
static const Ladder StreamSteps = {STEP_SMOOTHER, IsDamped,   {1,        1,     1,       0,      1},     3,        3.5};
static const Ladder SystemSteps = {STEP_CYCLE,    Never,      {1,        1,     1,       0,      1},     1.5,      1};
static const Ladder WaveSteps   = {STEP_DIRECT,   Always,     {0,        1,     0,       0,      1},     8,        8};
// clang-format on

/* The first row that suits the facts wins. One with a nonlinear smoother needs a flexible method, and one with no kind serves any. */
// clang-format off
static const Recipe recipes[] = {
  /* name, reason,
     kind,                   shows,         suits,            smoothing,     variant,                 coarsener,     sweeps,    plain, visits, weights, ladder */
  {"waves on given levels", "the levels were given, and the matrix or the user tells of waves",
     PC_LMG_KIND_AUTO,       Always,        HasGivenWaves,    &ByResolution, {0},                    {NULL,          {2, 2, 2}, ALL, 1, &WaveWeights}, &GivenSteps},
  {"flow on given levels", "the user or a DM supplies them, and the matrix is far from symmetric",
     PC_LMG_KIND_CONVECTION, HasFlow,       IsGiven,          &GaussSeidel,  {0},                    {&Given,        {1, 1, 1}, 0,   1, &UnfoldedWeights}, &GivenSteps},
  {"elasticity on given levels", "the user or a DM supplies them, and the matrix is symmetric, with nodes of several unknowns",
     PC_LMG_KIND_AUTO,       Always,        HasGivenBody,     &GaussSeidel,  {0},                    {&Given,        {1, 1, 1}, 0,   1, &NodeWeights}, &GivenSteps},
  {"coupled fields on given levels", "the user or a DM supplies them, and the matrix has a block size",
     PC_LMG_KIND_AUTO,       Always,        HasGivenNodes,    &GaussSeidel,  {0},                    {&Given,        {1, 1, 1}, 0,   1, &UnfoldedWeights}, &GivenSteps},
  {"cells on given levels", "the user or a DM supplies them, and their interpolation is piecewise constant",
     PC_LMG_KIND_AUTO,       Always,        HasGivenCells,    &Jacobi,       {.hops = 1},            {&Given,        {2, 2, 2}, 0,   1, &CellWeights}, &GivenSteps},
  {"given levels", "the user or a DM supplies them",
     PC_LMG_KIND_AUTO,       Always,        IsGivenScalar,    &Jacobi,       {.hops = 1},            {&Given,        {2, 2, 2}, 0,   1, &VertexWeights}, &GivenSteps},
  {"system on given levels", "the user or a DM supplies them, and the matrix is a shell with a block size, or has modes that show no nodes",
     PC_LMG_KIND_AUTO,       Always,        IsGiven,          &Jacobi,       {0},                    {&Given,        {2, 2, 2}, 0,   1, &UnfoldedWeights}, &GivenSteps},
  {"nodes with flow", "the matrix has a block size, and the couplings of its nodes are far from symmetric",
     PC_LMG_KIND_CONVECTION, HasFlow,       HasNodes,         &GaussSeidel,  {0},                    {&Nodal,        {1, 1, 1}, 1,   2, &StrongWeights}, &SystemSteps},
  {"system with flow", "the matrix has large blocks, or modes that show no nodes, and is far from symmetric",
     PC_LMG_KIND_CONVECTION, HasFlow,       IsSystem,         &GaussSeidel,  {.twosided = 1},        {&BorrowedGAMG, {2, 2, 2}, ALL, 1, &UnfoldedWeights}, &SystemSteps},
  {"elasticity", "the matrix has nodes of several unknowns, and a near null space",
     PC_LMG_KIND_ELASTICITY, IsSystem,      HasNodesAndModes, &BlockJacobi,  {0},                    {&Nodal,        {2, 2, 2}, 1,   2, &ElasticWeights}, &SolidSteps},
  {"coupled fields", "the matrix has a block size and no near null space; for elasticity, MatSetNearNullSpace() would help",
     PC_LMG_KIND_ELASTICITY, IsSystem,      HasNodes,         &BlockJacobi,  {0},                    {&Nodal,        {2, 2, 2}, 1,   2, &ElasticWeights}, &SolidSteps},
  {"elasticity with uneven nodes", "the matrix has a near null space, and nodes of unequal size",
     PC_LMG_KIND_ELASTICITY, IsSystem,      HasUnevenNodes,   &PointsFirst,  {0},                    {&Nodal,        {2, 2, 2}, 1,   2, &ElasticWeights}, &SolidSteps},
  {"system", "the matrix has large blocks, or modes that show no nodes; numbering the unknowns by node, with MatSetBlockSize(), would help",
     PC_LMG_KIND_ELASTICITY, IsSystem,      Always,           &Jacobi,       {0},                    {&BorrowedGAMG, {2, 2, 2}, ALL, 1, &UnfoldedWeights}, &SolidSteps},
  {"waves with absorbing layers", "the matrix is indefinite, and some of its couplings are far from real",
     PC_LMG_KIND_WAVES,      HasWaves,      HasLayers,        &GmresSteps,   {.indefinite = 1, .bymodulus = 1}, {&Fitted, {6, 6, 6}, 0, 1, &FittedWeights}, &WaveSteps},
  {"waves with absorbing layers, in a linear cycle", "the Krylov method is not flexible; -ksp_type fgmres or lmg would take fewer steps",
     PC_LMG_KIND_WAVES,      HasWaves,      HasLayers,        &BlockILU,     {.indefinite = 1, .bymodulus = 1}, {&Fitted, {2, 2, 2}, 0, 1, &FittedWeights}, &WaveSteps},
  {"waves", "the matrix is indefinite, and nearly every row lacks a little of a zero sum",
     PC_LMG_KIND_WAVES,      HasWaves,      Always,           &Jacobi,       {.indefinite = 1},      {&Fitted,       {4, 4, 4}, 0,   1, &FittedWeights}, &WaveSteps},
  {"convection with long rows", "the matrix is far from symmetric, and its rows are as long as in 3D",
     PC_LMG_KIND_CONVECTION, HasFlow,       HasLongRows,      &Jacobi,       {.twosided = 1},        {&Splitting,    {2, 2, 2}, 1,   1, &SplitWeights}, &StreamSteps},
  {"convection", "the matrix is far from symmetric",
     PC_LMG_KIND_CONVECTION, HasFlow,       Always,           &Jacobi,       {.twosided = 1},        {&Splitting,    {2, 2, 2}, 0,   1, &SplitWeights}, &FlowSteps},
  {"diffusion with phases", "the matrix is Hermitian, and its couplings are complex",
     PC_LMG_KIND_DIFFUSION,  Always,        HasPhases,        &Jacobi,       {.aligned = 1},         {&Aggregation,  {2, 1, 1}, ALL, 2, &PlainWeights}, &ScalarSteps},
  {"anisotropy with long rows", "positive couplings cancel most of the negative ones, as in flat cells or discontinuous elements",
     PC_LMG_KIND_ANISOTROPY, IsAnisotropic, HasLongRows,      &Jacobi,       {0},                    {&Splitting,    {2, 1, 1}, 1,   2, &SplitWeights}, &ScalarSteps},
  {"anisotropy", "positive couplings cancel most of the negative ones",
     PC_LMG_KIND_ANISOTROPY, IsAnisotropic, Always,           &Jacobi,       {0},                    {&Splitting,    {2, 1, 1}, 0,   1, &SplitWeights}, &ScalarSteps},
  {"network", "the rows are shorter than those of a mesh",
     PC_LMG_KIND_NETWORK,    IsNetwork,     Always,           &Jacobi,       {0},                    {&Splitting,    {1, 1, 1}, 0,   1, &SplitWeights}, &ScalarSteps},
  {"diffusion", "the matrix is scalar with long rows, and shows neither flow nor waves",
     PC_LMG_KIND_DIFFUSION,  Always,        HasLongRows,      &Jacobi,       {0},                    {&Aggregation,  {2, 1, 1}, 2,   2, &LongRowWeights}, &ScalarSteps},
  {"diffusion", "the matrix is scalar, and shows neither flow nor waves",
     PC_LMG_KIND_DIFFUSION,  Always,        Always,           &Jacobi,       {0},                    {&Aggregation,  {2, 1, 1}, 2,   2, &DiffusionWeights}, &ScalarSteps},
};

/* What the user can ask for in place of a recipe's own levels */
static const Scheme alternatives[] = {
  [PC_LMG_HIERARCHY_AGGREGATION] = {&Aggregation,       {2, 1, 1}, ALL, 2, &PlainWeights},
  [PC_LMG_HIERARCHY_GAMG]        = {&BorrowedGAMG,      {2, 2, 2}, ALL, 1, &UnfoldedWeights},
  [PC_LMG_HIERARCHY_BOOMERAMG]   = {&BorrowedBoomerAMG, {2, 2, 2}, ALL, 1, &UnfoldedWeights},
  [PC_LMG_HIERARCHY_SPLITTING]   = {&Splitting,         {2, 1, 1}, 0,   1, &SplitWeights},
  [PC_LMG_HIERARCHY_FITTED]      = {&Fitted,            {4, 4, 4}, 0,   1, &FittedWeights},
};
// clang-format on

/* A nonlinear cycle has no transpose, but serves a symmetric matrix as it is. A resolution that the user gives asks for one. */
const Recipe *RecipeChoose(const Facts *facts, const Settings *settings, const Method *method)
{
  const PetscBool flexible = (PetscBool)((method->flexible && (!method->transposed || LooksSymmetric(facts))) || (facts->given && settings->resolution > 0));

  for (const Recipe *row = recipes;; row++) {
    const PetscBool named = (PetscBool)(facts->kind != PC_LMG_KIND_AUTO && row->kind != PC_LMG_KIND_AUTO);

    if ((named ? row->kind == facts->kind : row->shows(facts)) && row->suits(facts) && (flexible || !row->smoothing->nonlinear)) return row;
  }
}

/* Other levels, with the sweeps and the cycle that go with them. Levels that do not follow a flow need Gauss-Seidel to carry errors downstream. */
static void TakeLevels(const Facts *facts, PCLMGHierarchyType source, Recipe *recipe)
{
  const PetscReal upwinded = 2.5; /* Gershgorin's bound up to which Gauss-Seidel is trusted; it is 2 for an upwind scheme */

  recipe->scheme    = alternatives[source];
  recipe->smoothing = recipe->variant.twosided && (facts->bs > 1 || facts->survey.gershgorin <= upwinded) ? &GaussSeidel : &Jacobi;
  if (source == PC_LMG_HIERARCHY_SPLITTING) recipe->scheme.plain = HasLongRows(facts);
}

static inline PetscBool IsScalarChoice(PCLMGHierarchyType source)
{
  return (PetscBool)(source == PC_LMG_HIERARCHY_AGGREGATION || source == PC_LMG_HIERARCHY_SPLITTING);
}

/* The paper's cycle, and weights that were trained in it, take given levels as they are. So do waves and saddle points. */
static void FollowGiven(const Facts *facts, const Settings *settings, const Provenance *trained, Recipe *recipe)
{
  const PetscBool paper = (PetscBool)(settings->learn != PC_LMG_LEARN_ALL || settings->conv != PETSC_DECIDE || settings->order > 0 ||
                                      settings->block == PETSC_TRUE || settings->loss == PC_LMG_LOSS_RESIDUAL || settings->random);
  const PetscBool plain = (PetscBool)(trained && trained->hierarchy == PC_LMG_HIERARCHY_GEOMETRIC && trained->plain == ALL);

  if (!paper && !plain && facts->offer.products && !facts->waves && facts->survey.zerorow < 0 && facts->survey.onesigned) return;
  recipe->scheme.coarsener = NULL;
  recipe->scheme.plain     = ALL;
  recipe->scheme.weights   = paper ? NULL : &UnfoldedWeights;
  if (!paper && !plain && !facts->offer.products) return;
  recipe->smoothing = &Jacobi;
  for (PetscInt depth = 0; depth < BUILT_IN_DEPTHS; depth++) recipe->scheme.sweeps[depth] = 2;
}

/*
  Weights bring the cycle that they were trained in, and choose between aggregation and splitting for a scalar matrix. A cycle type that the
  user names is that on every level, with no P folded.
*/
Recipe RecipeFollowUser(Recipe recipe, const Facts *facts, const Settings *settings, PetscBool cycletype, const Provenance *trained)
{
  Scheme            *scheme = &recipe.scheme;
  PCLMGHierarchyType source = facts->given || settings->hierarchy == PC_LMG_HIERARCHY_GEOMETRIC ? PC_LMG_HIERARCHY_AUTO : settings->hierarchy;

  if (scheme->coarsener == &Given) FollowGiven(facts, settings, trained, &recipe);
  if (source == PC_LMG_HIERARCHY_AUTO && trained && scheme->coarsener != &Nodal && IsScalarChoice(SourceOf(scheme->coarsener)) &&
      IsScalarChoice(trained->hierarchy))
    source = trained->hierarchy;
  if (scheme->coarsener && source != PC_LMG_HIERARCHY_AUTO && source != SourceOf(scheme->coarsener)) TakeLevels(facts, source, &recipe);
  if (trained && trained->hierarchy != SourceOf(scheme->coarsener)) trained = NULL;
  if (scheme->coarsener == &Aggregation && scheme->plain != ALL && (trained ? trained->plain == ALL : cycletype))
    TakeLevels(facts, PC_LMG_HIERARCHY_AGGREGATION, &recipe);
  if (trained && trained->visits && (trained->plain == ALL) == (scheme->plain == ALL)) {
    scheme->plain  = trained->plain;
    scheme->visits = trained->visits > 1 ? 2 : 1;
  }
  return recipe;
}
