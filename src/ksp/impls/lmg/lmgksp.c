/* The KSP type: flexible GMRES in the kernels and the precision of the cycle, restarted from the true residual. */
#include <petsc/private/kspimpl.h>
#include "ksp/impls/lmg/lmgksp.h"
#include "lmgimpl.h"

/* What one run may leave of its residual before the next begins. Below that, the kernels' round-off would begin to show. */
#define NARROW_FLOOR 1e-4
#define SLICED_FLOOR 1e-6

typedef struct {
  PetscInt restart;
  Arnoldi  arnoldi; /* of the run under way */
  Vec      product; /* work vector, for an operator that the kernels do not hold */
} KSP_LMG;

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

static PetscErrorCode Cycle(Level *level, void *context, Field *v, Field *z, Tape *tape)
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

/* w = Amat z. Wide fields keep their units on the way. */
static PetscErrorCode Multiply(Level *level, void *context, Field *z, Field *w)
{
  const KSP ksp  = context;
  KSP_LMG  *data = ksp->data;
  Grid     *grid = &level->grid;

  PetscFunctionBegin;
  if (!data->product) PetscCall(VecDuplicate(ksp->work[0], &data->product));
  PetscCall(grid->kernels->leave(grid, z, ksp->work[0]));
  PetscCall(MatMult(ksp->pc->mat, ksp->work[0], data->product));
  PetscCall(grid->kernels->enter(grid, data->product, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += Z y, summed in full precision and with no part in the null space */
static PetscErrorCode AddRun(KSP ksp, Vec x)
{
  const Arnoldi *arnoldi = &((KSP_LMG *)ksp->data)->arnoldi;
  MatNullSpace   nullspace;

  PetscFunctionBegin;
  PetscCall(MatGetNullSpace(ksp->pc->mat, &nullspace));
  for (PetscInt j = 0; j < arnoldi->steps; j++) {
    Grid *grid = &ContextOf(ksp->pc)->mg.level->grid;

    PetscCall(grid->kernels->leave(grid, arnoldi->Z[j], ksp->work[0]));
    if (nullspace) PetscCall(MatNullSpaceRemove(nullspace, ksp->work[0]));
    PetscCall(VecAXPY(x, arnoldi->y[j], ksp->work[0]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPLogResidualHistory(ksp, ksp->rnorm));
  PetscCall(KSPMonitor(ksp, ksp->its, ksp->rnorm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One run of GMRES on the residual in work[0]. Its last step is the caller's to report and to judge, by the true residual. */
static PetscErrorCode Run(KSP ksp)
{
  KSP_LMG        *data    = ksp->data;
  PC_LMG         *lmg     = ContextOf(ksp->pc);
  Arnoldi        *arnoldi = &data->arnoldi;
  Grid           *grid    = &lmg->mg.level->grid;
  Gmres           gmres   = {.level = lmg->mg.level, .context = ksp, .right = Cycle};
  const PetscReal start   = ksp->rnorm;
  PetscBool       same    = PETSC_FALSE;
  Field          *r;

  PetscFunctionBegin;
  PetscCall(WeightsEndTrialIfDue(&lmg->weights));
  PetscCall(LevelIsOperator(ksp->pc, &same));
  if (!same) {
    gmres.multiply = Multiply;
    MultigridSetPrecision(&lmg->mg, WIDE);
  }

  const PetscReal least = grid->precision == NARROW ? NARROW_FLOOR : same && grid->kernels != &GenericKernels ? SLICED_FLOOR : 0;

  /* At unit length no sum of squares can overflow */
  PetscCall(VecScale(ksp->work[0], 1 / start));
  PetscCall(GridGetField(grid, &r));
  PetscCall(grid->kernels->enter(grid, ksp->work[0], r));
  PetscCall(ArnoldiBegin(&gmres, r, arnoldi));
  GridRestoreField(grid, &r);
  for (PetscBool more = arnoldi->open; more;) {
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    PetscReal          left;
    PetscBool          due;

    PetscCall(ArnoldiStep(&gmres, TWICE, arnoldi, NULL));
    PetscCall(ArnoldiMinimise(arnoldi, &left));
    for (PetscInt j = 0; j < arnoldi->steps; j++) arnoldi->y[j] *= start;
    ksp->its++;
    ksp->rnorm = left * start;
    PetscCall(WeightsCheckIsDue(&lmg->weights, &due));
    more = (PetscBool)(arnoldi->open && left > least && arnoldi->steps < data->restart && ksp->its < ksp->max_it && !due);
    if (more) PetscCall((*ksp->converged)(ksp, ksp->its, ksp->rnorm, &reason, ksp->cnvP));
    more = (PetscBool)(more && !reason);
    if (more) PetscCall(Report(ksp));
  }
  PetscCall(AddRun(ksp, ksp->vec_sol));
  ArnoldiEnd(&gmres, arnoldi);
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

static PetscErrorCode KSPSolve_LMG(KSP ksp)
{
  PetscReal      before = PETSC_MAX_REAL, norm;
  PetscBool      due;
  PetscErrorCode error;

  PetscFunctionBegin;
  ksp->its = ((KSP_LMG *)ksp->data)->arnoldi.steps = 0;
  if (ksp->reason == KSP_DIVERGED_PC_FAILED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckSuits(ksp));
  for (PetscBool zero = ksp->guess_zero;; zero = PETSC_FALSE) {
    PetscCall(zero ? VecCopy(ksp->vec_rhs, ksp->work[0]) : MatResidual(ksp->pc->mat, ksp->vec_rhs, ksp->vec_sol, ksp->work[0]));
    PetscCall(VecNorm(ksp->work[0], NORM_2, &norm));
    KSPCheckNorm(ksp, norm);
    ksp->rnorm = norm;
    PetscCall(Report(ksp));
    PetscCall((*ksp->converged)(ksp, ksp->its, norm, &ksp->reason, ksp->cnvP));
    if (!ksp->reason && norm == 0) ksp->reason = KSP_CONVERGED_ATOL;
    if (!ksp->reason && ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
    /* A run that gains nothing would be repeated for ever, unless the check is about to change the weights */
    PetscCall(WeightsCheckIsDue(&ContextOf(ksp->pc)->weights, &due));
    if (!ksp->reason && norm >= before && !due) ksp->reason = KSP_DIVERGED_BREAKDOWN;
    if (ksp->reason) break;
    before = norm;
    UNTRAPPED(error, Run(ksp));
    PetscCall(error);
  }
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
    PetscCall(AddRun(ksp, given));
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
  if (ascii) PetscCall(PetscViewerASCIIPrintf(viewer, "  flexible GMRES in the cycle's kernels, restart=%" PetscInt_FMT "\n", ((KSP_LMG *)ksp->data)->restart));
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
  KSPLMG - Flexible GMRES that runs in the kernels of `PCLMG`, and keeps its bases in their precision

  It takes the steps of `KSPFGMRES` in less time and a fraction of the memory. Before single precision can show, it restarts from
  the true residual, by which alone it converges.

  Options Database Key:
. -ksp_gmres_restart <n> - the most steps in one run; the default is the limit, 62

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
