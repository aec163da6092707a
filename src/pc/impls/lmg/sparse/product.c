/* L^T A P on distributed rows, for scalars and for blocks alike: A P row by row, and then its rows summed by the columns of L. */
#include "sparse/packed.h"

/* By column */
typedef struct {
  PetscInt    *place; /* where it was last written, or for scalars where the last row that had it begins */
  PetscScalar *dense; /* zero between rows */
} Scratch;

/*
  The row that is being summed. It is passed by value, so that its members stay in registers. Blocks are summed where they will stay. Scalars are
  summed by column and collected at the end, so that no address waits for a load.
*/
typedef struct {
  PetscInt     begin, end;
  PetscInt    *column;
  PetscScalar *value;
  Scratch      scratch;
} Sum;

static inline Sum SumBegin(const Packed *A, PetscInt i, Scratch scratch)
{
  return (Sum){A->start[i], A->start[i], A->column, A->value, scratch};
}

/* The row's block in a column, which starts as zero. A scalar does not branch on whether the column is new, which no processor could predict. */
UNROLLED PetscScalar *SumAt(Sum *sum, PetscInt size, PetscInt column)
{
  PetscInt *const place = sum->scratch.place + column;
  const int       fresh = *place < sum->begin;

  if (size == 1) {
    sum->column[sum->end] = column;
    sum->end += fresh;
    *place = sum->begin;
    return sum->scratch.dense + column;
  }
  if (fresh) {
    sum->column[sum->end] = column;
    for (PetscInt e = 0; e < size; e++) sum->value[(size_t)sum->end * size + e] = 0;
    *place = sum->end++;
  }
  return sum->value + (size_t)*place * size;
}

/* Returns the row's end */
UNROLLED PetscInt SumEnd(Sum sum, PetscInt size)
{
  for (PetscInt k = sum.begin; size == 1 && k < sum.end; k++) {
    sum.value[k]                     = sum.scratch.dense[sum.column[k]];
    sum.scratch.dense[sum.column[k]] = 0;
  }
  return sum.end;
}

static PetscErrorCode ScratchCreate(PetscInt columns, Scratch *scratch)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc2(columns, &scratch->place, columns, &scratch->dense));
  for (PetscInt c = 0; c < columns; c++) scratch->place[c] = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds one part of A's block row i times P, whose rows for that part begin at `offset` */
UNROLLED Sum AddRowProduct(PetscInt height, PetscInt width, const Block *A, PetscInt i, const Packed *P, PetscInt offset, Sum sum)
{
  const PetscInt     first = A->start[i * height], length = A->start[i * height + 1] - first;
  const PetscInt    *start = P->start + offset, *column = P->column;
  const PetscScalar *value = P->value;

  for (PetscInt k = first; k < first + length; k += height) {
    const PetscInt    j      = A->column[k] / height;
    const PetscScalar scalar = A->value[k]; /* which no store can change */

    for (PetscInt e = start[j], end = start[j + 1]; e < end; e++)
      AddProduct(height, height, width, 1, height == 1 ? &scalar : A->value + k, length, 1, value + (size_t)e * height * width,
                 SumAt(&sum, height * width, column[e]));
  }
  return sum;
}

/* A P, with a row of P for each block column of A, ghosts last. If no row is needed twice, each is made on demand, and only the last is `stored`. */
typedef struct {
  const Rows   *A;
  const Packed *P;
  PetscInt      n, columns;
  Scratch       scratch;
  PetscBool     streamed;
  Packed        stored;
} Half;

/* Makes row i, as the stored row `at` */
UNROLLED void MultiplyRow(PetscInt height, PetscInt width, PetscInt i, PetscInt at, Half *AP)
{
  Sum sum = AddRowProduct(height, width, &AP->A->own, i, AP->P, 0, SumBegin(&AP->stored, at, AP->scratch));

  if (AP->A->nghosts) sum = AddRowProduct(height, width, &AP->A->far, i, AP->P, AP->n, sum);
  AP->stored.start[at + 1] = SumEnd(sum, height * width);
}

UNROLLED PetscErrorCode MultiplyRows(PetscInt height, PetscInt width, Half *AP)
{
  for (PetscInt i = 0; i < AP->n; i++) {
    if (AP->stored.start[i] + AP->columns >= AP->stored.room) PetscCall(PackedReserve(&AP->stored, AP->stored.start[i] + AP->columns + 1));
    MultiplyRow(height, width, i, i, AP);
  }
  return PETSC_SUCCESS;
}

