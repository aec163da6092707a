static const char help[] = "Trains one set of weights on several problems of the helmholtz tutorial. It needs complex scalars.\n\
  -members FILE,...  a file of the tutorial's options for each problem\n\
  -pc_lmg_save FILE  where the weights go\n\n";

#include <petsclmg.h>
#include "helmholtz/helmholtz.h"

#define MAX_MEMBERS 8

#if defined(PETSC_USE_COMPLEX)
static PetscErrorCode CreateMember(const char file[], Wave *wave, KSP *ksp)
{
  PetscOptions options;
  PetscInt     levels;
  DM           dm;
  Mat          A;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertFile(PETSC_COMM_WORLD, options, file, PETSC_TRUE));
  PetscCall(PetscOptionsPush(options));
  PetscCall(WaveCreateFromOptions(PETSC_COMM_WORLD, wave));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  PetscCall(WaveCreateSolver(wave, ksp, &levels));
  PetscCall(WaveCreateMesh(wave, &dm));
  PetscCall(DMCreateMatrix(dm, &A));
  PetscCall(WaveAssembleOperator(wave, dm, A));
  PetscCall(KSPSetOperators(*ksp, A, A));
  PetscCall(KSPSetDM(*ksp, dm));
  PetscCall(KSPSetDMActive(*ksp, KSP_DMACTIVE_ALL, PETSC_FALSE));
  PetscCall(WaveCoarsenMesh(wave, dm, levels));
  PetscCall(DMKSPSetComputeOperators(dm, WaveComputeOperator, wave));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TrainMembers(void)
{
  char    *members[MAX_MEMBERS];
  Wave     waves[MAX_MEMBERS];
  KSP      ksps[MAX_MEMBERS];
  PC       pcs[MAX_MEMBERS];
  PetscInt count = MAX_MEMBERS;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetStringArray(NULL, NULL, "-members", members, &count, NULL));
  for (PetscInt m = 0; m < count; m++) {
    PetscCall(CreateMember(members[m], &waves[m], &ksps[m]));
    PetscCall(KSPGetPC(ksps[m], &pcs[m]));
    PetscCall(PetscFree(members[m]));
  }
  PetscCall(PCLMGTrainFamily(count, pcs));
  for (PetscInt m = 0; m < count; m++) {
    PetscCall(KSPDestroy(&ksps[m]));
    PetscCall(WaveDestroy(&waves[m]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
static PetscErrorCode TrainMembers(void)
{
  SETERRQ(PETSC_COMM_WORLD, PETSC_ERR_SUP, "Waves need PETSc with complex scalars");
}
#endif

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(TrainMembers());
  PetscCall(PetscFinalize());
  return 0;
}
