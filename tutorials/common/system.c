#include "common/system.h"
#include "common/report.h"

/* CG needs a definite matrix. A Hermitian one whose diagonal has one sign is worth the try. */
PetscErrorCode SystemClassify(System *system)
{
  Mat       difference;
  Vec       diagonal;
  PetscReal norm, asymmetry, least, most, smallest;

  PetscFunctionBeginUser;
  PetscCall(MatNorm(system->A, NORM_FROBENIUS, &norm));
  PetscCall(MatHermitianTranspose(system->A, MAT_INITIAL_MATRIX, &difference));
  PetscCall(MatAXPY(difference, -1, system->A, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatNorm(difference, NORM_FROBENIUS, &asymmetry));
  PetscCall(MatDestroy(&difference));
  PetscCall(VecDuplicate(system->b, &diagonal));
  PetscCall(MatGetDiagonal(system->A, diagonal));
  PetscCall(VecMin(diagonal, NULL, &least));
  PetscCall(VecMax(diagonal, NULL, &most));
  PetscCall(VecAbs(diagonal));
  PetscCall(VecMin(diagonal, NULL, &smallest));
  PetscCall(VecDestroy(&diagonal));
  system->zero_diagonal = smallest == 0 ? PETSC_TRUE : PETSC_FALSE;
  system->hermitian     = asymmetry <= 1000 * PETSC_MACHINE_EPSILON * norm ? PETSC_TRUE : PETSC_FALSE;
  system->cg            = system->hermitian && (least > 0 || most < 0) ? PETSC_TRUE : PETSC_FALSE;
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
  PetscCall(KSPSetTolerances(*ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, 1000));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemSolve(const System *system, KSP ksp, Vec x, PetscBool *converged)
{
  KSPConvergedReason reason;
  PetscBool          cg;

  PetscFunctionBeginUser;
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(SolveAndReport(ksp, system->b, x, converged));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPCG, &cg));
  if (cg && (reason == KSP_DIVERGED_INDEFINITE_MAT || reason == KSP_DIVERGED_INDEFINITE_PC)) {
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "CG needs a definite system, so trying GMRES with the same set-up\n"));
    PetscCall(KSPSetType(ksp, KSPGMRES));
    PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
    PetscCall(KSPSetPCSide(ksp, PC_RIGHT));
    PetscCall(SolveAndReport(ksp, system->b, x, converged));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
