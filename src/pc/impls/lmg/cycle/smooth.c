/* The learnable smoothers. */
#include "cycle/cycle.h"

/* One sweep of one side */
typedef struct {
  Level    *level;
  Smoother *smoother;
  PetscInt  number, index; /* among the sweeps, and of its theta */
  PetscReal theta, eta;
  PetscBool transposed; /* it mirrors a pre-smoothing sweep */
} Sweep;

/* A symmetric cycle's post-smoothing takes the pre-smoothing thetas in reverse */
PetscInt ThetaIndex(const Level *level, Side side, PetscInt sweep)
{
  const PetscInt *sweeps = level->shape.sweeps;

  if (side == POST && level->model->arch.symmetric && sweeps[PRE] == sweeps[POST]) return (sweeps[PRE] - 1 - sweep) % MAX_SWEEPS;
  return side * MAX_SWEEPS + sweep % MAX_SWEEPS;
}

static Sweep SweepOf(Level *level, Side side, PetscInt number)
{
  const PetscInt index = ThetaIndex(level, side, number);

  return (Sweep){level,
                 &level->smoother[side],
                 number,
                 index,
                 LevelWeights(level, GROUP_THETA)[index],
                 *LevelWeights(level, GROUP_ETA),
                 (PetscBool)(side == POST && level->model->arch.symmetric)};
}

