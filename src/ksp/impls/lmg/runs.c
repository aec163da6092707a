/* What the runs of CG and of FGMRES share. */
#include "ksp/impls/lmg/runs.h"

/* x += alpha z, in full precision and with no part in the null space */
PetscErrorCode RunAdd(KSP ksp, PetscScalar alpha, Field *z, Vec x)
{
  Grid        *grid = ((KSP_LMG *)ksp->data)->system.grid;
  MatNullSpace nullspace;
  Mat          A;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall((ksp->transpose_solve ? MatGetTransposeNullSpace : MatGetNullSpace)(A, &nullspace));
  if (!nullspace && PetscImaginaryPart(alpha) == 0) PetscCall(grid->kernels->store(grid, PetscRealPart(alpha) / grid->scale, z, ADD_VALUES, x));
  else {
    PetscCall(grid->kernels->store(grid, 1 / grid->scale, z, INSERT_VALUES, ksp->work[0]));
    if (nullspace) PetscCall(MatNullSpaceRemove(nullspace, ksp->work[0]));
    PetscCall(VecAXPY(x, alpha, ksp->work[0]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunReport(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPLogResidualHistory(ksp, ksp->rnorm));
  PetscCall(KSPMonitor(ksp, ksp->its, ksp->rnorm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* CG lowers the error's energy, and may raise the residual many times over as it does, which is no divergence */
PetscErrorCode RunTest(KSP ksp, KSPConvergedReason *reason)
{
  PetscFunctionBegin;
  *reason = KSP_CONVERGED_ITERATING;
  PetscCall((*ksp->converged)(ksp, ksp->its, ksp->rnorm, reason, ksp->cnvP));
  if (*reason == KSP_DIVERGED_DTOL && ksp->its && ((KSP_LMG *)ksp->data)->system.hermitian) *reason = KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a step. If there is `more` to do, the step is reported. */
PetscErrorCode RunGoesOn(KSP ksp, PetscBool *more)
{
  const KSP_LMG     *data   = ksp->data;
  const PetscReal    start  = data->run.start;
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;

  PetscFunctionBegin;
  *more = (PetscBool)(*more && !data->run.cut && ksp->rnorm > PetscMax(data->goal, data->system.floor * start) && ksp->its < ksp->max_it);
  /* A residual that has risen nearly as far as it may fall carries as much rounding */
  if (10 * data->system.floor * ksp->rnorm > start) *more = PETSC_FALSE;
  if (*more && data->weights) {
    Vec r;

    PetscCall(KSPBuildResidual(ksp, NULL, NULL, &r));
    PetscCall(VecNorm(r, NORM_2, &ksp->rnorm));
    PetscCall(VecDestroy(&r));
  } else if (*more && data->goal == 0) PetscCall(RunTest(ksp, &reason));
  *more = (PetscBool)(*more && !reason);
  if (*more) PetscCall(RunReport(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
