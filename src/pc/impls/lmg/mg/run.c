/* Running a Multigrid: its weights, its work vectors, an application, and what that costs. */
#include "mg/multigrid.h"

static PetscInt RestrictionReach(const Level *level)
{
  return level->coarser ? ConvReach(level, level->model->arch.symmetric ? GROUP_PROLONGATION : GROUP_RESTRICTION) : 0;
}

static PetscInt ProlongationReach(const Level *level)
{
  return level->coarser ? ConvReach(level, GROUP_PROLONGATION) : 0;
}

/* The matrix entries that one cycle from this level reads, in residuals, GMRES steps and convolutions. A zero guess saves one pass. */
static PetscReal CycleCost(const Level *level, PetscBool zero)
{
  PetscInt passes = (level->shape.sweeps[PRE] + level->shape.sweeps[POST]) * (1 + ConvReach(level, GROUP_SMOOTHER));

  for (Side side = 0; level->shape.kind == SMOOTHER_GMRES && side < SIDES; side++)
    for (PetscInt j = 0; j < level->shape.sweeps[side]; j++)
      passes += level->smoother[side].restart + (LevelWeights(level, GROUP_THETA)[ThetaIndex(level, side, j)] != 0);
  if (level->coarser) passes += 1 + RestrictionReach(level) + ProlongationReach(level);

  const PetscReal own = (PetscReal)PetscMax(passes - (zero && level->shape.sweeps[PRE]), 1) * level->survey.nonzeros;

  if (!level->coarser) return own;
  return own + CycleCost(level->coarser, PETSC_TRUE) + (level->visits > 1 ? CycleCost(level->coarser, PETSC_FALSE) : 0);
}

static PetscReal ApplicationCost(const Level *top)
{
  PetscReal cost = CycleCost(top, (PetscBool)!top->full);

  if (!top->full) cost += (PetscReal)(top->repeats - 1) * CycleCost(top, PETSC_FALSE);
  for (const Level *level = top; top->full && level->coarser; level = level->coarser)
    cost += CycleCost(level->coarser, PETSC_FALSE) + (PetscReal)(RestrictionReach(level) + ProlongationReach(level)) * level->survey.nonzeros;
  return cost;
}

/* How often one application enters a level */
PetscInt MultigridVisits(const Multigrid *mg)
{
  PetscInt total = 0, visits = mg->cycle.full ? 1 : mg->cycle.repeats;

  for (const Level *level = mg->level; level; level = level->coarser) {
    total += visits;
    visits = visits * level->visits + mg->cycle.full;
  }
  return total;
}

/* The levels and the cycle, as weights that are trained on it record them */
Provenance MultigridProvenance(const Multigrid *mg)
{
  return (Provenance){.hierarchy = SourceOf(mg->coarsening.coarsener), .visits = mg->cycle.visits[0], .plain = mg->coarsening.plain, .full = mg->cycle.full};
}

