/* A PETSc program that knows nothing of PCLMG. It solves the 1D Laplacian, fails unless it finds the known solution, and prints its types. */
#include <petsctao.h>

int main(int argc, char **argv)
{
  const PetscInt rows = 2000;
  PetscInt       first, last;
  PetscReal      error;
  const char    *types[3];
  char           method[32] = "";
  Mat            A;
  Vec            x, b;
  KSP            ksp;
  PC             pc;
  Tao            tao;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rows, rows, 3, NULL, 2, NULL, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt i = first; i < last; i++)
    for (PetscInt j = PetscMax(i - 1, 0); j < PetscMin(i + 2, rows); j++) PetscCall(MatSetValue(A, i, j, i == j ? 2 : -1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecSet(x, 1));
  PetscCall(MatMult(A, x, b));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetTolerances(ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, 50));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(VecShift(x, -1));
  PetscCall(VecNorm(x, NORM_INFINITY, &error));
  PetscCheck(error < 1e-5, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "The error is %g", (double)error);

  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-tao_type", method, sizeof(method), NULL));
  if (*method) PetscCall(TaoSetType(tao, method));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPGetType(ksp, &types[0]));
  PetscCall(PCGetType(pc, &types[1]));
  PetscCall(TaoGetType(tao, &types[2]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s %s %s\n", types[0], types[1], types[2] ? types[2] : "none"));
  PetscCall(TaoDestroy(&tao));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  return PetscFinalize();
}
