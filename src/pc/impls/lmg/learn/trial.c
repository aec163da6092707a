/* What a few steps tell of a cycle: the iterations of a solve, and the errors that it leaves. */
#include "learn/learn.h"

/*
  A load that is as smooth as real ones, since noise hides the slowest errors. Where there are levels the matrix may be singular, and the load is
  its product with what a cycle makes of that, and a little noise for what the cycle misses. A cycle that amplifies beyond reason has none: its
  round-off would part GMRES's residual from the true one. On a definite matrix, a good cycle may still raise a residual a long way.
*/
static PetscErrorCode CreateLoad(Multigrid *mg, Vec *load)
{
  const PetscReal explosive = mg->coarsening.hermitian ? 1e7 : 1e4, little = 0.02;
  const Mat       A = mg->level->grid.A;
  PetscReal       size[2];
  Vec             noise, work;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &noise, load));
  PetscCall(FillWithNoise(noise, 11));
  if (mg->level->shape.kind == SMOOTHER_DIRECT) PetscCall(MatMult(A, noise, *load));
  else {
    PetscCall(GetDiagonal(A, *load));
    PetscCall(VecSqrtAbs(*load));
    PetscCall(VecPointwiseMult(noise, noise, *load));
    PetscCall(VecAXPY(*load, 1, noise));
  }
  if (mg->levels > 1) {
    PetscCall(VecDuplicate(noise, &work));
    PetscCall(VecNorm(*load, NORM_2, &size[0]));
    PetscCall(MultigridApply(mg, PETSC_FALSE, *load, work));
    PetscCall(MatMult(A, work, *load));
    PetscCall(VecDestroy(&work));
    PetscCall(VecNorm(*load, NORM_2, &size[1]));
    PetscCall(size[1] < explosive * size[0] ? VecAXPY(*load, little * size[1] / size[0], noise) : VecDestroy(load));
  }
  PetscCall(VecDestroy(&noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  GMRES, until the last steps' rate shows a solve to be well within the `patience`, or well past it. The count is for eight digits, and infinite
  for a cycle that gains nothing.
*/
PetscErrorCode TryCycle(Multigrid *mg, PetscReal patience, PetscInt *steps, PetscReal *iterations)
{
  enum {
    WINDOW_STEPS = 3,
    MOST_STEPS   = 24
  };
  /* Below `shown`, errors that are few but slow have come out. In a system with flow, which may be indefinite, they come later. */
  const PetscReal goal = PetscLogReal(1e-8), shown = PetscLogReal(mg->coarsening.bs > 1 && !mg->coarsening.hermitian ? 1e-5 : 1e-3);
  Grid           *grid                    = &mg->level->grid;
  const Gmres     gmres                   = {.grid = grid, .context = mg->level, .right = CycleApply};
  PetscReal       reached[MOST_STEPS + 1] = {0};
  Arnoldi         arnoldi;
  Field          *b;
  Vec             load;

  PetscFunctionBegin;
  *steps      = 1;
  *iterations = (PetscReal)INFINITY;
  PetscCall(CreateLoad(mg, &load));
  if (!load) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GridGetField(grid, &b));
  PetscCall(grid->kernels->enter(grid, load, b));
  PetscCall(VecDestroy(&load));
  PetscCall(ArnoldiBegin(&gmres, b, &arnoldi));
  GridRestoreField(grid, &b);
  for (PetscInt j = 1; arnoldi.open && j <= MOST_STEPS; j++) {
    const PetscInt window = PetscMin(j, WINDOW_STEPS);
    PetscReal      left;

    PetscCall(ArnoldiStep(&gmres, ONCE, &arnoldi, NULL));
    PetscCall(ArnoldiMinimise(&arnoldi, &left));
    reached[j] = PetscLogReal(PetscMax(left, 1e-8));

    const PetscReal rate = (reached[j] - reached[j - window]) / (PetscReal)window;

    *iterations = rate < 0 && !PetscIsInfOrNanReal(left) ? (PetscReal)j + (goal - reached[j]) / rate : (PetscReal)INFINITY;
    if (*iterations <= patience && reached[j] < shown) break;
    /* With no levels, a smooth load shows its slowest errors from the start */
    if (mg->levels == 1 ? j > WINDOW_STEPS : *iterations > patience && j >= 4 * WINDOW_STEPS) break;
  }
  /* The first steps flatter a poor cycle, and the more so the poorer it is. One with a strong smoother keeps its pace for longer. */
  if (mg->levels > 1) *iterations *= PetscMax(1, *iterations / (IsFactors(&mg->level->smoother[PRE].B) ? 45 : 30));
  *steps = arnoldi.steps + 1;
  ArnoldiEnd(&gmres, &arnoldi);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes from e what some steps of CG on A e = 0 can find. They lower its energy, so what is left has little. */
static PetscErrorCode LeaveSlowErrors(Multigrid *mg, Vec e, Vec r)
{
  const PetscInt steps = 10;
  const Mat      A     = mg->level->grid.A;
  PetscScalar    rho   = 1, last, curvature;
  Vec           *v;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(e, 2, &v));
  PetscCall(VecZeroEntries(v[0]));
  PetscCall(MatMult(A, e, r));
  for (PetscInt step = 0; step < steps; step++) {
    last = rho;
    PetscCall(MultigridApply(mg, PETSC_FALSE, r, v[1]));
    PetscCall(VecDot(v[1], r, &rho));
    PetscCall(VecAYPX(v[0], rho / last, v[1]));
    PetscCall(MatMult(A, v[0], v[1]));
    PetscCall(VecDot(v[1], v[0], &curvature));
    PetscCall(VecAXPY(e, -rho / curvature, v[0]));
    PetscCall(VecAXPY(r, -rho / curvature, v[1]));
  }
  PetscCall(VecDestroyVecs(2, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A constant for each field, and for each pair of fields an error that has survived some steps. In elasticity those turn each small part of the
  body, as the rotations that the levels lack would (Brezina et al., "Adaptive smoothed aggregation multigrid").
*/
PetscErrorCode FindMissingModes(Multigrid *mg, PetscInt bs, MatNullSpace *space)
{
  const PetscInt count = bs * (bs + 1) / 2;
  const Mat      A     = mg->level->grid.A;
  PetscScalar    dots[MAX_BLOCK];
  Vec            r, *modes;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, NULL, &r));
  PetscCall(VecDuplicateVecs(r, count, &modes));
  for (PetscInt m = 0; m < count; m++) {
    PetscCall(m < bs ? VecZeroEntries(modes[m]) : FillWithNoise(r, m));
    PetscCall(m < bs ? VecStrideSet(modes[m], m, 1) : MultigridApply(mg, PETSC_FALSE, r, modes[m]));
    if (m >= bs) PetscCall(LeaveSlowErrors(mg, modes[m], r));
    for (int pass = 0; pass < 2; pass++) {
      PetscCall(VecMDot(modes[m], m, modes, dots));
      for (PetscInt earlier = 0; earlier < m; earlier++) dots[earlier] = -dots[earlier];
      PetscCall(VecMAXPY(modes[m], m, dots, modes));
      PetscCall(VecNormalize(modes[m], NULL));
    }
  }
  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)A), PETSC_FALSE, count, modes, space));
  PetscCall(VecDestroyVecs(count, &modes));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}
