/* The PC within a solve: fitting the cycle to the Krylov method around it, and applying it. */
#include "lmgimpl.h"

static PetscErrorCode CheckLinear(PC pc, KSP ksp)
{
  const PC_LMG *lmg  = ContextOf(pc);
  MPI_Comm      comm = PetscObjectComm((PetscObject)pc);
  KSPType       outer, inner = "";

  PetscFunctionBegin;
  PetscCall(KSPGetType(ksp, &outer));
  if (lmg->mg.nonlinear >= 0) PetscCall(KSPGetType(ParentSmoother(pc, lmg->mg.nonlinear, PRE), &inner));
  PetscCheck(lmg->mg.nonlinear < 0, comm, PETSC_ERR_ARG_INCOMP,
             "The %s solver on level %" PetscInt_FMT
             " makes the cycle nonlinear, and %s is not a flexible method, so it could report a false convergence; use -ksp_type fgmres",
             inner, lmg->mg.levels - 1 - lmg->mg.nonlinear, outer);
  PetscCheck(
      !PetscDefined(USE_COMPLEX) || lmg->weights.model->arch.features == 1 || lmg->settings.learn == PC_LMG_LEARN_NONE, comm, PETSC_ERR_ARG_INCOMP,
      "Weights that mix real and imaginary parts make the cycle nonlinear over the complex numbers, and %s is not a flexible method; use -ksp_type fgmres",
      outer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitMethod(PC pc, KSP ksp, Vec b)
{
  PC_LMG      *lmg    = ContextOf(pc);
  Multigrid   *mg     = &lmg->mg;
  const Method before = lmg->method;

  PetscFunctionBegin;
  PetscCall(MethodOfSolver(ksp, &lmg->method));
  /* The smoothers of waves may depend on the method */
  if (lmg->facts.waves && (lmg->facts.given || lmg->facts.layered) && lmg->settings.resolution == 0 && lmg->method.flexible != lmg->facts.flexible) {
    PCForgetSetUp(pc);
    PetscCall(PCSetUp(pc));
  }
  PetscCall(PCLMGFollowSettings(pc, PETSC_TRUE));
  if (lmg->stage != STAGE_READY) PetscFunctionReturn(PETSC_SUCCESS);
  MultigridSetPrecision(mg, WIDE);
  if (!lmg->method.flexible) PetscCall(CheckLinear(pc, ksp));
  PetscCall(WeightsMeetSolve(&lmg->weights, &before, ksp, b));
  mg->solved = lmg->method.narrow ? mg->narrowest : WIDE;
  /* The vectors of the other precision give up their memory */
  for (Level *level = mg->level; level; level = level->coarser)
    if (!level->grid.pool[mg->solved]) PetscCall(GridFreeFields(&level->grid));
  MultigridSetPrecision(mg, mg->solved);
  PetscCall(MultigridPrepare(mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCPreSolve_LMG(PC pc, KSP ksp, Vec b, PETSC_UNUSED Vec x)
{
  PetscBool      raises;
  PetscErrorCode error;

  PetscFunctionBegin;
  ParentBeginSolve(pc);
  /* If the matrix changed without KSPSetOperators(), the KSP has left set-up to the first apply, and gone by the last one's outcome */
  PetscCall(KSPGetErrorIfNotConverged(ksp, &raises));
  PetscCall(PCSetErrorIfFailure(pc, raises));
  PetscCall(PCSetUp(pc));
  UNTRAPPED(error, FitMethod(pc, ksp, b));
  PetscCall(error);
  KSPSetFailed(ksp, (PetscBool)(ContextOf(pc)->stage == STAGE_FAILED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCPostSolve_LMG(PC pc, PETSC_UNUSED KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  PetscCall(TrialWatch(&lmg->weights.trial, NULL));
  if (lmg->stage == STAGE_READY) MultigridSetPrecision(&lmg->mg, WIDE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, PetscBool transpose, Vec b, Vec x)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  PetscCall(PCLMGFollowSettings(pc, PETSC_FALSE));
  if (lmg->stage == STAGE_READY) PetscCall(WeightsEndTrialIfDue(&lmg->weights));
  lmg->weights.trial.cycles += lmg->weights.state == WEIGHTS_ON_TRIAL;
  PetscCall(PetscLogEventBegin(LMG_Apply, pc, b, x, 0));
  if (lmg->stage == STAGE_READY) PetscCall(MultigridApplyVec(&lmg->mg, transpose, b, x));
  else if (lmg->stage == STAGE_DELEGATED) PetscCall(ParentApply(pc, &lmg->levels.loan, transpose, b, x));
  else PetscCall(VecSet(x, (PetscReal)NAN));
  PetscCall(PetscLogEventEnd(LMG_Apply, pc, b, x, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A right-hand side may overflow single precision before the kernels have found its unit */
PetscErrorCode PCApply_LMG(PC pc, Vec b, Vec x)
{
  PetscErrorCode error;

  UNTRAPPED(error, Apply(pc, PETSC_FALSE, b, x));
  return error;
}

PetscErrorCode PCApplyTranspose_LMG(PC pc, Vec b, Vec x)
{
  PetscErrorCode error;

  UNTRAPPED(error, Apply(pc, PETSC_TRUE, b, x));
  return error;
}
