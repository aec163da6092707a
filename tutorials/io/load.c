/* From a file to PETSc's objects. A PETSc binary file on disk is loaded in parallel. Rank 0 reads any other, and hands out its entries. */
#include "io/load.h"
#include "io/formats.h"
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

/* The options that settle what the file of this option leaves open */
static PetscErrorCode GetChoices(MPI_Comm comm, const char option[], Entries *entries)
{
  Choices *const choices  = &entries->choices;
  PetscInt       triangle = SYMMETRY_UNSTATED;
  char           prefix[64];

  PetscFunctionBeginUser;
  choices->option = option;
  PetscCall(PetscSNPrintf(prefix, sizeof(prefix), "%s_", option + 1));
  PetscOptionsBegin(comm, prefix, "How to read a file", NULL);
  PetscCall(
      PetscOptionsString("-variable", "The variable of a MATLAB file, such as K or Problem.A", NULL, "", choices->variable, sizeof(choices->variable), NULL));
  if (entries->length)
    PetscCall(
        PetscOptionsBool("-index_column", "The first column of a table numbers its rows", NULL, PETSC_FALSE, &choices->index_column, &choices->index_stated));
  else
    PetscCall(PetscOptionsEList("-triangle", "The kind of matrix, if the file holds one triangle", NULL, Symmetries, SYMMETRY_HERMITIAN + 1, "none", &triangle,
                                NULL));
  PetscOptionsEnd();
  choices->triangle = (Symmetry)triangle;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Either survey->binary is set, for MatLoad() or VecLoad(), or rank 0 has the entries and every rank their shape. */
static PetscErrorCode Read(MPI_Comm comm, const char path[], BinarySurvey *survey, Entries *entries, Entries *rhs, PetscInt *block_size)
{
  Text        text  = {.path = path};
  Files       files = {0};
  PetscMPIInt rank;
  PetscBool   petsc = PETSC_FALSE; /* the format is PETSc's, whoever reads it */
  struct stat status;
  FILE       *stream;

  PetscFunctionBeginUser;
  *survey = (BinarySurvey){0};
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  /* Looking into a pipe would use it up */
  if (rank == 0 && !entries->choices.variable[0] && !stat(path, &status) && S_ISREG(status.st_mode) && (stream = fopen(path, "rb"))) {
    SurveyBinary(&text, stream, status.st_size, entries, survey);
    fclose(stream);
    petsc = survey->binary;
    if (!entries->length && (survey->irregular || entries->choices.triangle > SYMMETRY_GENERAL)) survey->binary = PETSC_FALSE;
  }
  if (rank == 0 && !survey->binary && !TextFailed(&text)) {
    LoadAllRanks(&text, &files);
    if (!TextFailed(&text) && files.count == 1) petsc = IsBinary(files.file);
    ReadFiles(&text, &files, entries, rhs);
    FilesDestroy(&files);
  }
  text.path = path;
  if (petsc && block_size && *block_size == PETSC_DECIDE && !TextFailed(&text))
    *block_size = ReadBlockSize(&text, survey->binary ? survey->rows : entries->rows);
  PetscCall(TextRaise(comm, &text));
  PetscCallMPI(MPI_Bcast(survey, sizeof(*survey), MPI_BYTE, 0, comm));
  PetscCallMPI(MPI_Bcast(&entries->columns, 1, MPIU_INT, 0, comm));
  if (rhs) PetscCallMPI(MPI_Bcast(&rhs->columns, 1, MPIU_INT, 0, comm));
  if (block_size) PetscCallMPI(MPI_Bcast(block_size, 1, MPIU_INT, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
   The viewer hands a name that ends in .gz or looks like a URL to a shell, and takes every option in NAME.info. So it gets only the number of
   a file that rank 0, which alone reads, has opened. Its prefix keeps -viewer_binary_* from changing that.
*/
static PetscErrorCode Open(MPI_Comm comm, const char path[], off_t offset, PetscViewer *viewer)
{
  Text        text       = {.path = path};
  int         descriptor = -1, own;
  PetscMPIInt rank;
  char        name[32];
  off_t       reached;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0 && (descriptor = open(path, O_RDONLY)) < 0) TextFail(&text, "cannot open the file: %s", strerror(errno));
  PetscCall(TextRaise(comm, &text));
  PetscCall(PetscSNPrintf(name, sizeof(name), "/dev/fd/%d", descriptor));
  PetscCall(PetscViewerCreate(comm, viewer));
  PetscCall(PetscViewerSetOptionsPrefix(*viewer, "load_"));
  PetscCall(PetscViewerSetType(*viewer, PETSCVIEWERBINARY));
  PetscCall(PetscViewerBinarySetSkipInfo(*viewer, PETSC_TRUE));
  PetscCall(PetscViewerFileSetMode(*viewer, FILE_MODE_READ));
  PetscCall(PetscViewerFileSetName(*viewer, name));
  PetscCall(PetscViewerBinaryGetDescriptor(*viewer, &own));
  PetscCall(PetscBinarySynchronizedSeek(comm, own, offset, PETSC_BINARY_SEEK_SET, &reached));
  if (rank == 0) close(descriptor);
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
  Entries      entries = {0}, b = {.choices.option = "-rhs"};
  BinarySurvey survey;
  PetscViewer  viewer;
  PetscInt     rows;

  PetscFunctionBeginUser;
  PetscCall(GetChoices(comm, "-matrix", &entries));
  PetscCall(Read(comm, path, &survey, &entries, rhs ? &b : NULL, &block_size));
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
    PetscCall(Open(comm, path, 0, &viewer));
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

PetscErrorCode LoadVectors(const char option[], const char path[], Mat A, PetscInt *count, Vec *vectors[])
{
  MPI_Comm     comm    = PetscObjectComm((PetscObject)A);
  Entries      entries = {0};
  BinarySurvey survey;
  PetscViewer  viewer;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &entries.length, NULL));
  PetscCall(GetChoices(comm, option, &entries));
  PetscCall(Read(comm, path, &survey, &entries, NULL, NULL));
  if (!survey.binary) {
    PetscCall(AssembleVectors(A, &entries, count, vectors));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *count = (PetscInt)survey.vectors;
  PetscCall(CreateVectors(A, *count, vectors));
  /* A right-hand side is often saved after its matrix */
  PetscCall(Open(comm, path, (off_t)survey.offset, &viewer));
  for (PetscInt v = 0; v < *count; v++) PetscCall(VecLoad((*vectors)[v], viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
