/* Harwell-Boeing and Rutherford-Boeing: a header, then column pointers, row indices and values, each in a Fortran format that the header states */
#include "io/formats.h"
#include "io/fortran.h"
#include <ctype.h>

typedef struct {
  char          type[4];
  Symmetry      symmetry;
  PetscInt64    rows, columns, entries;
  FortranFormat pointers, indices, values;
  PetscBool     more; /* right-hand sides follow the matrix */
} Header;

static char Peek(const char *at)
{
  return at[strspn(at, " \t\r\n")];
}

/* The header has a line that starts with a type such as RUA, and then one of Fortran formats. The title before them may be blank. */
PetscBool IsBoeing(const Text *text)
{
  const char *line = text->next;

  for (int n = 0; n < 3; n++) {
    const char *next;

    line += strspn(line, " \t\r\n");
    next = line + strcspn(line, "\r\n");
    if (n && next - line > 3 && strchr("RCPIQrcpiq", line[0]) && strchr("SUHZRsuhzr", line[1]) && strchr("AEae", line[2]) && Peek(next) == '(')
      return PETSC_TRUE;
    line = next;
  }
  return PETSC_FALSE;
}

static void ReadHeader(Text *text, const Entries *entries, Header *header)
{
  const char *word;

  while (TextNextLine(text) && Peek(text->next) != '(') continue;
  if (!(word = TextNextWord(text))) word = "";
  for (int c = 0; c < 3 && word[c]; c++) header->type[c] = (char)toupper((unsigned char)word[c]);
  if (strlen(word) != 3) TextFail(text, "expected a type such as RUA, but found '%.40s'", word);
  if (header->type[0] == 'P' || header->type[0] == 'Q') TextFail(text, "a pattern file has no values, so there is no system to solve");
  if (header->type[2] == 'E') TextFail(text, "the matrix is stored by elements; assemble it first");
  header->symmetry = header->type[1] == 'S'   ? SYMMETRY_SYMMETRIC
                     : header->type[1] == 'H' ? SYMMETRY_HERMITIAN
                     : header->type[1] == 'Z' ? SYMMETRY_SKEW
                                              : SYMMETRY_GENERAL;
  TextToInteger(text, TextNextWord(text), &header->rows);
  TextToInteger(text, TextNextWord(text), &header->columns);
  TextToInteger(text, TextNextWord(text), &header->entries);
  EntriesCheckShape(text, entries, header->rows, header->columns);
  if (header->symmetry != SYMMETRY_GENERAL && header->rows != header->columns) TextFail(text, "the type states a symmetry, but the size is not square");
  if (header->entries < 0 || PetscMax(header->entries, header->columns) > (PetscInt64)text->size)
    TextFail(text, "the sizes are wrong, or the file is cut short");
  TextNextLine(text);
  FortranReadFormat(text, &header->pointers);
  FortranReadFormat(text, &header->indices);
  FortranReadFormat(text, &header->values);
  /* Harwell-Boeing describes its right-hand sides on a fifth line */
  if (isalpha((unsigned char)Peek(text->next))) header->more = TextNextLine(text);
}

static PetscReal *ReadIndices(Text *text, const FortranFormat *format, PetscInt64 count, PetscInt64 most, const char what[])
{
  PetscReal *indices = FortranReadNumbers(text, format, count);

  for (PetscInt64 n = 0; n < count && !TextFailed(text); n++) {
    if (indices[n] >= 1 && indices[n] <= (PetscReal)most && indices[n] == PetscFloorReal(indices[n])) continue;
    text->line = 0;
    TextFail(text, "%s number %" PetscInt64_FMT " is %.15g, and should be an integer from 1 to %" PetscInt64_FMT, what, n + 1, (double)indices[n], most);
  }
  return indices;
}

static void AddColumns(Text *text, const Header *header, const PetscReal start[], const PetscReal row[], const PetscReal value[], Entries *entries)
{
  PetscBool lower = PETSC_FALSE, upper = PETSC_FALSE;

  text->line = 0;
  if (start[0] != 1 || start[header->columns] != (PetscReal)(header->entries + 1)) TextFail(text, "the column pointers do not span the entries");
  for (PetscInt64 j = 0; j < header->columns && !TextFailed(text); j++) {
    if (start[j] > start[j + 1]) TextFail(text, "the pointer of column %" PetscInt64_FMT " is past that of the next", j + 1);
    for (PetscInt64 e = (PetscInt64)start[j] - 1; e < (PetscInt64)start[j + 1] - 1; e++) {
      const PetscInt64 i = (PetscInt64)row[e] - 1;

      if (header->type[0] == 'C') EntriesAddMirrored(text, entries, header->symmetry, i, j, (double)value[2 * e], (double)value[2 * e + 1]);
      else EntriesAddMirrored(text, entries, header->symmetry, i, j, (double)value[e], 0);
      if (i > j) lower = PETSC_TRUE;
      if (i < j) upper = PETSC_TRUE;
    }
  }
  if (header->symmetry != SYMMETRY_GENERAL && lower && upper)
    TextFail(text, "the type %s promises one triangle, but both have entries; if all are given, say %cUA", header->type, header->type[0]);
}

void ReadBoeing(Text *text, Entries *entries)
{
  Header     header = {0};
  PetscReal *start, *row, *value;

  ReadHeader(text, entries, &header);
  if (TextFailed(text)) return;
  start = ReadIndices(text, &header.pointers, header.columns + 1, header.entries + 1, "column pointer");
  row   = ReadIndices(text, &header.indices, header.entries, header.rows, "row index");
  value = FortranReadNumbers(text, &header.values, header.entries * (header.type[0] == 'C' ? 2 : 1));
  if (!header.more && TextNextLine(text) && strchr("0123456789+-.", *text->rest)) TextFail(text, "there are more numbers than the header states");
  if (!TextFailed(text)) AddColumns(text, &header, start, row, value, entries);
  EntriesFinish(text, entries, header.rows, header.columns);
  free(start);
  free(row);
  free(value);
}
