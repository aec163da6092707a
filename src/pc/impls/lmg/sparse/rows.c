/* Looks into AIJ matrices, and builds them, without copying. */
#include "sparse/rows.h"

/* Replaces the holder's reference. Either matrix may be NULL. */
PetscErrorCode HoldMatrix(Mat A, Mat *holder)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)A));
  PetscCall(MatDestroy(holder));
  *holder = A;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsFromMat(Mat A, Rows *rows)
{
  Block      *blocks[2] = {&rows->own, &rows->far};
  PetscLayout columns;
  PetscBool   parallel, done;

  PetscFunctionBegin;
  PetscCall(PetscMemzero(rows, sizeof(*rows)));
  rows->comm = PetscObjectComm((PetscObject)A);
  PetscCall(MatGetLayouts(A, NULL, &columns));
  PetscCall(PetscLayoutReference(columns, &rows->columns));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  rows->views[0] = A;
  if (parallel) {
    PetscCall(MatMPIAIJGetSeqAIJ(A, &rows->views[0], &rows->views[1], (const PetscInt **)&rows->ghosts));
    PetscCall(MatGetSize(rows->views[1], NULL, &rows->nghosts));
  }
  for (int b = 0; b < 2 && rows->views[b]; b++) {
    PetscCall(
        MatGetRowIJ(rows->views[b], 0, PETSC_FALSE, PETSC_FALSE, &rows->n, (const PetscInt **)&blocks[b]->start, (const PetscInt **)&blocks[b]->column, &done));
    PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_SUP, "The matrix does not give its rows");
    PetscCall(MatSeqAIJGetArrayRead(rows->views[b], (const PetscScalar **)&blocks[b]->value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlockCreate(PetscInt n, PetscInt capacity, Block *block)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n + 1, &block->start));
  PetscCall(PetscMalloc1(capacity + 1, &block->column));
  PetscCall(PetscMalloc1(capacity + 1, &block->value));
  block->start[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Room for n rows, and for one entry more than asked in each block. The caller writes global numbers into far.column. */
PetscErrorCode RowsCreate(MPI_Comm comm, PetscLayout columns, PetscInt n, PetscInt own, PetscInt far, Rows *rows)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCall(PetscMemzero(rows, sizeof(*rows)));
  rows->comm = comm;
  rows->n    = n;
  PetscCall(PetscLayoutReference(columns, &rows->columns));
  PetscCall(BlockCreate(n, own, &rows->own));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  if (size > 1) PetscCall(BlockCreate(n, far, &rows->far));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For created rows that will have about so many entries in this rank's columns */
void RowsPrefault(Rows *rows, PetscInt own)
{
  PrefaultArray(rows->own.start, rows->n);
  PrefaultArray(rows->own.column, own);
  PrefaultArray(rows->own.value, own);
  if (rows->far.start) PrefaultArray(rows->far.start, rows->n);
}

/* Whether each of this rank's rows is a single 1, or empty */
PetscBool RowsAreAggregates(const Rows *rows)
{
  for (PetscInt i = 0; i < rows->n; i++)
    if (RowLength(rows, i) > 1) return PETSC_FALSE;
  for (PetscInt k = 0; k < rows->own.start[rows->n]; k++)
    if (rows->own.value[k] != 1.0) return PETSC_FALSE;
  for (PetscInt k = 0; k < FarBegin(rows, rows->n); k++)
    if (rows->far.value[k] != 1.0) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Finishes created rows that are to be read as they are */
PetscErrorCode RowsNumberGhosts(Rows *rows)
{
  const PetscInt count = FarBegin(rows, rows->n);

  PetscFunctionBegin;
  rows->nghosts = count;
  PetscCall(PetscMalloc1(count, &rows->ghosts));
  PetscCall(PetscArraycpy(rows->ghosts, rows->far.column, count));
  PetscCall(PetscSortRemoveDupsInt(&rows->nghosts, rows->ghosts));
  for (PetscInt k = 0; k < count; k++) PetscCall(PetscFindInt(rows->far.column[k], rows->nghosts, rows->ghosts, &rows->far.column[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The array is freed with the object */
PetscErrorCode ObjectAdoptArray(PetscObject object, const char name[], void *array)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, array));
  PetscCall(PetscContainerSetCtxDestroy(container, PetscCtxDestroyDefault));
  PetscCall(PetscObjectCompose(object, name, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrixOnRows(const Rows *rows, Mat *A)
{
  const Block own = rows->own, far = rows->far;

  if (!far.start) return MatCreateSeqAIJWithArrays(rows->comm, rows->n, rows->columns->n, own.start, own.column, own.value, A);
  return MatCreateMPIAIJWithSplitArrays(rows->comm, rows->n, rows->columns->n, PETSC_DETERMINE, rows->columns->N, own.start, own.column, own.value, far.start,
                                        far.column, far.value, A);
}

/*
  These constructors assemble at once, so only an option can spare them the search for runs of like rows, a twentieth of the set-up.
  The application's own -mat_* options are not meant for these matrices anyway.
*/
static PetscErrorCode CreateWithoutInodes(const Rows *rows, Mat *A)
{
  PetscOptions   options;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsSetValue(options, "-mat_no_inode", NULL));
  PetscCall(PetscOptionsPush(options));
  error = CreateMatrixOnRows(rows, A);
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finishes created rows, whose columns ascend, by handing their arrays to a new matrix */
PetscErrorCode RowsToMat(Rows *rows, Mat *A)
{
  const Block own = rows->own, far = rows->far;
  void *const arrays[] = {own.start, own.column, own.value, far.start, far.column, far.value};
  char        name[]   = "PCLMG array 0";

  PetscFunctionBegin;
  PetscCall(CreateWithoutInodes(rows, A));
  for (int a = 0; a < (far.start ? 6 : 3); a++, name[sizeof(name) - 2]++) PetscCall(ObjectAdoptArray((PetscObject)*A, name, arrays[a]));
  PetscCall(PetscLayoutDestroy(&rows->columns));
  PetscCall(PetscMemzero(rows, sizeof(*rows)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. NULL for a sequential matrix. */
PetscErrorCode RowsGetHalo(Rows *rows, PetscSF *halo)
{
  PetscFunctionBegin;
  if (!rows->halo && rows->far.start) {
    PetscCall(PetscSFCreate(rows->comm, &rows->halo));
    PetscCall(PetscSFSetGraphLayout(rows->halo, rows->columns, rows->nghosts, NULL, PETSC_COPY_VALUES, rows->ghosts));
    PetscCall(PetscSFSetUp(rows->halo));
  }
  *halo = rows->halo;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Fetches for each ghost the value that its owner holds. */
PetscErrorCode RowsShare(Rows *rows, MPI_Datatype type, const void *own, void *ghosts)
{
  PetscSF halo = NULL;

  PetscFunctionBegin;
  PetscCall(RowsGetHalo(rows, &halo));
  if (!halo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFBcastBegin(halo, type, own, ghosts, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(halo, type, own, ghosts, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsDestroy(Rows *rows)
{
  Block    *blocks[2] = {&rows->own, &rows->far};
  PetscBool done;

  PetscFunctionBegin;
  for (int b = 0; b < 2; b++) {
    if (rows->views[b]) {
      PetscCall(MatSeqAIJRestoreArrayRead(rows->views[b], (const PetscScalar **)&blocks[b]->value));
      PetscCall(MatRestoreRowIJ(rows->views[b], 0, PETSC_FALSE, PETSC_FALSE, NULL, (const PetscInt **)&blocks[b]->start, (const PetscInt **)&blocks[b]->column,
                                &done));
    } else {
      PetscCall(PetscFree(blocks[b]->start));
      PetscCall(PetscFree(blocks[b]->column));
      PetscCall(PetscFree(blocks[b]->value));
    }
  }
  if (!rows->views[0]) PetscCall(PetscFree(rows->ghosts));
  PetscCall(PetscSFDestroy(&rows->halo));
  PetscCall(PetscLayoutDestroy(&rows->columns));
  PetscCall(PetscMemzero(rows, sizeof(*rows)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Over all ranks. */
PetscErrorCode RowsCountEntries(const Rows *rows, PetscReal *entries)
{
  PetscFunctionBegin;
  *entries = (PetscReal)rows->own.start[rows->n] + (PetscReal)FarBegin(rows, rows->n);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, entries, 1, MPIU_REAL, MPIU_SUM, rows->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
