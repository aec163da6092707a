static const char help[] = "Trains the built-in weights on a family of diffusion problems, and prints them as rows of a C table.\n\
  family -matrices FILE,... [-pc_mg_cycle_type v]\n\n";

#include "darcy/darcy.h"
#include "io/load.h"
#include "lmgimpl.h"

#define MAX_FILES 8

static const DarcySpec fields[] = {
    {.field = DARCY_UNIFORM, .n = {260, 250}},
    {.field = DARCY_SHALE, .n = {250, 260}},
    {.field = DARCY_LOGNORMAL, .n = {260, 250}},
    {.field = DARCY_LOGNORMAL, .n = {250, 250}, .cell_size = {1, 30, 1}},
    {.field = DARCY_UNIFORM, .n = {42, 41, 40}},
    {.field = DARCY_LOGNORMAL, .n = {42, 41, 40}},
    {.field = DARCY_SHALE, .n = {42, 41, 40}, .cell_size = {10, 5, 1}},
};

static PetscErrorCode CreateMember(Mat *A, PC *pc)
{
  PetscFunctionBeginUser;
  PetscCall(PCCreate(PETSC_COMM_WORLD, pc));
  PetscCall(PCSetType(*pc, PCLMG));
  PetscCall(PCSetOperators(*pc, *A, *A));
  PetscCall(PCSetFromOptions(*pc));
  PetscCall(MatDestroy(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PC       pcs[PETSC_STATIC_ARRAY_LENGTH(fields) + MAX_FILES];
  char    *files[MAX_FILES];
  PetscInt n = 0, nfiles = MAX_FILES;
  Mat      A;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PCLMGInitializePackage());
  for (size_t f = 0; f < PETSC_STATIC_ARRAY_LENGTH(fields); f++) {
    Darcy darcy;
    Vec   b;

    PetscCall(DarcyCreate(PETSC_COMM_WORLD, &fields[f], &darcy));
    PetscCall(DarcyAssemble(&darcy, &A, &b));
    PetscCall(CreateMember(&A, &pcs[n++]));
    PetscCall(VecDestroy(&b));
    PetscCall(DarcyDestroy(&darcy));
  }
  PetscCall(PetscOptionsGetStringArray(NULL, NULL, "-matrices", files, &nfiles, NULL));
  for (PetscInt f = 0; f < nfiles; f++) {
    PetscCall(LoadMatrix(PETSC_COMM_WORLD, files[f], PETSC_DECIDE, &A));
    PetscCall(CreateMember(&A, &pcs[n++]));
    PetscCall(PetscFree(files[f]));
  }
  PetscCall(PCLMGTrainTogether(n, pcs, BUILT_IN_DEPTHS - 1));
  for (PetscInt depth = 0; depth < BUILT_IN_DEPTHS; depth++) {
    const Model     *model = ContextOf(pcs[0])->weights.given;
    const PetscReal *theta = model->weights + ModelIndex(model, GROUP_THETA, depth);

    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  {{%.4f, %.4f}, %.4f, %.4f},\n", (double)theta[0], (double)theta[1],
                          (double)model->weights[ModelIndex(model, GROUP_PROLONGATION, depth)],
                          (double)model->weights[ModelIndex(model, GROUP_REVISIT, depth)]));
  }
  for (PetscInt p = 0; p < n; p++) PetscCall(PCDestroy(&pcs[p]));
  PetscCall(PetscFinalize());
  return 0;
}
