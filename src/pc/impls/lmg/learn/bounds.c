/*
   Bounds on the weights that keep a symmetric cycle M positive definite on a definite matrix, at any depth.

   With one visit to each level, it is enough that the smoothers converge, whatever the transfers and the definite coarse operators are.
   Two visits with the weight c turn an eigenvalue t of the next level's M A into t (1 + c - c t), which is positive while t < 1 + 1/c, and
   peaks at (1 + c)^2 / 4c. On Galerkin levels with self weights, a level's t is at most max(1, g t') after one visit, with g the square of the
   prolongation's weight and t' the next level's. On others, Lanczos finds it.
*/
#include "learn/learn.h"

#define CONTRACTION 0.9  /* the most that a side's sweeps may leave of a rough error */
#define MARGIN      0.97 /* of a quantity to its limit */

static inline PetscReal *WeightsOf(const Multigrid *mg, Group group, PetscInt depth)
{
  return mg->model->weights + ModelIndex(mg->model, group, depth);
}

static inline PetscBool HasReach(const Level *level)
{
  return (PetscBool)(level->shape.kind == SMOOTHER_RICHARDSON && level->smoother[PRE].reach > 0);
}

/* A sweep's factor of Phi B */
static PetscReal Damping(const Level *level, PetscInt sweep)
{
  return LevelWeights(level, GROUP_THETA)[sweep % MAX_SWEEPS] * *LevelWeights(level, GROUP_ETA);
}

/*
  How far the sweeps' polynomial p passes its limit over the spectrum of B A, and the largest 1 - p. The upper two thirds are rough. Samples that
  crowd toward the ends let a polynomial rise by under 1% between them. The lenient guess takes a weighted mean for I - D^-1 A, which it nearly is on an M-matrix.
*/
static PetscReal SampleSweeps(const Level *level, PetscReal *largest)
{
  const PetscInt      sweeps = level->shape.sweeps[PRE], samples = 12 * sweeps;
  const Smoother     *smoother = &level->smoother[PRE];
  const Architecture *arch     = &level->model->arch;
  const PetscReal    *w        = LevelWeights(level, GROUP_SMOOTHER);
  const PetscBool     guessed  = (PetscBool)(smoother->lenient && arch->order);
  PetscReal           excess   = 0;

  *largest = 1;
  if (guessed && (arch->order > 1 || arch->conv != PC_LMG_CONV_SAGE || !arch->weighted || smoother->B.kind != B_JACOBI)) return 0;
  for (PetscInt s = 1; HasReach(level) && s <= samples; s++) {
    const PetscReal share = PetscSqr(PetscSinReal(PETSC_PI * (PetscReal)s / (PetscReal)(2 * samples))), lambda = share * smoother->reach;
    const PetscReal limit = PetscMax(CONTRACTION, 1 - 3 * share * (1 - CONTRACTION));
    const PetscReal gain  = w[0] + (guessed ? w[1] * (1 - lambda / smoother->B.scale) : 0);
    PetscReal       left  = 1;

    for (PetscInt j = 0; j < sweeps; j++) left *= 1 - Damping(level, j) * gain * lambda;
    if (PetscIsInfOrNanReal(left)) return PETSC_MAX_REAL;
    excess   = PetscMax(excess, PetscAbsReal(left) - PetscMax(limit, PetscAbsReal(PetscPowRealInt(1 - lambda, sweeps))));
    *largest = PetscMax(*largest, 1 - left);
  }
  return excess;
}

static PetscReal SweepExcess(const Multigrid *mg, PetscInt depth)
{
  PetscReal largest;

  return SampleSweeps(&mg->level[depth], &largest);
}

/*
  The share of a smoother's neighbour weights that may stay. In the energy norm the sweeps are a polynomial in one matrix G, which is not normal.
  If the neighbours' part of Phi is at most d < 1 times its self weight, then |I - G / a| <= 1 for 2 a = reach (1 + d). By von Neumann's inequality the
  polynomial need only be at most 1 on that disc, which it is if a sum(omega^2) <= sum(omega). Nothing mirrors the sweeps of the coarsest level.
*/
static PetscReal NeighbourShare(const Level *level)
{
  const PetscReal *w = LevelWeights(level, GROUP_SMOOTHER), norm = level->smoother[PRE].hop;
  PetscReal        part = 0, term = norm, before = 1, sum = 0, squares = 0;

  if (!ConvReach(level, GROUP_SMOOTHER) || (level->coarser && (!HasReach(level) || level->smoother[PRE].lenient))) return 1;
  if (!level->coarser || norm == 0) return 0;
  for (PetscInt k = 1; k <= level->model->arch.order; k++) {
    const PetscReal next = level->model->arch.conv == PC_LMG_CONV_CHEB ? 2 * norm * term + before : norm * term;

    part += PetscAbsReal(w[k]) * term;
    before = term;
    term   = next;
  }
  for (PetscInt j = 0; j < level->shape.sweeps[PRE]; j++) {
    sum += Damping(level, j) * w[0];
    squares += PetscSqr(Damping(level, j) * w[0]);
  }
  if (!(sum > 0)) return 0;
  return PetscClipInterval(PetscMin(CONTRACTION, 2 * MARGIN * sum / (level->smoother[PRE].reach * squares) - 1) * PetscAbsReal(w[0]) / part, 0, 1);
}

