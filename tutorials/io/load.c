/*
   A PETSc binary file does not record its scalar type or index width, and MatLoad() trusts its sizes and columns. So rank 0 surveys the file
   first: otherwise a complex matrix would load into a real build as nonsense, and a damaged one would crash.
*/
#include "io/load.h"
#include "io/market.h"
#include <sys/stat.h>

#define INDEX  ((PetscInt64)sizeof(PetscInt))
#define SCALAR ((PetscInt64)sizeof(PetscScalar))

typedef struct {
  PetscBool   binary;
  PetscInt64  rows, columns;           /* of a matrix at the start of the file, or 0 */
  PetscInt64  vectors, length, offset; /* the vectors that follow: how many, how long, and where the first begins */
  const char *fault;
} Survey;

/* A big-endian integer; -1 past the end */
static PetscInt64 Next(FILE *file, size_t width)
{
  unsigned char bytes[8];
  uint64_t      value = 0;

  if (fread(bytes, 1, width, file) != width) return -1;
  for (size_t i = 0; i < width; i++) value = value << 8 | bytes[i];
  return width == 4 ? (int32_t)value : (PetscInt64)value;
}

static PetscInt64 At(FILE *file, PetscInt64 offset, size_t width)
{
  return fseeko(file, (off_t)offset, SEEK_SET) ? -1 : Next(file, width);
}

static PetscBool IsClass(PetscInt64 id)
{
  return id == MAT_FILE_CLASSID || id == VEC_FILE_CLASSID || id == IS_FILE_CLASSID ? PETSC_TRUE : PETSC_FALSE;
}

/* An object ends where the file does, or where another begins. Returns why the values from `start` on do not. */
static const char *CheckValues(FILE *file, PetscInt64 size, PetscInt64 start, PetscInt64 count)
{
  const PetscInt64 end = start + count * SCALAR, other = start + count * (PetscDefined(USE_COMPLEX) ? SCALAR / 2 : SCALAR * 2);

  if (end == size || IsClass(At(file, end, INDEX))) return NULL;
  if (other != size && !IsClass(At(file, other, INDEX))) return "the file is cut short or damaged";
  return PetscDefined(USE_COMPLEX) ? "the file is real, but this PETSc is complex; use the real build"
                                   : "the file is complex, but this PETSc is real; use the complex build";
}

static const char *SurveyMatrix(FILE *file, PetscInt64 size, Survey *survey)
{
  const PetscInt64 rows = At(file, INDEX, INDEX), columns = Next(file, INDEX), entries = Next(file, INDEX);
  PetscInt64       sum = 0;

  if (entries == -1 && size > 4 * INDEX) return "the matrix is stored dense; save it as AIJ";
  if (rows < 1 || columns < 1 || entries < 0 || rows > size / INDEX || entries > size / INDEX) return "the file is cut short, or its sizes are wrong";
  for (PetscInt64 row = 0; row < rows; row++) {
    const PetscInt64 length = Next(file, INDEX);

    if (length < 0 || length > entries - sum) return "the row lengths are damaged";
    sum += length;
  }
  if (sum != entries) return "the row lengths are damaged";
  for (PetscInt64 e = 0; e < entries; e++) {
    const PetscInt64 column = Next(file, INDEX);

    if (column < 0 || column >= columns) return "the file is cut short, or a column is out of range";
  }
  survey->rows    = rows;
  survey->columns = columns;
  survey->offset  = (4 + rows + entries) * INDEX + entries * SCALAR;
  return CheckValues(file, size, (4 + rows + entries) * INDEX, entries);
}

static const char *SurveyVectors(FILE *file, PetscInt64 size, Survey *survey)
{
  for (PetscInt64 at = survey->offset; At(file, at, INDEX) == VEC_FILE_CLASSID; at += 2 * INDEX + survey->length * SCALAR) {
    const PetscInt64 length = Next(file, INDEX);
    const char      *fault  = length < 1 || length > size ? "a vector's size is wrong" : CheckValues(file, size, at + 2 * INDEX, length);

    if (fault) return fault;
    if (survey->vectors && length != survey->length) break;
    survey->length = length;
    survey->vectors++;
  }
  return NULL;
}

static void SurveyFile(const char path[], Survey *survey)
{
  struct stat status;
  FILE       *file;

  /* Looking into a pipe would use it up. The text reader takes those, and explains a file that does not open. */
  if (stat(path, &status) || !S_ISREG(status.st_mode) || !(file = fopen(path, "rb"))) return;
  survey->binary = IsClass(At(file, 0, INDEX));
  if (IsClass(At(file, 0, INDEX == 4 ? 8 : 4))) survey->fault = "the file has indices of another width (32 or 64 bits) than this PETSc";
  else if (At(file, 0, INDEX) == MAT_FILE_CLASSID) survey->fault = SurveyMatrix(file, status.st_size, survey);
  if (survey->binary && !survey->fault) survey->fault = SurveyVectors(file, status.st_size, survey);
  fclose(file);
}

