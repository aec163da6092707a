/* An interpolation in the tuned kernels' form. */
#include <petsc/private/petscimpl.h>
#include "kernels/sliced/sliced.h"

/* Entry k of row i, which may be past the last row. Padding repeats the row's last column with a zero, and an empty row has the empty place. */
static inline int32_t Entry(const Rows *rows, const Transfer *P, PetscInt i, PetscInt k, float *value)
{
  const PetscInt length = i < rows->n ? RowLength(rows, i) : 0, at = PetscMin(k, length - 1);

  *value = 0;
  if (!length) return (int32_t)(P->ncoarse + P->nghosts);

  const PetscInt own = rows->own.start[i] + at, far = FarBegin(rows, i) + own - rows->own.start[i + 1];
  const int      mine = own < rows->own.start[i + 1];

  if (k == at) *value = (float)PetscRealPart(mine ? rows->own.value[own] : rows->far.value[far]);
  return (int32_t)(mine ? rows->own.column[own] : P->ncoarse + rows->far.column[far]);
}

static PetscErrorCode FillAggregates(const Rows *rows, Transfer *P)
{
  float one;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(Padded(rows->n), &P->column));
  PrefaultArray(P->column, rows->n);
  for (PetscInt i = 0; i < Padded(rows->n); i++) P->column[i] = Entry(rows, P, i, 0, &one);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillSlices(const Rows *rows, Transfer *P)
{
  const PetscInt nslices = Padded(rows->n) / SLICE;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(nslices + 1, &P->start));
  P->start[0] = 0;
  for (PetscInt s = 0; s < nslices; s++) {
    PetscInt width = 0;

    for (PetscInt i = s * SLICE; i < PetscMin((s + 1) * SLICE, rows->n); i++) width = PetscMax(width, RowLength(rows, i));
    P->start[s + 1] = P->start[s] + (uint32_t)width * SLICE;
  }
  PetscCall(PetscMalloc1(P->start[nslices], &P->column));
  PetscCall(PetscMalloc1(P->start[nslices], &P->value));
  PrefaultArray(P->column, P->start[nslices]);
  PrefaultArray(P->value, P->start[nslices]);
  for (PetscInt i = 0; i < nslices * SLICE; i++) {
    size_t at = P->start[i / SLICE] + i % SLICE;

    for (PetscInt k = 0; at < P->start[i / SLICE + 1]; k++, at += SLICE) P->column[at] = Entry(rows, P, i, k, &P->value[at]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IncomingCreate(PetscSF halo, Incoming *in)
{
  PetscFunctionBegin;
  PetscCall(InboxCreate(halo, &in->inbox));
  PetscCall(PetscMalloc1(in->inbox.count, &in->roots));
  PetscCall(PetscMalloc(sizeof(double) * COLUMNS * PARTS * in->inbox.count, &in->received));
  for (PetscInt k = 0; k < in->inbox.count; k++) in->roots[k] = (int32_t)in->inbox.root[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IncomingDestroy(Incoming *in)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(in->roots));
  PetscCall(PetscFree(in->received));
  PetscCall(InboxDestroy(&in->inbox));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From a real-valued MATAIJ matrix which, after the transpose if asked, has a row for each fine unknown */
PetscErrorCode TransferSetUp(Mat matrix, PetscBool transpose, Transfer *P)
{
  Mat              transposed = NULL;
  Rows             rows;
  PetscObjectId    id;
  PetscObjectState state;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetId((PetscObject)matrix, &id));
  PetscCall(PetscObjectStateGet((PetscObject)matrix, &state));
  if (P->id == id && P->state == state) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TransferDestroy(P));
  *P = (Transfer){.id = id, .state = state};
  if (transpose) PetscCall(MatTranspose(matrix, MAT_INITIAL_MATRIX, &transposed));
  PetscCall(RowsFromMat(transpose ? transposed : matrix, &rows));
  P->n       = rows.n;
  P->ncoarse = Padded(rows.columns->n);
  P->nghosts = rows.nghosts;
  PetscCall(RowsGetHalo(&rows, &P->halo));
  PetscCall(PetscObjectReference((PetscObject)P->halo));
  if (P->halo) PetscCall(IncomingCreate(P->halo, &P->incoming));
  PetscCall(RowsAreAggregates(&rows) ? FillAggregates(&rows, P) : FillSlices(&rows, P));
  PetscCall(RowsDestroy(&rows));
  PetscCall(MatDestroy(&transposed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TransferDestroy(Transfer *P)
{
  PetscFunctionBegin;
  PetscCall(IncomingDestroy(&P->incoming));
  PetscCall(PetscFree(P->start));
  PetscCall(PetscFree(P->column));
  PetscCall(PetscFree(P->value));
  PetscCall(PetscSFDestroy(&P->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}
