#include "io/market.h"

enum {
  GENERAL,
  SYMMETRIC,
  SKEW,
  HERMITIAN
};

typedef struct {
  PetscBool  banner, array, is_complex;
  int        symmetry;
  PetscInt64 rows, columns, entries;
} Header;

#define MAX_WORDS 6

/* The words of one line */
typedef struct {
  int   count;
  char *word[MAX_WORDS];
} Line;

static void Split(Text *text, Line *line)
{
  *line = (Line){0};
  while (line->count < MAX_WORDS && (line->word[line->count] = TextNextWord(text))) line->count++;
}

/* The next line that is more than a comment */
static PetscBool NextLine(Text *text, Line *line)
{
  *line = (Line){0};
  while (!line->count && TextNextLine(text)) {
    text->rest[strcspn(text->rest, "%#")] = '\0';
    Split(text, line);
  }
  return line->count ? PETSC_TRUE : PETSC_FALSE;
}

static int Choose(Text *text, const char word[], const char *const choices[], const char expected[])
{
  for (int i = 0; word && choices[i]; i++) {
    if (!strcasecmp(word, choices[i])) return i;
  }
  TextFail(text, "the banner has '%.40s' where %s belongs", word ? word : "", expected);
  return 0;
}

static void ReadBanner(Text *text, Header *header)
{
  const char *const objects[] = {"matrix", NULL}, *const formats[] = {"coordinate", "array", NULL};
  const char *const fields[]     = {"complex", "pattern", "real", "double", "integer", "unsigned-integer", NULL};
  const char *const symmetries[] = {"general", "symmetric", "skew-symmetric", "hermitian", NULL};
  Line              line;
  int               field;

  Split(text, &line);
  Choose(text, line.word[1], objects, "'matrix'");
  header->banner     = PETSC_TRUE;
  header->array      = Choose(text, line.word[2], formats, "'coordinate' or 'array'") ? PETSC_TRUE : PETSC_FALSE;
  field              = Choose(text, line.word[3], fields, "'real', 'integer' or 'complex'");
  header->is_complex = field == 0 ? PETSC_TRUE : PETSC_FALSE;
  header->symmetry   = Choose(text, line.word[4], symmetries, "'general', 'symmetric', 'skew-symmetric' or 'hermitian'");
  if (field == 1) TextFail(text, "a 'pattern' file has no values, so there is no system to solve");
}

/* Takes the banner from among the leading comments, and stops on the first line after them */
static void ReadPreamble(Text *text, Header *header, Line *line)
{
  *line = (Line){0};
  while (!line->count && TextNextLine(text)) {
    char *start = text->rest + strspn(text->rest, "% \t");

    if (!header->banner && !strncasecmp(start, "MatrixMarket", strlen("MatrixMarket"))) {
      text->rest = start;
      ReadBanner(text, header);
    } else {
      text->rest[strcspn(text->rest, "%#")] = '\0';
      Split(text, line);
    }
  }
  if (!line->count) TextFail(text, "the file ends before its size line");
}

static void ReadSizes(Text *text, const Line *line, Header *header)
{
  if (!header->banner) header->array = line->count == 2 ? PETSC_TRUE : PETSC_FALSE;
  TextToInteger(text, line->word[0], &header->rows);
  if (line->count != (header->array ? 2 : 3)) TextFail(text, "expected the size line 'ROWS COLUMNS%s'", header->array ? "" : " ENTRIES");
  TextToInteger(text, line->word[1], &header->columns);
  if (!header->array) TextToInteger(text, line->word[2], &header->entries);
  if (header->rows < 1 || header->columns < 1 || header->entries < 0) TextFail(text, "the sizes must be positive");
  if (PetscMax(header->rows, header->columns) > INT32_MAX) TextFail(text, "the size %.24s x %.24s is too large", line->word[0], line->word[1]);
  if (header->symmetry != GENERAL && header->rows != header->columns) TextFail(text, "the banner states a symmetry, but the size is not square");
  if (TextFailed(text) || !header->array) return;
  header->entries = header->symmetry == GENERAL ? header->rows * header->columns : header->rows * (header->rows + (header->symmetry == SKEW ? -1 : 1)) / 2;
}

/* After this, memory in proportion to the header is in proportion to the file too */
static void CheckSizes(Text *text, const Header *header, PetscInt length)
{
  if (length && header->rows != length) TextFail(text, "there are %" PetscInt64_FMT " rows, but the matrix has %" PetscInt_FMT, header->rows, length);
  if (length && header->columns > MARKET_MAX_VECTORS) TextFail(text, "%" PetscInt64_FMT " columns are too many for a file of vectors", header->columns);
  if (!length && header->rows != header->columns)
    TextFail(text, "the matrix is %" PetscInt64_FMT " x %" PetscInt64_FMT ", and only a square one can be solved", header->rows, header->columns);
  if (header->entries > (PetscInt64)text->size)
    TextFail(text, "%" PetscInt64_FMT " entries cannot fit in %zu bytes; the size is wrong, or the file is cut short", header->entries, text->size);
  else if (!length && header->rows > (header->symmetry == GENERAL ? 1 : 2) * header->entries)
    TextFail(text, "%" PetscInt64_FMT " entries cannot fill %" PetscInt64_FMT " rows, so the matrix is singular", header->entries, header->rows);
}

