static const char help[] = "Trains one set of weights on several problems of the helmholtz tutorial. It needs complex scalars.\n\
  -members FILE,...  a file of the tutorial's options for each problem\n\
  -pc_lmg_save FILE  where the weights go\n\n";

#include "helmholtz/galerkin.h"
#include "helmholtz/meshing.h"
#include "helmholtz/wavesolver.h"

#define MAX_MEMBERS 8

#if defined(PETSC_USE_COMPLEX)
static PetscErrorCode CreateMember(const char file[], KSP *ksp)
{
  PetscOptions options;
  Wave         wave;
  DM           dm;
  TriMesh      mesh;
  Mat          A;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertFile(PETSC_COMM_WORLD, options, file, PETSC_TRUE));
  PetscCall(PetscOptionsPush(options));
  PetscCall(WaveCreateFromOptions(PETSC_COMM_WORLD, &wave));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  PetscCall(WaveCreateSolver(&wave, ksp));
  PetscCall(WaveCreatePlex(&wave, &dm));
  PetscCall(TriMeshCreateFromPlex(PETSC_COMM_WORLD, dm, &mesh));
  PetscCall(WaveAssembleOperator(&wave, &mesh, 0, &A));
  PetscCall(KSPSetOperators(*ksp, A, A));
  PetscCall(WaveSetLevels(&wave, dm, &mesh, 0, *ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(TriMeshDestroy(&mesh));
  PetscCall(DMDestroy(&dm));
  PetscCall(WaveDestroy(&wave));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TrainMembers(void)
{
  char    *members[MAX_MEMBERS];
  KSP      ksps[MAX_MEMBERS];
  PC       pcs[MAX_MEMBERS];
  PetscInt count = MAX_MEMBERS;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetStringArray(NULL, NULL, "-members", members, &count, NULL));
  for (PetscInt m = 0; m < count; m++) {
    PetscCall(CreateMember(members[m], &ksps[m]));
    PetscCall(KSPGetPC(ksps[m], &pcs[m]));
    PetscCall(PetscFree(members[m]));
  }
  PetscCall(PCLMGTrainFamily(count, pcs));
  for (PetscInt m = 0; m < count; m++) PetscCall(KSPDestroy(&ksps[m]));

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
