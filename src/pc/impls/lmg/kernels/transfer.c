/* An interpolation in the tuned kernels' form. */
#include "kernels/sliced.h"

static PetscBool IsAggregation(const Rows *rows)
{
  for (PetscInt i = 0; i < rows->n; i++)
    if (rows->own.start[i + 1] - rows->own.start[i] + FarEnd(rows, i) - FarBegin(rows, i) > 1) return PETSC_FALSE;
  for (PetscInt k = 0; k < rows->own.start[rows->n]; k++)
    if (rows->own.value[k] != 1.0) return PETSC_FALSE;
  for (PetscInt k = 0; k < FarBegin(rows, rows->n); k++)
    if (rows->far.value[k] != 1.0) return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscErrorCode FillAggregates(const Rows *rows, Transfer *P)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(Padded(rows->n), &P->column));
  for (PetscInt i = 0; i < Padded(rows->n); i++) {
    PetscInt column = P->ncoarse + P->nghosts;

    if (i < rows->n && rows->own.start[i + 1] > rows->own.start[i]) column = rows->own.column[rows->own.start[i]];
    else if (i < rows->n && FarEnd(rows, i) > FarBegin(rows, i)) column = P->ncoarse + rows->far.column[FarBegin(rows, i)];
    P->column[i] = (int32_t)column;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillRows(const Rows *rows, Transfer *P)
{
  const PetscInt entries = rows->own.start[rows->n] + FarBegin(rows, rows->n);
  int32_t        count   = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(rows->n + 1, &P->start));
  PetscCall(PetscMalloc1(entries, &P->column));
  PetscCall(PetscMalloc1(entries, &P->value));
  P->start[0] = 0;
  for (PetscInt i = 0; i < rows->n; i++) {
    for (PetscInt k = rows->own.start[i]; k < rows->own.start[i + 1]; k++, count++) {
      P->column[count] = (int32_t)rows->own.column[k];
      P->value[count]  = (float)PetscRealPart(rows->own.value[k]);
    }
    for (PetscInt k = FarBegin(rows, i); k < FarEnd(rows, i); k++, count++) {
      P->column[count] = (int32_t)(P->ncoarse + rows->far.column[k]);
      P->value[count]  = (float)PetscRealPart(rows->far.value[k]);
    }
    P->start[i + 1] = count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateIncoming(PetscInt ncoarse, Transfer *P)
{
  const PetscInt *degree;
  PetscSF         multi;
  PetscInt        count = 0;

  PetscFunctionBegin;
  PetscCall(PetscSFGetMultiSF(P->halo, &multi));
  PetscCall(PetscSFSetUp(multi));
  PetscCall(PetscSFComputeDegreeBegin(P->halo, &degree));
  PetscCall(PetscSFComputeDegreeEnd(P->halo, &degree));
  PetscCall(PetscNew(&P->incoming));
  for (PetscInt c = 0; c < ncoarse; c++) P->incoming->n += degree[c];
  PetscCall(PetscMalloc1(P->incoming->n, &P->incoming->column));
  PetscCall(PetscMalloc(sizeof(double) * PARTS * P->incoming->n, &P->received));
  for (PetscInt c = 0; c < ncoarse; c++)
    for (PetscInt d = 0; d < degree[c]; d++) P->incoming->column[count++] = (int32_t)c;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From a real-valued MATAIJ matrix which, after the transpose if asked, has a row for each fine unknown */
PetscErrorCode TransferCreate(Mat matrix, PetscBool transpose, Transfer *P)
{
  Mat  transposed = NULL;
  Rows rows;

  PetscFunctionBegin;
  if (transpose) PetscCall(MatTranspose(matrix, MAT_INITIAL_MATRIX, &transposed));
  PetscCall(RowsFromMat(transpose ? transposed : matrix, &rows));
  P->n       = rows.n;
  P->ncoarse = Padded(rows.columns->n);
  P->nghosts = rows.nghosts;
  PetscCall(RowsGetHalo(&rows, &P->halo));
  PetscCall(PetscObjectReference((PetscObject)P->halo));
  if (P->halo) PetscCall(CreateIncoming(rows.columns->n, P));
  PetscCall(IsAggregation(&rows) ? FillAggregates(&rows, P) : FillRows(&rows, P));
  PetscCall(RowsDestroy(&rows));
  PetscCall(MatDestroy(&transposed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TransferDestroy(Transfer *P)
{
  PetscFunctionBegin;
  if (P->incoming) PetscCall(TransferDestroy(P->incoming));
  PetscCall(PetscFree(P->incoming));
  PetscCall(PetscFree(P->received));
  PetscCall(PetscFree(P->start));
  PetscCall(PetscFree(P->column));
  PetscCall(PetscFree(P->value));
  PetscCall(PetscSFDestroy(&P->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}