/* Some writers put a copy of the size line where the banner should be */
static PetscBool RepeatsSizes(const Line *line, const Line *sizes)
{
  if (line->count != 3 || sizes->count != 3) return PETSC_FALSE;
  for (int w = 0; w < 3; w++) {
    if (strcmp(line->word[w], sizes->word[w])) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static PetscInt ReadIndex(Text *text, const char word[], const char what[], PetscInt64 size)
{
  PetscInt64 index = 1;

  if (TextToInteger(text, word, &index) && (index < 1 || index > size))
    TextFail(text, "%s %.24s is outside 1 to %" PetscInt64_FMT "%s", what, word, size, index ? "" : "; Matrix Market counts from 1");
  return TextFailed(text) ? 0 : (PetscInt)index - 1;
}

static PetscScalar ReadValue(Text *text, const Header *header, const Line *line)
{
  const int first = header->array ? 0 : 2, words = first + (header->is_complex ? 2 : 1);
  PetscReal re = 0, im = 0;

  TextToReal(text, line->word[first], &re);
  if (header->is_complex) TextToReal(text, line->word[first + 1], &im);
  if (line->count > words) TextFail(text, "an entry should have %d number%s, but '%.40s' follows", words, words > 1 ? "s" : "", line->word[words]);
#if defined(PETSC_USE_COMPLEX)
  return PetscCMPLX(re, im);
#else
  return re;
#endif
}

static void Append(Market *market, PetscInt i, PetscInt j, PetscScalar value)
{
  market->i[market->count]       = i;
  market->j[market->count]       = j;
  market->value[market->count++] = value;
}

static void AppendWithMirror(Text *text, int symmetry, Market *market, PetscInt i, PetscInt j, PetscScalar value)
{
  const PetscScalar mirror = symmetry == SKEW ? -value : symmetry == HERMITIAN ? PetscConj(value) : value;

  Append(market, i, j, value);
  if (symmetry != GENERAL && i != j) Append(market, j, i, mirror);
  else if (PetscAbsScalar(mirror - value) > PETSC_SMALL * PetscAbsScalar(value)) TextFail(text, "this diagonal entry contradicts the banner's symmetry");
}

/* Starts on the line of the first entry */
static void ReadEntries(Text *text, const Header *header, Line *line, Market *market, PetscBool square)
{
  const PetscInt skip = header->symmetry == SKEW;
  PetscInt       i = skip, j = 0;
  PetscInt64     found = 0;
  PetscBool      lower = PETSC_FALSE, upper = PETSC_FALSE;

  for (; line->count && found < header->entries; found++, NextLine(text, line)) {
    PetscScalar value;

    if (!header->array) {
      i = ReadIndex(text, line->word[0], "row", header->rows);
      j = ReadIndex(text, line->word[1], "column", header->columns);
    }
    value = ReadValue(text, header, line);
    if (!header->array || value != 0) AppendWithMirror(text, header->symmetry, market, i, j, value);
    if (i > j) lower = PETSC_TRUE;
    if (i < j) upper = PETSC_TRUE;
    if (header->symmetry != GENERAL && lower && upper)
      TextFail(text, "the banner promises one triangle, but both have entries; if all are given, say 'general'");
    /* An array runs down its columns, and a symmetric one starts each at the diagonal */
    if (header->array && ++i == header->rows) {
      j++;
      i = header->symmetry == GENERAL ? 0 : j + skip;
    }
  }
  if (line->count) TextFail(text, "there are more than the %" PetscInt64_FMT " entries expected", header->entries);
  if (found < header->entries) TextFail(text, "the file ends after %" PetscInt64_FMT " of %" PetscInt64_FMT " entries", found, header->entries);
  text->line = 0;
  if (square && !header->banner && lower != upper)
    TextFail(text, "there is one triangle and no banner to say what it means; add '%%%%MatrixMarket matrix coordinate real symmetric', or 'general'");
}

PetscErrorCode MarketParse(Text *text, void *ctx)
{
  Market        *market = ctx;
  const PetscInt length = market->rows;
  Header         header = {0};
  Line           line;
  size_t         room;

  PetscFunctionBeginUser;
  ReadPreamble(text, &header, &line);
  if (header.is_complex && !PetscDefined(USE_COMPLEX)) TextFail(text, "the file is complex, but this PETSc is real; use the complex build");
  if (length && !header.banner && line.count == 1) header = (Header){.array = PETSC_TRUE, .rows = length, .columns = 1, .entries = length}; /* a bare list */
  else {
    const Line sizes = line;

    ReadSizes(text, &sizes, &header);
    CheckSizes(text, &header, length);
    if (NextLine(text, &line) && !header.banner && RepeatsSizes(&line, &sizes)) NextLine(text, &line);
    if (!header.banner && !header.array && line.count == 4) TextFail(text, "an entry has 4 numbers; a complex file needs its %%%%MatrixMarket banner");
  }
  if (TextFailed(text)) PetscFunctionReturn(PETSC_SUCCESS);
  market->rows    = (PetscInt)header.rows;
  market->columns = (PetscInt)header.columns;
  room            = (size_t)header.entries * (header.symmetry == GENERAL ? 1 : 2);
  PetscCall(PetscMalloc3(room, &market->value, room, &market->i, room, &market->j));
  ReadEntries(text, &header, &line, market, length ? PETSC_FALSE : PETSC_TRUE);
  if (TextFailed(text)) PetscCall(MarketDestroy(market));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MarketDestroy(Market *market)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree3(market->value, market->i, market->j));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MarketReadMatrix(MPI_Comm comm, const char path[], PetscInt block_size, Mat *A)
{
  Market market = {0};

  PetscFunctionBeginUser;
  PetscCall(TextRead(comm, path, MarketParse, &market));
  PetscCallMPI(MPI_Bcast(&market.rows, 1, MPIU_INT, 0, comm));
  PetscCheck(market.rows % block_size == 0, comm, PETSC_ERR_USER_INPUT, "%s: the block size %" PetscInt_FMT " does not divide its %" PetscInt_FMT " rows", path,
             block_size, market.rows);
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, PETSC_DECIDE, PETSC_DECIDE, market.rows, market.rows));
  PetscCall(MatSetBlockSize(*A, block_size));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSetPreallocationCOO(*A, market.count, market.i, market.j));
  PetscCall(MatSetValuesCOO(*A, market.value, INSERT_VALUES));
  PetscCall(MarketDestroy(&market));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MarketReadVectors(const char path[], Mat A, PetscInt *count, Vec *vectors[])
{
  MPI_Comm comm   = PetscObjectComm((PetscObject)A);
  Market   market = {0};
  Vec      model;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &market.rows, NULL));
  PetscCall(TextRead(comm, path, MarketParse, &market));
  PetscCallMPI(MPI_Bcast(&market.columns, 1, MPIU_INT, 0, comm));
  *count = market.columns;
  PetscCall(MatCreateVecs(A, NULL, &model));
  PetscCall(VecDuplicateVecs(model, *count, vectors));
  PetscCall(VecDestroy(&model));
  for (PetscCount e = 0; e < market.count; e++) PetscCall(VecSetValue((*vectors)[market.j[e]], market.i[e], market.value[e], ADD_VALUES));
  for (PetscInt v = 0; v < *count; v++) {
    PetscCall(VecAssemblyBegin((*vectors)[v]));
    PetscCall(VecAssemblyEnd((*vectors)[v]));
  }
  PetscCall(MarketDestroy(&market));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MarketWriteVector(Vec x, const char path[])
{
  MPI_Comm           comm = PetscObjectComm((PetscObject)x);
  VecScatter         gather;
  Vec                whole;
  const PetscScalar *values;
  PetscInt           n;
  FILE              *file;

  PetscFunctionBeginUser;
  PetscCall(VecScatterCreateToZero(x, &gather, &whole));
  PetscCall(VecScatterBegin(gather, x, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(gather, x, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetLocalSize(whole, &n));
  PetscCall(VecGetArrayRead(whole, &values));
  PetscCall(PetscFOpen(comm, path, "w", &file));
  PetscCall(PetscFPrintf(comm, file, "%%%%MatrixMarket matrix array %s general\n%" PetscInt_FMT " 1\n", PetscDefined(USE_COMPLEX) ? "complex" : "real", n));
  for (PetscInt i = 0; i < n; i++) {
    if (PetscDefined(USE_COMPLEX)) fprintf(file, "%.17g %.17g\n", (double)PetscRealPart(values[i]), (double)PetscImaginaryPart(values[i]));
    else fprintf(file, "%.17g\n", (double)PetscRealPart(values[i]));
  }
  PetscCall(PetscFClose(comm, file));
  PetscCall(VecRestoreArrayRead(whole, &values));
  PetscCall(VecDestroy(&whole));
  PetscCall(VecScatterDestroy(&gather));
  PetscFunctionReturn(PETSC_SUCCESS);
}
