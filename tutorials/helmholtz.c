static const char help[] = "Solves -Laplace u - k^2 u = f, with du/dn - i k u = 0 on the boundary, by P1 elements and learned multigrid.\n\
The defaults are the problem of Wang and Luo, \"A Learnable Multigrid Framework via Graph Convolutions\".\n\n\
  helmholtz -wavenumber 16pi -n 256 -pc_lmg_train -pc_lmg_save wave.h5\n\
  helmholtz -wavenumber 32pi -n 512 -pc_lmg_load wave.h5 -output u.vtu\n\
  helmholtz -mesh room.msh -refine 4 -wavenumber 40\n\
  helmholtz -velocity marmousi.dat -spacing 25 -frequency 5\n\n";

#include <petsctime.h>
#include "common/arguments.h"
#include "common/errors.h"
#include "common/output.h"
#include "common/report.h"
#include "helmholtz/galerkin.h"
#include "helmholtz/meshing.h"
#include "helmholtz/vtu.h"
#include "helmholtz/wavesolver.h"

#if defined(PETSC_USE_COMPLEX)

/* A direct solver does without the coarse levels, so their time belongs to multigrid's set-up */
static PetscErrorCode SetLevelsAndReport(const Wave *wave, DM dm, const TriMesh *mesh, KSP ksp)
{
  PetscLogDouble start, end;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Barrier(wave->comm));
  PetscCall(PetscTime(&start));
  PetscCall(WaveSetLevels(wave, dm, mesh, 0, ksp));
  PetscCallMPI(MPI_Barrier(wave->comm));
  PetscCall(PetscTime(&end));
  PetscCall(PetscPrintf(wave->comm, "levels: %.3f s\n", end - start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Training always sees the training source, so that a solve for another source is a fair test of the weights */
static PetscErrorCode SetTrainingSource(const Wave *wave, const TriMesh *mesh, KSP ksp)
{
  PetscBool train = PETSC_FALSE;
  PC        pc;
  Vec       b;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-pc_lmg_train", &train, NULL));
  if (!train) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WaveAssembleLoad(wave, mesh, WAVE_SOURCE_TRAIN, &b));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCLMGSetTrainingRHS(pc, b));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char      output[PETSC_MAX_PATH_LEN] = "";
  PetscBool write, multigrid;
  Outcome   outcome;
  PetscInt  size;
  PetscReal error;
  Wave      wave;
  DM        dm;
  TriMesh   mesh;
  Mat       A;
  Vec       b, u;
  KSP       ksp;

  PetscCall(UsePlainErrors(argv[0]));
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ArgumentsRead(argc, argv, (const char *const[]){"-wavenumber", "-domain", "-n", "-source", "-refine", "-points_per_wavelength", NULL}));
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Helmholtz output", NULL);
  PetscCall(PetscOptionsString("-output", "A .vtu file for the solution", NULL, output, output, sizeof(output), &write));
  PetscOptionsEnd();
  if (write) PetscCall(CheckVTUPath(PETSC_COMM_WORLD, output));
  PetscCall(OutputCheck(PETSC_COMM_WORLD, output, (const char *const[]){"-mesh", "-velocity", NULL}));
  PetscCall(WaveCreateFromOptions(PETSC_COMM_WORLD, &wave));
  PetscCall(WaveCreateSolver(&wave, &ksp));
  PetscCall(ArgumentsRefuseUnknown(ksp));

  /* Mesh: a distributed DMPlex of triangles, and its flat form for the element loops */
  PetscCall(WaveCreatePlex(&wave, &dm));
  PetscCall(TriMeshCreateFromPlex(PETSC_COMM_WORLD, dm, &mesh));

  /* Assemble */
  PetscCall(WaveAssembleOperator(&wave, &mesh, 0, &A));
  PetscCall(WaveAssembleLoad(&wave, &mesh, wave.source, &b));
  PetscCall(VecDuplicate(b, &u));
  PetscCall(VecGetSize(b, &size));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Helmholtz: %" PetscInt_FMT " unknowns, k = %.4g, h = %.4g, %.1f points per wavelength\n", size, (double)wave.k,
                        (double)wave.h, (double)(2 * PETSC_PI / (wave.k * wave.h))));
  PetscCall(WaveCheckResolution(&wave));

  /* Multigrid also needs the problem on coarser meshes, and interpolation between them */
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(WaveSolverIsMultigrid(ksp, &multigrid));
  if (multigrid) {
    PetscCall(SetLevelsAndReport(&wave, dm, &mesh, ksp));
    PetscCall(SetTrainingSource(&wave, &mesh, ksp));
  }

  /* Solve, in the memory of the meshes that are no longer needed */
  PetscCall(DMDestroy(&dm));
  if (!write && wave.source != WAVE_SOURCE_MANUFACTURED) PetscCall(TriMeshDestroy(&mesh));
  PetscCall(SolveAndMeasure(ksp, NULL, b, u, &outcome));

  /* Write */
  if (wave.source == WAVE_SOURCE_MANUFACTURED) {
    PetscCall(WaveComputeError(&wave, &mesh, u, &error));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "relative L2 error: %.6e\n", (double)error));
  }
  if (write && outcome.converged) PetscCall(TriMeshWriteVTU(&mesh, u, output));
  PetscCall(ArgumentsWarnUnused());

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(TriMeshDestroy(&mesh));
  PetscCall(WaveDestroy(&wave));
  PetscCall(PetscFinalize());
  return outcome.converged ? EXIT_SUCCESS : EXIT_FAILURE;
}

#else

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "helmholtz needs PETSc with complex scalars: run build/complex/bin/helmholtz\n"));
  PetscCall(PetscFinalize());
  return EXIT_FAILURE;
}

#endif
