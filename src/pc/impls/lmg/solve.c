/* The PC within a solve: fitting the cycle to the method around it, and applying it. */
#include <petsc/private/kspimpl.h>
#include "lmgimpl.h"

static PetscErrorCode CheckLinear(PC pc, KSPType outer)
{
  const PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  if (!lmg->mg || lmg->mg->nonlinear >= 0) PetscCall(BridgeCheckLinear(pc, outer));
  PetscCheck(
      !PetscDefined(USE_COMPLEX) || !lmg->mg || lmg->mg->model->arch.features == 1 || lmg->settings.learn == PC_LMG_LEARN_NONE,
      PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_INCOMP,
      "Weights that mix real and imaginary parts make the cycle nonlinear over the complex numbers, and %s is not a flexible method; use -ksp_type fgmres",
      outer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As far as set-up can tell, the matrix is Hermitian definite, and so is the cycle */
static PetscBool LooksDefinite(const PC_LMG *lmg)
{
  const Facts *facts = &lmg->facts;

  return (PetscBool)(lmg->stage == STAGE_READY && facts->symmetry.hermitian && facts->survey.onesigned && !facts->waves && lmg->mg->symmetric &&
                     lmg->mg->model->arch.symmetric);
}

PetscErrorCode PCPreSolve_LMG(PC pc, KSP ksp, Vec b, PETSC_UNUSED Vec x)
{
  const KSPType type = ((PetscObject)ksp)->type_name;
  PC_LMG       *lmg  = ContextOf(pc);
  PetscBool     keeps;

  PetscFunctionBegin;
  /* PETSc counts the solves under way, and would refuse all further ones after two had ended in an error */
  pc->presolvedone = 1;
  /* PCMGSetType() installs a Richardson loop that would bypass the learnable cycle */
  pc->ops->applyrichardson = NULL;
  /* Twenty steps of Richardson's method are too few to be meant as a solve */
  lmg->method            = MethodOf(type, (PetscBool)(SolverHasFixedCount(ksp) || ksp->max_it <= 20));
  lmg->method.transposed = ksp->transpose_solve;
  lmg->met               = PETSC_TRUE;
  /* If the matrix changed without KSPSetOperators(), the KSP has left set-up to the first apply, and gone by the last one's outcome */
  PetscCall(PCSetErrorIfFailure(pc, ksp->errorifnotconverged));
  PetscCall(PCSetUp(pc));
  if (PCLMGIsOutdated(pc) || (lmg->stage == STAGE_READY && (!lmg->weights.settled || OwesTraining(lmg) || (ClimbIsDue(pc) && !HasNewMatrix(pc))))) {
    lmg->weights.settled = PETSC_FALSE;
    PetscCall(PCLMGUpdate(pc, b));
  }
  PetscCall(WeightsBeginSolve(pc));
  pc->failedreason = lmg->stage == STAGE_FAILED && !(IsNested(pc) && lmg->method.hidden) ? PC_SETUP_ERROR : PC_NOERROR;
  ksp->reason      = pc->failedreason ? KSP_DIVERGED_PC_FAILED : KSP_CONVERGED_ITERATING;
  if (lmg->stage == STAGE_FAILED) PetscFunctionReturn(PETSC_SUCCESS);
  if (!lmg->method.flexible && !lmg->method.hidden) PetscCall(CheckLinear(pc, type));
  if (lmg->stage == STAGE_READY) PetscCall(MultigridPrepare(lmg->mg, lmg->method.narrow ? lmg->mg->narrowest : WIDE));
  PetscCall(WatchConvergence(ksp, LooksDefinite(lmg)));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &keeps, KSPFGMRES, KSPGCR, ""));
  lmg->watched        = keeps ? ksp : NULL;
  lmg->position.watch = (Pace){0};
  lmg->solving        = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCPostSolve_LMG(PC pc, KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  lmg->solving = PETSC_FALSE;
  WeightsEndSolve(pc, ksp->its, ksp->reason);
  if (lmg->stage == STAGE_READY) MultigridSetPrecision(lmg->mg, WIDE);
  CALL_UNTRAPPED(ClimbAfterSolve(pc, ksp));
  PetscCall(WatchConvergence(ksp, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Outside a solve, whatever method there is cannot be seen */
static PetscErrorCode MeetApply(PC pc)
{
  PC_LMG   *lmg = ContextOf(pc);
  PetscBool due = PETSC_FALSE;

  PetscFunctionBegin;
  lmg->met = PETSC_TRUE;
  if (!lmg->solving) lmg->method.flexible = PETSC_FALSE;
  if (PCLMGIsOutdated(pc)) PetscCall(PCLMGUpdate(pc, NULL));
  if (lmg->solving && lmg->watched) PetscCall(ClimbJudgeSolve(pc, lmg->watched, &due));
  if (due) PetscCall(ClimbInSolve(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A nonlinear cycle has no transpose, but serves as one on a symmetric matrix. */
static PetscErrorCode Apply(PC pc, PetscBool transpose, Vec b, Vec x)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  PetscCall(MeetApply(pc));
  if (lmg->stage == STAGE_READY && lmg->mg->nonlinear >= 0 && lmg->method.flexible && LooksSymmetric(&lmg->facts)) transpose = PETSC_FALSE;
  PetscCall(PetscLogEventBegin(LMG_Apply, pc, b, x, 0));
  if (lmg->stage == STAGE_READY) PetscCall(MultigridApply(lmg->mg, transpose, b, x));
  else if (lmg->stage == STAGE_DELEGATED) PetscCall(BridgeApply(pc, transpose, b, x));
  else PetscCall(VecSet(x, (PetscReal)NAN));
  PetscCall(PetscLogEventEnd(LMG_Apply, pc, b, x, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A right-hand side may overflow single precision before the kernels have found its unit */
PetscErrorCode PCApply_LMG(PC pc, Vec b, Vec x)
{
  PetscFunctionBegin;
  CALL_UNTRAPPED(Apply(pc, PETSC_FALSE, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCApplyTranspose_LMG(PC pc, Vec b, Vec x)
{
  PetscFunctionBegin;
  CALL_UNTRAPPED(Apply(pc, PETSC_TRUE, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns that the kernels do not take together go one by one */
static PetscErrorCode ApplyToColumns(PC pc, Mat B, Mat X)
{
  PC_LMG  *lmg  = ContextOf(pc);
  PetscInt done = 0, count;

  PetscFunctionBegin;
  PetscCall(MatGetSize(B, NULL, &count));
  PetscCall(MeetApply(pc));
  if (lmg->stage == STAGE_READY) PetscCall(MultigridApplyColumns(lmg->mg, B, X, &done));
  for (; done < count; done++) {
    Vec b, x;

    PetscCall(MatDenseGetColumnVecRead(B, done, &b));
    PetscCall(MatDenseGetColumnVecWrite(X, done, &x));
    PetscCall(PCApply(pc, b, x));
    PetscCall(MatDenseRestoreColumnVecWrite(X, done, &x));
    PetscCall(MatDenseRestoreColumnVecRead(B, done, &b));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCMatApply_LMG(PC pc, Mat B, Mat X)
{
  PetscFunctionBegin;
  CALL_UNTRAPPED(ApplyToColumns(pc, B, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(void *pc, Field *x, Field *y, PETSC_UNUSED Tape *tape)
{
  Grid *grid = &ContextOf(pc)->mg->level->grid;

  return grid->kernels->residual(grid, PETSC_FALSE, NULL, x, y);
}

static PetscErrorCode Precondition(void *pc, Field *r, Field *z, PETSC_UNUSED Tape *tape)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LMG_Apply, pc, 0, 0, 0));
  PetscCall(MultigridApplyField(ContextOf(pc)->mg, PETSC_FALSE, r, z));
  PetscCall(PetscLogEventEnd(LMG_Apply, pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The finest level is not the operator with a separate Pmat, or with a preconditioner kept from an earlier matrix. Its rounding spares the constant,
   and so does not serve a matrix whose scaling or modes make other vectors the smoothest. */
PetscErrorCode PCLMGOfferSystem_LMG(PC pc, System *system)
{
  const PC_LMG *lmg   = ContextOf(pc);
  const Facts  *facts = &lmg->facts;
  Multigrid    *mg    = lmg->mg;

  system->judge   = ClimbJudgeSolve;
  system->move    = ClimbInSolve;
  system->columns = (PetscBool)(lmg->stage == STAGE_READY && MultigridTakesColumns(mg, PETSC_TRUE));
  if (lmg->stage != STAGE_READY || pc->mat != pc->pmat || HasNewMatrix(pc) || lmg->wear.last == ANSWER_KEEP || (!OwnLevels(mg) && mg->level->grid.A != pc->mat))
    return PETSC_SUCCESS;
  *system = (System){.grid         = facts->left || facts->right || (facts->modes && mg->level->grid.kernels == &TunedKernels) ? NULL : &mg->level->grid,
                     .context      = pc,
                     .multiply     = Multiply,
                     .precondition = Precondition,
                     .floor        = mg->level->grid.kernels == &GenericKernels ? 0
                                     : mg->prepared == NARROW                   ? 1e-4
                                                                                : 1e-6,
                     .hermitian    = LooksDefinite(lmg),
                     .columns      = system->columns,
                     .judge        = system->judge,
                     .move         = system->move,
                     .spread       = facts->A && facts->survey.zerorow < 0 ? facts->survey.largest / facts->survey.smallest : 0};
  return PETSC_SUCCESS;
}
