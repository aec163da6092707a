/* Cuts a matrix into slices. */
#include "kernels/sliced.h"

static inline void Put(float *to, PetscScalar value)
{
  to[0] = (float)PetscRealPart(value);
  if (PARTS == 2) to[1] = (float)PetscImaginaryPart(value);
}

static inline PetscInt RowLength(const Rows *rows, PetscInt i)
{
  return rows->own.start[i + 1] - rows->own.start[i];
}

static PetscErrorCode CreateBorder(Rows *rows, PetscInt nslices, Border *border)
{
  const PetscInt entries = FarBegin(rows, rows->n);
  PetscInt       b       = 0;

  PetscFunctionBegin;
  PetscCall(RowsGetHalo(rows, &border->halo));
  PetscCall(PetscObjectReference((PetscObject)border->halo));
  border->nghosts = rows->nghosts;
  for (PetscInt s = 0; s < nslices; s++) border->count += FarBegin(rows, PetscMin((s + 1) * SLICE, rows->n)) > FarBegin(rows, s * SLICE);
  PetscCall(PetscMalloc4(border->count, &border->slices, border->count * SLICE + 1, &border->start, entries, &border->ghost, entries * PARTS, &border->value));
  PetscCall(PetscMalloc(sizeof(double) * PARTS * border->nghosts, &border->received));
  for (PetscInt s = 0; s < nslices; s++) {
    if (FarBegin(rows, PetscMin((s + 1) * SLICE, rows->n)) == FarBegin(rows, s * SLICE)) continue;
    for (PetscInt lane = 0; lane < SLICE; lane++) border->start[b * SLICE + lane] = (int32_t)FarBegin(rows, PetscMin(s * SLICE + lane, rows->n));
    border->slices[b++] = (int32_t)s;
  }
  border->start[b * SLICE] = (int32_t)entries;
  for (PetscInt k = 0; k < entries; k++) border->ghost[k] = (int32_t)rows->far.column[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Allocate(Rows *rows, Sliced *A)
{
  PetscFunctionBegin;
  A->n       = rows->n;
  A->nslices = Padded(rows->n) / SLICE;
  PetscCall(PetscMalloc1(A->nslices + 1, &A->slice));
  for (PetscInt s = 0; s < A->nslices; s++) {
    PetscInt longest = 1;

    for (PetscInt i = s * SLICE; i < PetscMin((s + 1) * SLICE, rows->n); i++) longest = PetscMax(longest, RowLength(rows, i));
    A->slice[s] = (Slice){.column = (uint32_t)A->columns, .width = (uint32_t)longest - 1};
    A->columns += longest - 1;
  }
  /* Room for 32 bits an entry. What the shorter forms leave unused is given back. */
  PetscCall(PetscMalloc1((A->columns + 1) * SLICE, &A->index));
  PetscCall(PetscMalloc1((A->columns + 1) * SLICE * PARTS, &A->value));
  PetscCall(PetscMalloc2(A->nslices * SLICE * PARTS, &A->rowsum, A->nslices * SLICE * PARTS, &A->inverse));
  PetscCall(CreateBorder(rows, A->nslices, &A->border));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether each row's offsets from the diagonal are among those of the slice's longest row. If so, writes the columns of the first row. */
static PetscBool FindBands(const Rows *rows, PetscInt first, PetscInt width, int32_t *bands)
{
  const PetscInt *start = rows->own.start, *column = rows->own.column, end = PetscMin(first + SLICE, rows->n);
  PetscInt        longest = first, count = 0;

  while (RowLength(rows, longest) <= width) longest++;
  for (PetscInt i = first; i < end; i++) {
    PetscInt at = start[longest];

    for (PetscInt k = start[i]; k < start[i + 1] && i != longest; k++, at++) {
      while (at < start[longest + 1] && column[at] - longest < column[k] - i) at++;
      if (at == start[longest + 1] || column[at] - longest != column[k] - i) return PETSC_FALSE;
    }
  }
  for (PetscInt k = start[longest]; k < start[longest + 1]; k++) {
    const PetscInt band = column[k] - longest + first;

    if (band < 0 || band + SLICE > Padded(rows->n)) return PETSC_FALSE;
    if (band != first) bands[count++] = (int32_t)band;
  }
  return PETSC_TRUE;
}

/* Writes a slice's column numbers; returns how many 32-bit words they take */
static size_t FillIndices(const Rows *rows, PetscInt first, Slice *slice, int32_t *index)
{
  const PetscInt *start = rows->own.start, *column = rows->own.column, end = PetscMin(first + SLICE, rows->n), width = slice->width;
  int16_t        *near = (int16_t *)index;

  slice->indexing = BANDED;
  if (FindBands(rows, first, width, index)) return width;
  slice->indexing = NEAR;
  for (PetscInt i = first; i < end; i++)
    if (column[start[i]] - first < INT16_MIN || column[start[i + 1] - 1] - first > INT16_MAX) slice->indexing = FAR;
  /* Padding reads the slice's first row, times zero */
  if (slice->indexing == NEAR) memset(near, 0, sizeof(*near) * SLICE * width);
  else memset(index, 0, sizeof(*index) * SLICE * width);
  for (PetscInt i = first; i < end; i++) {
    for (PetscInt k = start[i], at = i - first; k < start[i + 1] - 1; k++, at += SLICE) {
      const PetscInt offset = column[k + (column[k] >= i)] - first;

      if (slice->indexing == NEAR) near[at] = (int16_t)offset;
      else index[at] = (int32_t)offset;
    }
  }
  return (size_t)width * (slice->indexing == NEAR ? SLICE / 2 : SLICE);
}

static void FillValues(const Rows *rows, PetscReal factor, PetscInt s, Sliced *A)
{
  const Slice     slice = A->slice[s];
  const PetscInt *start = rows->own.start, *column = rows->own.column, first = s * SLICE;
  const int32_t  *bands = A->index + slice.index;
  float          *value = A->value + (size_t)slice.column * SLICE * PARTS;

  memset(value, 0, sizeof(*value) * slice.width * SLICE * PARTS);
  for (PetscInt lane = 0, i = first; lane < SLICE; lane++, i++) {
    PetscScalar sum = 0, inverse = 0;

    if (i < rows->n) {
      const PetscBool gaps     = (PetscBool)(slice.indexing == BANDED && RowLength(rows, i) <= (PetscInt)slice.width);
      PetscInt        diagonal = start[i];

      for (PetscInt k = start[i], at = 0; k < start[i + 1] - 1; k++, at++) {
        const PetscInt past = column[k] >= i;

        while (gaps && bands[at] + lane != column[k + past]) at++;
        Put(value + ((size_t)at * SLICE + lane) * PARTS, factor * rows->own.value[k + past]);
        sum += rows->own.value[k + past];
        diagonal += !past;
      }
      for (PetscInt k = FarBegin(rows, i); k < FarEnd(rows, i); k++) {
        Put(A->border.value + (size_t)k * PARTS, factor * rows->far.value[k]);
        sum += rows->far.value[k];
      }
      sum += rows->own.value[diagonal];
      inverse = 1.0 / (factor * rows->own.value[diagonal]);
    }
    Put(A->rowsum + (size_t)i * PARTS, factor * sum);
    Put(A->inverse + (size_t)i * PARTS, inverse);
  }
}

/* Holds matrix / scale. The matrix is MATAIJ and has every diagonal entry. */
PetscErrorCode SlicedSetUp(Mat matrix, PetscReal scale, Sliced *A)
{
  const PetscBool fresh = (PetscBool)!A->slice;
  Rows            rows;
  size_t          words = 0;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(matrix, &rows));
  if (fresh) PetscCall(Allocate(&rows, A));
  for (PetscInt s = 0; s < A->nslices; s++) {
    if (fresh) {
      A->slice[s].index = (uint32_t)words;
      words += FillIndices(&rows, s * SLICE, &A->slice[s], A->index + words);
    }
    FillValues(&rows, 1 / scale, s, A);
  }
  if (fresh) PetscCall(PetscRealloc(sizeof(int32_t) * (words + SLICE), &A->index));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SlicedDestroy(Sliced *A)
{
  PetscFunctionBegin;
  PetscCall(PetscFree4(A->border.slices, A->border.start, A->border.ghost, A->border.value));
  PetscCall(PetscFree(A->border.received));
  PetscCall(PetscSFDestroy(&A->border.halo));
  PetscCall(PetscFree2(A->rowsum, A->inverse));
  PetscCall(PetscFree(A->value));
  PetscCall(PetscFree(A->index));
  PetscCall(PetscFree(A->slice));
  PetscCall(PetscMemzero(A, sizeof(*A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
