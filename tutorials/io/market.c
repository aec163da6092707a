/* Matrix Market files, as people have them */
#include "io/formats.h"

typedef struct {
  PetscBool  banner, array, is_complex;
  Symmetry   symmetry;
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
    TextCutComment(text, "%#");
    Split(text, line);
  }
  return line->count ? PETSC_TRUE : PETSC_FALSE;
}

static int Find(const char word[], const char *const choices[])
{
  for (int i = 0; word && choices[i]; i++) {
    if (!strcasecmp(word, choices[i])) return i;
  }
  return -1;
}

static int Choose(Text *text, const char word[], const char *const choices[], const char expected[])
{
  if (Find(word, choices) < 0) TextFail(text, "the banner has '%.40s' where %s belongs", word ? word : "", expected);
  return PetscMax(Find(word, choices), 0);
}

/* Some writers leave out the field or the symmetry. Entries that are not real then show in their count of numbers. */
static void ReadBanner(Text *text, Header *header)
{
  const char *const objects[] = {"matrix", NULL}, *const formats[] = {"coordinate", "array", NULL};
  const char *const fields[] = {"complex", "pattern", "real", "double", "integer", "unsigned-integer", NULL};
  Line              line;
  int               field = -1, next = 3;

  Split(text, &line);
  Choose(text, line.word[1], objects, "'matrix'");
  header->banner = PETSC_TRUE;
  header->array  = Choose(text, line.word[2], formats, "'coordinate' or 'array'") ? PETSC_TRUE : PETSC_FALSE;
  if (line.word[next] && Find(line.word[next], Symmetries) < 0) field = Choose(text, line.word[next++], fields, "'real', 'integer' or 'complex'");
  header->is_complex = field == 0 ? PETSC_TRUE : PETSC_FALSE;
  if (line.word[next]) header->symmetry = (Symmetry)Choose(text, line.word[next], Symmetries, "'general', 'symmetric', 'skew-symmetric' or 'hermitian'");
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
      TextCutComment(text, "%#");
      Split(text, line);
    }
  }
  if (!line->count) TextFail(text, "the file ends before its size line");
}

static void ReadSizes(Text *text, const Line *line, const Entries *entries, Header *header)
{
  if (!header->banner) header->array = line->count == 2 ? PETSC_TRUE : PETSC_FALSE;
  TextToInteger(text, line->word[0], &header->rows);
  if (line->count != (header->array ? 2 : 3)) TextFail(text, "expected the size line 'ROWS COLUMNS%s'", header->array ? "" : " ENTRIES");
  TextToInteger(text, line->word[1], &header->columns);
  if (!header->array) TextToInteger(text, line->word[2], &header->entries);
  if (header->entries < 0) TextFail(text, "the sizes must be positive");
  EntriesCheckShape(text, entries, header->rows, header->columns);
  if (header->symmetry > SYMMETRY_GENERAL && header->rows != header->columns) TextFail(text, "the banner states a symmetry, but the size is not square");
  if (TextFailed(text) || !header->array) return;
  header->entries =
      header->symmetry <= SYMMETRY_GENERAL ? header->rows * header->columns : header->rows * (header->rows + (header->symmetry == SYMMETRY_SKEW ? -1 : 1)) / 2;
}

