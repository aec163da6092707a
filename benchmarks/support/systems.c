#include <petsclmg.h>
#include "systems.h"
#include "darcy/darcy.h"
#include "inclusions.h"
#include "io/load.h"

static PetscErrorCode LoadModes(const char path[], Mat A)
{
  MatNullSpace space;
  PetscScalar *dots;
  PetscInt     count;
  Vec         *modes;

  PetscFunctionBeginUser;
  PetscCall(LoadVectors("-modes", path, A, &count, &modes));
  PetscCall(PetscMalloc1(count, &dots));
  /* Gram-Schmidt, as a MatNullSpace takes an orthonormal basis */
  for (PetscInt m = 0; m < count; m++) {
    PetscCall(VecMDot(modes[m], m, modes, dots));
    for (PetscInt earlier = 0; earlier < m; earlier++) dots[earlier] = -dots[earlier];
    PetscCall(VecMAXPY(modes[m], m, dots, modes));
    PetscCall(VecNormalize(modes[m], NULL));
  }
  PetscCall(PetscFree(dots));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, count, modes, &space));
  PetscCall(VecDestroyVecs(count, &modes));
  PetscCall(MatSetNearNullSpace(A, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadFromOptions(const char matrix[], Mat *A, Vec *b)
{
  char      path[PETSC_MAX_PATH_LEN];
  PetscInt  block_size = PETSC_DECIDE, count;
  PetscBool given;
  Vec      *loads;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-block_size", &block_size, &given));
  PetscCheck(!given || block_size > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-block_size must be positive, not %" PetscInt_FMT, block_size);
  PetscCall(LoadMatrix(PETSC_COMM_WORLD, matrix, block_size, A));
  PetscCall(MatCreateVecs(*A, NULL, b));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-rhs", path, sizeof(path), &given));
  if (given) {
    PetscCall(LoadVectors("-rhs", path, *A, &count, &loads));
    PetscCall(VecCopy(loads[0], *b));
    PetscCall(VecDestroyVecs(count, &loads));
  } else PetscCall(VecSet(*b, 1));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-modes", path, sizeof(path), &given));
  if (given) PetscCall(LoadModes(path, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemCreateFromOptions(Mat *A, Vec *b)
{
  char      path[PETSC_MAX_PATH_LEN];
  PetscInt  nodes[3], dimension = 3;
  PetscBool file, inclusions;
  DarcySpec spec = {0};
  Darcy     darcy;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-matrix", path, sizeof(path), &file));
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-inclusions", nodes, &dimension, &inclusions));
  if (file) PetscCall(LoadFromOptions(path, A, b));
  else if (inclusions) PetscCall(InclusionsAssemble(PETSC_COMM_WORLD, dimension, nodes, A, b));
  else {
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
