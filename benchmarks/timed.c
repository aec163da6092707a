static const char help[] = "Times one solver on one system, and measures the memory that the solver adds. It needs Linux.\n\
A real build takes the darcy tutorial's options, -inclusions NX,NY[,NZ], or -matrix FILE [-rhs FILE] [-modes FILE] [-block_size N].\n\
A complex build takes -matrix too, or the helmholtz tutorial's options and -damping BETA for multigrid on the shifted Laplacian.\n\
  -view     what -ksp_view prints, but outside the timed solve\n\
  -again    also time a second solve, and count the busiest rank's messages in it\n\
  -refresh  also time two set-ups for new values on the same pattern\n\n";

#include <malloc.h>
#include <petsctime.h>
#include "common/report.h"
#include "helmholtz/helmholtz.h"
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

static Wave wave; /* the solver's set-up assembles its coarse levels from it */

#if defined(PETSC_USE_COMPLEX)
/* `levels` is the time that multigrid spends before its set-up, on coarse meshes and the shifted Laplacian */
static PetscErrorCode CreateWaveProblem(KSP *ksp, Vec *b, double *resident, PetscLogDouble *levels)
{
  DM       dm;
  Mat      A, damped = NULL;
  PetscInt count;

  PetscFunctionBeginUser;
  PetscCall(WaveCreateFromOptions(PETSC_COMM_WORLD, &wave));
  PetscCall(WaveCreateSolver(&wave, ksp, &count));
  PetscCall(WaveCreateMesh(&wave, &dm));
  PetscCall(DMCreateMatrix(dm, &A));
  PetscCall(WaveAssembleOperator(&wave, dm, A));
  PetscCall(WaveAssembleLoad(&wave, dm, wave.source, b));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-damping", &wave.shift, NULL));
  PetscCall(ResetPeak(resident));
  PetscCall(PetscTimeSubtract(levels));
  if (wave.shift != 0) {
    PetscCall(MatDuplicate(A, MAT_DO_NOT_COPY_VALUES, &damped));
    PetscCall(WaveAssembleOperator(&wave, dm, damped));
  }
  PetscCall(KSPSetOperators(*ksp, A, damped ? damped : A));
  PetscCall(KSPSetDM(*ksp, dm));
  PetscCall(KSPSetDMActive(*ksp, KSP_DMACTIVE_ALL, PETSC_FALSE));
  PetscCall(WaveCoarsenMesh(&wave, dm, count));
  PetscCall(DMKSPSetComputeOperators(dm, WaveComputeOperator, &wave));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  PetscCall(PetscTimeAdd(levels));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&damped));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

static PetscErrorCode CreateProblem(KSP *ksp, Vec *b, double *resident, PETSC_UNUSED PetscLogDouble *levels)
{
  Mat A;

  PetscFunctionBeginUser;
#if defined(PETSC_USE_COMPLEX)
  PetscBool file;

  PetscCall(PetscOptionsHasName(NULL, NULL, "-matrix", &file));
  if (!file) {
    PetscCall(CreateWaveProblem(ksp, b, resident, levels));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
#endif
  PetscCall(SystemCreateFromOptions(&A, b));
  PetscCall(SystemCreateSolver(A, ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(ResetPeak(resident));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of this rank so far, as far as they go through PETSc: hypre's do not */
static double MessagesSent(void)
{
#if defined(PETSC_USE_LOG)
  return petsc_isend_ct + petsc_send_ct;
#else
  return NAN;
#endif
}

/* A second solve has none of the work that a solver puts off until its first */
static PetscErrorCode SolveAgain(KSP ksp, Vec b, Vec x)
{
  double   seconds, messages = -MessagesSent();
  PetscInt iterations;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  seconds = -MPI_Wtime();
  PetscCall(KSPSolve(ksp, b, x));
  messages += MessagesSent();
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &messages, 1, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  seconds += MPI_Wtime();
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "again %.4f s, messages %.1f an iteration from the busiest rank\n", seconds, messages / (double)PetscMax(iterations, 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpForNewValues(KSP ksp, const char name[])
{
  Mat    A;
  PC     pc;
  double seconds;

  PetscFunctionBeginUser;
  PetscCall(KSPGetOperators(ksp, NULL, &A));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(MatScale(A, 1.1));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  seconds = -MPI_Wtime();
  /* KSPSetUp() would see nothing to do, as the operators are the same objects */
  PetscCall(PCSetUp(pc));
  PetscCall(PCSetUpOnBlocks(pc));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s %.4f s\n", name, seconds + MPI_Wtime()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before the vectors by which the answer is judged */
static PetscErrorCode ReadPeakAfterSolve(PETSC_UNUSED KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x, void *peak)
{
  return ReadPeak(peak);
}

int main(int argc, char **argv)
{
  PetscLogDouble levels   = 0;
  double         resident = 0, peak = 0;
  PetscBool      converged, view = PETSC_FALSE, again = PETSC_FALSE, refresh = PETSC_FALSE;
  PetscInt       rows;
  KSP            ksp;
  Vec            b, x;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-view", &view, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-again", &again, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-refresh", &refresh, NULL));
  PetscCall(CreateProblem(&ksp, &b, &resident, &levels));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(KSPSetPostSolve(ksp, ReadPeakAfterSolve, &peak));
  PetscCall(SolveAndReport(ksp, b, x, &converged));
  PetscCall(KSPSetPostSolve(ksp, NULL, NULL));
  PetscCall(VecGetSize(b, &rows));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "rows %" PetscInt_FMT ", levels %.3f s, memory %.1f MiB\n", rows, levels, peak - resident));
  if (view) PetscCall(KSPView(ksp, PETSC_VIEWER_STDOUT_WORLD));
  if (converged && again) PetscCall(SolveAgain(ksp, b, x));
  for (int later = 0; converged && refresh && later < 2; later++) PetscCall(SetUpForNewValues(ksp, later ? "refresh" : "first refresh"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(WaveDestroy(&wave));
  PetscCall(PetscFinalize());
  return converged ? EXIT_SUCCESS : EXIT_FAILURE;
}
