#include "sparse/inverse.h"

/* The matrix need not store its blocks whole */
PetscErrorCode InvertDiagonalBlocks(Mat A, PetscScalar **inverse)
{
  Mat      local, aij;
  Rows     rows;
  PetscInt bs;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(A, &bs));
  PetscCall(MatGetDiagonalBlock(A, &local));
  PetscCall(GetPlainAIJ(local, &aij));
  PetscCall(RowsFromMat(aij, &rows));
  PetscCall(PetscCalloc1((size_t)rows.n * bs, inverse));
  for (PetscInt first = 0; first < rows.n; first += bs) {
    PetscScalar *block = *inverse + (size_t)first * bs;

    for (PetscInt a = 0; a < bs; a++)
      for (PetscInt k = rows.own.start[first + a]; k < rows.own.start[first + a + 1] && rows.own.column[k] < first + bs; k++)
        if (rows.own.column[k] >= first) block[(rows.own.column[k] - first) * bs + a] = rows.own.value[k];
    (void)InvertBlock(bs, block);
  }
  PetscCall(RowsDestroy(&rows));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}
