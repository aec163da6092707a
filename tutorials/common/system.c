#include <petsclmg.h>
#include "common/system.h"
#include "common/accuracy.h"

/* Whether A equals its transpose, or its conjugate transpose, to rounding. Entry i, j counts against the sizes of rows i and j, so that no row swamps the rest. */
static PetscErrorCode IsOwnTranspose(Mat A, PetscBool conjugate, PetscBool *equal)
{
  Mat       difference;
  Vec       scales;
  PetscInt  rows;
  PetscReal asymmetry;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCall(RowSizes(A, &scales));
  PetscCall(VecSqrtAbs(scales));
  PetscCall(VecReciprocal(scales));
  PetscCall(MatTranspose(A, MAT_INITIAL_MATRIX, &difference));
  if (conjugate) PetscCall(MatConjugate(difference));
  PetscCall(MatAXPY(difference, -1, A, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDiagonalScale(difference, scales, scales));
  PetscCall(MatNorm(difference, NORM_FROBENIUS, &asymmetry));
  PetscCall(MatDestroy(&difference));
  PetscCall(VecDestroy(&scales));
  *equal = asymmetry <= 1000 * PETSC_MACHINE_EPSILON * PetscSqrtReal((PetscReal)rows) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* CG needs a definite matrix. A Hermitian one whose diagonal has one sign is worth the try. */
PetscErrorCode SystemClassify(System *system)
{
  Vec          diagonal;
  PetscReal    least, most, smallest;
  PetscBool    symmetric;
  PetscInt     block_size;
  MatNullSpace modes;

  PetscFunctionBeginUser;
  PetscCall(IsOwnTranspose(system->A, PETSC_TRUE, &system->hermitian));
  symmetric = system->hermitian;
  if (PetscDefined(USE_COMPLEX)) PetscCall(IsOwnTranspose(system->A, PETSC_FALSE, &symmetric));
  PetscCall(VecDuplicate(system->b, &diagonal));
  PetscCall(MatGetDiagonal(system->A, diagonal));
  PetscCall(VecMin(diagonal, NULL, &least));
  PetscCall(VecMax(diagonal, NULL, &most));
  PetscCall(VecAbs(diagonal));
  PetscCall(VecMin(diagonal, NULL, &smallest));
  PetscCall(VecDestroy(&diagonal));
  system->zero_diagonal = smallest == 0 ? PETSC_TRUE : PETSC_FALSE;
  system->cg            = system->hermitian && (least > 0 || most < 0) ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(MatGetBlockSize(system->A, &block_size));
  PetscCall(MatGetNearNullSpace(system->A, &modes));
  if (symmetric && !system->cg) system->kind = SYSTEM_WAVES;
  else if (!system->hermitian) system->kind = SYSTEM_CONVECTION;
  else system->kind = modes || block_size > 1 ? SYSTEM_ELASTICITY : SYSTEM_SCALAR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The unpreconditioned norm holds every preconditioner to the same residual, and puts GMRES's preconditioner on the right */
PetscErrorCode SystemCreateSolver(const System *system, const char prefix[], PCType type, KSP *ksp)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOptionsPrefix(*ksp, prefix));
  PetscCall(KSPSetOperators(*ksp, system->A, system->A));
  PetscCall(KSPSetType(*ksp, system->cg ? KSPCG : KSPGMRES));
  PetscCall(KSPSetNormType(*ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(*ksp, 1e-8, 0, PETSC_DEFAULT, 1000));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemMeasure(const System *system, KSP ksp, const char name[], Vec x, Outcome *outcome)
{
  KSPConvergedReason reason;
  PetscBool          cg;

  PetscFunctionBeginUser;
  PetscCall(SolveAndMeasure(ksp, name, system->b, x, outcome));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPCG, &cg));
  if (cg && (reason == KSP_DIVERGED_INDEFINITE_MAT || reason == KSP_DIVERGED_INDEFINITE_PC)) {
    const Outcome first = *outcome;

    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "CG needs a definite system, so trying GMRES with the same set-up\n"));
    PetscCall(KSPSetType(ksp, KSPGMRES));
    PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
    PetscCall(KSPSetPCSide(ksp, PC_RIGHT));
    PetscCall(VecZeroEntries(x));
    PetscCall(SolveAndMeasure(ksp, name, system->b, x, outcome));
    outcome->setup += first.setup;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemSolve(const System *system, KSP ksp, Vec x, PetscBool *converged)
{
  Outcome outcome;

  PetscFunctionBeginUser;
  PetscCall(SystemMeasure(system, ksp, NULL, x, &outcome));
  *converged = outcome.converged;
  if (!*converged) PetscCall(SystemAdvise(system, ksp, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPLMG replaces the default method, unless the user has chosen a method, or a norm or a scaling that belongs to that one */
static PetscErrorCode ChooseTogether(KSP ksp, PetscInt count, PetscBool *together)
{
  PetscBool   ours, chosen, rescaled, restarts;
  PetscInt    restart;
  KSPNormType norm;
  PC          pc;

  PetscFunctionBeginUser;
  *together = PETSC_FALSE;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCLMG, &ours));
  PetscCall(KSPGetDiagonalScale(ksp, &rescaled));
  if (count < 4 || !ours || rescaled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_type", &chosen));
  PetscCall(KSPGetNormType(ksp, &norm));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-ksp_gmres_restart", &restart, &restarts));
  if (!chosen && norm == KSP_NORM_UNPRECONDITIONED) {
    PetscCall(KSPSetType(ksp, KSPLMG));
    PetscCall(KSPSetPCSide(ksp, PC_RIGHT));
    if (restarts) PetscCall(KSPGMRESSetRestart(ksp, restart));
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPLMG, together));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemSolveAll(System *system, KSP ksp, PetscInt count, const Vec b[], const Vec x[], PetscBool *converged)
{
  PetscBool together, *solved;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(count, &solved));
  PetscCall(ChooseTogether(ksp, count, &together));
  if (together) PetscCall(SolveTogether(ksp, count, b, x, solved));
  *converged = PETSC_TRUE;
  for (PetscInt k = 0; k < count && *converged; k++) {
    system->b = b[k];
    if (!solved[k]) PetscCall(SystemSolve(system, ksp, x[k], converged));
  }
  PetscCall(PetscFree(solved));
  PetscFunctionReturn(PETSC_SUCCESS);
}
