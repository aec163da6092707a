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

/* The arrays of a sequential BAIJ matrix, which stores each block by columns */
typedef struct {
  Mat             matrix;
  PetscInt        n;
  const PetscInt *start, *column;
  const PetscInt *ghosts; /* the global number of each block column, if it is not its own */
  PetscScalar    *value;
} BlockPart;

UNROLLED void SpreadBlocks(PetscInt bs, const BlockPart *from, Block to)
{
  PetscInt at = to.start[0] = 0;

  for (PetscInt i = 0; i < from->n; i++)
    for (PetscInt a = 0; a < bs; a++) {
      for (PetscInt k = from->start[i]; k < from->start[i + 1]; k++, at += bs) {
        const PetscInt first = bs * (from->ghosts ? from->ghosts[from->column[k]] : from->column[k]);

        for (PetscInt b = 0; b < bs; b++) {
          to.column[at + b] = first + b;
          to.value[at + b]  = from->value[((size_t)k * bs + b) * bs + a];
        }
      }
      to.start[i * bs + a + 1] = at;
    }
}

/* Far faster than row by row, which matters where each Newton step brings new values */
static PetscErrorCode CopyBlocks(Mat A, PetscBool parallel, Mat *aij)
{
  BlockPart   parts[2] = {{.matrix = A}};
  PetscInt    bs, entries[2] = {0};
  PetscLayout columns;
  PetscBool   done;
  Rows        rows;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(A, &bs));
  PetscCall(MatGetLayouts(A, NULL, &columns));
  if (parallel) PetscCall(MatMPIBAIJGetSeqBAIJ(A, &parts[0].matrix, &parts[1].matrix, &parts[1].ghosts));
  for (BlockPart *part = parts; part <= parts + parallel; part++) {
    PetscCall(MatGetRowIJ(part->matrix, 0, PETSC_FALSE, PETSC_TRUE, &part->n, &part->start, &part->column, &done));
    PetscCall(MatSeqBAIJGetArray(part->matrix, &part->value));
    PetscCall(PetscIntMultError(part->start[part->n], bs * bs, &entries[part - parts]));
  }
  PetscCall(RowsCreate(PetscObjectComm((PetscObject)A), columns, parts->n * bs, entries[0], entries[1], &rows));
  RowsPrefault(&rows, entries[0]);
  if (bs == 2) SpreadBlocks(2, parts, rows.own);
  else if (bs == 3) SpreadBlocks(3, parts, rows.own);
  else SpreadBlocks(bs, parts, rows.own);
  if (rows.far.start) SpreadBlocks(bs, parts + 1, rows.far);
  for (BlockPart *part = parts; part <= parts + parallel; part++) {
    PetscCall(MatSeqBAIJRestoreArray(part->matrix, &part->value));
    PetscCall(MatRestoreRowIJ(part->matrix, 0, PETSC_FALSE, PETSC_TRUE, &part->n, &part->start, &part->column, &done));
  }
  PetscCall(RowsToMat(&rows, aij));
  PetscCall(MatSetBlockSizes(*aij, bs, bs));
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
  PetscBool plain, readable, blocks[2];

  PetscFunctionBegin;
  PetscCall(IsPlainAIJ(A, &plain));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &readable, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, MATSEQSELL, ""));
  if (!readable) PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPISELL, &readable));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATSEQBAIJ, &blocks[0]));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPIBAIJ, &blocks[1]));
  *aij = NULL;
  if (blocks[0] || blocks[1]) PetscCall(CopyBlocks(A, blocks[1], aij));
  else PetscCall(plain ? HoldMatrix(A, aij) : readable ? CopyRows(A, aij) : MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A copy of a MATAIJ matrix without its stored zeros, of which the whole blocks of uncoupled fields are mostly made */
PetscErrorCode CreateThinnedMatrix(Mat A, Mat *thinned)
{
  Rows from, to;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(A, &from));
  PetscCall(RowsCreate(from.comm, from.columns, from.n, from.own.start[from.n], FarBegin(&from, from.n), &to));
  for (int far = 0; far < (to.far.start ? 2 : 1); far++) {
    const Block in = far ? from.far : from.own, out = far ? to.far : to.own;

    for (PetscInt i = 0, at = 0; i < from.n; i++) {
      for (PetscInt k = in.start[i]; k < in.start[i + 1]; k++) {
        out.column[at] = far ? from.ghosts[in.column[k]] : in.column[k];
        out.value[at]  = in.value[k];
        at += in.value[k] != 0.0;
      }
      out.start[i + 1] = at;
    }
  }
  PetscCall(RowsDestroy(&from));
  PetscCall(RowsToMat(&to, thinned));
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
