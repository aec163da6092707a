static const char help[] = "Times one solver, under CG to 1e-8, on a generated medium whose DMDA the preconditioner may coarsen.\n\
  -cells NX,NY[,NZ] -scheme cells|vertices|elements|elastic -medium uniform|lognormal|shale|channels\n\n";

#include "common/report.h"
#include "support/media.h"
#include "support/systems.h"

int main(int argc, char **argv)
{
  Ground    ground    = {.cells = {64, 64}, .seed = 100};
  PetscInt  dimension = 3;
  PetscBool converged;
  Mat       A;
  DM        da;
  KSP       ksp;
  PC        pc;
  Vec       b, x;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-cells", ground.cells, &dimension, NULL));
  PetscCall(PetscOptionsGetEnum(NULL, NULL, "-scheme", Discretisations, (PetscEnum *)&ground.scheme, NULL));
  PetscCall(PetscOptionsGetEnum(NULL, NULL, "-medium", Media, (PetscEnum *)&ground.medium, NULL));
  PetscCall(GroundAssemble(PETSC_COMM_WORLD, &ground, &A));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecSetRandom(b, NULL));
  PetscCall(VecShift(b, -0.5));
  PetscCall(SystemCreateSolver(A, &ksp));
  PetscCall(MatGetDM(A, &da));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetDM(pc, da));
  PetscCall(SolveAndReport(ksp, b, x, &converged));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(PetscFinalize());
  return converged ? EXIT_SUCCESS : EXIT_FAILURE;
}
