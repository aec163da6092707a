/* From a file to PETSc's objects. A PETSc binary file on disk is loaded in parallel. Rank 0 reads any other, and hands out its entries. */
#include "io/load.h"
#include "io/formats.h"
#include <sys/stat.h>

/* Collective. Either survey->binary is set, for MatLoad() or VecLoad(), or rank 0 has the entries and every rank their shape. */
static PetscErrorCode Read(MPI_Comm comm, const char path[], BinarySurvey *survey, Entries *entries, Entries *rhs)
{
  Text        text  = {.path = path};
  Files       files = {0};
  PetscMPIInt rank;
  struct stat status;
  FILE       *stream;

  PetscFunctionBeginUser;
  *survey = (BinarySurvey){0};
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  /* Looking into a pipe would use it up */
  if (rank == 0 && !stat(path, &status) && S_ISREG(status.st_mode) && (stream = fopen(path, "rb"))) {
    SurveyBinary(&text, stream, status.st_size, entries, survey);
    fclose(stream);
    if (survey->unsorted && !entries->length) survey->binary = PETSC_FALSE;
  }
  if (rank == 0 && !survey->binary && !TextFailed(&text)) {
    LoadAllRanks(&text, &files);
    ReadFiles(&text, &files, entries, rhs);
    FilesDestroy(&files);
  }
  PetscCall(TextRaise(comm, &text));
  PetscCallMPI(MPI_Bcast(survey, sizeof(*survey), MPI_BYTE, 0, comm));
  PetscCallMPI(MPI_Bcast(&entries->columns, 1, MPIU_INT, 0, comm));
  if (rhs) PetscCallMPI(MPI_Bcast(&rhs->columns, 1, MPIU_INT, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A .info file beside the data may state a block size, which must not override one that is already set */
static PetscErrorCode Open(MPI_Comm comm, const char path[], PetscBool skip_info, PetscViewer *viewer)
{
  PetscFunctionBeginUser;
  PetscCall(PetscViewerCreate(comm, viewer));
  PetscCall(PetscViewerSetType(*viewer, PETSCVIEWERBINARY));
  PetscCall(PetscViewerBinarySetSkipInfo(*viewer, skip_info));
  PetscCall(PetscViewerFileSetMode(*viewer, FILE_MODE_READ));
  PetscCall(PetscViewerFileSetName(*viewer, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateVectors(Mat A, PetscInt count, Vec *vectors[])
{
  Vec model;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, NULL, &model));
  PetscCall(VecDuplicateVecs(model, count, vectors));
  PetscCall(VecDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AssembleVectors(Mat A, Entries *entries, PetscInt *count, Vec *vectors[])
{
  PetscFunctionBeginUser;
  *count   = entries->columns;
  *vectors = NULL;
  if (*count) PetscCall(CreateVectors(A, *count, vectors));
  for (PetscCount e = 0; e < entries->count; e++) PetscCall(VecSetValue((*vectors)[entries->j[e]], entries->i[e], entries->value[e], ADD_VALUES));
  for (PetscInt v = 0; v < *count; v++) {
    PetscCall(VecAssemblyBegin((*vectors)[v]));
    PetscCall(VecAssemblyEnd((*vectors)[v]));
  }
  EntriesDestroy(entries);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LoadSystem(MPI_Comm comm, const char path[], PetscInt block_size, Mat *A, PetscInt *count, Vec *rhs[])
{
  Entries      entries = {0}, b = {0};
  BinarySurvey survey;
  PetscViewer  viewer;
  PetscInt     rows;

  PetscFunctionBeginUser;
  PetscCall(Read(comm, path, &survey, &entries, rhs ? &b : NULL));
  rows = survey.binary ? (PetscInt)survey.rows : entries.columns;
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, PETSC_DECIDE, PETSC_DECIDE, rows, rows));
  if (block_size != PETSC_DECIDE) {
    PetscCheck(rows % block_size == 0, comm, PETSC_ERR_USER_INPUT, "%s: the block size %" PetscInt_FMT " does not divide its %" PetscInt_FMT " rows", path,
               block_size, rows);
    PetscCall(MatSetBlockSize(*A, block_size));
  }
  PetscCall(MatSetType(*A, MATAIJ));
  if (survey.binary) {
    PetscCall(Open(comm, path, block_size == PETSC_DECIDE ? PETSC_FALSE : PETSC_TRUE, &viewer));
    PetscCall(MatLoad(*A, viewer));
    PetscCall(PetscViewerDestroy(&viewer));
  } else {
    PetscCall(MatSetPreallocationCOO(*A, entries.count, entries.i, entries.j));
    PetscCall(MatSetValuesCOO(*A, entries.value, INSERT_VALUES));
    EntriesDestroy(&entries);
  }
  if (rhs) PetscCall(AssembleVectors(*A, &b, count, rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LoadMatrix(MPI_Comm comm, const char path[], PetscInt block_size, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(LoadSystem(comm, path, block_size, A, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LoadVectors(const char path[], Mat A, PetscInt *count, Vec *vectors[])
{
  MPI_Comm     comm    = PetscObjectComm((PetscObject)A);
  Entries      entries = {0};
  BinarySurvey survey;
  PetscViewer  viewer;
  int          descriptor;
  off_t        reached;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &entries.length, NULL));
  PetscCall(Read(comm, path, &survey, &entries, NULL));
  if (!survey.binary) {
    PetscCall(AssembleVectors(A, &entries, count, vectors));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *count = (PetscInt)survey.vectors;
  PetscCall(CreateVectors(A, *count, vectors));
  PetscCall(Open(comm, path, PETSC_TRUE, &viewer));
  /* The matrix's own .info file may have set this. The vectors share the matrix's layout, so VecLoad() would change its block size too. */
  PetscCall(PetscOptionsClearValue(NULL, "-vecload_block_size"));
  /* A right-hand side is often saved after its matrix */
  PetscCall(PetscViewerBinaryGetDescriptor(viewer, &descriptor));
  PetscCall(PetscBinarySynchronizedSeek(comm, descriptor, (off_t)survey.offset, PETSC_BINARY_SEEK_SET, &reached));
  for (PetscInt v = 0; v < *count; v++) PetscCall(VecLoad((*vectors)[v], viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