/* u += eta Phi(theta B r), or in a transposed sweep u += theta B (eta Phi^T(r)), with r = f - A u */
static PetscErrorCode Relax(Sweep sweep, Field *f, PetscBool zero, Field *u, Tape *tape)
{
  Level          *level = sweep.level;
  Grid           *grid  = &level->grid;
  Preconditioner *B     = &sweep.smoother->B;
  const PetscReal omega = sweep.theta * sweep.eta;
  Field          *r, *delta;

  PetscFunctionBegin;
  if (!tape && ConvIsScalar(level, GROUP_SMOOTHER)) {
    const PetscReal damping = omega * *LevelWeights(level, GROUP_SMOOTHER);

    PetscCall(zero ? grid->kernels->precondition(grid, B, PETSC_FALSE, damping, f, u) : grid->kernels->relax(grid, B, damping, f, u));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(GridGetField(grid, &r));
  PetscCall(GridGetField(grid, &delta));
  if (!zero || sweep.transposed) PetscCall(Residual(level, f, zero ? NULL : u, r, tape));
  if (sweep.transposed) {
    PetscCall(Convolve(level, GROUP_SMOOTHER, PETSC_TRUE, omega, r, 0, delta));
    PetscCall(TapeKeep(tape, level, &r));
    PetscCall(GridGetField(grid, &r));
    PetscCall(grid->kernels->precondition(grid, B, PETSC_FALSE, 1, delta, r));
    PetscCall(GridAXPBY(grid, 1, r, zero ? 0 : 1, u));
  } else {
    PetscCall(grid->kernels->precondition(grid, B, PETSC_FALSE, 1, zero ? f : r, delta));
    PetscCall(Convolve(level, GROUP_SMOOTHER, PETSC_FALSE, omega, delta, zero ? 0 : 1, u));
    PetscCall(TapeKeep(tape, level, &delta));
  }
  GridRestoreField(grid, &r);
  GridRestoreField(grid, &delta);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* rbar = eta theta B^H Phi^T(ubar), or in a transposed sweep rbar = eta theta Phi(B^H ubar) */
static PetscErrorCode RelaxAdjoint(Sweep sweep, PetscBool zero, Field *ubar, Field *fbar, Tape *tape)
{
  Level          *level = sweep.level;
  Grid           *grid  = &level->grid;
  Preconditioner *B     = &sweep.smoother->B;
  const PetscReal omega = sweep.theta * sweep.eta;
  Field          *input = TapePop(tape), *between, *rbar;
  PetscReal       omegabar;

  PetscFunctionBegin;
  PetscCall(GridGetField(grid, &between));
  PetscCall(GridGetField(grid, &rbar));
  if (sweep.transposed) {
    PetscCall(grid->kernels->precondition(grid, B, PETSC_TRUE, 1, ubar, between));
    PetscCall(ConvolveAdjoint(level, GROUP_SMOOTHER, PETSC_TRUE, omega, input, between, rbar, &omegabar, tape));
  } else {
    PetscCall(ConvolveAdjoint(level, GROUP_SMOOTHER, PETSC_FALSE, omega, input, ubar, between, &omegabar, tape));
    PetscCall(grid->kernels->precondition(grid, B, PETSC_TRUE, 1, between, rbar));
  }
  if (tape) {
    LevelGradient(level, GROUP_THETA, tape)[sweep.index] += sweep.eta * omegabar;
    *LevelGradient(level, GROUP_ETA, tape) += sweep.theta * omegabar;
  }
  /* An exact solve is the one B that follows the shift: A delta = r */
  if (level->shape.kind == SMOOTHER_DIRECT) PetscCall(AddShiftGradient(level, -1, input, rbar, tape));
  PetscCall(ResidualAdjoint(level, rbar, fbar, zero ? NULL : ubar, tape));
  GridRestoreField(grid, &input);
  GridRestoreField(grid, &between);
  GridRestoreField(grid, &rbar);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyB(void *context, Field *v, Field *z, PETSC_UNUSED Tape *tape)
{
  const Sweep *sweep = context;
  Grid        *grid  = &sweep->level->grid;

  return grid->kernels->precondition(grid, &sweep->smoother->B, PETSC_FALSE, 1, v, z);
}

static PetscErrorCode ApplyBAdjoint(void *context, Field *zbar, Field *vbar, PETSC_UNUSED Tape *tape)
{
  const Sweep *sweep = context;
  Grid        *grid  = &sweep->level->grid;
  Field       *work;

  PetscFunctionBegin;
  PetscCall(GridGetField(grid, &work));
  PetscCall(grid->kernels->precondition(grid, &sweep->smoother->B, PETSC_TRUE, 1, zbar, work));
  PetscCall(GridAXPBY(grid, 1, work, 1, vbar));
  GridRestoreField(grid, &work);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Gmres GmresOf(Sweep *sweep)
{
  Gmres gmres = {.grid = &sweep->level->grid, .shifted = sweep->level, .context = sweep};

  if (sweep->smoother->B.kind == B_IDENTITY) return gmres;
  if (sweep->smoother->left) gmres.left = &sweep->smoother->B;
  else {
    gmres.right        = ApplyB;
    gmres.rightadjoint = ApplyBAdjoint;
  }
  return gmres;
}

/* u += eta delta, where GMRES improves delta = theta Phi(B r) as a solution of A delta = r = f - A u */
static PetscErrorCode Minimise(Sweep sweep, Field *f, PetscBool zero, Field *u, Tape *tape)
{
  Level          *level    = sweep.level;
  Grid           *grid     = &level->grid;
  Smoother       *smoother = sweep.smoother;
  const Gmres     gmres    = GmresOf(&sweep);
  const PetscBool guess    = (PetscBool)(tape || sweep.theta != 0);
  Field          *r, *delta, *input = NULL;

  PetscFunctionBegin;
  PetscCall(GridGetField(grid, &r));
  PetscCall(GridGetField(grid, &delta));
  PetscCall(Residual(level, f, zero ? NULL : u, r, tape));
  if (guess) {
    if (tape || smoother->B.kind != B_IDENTITY) {
      PetscCall(GridGetField(grid, &input));
      PetscCall(ApplyB(&sweep, r, input, tape));
    }
    PetscCall(Convolve(level, GROUP_SMOOTHER, PETSC_FALSE, sweep.theta, input ? input : r, 0, delta));
    PetscCall(TapeKeep(tape, level, &input));
    PetscCall(Residual(level, r, delta, r, tape));
  }
  PetscCall(GmresSolve(&gmres, PetscMin(smoother->restart, smoother->iterations - sweep.number * smoother->restart), r, guess ? 1 : 0, delta, tape));
  PetscCall(GridAXPBY(grid, sweep.eta, delta, zero ? 0 : 1, u));
  PetscCall(TapeKeep(tape, level, &delta));
  GridRestoreField(grid, &r);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* deltabar = eta ubar, back through GMRES, then back through the guess. It needs a tape. */
static PetscErrorCode MinimiseAdjoint(Sweep sweep, PetscBool zero, Field *ubar, Field *fbar, Tape *tape)
{
  Level      *level = sweep.level;
  Grid       *grid  = &level->grid;
  const Gmres gmres = GmresOf(&sweep);
  Field      *delta = TapePop(tape), *deltabar, *rbar, *input;
  PetscScalar etabar;
  PetscReal   thetabar;

  PetscFunctionBegin;
  PetscCall(grid->kernels->dots(grid, 1, &delta, ubar, &etabar));
  PetscCall(GridGetField(grid, &deltabar));
  PetscCall(GridGetField(grid, &rbar));
  PetscCall(GridAXPBY(grid, sweep.eta, ubar, 0, deltabar));
  PetscCall(GmresSolveAdjoint(&gmres, deltabar, rbar, tape));
  PetscCall(ResidualAdjoint(level, rbar, NULL, deltabar, tape));
  input = TapePop(tape);
  PetscCall(ConvolveAdjoint(level, GROUP_SMOOTHER, PETSC_FALSE, sweep.theta, input, deltabar, delta, &thetabar, tape));
  PetscCall(ApplyBAdjoint(&sweep, delta, rbar, tape));
  PetscCall(ResidualAdjoint(level, rbar, fbar, zero ? NULL : ubar, tape));
  LevelGradient(level, GROUP_THETA, tape)[sweep.index] += thetabar;
  *LevelGradient(level, GROUP_ETA, tape) += PetscRealPart(etabar);
  GridRestoreField(grid, &input);
  GridRestoreField(grid, &delta);
  GridRestoreField(grid, &deltabar);
  GridRestoreField(grid, &rbar);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Smooth(Level *level, Side side, Field *f, PetscBool zero, Field *u, Tape *tape)
{
  PetscFunctionBegin;
  if (zero && !level->shape.sweeps[side]) PetscCall(GridScale(&level->grid, 0, u));
  for (PetscInt j = 0; j < level->shape.sweeps[side]; j++)
    PetscCall((level->shape.kind == SMOOTHER_GMRES ? Minimise : Relax)(SweepOf(level, side, j), f, (PetscBool)(zero && !j), u, tape));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the kernels can take a side's passes two at a time */
PetscBool SmoothsInPairs(const Level *level, Side side)
{
  const Grid *grid = &level->grid;

  return (PetscBool)(grid->trails && !grid->columns && grid->shift == 0.0 && !GridIsBridged(grid) && level->shape.kind == SMOOTHER_RICHARDSON &&
                     level->shape.sweeps[side] && IsJacobi(&level->smoother[side].B) && ConvIsScalar(level, GROUP_SMOOTHER));
}

static PetscReal DampingOf(Level *level, Side side, PetscInt number)
{
  const Sweep sweep = SweepOf(level, side, number);

  return sweep.theta * sweep.eta * *LevelWeights(level, GROUP_SMOOTHER);
}

/* Smooth() with no tape, and then coarse = alpha R (f - A u) if there is a `coarse` */
PetscErrorCode SmoothInPairs(Level *level, Side side, Field *f, PetscBool zero, Field *u, PetscReal alpha, Field *coarse)
{
  const PetscInt sweeps = level->shape.sweeps[side], passes = sweeps + (coarse != NULL);
  Grid          *grid = &level->grid;
  PetscInt       j    = 0;

  PetscFunctionBegin;
  for (; j < sweeps && ((zero && !j) || (passes - j) % 2); j++) PetscCall(Relax(SweepOf(level, side, j), f, (PetscBool)(zero && !j), u, NULL));
  for (; j < sweeps; j += 2) {
    const PetscBool last = (PetscBool)(j + 1 == sweeps);

    PetscCall(grid->kernels->relaxthen(grid, &level->smoother[side].B, DampingOf(level, side, j), last ? alpha : DampingOf(level, side, j + 1), f, u,
                                       last ? coarse : NULL));
  }
  if (j < passes) PetscCall(GridCoarsen(grid, PETSC_FALSE, alpha, f, u, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SmoothAdjoint(Level *level, Side side, PetscBool zero, Field *ubar, Field *fbar, Tape *tape)
{
  PetscFunctionBegin;
  for (PetscInt j = level->shape.sweeps[side] - 1; j >= 0; j--)
    PetscCall((level->shape.kind == SMOOTHER_GMRES ? MinimiseAdjoint : RelaxAdjoint)(SweepOf(level, side, j), (PetscBool)(zero && !j), ubar, fbar, tape));
  PetscFunctionReturn(PETSC_SUCCESS);
}
