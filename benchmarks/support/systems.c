#include <petsclmg.h>
#include "systems.h"
#include "darcy/darcy.h"
#include "io/load.h"

PetscErrorCode SystemCreateFromOptions(Mat *A, Vec *b)
{
  char      path[PETSC_MAX_PATH_LEN];
  PetscBool file;
  DarcySpec spec = {0};
  Darcy     darcy;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-matrix", path, sizeof(path), &file));
  if (file) {
    PetscCall(LoadMatrix(PETSC_COMM_WORLD, path, PETSC_DECIDE, A));
    PetscCall(MatCreateVecs(*A, NULL, b));
    PetscCall(VecSet(*b, 1));
  } else {
    PetscCall(DarcySpecFromOptions(PETSC_COMM_WORLD, &spec));
    PetscCall(DarcyCreate(PETSC_COMM_WORLD, &spec, &darcy));
    PetscCall(DarcyAssemble(&darcy, A, b));
    PetscCall(DarcyDestroy(&darcy));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemCreateSolver(Mat A, KSP *ksp)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(PCLMGInitializePackage());
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, A, A));
  PetscCall(KSPSetType(*ksp, KSPCG));
  PetscCall(KSPSetNormType(*ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(*ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCLMG));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
