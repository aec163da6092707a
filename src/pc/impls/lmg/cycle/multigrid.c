/* The levels as a whole: giving them weights, readying them to run, and what a run costs. */
#include "cycle/cycle.h"

/* Call it again whenever the weights change. The model stays the caller's. */
PetscErrorCode MultigridBind(Multigrid *mg, const Model *model)
{
  const Graph     graph = {model->arch.conv, model->arch.weighted, model->arch.features};
  const PetscReal fold  = ModelFold(model);

  PetscFunctionBegin;
  for (const Level *level = mg->level; level; level = level->coarser)
    if (level->fold != 0 && level->fold != fold) PetscCall(mg->refold(mg->context, fold));
  for (Level *level = mg->level; level; level = level->coarser) {
    Grid *grid = &level->grid;

    level->model = model;
    if (grid->graph.conv != graph.conv || grid->graph.weighted != graph.weighted || grid->graph.features != graph.features)
      PetscCall(grid->kernels->disconnect(grid));
    grid->graph = graph;
    PetscCall(LevelSetShift(level, level->depth ? ScalarOf(LevelWeights(level, GROUP_SHIFT)[0], LevelWeights(level, GROUP_SHIFT)[1]) : 0));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the coarsest solver its own matrix back */
PetscErrorCode MultigridUnshift(Multigrid *mg)
{
  return mg->levels ? LevelSetShift(&mg->level[mg->levels - 1], 0) : PETSC_SUCCESS;
}

static PetscInt RestrictionReach(const Level *level)
{
  return level->coarser ? ConvReach(level, level->model->arch.symmetric ? GROUP_PROLONGATION : GROUP_RESTRICTION) : 0;
}

static PetscInt ProlongationReach(const Level *level)
{
  return level->coarser ? ConvReach(level, GROUP_PROLONGATION) : 0;
}

/* Builds all that an apply with the bound weights will use */
PetscErrorCode MultigridPrepare(Multigrid *mg)
{
  PetscFunctionBegin;
  for (Level *level = mg->level; level; level = level->coarser) {
    Grid          *grid   = &level->grid;
    const PetscInt reach  = PetscMax(ConvReach(level, GROUP_SMOOTHER), PetscMax(RestrictionReach(level), ProlongationReach(level)));
    PetscInt       fields = 4 + GridIsBridged(grid) + (reach ? 1 + PetscMin(reach, 2) : 0);

    if (level->shape.kind == SMOOTHER_GMRES)
      fields += 2 + PetscMax(level->smoother[PRE].restart, level->smoother[POST].restart) * (level->smoother[PRE].B.kind == B_IDENTITY ? 1 : 2);
    if (reach) PetscCall(grid->kernels->connect(grid, PETSC_FALSE));
    if (reach && level->model->arch.symmetric) PetscCall(grid->kernels->connect(grid, PETSC_TRUE));
    PetscCall(GridReserveFields(grid, fields));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void MultigridSetPrecision(Multigrid *mg, Precision precision)
{
  for (Level *level = mg->level; level; level = level->coarser) level->grid.precision = precision;
}

/* x = M b, or M^T b = conj(M^H conj(b)) */
PetscErrorCode MultigridApplyVec(Multigrid *mg, PetscBool transpose, Vec b, Vec x)
{
  Grid  *grid = &mg->level->grid;
  Field *f, *u;

  PetscFunctionBegin;
  for (const Level *level = mg->level; transpose && level; level = level->coarser)
    PetscCheck(level->shape.kind != SMOOTHER_GMRES, grid->comm, PETSC_ERR_SUP,
               "A cycle with a GMRES smoother is not linear, so it has no transpose; use -mg_levels_ksp_type richardson");
  PetscCall(GridGetField(grid, &f));
  PetscCall(GridGetField(grid, &u));
  if (transpose) {
    PetscCall(VecCopy(b, x));
    PetscCall(VecConjugate(x));
    PetscCall(GridScale(grid, 0, u));
  }
  PetscCall(grid->kernels->enter(grid, transpose ? x : b, f));
  PetscCall((transpose ? MultigridApplyAdjoint : MultigridApply)(mg->level, mg, f, u, NULL));
  PetscCall(grid->kernels->leave(grid, u, x));
  if (transpose) PetscCall(VecConjugate(x));
  GridRestoreField(grid, &u);
  GridRestoreField(grid, &f);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix entries that one cycle from this level reads, in residuals, GMRES steps and convolutions */
static PetscReal CycleWork(const Level *level, PetscBool zero)
{
  const PetscInt sweeps = level->shape.sweeps[PRE] + level->shape.sweeps[POST];
  PetscInt       passes = sweeps * (1 + ConvReach(level, GROUP_SMOOTHER)) - (zero && level->shape.sweeps[PRE]);
  PetscReal      below  = 0;

  if (level->shape.kind == SMOOTHER_GMRES)
    for (Side side = PRE; side <= POST; side++)
      for (PetscInt j = 0; j < level->shape.sweeps[side]; j++)
        passes += level->smoother[side].restart + (LevelWeights(level, GROUP_THETA)[ThetaIndex(level, side, j)] != 0);
  if (level->coarser) {
    passes += 1 + RestrictionReach(level) + ProlongationReach(level);
    below = CycleWork(level->coarser, PETSC_TRUE) + (level->visits > 1 ? CycleWork(level->coarser, PETSC_FALSE) : 0);
  }
  return (PetscReal)PetscMax(passes, 1) * level->survey.nonzeros + below;
}

/* The cycle complexity: the entries that one application reads, over those of the finest matrix */
PetscReal MultigridWork(const Multigrid *mg)
{
  PetscReal work = CycleWork(mg->level, (PetscBool)!mg->full);

  if (!mg->full) work += (PetscReal)(mg->repeats - 1) * CycleWork(mg->level, PETSC_FALSE);
  for (const Level *level = mg->level; mg->full && level->coarser; level = level->coarser)
    work += CycleWork(level->coarser, PETSC_FALSE) + (PetscReal)(RestrictionReach(level) + ProlongationReach(level)) * level->survey.nonzeros;
  return work / PetscMax(mg->level->survey.nonzeros, 1);
}

/* How often one application enters a level */
PetscInt MultigridVisits(const Multigrid *mg)
{
  PetscInt total = 0, visits = mg->full ? 1 : mg->repeats;

  for (const Level *level = mg->level; level; level = level->coarser) {
    total += visits;
    visits = visits * level->visits + mg->full;
  }
  return total;
}

/* The classical weights for these levels, with the weight that is folded into them */
PetscErrorCode MultigridCreateClassical(const Multigrid *mg, const Architecture *arch, Model **model)
{
  LevelShape shape[MAX_LEVELS];

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < mg->levels; depth++) shape[depth] = mg->level[depth].shape;
  PetscCall(ModelCreate(arch, mg->levels, shape, model));
  for (PetscInt depth = 0; depth < mg->levels; depth++) (*model)->weights[ModelIndex(*model, GROUP_FOLD, depth)] = mg->level[depth].fold;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultigridReset(Multigrid *mg)
{
  PetscFunctionBegin;
  PetscCall(MultigridUnshift(mg));
  for (PetscInt depth = 0; depth < mg->levels; depth++) {
    Level *level = &mg->level[depth];

    PetscCall(GridDestroy(&level->grid));
    for (Side side = PRE; side <= POST; side++) {
      PetscCall(PCDestroy(&level->smoother[side].B.transposed));
      PetscCall(KSPDestroy(&level->smoother[side].B.ksp));
    }
  }
  PetscCall(PetscMemzero(mg, sizeof(*mg)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