static void CheckSizes(Text *text, const Header *header, PetscInt length)
{
  if (header->entries > (PetscInt64)text->size)
    TextFail(text, "%" PetscInt64_FMT " entries cannot fit in %zu bytes; the size is wrong, or the file is cut short", header->entries, text->size);
  else if (!length && header->rows > 2 * header->entries)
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

static void ReadValue(Text *text, const Header *header, const Line *line, PetscInt i, PetscInt j, Entries *entries)
{
  const int first = header->array ? 0 : 2, words = first + (header->is_complex ? 2 : 1);
  PetscReal re = 0, im = 0;

  TextToReal(text, line->word[first], &re);
  if (header->is_complex) TextToReal(text, line->word[first + 1], &im);
  if (line->count > words) TextFail(text, "an entry should have %d number%s, but '%.40s' follows", words, words > 1 ? "s" : "", line->word[words]);
  if (!header->array || re != 0 || im != 0) EntriesAddMirrored(text, entries, header->symmetry, i, j, (double)re, (double)im);
}

/* Starts on the line of the first entry */
static void ReadEntries(Text *text, const Header *header, Line *line, Entries *entries)
{
  const PetscInt skip = header->symmetry == SYMMETRY_SKEW;
  const char    *hint = header->banner || header->array ? "" : "; if the first line is an entry and not the sizes, write its value with a point";
  PetscInt       i = skip, j = 0;
  PetscInt64     found = 0;
  PetscBool      lower = PETSC_FALSE, upper = PETSC_FALSE;

  for (; line->count && found < header->entries; found++, NextLine(text, line)) {
    if (!header->array) {
      i = ReadIndex(text, line->word[0], "row", header->rows);
      j = ReadIndex(text, line->word[1], "column", header->columns);
    }
    ReadValue(text, header, line, i, j, entries);
    if (i > j) lower = PETSC_TRUE;
    if (i < j) upper = PETSC_TRUE;
    if (header->symmetry > SYMMETRY_GENERAL && lower && upper)
      TextFail(text, "the banner promises one triangle, but both have entries; if all are given, say 'general'");
    /* An array runs down its columns, and a symmetric one starts each at the diagonal */
    if (header->array && ++i == header->rows) {
      j++;
      i = header->symmetry <= SYMMETRY_GENERAL ? 0 : j + skip;
    }
  }
  if (line->count) TextFail(text, "there are more than the %" PetscInt64_FMT " entries expected%s", header->entries, hint);
  if (found < header->entries) TextFail(text, "the file ends after %" PetscInt64_FMT " of %" PetscInt64_FMT " entries%s", found, header->entries, hint);
  if (header->symmetry == SYMMETRY_UNSTATED) EntriesCheckTriangle(text, entries);
}

void ReadMarket(Text *text, Entries *entries)
{
  Header header = {.symmetry = SYMMETRY_UNSTATED};
  Line   sizes, line;

  ReadPreamble(text, &header, &sizes);
  if (header.is_complex && !PetscDefined(USE_COMPLEX)) TextFail(text, "the file is complex, but this PETSc is real; use the complex build");
  ReadSizes(text, &sizes, entries, &header);
  CheckSizes(text, &header, entries->length);
  if (NextLine(text, &line) && !header.banner && RepeatsSizes(&line, &sizes)) NextLine(text, &line);
  if (!header.banner && !header.array && line.count == 4) TextFail(text, "an entry has 4 numbers; a complex file needs its %%%%MatrixMarket banner");
  ReadEntries(text, &header, &line, entries);
  EntriesFinish(text, entries, header.rows, header.columns);
}

/* In any of the lines before the numbers, so that what stands above a banner is refused rather than the banner ignored */
static PetscBool HasBanner(const char *line)
{
  while (*(line += strspn(line, " \t\r\n")) && !strchr("0123456789", *line)) {
    if (!strncasecmp(line + strspn(line, "% \t\""), "MatrixMarket", strlen("MatrixMarket"))) return PETSC_TRUE;
    line += strcspn(line, "\r\n");
  }
  return PETSC_FALSE;
}

/* With no banner, "3 3 7" may be the sizes or an entry. It is the sizes if it counts the lines after it, or if none of them reaches past it. */
PetscBool IsMarket(const Text *text, PetscInt length)
{
  const char *at = text->next;
  TextGlance  sizes, line;
  PetscInt64  count  = 0;
  PetscBool   inside = PETSC_TRUE;

  if (HasBanner(at)) return PETSC_TRUE;
  if (!TextGlanceAtLine(&at, &sizes) || sizes.integers != sizes.words) return PETSC_FALSE;
  if (sizes.words == 2) return TextGlanceAtLine(&at, &line) && line.words == 1 ? PETSC_TRUE : PETSC_FALSE;
  if (sizes.words != 3 || sizes.integer[0] < 1 || sizes.integer[1] < 1 || sizes.integer[2] < 1) return PETSC_FALSE;
  for (; TextGlanceAtLine(&at, &line); count++) {
    if (line.integers >= 2 && (line.integer[0] > sizes.integer[0] || line.integer[1] > sizes.integer[1])) inside = PETSC_FALSE;
  }
  if (length) return sizes.integer[0] == length && (count == sizes.integer[2] || count - 1 == sizes.integer[2]) && inside ? PETSC_TRUE : PETSC_FALSE;
  return (count && inside) || (count == sizes.integer[2] && sizes.integer[0] == sizes.integer[1] && sizes.integer[0] > 1) ? PETSC_TRUE : PETSC_FALSE;
}