/* Where row i is stored */
UNROLLED PetscInt HalfRow(PetscInt height, PetscInt width, PetscInt i, Half *AP)
{
  if (!AP->streamed) return i;
  MultiplyRow(height, width, i, 0, AP);
  for (PetscInt e = 0; e < AP->stored.start[1]; e++) AP->scratch.place[AP->stored.column[e]] = -1;
  return 0;
}

static PetscErrorCode HalfCreate(const Packed *L, const Rows *A, const Packed *P, PetscInt columns, Half *AP)
{
  PetscFunctionBegin;
  *AP = (Half){.A = A, .P = P, .n = A->n / P->height, .columns = columns, .streamed = PETSC_TRUE};
  for (PetscInt i = 0; i < AP->n && AP->streamed; i++) AP->streamed = (PetscBool)(L->start[i + 1] - L->start[i] <= 1);
  PetscCall(ScratchCreate(columns, &AP->scratch));
  PetscCall(PackedCreate(AP->streamed ? 1 : AP->n, P->height, P->width, AP->streamed ? 0 : 2 * P->start[P->n] + columns, &AP->stored));
  PetscCall(AP->streamed ? PackedReserve(&AP->stored, columns + 1) : WITH_SHAPE(P->height, P->width, MultiplyRows, AP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A guess of the blocks in a row of the whole product */
static PetscReal GuessLength(const Half *AP)
{
  const PetscReal blocks = AP->streamed ? (PetscReal)AP->A->own.start[AP->A->n] / (PetscReal)PetscSqr(AP->P->height) : 2 * (PetscReal)AP->stored.start[AP->n];

  return blocks / (PetscReal)PetscMax(AP->n, 1);
}

/* The blocks of L's first rows, listed by column */
typedef struct {
  const Packed *L;
  PetscInt     *start, *row, *block;
} Columns;

static PetscErrorCode ColumnsCreate(const Packed *L, PetscInt rows, PetscInt count, Columns *columns)
{
  PetscFunctionBegin;
  columns->L = L;
  PetscCall(PetscMalloc3(count + 2, &columns->start, L->start[rows], &columns->row, L->start[rows], &columns->block));
  PetscCall(PetscArrayzero(columns->start, count + 2));
  for (PetscInt k = 0; k < L->start[rows]; k++) columns->start[L->column[k] + 2]++;
  for (PetscInt c = 0; c < count; c++) columns->start[c + 2] += columns->start[c + 1];
  for (PetscInt i = 0; i < rows; i++)
    for (PetscInt k = L->start[i]; k < L->start[i + 1]; k++) {
      const PetscInt at = columns->start[L->column[k] + 1]++;

      columns->row[at]   = i;
      columns->block[at] = k;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blocks that other ranks add to this one's rows of the product */
typedef struct {
  Inbox        inbox;
  PetscInt    *column;
  PetscScalar *value;
} Arrivals;

/* The rows of L^T (A P) for the columns of L from `first` on, plus any arrivals, which may bring more `columns` than A P has */
UNROLLED PetscErrorCode SumRows(PetscInt height, PetscInt width, const Columns *L, PetscInt first, Half *half, const Arrivals *arrivals, PetscInt columns,
                                Scratch scratch, Packed *C)
{
  const Packed *AP = &half->stored;

  for (PetscInt c = 0, next = 0; c < C->n; c++) {
    if (C->start[c] + columns >= C->room) PetscCall(PackedReserve(C, C->start[c] + columns + 1));

    Sum sum = SumBegin(C, c, scratch);

    for (PetscInt k = L->start[first + c]; k < L->start[first + c + 1]; k++) {
      const PetscScalar *l      = L->L->value + (size_t)L->block[k] * height * width;
      const PetscInt     row    = HalfRow(height, width, L->row[k], half);
      const PetscScalar  scalar = *l;

      for (PetscInt e = AP->start[row], end = AP->start[row + 1]; e < end; e++)
        AddProduct(width, height, width, 1, height * width == 1 ? &scalar : l, 1, width, AP->value + (size_t)e * height * width,
                   SumAt(&sum, width * width, AP->column[e]));
    }
    for (; next < arrivals->inbox.count && arrivals->inbox.root[next] == c; next++) {
      PetscScalar *to = SumAt(&sum, width * width, arrivals->column[next]);

      for (PetscInt e = 0; e < width * width; e++) to[e] += arrivals->value[(size_t)next * width * width + e];
    }
    C->start[c + 1] = SumEnd(sum, width * width);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode Restrict(const Columns *L, PetscInt first, PetscInt count, Half *AP, const Arrivals *arrivals, PetscInt columns, Packed *C)
{
  Scratch scratch;

  PetscFunctionBegin;
  PetscCall(ScratchCreate(columns, &scratch));
  PetscCall(PackedCreate(count, AP->P->width, AP->P->width, (PetscInt)(GuessLength(AP) * (PetscReal)count), C));
  PetscCall(WITH_SHAPE(AP->P->height, AP->P->width, SumRows, L, first, AP, arrivals, columns, scratch, C));
  PetscCall(PetscFree2(scratch.place, scratch.dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Sums the rows that belong to other ranks, and sends them there. */
static PetscErrorCode SendRows(const Columns *L, Half *AP, Numbering *numbering, Arrivals *arrivals)
{
  const PetscInt size = PetscSqr(AP->P->width);
  Packed         leaving;
  PetscInt      *target;
  PetscSF        sf;
  MPI_Datatype   block;

  PetscFunctionBegin;
  PetscCall(Restrict(L, numbering->own, numbering->count - numbering->own, AP, arrivals, numbering->count, &leaving));
  PetscCall(PetscMalloc1(leaving.start[leaving.n], &target));
  for (PetscInt c = 0; c < leaving.n; c++)
    for (PetscInt k = leaving.start[c]; k < leaving.start[c + 1]; k++) {
      target[k]         = numbering->global[c];
      leaving.column[k] = NumberingGlobal(numbering, leaving.column[k]);
    }
  PetscCall(LayoutCreateBlockSF(numbering->layout, AP->P->width, leaving.start[leaving.n], target, &sf));
  PetscCall(PetscFree(target));
  PetscCall(InboxCreate(sf, &arrivals->inbox));
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(PetscMalloc2(arrivals->inbox.count, &arrivals->column, (size_t)arrivals->inbox.count * size, &arrivals->value));
  PetscCallMPI(MPI_Type_contiguous((PetscMPIInt)size, MPIU_SCALAR, &block));
  PetscCallMPI(MPI_Type_commit(&block));
  PetscCall(InboxGather(&arrivals->inbox, MPIU_INT, leaving.column, arrivals->column));
  PetscCall(InboxGather(&arrivals->inbox, block, leaving.value, arrivals->value));
  PetscCallMPI(MPI_Type_free(&block));
  PetscCall(NumberingLocalise(numbering, arrivals->inbox.count, arrivals->column));
  PetscCall(PackedDestroy(&leaving));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same patterns give the same pattern, whatever the values */
PetscErrorCode CreateTripleProduct(Mat L, Mat A, Mat P, PetscInt height, PetscInt width, Mat *product)
{
  Rows        rows;
  PetscLayout coarse;
  PetscSF     halo;
  Numbering   numbering;
  Packed      left = {0}, right, C;
  Half        AP;
  Columns     columns;
  Arrivals    arrivals = {0};

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(P, NULL, &coarse));
  PetscCall(NumberingCreate(coarse, width, &numbering));
  PetscCall(PackedFromMat(P, height, &numbering, &right));
  if (L != P) PetscCall(PackedFromMat(L, height, &numbering, &left));
  PetscCall(RowsFromMat(A, &rows));
  PetscCall(RowsCreateBlockHalo(&rows, height, &halo));
  PetscCall(PackedAppendGhosts(&right, &numbering, halo));
  PetscCall(PetscSFDestroy(&halo));
  PetscCall(HalfCreate(L != P ? &left : &right, &rows, &right, numbering.count, &AP));

  PetscCall(ColumnsCreate(L != P ? &left : &right, AP.n, numbering.count, &columns));
  if (coarse->size > 1) PetscCall(SendRows(&columns, &AP, &numbering, &arrivals));
  PetscCall(Restrict(&columns, 0, numbering.own, &AP, &arrivals, numbering.count, &C));
  PetscCall(PetscFree3(columns.start, columns.row, columns.block));
  PetscCall(PetscFree2(arrivals.column, arrivals.value));
  PetscCall(InboxDestroy(&arrivals.inbox));
  PetscCall(PackedDestroy(&AP.stored));
  PetscCall(PetscFree2(AP.scratch.place, AP.scratch.dense));
  PetscCall(RowsDestroy(&rows));
  PetscCall(PackedDestroy(&left));
  PetscCall(PackedDestroy(&right));
  PetscCall(PackedToMat(&C, &numbering, product));
  PetscCall(NumberingDestroy(&numbering));
  PetscFunctionReturn(PETSC_SUCCESS);
}
