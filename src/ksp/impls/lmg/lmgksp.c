/* The KSP type: CG or flexible GMRES in the kernels and the precision of the cycle, which converges by the true residual alone. */
#include "ksp/impls/lmg/lmgksp.h"
#include "ksp/impls/lmg/runs.h"

static PetscErrorCode KSPSetUp_LMG(KSP ksp)
{
  return KSPSetWorkVecs(ksp, 1);
}

static PetscErrorCode FindTrueResidual(KSP ksp, PetscReal *norm)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  if (ksp->guess_zero && !ksp->its) PetscCall(VecCopy(ksp->vec_rhs, ksp->work[0]));
  else {
    PetscCall(KSP_MatMult(ksp, A, ksp->vec_sol, ksp->work[0]));
    PetscCall(VecAYPX(ksp->work[0], -1, ksp->vec_rhs));
  }
  PetscCall(VecNorm(ksp->work[0], NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(KSP ksp)
{
  PetscBool solved = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(RunReport(ksp));
  PetscCall(RunTest(ksp, &ksp->reason));
  if (ksp->rnorm == 0 && !ksp->reason) ksp->reason = KSP_CONVERGED_ATOL;
  if (ksp->reason == KSP_CONVERGED_RTOL || ksp->reason == KSP_CONVERGED_ATOL) PetscCall(SystemJudgeRows(ksp, &solved));
  if (!solved) ksp->reason = KSP_CONVERGED_ITERATING;
  if (!ksp->reason && ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A run that gains nothing is followed by one with less to go wrong: on the exact system, then of GMRES. After that, only a fixed count goes on. */
static PetscErrorCode Iterate(KSP ksp)
{
  KSP_LMG        *data      = ksp->data;
  const PetscBool fixed     = (PetscBool)(ksp->normtype == KSP_NORM_NONE || ksp->converged == KSPConvergedSkip);
  PetscReal       before    = PETSC_MAX_REAL, norm;
  PetscBool       minimised = PETSC_FALSE;

  PetscFunctionBegin;
  for (;;) {
    const Vec      weights = data->weights;
    const PetscInt steps   = ksp->its;

    PetscCall(FindTrueResidual(ksp, &norm));
    KSPCheckNorm(ksp, norm);

    /* Where round-off has parted the true residual from the run's own, CG's last direction would swamp every new one */
    const PetscBool parted = (PetscBool)(steps && norm > 2 * ksp->rnorm), rounded = (PetscBool)(data->system.floor > 0);

    ksp->rnorm = norm;
    PetscCall(Judge(ksp));
    if (ksp->reason) break;
    if (data->weights) {
      PetscCall(VecPointwiseMult(ksp->work[0], ksp->work[0], data->weights));
      PetscCall(VecNorm(ksp->work[0], NORM_2, &norm));
    }

    const PetscBool stalled = (PetscBool)(norm >= before && weights == data->weights);

    if (parted) data->cg.rho = 0;
    if (rounded && (parted || stalled)) PetscCall(SystemMakeExact(ksp));
    else if (stalled && minimised && !fixed) ksp->reason = KSP_DIVERGED_BREAKDOWN;
    else if (stalled) data->cg.usable = PETSC_FALSE;
    if (ksp->reason) break;
    before    = norm;
    minimised = (PetscBool)!data->cg.usable;
    /* GMRES takes over at once where CG fails, unless CG has moved the solution, whose true residual is then due */
    if (data->cg.usable) PetscCall(RunCG(ksp));
    if (ksp->its == steps) PetscCall(RunFGMRES(ksp, norm));
    if (ksp->its == steps) ksp->reason = KSP_DIVERGED_BREAKDOWN;
    if (ksp->reason) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_LMG(KSP ksp)
{
  KSP_LMG *data = ksp->data;

  PetscFunctionBegin;
  ksp->its = data->arnoldi.steps = 0;
  if (ksp->reason == KSP_DIVERGED_PC_FAILED) PetscFunctionReturn(PETSC_SUCCESS);
  ksp->reason = KSP_CONVERGED_ITERATING;
  PetscCall(SystemChoose(ksp));
  CALL_UNTRAPPED(Iterate(ksp));
  GridRestoreField(data->system.grid, &data->cg.direction);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPBuildSolution_LMG(KSP ksp, Vec given, Vec *x)
{
  KSP_LMG *data = ksp->data;

  PetscFunctionBegin;
  if (!given && data->arnoldi.steps) {
    if (!data->solution) PetscCall(VecDuplicate(ksp->work[0], &data->solution));
    given = data->solution;
  }
  if (given) {
    PetscCall(VecCopy(ksp->vec_sol, given));
    PetscCall(RunAddBasis(ksp, given));
  }
  if (x) *x = given ? given : ksp->vec_sol;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPGMRESSetRestart_LMG(KSP ksp, PetscInt restart)
{
  PetscFunctionBegin;
  PetscCheck(restart >= 1, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_OUTOFRANGE, "The restart must be at least 1, not %" PetscInt_FMT, restart);
  ((KSP_LMG *)ksp->data)->restart = PetscMin(restart, MAX_KRYLOV);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSetFromOptions_LMG(KSP ksp, OptionItems PetscOptionsObject)
{
  PetscInt restart = ((KSP_LMG *)ksp->data)->restart;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "KSPLMG options");
  PetscCall(PetscOptionsInt("-ksp_gmres_restart", "The most steps in one run", "KSPGMRESSetRestart", restart, &restart, NULL));
  PetscCall(KSPGMRESSetRestart_LMG(ksp, restart));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPView_LMG(KSP ksp, PetscViewer viewer)
{
  const KSP_LMG *data = ksp->data;
  PetscBool      ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %s in %s kernels, restart=%" PetscInt_FMT "\n", data->cg.usable ? "CG" : "flexible GMRES",
                                     data->system.grid == &data->exact ? "PETSc's" : "the cycle's", data->restart));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPReset_LMG(KSP ksp)
{
  KSP_LMG *data = ksp->data;

  PetscFunctionBegin;
  PetscCall(VecDestroy(&data->solution));
  PetscCall(VecDestroy(&data->weights));
  PetscCall(GridDestroy(&data->exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPDestroy_LMG(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPReset_LMG(ksp));
  PetscCall(PetscObjectComposeFunction((PetscObject)ksp, "KSPGMRESSetRestart_C", NULL));
  PetscCall(PetscFree(ksp->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  KSPLMG - CG or flexible GMRES that runs in the kernels of `PCLMG`, and keeps its vectors in their precision

  It takes the steps of `KSPCG` where the matrix is Hermitian definite and the cycle symmetric, and else those of `KSPFGMRES`, in less
  time and memory. Before single precision can show, it goes on from the true residual, by which alone it converges, and
  which must also be small with each row over its diagonal. With any other PC, or a separate Pmat, it is flexible GMRES in PETSc's vectors.

  Options Database Key:
. -ksp_gmres_restart <n> - the most steps in one run of GMRES; the default is the limit, 62

  Level: intermediate

.seealso: `PCLMG`, `KSPFGMRES`, `KSPGMRESSetRestart()`
M*/
PetscErrorCode KSPCreate_LMG(KSP ksp)
{
  KSP_LMG *data;

  PetscFunctionBegin;
  PetscCall(PetscNew(&data));
  data->restart            = MAX_KRYLOV;
  ksp->data                = data;
  ksp->ops->setup          = KSPSetUp_LMG;
  ksp->ops->solve          = KSPSolve_LMG;
  ksp->ops->buildsolution  = KSPBuildSolution_LMG;
  ksp->ops->buildresidual  = KSPBuildResidualDefault;
  ksp->ops->setfromoptions = KSPSetFromOptions_LMG;
  ksp->ops->view           = KSPView_LMG;
  ksp->ops->reset          = KSPReset_LMG;
  ksp->ops->destroy        = KSPDestroy_LMG;
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_RIGHT, 3));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_RIGHT, 1));
  PetscCall(PetscObjectComposeFunction((PetscObject)ksp, "KSPGMRESSetRestart_C", KSPGMRESSetRestart_LMG));
  PetscFunctionReturn(PETSC_SUCCESS);
}