/* The bound t of this level. With neighbour weights it is a guess, which holds where their mean is a Jacobi step. */
static PetscReal LargestEigenvalue(const Level *level)
{
  const PetscReal *w = LevelWeights(level, GROUP_PROLONGATION), c = PetscMax(*LevelWeights(level, GROUP_REVISIT), 0);
  PetscReal        t, gain                                        = PetscAbsReal(w[0]);

  if (!level->coarser) {
    (void)SampleSweeps(level, &t);
    return t;
  }
  if (level->model->arch.conv == PC_LMG_CONV_SAGE)
    for (PetscInt k = 1; k <= level->model->arch.order; k++) gain += PetscAbsReal(w[k]);
  t = LargestEigenvalue(level->coarser);
  if (level->visits > 1) t = 2 * c * t < 1 + c ? t * (1 + c - c * t) : PetscSqr(1 + c) / (4 * c);
  return PetscMax(1, PetscSqr(gain) * t);
}

/* How far t passes what the finer level's second visit allows. On the finest level the limit is 2, so that a W-cycle converges by itself. */
static PetscReal CorrectionExcess(const Multigrid *mg, PetscInt depth)
{
  const Level    *level = &mg->level[depth], *finer = depth ? level - 1 : level;
  const PetscReal c = depth ? *LevelWeights(finer, GROUP_REVISIT) : 1;

  if (finer->visits < 2 && (depth || level->repeats < 2)) return 0;
  return c < 0 ? -c : PetscMax(0, LargestEigenvalue(level) - MARGIN * (1 + 1 / PetscMax(c, 1e-3)));
}

static PetscReal ExcessBelow(const Multigrid *mg, PetscInt depth)
{
  return depth < mg->levels ? CorrectionExcess(mg, depth) + ExcessBelow(mg, depth + 1) : 0;
}

/* The sum of squares of all violations */
PetscReal BoundsViolation(const Multigrid *mg)
{
  PetscReal sum = 0;

  for (PetscInt depth = 0; mg->model->arch.features == 1 && depth < mg->levels; depth++) {
    const PetscReal cut = 1 - NeighbourShare(&mg->level[depth]);

    sum += PetscSqr(SweepExcess(mg, depth)) + PetscSqr(CorrectionExcess(mg, depth));
    for (PetscInt k = 1; k <= mg->model->arch.order; k++) sum += PetscSqr(cut * WeightsOf(mg, GROUP_SMOOTHER, depth)[k]);
  }
  return sum;
}

/* Weights that move together toward their classical values */
typedef struct {
  PetscInt count;
  struct {
    PetscReal *at, classical, offset;
  } weight[MAX_LEVELS * (MAX_ORDER + 2) + 1];
} Ray;

/* The first `width` of a level's group */
static void AddToRay(const Multigrid *mg, Group group, PetscInt depth, PetscInt width, Ray *ray)
{
  for (PetscInt i = 0; i < width; i++, ray->count++) {
    ray->weight[ray->count].at        = WeightsOf(mg, group, depth) + i;
    ray->weight[ray->count].classical = group == GROUP_THETA || !i;
    ray->weight[ray->count].offset    = *ray->weight[ray->count].at - ray->weight[ray->count].classical;
  }
}

static void MoveAlong(const Ray *ray, PetscReal share)
{
  for (PetscInt i = 0; i < ray->count; i++) *ray->weight[i].at = ray->weight[i].classical + share * ray->weight[i].offset;
}

/* By bisection, to where the excess ends, and then on by the share `spare` of the way that is left. Returns where the excess ends. */
static PetscReal Relent(const Multigrid *mg, PetscInt depth, PetscReal (*excess)(const Multigrid *, PetscInt), const Ray *ray, PetscReal spare)
{
  PetscReal inside = 0, outside = 1;

  for (int halving = 0; halving < 50; halving++) {
    MoveAlong(ray, (inside + outside) / 2);
    *(excess(mg, depth) > 0 ? &outside : &inside) = (inside + outside) / 2;
  }
  MoveAlong(ray, inside * (1 - spare));
  if (excess(mg, depth) > 0) MoveAlong(ray, inside);
  return inside;
}

