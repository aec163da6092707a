static const char help[] = "Tries PCLMG on a matrix from a file, such as Matrix Market, .npz, .mat or PETSc's binary format. See docs/solve.md.\n\
  lmg-solve -matrix A.mtx -compare\n\
  lmg-solve -matrix A.mtx -rhs b.mtx -output x.mtx -pc_lmg_train -pc_lmg_save weights.h5\n\n";

#include <petsclmg.h>
#include "common/arguments.h"
#include "common/errors.h"
#include "common/output.h"
#include "common/random.h"
#include "common/system.h"
#include "io/load.h"

/* Without a file, b = A x for a random x. That has a solution even if A is singular, and unlike x = 1 it is no easy case for multigrid. */
static PetscErrorCode CreateRHS(Mat A, Vec *b[])
{
  Vec          x;
  PetscInt     first, end;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &x, NULL));
  PetscCall(VecDuplicateVecs(x, 1, b));
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt i = first; i < end; i++) values[i - first] = 2 * RandomUniform(0, i) - 1;
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscCall(MatMult(A, x, **b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The near null space, such as the rigid-body modes of elasticity, tells multigrid what its coarse levels must represent */
static PetscErrorCode AttachModes(Mat A, const char path[])
{
  Vec         *modes;
  PetscInt     count;
  MatNullSpace space;

  PetscFunctionBeginUser;
  PetscCall(LoadVectors("-modes", path, A, &count, &modes));
  /* A MatNullSpace takes an orthonormal basis */
  for (PetscInt m = 0; m < count; m++) {
    PetscReal before, after;

    PetscCall(VecNorm(modes[m], NORM_2, &before));
    for (PetscInt earlier = 0; earlier < m; earlier++) {
      PetscScalar dot;

      PetscCall(VecDot(modes[m], modes[earlier], &dot));
      PetscCall(VecAXPY(modes[m], -dot, modes[earlier]));
    }
    PetscCall(VecNorm(modes[m], NORM_2, &after));
    PetscCheck(after > PETSC_SMALL * before, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
               "%s: mode %" PetscInt_FMT " is zero or a combination of the ones before it", path, m + 1);
    PetscCall(VecScale(modes[m], 1 / after));
  }
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, count, modes, &space));
  PetscCall(MatSetNearNullSpace(A, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(VecDestroyVecs(count, &modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char      matrix[PETSC_MAX_PATH_LEN] = "", rhs[PETSC_MAX_PATH_LEN] = "", modes[PETSC_MAX_PATH_LEN] = "", output[PETSC_MAX_PATH_LEN] = "";
  PetscInt  block_size = PETSC_DECIDE, levels, rows, count = 0;
  PetscBool compare = PETSC_FALSE, asked_help, converged = PETSC_TRUE;
  int       blocked;
  System    system;
  MatInfo   info;
  Vec      *b, *x;
  KSP       ksp;

  PetscCall(UsePlainErrors(argv[0]));
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ArgumentsRead(
      argc, argv,
      (const char *const[]){"-matrix", "-rhs", "-modes", "-output", "-matrix_triangle", "-matrix_variable", "-rhs_variable", "-modes_variable", NULL}));
  PetscCall(PCLMGInitializePackage());
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "The system to solve", NULL);
  PetscCall(PetscOptionsString("-matrix", "File of the matrix", NULL, matrix, matrix, sizeof(matrix), NULL));
  PetscCall(PetscOptionsString("-rhs", "File of right-hand sides; by default the matrix's, or a random one", NULL, rhs, rhs, sizeof(rhs), NULL));
  PetscCall(PetscOptionsString("-modes", "File of the near null space, a vector a column", NULL, modes, modes, sizeof(modes), NULL));
  PetscCall(OptionsCounts(PetscOptionsObject, "-block_size", "Unknowns at each node", 1, &block_size, &blocked));
  PetscCall(PetscOptionsBool("-compare", "Also solve with GAMG, BoomerAMG, ML and MUMPS, at their defaults and tuned", NULL, compare, &compare, NULL));
  PetscCall(PetscOptionsString("-output", "File for the solution: Matrix Market if it ends in .mtx, else binary", NULL, output, output, sizeof(output), NULL));
  PetscOptionsEnd();
  if (!matrix[0]) {
    PetscCall(PetscOptionsHasHelp(NULL, &asked_help));
    if (!asked_help)
      PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "Name a matrix, as in: lmg-solve -matrix A.mtx -compare. For the options, add -help.\n"));
    PetscCall(PetscFinalize());
    return asked_help ? EXIT_SUCCESS : EXIT_FAILURE;
  }
  PetscCall(OptionsLevels(&levels));
  PetscCall(OutputCheck(PETSC_COMM_WORLD, output, (const char *const[]){"-matrix", "-rhs", "-modes", NULL}));

  /* The system */
  PetscCall(LoadSystem(PETSC_COMM_WORLD, matrix, block_size, &system.A, &count, rhs[0] ? NULL : &b));
  if (rhs[0]) PetscCall(LoadVectors("-rhs", rhs, system.A, &count, &b));
  if (!count) PetscCall(CreateRHS(system.A, &b));
  system.b = b[0];
  if (modes[0]) PetscCall(AttachModes(system.A, modes));
  PetscCall(SystemClassify(&system));
  PetscCall(MatGetSize(system.A, &rows, NULL));
  PetscCall(MatGetInfo(system.A, MAT_GLOBAL_SUM, &info));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %" PetscInt_FMT " rows, %.0f nonzeros, %s%s; the default method is %s\n", matrix, rows, info.nz_used,
                        system.hermitian ? "" : "not ", PetscDefined(USE_COMPLEX) ? "Hermitian" : "symmetric", system.cg ? "CG" : "GMRES"));
  if (count) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " right-hand side%s from %s\n", count, count > 1 ? "s" : "", rhs[0] ? rhs : matrix));
  else count = 1;

  /* Loading, training and saving the weights all happen in the set-up, as -pc_lmg_* asks */
  PetscCall(VecDuplicateVecs(system.b, count, &x));
  PetscCall(SystemCreateSolver(&system, NULL, PCLMG, &ksp));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(ArgumentsRefuseUnknown(ksp));
  if (compare) PetscCall(SystemCompare(&system, ksp, x[0], &converged));
  if (converged) PetscCall(SystemSolveAll(&system, ksp, count - compare, b + compare, x + compare, &converged));
  if (output[0] && converged) PetscCall(OutputVectors(count, x, output));
  PetscCall(ArgumentsWarnUnused());

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroyVecs(count, &x));
  PetscCall(VecDestroyVecs(count, &b));
  PetscCall(MatDestroy(&system.A));
  PetscCall(PetscFinalize());
  return converged ? EXIT_SUCCESS : EXIT_FAILURE;
}
