static const char help[] = "Solves -Laplace u - k^2 u = f by linear elements on a DMPlex, with PCLMG. See docs/helmholtz.md.\n\
The defaults are the problem of Wang and Luo, \"A Learnable Multigrid Framework via Graph Convolutions\".\n\n\
  helmholtz -wavenumber 16pi -n 256 -pc_lmg_train -pc_lmg_save wave.h5\n\
  helmholtz -wavenumber 32pi -n 512 -pc_lmg_load wave.h5 -output u.vtu\n\
  helmholtz -mesh room.msh -speed 343 -frequency 250 -rigid_wall floor,walls -source_at 1,2,1.5\n\
  helmholtz -velocity marmousi.dat -spacing 25 -frequency 5 -free_surface top\n\n";

#include <petsclmg.h>
#include "common/arguments.h"
#include "common/errors.h"
#include "common/output.h"
#include "common/report.h"
#include "helmholtz/helmholtz.h"

#if defined(PETSC_USE_COMPLEX)

int main(int argc, char **argv)
{
  MPI_Comm  comm;
  char      output[PETSC_MAX_PATH_LEN] = "";
  PetscBool write, vtu, train = PETSC_FALSE;
  PetscInt  size, levels;
  Outcome   outcome;
  Wave      wave;
  DM        dm;
  Mat       A;
  Vec       b, u;
  KSP       ksp;

  PetscCall(UsePlainErrors(argv[0]));
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ArgumentsRead(argc, argv,
                          (const char *const[]){"-wavenumber", "-domain", "-n", "-source", "-refine", "-points_per_wavelength", "-speed", "-origin",
                                                "-source_at", "-free_surface", "-rigid_wall", NULL}));
  comm = PETSC_COMM_WORLD;

  /* The options, all checked before the work begins */
  PetscOptionsBegin(comm, NULL, "Helmholtz output", NULL);
  PetscCall(PetscOptionsString("-output", "A .vtu file for the solution", NULL, output, output, sizeof(output), &write));
  PetscOptionsEnd();
  PetscCall(PetscStrendswith(output, ".vtu", &vtu));
  PetscCheck(vtu || !write, comm, PETSC_ERR_USER_INPUT, "The output file's name must end in .vtu, unlike '%s'", output);
  PetscCall(OutputCheck(comm, output, (const char *const[]){"-mesh", "-velocity", NULL}));
  PetscCall(WaveCreateFromOptions(comm, &wave));
  PetscCall(WaveCreateSolver(&wave, &ksp, &levels));
  PetscCall(ArgumentsRefuseUnknown(ksp));
  PetscCall(WaveCheckResolution(&wave));

  /* The mesh: a distributed DMPlex, with labels for the boundary and a section for the unknowns */
  PetscCall(WaveCreateMesh(&wave, &dm));

  /* The system */
  PetscCall(DMCreateMatrix(dm, &A));
  PetscCall(WaveAssembleOperator(&wave, dm, A));
  PetscCall(WaveAssembleLoad(&wave, dm, wave.source, &b));
  PetscCall(VecDuplicate(b, &u));
  PetscCall(VecGetSize(b, &size));
  PetscCall(PetscPrintf(comm, "Helmholtz: %" PetscInt_FMT " unknowns, k = %.4g, h = %.4g, %.1f points per wavelength\n", size, (double)wave.k, (double)wave.h,
                        (double)(2 * PETSC_PI / (wave.k * wave.h))));

  /* The solver has the matrix, so its DM only describes the levels. With no coarser mesh, lmg makes its own from the matrix. */
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetDM(ksp, dm));
  PetscCall(KSPSetDMActive(ksp, KSP_DMACTIVE_ALL, PETSC_FALSE));

  /* Otherwise it does as PCMG does: it asks the DM for each coarser mesh and interpolation, and the callback for the operator there */
  if (levels > 1) {
    const double start = MPI_Wtime();

    PetscCall(WaveCoarsenMesh(&wave, dm, levels));
    PetscCall(DMKSPSetComputeOperators(dm, WaveComputeOperator, &wave));
    PetscCall(PetscPrintf(comm, "levels: %.3f s\n", MPI_Wtime() - start));
  }

  /* Training always sees the training source, so that a solve for another source is a fair test of the weights */
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-pc_lmg_train", &train, NULL));
  if (train) {
    Vec load;
    PC  pc;

    PetscCall(WaveAssembleLoad(&wave, dm, WAVE_SOURCE_TRAIN, &load));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCLMGSetTrainingRHS(pc, load));
    PetscCall(VecDestroy(&load));
  }

  /* KSPSetUp() and KSPSolve(), timed */
  PetscCall(SolveAndMeasure(ksp, NULL, b, u, &outcome));

  if (wave.source == WAVE_SOURCE_MANUFACTURED) {
    PetscReal error;

    PetscCall(WaveComputeError(&wave, dm, u, &error));
    PetscCall(PetscPrintf(comm, "relative L2 error: %.6e\n", (double)error));
  }
  if (write && outcome.converged) PetscCall(WaveWrite(&wave, dm, u, output));
  PetscCall(ArgumentsWarnUnused());

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&dm));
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
