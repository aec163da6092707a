/* Finite-element codes store every entry of a node's blocks. Files, and assembly that skips zeros, do not. */
#include "sparse/packed.h"

/* `global` turns the part's columns into numbers that are multiples of the block size at the start of a block */
static PetscBool IsWhole(const Block *part, const PetscInt global[], PetscInt n, PetscInt bs)
{
  for (PetscInt i = 0; part->start && i < n; i += bs) {
    const PetscInt *column = part->column + part->start[i], length = part->start[i + 1] - part->start[i];

    if (length % bs) return PETSC_FALSE;
    for (PetscInt k = 0; k < length; k += bs) {
      const PetscInt first = global ? global[column[k]] : column[k], last = global ? global[column[k + bs - 1]] : column[k + bs - 1];

      if (first % bs || last != first + bs - 1) return PETSC_FALSE;
    }
    for (PetscInt a = 1; a < bs; a++)
      if (part->start[i + a + 1] - part->start[i + a] != length || memcmp(column, column + a * length, sizeof(PetscInt) * length) != 0) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Adds one part's entries of row i to the blocks of its node. `place` holds where each column was last written. */
static PetscErrorCode AddEntries(const Block *part, const PetscInt global[], PetscInt i, Numbering *numbering, PetscInt place[], Packed *blocks)
{
  const PetscInt bs = blocks->height, node = i / bs;

  PetscFunctionBegin;
  for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++) {
    const PetscInt column = global ? global[part->column[k]] : part->column[k];
    PetscInt       j      = column / bs;

    if (global) PetscCall(NumberingLocalise(numbering, 1, &j));
    if (place[j] < blocks->start[node]) {
      place[j] = blocks->start[node + 1]++;
      PetscCall(PackedReserve(blocks, place[j] + 1));
      blocks->column[place[j]] = j;
      PetscCall(PetscArrayzero(PackedBlock(blocks, place[j]), bs * bs));
    }
    PackedBlock(blocks, place[j])[i % bs * bs + column % bs] = part->value[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillBlocks(const Rows *rows, PetscInt bs, Mat *filled)
{
  Numbering numbering;
  Packed    blocks;
  PetscInt *place;

  PetscFunctionBegin;
  PetscCall(NumberingCreate(rows->columns, bs, &numbering));
  PetscCall(PackedCreate(rows->n / bs, bs, bs, rows->own.start[rows->n] / (bs * bs), &blocks));
  PetscCall(PetscMalloc1(numbering.own + rows->nghosts, &place));
  for (PetscInt j = 0; j < numbering.own + rows->nghosts; j++) place[j] = -1;
  for (PetscInt i = 0; i < rows->n; i++) {
    if (i % bs == 0) blocks.start[i / bs + 1] = blocks.start[i / bs];
    PetscCall(AddEntries(&rows->own, NULL, i, &numbering, place, &blocks));
    if (rows->nghosts) PetscCall(AddEntries(&rows->far, rows->ghosts, i, &numbering, place, &blocks));
  }
  PetscCall(PetscFree(place));
  PetscCall(PackedToMat(&blocks, &numbering, filled));
  PetscCall(NumberingDestroy(&numbering));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MakeWholeBlocks(PetscInt bs, Mat *A)
{
  Rows     rows;
  Mat      filled = NULL;
  PetscInt height, width;
  int      whole;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSizes(*A, &height, &width));
  PetscCall(RowsFromMat(*A, &rows));
  whole = height == bs && width == bs && IsWhole(&rows.own, NULL, rows.n, bs) && IsWhole(&rows.far, rows.ghosts, rows.n, bs);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &whole, 1, MPI_INT, MPI_MIN, rows.comm));
  if (!whole) PetscCall(FillBlocks(&rows, bs, &filled));
  PetscCall(RowsDestroy(&rows));
  if (!whole) PetscCall(MatDestroy(A));
  if (!whole) *A = filled;
  PetscFunctionReturn(PETSC_SUCCESS);
}
