/*
   L^T A P on distributed rows, for aggregates, scalars and blocks alike. A Product is the half that the patterns decide. Its first run
   sends the columns of the rows that other ranks own, and a later run sends only their values.
*/
#include <petsc/private/petscimpl.h>
#include "sparse/sums.h"

/* Which matrix it was, and with which values */
typedef struct {
  PetscObjectId    id;
  PetscObjectState state;
} Stamp;

struct Product {
  Numbering numbering;
  PetscInt  height, width;
  Packed    transfer[2]; /* P, and L if that differs */
  PetscSF   entries;     /* fetches the values of P's ghost rows */
  PetscInt *aggregate;   /* in place of all three */
  Operands  of;

  /* Of one that is kept */
  Stamp         stamp[2];
  uint64_t      pattern;
  PetscObjectId result;
  PetscInt     *position; /* of each block of a run, among the result's own entries; or as ~k among its far ones */
};

static inline Stamp StampOf(Mat A)
{
  return (Stamp){((PetscObject)A)->id, ((PetscObject)A)->state};
}

/* A counting sort of L's blocks. With no `start`, each row has one, unless its column is negative. */
static PetscErrorCode ListColumns(PetscInt rows, const PetscInt start[], const PetscInt column[], PetscInt count, Columns *L)
{
  const PetscInt blocks = start ? start[rows] : rows;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(count + 2, &L->start, blocks + AHEAD, &L->row, start ? blocks : 0, &L->block));
  PrefaultArray(L->start, count);
  PrefaultArray(L->row, blocks);
  PrefaultArray(L->block, start ? blocks : 0);
  PetscCall(PetscArrayzero(L->start, count + 2));
  L->count = count;

  PetscInt *restrict next = L->start + 1, *restrict row = L->row;

  for (PetscInt k = 0; k < blocks; k++) next[column[k] + 1]++;
  next[0] = 0;
  for (PetscInt c = 0, sum = 0; c < count; c++) next[c + 1] = sum += next[c + 1];
  for (PetscInt k = 0; k < AHEAD; k++) row[L->start[count + 1] + k] = 0;
  for (PetscInt i = 0; !start && i < rows; i++)
    if (column[i] >= 0) row[next[column[i]]++] = i;
  for (PetscInt i = 0; start && i < rows; i++)
    for (PetscInt k = start[i]; k < start[i + 1]; k++) {
      row[next[column[k]]]        = i;
      L->block[next[column[k]]++] = k;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(PetscLayout coarse, PetscInt height, PetscInt width, Product **p)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(p));
  (*p)->height       = height;
  (*p)->width        = width;
  (*p)->of.numbering = &(*p)->numbering;
  PetscCall(NumberingCreate(coarse, width, &(*p)->numbering));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The product's own array has the global number of each row's aggregate, and room for the ghosts' */
