/* Bare numbers, as spreadsheets, MATLAB and numpy.savetxt() write them */
#include "io/formats.h"
#include <ctype.h>

#define BLANKS " \t"

typedef struct {
  char       separator; /* a comma, a semicolon, or 0 for blanks */
  PetscInt64 rows, columns;
} Table;

/* A comma separates only where blanks do not, so that the decimal comma of "1 2 4,5" is refused and not misread */
static char FindSeparator(const char line[])
{
  if (strchr(line, ';')) return ';';
  for (const char *c = line; *c; c++) {
    if (c > line && strchr(BLANKS, c[-1]) && !strchr(BLANKS ",", *c)) {
      const char *before = c - 1;

      while (before > line && strchr(BLANKS, *before)) before--;
      if (*before != ',') return 0;
    }
  }
  return strchr(line, ',') ? ',' : 0;
}

/* NULL once only separators are left, as spreadsheets pad their rows with them */
static char *NextField(Text *text, char separator)
{
  char *field = text->rest, *end;

  if (!separator) return TextNextWord(text);
  if (TextFailed(text) || !field[strspn(field, separator == ',' ? BLANKS ",\"" : BLANKS ";\"")]) return NULL;
  field += strspn(field, BLANKS);
  end = *field == '"' && strchr(field + 1, '"') ? strchr(field + 1, '"') : field;
  while (*end && *end != separator) end++;
  text->rest = *end ? end + 1 : end;
  while (end > field && strchr(BLANKS "\"", end[-1])) end--;
  *end = '\0';
  return field + strspn(field, BLANKS "\"");
}

/* A title, or the names or units of the columns. A line that ends in a number is data, however it starts, so that no entry is lost. */
static PetscBool IsHeading(const char line[])
{
  const char *last = line + strlen(line);

  while (last > line && strchr(BLANKS ",;\"", last[-1])) last--;
  while (last > line && !strchr(BLANKS ",;\"", last[-1])) last--;
  return !isdigit((unsigned char)line[strspn(line, "+-.")]) && !isdigit((unsigned char)last[strspn(last, "+-.")]) && strcasecmp(line, "nan") &&
                 strcasecmp(line, "inf")
             ? PETSC_TRUE
             : PETSC_FALSE;
}

/* The next line of numbers */
static PetscBool NextRow(Text *text, Table *table)
{
  while (TextNextLine(text)) {
    const char *start;

    text->rest[strcspn(text->rest, "%#")] = '\0';
    start                                 = text->rest + strspn(text->rest, BLANKS ",;\"");
    if (!*start) continue;
    if (table->rows) return PETSC_TRUE;
    if (IsHeading(start) && text->line < 10) {
      if (!strncasecmp(start, "col", 3) && (strstr(start, "row") || strstr(start, "Row")))
        TextFail(text, "the columns must come in the order 'ROW COLUMN VALUE'");
      continue;
    }
    table->separator = FindSeparator(text->rest);
    return PETSC_TRUE;
  }
  if (!table->rows) TextFail(text, "there are no numbers; this is none of the formats that can be read");
  return PETSC_FALSE;
}

/* numpy.savetxt() and MATLAB's save -ascii write an index as 1.0e+00 */
static PetscInt64 Index(Text *text, const char word[])
{
  PetscReal index = 0;

  if (TextToReal(text, word, &index) && !(index >= 0 && index < (PetscReal)INT32_MAX && index == PetscFloorReal(index)))
    TextFail(text, "'%.40s' is not an index; a matrix with no header is read as lines of 'ROW COLUMN VALUE'", word);
  return TextFailed(text) ? 0 : (PetscInt64)index;
}

static void ReadTriplets(Text *text, Entries *entries)
{
  Table      table = {0};
  PetscInt64 least = 1, most = 0;

  for (; NextRow(text, &table); table.rows++) {
    const PetscInt64 i     = Index(text, NextField(text, table.separator));
    const PetscInt64 j     = Index(text, NextField(text, table.separator));
    PetscReal        value = 0;

    TextToReal(text, NextField(text, table.separator), &value);
    if (NextField(text, table.separator))
      TextFail(text, "expected 'ROW COLUMN VALUE', but more follows; a complex or dense matrix needs a Matrix Market banner");
    EntriesAdd(text, entries, i, j, (double)value, 0);
    least = PetscMin(least, PetscMin(i, j));
    most  = PetscMax(most, PetscMax(i, j));
  }
  /* Indices start at 0 if one is 0. Otherwise they start at 1, or the first row would be empty. */
  for (PetscCount e = 0; e < entries->count; e++) {
    entries->i[e] -= (PetscInt)least;
    entries->j[e] -= (PetscInt)least;
  }
  EntriesFinish(text, entries, most + 1 - least, most + 1 - least);
  if (EntriesAreOneTriangle(entries)) TextFail(text, "there is one triangle and nothing to say what it means; give both, or use Matrix Market with its banner");
}

static void ReadVectors(Text *text, Entries *entries)
{
  Table     table    = {0};
  PetscBool unspaced = PETSC_TRUE; /* every line could be one number with a decimal comma */

  for (; NextRow(text, &table); table.rows++) {
    PetscInt64 column = 0;
    PetscReal  value;

    if (strchr(text->rest, '.') || strstr(text->rest, ", ")) unspaced = PETSC_FALSE;
    for (const char *word; (word = NextField(text, table.separator)) && TextToReal(text, word, &value);)
      EntriesAdd(text, entries, table.rows, column++, (double)value, 0);
    if (!table.rows) table.columns = column;
    if (column != table.columns) TextFail(text, "this line has %" PetscInt64_FMT " numbers, and the first has %" PetscInt64_FMT, column, table.columns);
  }
  EntriesFinish(text, entries, table.rows, table.columns);
  if (table.separator == ',' && table.columns == 2 && table.rows > 1 && unspaced)
    TextFail(text, "the commas may be decimal commas or part two columns; write decimals with a point, or separate columns with blanks");
}

void ReadTable(Text *text, Entries *entries)
{
  if (entries->length) ReadVectors(text, entries);
  else ReadTriplets(text, entries);
}
