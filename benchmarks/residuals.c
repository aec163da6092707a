static const char help[] = "Solves the darcy tutorial's problem on geometric levels from a random guess, and writes the residual of every\n\
iteration to the PETSc binary file of -residuals.\n\n";

#include "darcy/darcy.h"
#include "support/systems.h"

static PetscErrorCode WriteResidual(KSP ksp, PETSC_UNUSED PetscInt iteration, PETSC_UNUSED PetscReal norm, void *viewer)
{
  Vec r;

  PetscFunctionBeginUser;
  PetscCall(KSPBuildResidual(ksp, NULL, NULL, &r));
  PetscCall(VecView(r, viewer));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char        path[PETSC_MAX_PATH_LEN] = "residuals";
  PetscEnum   interpolation            = (PetscEnum)DARCY_CONSTANT;
  PetscInt    levels;
  DarcySpec   spec = {0};
  Darcy       darcy;
  Mat         A;
  Vec         b, p;
  KSP         ksp;
  PC          pc;
  PetscViewer viewer;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-residuals", path, sizeof(path), NULL));
  PetscCall(PetscOptionsGetEnum(NULL, NULL, "-interpolation", DarcyInterpolations, &interpolation, NULL));
  PetscCall(DarcySpecFromOptions(PETSC_COMM_WORLD, &spec));
  PetscCall(DarcyCreate(PETSC_COMM_WORLD, &spec, &darcy));
  PetscCall(DarcyAssemble(&darcy, &A, &b));
  PetscCall(VecDuplicate(b, &p));
  PetscCall(DarcySample(&darcy, DarcyRandomPressure, p));
  PetscCall(SystemCreateSolver(A, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCMGGetLevels(pc, &levels));
  PetscCall(DarcySetLevels(&darcy, (DarcyInterpolation)interpolation, levels, pc));
  PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
  PetscCall(KSPConvergedDefaultSetUIRNorm(ksp));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_WRITE, &viewer));
  PetscCall(KSPMonitorSet(ksp, WriteResidual, viewer, NULL));
  PetscCall(KSPSolve(ksp, b, p));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&p));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(DarcyDestroy(&darcy));
  PetscCall(PetscFinalize());
  return 0;
}