static PetscErrorCode TakeAggregates(Product *p, Rows *A)
{
  PetscFunctionBegin;
  PetscCall(RowsShare(A, MPIU_INT, p->aggregate, p->aggregate + A->n));
  if (A->far.start) PetscCall(NumberingLocalise(&p->numbering, A->n + A->nghosts, p->aggregate));
  p->of.aggregate = p->aggregate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Leaves the product without aggregates unless P is piecewise constant. */
static PetscErrorCode FindAggregates(Product *p, Rows *A, Mat P)
{
  Rows rows;
  int  plain;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(P, &rows));
  plain = RowsAreAggregates(&rows);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &plain, 1, MPI_INT, MPI_MIN, rows.comm));
  if (plain) PetscCall(PetscMalloc1(A->n + A->nghosts + 1, &p->aggregate));
  for (PetscInt i = 0; plain && i < rows.n; i++) {
    if (rows.own.start[i + 1] > rows.own.start[i]) p->aggregate[i] = rows.columns->rstart + rows.own.column[rows.own.start[i]];
    else p->aggregate[i] = FarEnd(&rows, i) > FarBegin(&rows, i) ? rows.ghosts[rows.far.column[FarBegin(&rows, i)]] : -1;
  }
  PetscCall(RowsDestroy(&rows));
  if (plain) PetscCall(TakeAggregates(p, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProductCreate(Mat L, Rows *A, Mat P, PetscInt height, PetscInt width, Product **created)
{
  PetscLayout coarse;
  PetscSF     halo;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(P, NULL, &coarse));
  PetscCall(Create(coarse, height, width, created));

  Product      *p    = *created;
  const Packed *left = &p->transfer[L != P];

  if (L == P && height * width == 1) PetscCall(FindAggregates(p, A, P));
  if (p->aggregate) PetscFunctionReturn(ListColumns(A->n, NULL, p->aggregate, p->numbering.count, &p->of.L));
  for (int t = 0; t <= (L != P); t++) PetscCall(PackedFromMat(t ? L : P, height, &p->numbering, &p->transfer[t]));
  PetscCall(RowsCreateBlockHalo(A, height, &halo));
  PetscCall(PackedKeepGhosts(p->transfer, &p->numbering, halo, &p->entries));
  PetscCall(PetscSFDestroy(&halo));
  PetscCall(ListColumns(A->n / height, left->start, left->column, p->numbering.count, &p->of.L));
  p->of.P   = p->transfer;
  p->of.L.L = left;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProductDestroy(Product **destroyed)
{
  Product *p = *destroyed;

  PetscFunctionBegin;
  if (!p) PetscFunctionReturn(PETSC_SUCCESS);
  for (int t = 0; t < 2; t++) PetscCall(PackedDestroy(&p->transfer[t]));
  PetscCall(PetscSFDestroy(&p->entries));
  PetscCall(PetscFree(p->aggregate));
  PetscCall(PetscFree(p->position));
  PetscCall(PetscFree(p->of.journal.place));
  PetscCall(PetscFree3(p->of.L.start, p->of.L.row, p->of.L.block));
  PetscCall(PetscFree2(p->of.arrivals.column, p->of.arrivals.value));
  PetscCall(InboxDestroy(&p->of.arrivals.inbox));
  PetscCall(NumberingDestroy(&p->numbering));
  PetscCall(PetscFree(*destroyed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The room is generous, since what stays untouched takes no memory */
static PetscErrorCode CreateRoom(PetscInt n, PetscInt height, PetscInt width, PetscReal length, Packed *A)
{
  PetscFunctionBegin;
  PetscCall(PackedCreate(n, height, width, 0, A));
  PetscCall(PackedReserve(A, (PetscInt)PetscMin(length * (PetscReal)n, PETSC_MAX_INT / 4)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The blocks in a row of A P, or of A where that is not stored */
static PetscReal MeanLength(const Product *p)
{
  const Packed *AP = &p->of.AP;
  const Rows   *A  = p->of.A;

  return AP->start ? (PetscReal)AP->start[AP->n] / (PetscReal)PetscMax(AP->n, 1) : (PetscReal)A->own.start[A->n] / (PetscReal)PetscMax(A->n * p->height, 1);
}

static PetscErrorCode Restrict(Product *p, PetscInt first, PetscInt count, const Arrivals *arrivals, Packed *C)
{
  PetscFunctionBegin;
  PetscCall(CreateRoom(count, p->width, p->width, MeanLength(p) * (p->of.AP.start ? 2 : 1), C));
  PetscCall((p->height * p->width > 1 ? BlocksRestrict : p->of.journal.mode ? JournalRestrict : ScalarsRestrict)(&p->of, first, arrivals, C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SendColumns(Packed *leaving, Numbering *numbering, Arrivals *arrivals)
{
  PetscInt *target;
  PetscSF   sf;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(leaving->start[leaving->n], &target));
  for (PetscInt c = 0; c < leaving->n; c++)
    for (PetscInt k = leaving->start[c]; k < leaving->start[c + 1]; k++) {
      target[k]          = numbering->global[c];
      leaving->column[k] = NumberingGlobal(numbering, leaving->column[k]);
    }
  PetscCall(LayoutCreateBlockSF(numbering->layout, leaving->width, leaving->start[leaving->n], target, &sf));
  PetscCall(PetscFree(target));
  PetscCall(InboxCreate(sf, &arrivals->inbox));
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(PetscMalloc2(arrivals->inbox.count, &arrivals->column, (size_t)arrivals->inbox.count * PetscSqr(leaving->width), &arrivals->value));
  PetscCall(InboxGather(&arrivals->inbox, MPIU_INT, leaving->column, arrivals->column));
  PetscCall(NumberingLocalise(numbering, arrivals->inbox.count, arrivals->column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Sums the rows that belong to other ranks, and sends them there. */
static PetscErrorCode SendRows(Product *p)
{
  Arrivals    *arrivals = &p->of.arrivals;
  Packed       leaving;
  MPI_Datatype block;

  PetscFunctionBegin;
  PetscCall(Restrict(p, p->numbering.own, p->of.L.count - p->numbering.own, &(Arrivals){0}, &leaving));
  if (!arrivals->inbox.sf) PetscCall(SendColumns(&leaving, &p->numbering, arrivals));
  PetscCallMPI(MPI_Type_contiguous((PetscMPIInt)PetscSqr(p->width), MPIU_SCALAR, &block));
  PetscCallMPI(MPI_Type_commit(&block));
  PetscCall(InboxGather(&arrivals->inbox, block, leaving.value, arrivals->value));
  PetscCallMPI(MPI_Type_free(&block));
  PetscCall(PackedDestroy(&leaving));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The same patterns give the same blocks in the same order, whatever the values. Blocks do not store a row of A P that is needed only once. */
static PetscErrorCode Run(Product *p, const Rows *A, Packed *C)
{
  const PetscBool scalar = (PetscBool)(p->height * p->width == 1);
  const PetscInt  n      = A->n / p->height;
  const Packed   *L      = p->of.L.L;
  PetscBool       stored = (PetscBool)(L && scalar);

  PetscFunctionBegin;
  p->of.A            = A;
  p->of.journal.next = 0;
  for (PetscInt i = 0; L && !stored && i < n; i++) stored = (PetscBool)(L->start[i + 1] - L->start[i] > 1);
  if (stored) PetscCall(CreateRoom(n, p->height, p->width, MeanLength(p), &p->of.AP));
  if (stored) PetscCall((!scalar ? BlocksMultiply : p->of.journal.mode ? JournalMultiply : ScalarsMultiply)(&p->of));
  if (A->far.start) PetscCall(SendRows(p));
  PetscCall(Restrict(p, 0, p->numbering.own, &p->of.arrivals, C));
  PetscCall(PackedDestroy(&p->of.AP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GalerkinCreate(Rows *A, const PetscInt aggregate[], PetscLayout coarse, PetscBool sort, Rows *out)
{
  Product *p;
  Packed   C;

  PetscFunctionBegin;
  PetscCall(Create(coarse, 1, 1, &p));
  p->of.aggregate = aggregate;
  if (A->far.start) {
    PetscCall(PetscMalloc1(A->n + A->nghosts + 1, &p->aggregate));
    PetscCall(PetscArraycpy(p->aggregate, aggregate, A->n));
    PetscCall(TakeAggregates(p, A));
  }
  PetscCall(ListColumns(A->n, NULL, p->of.aggregate, p->numbering.count, &p->of.L));
  PetscCall(Run(p, A, &C));
  PetscCall(PackedToRows(&C, &p->numbering, sort, out));
  PetscCall(ProductDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CreateTripleProduct(Mat L, Mat A, Mat P, PetscInt height, PetscInt width, Mat *result)
{
  Product *p;
  Packed   C;
  Rows     rows;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(A, &rows));
  PetscCall(ProductCreate(L, &rows, P, height, width, &p));
  PetscCall(Run(p, &rows, &C));
  PetscCall(RowsDestroy(&rows));
  PetscCall(PackedToMat(&C, &p->numbering, result));
  PetscCall(ProductDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns the columns of a run's blocks, which `position` holds, into their places in the result */
static PetscErrorCode FindPositions(Product *p, Mat result)
{
  const PetscInt width = p->width;
  PetscInt      *ghosts, *place;
  Rows           rows;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(result, &rows));
  PetscCall(NumberingAddGhosts(&p->numbering, &rows, width, &ghosts));
  PetscCall(PetscMalloc1(p->numbering.count, &place));
  for (PetscInt i = 0, at = 0; i < rows.n; i += width) {
    for (PetscInt k = rows.own.start[i]; k < rows.own.start[i + 1]; k += width) place[rows.own.column[k] / width] = k;
    for (PetscInt k = FarBegin(&rows, i); k < FarEnd(&rows, i); k += width) place[ghosts[rows.far.column[k] / width]] = ~k;
    for (const PetscInt end = at + RowLength(&rows, i) / width; at < end; at++) p->position[at] = place[p->position[at]];
  }
  PetscCall(PetscFree(place));
  PetscCall(PetscFree(ghosts));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first run of a product that is kept */
static PetscErrorCode Rehearse(Product *p, const Rows *A, Mat *result)
{
  Journal *journal = &p->of.journal;
  Packed   C;

  PetscFunctionBegin;
  journal->mode = JOURNAL_WRITING;
  PetscCall(Run(p, A, &C));
  journal->mode = journal->place ? JOURNAL_READING : JOURNAL_OFF;
  if (journal->place) PetscCall(PetscRealloc(sizeof(*journal->place) * journal->next, &journal->place));
  PetscCall(PetscMalloc1(C.start[C.n], &p->position));
  PrefaultArray(p->position, C.start[C.n]);
  PetscCall(PetscArraycpy(p->position, C.column, C.start[C.n]));
  PetscCall(PackedToMat(&C, &p->numbering, result));
  PetscCall(FindPositions(p, *result));
  p->result = StampOf(*result).id;
  PetscFunctionReturn(PETSC_SUCCESS);
}

UNROLLED int WriteBlocks(PetscInt height, PetscInt width, const Packed *C, const PetscInt position[], const Rows *rows)
{
  for (PetscInt k = 0, blocks = C->start[C->n]; height == 1 && k < blocks; k++)
    *(position[k] >= 0 ? rows->own.value + position[k] : rows->far.value + ~position[k]) = C->value[k];
  for (PetscInt i = 0; height > 1 && i < C->n; i++)
    for (PetscInt k = C->start[i]; k < C->start[i + 1]; k++) {
      const Block   *part   = position[k] >= 0 ? &rows->own : &rows->far;
      const PetscInt length = part->start[i * height + 1] - part->start[i * height], at = position[k] >= 0 ? position[k] : ~position[k];

      for (PetscInt a = 0; a < height; a++) memcpy(part->value + at + a * length, PackedBlock(C, k) + a * width, sizeof(PetscScalar) * width);
    }
  return 0;
}

static PetscErrorCode Repeat(Product *p, const Rows *A, Mat result)
{
  Packed C;
  Rows   rows;

  PetscFunctionBegin;
  PetscCall(Run(p, A, &C));
  PetscCall(RowsFromMat(result, &rows));
  (void)WITH_SHAPE(C.height, C.width, WriteBlocks, &C, p->position, &rows);
  PetscCall(RowsDestroy(&rows));
  PetscCall(PackedDestroy(&C));
  /* An assembly tells PETSc that the values changed */
  PetscCall(MatAssemblyBegin(result, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(result, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How much of a kept product is out of date */
enum {
  NOTHING,
  TRANSFER_VALUES,
  EVERYTHING
};

/* Takes a transfer's new values, if they have the pattern of the old */
static PetscErrorCode Repack(Product *p, Mat matrix, Packed *kept, int *outdated)
{
  PetscLayout coarse;
  PetscBool   same;
  Packed      now;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(matrix, NULL, &coarse));
  PetscCall(PetscLayoutCompare(coarse, p->numbering.layout, &same));
  if (same && kept->start) {
    PetscCall(PackedFromMat(matrix, p->height, &p->numbering, &now));
    PetscCall(PetscArraycmp(now.start, kept->start, now.n + 1, &same));
    if (same) PetscCall(PetscArraycmp(now.column, kept->column, now.start[now.n], &same));
    if (same) PetscCall(PetscArraycpy(kept->value, now.value, (size_t)now.start[now.n] * p->height * p->width));
    PetscCall(PackedDestroy(&now));
  }
  *outdated = same && kept->start ? TRANSFER_VALUES : EVERYTHING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UpdateTripleProduct(Mat L, Mat A, uint64_t pattern, Mat P, PetscInt height, PetscInt width, Product **kept, Mat *result)
{
  const Mat transfers[] = {P, L};
  Product  *p           = *kept;
  int       outdated    = NOTHING;
  Rows      rows;

  PetscFunctionBegin;
  if (!p || !*result || p->result != StampOf(*result).id || p->pattern != pattern || p->height != height || p->width != width ||
      (L == P) != (p->stamp[0].id == p->stamp[1].id))
    outdated = EVERYTHING;
  for (int t = 0; t <= (L != P) && outdated != EVERYTHING; t++)
    if (StampOf(transfers[t]).id != p->stamp[t].id || StampOf(transfers[t]).state != p->stamp[t].state)
      PetscCall(Repack(p, transfers[t], &p->transfer[t], &outdated));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &outdated, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)A)));
  PetscCall(RowsFromMat(A, &rows));
  if (outdated == TRANSFER_VALUES)
    PetscCall(ShareBlocks(p->entries, SCATTER_FORWARD, height * width, p->transfer->value, PackedBlock(p->transfer, p->transfer->start[rows.n / height])));
  if (outdated == EVERYTHING) {
    PetscCall(ProductDestroy(kept));
    PetscCall(MatDestroy(result));
    PetscCall(ProductCreate(L, &rows, P, height, width, kept));
  }
  PetscCall(outdated == EVERYTHING ? Rehearse(*kept, &rows, result) : Repeat(p, &rows, *result));
  PetscCall(RowsDestroy(&rows));
  (*kept)->pattern = pattern;
  for (int t = 0; t < 2; t++) (*kept)->stamp[t] = StampOf(transfers[t]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
