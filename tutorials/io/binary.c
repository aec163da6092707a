/*
   A PETSc binary file does not record its scalar type or index width, and MatLoad() trusts its sizes and columns. So it is surveyed first:
   otherwise a complex matrix would load into a real build as nonsense, and a damaged one would crash.
*/
#include "io/formats.h"
#include <petscmat.h>

#define INDEX  ((PetscInt64)sizeof(PetscInt))
#define SCALAR ((PetscInt64)sizeof(PetscScalar))
#define BATCH  4096

#define MAX_BLOCK 64

static PetscInt64 Integer(const void *bytes, size_t width)
{
  uint64_t value = 0;

  for (size_t i = 0; i < width; i++) value = value << 8 | ((const unsigned char *)bytes)[i];
  return width == 4 ? (int32_t)value : (PetscInt64)value;
}

/* A big-endian integer; -1 past the end */
static PetscInt64 Next(FILE *file, size_t width)
{
  unsigned char bytes[8];

  return fread(bytes, 1, width, file) == width ? Integer(bytes, width) : -1;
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

/* SBAIJ saves the blocks on and above the diagonal, with no mark. Bit b - 1 of these stands for blocks of b rows. */
typedef struct {
  uint64_t below, above; /* an entry lies on that side of the diagonal's blocks */
} Sides;

static void NoteSide(Sides *sides, PetscInt64 row, PetscInt64 column)
{
  uint64_t *side = column < row ? &sides->below : &sides->above;

  for (int b = 1; b <= MAX_BLOCK && row != column && ~*side && ~sides->below; b++) {
    if (!(*side >> (b - 1) & 1) && row / b != column / b) *side |= (uint64_t)1 << (b - 1);
  }
}

/* Reads a batch of row lengths, and then their columns, so as to seek seldom. Also notes whether each row's columns rise, as MatLoad() assumes. */
static PetscBool ColumnsInRange(FILE *file, BinarySurvey *survey)
{
  PetscInt64 lengths[BATCH], at = (4 + survey->rows) * INDEX;
  Sides      sides = {0};

  for (int b = 1; b <= MAX_BLOCK; b++) sides.below |= (uint64_t)(survey->rows % b != 0) << (b - 1);
  for (PetscInt64 first = 0; first < survey->rows; first += BATCH) {
    const PetscInt64 count = PetscMin(BATCH, survey->rows - first);

    for (PetscInt64 row = 0; row < count; row++) lengths[row] = row ? Next(file, INDEX) : At(file, (4 + first) * INDEX, INDEX);
    if (fseeko(file, (off_t)at, SEEK_SET)) return PETSC_FALSE;
    for (PetscInt64 row = 0; row < count; at += lengths[row++] * INDEX) {
      for (PetscInt64 e = 0, previous = -1; e < lengths[row]; e++) {
        const PetscInt64 column = Next(file, INDEX);

        if (column < 0 || column >= survey->columns) return PETSC_FALSE;
        if (column <= previous) survey->irregular = PETSC_TRUE;
        NoteSide(&sides, first + row, column);
        previous = column;
      }
    }
  }
  survey->upper = sides.above & ~sides.below ? PETSC_TRUE : PETSC_FALSE;
  return PETSC_TRUE;
}

static const char *SurveyMatrix(FILE *file, PetscInt64 size, BinarySurvey *survey)
{
  const PetscInt64 rows = At(file, INDEX, INDEX), columns = Next(file, INDEX), stated = Next(file, INDEX);
  /* PETSc writes its largest integer where the count does not fit */
  const PetscBool  counted = stated != INT32_MAX && stated != INT64_MAX ? PETSC_TRUE : PETSC_FALSE;
  const PetscInt64 most    = counted ? stated : size / INDEX;
  PetscInt64       entries = 0;

  if (stated == -1 && size > 4 * INDEX) return "the matrix is stored dense; save it as AIJ";
  if (rows < 1 || columns < 1 || most < 0 || rows > size / INDEX || most > size / INDEX) return "the file is cut short, or its sizes are wrong";
  for (PetscInt64 row = 0; row < rows; row++) {
    const PetscInt64 length = Next(file, INDEX);

    if (length < 0 || length > most - entries) return "the row lengths are damaged";
    entries += length;
  }
  if (counted && entries != stated) return "the row lengths are damaged";
  if (entries < stated) survey->irregular = PETSC_TRUE;
  survey->entries = entries;
  survey->rows    = rows;
  survey->columns = columns;
  if (!ColumnsInRange(file, survey)) return "the file is cut short, or a column is out of range";
  survey->offset = (4 + rows + entries) * INDEX + entries * SCALAR;
  return CheckValues(file, size, (4 + rows + entries) * INDEX, entries);
}

static const char *SurveyVectors(FILE *file, PetscInt64 size, BinarySurvey *survey)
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

void SurveyBinary(Text *text, FILE *stream, PetscInt64 size, const Entries *expected, BinarySurvey *survey)
{
  const char *fault = NULL;

  *survey = (BinarySurvey){.binary = IsClass(At(stream, 0, 4)) || IsClass(At(stream, 0, 8)) ? PETSC_TRUE : PETSC_FALSE};
  if (!survey->binary) return;
  if (!IsClass(At(stream, 0, INDEX))) fault = "the file has indices of another width (32 or 64 bits) than this PETSc";
  else if (At(stream, 0, INDEX) == MAT_FILE_CLASSID) fault = SurveyMatrix(stream, size, survey);
  if (!fault) fault = SurveyVectors(stream, size, survey);
  if (!fault && !expected->length && !survey->rows) fault = "the file does not start with a matrix";
  if (!fault && expected->length && !survey->vectors) fault = "the file holds no vector";
  if (fault) TextFail(text, "%s", fault);
  else if (!expected->length) {
    EntriesCheckShape(text, expected, survey->rows, survey->columns);
    if (survey->upper) EntriesAskTriangle(text, expected, "there is only an upper triangle, which is how PETSc saves a symmetric matrix from SBAIJ");
  } else if (survey->length != expected->length)
    TextFail(text, "there are %" PetscInt64_FMT " rows, but the matrix has %" PetscInt_FMT, survey->length, expected->length);
  else EntriesCheckShape(text, expected, survey->length, survey->vectors);
}

PetscBool IsBinary(const File *file)
{
  return file->size >= 8 && (IsClass(Integer(file->bytes, 4)) || IsClass(Integer(file->bytes, 8))) ? PETSC_TRUE : PETSC_FALSE;
}

static void Add(Text *text, Entries *entries, PetscInt64 i, PetscInt64 j, const char bytes[])
{
  PetscScalar value;

  memcpy(&value, bytes, sizeof(value));
  if (!PetscBinaryBigEndian() && PetscByteSwap(&value, PETSC_SCALAR, 1)) TextFail(text, "reading stopped on the error above");
  EntriesAdd(text, entries, i, j, (double)PetscRealPart(value), (double)PetscImaginaryPart(value));
}

/* For what MatLoad() and VecLoad() cannot take: a pipe, a compressed file, a triangle to mirror, or an irregular matrix */
void ReadBinary(Text *text, const File *file, Entries *entries)
{
  FILE        *stream = fmemopen(file->bytes, file->size, "rb");
  BinarySurvey survey = {0};

  if (stream) {
    SurveyBinary(text, stream, (PetscInt64)file->size, entries, &survey);
    fclose(stream);
  } else TextFail(text, "there is not enough memory to read the file");
  if (TextFailed(text)) return;
  if (entries->length) {
    for (PetscInt64 v = 0; v < survey.vectors; v++) {
      const char *values = file->bytes + survey.offset + v * (2 * INDEX + survey.length * SCALAR) + 2 * INDEX;

      for (PetscInt64 i = 0; i < survey.length; i++) Add(text, entries, i, v, values + i * SCALAR);
    }
    EntriesFinish(text, entries, survey.length, survey.vectors);
  } else {
    const char *lengths = file->bytes + 4 * INDEX, *columns = lengths + survey.rows * INDEX, *values = columns + survey.entries * INDEX;

    for (PetscInt64 i = 0, e = 0; i < survey.rows; i++) {
      for (PetscInt64 end = e + Integer(lengths + i * INDEX, INDEX); e < end; e++) {
        const PetscInt64 j = Integer(columns + e * INDEX, INDEX);

        /* Mirroring gives back the lower halves of the diagonal's blocks */
        if (j >= i || !survey.upper || entries->choices.triangle == SYMMETRY_GENERAL) Add(text, entries, i, j, values + e * SCALAR);
      }
    }
    EntriesFinish(text, entries, survey.rows, survey.columns);
  }
}

PetscInt ReadBlockSize(Text *text, PetscInt64 rows)
{
  const char *const path = text->path;
  char              name[PETSC_MAX_PATH_LEN], word[64];
  PetscInt64        size  = PETSC_DECIDE;
  PetscBool         found = PETSC_FALSE;
  FILE             *info;

  /* PETSc compresses NAME to NAME.gz, and leaves NAME.info */
  snprintf(name, sizeof(name), "%.*s.info", (int)strlen(path) - (EndsWith(path, ".gz") ? 3 : 0), path);
  if (!(info = fopen(name, "r"))) return PETSC_DECIDE;
  text->path = name;
  while (!found && fscanf(info, "%63s", word) == 1) {
    if (word[0] == '#' && fscanf(info, "%*[^\n]") == EOF) break;
    if (!strcmp(word, "-matload_block_size") && fscanf(info, " %63[^, \t\r\n]", word) == 1) found = PETSC_TRUE;
  }
  if (found && TextToInteger(text, word, &size) && (size < 1 || rows % size))
    TextFail(text, "the block size %s does not divide the matrix's %" PetscInt64_FMT " rows; give -block_size", word, rows);
  fclose(info);
  text->path = path;
  return (PetscInt)size;
}
