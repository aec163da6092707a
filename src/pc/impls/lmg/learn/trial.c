/* What a few steps tell of a cycle: the iterations of a solve, and the errors that it leaves. */
#include "learn/learn.h"

/*
  A load that is as smooth as real ones, since noise hides the slowest errors. Where there are levels the matrix may be singular, and the load is
  its product with what cycles make of that. A cycle that amplifies beyond reason has none.
*/
static PetscErrorCode CreateLoad(Multigrid *mg, Vec *load)
{
  const PetscReal explosive = 1e7;
  const Mat       A         = mg->level->grid.A;
  PetscReal       size[2];
  Vec             scales;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &scales, load));
  PetscCall(FillWithNoise(*load, 11));
  PetscCall(VecShift(*load, 1));
  PetscCall(GetDiagonal(A, scales));
  PetscCall(VecSqrtAbs(scales));
  if (mg->level->survey.zerorow < 0) PetscCall(VecPointwiseMult(*load, *load, scales));
  if (mg->levels > 1 || mg->level->shape.kind == SMOOTHER_DIRECT) {
    PetscCall(VecNorm(*load, NORM_2, &size[0]));
    PetscCall(MultigridApply(mg, PETSC_FALSE, *load, scales));
    PetscCall(MatMult(A, scales, *load));
    PetscCall(VecNorm(*load, NORM_2, &size[1]));
    if (!(size[1] < explosive * size[0])) PetscCall(VecDestroy(load));
  }
  PetscCall(VecDestroy(&scales));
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
  const PetscReal goal = PetscLogReal(1e-8), shown = PetscLogReal(1e-3); /* below the second, errors that are few but slow have come out */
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
    if (*iterations <= patience ? reached[j] < shown
                                : j >= (mg->levels > 1 ? 4 : 2) * WINDOW_STEPS || (j > WINDOW_STEPS && mg->levels == 1 && *iterations > 2 * patience))
      break;
  }
  /* The first steps flatter a poor cycle, and the more so the poorer it is */
  if (mg->levels > 1) *iterations *= PetscMax(1, *iterations / 30);
  *steps = arnoldi.steps + 1;
  ArnoldiEnd(&gmres, &arnoldi);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A constant for each field, and for each pair of fields an error that has survived some cycles. In elasticity those turn each small part of the
  body, as the rotations that the levels lack would (Brezina et al., "Adaptive smoothed aggregation multigrid").
*/
PetscErrorCode FindMissingModes(Multigrid *mg, PetscInt bs, MatNullSpace *space)
{
  const PetscInt cycles = 6, count = bs * (bs + 1) / 2;
  const Mat      A = mg->level->grid.A;
  PetscScalar    dots[MAX_BLOCK];
  Vec            r, z, *modes;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &z, &r));
  PetscCall(VecDuplicateVecs(z, count, &modes));
  for (PetscInt m = 0; m < count; m++) {
    PetscCall(m < bs ? VecZeroEntries(modes[m]) : FillWithNoise(r, m));
    PetscCall(m < bs ? VecStrideSet(modes[m], m, 1) : MultigridApply(mg, PETSC_FALSE, r, modes[m]));
    for (PetscInt cycle = 0; m >= bs && cycle < cycles; cycle++) {
      PetscCall(MatMult(A, modes[m], r));
      PetscCall(MultigridApply(mg, PETSC_FALSE, r, z));
      /* The cycle over-corrects */
      PetscCall(VecAXPY(modes[m], cycle % 2 ? -1.1 : -0.6, z));
    }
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
  PetscCall(VecDestroy(&z));
  PetscFunctionReturn(PETSC_SUCCESS);
}
