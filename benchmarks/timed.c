static const char help[] = "Times one solver on one system, and measures the memory that the solver adds. It needs Linux.\n\
A real build takes the darcy tutorial's options or -matrix FILE; a complex build takes the helmholtz tutorial's, and -damping BETA\n\
for multigrid on the shifted Laplacian.\n\n";

#include <malloc.h>
#include <petsctime.h>
#include "common/report.h"
#include "helmholtz/galerkin.h"
#include "helmholtz/meshing.h"
#include "helmholtz/wavesolver.h"
#include "support/systems.h"

/* The peak of resident memory, in MiB over all ranks */
static PetscErrorCode ReadPeak(double *peak)
{
  FILE *status = fopen("/proc/self/status", "r");
  char  line[256];

  PetscFunctionBeginUser;
  PetscCheck(status, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Memory is measured through /proc/self/status, which is missing");
  *peak = 0;
  while (fgets(line, sizeof(line), status))
    if (!strncmp(line, "VmHWM:", 6)) *peak = strtod(line + 6, NULL) / 1024;
  (void)fclose(status);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, peak, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands back what building the system freed, and starts the peak again from what is left */
static PetscErrorCode ResetPeak(double *resident)
{
  FILE *control = fopen("/proc/self/clear_refs", "w");

  PetscFunctionBeginUser;
  PetscCheck(control, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Memory is measured through /proc/self/clear_refs, which is missing");
  (void)malloc_trim(0);
  (void)fputs("5", control);
  (void)fclose(control);
  PetscCall(ReadPeak(resident));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_USE_COMPLEX)
/* `levels` is the time that multigrid spends on coarse meshes, their assembly and interpolation */
static PetscErrorCode CreateProblem(KSP *ksp, Vec *b, double *resident, PetscLogDouble *levels)
{
  Wave      wave;
  DM        dm;
  TriMesh   mesh;
  Mat       A, damped = NULL;
  PetscReal damping = 0;
  PetscBool multigrid;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-damping", &damping, NULL));
  PetscCall(WaveCreateFromOptions(PETSC_COMM_WORLD, &wave));
  PetscCall(WaveCreateSolver(&wave, ksp));
  PetscCall(WaveCreatePlex(&wave, &dm));
  PetscCall(TriMeshCreateFromPlex(PETSC_COMM_WORLD, dm, &mesh));
  PetscCall(DMDestroy(&dm));
  PetscCall(WaveAssembleOperator(&wave, &mesh, 0, &A));
  PetscCall(WaveAssembleLoad(&wave, &mesh, wave.source, b));
  PetscCall(WaveSolverIsMultigrid(*ksp, &multigrid));
  PetscCall(ResetPeak(resident));
  PetscCall(PetscTimeSubtract(levels));
  if (damping != 0) PetscCall(WaveAssembleOperator(&wave, &mesh, damping, &damped));
  PetscCall(KSPSetOperators(*ksp, A, damped ? damped : A));
  if (multigrid) PetscCall(WaveSetLevels(&wave, NULL, &mesh, damping, *ksp));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  PetscCall(PetscTimeAdd(levels));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&damped));
  PetscCall(TriMeshDestroy(&mesh));
  PetscCall(WaveDestroy(&wave));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
static PetscErrorCode CreateProblem(KSP *ksp, Vec *b, double *resident, PETSC_UNUSED PetscLogDouble *levels)
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(SystemCreateFromOptions(&A, b));
  PetscCall(SystemCreateSolver(A, ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(ResetPeak(resident));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

int main(int argc, char **argv)
{
  PetscLogDouble levels   = 0;
  double         resident = 0, peak = 0;
  PetscBool      converged;
  KSP            ksp;
  Vec            b, x;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(CreateProblem(&ksp, &b, &resident, &levels));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(SolveAndReport(ksp, b, x, &converged));
  PetscCall(ReadPeak(&peak));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "levels %.3f s, memory %.1f MiB\n", levels, peak - resident));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(PetscFinalize());
  return converged ? EXIT_SUCCESS : EXIT_FAILURE;
}