/* The classical weights for these levels, with those that are folded into them */
PetscErrorCode MultigridCreateClassical(const Multigrid *mg, const Architecture *arch, Model **model)
{
  LevelShape shape[MAX_LEVELS];

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < mg->levels; depth++) shape[depth] = mg->level[depth].shape;
  PetscCall(ModelCreate(arch, mg->levels, shape, model));
  for (PetscInt depth = 0; depth < mg->levels; depth++) {
    (*model)->weights[ModelIndex(*model, GROUP_FOLD, depth)] = mg->level[depth].fold;
    if (mg->level[depth].fold != 0) PetscCall(PetscArraycpy((*model)->weights + ModelIndex(*model, GROUP_HOPS, depth), mg->coarsening.hops, MAX_HOPS));
  }
  (*model)->trained = MultigridProvenance(mg);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultigridSetClassical(Multigrid *mg, const Architecture *arch)
{
  Model *last = mg->model;

  PetscFunctionBegin;
  PetscCall(MultigridCreateClassical(mg, arch, &mg->model));
  PetscCall(MultigridBind(mg, mg->model));
  PetscCall(ModelDestroy(&last));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Has the levels run with these weights: its own after they have changed, or for a while the caller's */
PetscErrorCode MultigridBind(Multigrid *mg, const Model *model)
{
  const Graph     graph = {model->arch.conv, model->arch.weighted, model->arch.features};
  const PetscReal fold  = ModelFold(model);
  PetscReal       hops[MAX_HOPS];
  PetscBool       same = (PetscBool)(fold == mg->coarsening.fold), folded = PETSC_FALSE;

  PetscFunctionBegin;
  ModelHops(model, hops);
  for (PetscInt hop = 0; hop < MAX_HOPS; hop++) same = (PetscBool)(same && hops[hop] == mg->coarsening.hops[hop]);
  for (const Level *level = mg->level; level; level = level->coarser) folded = (PetscBool)(folded || level->fold != 0);
  if (folded && !same) PetscCall(MultigridRefold(mg, fold, hops));
  for (Level *level = mg->level; level; level = level->coarser) {
    Grid *grid = &level->grid;

    level->model = model;
    if (grid->graph.conv != graph.conv || grid->graph.weighted != graph.weighted || grid->graph.features != graph.features)
      PetscCall(grid->kernels->disconnect(grid));
    grid->graph = graph;

    const PetscScalar shift = level->depth ? ScalarOf(LevelWeights(level, GROUP_SHIFT)[0], LevelWeights(level, GROUP_SHIFT)[1]) : 0;

    if (level->coarser) grid->shift = shift;
    else PetscCall(CoarsestSetShift(mg, shift));
  }
  mg->cost = ApplicationCost(mg->level);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void MultigridSetPrecision(Multigrid *mg, Precision precision)
{
  for (Level *level = mg->level; level; level = level->coarser) level->grid.precision = precision;
}

/* Builds all that an application in this precision will use, so that it allocates nothing */
PetscErrorCode MultigridPrepare(Multigrid *mg, Precision precision)
{
  PetscFunctionBegin;
  mg->prepared = precision;
  MultigridSetPrecision(mg, precision);
  for (Level *level = mg->level; level; level = level->coarser) {
    Grid          *grid   = &level->grid;
    const PetscInt reach  = PetscMax(ConvReach(level, GROUP_SMOOTHER), PetscMax(RestrictionReach(level), ProlongationReach(level)));
    PetscInt       fields = 4 + (GridIsBridged(grid) || grid->trails) + 2 * grid->delicate + (reach ? 1 + PetscMin(reach, 2) : 0);

    /* The vectors of the other precision give up their memory */
    if (!grid->pool[precision]) PetscCall(GridFreeFields(grid));
    if (level->shape.kind == SMOOTHER_GMRES)
      fields += 2 + PetscMax(level->smoother[PRE].restart, level->smoother[POST].restart) * (level->smoother[PRE].B.kind == B_IDENTITY ? 1 : 2);
    if (reach) PetscCall(grid->kernels->connect(grid, PETSC_FALSE));
    if (reach && level->model->arch.symmetric) PetscCall(grid->kernels->connect(grid, PETSC_TRUE));
    PetscCall(GridReserveFields(grid, fields));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u = M f, or for a linear cycle u = M^H f, which spoils f. Both are fields of the finest grid. */
PetscErrorCode MultigridApplyField(Multigrid *mg, PetscBool adjoint, Field *f, Field *u)
{
  PetscFunctionBegin;
  if (adjoint) PetscCall(GridScale(&mg->level->grid, 0, u));
  PetscCall((adjoint ? CycleApplyAdjoint : CycleApply)(mg->level, f, u, NULL));
  mg->work += mg->cost;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x = M b, or M^T b = conj(M^H conj(b)) */
PetscErrorCode MultigridApply(Multigrid *mg, PetscBool transpose, Vec b, Vec x)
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
  }
  PetscCall(grid->kernels->enter(grid, transpose ? x : b, f));
  PetscCall(MultigridApplyField(mg, transpose, f, u));
  PetscCall(grid->kernels->leave(grid, u, x));
  if (transpose) PetscCall(VecConjugate(x));
  GridRestoreField(grid, &u);
  GridRestoreField(grid, &f);
  PetscFunctionReturn(PETSC_SUCCESS);
}
