/* The triple product against PETSc's, on random patterns, block shapes and partitions, when it is new and after new values. */
// test: np=1,3
#include "support/core.h"

/* So many of the blocks are on ranks before this one. The last seed leaves a rank empty. */
static PetscInt CountBefore(PetscInt seed, PetscInt blocks, PetscMPIInt rank, PetscMPIInt size)
{
  if (rank == size) return blocks;
  return seed % 3 == 2 && rank == 1 ? 0 : (PetscInt)((PetscReal)blocks * PetscSqr((PetscReal)rank / (PetscReal)size));
}

/* Whole blocks, of which about the given share are there */
static PetscErrorCode CreateRandom(PetscInt seed, PetscInt cut, const PetscInt blocks[2], const PetscInt shape[2], PetscReal share, Mat *A)
{
  PetscInt    local[2], first, end;
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  for (int d = 0; d < 2; d++) local[d] = shape[d] * (CountBefore(cut, blocks[d], rank + 1, size) - CountBefore(cut, blocks[d], rank, size));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, local[0], local[1], PETSC_DETERMINE, PETSC_DETERMINE, local[1], NULL, blocks[1] * shape[1] - local[1], NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = 0; j < blocks[1] * shape[1]; j++)
      if (Noise(seed, i / shape[0] * blocks[1] + j / shape[1]) < 2 * share - 1)
        PetscCall(MatSetValue(*A, i, j, ScalarOf(Noise(seed + 1, i * 1000 + j), Noise(seed + 2, i * 1000 + j)), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each row is in one of the aggregates, or in none */
static PetscErrorCode CreateAggregates(PetscInt seed, Mat *P)
{
  PetscInt first, end, columns, rows, own;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(*P, &rows, &own));
  PetscCall(MatDestroy(P));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, own, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 1, NULL, P));
  PetscCall(MatGetSize(*P, NULL, &columns));
  PetscCall(MatGetOwnershipRange(*P, &first, &end));
  for (PetscInt i = first; i < end; i++) PetscCall(MatSetValue(*P, i, (PetscInt)((Noise(seed, i) + 1) / 2 * (PetscReal)(columns + 1)) - 1, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VerifyProduct(Mat L, Mat A, Mat P, Mat product, const char when[])
{
  Mat       AP, expected;
  PetscReal norm, error;

  PetscFunctionBegin;
  PetscCall(MatMatMult(A, P, MAT_INITIAL_MATRIX, 2.0, &AP));
  PetscCall(MatTransposeMatMult(L, AP, MAT_INITIAL_MATRIX, 2.0, &expected));
  PetscCall(MatNorm(expected, NORM_FROBENIUS, &norm));
  PetscCall(MatAXPY(expected, -1, product, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatNorm(expected, NORM_FROBENIUS, &error));
  Verify(norm > 0 && error <= 1e-14 * norm, "%s, the product is off by %g in %g", when, (double)error, (double)norm);
  PetscCall(MatDestroy(&AP));
  PetscCall(MatDestroy(&expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaleAtRandom(PetscInt seed, Mat A)
{
  Vec left, right;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &right, &left));
  PetscCall(FillWithNoise(left, seed));
  PetscCall(FillWithNoise(right, seed + 1));
  PetscCall(MatDiagonalScale(A, left, right));
  PetscCall(VecDestroy(&left));
  PetscCall(VecDestroy(&right));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scalars have rows enough for several batches of terms */
static PetscErrorCode Check(PetscInt seed, PetscInt height, PetscInt width, PetscBool plain)
{
  const PetscInt fine = (height * width > 1 ? 30 : 200) + seed, coarse = fine / 3;
  Mat            A, P, L, product;
  Product       *kept  = NULL;
  PetscObjectId  first = 0, id;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("-seed %" PetscInt_FMT " -blocks %" PetscInt_FMT ",%" PetscInt_FMT " -plain %d", seed, height, width, (int)plain));
  PetscCall(CreateRandom(10 * seed, seed, (PetscInt[]){fine, fine}, (PetscInt[]){height, height}, 0.1, &A));
  for (int m = 0; m < 2; m++) PetscCall(CreateRandom(10 * seed + 3 + 3 * m, seed, (PetscInt[]){fine, coarse}, (PetscInt[]){height, width}, 0.15, m ? &L : &P));
  if (plain) PetscCall(CreateAggregates(seed, &P));
  if (plain || seed % 2) PetscCall(HoldMatrix(P, &L));
  PetscCall(CreateTripleProduct(L, A, P, height, width, &product));
  PetscCall(VerifyProduct(L, A, P, product, "When new"));
  for (PetscInt round = 0; round < 3; round++) {
    PetscCall(ScaleAtRandom(round, round < 2 || plain ? A : P));
    PetscCall(UpdateTripleProduct(L, A, 1, P, height, width, &kept, &product));
    PetscCall(VerifyProduct(L, A, P, product, "After new values"));
    PetscCall(PetscObjectGetId((PetscObject)product, round ? &id : &first));
    Verify(!round || id == first, "New values made a new matrix");
  }
  PetscCall(MatDestroy(&P));
  PetscCall(CreateRandom(10 * seed + 9, seed, (PetscInt[]){fine, coarse}, (PetscInt[]){height, width}, 0.2, &P));
  if (plain || seed % 2) PetscCall(HoldMatrix(P, &L));
  PetscCall(UpdateTripleProduct(L, A, 1, P, height, width, &kept, &product));
  PetscCall(VerifyProduct(L, A, P, product, "After a new pattern in P"));
  PetscCall(ProductDestroy(&kept));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&P));
  PetscCall(MatDestroy(&L));
  PetscCall(MatDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscInt shapes[][2] = {{1, 1}, {2, 3}, {3, 3}, {3, 6}, {6, 6}, {4, 5}, {1, 2}, {2, 2}, {4, 4}};

  PetscCall(CasesBegin(&argc, &argv));
  for (PetscInt seed = 0; seed < 2 * LENGTH(shapes); seed++)
    PetscCall(Check(seed, shapes[seed % LENGTH(shapes)][0], shapes[seed % LENGTH(shapes)][1], PETSC_FALSE));
  for (PetscInt seed = 1; seed < 7; seed++) PetscCall(Check(seed, 1, 1, (PetscBool)(seed > 3)));
  PetscCall(CasesEnd());
  return 0;
}
