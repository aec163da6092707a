/*
   A run of conjugate gradients. The solution is summed in full precision at each step. The next run takes the true residual in place
   of the recursive one, but keeps the search direction, so it is no restart.
*/
#include <petsc/private/vecimpl.h>
#include "ksp/impls/lmg/runs.h"

/* In which the run's first residual has entries of about 1 */
static PetscReal UnitOf(KSP ksp)
{
  return ((KSP_LMG *)ksp->data)->run.start / PetscSqrtReal((PetscReal)ksp->vec_rhs->map->N);
}

static PetscErrorCode Begin(KSP ksp, PetscBool *more)
{
  KSP_LMG    *data = ksp->data;
  Conjugates *cg   = &data->cg;
  Grid       *grid = data->system.grid;

  PetscFunctionBegin;
  PetscCall(GridGetField(grid, &cg->r));
  PetscCall(GridGetField(grid, &cg->z));
  if (!cg->direction) PetscCall(GridGetField(grid, &cg->direction));
  PetscCall(grid->kernels->load(grid, 1 / UnitOf(ksp), ksp->work[0], cg->r));
  cg->least      = data->run.start;
  cg->since      = 0;
  data->run.from = cg->r;
  data->run.to   = cg->z;
  *more          = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From z = M r to the direction p, whose product takes the place of z */
static PetscErrorCode Aim(KSP ksp)
{
  KSP_LMG        *data = ksp->data;
  Conjugates     *cg   = &data->cg;
  const PetscReal unit = UnitOf(ksp);

  PetscFunctionBegin;
  PetscCall(GridRealDot(data->system.grid, cg->r, cg->z, &cg->next));
  /* The recursion's round-off, however small its norm, may have had more energy than the residual that was left. The old direction is then no help. */
  if (ksp->its == data->run.first && cg->rho != 0 && PetscAbsReal(cg->next / cg->rho) * PetscSqr(unit / cg->unit) > 1) cg->rho = 0;
  PetscCall(GridAXPBY(data->system.grid, 1, cg->z, cg->rho != 0 ? cg->next / cg->rho * unit / cg->unit : 0, cg->direction));
  data->run.from = cg->direction;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If the matrix or the cycle proves not to be definite, the run ends before that step, and CG is no longer usable */
static PetscErrorCode Advance(KSP ksp, PetscBool *more)
{
  const PetscInt  patience = 100; /* steps with no new least residual, which a definite matrix hardly takes */
  KSP_LMG        *data     = ksp->data;
  Conjugates     *cg       = &data->cg;
  Grid           *grid     = data->system.grid;
  const PetscReal unit     = UnitOf(ksp);
  PetscReal       curvature, square;

  PetscFunctionBegin;
  PetscCall(GridRealDot(grid, cg->direction, cg->z, &curvature));

  const PetscReal alpha = cg->next / curvature;

  *more = cg->usable = (PetscBool)(alpha > 0 && alpha <= PETSC_MAX_REAL && (cg->rho == 0 || cg->next / cg->rho > 0) && cg->since < patience);
  if (!cg->usable) PetscFunctionReturn(PETSC_SUCCESS);
  cg->rho  = cg->next;
  cg->unit = unit;
  PetscCall(RunAdd(ksp, alpha * unit, cg->direction, ksp->vec_sol));
  PetscCall(GridAXPBY(grid, -alpha, cg->z, 1, cg->r));
  PetscCall(GridRealDot(grid, cg->r, cg->r, &square));
  ksp->its++;
  ksp->rnorm     = PetscSqrtReal(square) * unit;
  cg->since      = ksp->rnorm < cg->least ? 0 : cg->since + 1;
  cg->least      = PetscMin(cg->least, ksp->rnorm);
  data->run.from = cg->r;
  PetscCall(RunGoesOn(ksp, more));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode End(KSP ksp)
{
  KSP_LMG *data = ksp->data;

  GridRestoreField(data->system.grid, &data->cg.r);
  GridRestoreField(data->system.grid, &data->cg.z);
  return PETSC_SUCCESS;
}

const Stepper ConjugateGradients = {Begin, Aim, Advance, End};