static PetscErrorCode SurveyOnRankZero(MPI_Comm comm, const char path[], Survey *survey)
{
  char        fault[128] = "";
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  *survey = (Survey){0};
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) SurveyFile(path, survey);
  if (survey->fault) PetscCall(PetscStrncpy(fault, survey->fault, sizeof(fault)));
  PetscCallMPI(MPI_Bcast(fault, sizeof(fault), MPI_CHAR, 0, comm));
  PetscCheck(!fault[0], comm, PETSC_ERR_FILE_READ, "%s: %s", path, fault);
  PetscCallMPI(MPI_Bcast(survey, sizeof(*survey), MPI_BYTE, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A .info file beside the data may state a block size, which must not override one that is already set */
static PetscErrorCode Open(MPI_Comm comm, const char path[], PetscBool skip_info, PetscViewer *viewer)
{
  PetscFunctionBeginUser;
  PetscCall(PetscViewerCreate(comm, viewer));
  PetscCall(PetscViewerSetType(*viewer, PETSCVIEWERBINARY));
  PetscCall(PetscViewerBinarySetSkipOptions(*viewer, skip_info));
  PetscCall(PetscViewerFileSetMode(*viewer, FILE_MODE_READ));
  PetscCall(PetscViewerFileSetName(*viewer, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LoadMatrix(MPI_Comm comm, const char path[], PetscInt block_size, Mat *A)
{
  Survey      survey;
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(SurveyOnRankZero(comm, path, &survey));
  if (!survey.binary) {
    PetscCall(MarketReadMatrix(comm, path, block_size == PETSC_DECIDE ? 1 : block_size, A));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCheck(survey.rows, comm, PETSC_ERR_FILE_READ, "%s: the file does not start with a matrix", path);
  PetscCheck(survey.rows == survey.columns, comm, PETSC_ERR_FILE_READ,
             "%s: the matrix is %" PetscInt64_FMT " x %" PetscInt64_FMT ", and only a square one can be solved", path, survey.rows, survey.columns);
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetType(*A, MATAIJ));
  if (block_size != PETSC_DECIDE) {
    PetscCheck(survey.rows % block_size == 0, comm, PETSC_ERR_USER_INPUT, "%s: the block size %" PetscInt_FMT " does not divide its %" PetscInt64_FMT " rows",
               path, block_size, survey.rows);
    PetscCall(MatSetBlockSize(*A, block_size));
  }
  PetscCall(Open(comm, path, block_size == PETSC_DECIDE ? PETSC_FALSE : PETSC_TRUE, &viewer));
  PetscCall(MatLoad(*A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LoadVectors(const char path[], Mat A, PetscInt *count, Vec *vectors[])
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)A);
  Survey      survey;
  PetscViewer viewer;
  PetscInt    rows;
  Vec         model;
  int         descriptor;
  off_t       reached;

  PetscFunctionBeginUser;
  PetscCall(SurveyOnRankZero(comm, path, &survey));
  if (!survey.binary) {
    PetscCall(MarketReadVectors(path, A, count, vectors));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCheck(survey.vectors, comm, PETSC_ERR_FILE_READ, "%s: the file holds no vector", path);
  PetscCheck(survey.length == rows, comm, PETSC_ERR_FILE_READ, "%s: there are %" PetscInt64_FMT " rows, but the matrix has %" PetscInt_FMT, path, survey.length,
             rows);
  *count = (PetscInt)survey.vectors;
  PetscCall(MatCreateVecs(A, NULL, &model));
  PetscCall(VecDuplicateVecs(model, *count, vectors));
  PetscCall(VecDestroy(&model));
  PetscCall(Open(comm, path, PETSC_TRUE, &viewer));
  /* A right-hand side is often saved after its matrix */
  PetscCall(PetscViewerBinaryGetDescriptor(viewer, &descriptor));
  PetscCall(PetscBinarySynchronizedSeek(comm, descriptor, (off_t)survey.offset, PETSC_BINARY_SEEK_SET, &reached));
  for (PetscInt v = 0; v < *count; v++) PetscCall(VecLoad((*vectors)[v], viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaveVector(Vec x, const char path[])
{
  PetscViewer viewer;
  PetscBool   market;

  PetscFunctionBeginUser;
  PetscCall(PetscStrendswith(path, ".mtx", &market));
  if (market) PetscCall(MarketWriteVector(x, path));
  else {
    PetscCall(PetscViewerBinaryOpen(PetscObjectComm((PetscObject)x), path, FILE_MODE_WRITE, &viewer));
    PetscCall(VecView(x, viewer));
    PetscCall(PetscViewerDestroy(&viewer));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
