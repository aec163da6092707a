static const char help[] = "Times 8 right-hand sides together and apart, under PCMatApply() and under KSPLMG. It takes the systems that `timed` does.\n\n";

#include <petsclmg.h>
#include "common/random.h"
#include "compat.h"
#include "support/systems.h"

#define COUNT 8

typedef struct {
  KSP ksp;
  Mat B, X;
} Block;

/* Each column is the system's own load, with each entry times a random factor from 0 to 2 */
static PetscErrorCode CreateLoads(Vec b, Mat *B)
{
  const PetscScalar *load;
  PetscScalar       *values;
  PetscInt           first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(b, &first, &end));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, end - first, PETSC_DECIDE, PETSC_DETERMINE, COUNT, NULL, B));
  PetscCall(VecGetArrayRead(b, &load));
  PetscCall(MatDenseGetArrayWrite(*B, &values));
  for (PetscInt c = 0; c < COUNT; c++)
    for (PetscInt i = first; i < end; i++) values[c * (end - first) + i - first] = 2 * RandomUniform(c, i) * load[i - first];
  PetscCall(MatDenseRestoreArrayWrite(*B, &values));
  PetscCall(VecRestoreArrayRead(b, &load));
  PetscCall(MatAssemblyBegin(*B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*B, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(const Block *block, PetscBool solve, PetscBool together)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(block->ksp, &pc));
  if (together) PetscCall(solve ? KSPMatSolve(block->ksp, block->B, block->X) : PCMatApply(pc, block->B, block->X));
  for (PetscInt c = 0; !together && c < COUNT; c++) {
    Vec b, x;

    PetscCall(MatDenseGetColumnVecRead(block->B, c, &b));
    PetscCall(MatDenseGetColumnVecWrite(block->X, c, &x));
    PetscCall(solve ? KSPSolve(block->ksp, b, x) : PCApply(pc, b, x));
    PetscCall(MatDenseRestoreColumnVecWrite(block->X, c, &x));
    PetscCall(MatDenseRestoreColumnVecRead(block->B, c, &b));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Time(const Block *block, PetscBool solve, PetscBool together, int runs)
{
  double   seconds;
  PetscInt steps;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  seconds = -MPI_Wtime();
  for (int run = 0; run < runs; run++) PetscCall(Run(block, solve, together));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  seconds += MPI_Wtime();
  PetscCall(KSPGetIterationNumber(block->ksp, &steps));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s %s: %.4f s", solve ? "solves" : "cycles", together ? "together" : "apart", seconds / runs));
  PetscCall(solve ? PetscPrintf(PETSC_COMM_WORLD, ", %" PetscInt_FMT " iterations\n", steps) : PetscPrintf(PETSC_COMM_WORLD, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Block    block;
  MatInfo  info;
  PetscInt rows;
  Mat      A;
  Vec      b;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SystemCreateFromOptions(&A, &b));
  PetscCall(SystemCreateSolver(A, &block.ksp));
  PetscCall(KSPSetType(block.ksp, KSPLMG));
  PetscCall(KSPSetErrorIfNotConverged(block.ksp, PETSC_TRUE));
  PetscCall(CreateLoads(b, &block.B));
  PetscCall(MatDuplicate(block.B, MAT_COPY_VALUES, &block.X));
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "rows %" PetscInt_FMT ", entries a row %.1f\n", rows, info.nz_used / (double)rows));
  /* The first run together pays for the set-up, and for the work vectors of both ways */
  for (int solve = 1; solve >= 0; solve--) {
    PetscCall(Run(&block, (PetscBool)solve, PETSC_TRUE));
    for (int together = 0; together < 2; together++) PetscCall(Time(&block, (PetscBool)solve, (PetscBool)together, solve ? 1 : 4));
  }
  PetscCall(KSPDestroy(&block.ksp));
  PetscCall(MatDestroy(&block.B));
  PetscCall(MatDestroy(&block.X));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscCall(PetscFinalize());
  return 0;
}
