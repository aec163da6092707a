/* The KSP type: CG or flexible GMRES in the kernels and the precision of the cycle, which converges by the true residual alone. */
#include "ksp/impls/lmg/lmgksp.h"
#include "ksp/impls/lmg/runs.h"

static PetscErrorCode KSPSetUp_LMG(KSP ksp)
{
  return KSPSetWorkVecs(ksp, 1);
}

/* Whether the finest level is the operator. It is not with a separate Pmat, or with a preconditioner kept from an earlier matrix. */
static PetscErrorCode LevelIsOperator(PC pc, PetscBool *same)
{
  const PC_LMG    *lmg = ContextOf(pc);
  PetscObjectState state;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)pc->pmat, &state));
  *same = (PetscBool)(pc->mat == pc->pmat && ((PetscObject)pc->pmat)->id == lmg->pmat && state == lmg->state &&
                      (lmg->levels.hierarchy.levels || lmg->mg.level->grid.A == pc->mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSuits(KSP ksp)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)ksp);
  PC_LMG  *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(ksp->pc, &lmg));
  PetscCheck(lmg, comm, PETSC_ERR_ARG_INCOMP, "-ksp_type lmg runs in the kernels of -pc_type lmg, and the PC is %s; use -ksp_type fgmres",
             ((PetscObject)ksp->pc)->type_name);
  PetscCheck(lmg->stage == STAGE_READY, comm, PETSC_ERR_ARG_INCOMP,
             "-ksp_type lmg needs -pc_mg_type multiplicative or full, with every level on the PC's communicator; use -ksp_type fgmres");
  PetscCheck(!ksp->transpose_solve, comm, PETSC_ERR_SUP, "-ksp_type lmg does not solve with the transpose; use -ksp_type fgmres");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* CG needs a symmetric cycle on the operator itself. Whether that is definite, its steps will tell. */
static PetscErrorCode Begin(KSP ksp)
{
  KSP_LMG *data = ksp->data;
  PC_LMG  *lmg  = ContextOf(ksp->pc);

  PetscFunctionBegin;
  PetscCall(LevelIsOperator(ksp->pc, &data->held));
  if (!data->held) MultigridSetPrecision(&lmg->mg, WIDE);
  data->cg = (Conjugates){.usable = (PetscBool)(data->held && lmg->facts.symmetry.hermitian && lmg->facts.survey.onesigned && !lmg->facts.waves &&
                                                lmg->mg.symmetric && lmg->weights.model->arch.symmetric)};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* GMRES takes over at once where CG fails, unless CG has moved the solution, whose true residual is then due */
static PetscErrorCode Run(KSP ksp)
{
  Conjugates    *cg    = &((KSP_LMG *)ksp->data)->cg;
  const PetscInt steps = ksp->its;

  PetscFunctionBegin;
  PetscCall(WeightsEndTrialIfDue(&ContextOf(ksp->pc)->weights));
  if (cg->usable) PetscCall(RunCG(ksp));
  if (ksp->its == steps) PetscCall(RunFGMRES(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(KSP ksp)
{
  Conjugates *cg     = &((KSP_LMG *)ksp->data)->cg;
  PetscReal   before = PETSC_MAX_REAL, norm;
  PetscBool   due, minimised = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscBool zero = ksp->guess_zero;; zero = PETSC_FALSE) {
    PetscCall(zero ? VecCopy(ksp->vec_rhs, ksp->work[0]) : MatResidual(ksp->pc->mat, ksp->vec_rhs, ksp->vec_sol, ksp->work[0]));
    PetscCall(VecNorm(ksp->work[0], NORM_2, &norm));
    KSPCheckNorm(ksp, norm);
    /* Where round-off has parted the true residual from CG's own, the last search direction would swamp every new one */
    if (norm > 2 * ksp->rnorm) cg->rho = 0;
    ksp->rnorm = norm;
    PetscCall(RunReport(ksp));
    PetscCall((*ksp->converged)(ksp, ksp->its, norm, &ksp->reason, ksp->cnvP));
    if (!ksp->reason && norm == 0) ksp->reason = KSP_CONVERGED_ATOL;
    if (!ksp->reason && ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
    /* A run of GMRES that gains nothing would be repeated for ever, unless the check is about to change the weights */
    PetscCall(WeightsCheckIsDue(&ContextOf(ksp->pc)->weights, &due));
    if (!ksp->reason && norm >= before && minimised && !due) ksp->reason = KSP_DIVERGED_BREAKDOWN;
    if (ksp->reason) break;
    if (norm >= before) cg->usable = PETSC_FALSE;
    before    = norm;
    minimised = (PetscBool)!cg->usable;
    PetscCall(Run(ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_LMG(KSP ksp)
{
  KSP_LMG       *data = ksp->data;
  PetscErrorCode error;

  PetscFunctionBegin;
  ksp->its = data->arnoldi.steps = 0;
  if (ksp->reason == KSP_DIVERGED_PC_FAILED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckSuits(ksp));
  PetscCall(Begin(ksp));
  ksp->reason = KSP_CONVERGED_ITERATING;
  UNTRAPPED(error, Iterate(ksp));
  GridRestoreField(&ContextOf(ksp->pc)->mg.level->grid, &data->cg.direction);
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPBuildSolution_LMG(KSP ksp, Vec given, Vec *x)
{
  KSP_LMG *data = ksp->data;

  PetscFunctionBegin;
  if (!given && data->arnoldi.steps) {
    if (!data->product) PetscCall(VecDuplicate(ksp->work[0], &data->product));
    given = data->product;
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
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %s in the cycle's kernels, restart=%" PetscInt_FMT "\n",
                                     ((KSP_LMG *)ksp->data)->cg.usable ? "CG" : "flexible GMRES", ((KSP_LMG *)ksp->data)->restart));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPReset_LMG(KSP ksp)
{
  return VecDestroy(&((KSP_LMG *)ksp->data)->product);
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
  time and memory. Before single precision can show, it goes on from the true residual, by which alone it converges.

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
