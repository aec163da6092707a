/* What the runs of CG and of FGMRES share. */
#include "ksp/impls/lmg/runs.h"

/* What one run may leave of its residual before the next begins. Below that, the kernels' round-off would begin to show. */
#define NARROW_FLOOR 1e-4
#define SLICED_FLOOR 1e-6

PetscErrorCode RunCycle(Level *level, void *context, Field *v, Field *z, Tape *tape)
{
  const PC pc  = ((KSP)context)->pc;
  PC_LMG  *lmg = ContextOf(pc);

  PetscFunctionBegin;
  lmg->weights.trial.cycles += lmg->weights.state == WEIGHTS_ON_TRIAL;
  PetscCall(PetscLogEventBegin(LMG_Apply, pc, 0, 0, 0));
  PetscCall(MultigridApply(level, &lmg->mg, v, z, tape));
  PetscCall(PetscLogEventEnd(LMG_Apply, pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += alpha z, in full precision and with no part in the null space */
PetscErrorCode RunAdd(KSP ksp, PetscScalar alpha, Field *z, Vec x)
{
  Grid        *grid = &ContextOf(ksp->pc)->mg.level->grid;
  MatNullSpace nullspace;

  PetscFunctionBegin;
  PetscCall(MatGetNullSpace(ksp->pc->mat, &nullspace));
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

/* After a step of a run whose residual began as `start`. If there is `more` to do, the step is reported. */
PetscErrorCode RunGoesOn(KSP ksp, PetscReal start, PetscBool *more)
{
  PC_LMG            *lmg     = ContextOf(ksp->pc);
  const Grid        *grid    = &lmg->mg.level->grid;
  const PetscBool    rounded = (PetscBool)(((KSP_LMG *)ksp->data)->held && grid->kernels != &GenericKernels);
  const PetscReal    least   = !rounded ? 0 : grid->precision == NARROW ? NARROW_FLOOR : SLICED_FLOOR;
  KSPConvergedReason reason  = KSP_CONVERGED_ITERATING;
  PetscBool          due;

  PetscFunctionBegin;
  PetscCall(WeightsCheckIsDue(&lmg->weights, &due));
  *more = (PetscBool)(*more && ksp->rnorm > least * start && ksp->its < ksp->max_it && !due);
  if (*more) PetscCall((*ksp->converged)(ksp, ksp->its, ksp->rnorm, &reason, ksp->cnvP));
  *more = (PetscBool)(*more && !reason);
  if (*more) PetscCall(RunReport(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
