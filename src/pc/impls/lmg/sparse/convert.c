/*
   A matrix of any type as MATAIJ. MatConvert() serves only some: it does not preallocate for the subclasses of AIJ, and it disassembles a
   parallel BAIJ or SELL matrix, which frees arrays that a MatFDColoring points into.
*/
#include "sparse/rows.h"

/* A matrix that MatGetRow() reads, with some of the entries of this rank's rows */
typedef struct {
  Mat             matrix;
  PetscInt        row, column; /* the number that it gives to the first of those rows, and what its columns lack of their global numbers */
  const PetscInt *ghosts;      /* or else the global number of each column */
} Part;

static inline PetscInt GlobalColumn(const Part *part, PetscInt column)
{
  return part->ghosts ? part->ghosts[column] : part->column + column;
}

static PetscErrorCode CountPart(const Part *part, PetscInt n, PetscLayout columns, PetscInt own[], PetscInt far[], PetscInt *longest)
{
  const PetscInt *column;
  PetscInt        length;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) {
    PetscCall(MatGetRow(part->matrix, part->row + i, &length, &column, NULL));
    for (PetscInt k = 0; k < length; k++) {
      const PetscInt j = GlobalColumn(part, column[k]);

      (j >= columns->rstart && j < columns->rend ? own : far)[i]++;
    }
    *longest = PetscMax(*longest, length);
    PetscCall(MatRestoreRow(part->matrix, part->row + i, &length, &column, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyPart(const Part *part, PetscLayout rows, PetscInt longest, Mat aij)
{
  const PetscInt    *column;
  const PetscScalar *value;
  PetscInt           length, *global;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(longest, &global));
  for (PetscInt i = 0; i < rows->n; i++) {
    PetscCall(MatGetRow(part->matrix, part->row + i, &length, &column, &value));
    for (PetscInt k = 0; k < length; k++) global[k] = GlobalColumn(part, column[k]);
    PetscCall(MatSetValues(aij, 1, &(PetscInt){rows->rstart + i}, length, global, value, INSERT_VALUES));
    PetscCall(MatRestoreRow(part->matrix, part->row + i, &length, &column, &value));
  }
  PetscCall(PetscFree(global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyRows(Mat A, Mat *aij)
{
  Part        parts[2] = {{.matrix = A}};
  PetscLayout rows, columns;
  PetscInt   *own, *far, longest = 0;
  PetscBool   sell;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(A, &rows, &columns));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPISELL, &sell));
  if (sell) {
    PetscCall(MatMPISELLGetSeqSELL(A, &parts[0].matrix, &parts[1].matrix, &parts[1].ghosts));
    parts[0].column = columns->rstart;
  } else parts[0].row = rows->rstart;
  PetscCall(PetscCalloc2(rows->n, &own, rows->n, &far));
  for (int p = 0; p < 2 && parts[p].matrix; p++) PetscCall(CountPart(&parts[p], rows->n, columns, own, far, &longest));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), aij));
  PetscCall(MatSetSizes(*aij, rows->n, columns->n, rows->N, columns->N));
  PetscCall(MatSetBlockSizesFromMats(*aij, A, A));
  PetscCall(MatSetType(*aij, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*aij, 0, own));
  PetscCall(MatMPIAIJSetPreallocation(*aij, 0, own, 0, far));
  PetscCall(PetscFree2(own, far));
  for (int p = 0; p < 2 && parts[p].matrix; p++) PetscCall(CopyPart(&parts[p], rows, longest, *aij));
  PetscCall(MatAssemblyBegin(*aij, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*aij, MAT_FINAL_ASSEMBLY));
  PetscCall(MatPropagateSymmetryOptions(A, *aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IsPlainAIJ(Mat A, PetscBool *plain)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, plain, MATSEQAIJ, MATMPIAIJ, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new reference to A if it is MATAIJ, else to a copy that is */
PetscErrorCode GetPlainAIJ(Mat A, Mat *aij)
{
  PetscBool plain, readable;

  PetscFunctionBegin;
  PetscCall(IsPlainAIJ(A, &plain));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &readable, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, MATSEQSELL, ""));
  if (!readable) PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPISELL, &readable));
  *aij = NULL;
  PetscCall(plain ? HoldMatrix(A, aij) : readable ? CopyRows(A, aij) : MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* diag(left) A diag(right); either may be NULL */
PetscErrorCode CreateScaledMatrix(Mat A, Vec left, Vec right, Mat *B)
{
  PetscFunctionBegin;
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, B));
  PetscCall(MatDiagonalScale(*B, left, right));
  PetscFunctionReturn(PETSC_SUCCESS);
}
