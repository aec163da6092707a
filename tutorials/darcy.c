static const char help[] = "Darcy flow through a porous medium, solved with PCLMG. See docs/darcy.md.\n\
  darcy -field shale -n 400 -pc_lmg_train -pc_lmg_save shale.h5\n\
  darcy -permeability spe_perm.dat -n 60,220,85 -cell_size 20,10,2 -flow y -output spe10.vtr\n\n";

/*
   The first experiment of Wang and Luo, "A Learnable Multigrid Framework via Graph Convolutions":

     -div(K grad p) = 0 in a box, with p = 1 on one face, p = 0 on the opposite one, and no flow through the others.

   K jumps by many orders of magnitude from one cell to the next, which is what makes the system hard.
*/
#include <petsclmg.h>
#include "common/arguments.h"
#include "common/errors.h"
#include "common/output.h"
#include "common/report.h"
#include "darcy/darcy.h"

int main(int argc, char **argv)
{
  MPI_Comm           comm;
  DarcySpec          spec;
  Darcy              darcy;
  DarcyInterpolation interpolation = DARCY_CONSTANT;
  Mat                A;
  Vec                b, p;
  KSP                ksp;
  PC                 pc;
  char               output[PETSC_MAX_PATH_LEN] = "";
  PetscBool          geometric, write, random_guess = PETSC_FALSE;
  PetscInt           ending, levels = PETSC_DECIDE;
  Outcome            outcome;

  PetscCall(UsePlainErrors(argv[0]));
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ArgumentsRead(argc, argv, (const char *const[]){"-field", "-permeability_layout", "-cell_size", "-flow", "-interpolation", NULL}));
  comm = PETSC_COMM_WORLD;

  /* A program that links the library registers it with this call; any other takes -dll_append */
  PetscCall(PCLMGInitializePackage());

  PetscCall(DarcySpecFromOptions(comm, &spec));
  PetscOptionsBegin(comm, NULL, "Darcy solve", NULL);
  PetscCall(PetscOptionsEnum("-interpolation", "Use geometric levels with this interpolation", NULL, DarcyInterpolations, (PetscEnum)interpolation,
                             (PetscEnum *)&interpolation, &geometric));
  PetscCall(PetscOptionsBool("-random_guess", "Start from a random pressure", NULL, random_guess, &random_guess, NULL));
  PetscCall(PetscOptionsString("-output", "Write pressure and permeability to this .vtr or .vts file", NULL, output, output, sizeof(output), &write));
  PetscOptionsEnd();
  PetscCall(OptionsLevels(&levels));
  PetscCall(PetscStrendswithwhich(output, (const char *const[]){".vtr", ".vts", NULL}, &ending));
  PetscCheck(!write || ending < 2, comm, PETSC_ERR_USER_INPUT, "The output '%s' must end in .vtr or .vts", output);
  PetscCall(OutputCheck(comm, output, (const char *const[]){"-permeability", NULL}));

  /* The DMDA, and the system on it */
  PetscCall(DarcyCreate(comm, &spec, &darcy));
  PetscCall(PetscPrintf(comm, "%s: %" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT " cells\n",
                        spec.permeability[0] ? spec.permeability : DarcyFields[spec.field], darcy.n[0], darcy.n[1], darcy.n[2]));
  PetscCall(DarcyAssemble(&darcy, &A, &b));
  PetscCall(VecDuplicate(b, &p));

  /* The matrix is symmetric positive definite, and so is PCLMG's default cycle, so CG applies */
  PetscCall(KSPCreate(comm, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(ksp, 1e-8, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCLMG));
  if (random_guess) {
    PetscCall(DarcySample(&darcy, DarcyRandomPressure, p));
    PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
    PetscCall(KSPConvergedDefaultSetUIRNorm(ksp));
  }

  /* PCLMG finds its levels in the matrix. Under -pc_mg_levels it coarsens the DMDA, as PCMG does. The DM is inactive, as it assembles nothing. */
  PetscCall(KSPSetDM(ksp, darcy.da));
  PetscCall(KSPSetDMActive(ksp, KSP_DMACTIVE_ALL, PETSC_FALSE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(ArgumentsRefuseUnknown(ksp));

  /* PCLMG is a PCMG, so it also takes levels from the application, by PCMGSetLevels() and PCMGSetInterpolation() */
  if (geometric) {
    PetscCall(DarcySetLevels(&darcy, interpolation, levels, pc));
    PetscCall(PCSetFromOptions(pc)); /* some -pc_mg_* options act only on levels that exist */
  }

  /* Loading, training and saving the weights all happen in the set-up, as -pc_lmg_* asks */
  PetscCall(SolveAndMeasure(ksp, NULL, b, p, &outcome));

  if (darcy.manufactured) {
    PetscReal error;

    PetscCall(DarcyManufacturedError(&darcy, p, &error));
    PetscCall(PetscPrintf(comm, "L2 error %.6e\n", (double)error));
  }
  if (write && outcome.converged) PetscCall(DarcyWrite(&darcy, p, output));
  PetscCall(ArgumentsWarnUnused());

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&p));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(DarcyDestroy(&darcy));
  PetscCall(PetscFinalize());
  return outcome.converged ? EXIT_SUCCESS : EXIT_FAILURE;
}
