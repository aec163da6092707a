/* The KSP of a level: giving it a type, setting it up, and finding what it is and whether it failed. */
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include "mg/multigrid.h"

static PetscBool HasType(void *object, const char type[])
{
  return (PetscBool)(((PetscObject)object)->type_name && !strcmp(((PetscObject)object)->type_name, type));
}

PetscBool SolverHasFixedCount(KSP ksp)
{
  return (PetscBool)(ksp->normtype == KSP_NORM_NONE || ksp->converged == KSPConvergedSkip);
}

/* Richardson's, or 0 under any other method */
PetscReal SolverScale(KSP ksp)
{
  return HasType(ksp, KSPRICHARDSON) ? ((const RichardsonSettings *)ksp->data)->scale : 0;
}

/* So many steps with no test; or, with 0, as many as its tolerance takes */
PetscErrorCode SolverSetCount(KSP ksp, PetscInt steps)
{
  void *context = NULL;

  PetscFunctionBegin;
  if (!steps && !SolverHasFixedCount(ksp)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!steps) PetscCall(KSPConvergedDefaultCreate(&context));
  PetscCall(KSPSetNormType(ksp, steps ? KSP_NORM_NONE : KSP_NORM_DEFAULT));
  PetscCall(KSPSetConvergenceTest(ksp, steps ? KSPConvergedSkip : KSPConvergedDefault, context, steps ? NULL : KSPConvergedDefaultDestroy));
  PetscCall(KSPSetTolerances(ksp, ksp->rtol, ksp->abstol, ksp->divtol, steps ? steps : 10000));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's solvers inside a PC of blocks or copies that is set up. `single` is room for one. */
static PetscErrorCode GetInnerSolvers(PC pc, PetscInt *count, KSP *single, KSP **inner)
{
  PetscFunctionBegin;
  *count = HasType(pc, PCREDUNDANT) && pc->setupcalled;
  *inner = single;
  if (*count) PetscCall(PCRedundantGetKSP(pc, single));
  else if (HasType(pc, PCBJACOBI) && pc->setupcalled) PetscCall(PCBJacobiGetSubKSP(pc, count, NULL, inner));
  else if (HasType(pc, PCASM) && pc->setupcalled) PetscCall(PCASMGetSubKSP(pc, count, NULL, inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The PC that holds a direct solver's factors: its own, or that of its block or its copy. Blocks need the operators. */
PetscErrorCode SolverGetFactors(KSP ksp, PC *factors)
{
  KSP *inner = &ksp;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, factors));
  if (HasType(*factors, PCBJACOBI)) {
    PetscCall(PCSetUp(*factors));
    PetscCall(PCBJacobiGetSubKSP(*factors, NULL, NULL, &inner));
  } else if (HasType(*factors, PCREDUNDANT)) PetscCall(PCRedundantGetKSP(*factors, inner));
  PetscCall(KSPGetPC(*inner, factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverSetType(KSP ksp, const SolverType *type)
{
  PC pc, factors;

  PetscFunctionBegin;
  PetscCall(KSPSetType(ksp, type->method));
  PetscCall(SolverSetCount(ksp, type->steps));
  if (type->restart) PetscCall(KSPGMRESSetRestart(ksp, type->restart));
  if (type->scale > 0) PetscCall(KSPRichardsonSetScale(ksp, type->scale));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, type->pc));
  if (type->inner) {
    PetscCall(SolverGetFactors(ksp, &factors));
    PetscCall(PCSetType(factors, type->inner));
    PetscCall(PCFactorSetShiftType(factors, strcmp(type->inner, PCICC) != 0 ? MAT_SHIFT_INBLOCKS : MAT_SHIFT_POSITIVE_DEFINITE));
  }
  if (type->steps || !strcmp(type->pc, PCLMG)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SolverGetFactors(ksp, &factors));
  if (factors != pc) PetscCall(PCSetType(factors, PCLU));
  if (type->package) PetscCall(PCFactorSetMatSolverType(factors, type->package));
  PetscCall(PCFactorSetShiftType(factors, MAT_SHIFT_INBLOCKS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cycle takes the steps of Richardson's method and of GMRES itself, unless their PC is a solver, or works in its pre-solve as Eisenstat's does */
PetscErrorCode SolverClassify(KSP ksp, PetscBool coarsest, SmootherKind *kind, PetscBool *linear)
{
  const PetscReal usual = 1e-5, tight = 1e-10; /* PETSc's own tolerance, and one that counts as exact */
  const PetscBool richardson = HasType(ksp, KSPRICHARDSON), gmres = (PetscBool)(HasType(ksp, KSPGMRES) || HasType(ksp, KSPFGMRES));
  const PetscBool preonly = (PetscBool)(HasType(ksp, KSPPREONLY) || HasType(ksp, "none"));
  /* A coarsest solver with few iterations is a smoother, unless it was given a tolerance that it may reach */
  const PetscBool fixed      = (PetscBool)(SolverHasFixedCount(ksp) || (coarsest && ksp->max_it <= 100 && (ksp->rtol == usual || ksp->rtol <= tight)));
  const PetscBool polynomial = (PetscBool)(fixed && (richardson ? !((const RichardsonSettings *)ksp->data)->selfscale : HasType(ksp, KSPCHEBYSHEV)));
  PetscInt        restart    = 0;
  PC              pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  if (gmres) PetscCall(KSPGMRESGetRestart(ksp, &restart));

  const PetscBool nested = HasType(pc, PCKSP), stepwise = (PetscBool)(!nested && !pc->ops->presolve);

  if (stepwise && richardson && polynomial) *kind = SMOOTHER_RICHARDSON;
  else if (stepwise && gmres && fixed && PetscMin(restart, ksp->max_it) <= MAX_KRYLOV) *kind = SMOOTHER_GMRES;
  else *kind = coarsest && (preonly || (!fixed && ksp->rtol <= tight)) ? SMOOTHER_DIRECT : SMOOTHER_KSP;
  *linear = (PetscBool)(!nested && (polynomial || preonly || *kind == SMOOTHER_DIRECT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Clears what this rank's solver does not bear out */
PetscErrorCode SolverFindAdjoint(KSP ksp, PetscBool *adjoint)
{
  PetscBool offered;
  PetscInt  count;
  KSP       single, *inner;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCApplyTransposeExists(pc, &offered));
  if (!offered) *adjoint = PETSC_FALSE;
  PetscCall(GetInnerSolvers(pc, &count, &single, &inner));
  for (PetscInt i = 0; i < count; i++) PetscCall(SolverFindAdjoint(inner[i], adjoint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's solvers remember a failure, on the ranks that met it, through new values and even a reset */
PetscErrorCode SolverClearFailure(KSP ksp)
{
  PetscInt count;
  KSP      single, *inner;
  PC       pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  ksp->reason = KSP_CONVERGED_ITERATING;
  PetscCall(GetInnerSolvers(pc, &count, &single, &inner));
  for (PetscInt i = 0; i < count; i++) PetscCall(SolverClearFailure(inner[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Sets `failed` if it fails on this rank. Blocks are factored now, and not in the first cycle, so that all ranks can hear of that, unless there is no `failed`. Richardson's
  work vectors would add a sixth to the memory, and the cycle uses none. A DM is kept from assembling the operators again.
*/
PetscErrorCode SolverSetUp(KSP ksp, Mat A, Mat entries, PetscBool *failed)
{
  const int active = ksp->dmActive;
  char     *prefix;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  /* A PC of blocks gives its own prefix to a matrix that is one block */
  PetscCall(PetscStrallocpy(((PetscObject)entries)->prefix, &prefix));
  PetscCall(SolverClearFailure(ksp));
  PetscCall(KSPSetOperators(ksp, A, entries));
  PetscCall(SmootherRenewInverses(ksp));
  ksp->dmActive = 0;
  PetscCall(HasType(ksp, KSPRICHARDSON) ? PCSetUp(pc) : KSPSetUp(ksp));
  ksp->dmActive = active;
  if (failed) PetscCall(PCSetUpOnBlocks(pc));
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)entries, prefix));
  PetscCall(PetscFree(prefix));
  if (failed && pc->failedreason != PC_NOERROR) *failed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
