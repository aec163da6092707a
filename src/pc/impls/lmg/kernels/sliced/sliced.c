/* Cuts a matrix into slices. */
#include "kernels/sliced/sliced.h"

#define CLASSES 256 /* of length that sorting tells apart */

static inline void Put(float *to, PetscScalar value)
{
  to[0] = (float)PetscRealPart(value);
  if (PARTS == 2) to[1] = (float)PetscImaginaryPart(value);
}

static inline PetscInt OwnLength(const Rows *rows, PetscInt i)
{
  return rows->own.start[i + 1] - rows->own.start[i];
}

static inline PetscBool IsBordering(const Rows *rows, PetscInt first, PetscInt count)
{
  return (PetscBool)(FarBegin(rows, PetscMin(first + count, rows->n)) > FarBegin(rows, first));
}

static PetscErrorCode CreateBorder(Rows *rows, PetscInt span, Border *border)
{
  const PetscInt entries = FarBegin(rows, rows->n);
  PetscInt       b       = 0;

  PetscFunctionBegin;
  PetscCall(RowsGetHalo(rows, &border->halo));
  PetscCall(PetscObjectReference((PetscObject)border->halo));
  border->nghosts = rows->nghosts;
  for (PetscInt first = 0; first < rows->n; first += span) border->count += IsBordering(rows, first, span);
  PetscCall(PetscMalloc4(border->count, &border->spans, border->count * span + 1, &border->start, entries, &border->ghost, entries * PARTS, &border->value));
  PetscCall(PetscMalloc(sizeof(double) * COLUMNS * PARTS * border->nghosts, &border->received));
  for (PetscInt first = 0; first < rows->n; first += span) {
    if (!IsBordering(rows, first, span)) continue;
    for (PetscInt row = 0; row < span; row++) border->start[b * span + row] = (int32_t)FarBegin(rows, PetscMin(first + row, rows->n));
    border->spans[b++] = (int32_t)(first / span);
  }
  border->start[b * span] = (int32_t)entries;
  for (PetscInt k = 0; k < entries; k++) border->ghost[k] = (int32_t)rows->far.column[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void MeasureSlices(const Rows *rows, Sliced *A)
{
  A->columns = 0;
  for (PetscInt s = 0; s < A->nslices; s++) {
    PetscInt longest = 1;

    for (PetscInt place = s * SLICE; place < PetscMin((s + 1) * SLICE, rows->n); place++) longest = PetscMax(longest, OwnLength(rows, RowAt(A, place)));
    A->slice[s] = (Slice){.width = (uint32_t)longest - 1};
    A->columns += longest - 1;
  }
}

/* By counting, so that rows of one length keep their order. The rows of padding stay last. */
static void SortWindows(const Rows *rows, int16_t order[])
{
  for (PetscInt first = 0; first < rows->n; first += WINDOW) {
    const int16_t count             = (int16_t)PetscMin(WINDOW, rows->n - first);
    int16_t       next[CLASSES + 1] = {0};

    for (int16_t row = 0; row < count; row++) next[PetscMin(OwnLength(rows, first + row), CLASSES - 1) + 1]++;
    for (int length = 0; length < CLASSES; length++) next[length + 1] = (int16_t)(next[length + 1] + next[length]);
    for (int16_t row = 0; row < count; row++) order[first + next[PetscMin(OwnLength(rows, first + row), CLASSES - 1)]++] = row;
  }
  for (PetscInt place = rows->n; place < Padded(rows->n); place++) order[place] = (int16_t)(place % WINDOW);
}

static PetscErrorCode Allocate(Rows *rows, Sliced *A)
{
  const PetscReal uneven = 1.15; /* the padded entries over the true ones, from which sorting the rows pays */

  PetscFunctionBegin;
  A->n       = rows->n;
  A->nslices = Padded(rows->n) / SLICE;
  A->span    = SLICE;
  PetscCall(PetscMalloc1(A->nslices + 1, &A->slice));
  MeasureSlices(rows, A);
  if ((double)A->columns * SLICE > uneven * (double)rows->own.start[rows->n]) {
    A->span = WINDOW;
    PetscCall(PetscMalloc1(Padded(rows->n), &A->order));
    SortWindows(rows, A->order);
    MeasureSlices(rows, A);
  }
  /* Room for 32 bits an entry. What the shorter forms leave unused is given back. */
  PetscCall(PetscMalloc1((A->columns + 1) * SLICE, &A->index));
  PetscCall(PetscMalloc2(A->nslices * SLICE * PARTS, &A->rowsum, A->nslices * SLICE * PARTS, &A->inverse));
  PrefaultArray(A->rowsum, A->n * PARTS);
  PrefaultArray(A->inverse, A->n * PARTS);
  PetscCall(CreateBorder(rows, A->span, &A->border));
  A->trail.count = (A->n + STRETCH - 1) / STRETCH;
  PetscCall(PetscCalloc1(A->trail.count, &A->trail.reach));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasImaginaryCouplings(const Rows *rows, const Sliced *A, PetscInt first)
{
  for (PetscInt place = first; PARTS == 2 && place < PetscMin(first + SLICE, rows->n); place++)
    for (PetscInt i = RowAt(A, place), k = rows->own.start[i]; k < rows->own.start[i + 1]; k++)
      if (PetscImaginaryPart(rows->own.value[k]) != 0 && rows->own.column[k] != i) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Most couplings of a complex matrix are often real, and then they take half the room and half the work */
static PetscErrorCode PlaceValues(const Rows *rows, Sliced *A)
{
  size_t runs = 0;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < A->nslices; s++) {
    A->slice[s].column    = (uint32_t)runs;
    A->slice[s].imaginary = HasImaginaryCouplings(rows, A, s * SLICE);
    runs += (size_t)A->slice[s].width * (A->slice[s].imaginary ? 3 : 1);
  }
  PetscCall(PetscFree(A->value));
  PetscCall(PetscMalloc1((runs + 1) * SLICE, &A->value));
  PrefaultArray(A->value, runs * SLICE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether each row of a whole slice is the one before it, moved along by one: the inside of a stencil */
static inline PetscBool IsRepeating(const Rows *rows, PetscInt first, PetscInt length)
{
  const PetscInt *column = rows->own.column + rows->own.start[first];
  PetscInt        differ = 0;

  if (first + SLICE > rows->n || rows->own.start[first + SLICE] - rows->own.start[first] != SLICE * length) return PETSC_FALSE;
  for (PetscInt k = 0; k < (SLICE - 1) * length; k++) differ |= column[k + length] - column[k] - 1;
  return (PetscBool)!differ;
}

/* Whether each row's offsets from the diagonal are among those of the slice's longest row. If so, writes the columns of the first row. */
static PetscBool FindBands(const Rows *rows, PetscInt first, PetscInt width, int32_t *bands)
{
  const PetscInt *start = rows->own.start, *column = rows->own.column, end = PetscMin(first + SLICE, rows->n);
  PetscInt        longest = first, count = 0;
  const PetscBool repeating = IsRepeating(rows, first, width + 1);

  while (OwnLength(rows, longest) <= width) longest++;
  for (PetscInt i = first; !repeating && i < end; i++) {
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
UNROLLED size_t FillIndices(const Rows *rows, const Sliced *A, PetscInt first, Slice *slice, int32_t *index)
{
  const PetscInt *start = rows->own.start, *column = rows->own.column, end = PetscMin(first + SLICE, rows->n), width = slice->width;
  const PetscInt  origin = first / A->span * A->span;
  int16_t        *near   = (int16_t *)index;

  slice->indexing = BANDED;
  if (!A->order && FindBands(rows, first, width, index)) return width;
  slice->indexing = NEAR;
  for (PetscInt place = first; place < end; place++)
    if (column[start[RowAt(A, place)]] - origin < INT16_MIN || column[start[RowAt(A, place) + 1] - 1] - origin > INT16_MAX) slice->indexing = FAR;

  const Indexing indexing = slice->indexing;

  /* Padding reads the span's first row, times zero */
  if (slice->indexing == NEAR) memset(near, 0, sizeof(*near) * SLICE * width);
  else memset(index, 0, sizeof(*index) * SLICE * width);
  for (PetscInt place = first; place < end; place++) {
    const PetscInt i = RowAt(A, place), length = start[i + 1] - start[i] - 1, *from = column + start[i];

    for (size_t k = 0, at = place - first; k < (size_t)length; k++, at += SLICE) {
      const PetscInt offset = from[k + (from[k] >= i)] - origin;

      if (indexing == NEAR) near[at] = (int16_t)offset;
      else index[at] = (int32_t)offset;
    }
  }
  return (size_t)width * (slice->indexing == NEAR ? SLICE / 2 : SLICE);
}

static inline void PutCoupling(PetscBool imaginary, size_t entry, PetscScalar coupling, float *value)
{
  if (PARTS == 2 && imaginary) Put(value + entry * PARTS, coupling);
  else value[entry] = (float)PetscRealPart(coupling);
}

/* A banded slice with no gap is a transpose of its rows. This gives their sums, and their diagonal entries. */
UNROLLED void TransposeRows(const Rows *rows, PetscReal factor, PetscInt first, Slice slice, float *value, PetscScalar sum[], PetscScalar diagonal[])
{
  const PetscInt    *column = rows->own.column + rows->own.start[first];
  const PetscScalar *from   = rows->own.value + rows->own.start[first];
  const size_t       length = slice.width + 1;

  for (size_t k = 0, entry = 0; k < length; k++) {
    if (column[k] == first) {
      for (size_t lane = 0; lane < SLICE; lane++) diagonal[lane] = from[lane * length + k];
      continue;
    }
    for (size_t lane = 0; lane < SLICE; lane++, entry++) {
      PutCoupling((PetscBool)slice.imaginary, entry, factor * from[lane * length + k], value);
      sum[lane] += from[lane * length + k];
    }
  }
}

/* The same for any slice */
UNROLLED void DealRows(const Rows *rows, const Sliced *A, PetscReal factor, PetscInt first, float *value, PetscScalar sum[], PetscScalar diagonal[])
{
  const PetscInt *start = rows->own.start, *column = rows->own.column;
  const Slice     slice = A->slice[first / SLICE];
  const int32_t  *bands = slice.indexing == BANDED ? A->index + slice.index : NULL;

  memset(value, 0, sizeof(*value) * slice.width * SLICE * (slice.imaginary ? 2 : 1));
  for (PetscInt lane = 0; lane < PetscMin(SLICE, rows->n - first); lane++) {
    const PetscInt     i = RowAt(A, first + lane), length = start[i + 1] - start[i] - 1, place = FindDiagonal(rows, i) - start[i];
    const PetscScalar *from  = rows->own.value + start[i];
    PetscScalar        total = 0;

    for (size_t k = 0, at = 0; k < (size_t)length; k++, at++) {
      const size_t entry = k + (k >= (size_t)place);

      while (bands && bands[at] + lane != column[start[i] + entry]) at++;
      PutCoupling((PetscBool)slice.imaginary, at * SLICE + lane, factor * from[entry], value);
      total += from[entry];
    }
    sum[lane]      = total;
    diagonal[lane] = from[place];
  }
}

UNROLLED void FillValues(const Rows *rows, PetscReal factor, PetscInt s, Sliced *A)
{
  const Slice    slice = A->slice[s];
  const PetscInt first = s * SLICE, end = PetscMin(first + SLICE, rows->n);
  const size_t   entries    = (size_t)slice.width * SLICE;
  float         *value      = A->value + (size_t)slice.column * SLICE;
  PetscScalar    sum[SLICE] = {0}, diagonal[SLICE] = {0};

  if (slice.indexing == BANDED && (size_t)(rows->own.start[end] - rows->own.start[first]) == entries + SLICE)
    TransposeRows(rows, factor, first, slice, value, sum, diagonal);
  else DealRows(rows, A, factor, first, value, sum, diagonal);
  for (size_t e = 0; PARTS == 2 && slice.imaginary && e < entries; e++) value[2 * entries + e] = StoredMagnitude(value + 2 * e);
  for (PetscInt lane = 0; rows->nghosts && lane < end - first; lane++)
    for (PetscInt i = RowAt(A, first + lane), k = FarBegin(rows, i); k < FarEnd(rows, i); k++) {
      Put(A->border.value + (size_t)k * PARTS, factor * rows->far.value[k]);
      sum[lane] += rows->far.value[k];
    }
  for (PetscInt lane = 0; lane < SLICE; lane++) {
    const size_t at = (size_t)RowAt(A, first + lane) * PARTS;

    Put(A->rowsum + at, factor * (sum[lane] + diagonal[lane]));
    Put(A->inverse + at, diagonal[lane] == 0.0 ? 0 : 1.0 / (factor * diagonal[lane]));
  }
}

/* Asks for the rows a span ahead, since those of a sorted window are read out of order */
UNROLLED void AskForSlice(const Rows *rows, const Sliced *A, PetscInt s)
{
  const PetscInt first = s * SLICE + (A->order ? WINDOW : 4 * SLICE), line = 64 / sizeof(PetscScalar);

  if (first + SLICE > rows->n) return;
  for (PetscInt k = rows->own.start[first]; k < rows->own.start[first + SLICE]; k += 2 * line) {
    __builtin_prefetch(rows->own.column + k);
    __builtin_prefetch(rows->own.value + k);
    __builtin_prefetch(rows->own.value + k + line);
  }
}

static inline void ExtendReach(const Rows *rows, PetscInt first, Trail *trail)
{
  PetscInt last = 0;

  for (PetscInt i = first; i < PetscMin(first + SLICE, rows->n); i++) last = PetscMax(last, rows->own.column[rows->own.start[i + 1] - 1]);
  trail->reach[first / STRETCH] = (int32_t)PetscMax(trail->reach[first / STRETCH], last / STRETCH);
}

/* Holds matrix / scale. The matrix is MATAIJ and has every diagonal entry. */
ALSO_FOR("avx2") PetscErrorCode SlicedSetUp(Mat matrix, PetscReal scale, Sliced *A)
{
  const PetscBool fresh = (PetscBool)!A->slice;
  Rows            rows;
  size_t          words = 0, ready = 0;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(matrix, &rows));
  if (fresh) PetscCall(Allocate(&rows, A));
  if (fresh || PARTS == 2) PetscCall(PlaceValues(&rows, A));
  for (PetscInt s = 0; s < A->nslices; s++) {
    AskForSlice(&rows, A, s);
    if (fresh) {
      const size_t wanted = sizeof(int32_t) * (words + (size_t)A->slice[s].width * SLICE);

      if (wanted > ready) ready = PrefaultUpTo(A->index, ready, wanted, sizeof(int32_t) * A->columns * SLICE);
      A->slice[s].index = (uint32_t)words;
      words += FillIndices(&rows, A, s * SLICE, &A->slice[s], A->index + words);
      ExtendReach(&rows, s * SLICE, &A->trail);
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
  PetscCall(PetscFree4(A->border.spans, A->border.start, A->border.ghost, A->border.value));
  PetscCall(PetscFree(A->border.received));
  PetscCall(PetscSFDestroy(&A->border.halo));
  PetscCall(PetscFree2(A->rowsum, A->inverse));
  PetscCall(PetscFree(A->value));
  PetscCall(PetscFree(A->index));
  PetscCall(PetscFree(A->slice));
  PetscCall(PetscFree(A->order));
  PetscCall(PetscFree(A->trail.reach));
  PetscCall(PetscMemzero(A, sizeof(*A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
