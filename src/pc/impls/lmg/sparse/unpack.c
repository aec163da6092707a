/* Makes packed rows into those of a MATAIJ matrix, in the memory that they have. */
#include "sparse/packed.h"

/* A short row is sorted by counting the columns below each, which vectorises and has no branch to mispredict */
enum {
  SHORT_ROW = 160,
  RANK_STEP = 8
};

UNROLLED PetscInt RankAmong(PetscInt n, const PetscInt padded[], PetscInt column)
{
  typedef PetscInt Lanes __attribute__((vector_size(RANK_STEP / 2 * sizeof(PetscInt)), aligned(sizeof(PetscInt)), may_alias));
  Lanes            below = {0};

  for (PetscInt first = 0; first < n; first += RANK_STEP)
    below -= (*(const Lanes *)(padded + first) < column) + (*(const Lanes *)(padded + first + RANK_STEP / 2) < column);
  return (below[0] + below[2]) + (below[1] + below[3]);
}

static PetscErrorCode MoveBlocks(const Packed *from, PetscInt first, PetscInt count, Packed *to, PetscInt at)
{
  PetscFunctionBegin;
  PetscCall(PetscArraymove(to->column + at, from->column + first, count));
  PetscCall(PetscArraymove(PackedBlock(to, at), PackedBlock(from, first), (size_t)count * from->height * from->width));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the blocks in other ranks' columns to `far`, with their global numbers. They are few, so the others close up in long runs. */
static PetscErrorCode SplitOffFar(Packed *A, const Numbering *numbering, Packed *far)
{
  const PetscInt own = numbering->own, blocks = A->start[A->n];
  PetscInt       count = 0, run = 0, i = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < blocks; k++) count += A->column[k] >= own;
  PetscCall(PackedCreate(A->n, A->height, A->width, count, far));
  for (PetscInt moved = 0; moved <= count; moved++) {
    PetscInt k = moved < count ? run : blocks;

    while (k < blocks && A->column[k] < own) k++;
    for (; i < A->n && A->start[i + 1] <= k; i++) {
      A->start[i + 1] -= moved;
      far->start[i + 1] = moved;
    }
    if (moved) PetscCall(MoveBlocks(A, run, k - run, A, run - moved));
    if (moved == count) break;
    PetscCall(MoveBlocks(A, k, 1, far, moved));
    far->column[moved] = NumberingGlobal(numbering, A->column[k]);
    run                = k + 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Room for the longest row */
typedef struct {
  PetscInt    *column, *order;
  PetscScalar *value;
} Row;

/* Each block row becomes its scalar rows, with ascending columns, where its values were */
UNROLLED PetscErrorCode SortRows(PetscInt height, PetscInt width, const Packed *A, Row row, Block to)
{
  const PetscInt size = height * width;

  for (PetscInt i = 0; i < A->n; i++) {
    const PetscInt count = A->start[i + 1] - A->start[i], first = A->start[i] * size, length = count * width;

    for (PetscInt k = 0; k < count; k++) {
      row.column[k] = A->column[A->start[i] + k];
      row.order[k]  = k;
      for (PetscInt e = 0; e < size; e++) row.value[k * size + e] = to.value[first + k * size + e];
    }
    for (PetscInt k = 0; k < RANK_STEP; k++) row.column[count + k] = PETSC_MAX_INT;
    if (count > SHORT_ROW) PetscCall(PetscSortIntWithArray(count, row.column, row.order));
    for (PetscInt k = 0; k < count; k++) {
      const PetscInt column = row.column[k], at = first + (count > SHORT_ROW ? k : RankAmong(count, row.column, column)) * width;
      const PetscScalar *restrict block = row.value + row.order[k] * size;

      for (PetscInt a = 0; a < height; a++) {
        for (PetscInt b = 0; b < width; b++) to.column[at + a * length + b] = column * width + b;
        memcpy(to.value + at + a * length, block + a * width, sizeof(*block) * width);
      }
    }
    for (PetscInt a = 1; size > 1 && a <= height; a++) to.start[i * height + a] = first + a * length;
  }
  return PETSC_SUCCESS;
}

ALSO_FOR("avx2") static PetscErrorCode SortPart(const Packed *A, Block to)
{
  PetscInt longest = 0;
  Row      row;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < A->n; i++) longest = PetscMax(longest, A->start[i + 1] - A->start[i]);
  PetscCall(PetscMalloc3(longest + RANK_STEP, &row.column, longest, &row.order, longest * A->height * A->width, &row.value));
  PetscCall(WITH_SHAPE(A->height, A->width, SortRows, A, row, to));
  PetscCall(PetscFree3(row.column, row.order, row.value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scalars hand over all their arrays, and blocks their values */
static PetscErrorCode Unpack(Packed *A, PetscBool sort, Block *to)
{
  const PetscInt size    = A->height * A->width;
  const size_t   entries = (size_t)A->start[A->n] * size;

  PetscFunctionBegin;
  PetscCheck(entries < PETSC_MAX_INT, PETSC_COMM_SELF, PETSC_ERR_SUP, "A level has too many entries on one rank; use more ranks, or 64-bit indices");
  if (sort) PetscCall(PetscRealloc(sizeof(PetscInt) * (A->start[A->n] + 1), &A->column));
  if (sort) PetscCall(PetscRealloc(sizeof(PetscScalar) * (entries + 1), &A->value));
  *to = (Block){A->start, A->column, A->value};
  if (size > 1) {
    PetscCall(PetscCalloc1(A->n * A->height + 1, &to->start));
    PetscCall(PetscMalloc1(entries + 1, &to->column));
    PrefaultArray(to->column, entries);
  }
  if (sort && entries) PetscCall(SortPart(A, *to));
  A->value = NULL;
  if (size == 1) A->start = A->column = NULL;
  PetscCall(PackedDestroy(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only scalars may be left unsorted */
PetscErrorCode PackedToRows(Packed *A, const Numbering *numbering, PetscBool sort, Rows *rows)
{
  Packed far;

  PetscFunctionBegin;
  *rows = (Rows){.comm = numbering->layout->comm, .n = A->n * A->height};
  PetscCall(PetscLayoutReference(numbering->layout, &rows->columns));
  if (numbering->layout->size > 1) {
    PetscCall(SplitOffFar(A, numbering, &far));
    PetscCall(Unpack(&far, sort, &rows->far));
  }
  PetscCall(Unpack(A, sort, &rows->own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective */
PetscErrorCode PackedToMat(Packed *A, const Numbering *numbering, Mat *matrix)
{
  const PetscInt height = A->height, width = A->width;
  Rows           rows;

  PetscFunctionBegin;
  PetscCall(PackedToRows(A, numbering, PETSC_TRUE, &rows));
  PetscCall(RowsToMat(&rows, matrix));
  if (height * width > 1) PetscCall(MatSetBlockSizes(*matrix, height, width));
  PetscFunctionReturn(PETSC_SUCCESS);
}
