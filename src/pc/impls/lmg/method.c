/* Fits the cycle to the Krylov method around it, which a PC meets only as a solve begins. */
#include <petsc/private/kspimpl.h>
#include "lmgimpl.h"

/* The levels are rebuilt at the next set-up once a digit takes this many times the iterations that it first took */
#define DECAY 1.5

static PetscBool IsAmong(const char type[], const char *const types[])
{
  for (; *types; types++)
    if (!strcmp(type, *types)) return PETSC_TRUE;
  return PETSC_FALSE;
}

/*
  Single-precision vectors make the cycle nonlinear by 1e-7. CG and the flexible methods update their solution and its residual from
  the very same vector, so they cannot be misled; GMRES and the rest assume a fixed operator, and get double precision.
*/
static Method MethodOf(const char type[])
{
  static const char *const stationary[] = {KSPRICHARDSON, NULL};
  static const char *const symmetric[]  = {KSPCG,      KSPGROPPCG, KSPPIPECG, KSPPIPECGRR, KSPPIPELCG, KSPPIPEPRCG,
                                           KSPPIPECG2, KSPCR,      KSPPIPECR, KSPMINRES,   KSPSYMMLQ,  NULL};
  static const char *const flexible[]   = {KSPFGMRES, KSPPIPEFGMRES, KSPGCR,     KSPPIPEGCR, KSPFCG, KSPPIPEFCG, KSPFBCGS,
                                           KSPFBCGSR, KSPRICHARDSON, KSPPREONLY, "none",     KSPLMG, NULL};
  static const char *const narrow[]     = {KSPCG, KSPFCG, KSPFGMRES, KSPGCR, KSPLMG, NULL};
  static const char *const watchable[]  = {KSPFGMRES, KSPLMG, NULL};

  return (Method){IsAmong(type, stationary), IsAmong(type, symmetric), IsAmong(type, flexible), IsAmong(type, narrow), IsAmong(type, watchable)};
}

/* Set-up goes by -ksp_type, if no solve has shown the method yet. A wrong guess is put right as the solve begins. */
PetscErrorCode PCLMGGuessMethod(PC pc)
{
  char      type[64];
  PetscBool set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, "-ksp_type", type, sizeof(type), &set));
  if (set && !ContextOf(pc)->solved) ContextOf(pc)->method = MethodOf(type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLinear(PC pc, KSP ksp)
{
  const PC_LMG *lmg  = ContextOf(pc);
  MPI_Comm      comm = PetscObjectComm((PetscObject)pc);

  PetscFunctionBegin;
  PetscCheck(lmg->nonlinear < 0, comm, PETSC_ERR_ARG_INCOMP,
             "The %s solver on level %" PetscInt_FMT
             " makes the cycle nonlinear, and %s is not a flexible method, so it could report a false convergence; use -ksp_type fgmres",
             ((PetscObject)ParentLevel(pc, lmg->nonlinear)->smoothd)->type_name, lmg->mg.levels - 1 - lmg->nonlinear, ((PetscObject)ksp)->type_name);
  PetscCheck(
      !PetscDefined(USE_COMPLEX) || lmg->model->arch.features == 1 || lmg->settings.learn == PC_LMG_LEARN_NONE, comm, PETSC_ERR_ARG_INCOMP,
      "Weights that mix real and imaginary parts make the cycle nonlinear over the complex numbers, and %s is not a flexible method; use -ksp_type fgmres",
      ((PetscObject)ksp)->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitMethod(PC pc, KSP ksp, Vec b)
{
  PC_LMG      *lmg = ContextOf(pc);
  const Method was = lmg->method, is = MethodOf(((PetscObject)ksp)->type_name);

  PetscFunctionBegin;
  /* PCMGSetType() installs PCMG's own Richardson loop, which would bypass the learnable cycle */
  pc->ops->applyrichardson = NULL;
  lmg->method              = is;
  lmg->solved              = PETSC_TRUE;
  if (!lmg->model || lmg->broken) PetscFunctionReturn(PETSC_SUCCESS);
  if (!is.flexible) PetscCall(CheckLinear(pc, ksp));
  if (lmg->settings.train && !lmg->trained && lmg->settings.learn != PC_LMG_LEARN_NONE) {
    const PetscBool borrow = (PetscBool)(!lmg->rhs && lmg->settings.loss == PC_LMG_LOSS_RESIDUAL);

    if (borrow) lmg->rhs = b;
    const PetscErrorCode error = PCLMGTrainTogether(1, &pc, MAX_LEVELS);

    if (borrow) lmg->rhs = NULL;
    PetscCall(error);
  } else if ((is.stationary && !was.stationary) || (is.symmetric && !was.symmetric && lmg->symmetric && !lmg->model->arch.symmetric))
    PetscCall(PCLMGChooseWeights(pc));
  lmg->probation.ksp = is.watchable && ksp->normtype != KSP_NORM_NONE ? ksp : NULL;
  /* The wide vectors that set-up reserved give their memory to the narrow ones */
  for (Level *level = lmg->mg.level; level && is.narrow && lmg->narrowable && !level->grid.pool[NARROW]; level = level->coarser)
    PetscCall(GridFreeFields(&level->grid));
  MultigridSetPrecision(&lmg->mg, is.narrow && lmg->narrowable ? NARROW : WIDE);
  lmg->ran = lmg->mg.level->grid.kernels->name(&lmg->mg.level->grid);
  PetscCall(MultigridPrepare(&lmg->mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCPreSolve_LMG(PC pc, KSP ksp, Vec b, PETSC_UNUSED Vec x)
{
  PetscFunctionBegin;
  /* PETSc counts the solves under way, and would refuse all further ones after two had ended in an error here */
  pc->presolvedone--;
  /* If the matrix changed without KSPSetOperators(), the KSP has left set-up to the first apply, and gone by the last one's outcome */
  PetscCall(PCSetErrorIfFailure(pc, ksp->errorifnotconverged));
  PetscCall(PCSetUp(pc));
  if (ContextOf(pc)->broken) ksp->reason = KSP_DIVERGED_PC_FAILED;
  else if (!pc->failedreason && ksp->reason == KSP_DIVERGED_PC_FAILED) ksp->reason = KSP_CONVERGED_ITERATING;
  PetscCall(FitMethod(pc, ksp, b));
  pc->presolvedone++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCPostSolve_LMG(PC pc, KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  lmg->probation.ksp = NULL;
  if (!lmg->model) PetscFunctionReturn(PETSC_SUCCESS);
  MultigridSetPrecision(&lmg->mg, WIDE);
  if (lmg->refreshed && ksp->reason < 0 && ksp->reason != KSP_DIVERGED_ITS) lmg->decayed = PETSC_TRUE;
  if (ksp->normtype == KSP_NORM_NONE || !ksp->its || !(ksp->rnorm0 > 0 && ksp->rnorm > 0)) PetscFunctionReturn(PETSC_SUCCESS);

  /* Three iterations of grace keep short solves from deciding */
  const PetscReal digits = PetscMax(PetscLog10Real(ksp->rnorm0 / ksp->rnorm), 0.1);

  if (lmg->pace == 0) lmg->pace = (PetscReal)ksp->its / digits;
  else if ((PetscReal)ksp->its > DECAY * lmg->pace * digits + 3 && lmg->refreshed) lmg->decayed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
