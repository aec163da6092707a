/* The KSP type: CG or flexible GMRES in the kernels and the precision of the cycle, which converges by the true residual alone. */
#include "ksp/impls/lmg/lmgksp.h"
#include "ksp/impls/lmg/runs.h"

static PetscErrorCode KSPSetUp_LMG(KSP ksp)
{
  return KSPSetWorkVecs(ksp, 1);
}

static PetscErrorCode Iterate(KSP ksp)
{
  KSP_LMG *data = ksp->data;

  PetscFunctionBegin;
  PetscCall(SolveBegin(ksp));
  while (!ksp->reason) {
    if (data->system.judge) PetscCall(data->system.judge(ksp->pc, ksp, &data->run.cut));
    PetscCall(SolvesStep(ksp, 1, &ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_LMG(KSP ksp)
{
  PetscFunctionBegin;
  ksp->its = ((KSP_LMG *)ksp->data)->arnoldi.steps = 0;
  if (ksp->reason != KSP_DIVERGED_PC_FAILED) CALL_UNTRAPPED(Iterate(ksp));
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

  `KSPMatSolve()` steps up to 8 columns together, and reads the matrices once for all of them. Each column has its own coefficients and its own test.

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
  ksp->ops->matsolve       = KSPMatSolve_LMG;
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
