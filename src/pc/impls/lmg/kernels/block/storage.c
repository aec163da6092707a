/* Copies a matrix of whole blocks into single precision. */
#include "kernels/block/block.h"

static PetscErrorCode Allocate(Mat matrix, Rows *rows, Blocks *A)
{
  PetscFunctionBegin;
  PetscCall(MatGetBlockSizes(matrix, &A->height, &A->width));

  const size_t entries = (size_t)rows->own.start[rows->n] + (size_t)FarBegin(rows, rows->n);

  A->n       = rows->n / A->height;
  A->nghosts = rows->nghosts;
  PetscCall(PetscMalloc3(A->n + 1, &A->start, entries / (size_t)(A->height * A->width), &A->column, entries + OVERREAD, &A->value));
  PrefaultArray(A->value, entries);
  PetscCall(RowsGetHalo(rows, &A->halo));
  PetscCall(PetscObjectReference((PetscObject)A->halo));
  A->start[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With `sums`, the diagonal blocks are left out, and each row's blocks are summed */
UNROLLED int Fill(PetscInt height, PetscInt width, const Rows *rows, PetscReal factor, float sums[], Blocks *A)
{
  const PetscInt ghosts = Padded(rows->columns->n), size = height * width;
  size_t         at = 0;

  for (PetscInt i = 0; i < A->n; i++) {
    PetscReal sum[MAX_BLOCK * MAX_BLOCK];

    for (PetscInt e = 0; e < size; e++) sum[e] = 0;
    for (int far = 0; far < (rows->nghosts ? 2 : 1); far++) {
      const Block   *part  = far ? &rows->far : &rows->own;
      const PetscInt first = part->start[i * height], length = part->start[i * height + 1] - first;

      for (PetscInt k = first; k < first + length; k += width) {
        for (PetscInt b = 0; b < width; b++)
          for (PetscInt a = 0; a < height; a++) {
            const PetscReal entry = factor * PetscRealPart(part->value[k + a * length + b]);

            sum[b * height + a] += entry;
            A->value[at * size + b * height + a] = (float)entry;
          }
        A->column[at] = (int32_t)(part->column[k] + far * ghosts);
        at += !sums || far || part->column[k] != i * height;
      }
    }
    for (PetscInt e = 0; sums && e < size; e++) sums[(size_t)i * size + e] = (float)sum[e];
    A->start[i + 1] = (int32_t)at;
  }
  for (int e = 0; e < OVERREAD; e++) A->value[at * size + e] = 0;
  return 0;
}

PetscErrorCode BlocksSetOperator(Mat matrix, PetscReal scale, Blocks *A)
{
  const PetscScalar *inverse;
  Rows               rows;

  PetscFunctionBegin;
  PetscCall(MatInvertBlockDiagonal(matrix, &inverse));
  PetscCall(RowsFromMat(matrix, &rows));
  if (!A->start) PetscCall(Allocate(matrix, &rows, A));

  const size_t entries = (size_t)A->n * A->height * A->height;

  if (!A->sum) PetscCall(PetscCalloc2(entries + OVERREAD, &A->sum, entries + OVERREAD, &A->inverse));
  (void)WITH_SHAPE(A->height, A->width, Fill, &rows, 1 / scale, A->sum, A);
  for (size_t e = 0; e < entries; e++) A->inverse[e] = (float)(scale * PetscRealPart(inverse[e]));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlocksSetTransfer(Mat matrix, Blocks *P)
{
  Rows rows;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(matrix, &rows));
  if (!P->start) PetscCall(Allocate(matrix, &rows, P));
  if (P->halo && !P->incoming.inbox.sf) PetscCall(IncomingCreate(P->halo, &P->incoming));
  (void)WITH_SHAPE(P->height, P->width, Fill, &rows, 1, NULL, P);
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlocksDestroy(Blocks *A)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(A->start, A->column, A->value));
  PetscCall(PetscFree2(A->sum, A->inverse));
  PetscCall(PetscSFDestroy(&A->halo));
  PetscCall(IncomingDestroy(&A->incoming));
  PetscFunctionReturn(PETSC_SUCCESS);
}
