/* Packs the rows of a MATAIJ matrix, and fetches those of other ranks. */
#include "sparse/packed.h"

PetscErrorCode NumberingCreate(PetscLayout layout, PetscInt width, Numbering *numbering)
{
  PetscFunctionBegin;
  *numbering = (Numbering){.width = width, .own = layout->n / width, .count = layout->n / width};
  PetscCall(PetscLayoutReference(layout, &numbering->layout));
  PetscCall(PetscHMapICreate(&numbering->local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces global block numbers with local ones, of which it makes new ones as needed. Negative numbers stay. */
PetscErrorCode NumberingLocalise(Numbering *numbering, PetscInt n, PetscInt column[])
{
  const PetscInt first = numbering->layout->rstart / numbering->width, own = numbering->own;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < n; k++) {
    const PetscInt global = column[k];

    if (global < 0) continue;
    column[k] -= first;
    if (column[k] >= 0 && column[k] < own) continue;
    PetscCall(PetscHMapIGet(numbering->local, global, &column[k]));
    if (column[k] >= 0) continue;
    if (numbering->count - own == numbering->room) {
      numbering->room = 2 * numbering->room + 64;
      PetscCall(PetscRealloc(sizeof(PetscInt) * numbering->room, &numbering->global));
    }
    numbering->global[numbering->count - own] = global;
    column[k]                                 = numbering->count++;
    PetscCall(PetscHMapISet(numbering->local, global, column[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NumberingDestroy(Numbering *numbering)
{
  PetscFunctionBegin;
  PetscCall(PetscLayoutDestroy(&numbering->layout));
  PetscCall(PetscFree(numbering->global));
  PetscCall(PetscHMapIDestroy(&numbering->local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A graph whose roots are the layout's blocks of the given size, with a leaf for each of n global block numbers. */
PetscErrorCode LayoutCreateBlockSF(PetscLayout layout, PetscInt size, PetscInt n, const PetscInt block[], PetscSF *sf)
{
  PetscSFNode *remote;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &remote));
  for (PetscInt k = 0; k < n; k++) {
    PetscMPIInt owner;
    PetscInt    index;

    PetscCall(PetscLayoutFindOwnerIndex(layout, block[k] * size, &owner, &index));
    remote[k] = (PetscSFNode){.rank = owner, .index = index / size};
  }
  PetscCall(PetscSFCreate(layout->comm, sf));
  PetscCall(PetscSFSetGraph(*sf, layout->n / size, n, NULL, PETSC_OWN_POINTER, remote, PETSC_OWN_POINTER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The local numbers of the ghost columns of rows that are made of whole blocks of the given width, by block */
PetscErrorCode NumberingAddGhosts(Numbering *numbering, const Rows *rows, PetscInt width, PetscInt **ghosts)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(rows->nghosts / width, ghosts));
  for (PetscInt g = 0; g < rows->nghosts / width; g++) (*ghosts)[g] = rows->ghosts[g * width] / width;
  PetscCall(NumberingLocalise(numbering, rows->nghosts / width, *ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The halo of rows that are made of whole blocks, by block; NULL for a sequential matrix. */
PetscErrorCode RowsCreateBlockHalo(Rows *rows, PetscInt size, PetscSF *halo)
{
  PetscInt *ghosts;

  PetscFunctionBegin;
  *halo = NULL;
  if (!rows->far.start) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(rows->nghosts / size, &ghosts));
  for (PetscInt g = 0; g < rows->nghosts / size; g++) ghosts[g] = rows->ghosts[g * size] / size;
  PetscCall(LayoutCreateBlockSF(rows->columns, size, rows->nghosts / size, ghosts, halo));
  PetscCall(PetscFree(ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fetches so many scalars for each leaf, or in reverse adds the leaves' to their roots. A NULL graph has none. */
PetscErrorCode ShareBlocks(PetscSF sf, ScatterMode mode, PetscInt scalars, PetscScalar own[], PetscScalar ghosts[])
{
  const PetscMPIInt reals = (PetscMPIInt)(scalars * sizeof(PetscScalar) / sizeof(PetscReal));
  MPI_Datatype      block = MPIU_REAL;

  PetscFunctionBegin;
  if (!sf) PetscFunctionReturn(PETSC_SUCCESS);
  /* PetscSF cannot add a derived type of one number */
  if (reals > 1) PetscCallMPI(MPI_Type_contiguous(reals, MPIU_REAL, &block));
  if (reals > 1) PetscCallMPI(MPI_Type_commit(&block));
  if (mode == SCATTER_FORWARD) {
    PetscCall(PetscSFBcastBegin(sf, block, own, ghosts, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(sf, block, own, ghosts, MPI_REPLACE));
  } else {
    PetscCall(PetscSFReduceBegin(sf, block, ghosts, own, MPI_SUM));
    PetscCall(PetscSFReduceEnd(sf, block, ghosts, own, MPI_SUM));
  }
  if (reals > 1) PetscCallMPI(MPI_Type_free(&block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PackedCreate(PetscInt n, PetscInt height, PetscInt width, PetscInt room, Packed *A)
{
  PetscFunctionBegin;
  *A = (Packed){.n = n, .height = height, .width = width, .room = room + 1};
  PetscCall(PetscMalloc1(n + 1, &A->start));
  PetscCall(PetscMalloc1(A->room, &A->column));
  PetscCall(PetscMalloc1((size_t)A->room * height * width, &A->value));
  PrefaultArray(A->start, n);
  PrefaultArray(A->column, room);
  PrefaultArray(A->value, (size_t)room * height * width);
  A->start[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PackedReserve(Packed *A, PetscInt room)
{
  PetscFunctionBegin;
  if (room <= A->room) PetscFunctionReturn(PETSC_SUCCESS);
  A->room = room + room / 2;
  PetscCall(PetscRealloc(sizeof(PetscInt) * A->room, &A->column));
  PetscCall(PetscRealloc(sizeof(PetscScalar) * A->room * A->height * A->width, &A->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For rows whose length is not known beforehand: so many blocks are about to be written, in all */
PetscErrorCode PackedExtend(Packed *A, PetscInt blocks)
{
  const size_t bytes[] = {sizeof(PetscInt), sizeof(PetscScalar) * A->height * A->width};

  PetscFunctionBegin;
  PetscCall(PackedReserve(A, blocks));
  for (int a = 0; a < 2; a++)
    if (bytes[a] * blocks > A->ready[a]) A->ready[a] = PrefaultUpTo(a ? (void *)A->value : A->column, A->ready[a], bytes[a] * blocks, bytes[a] * A->room);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends one part of block row i from `at` on, and returns its end. The columns are those of the part, by block. */
UNROLLED PetscInt PackPart(PetscInt height, PetscInt width, const Block *from, PetscInt i, PetscInt at, Packed *A)
{
  const PetscInt *start = from->start + i * height;

  for (PetscInt k = 0; k < start[1] - start[0]; k += width, at++) {
    A->column[at] = from->column[start[0] + k] / width;
    for (PetscInt a = 0; a < height; a++)
      for (PetscInt b = 0; b < width; b++) A->value[((size_t)at * height + a) * width + b] = from->value[start[a] + k + b];
  }
  return at;
}

UNROLLED int PackRows(PetscInt height, PetscInt width, const Rows *rows, const PetscInt ghosts[], Packed *A)
{
  for (PetscInt i = 0; i < A->n; i++) {
    const PetscInt own = PackPart(height, width, &rows->own, i, A->start[i], A);

    A->start[i + 1] = rows->nghosts ? PackPart(height, width, &rows->far, i, own, A) : own;
    for (PetscInt k = own; k < A->start[i + 1]; k++) A->column[k] = ghosts[A->column[k]];
  }
  return 0;
}

/* The matrix is made of whole blocks, of the given height and the numbering's width */
PetscErrorCode PackedFromMat(Mat matrix, PetscInt height, Numbering *numbering, Packed *A)
{
  const PetscInt width = numbering->width;
  Rows           rows;
  PetscInt      *ghosts;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(matrix, &rows));
  PetscCall(NumberingAddGhosts(numbering, &rows, width, &ghosts));
  PetscCall(PackedCreate(rows.n / height, height, width, (rows.own.start[rows.n] + FarBegin(&rows, rows.n)) / (height * width), A));
  (void)WITH_SHAPE(height, width, PackRows, &rows, ghosts, A);
  PetscCall(PetscFree(ghosts));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A graph from each block of the rows that the halo names to its place at the owner. It also extends `start` over those rows. */
static PetscErrorCode CreateEntryHalo(Packed *A, PetscSF halo, PetscInt *nghosts, PetscSF *entries)
{
  const PetscSFNode *owner;
  PetscSFNode       *remote;
  PetscInt          *bounds[2];

  PetscFunctionBegin;
  PetscCall(PetscSFGetGraph(halo, NULL, nghosts, NULL, &owner));
  PetscCall(PetscMalloc2(*nghosts, &bounds[0], *nghosts, &bounds[1]));
  for (int side = 0; side < 2; side++) {
    PetscCall(PetscSFBcastBegin(halo, MPIU_INT, A->start + side, bounds[side], MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(halo, MPIU_INT, A->start + side, bounds[side], MPI_REPLACE));
  }
  PetscCall(PetscRealloc(sizeof(PetscInt) * (A->n + *nghosts + 1), &A->start));

  PetscInt *const start = A->start + A->n;

  for (PetscInt g = 0; g < *nghosts; g++) start[g + 1] = start[g] + bounds[1][g] - bounds[0][g];
  PetscCall(PetscMalloc1(start[*nghosts] - start[0], &remote));
  for (PetscInt g = 0, at = 0; g < *nghosts; g++)
    for (PetscInt k = bounds[0][g]; k < bounds[1][g]; k++) remote[at++] = (PetscSFNode){.rank = owner[g].rank, .index = k};
  PetscCall(PetscFree2(bounds[0], bounds[1]));
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)halo), entries));
  PetscCall(PetscSFSetGraph(*entries, start[0], start[*nghosts] - start[0], NULL, PETSC_OWN_POINTER, remote, PETSC_OWN_POINTER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Appends a copy of the row that each leaf of the halo names, and gives the graph of their blocks. A NULL halo names none. */
PetscErrorCode PackedKeepGhosts(Packed *A, Numbering *numbering, PetscSF halo, PetscSF *graph)
{
  const PetscInt own = A->start[A->n];
  PetscSF        entries;
  PetscInt       nghosts = 0, *global;

  PetscFunctionBegin;
  *graph = NULL;
  if (!halo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateEntryHalo(A, halo, &nghosts, &entries));
  A->n += nghosts;
  PetscCall(PackedReserve(A, A->start[A->n]));
  PetscCall(PetscMalloc1(own, &global));
  for (PetscInt k = 0; k < own; k++) global[k] = NumberingGlobal(numbering, A->column[k]);
  PetscCall(PetscSFBcastBegin(entries, MPIU_INT, global, A->column + own, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(entries, MPIU_INT, global, A->column + own, MPI_REPLACE));
  if (A->width) PetscCall(ShareBlocks(entries, SCATTER_FORWARD, A->height * A->width, A->value, PackedBlock(A, own)));
  PetscCall(NumberingLocalise(numbering, A->start[A->n] - own, A->column + own));
  PetscCall(PetscFree(global));
  *graph = entries;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PackedAppendGhosts(Packed *A, Numbering *numbering, PetscSF halo)
{
  PetscSF entries;

  PetscFunctionBegin;
  PetscCall(PackedKeepGhosts(A, numbering, halo, &entries));
  PetscCall(PetscSFDestroy(&entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PackedDestroy(Packed *A)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(A->start));
  PetscCall(PetscFree(A->column));
  PetscCall(PetscFree(A->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}
