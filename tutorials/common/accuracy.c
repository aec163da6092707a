#include "common/accuracy.h"

/* A method's own norm is seldom exactly ours. This much over the tolerance passes: at once if scaled, and if plain, when no more can be gained. */
#define SLACK 10

#define ROUND_STEPS 100   /* the most in one round of GMRES */
#define ROUND_GAIN  1e-10 /* and the most that it can gain before rounding shows */

typedef struct {
  Mat A;
  PC  pc;
  Vec weights, work;
} Weighted;

PetscErrorCode RowSizes(Mat A, Vec *sizes)
{
  PetscInt     first, end;
  PetscScalar *size;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, NULL, sizes));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(VecGetArrayWrite(*sizes, &size));
  for (PetscInt row = first; row < end; row++) {
    const PetscScalar *values;
    PetscInt           n;
    PetscReal          most = 0;

    PetscCall(MatGetRow(A, row, &n, NULL, &values));
    for (PetscInt j = 0; j < n; j++) most = PetscMax(most, PetscAbsScalar(values[j]));
    PetscCall(MatRestoreRow(A, row, &n, NULL, &values));
    size[row - first] = most > 0 ? most : 1;
  }
  PetscCall(VecRestoreArrayWrite(*sizes, &size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The 2-norm of v, divided by `sizes` unless that is NULL, without squares that could overflow or underflow */
static PetscErrorCode Norm(Vec v, Vec sizes, Vec work, PetscReal *norm)
{
  PetscReal    largest;
  PetscScalar *values;
  PetscInt     n;

  PetscFunctionBeginUser;
  PetscCall(sizes ? VecPointwiseDivide(work, v, sizes) : VecCopy(v, work));
  PetscCall(VecNorm(work, NORM_INFINITY, &largest));
  PetscCall(VecGetLocalSize(work, &n));
  PetscCall(VecGetArray(work, &values));
  for (PetscInt i = 0; i < n && largest > 0; i++) values[i] /= largest;
  PetscCall(VecRestoreArray(work, &values));
  PetscCall(VecNorm(work, NORM_2, norm));
  *norm *= largest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* W A */
static PetscErrorCode MultiplyWeighted(Mat shell, Vec x, Vec y)
{
  Weighted *system;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &system));
  PetscCall(MatMult(system->A, x, y));
  PetscCall(VecPointwiseMult(y, y, system->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* M W^-1, which serves W A as well as M serves A */
static PetscErrorCode PreconditionWeighted(PC shell, Vec r, Vec z)
{
  Weighted *system;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(shell, &system));
  PetscCall(VecPointwiseDivide(system->work, r, system->weights));
  PetscCall(PCApply(system->pc, system->work, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Flexible GMRES on W A d = W r, which minimises the very norm that is to be met */
static PetscErrorCode CreateWeightedSolver(Weighted *system, KSP *ksp)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)system->A);
  PetscInt rows;
  Mat      shell;
  PC       pc;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(system->A, &rows, NULL));
  PetscCall(MatCreateShell(comm, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, system, &shell));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, (void (*)(void))MultiplyWeighted));
  PetscCall(KSPCreate(comm, ksp));
  PetscCall(KSPSetOptionsPrefix(*ksp, "weighted_"));
  PetscCall(KSPSetOperators(*ksp, shell, shell));
  PetscCall(MatDestroy(&shell));
  PetscCall(KSPSetType(*ksp, KSPFGMRES));
  PetscCall(KSPGMRESSetRestart(*ksp, ROUND_STEPS));
  PetscCall(KSPOrthogonalizationSetCGSRefinementType(*ksp, KSP_ORTHOGONALIZATION_CGS_REFINE_IFNEEDED));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, system));
  PetscCall(PCShellSetApply(pc, PreconditionWeighted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Weighs each row by the stricter of the two tolerances, so that |W r| <= 1 meets both */
static PetscErrorCode Weigh(Vec sizes, PetscReal plain, PetscReal scaled, Vec weights)
{
  PetscScalar *w;
  PetscInt     n;

  PetscFunctionBeginUser;
  PetscCall(VecCopy(sizes, weights));
  PetscCall(VecGetLocalSize(weights, &n));
  PetscCall(VecGetArray(weights, &w));
  for (PetscInt i = 0; i < n; i++) w[i] = 1 / PetscMin(plain, scaled * PetscRealPart(w[i]));
  PetscCall(VecRestoreArray(weights, &w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One round from the true residual r, which it overwrites. It keeps the correction if that lowers |W r|, and says whether another may pay. */
static PetscErrorCode Improve(Weighted *system, Vec b, Vec r, PetscInt budget, Vec x, PetscInt *iterations, PetscBool *promising)
{
  KSP                ksp;
  Vec                better;
  PetscInt           steps;
  PetscReal          before, after;
  KSPConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(x, &better));
  PetscCall(VecPointwiseMult(r, r, system->weights));
  PetscCall(VecNorm(r, NORM_2, &before));
  PetscCall(CreateWeightedSolver(system, &ksp));
  PetscCall(KSPSetTolerances(ksp, ROUND_GAIN, PetscMin(1, before / 2), PETSC_DEFAULT, PetscMin(budget, ROUND_STEPS)));
  PetscCall(KSPSolve(ksp, r, better));
  PetscCall(KSPGetIterationNumber(ksp, &steps));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecAXPY(better, 1, x));
  PetscCall(MatResidual(system->A, b, better, r));
  PetscCall(VecPointwiseMult(r, r, system->weights));
  PetscCall(VecNorm(r, NORM_2, &after));
  if (after < before) PetscCall(VecCopy(better, x));
  PetscCall(VecDestroy(&better));
  *iterations += steps;
  /* A round that converged by its own account, and left the true residual much as it was, has met the limit that rounding sets */
  *promising = (PetscBool)(steps > 0 && after < (reason > 0 ? 0.6 : 0.99) * before);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReachAccuracy(KSP ksp, Vec b, Vec initial_residual, PetscInt budget, Vec x, Accuracy *accuracy)
{
  Weighted  system;
  Vec       sizes, r;
  PetscReal rtol, atol, plain0, scaled0;
  PetscBool promising = PETSC_TRUE;

  PetscFunctionBeginUser;
  *accuracy = (Accuracy){0};
  PetscCall(KSPGetOperators(ksp, &system.A, NULL));
  PetscCall(KSPGetPC(ksp, &system.pc));
  PetscCall(KSPGetTolerances(ksp, &rtol, &atol, NULL, NULL));
  PetscCall(RowSizes(system.A, &sizes));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(VecDuplicate(b, &system.work));
  PetscCall(VecDuplicate(b, &system.weights));
  PetscCall(Norm(initial_residual, NULL, system.work, &plain0));
  PetscCall(Norm(initial_residual, sizes, system.work, &scaled0));
  if (plain0 == 0) plain0 = scaled0 = 1;
  rtol = PetscMax(rtol, atol / plain0);
  for (;;) {
    PetscReal plain, scaled, length, scaled_tolerance;

    PetscCall(MatResidual(system.A, b, x, r));
    PetscCall(Norm(r, NULL, system.work, &plain));
    PetscCall(Norm(r, sizes, system.work, &scaled));
    PetscCall(Norm(x, NULL, system.work, &length));
    /* Rounding x alone leaves this much in rows of unit size */
    scaled_tolerance = PetscMax(rtol * scaled0, PETSC_MACHINE_EPSILON * length);
    accuracy->plain  = plain / plain0;
    accuracy->scaled = scaled / scaled0;
    accuracy->met    = (PetscBool)(accuracy->plain <= SLACK * rtol && scaled <= SLACK * scaled_tolerance && !PetscIsInfOrNanReal(length));
    if ((accuracy->met && accuracy->plain <= 1.01 * rtol) || !promising || accuracy->iterations >= budget || PetscIsInfOrNanReal(plain) || rtol == 0) break;
    PetscCall(Weigh(sizes, rtol * plain0, scaled_tolerance, system.weights));
    PetscCall(Improve(&system, b, r, budget - accuracy->iterations, x, &accuracy->iterations, &promising));
  }
  PetscCall(VecDestroy(&system.weights));
  PetscCall(VecDestroy(&system.work));
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