static void BoundSmoother(const Multigrid *mg, PetscInt depth, PetscReal spare)
{
  if (SweepExcess(mg, depth) > 0) {
    Ray ray = {0};

    AddToRay(mg, GROUP_THETA, depth, MAX_SWEEPS, &ray);
    AddToRay(mg, GROUP_ETA, depth, 1, &ray);
    AddToRay(mg, GROUP_SMOOTHER, depth, 1, &ray);

    const PetscReal edge = Relent(mg, depth, SweepExcess, &ray, spare);

    /* Thetas that leaned on neighbour weights make a poor smoother on the bound's edge, so they go as far again */
    if (ConvReach(&mg->level[depth], GROUP_SMOOTHER) && !mg->level[depth].smoother[PRE].lenient) MoveAlong(&ray, edge * edge);
    if (SweepExcess(mg, depth) > 0) MoveAlong(&ray, edge);
  }

  const PetscReal share = NeighbourShare(&mg->level[depth]);

  for (PetscInt k = 1; share < 1 && k <= mg->model->arch.order; k++) WeightsOf(mg, GROUP_SMOOTHER, depth)[k] *= share * (1 - spare);
}

/* The levels down to the next second visit give way first, and all below only if that is not enough */
static void BoundCorrection(const Multigrid *mg, PetscInt depth, PetscReal spare)
{
  for (int all = 0; all < 2 && ExcessBelow(mg, depth) > 0; all++) {
    Ray ray = {0};

    if (depth) AddToRay(mg, GROUP_REVISIT, depth - 1, 1, &ray);
    for (PetscInt d = depth; d + 1 < mg->levels && (all || d == depth || mg->level[d - 1].visits < 2); d++) {
      AddToRay(mg, GROUP_PROLONGATION, d, mg->model->arch.order + 1, &ray);
      AddToRay(mg, GROUP_REVISIT, d, 1, &ray);
    }
    (void)Relent(mg, depth, ExcessBelow, &ray, spare);
  }
}

/* Draws the weights toward the classical ones until they meet the bounds. With no `spare` they end on them, and depend continuously on where they began. */
void BoundsEnforce(const Multigrid *mg, PetscReal spare)
{
  for (PetscInt depth = mg->levels - 1; mg->model->arch.features == 1 && depth >= 0; depth--) {
    BoundSmoother(mg, depth, spare);
    BoundCorrection(mg, depth, spare);
  }
}

/* x = N x, or with its transpose */
static PetscErrorCode Hop(Grid *grid, PetscBool transpose, Vec x)
{
  Field *from, *to;

  PetscFunctionBegin;
  PetscCall(GridGetField(grid, &from));
  PetscCall(GridGetField(grid, &to));
  PetscCall(grid->kernels->load(grid, 1, x, from));
  PetscCall(grid->kernels->convolve(grid, transpose, NULL, &(Mix){.scale = 1}, from, 0, to));
  PetscCall(grid->kernels->store(grid, 1, to, INSERT_VALUES, x));
  GridRestoreField(grid, &from);
  GridRestoreField(grid, &to);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* N has entries of one sign, so for any positive x, the largest entry of N^T D N x / D x bounds the square of its norm. This x makes that tight. */
static PetscErrorCode BoundHop(Grid *grid, PetscReal *norm)
{
  Vec diagonal, x, y;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(grid->entries, &x, &diagonal));
  PetscCall(VecDuplicate(x, &y));
  PetscCall(MatGetDiagonal(grid->entries, diagonal));
  PetscCall(VecAbs(diagonal));
  PetscCall(grid->graph.conv == PC_LMG_CONV_SAGE && grid->graph.weighted ? VecSet(x, 1) : VecCopy(diagonal, x));
  PetscCall(VecSqrtAbs(x));
  PetscCall(VecReciprocal(x));
  PetscCall(VecCopy(x, y));
  PetscCall(Hop(grid, PETSC_FALSE, y));
  PetscCall(VecPointwiseMult(y, y, diagonal));
  PetscCall(Hop(grid, PETSC_TRUE, y));
  PetscCall(VecPointwiseMult(x, x, diagonal));
  PetscCall(VecPointwiseDivide(y, y, x));
  PetscCall(VecNorm(y, NORM_INFINITY, norm));
  *norm = PetscIsInfOrNanReal(*norm) ? 0 : PetscSqrtReal(*norm);
  PetscCall(VecDestroy(&diagonal));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds what the bounds on a smoother's neighbour weights need of the present values. Without it they allow none. */
PetscErrorCode BoundsPrepare(Multigrid *mg, Neighbours neighbours)
{
  PetscFunctionBegin;
  for (Level *level = mg->level; level->coarser; level = level->coarser) {
    level->smoother[PRE].hop     = 0;
    level->smoother[PRE].lenient = (PetscBool)(neighbours == NEIGHBOURS_GUESSED);
    if (neighbours == NEIGHBOURS_GUESSED || (neighbours == NEIGHBOURS_IN_USE && !ConvReach(level, GROUP_SMOOTHER))) continue;
    if (mg->model->arch.order && mg->model->arch.features == 1 && level->smoother[PRE].B.kind == B_JACOBI)
      PetscCall(BoundHop(&level->grid, &level->smoother[PRE].hop));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether LargestEigenvalue() is a true bound. Coarse operators that are given or assembled need not be Galerkin's, nor a coarsest solve exact. */
static PetscBool IsExact(const Multigrid *mg, const Level *level)
{
  const PetscBool galerkin = (PetscBool)(level->depth >= mg->given - 1 + mg->hierarchy.assembled);
  PetscBool       factored = PETSC_FALSE;
  PC              factors;

  if (level->coarser) return (PetscBool)(galerkin && !ConvReach(level, GROUP_PROLONGATION) && IsExact(mg, level->coarser));
  if (level->shape.kind != SMOOTHER_DIRECT) return PETSC_TRUE;
  return (PetscBool)(!SolverGetFactors(level->smoother[PRE].B.ksp, &factors) &&
                     !PetscObjectTypeCompareAny((PetscObject)factors, &factored, PCLU, PCCHOLESKY, PCSVD, "") && factored);
}

/* Whether BoundsImpose() proves the cycle definite, given that it is symmetric and the matrix definite */
PetscBool BoundsCover(const Multigrid *mg)
{
  for (const Level *level = mg->level; level; level = level->coarser) {
    if (level->shape.kind != SMOOTHER_DIRECT && !(HasReach(level) && level->smoother[PRE].reach < 2)) return PETSC_FALSE;
    if ((level->depth < mg->given - 1 && level->grid.R != level->grid.P) || level->residual.apply) return PETSC_FALSE;
  }
  return (PetscBool)(mg->model->arch.features == 1 && (mg->cycle.repeats < 2 || IsExact(mg, mg->level)));
}

/* All the bounds, on weights from anywhere. A shift could make a level indefinite. */
PetscErrorCode BoundsImpose(Multigrid *mg)
{
  PetscFunctionBegin;
  for (PetscInt i = mg->model->offset[GROUP_SHIFT]; i < mg->model->offset[GROUP_SHIFT + 1]; i++) mg->model->weights[i] = 0;
  PetscCall(MultigridBind(mg, mg->model));
  PetscCall(BoundsPrepare(mg, NEIGHBOURS_IN_USE));
  BoundsEnforce(mg, 0);
  for (PetscInt depth = mg->levels - 2; mg->cycle.repeats < 2 && depth >= 0; depth--) {
    PetscReal *c = WeightsOf(mg, GROUP_REVISIT, depth), t;

    if (mg->level[depth].visits < 2 || IsExact(mg, &mg->level[depth + 1]) || !BoundsCover(mg)) continue;
    PetscCall(LevelBoundCycle(&mg->level[depth + 1], &t));
    if (*c * (t / MARGIN - 1) > 1) *c = 1 / (t / MARGIN - 1);
  }
  PetscCall(MultigridBind(mg, mg->model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the sweeps damp, and the corrections scale, smooth errors within a factor of what any training gives. Others are worth a trial before a solve. */
PetscBool WeightsArePlausible(const Multigrid *mg)
{
  for (const Level *level = mg->level; level->coarser; level = level->coarser) {
    const PetscReal *w    = LevelWeights(level, GROUP_PROLONGATION);
    PetscReal        gain = w[0], damping = 0;

    for (PetscInt k = 1; mg->model->arch.conv == PC_LMG_CONV_SAGE && k <= mg->model->arch.order; k++) gain += w[k];
    for (PetscInt j = 0; j < level->shape.sweeps[PRE]; j++) damping += Damping(level, j) * *LevelWeights(level, GROUP_SMOOTHER);
    if (gain < 0.3 || gain > 2.5 || 2 * damping < (PetscReal)level->shape.sweeps[PRE]) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}
