/* Bare numbers, as spreadsheets, MATLAB and numpy.savetxt() write them */
#include "io/formats.h"
#include <ctype.h>

#define BLANKS " \t"

#define MAX_HEADING_LINES 10
#define MAX_NAMES         8
#define NAME_SIZE         40

enum {
  ROW,
  COLUMN,
  VALUE
};

typedef struct {
  char       separator; /* a comma, a semicolon, or 0 for blanks */
  PetscBool  vectors;
  PetscInt64 rows, columns;
  int        titles, headings;
  char      *heading[MAX_HEADING_LINES]; /* the last lines above the numbers, comments too */
  PetscBool  comment[MAX_HEADING_LINES];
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

static char *Unquote(char *field, char *end)
{
  while (end > field && strchr(BLANKS "\"", end[-1])) end--;
  *end = '\0';
  return field + strspn(field, BLANKS "\"");
}

/* NULL once only separators are left, as spreadsheets pad their rows with them */
static char *NextField(Text *text, char separator)
{
  char *field = text->rest, *end;

  if (!separator) return (field = TextNextWord(text)) ? Unquote(field, field + strlen(field)) : NULL;
  if (TextFailed(text) || !field[strspn(field, separator == ',' ? BLANKS ",\"" : BLANKS ";\"")]) return NULL;
  field += strspn(field, BLANKS);
  end = *field == '"' && strchr(field + 1, '"') ? strchr(field + 1, '"') : field;
  while (*end && *end != separator) end++;
  text->rest = *end ? end + 1 : end;
  return Unquote(field, end);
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

static PetscBool StartsEmpty(const char line[])
{
  line += strspn(line, BLANKS "\r\n");
  if (!strncmp(line, "\"\"", 2)) line += 2;
  return *line == ',' || *line == ';' ? PETSC_TRUE : PETSC_FALSE;
}

static void KeepHeading(Table *table, char line[], PetscBool comment)
{
  const int last = PetscMin(table->headings, MAX_HEADING_LINES - 1);

  table->heading[last] = line;
  table->comment[last] = comment;
  table->headings      = last + 1;
}

/* The next line of numbers */
static PetscBool NextRow(Text *text, Table *table)
{
  while (TextNextLine(text)) {
    char *const line = text->rest;
    const char *start;

    TextCutComment(text, "%#");
    if (!*line && !table->rows) KeepHeading(table, line + 1 + strspn(line + 1, BLANKS "%#"), PETSC_TRUE);
    if (!*(start = line + strspn(line, BLANKS ",;\""))) continue;
    if (table->rows) return PETSC_TRUE;
    /* pandas leaves its index unnamed, and by default names the other columns by numbers */
    if ((IsHeading(start) || (table->vectors && StartsEmpty(line) && !StartsEmpty(text->next) && !strchr(line, '.'))) && table->titles++ < MAX_HEADING_LINES)
      KeepHeading(table, line, PETSC_FALSE);
    else {
      table->separator = FindSeparator(line);
      return PETSC_TRUE;
    }
  }
  if (!table->rows) TextFail(text, "there are no numbers; this is none of the formats that can be read");
  return PETSC_FALSE;
}

/* Splits a copy of a line, and says how many fields it has. The first few are kept, in lower case. */
static PetscInt64 SplitNames(const char line[], char separator, char name[MAX_NAMES][NAME_SIZE])
{
  Text        copy  = {.rest = strdup(line)};
  char *const own   = copy.rest;
  PetscInt64  count = 0;

  memset(name, 0, (size_t)MAX_NAMES * NAME_SIZE);
  for (const char *field; own && (field = NextField(&copy, separator)); count++) {
    for (int c = 0; count < MAX_NAMES && c < NAME_SIZE - 1 && field[c]; c++) name[count][c] = (char)tolower((unsigned char)field[c]);
  }
  free(own);
  return count;
}

static PetscBool IsOneOf(const char name[], const char list[])
{
  char spaced[NAME_SIZE + 2];

  snprintf(spaced, sizeof(spaced), "|%s|", name);
  return strstr(list, spaced) ? PETSC_TRUE : PETSC_FALSE;
}

static PetscBool NamesIndex(const char name[])
{
  return IsOneOf(name, "||unnamed: 0|index|idx|id|i|row|node|dof|no|no.|");
}

static int RoleOf(const char name[])
{
  const PetscBool row    = strstr(name, "row") || IsOneOf(name, "|i|ii|ia|ir|irn|r|i_index|") ? PETSC_TRUE : PETSC_FALSE;
  const PetscBool column = strstr(name, "col") || IsOneOf(name, "|j|jj|ja|jc|jcn|c|j_index|") ? PETSC_TRUE : PETSC_FALSE;

  return row == column ? VALUE : row ? ROW : COLUMN;
}

/* Sets where the row, the column and the value stand, from the lowest heading that names them. Says whether an index stands before them. */
static PetscBool FindOrder(Text *text, const Table *table, int place[3])
{
  char             name[MAX_NAMES][NAME_SIZE];
  const PetscInt64 fields = SplitNames(text->rest, table->separator, name);

  for (int h = table->headings - 1; h >= 0; h--) {
    const PetscInt64 names    = SplitNames(table->heading[h], FindSeparator(table->heading[h]), name);
    const int        skip     = names == 4 && fields == 4 && NamesIndex(name[0]) && RoleOf(name[0]) == VALUE;
    int              count[3] = {0}, first[3] = {0};

    for (int n = skip; n < PetscMin(names, MAX_NAMES); n++) {
      if (!count[RoleOf(name[n])]++) first[RoleOf(name[n])] = n - skip;
    }
    if (names == 3 + skip && count[ROW] == 1 && count[COLUMN] == 1) {
      memcpy(place, first, sizeof(first));
      return skip ? PETSC_TRUE : PETSC_FALSE;
    }
    if (table->comment[h]) continue;
    if ((count[ROW] && count[COLUMN] && first[COLUMN] < first[ROW]) || (names == 3 && (RoleOf(name[0]) == COLUMN || RoleOf(name[1]) == ROW)))
      TextFail(text, "the heading '%.60s' leaves the order of the numbers in doubt; name them row, column and value", table->heading[h]);
  }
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
  int        place[3] = {0, 1, 2};
  PetscBool  indexed  = PETSC_FALSE;

  for (; NextRow(text, &table); table.rows++) {
    const char *field[3];
    PetscInt64  i, j;
    PetscReal   value = 0;

    if (!table.rows) indexed = FindOrder(text, &table, place);
    if (indexed) NextField(text, table.separator);
    for (int f = 0; f < 3; f++) field[f] = NextField(text, table.separator);
    i = Index(text, field[place[ROW]]);
    j = Index(text, field[place[COLUMN]]);
    TextToReal(text, field[place[VALUE]], &value);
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
  EntriesCheckTriangle(text, entries);
  EntriesFinish(text, entries, most + 1 - least, most + 1 - least);
}

/* Whether a heading says that the first column is an index. R leaves out its name, and puts its labels in quotes. */
static PetscBool HeadingNamesIndex(Text *text, const Table *table)
{
  char             name[MAX_NAMES][NAME_SIZE];
  const PetscInt64 fields = SplitNames(text->rest, table->separator, name);
  PetscBool        index  = PETSC_FALSE;

  for (int h = 0; h < table->headings && fields > 1; h++) {
    const PetscInt64 names = SplitNames(table->heading[h], table->separator, name);

    if (names == fields && NamesIndex(name[0]) && (name[0][0] || !table->comment[h])) index = PETSC_TRUE;
    if (names == fields - 1 && text->rest[0] == '"' && !EndsWith(text->rest, "\"") && !table->comment[h]) index = PETSC_TRUE;
    for (int n = 1; names == fields && n < PetscMin(names, MAX_NAMES); n++) {
      if (!strncmp(name[n], "imag", 4) || !strncmp(name[n], "im(", 3) || IsOneOf(name[n], "|im|b_im|b_imag|"))
        TextFail(text, "the column '%s' would be read as a real vector of its own; save complex vectors as Matrix Market or .npy", name[n]);
    }
  }
  return index;
}

/* Whether the first vector counts from 0 or 1, in any order */
static PetscBool FirstCounts(const Entries *entries)
{
  const double n     = (double)entries->rows;
  double       least = n, most = 0, sum = 0;

  for (PetscCount e = 0; e < entries->count; e++) {
    const double value = (double)PetscRealPart(entries->value[e]);

    if (entries->j[e]) continue;
    if (value != floor(value)) return PETSC_FALSE;
    least = PetscMin(least, value);
    most  = PetscMax(most, value);
    sum += value;
  }
  return n > 1 && (least == 0 || least == 1) && most == least + n - 1 && sum == n * (least + most) / 2 ? PETSC_TRUE : PETSC_FALSE;
}

static void DropFirst(Text *text, Entries *entries, PetscInt64 columns)
{
  PetscCount kept   = 0;
  PetscReal  before = PETSC_MIN_REAL;

  for (PetscCount e = 0; e < entries->count; e++) {
    if (entries->j[e]) {
      entries->i[kept]       = entries->i[e];
      entries->j[kept]       = entries->j[e] - 1;
      entries->value[kept++] = entries->value[e];
    } else {
      const PetscReal index = PetscRealPart(entries->value[e]);

      if (index <= before || index != PetscFloorReal(index))
        TextFail(text,
                 "the first column is taken for an index, but is no rising integer in row %" PetscInt_FMT "; sort the rows, or give %s_index_column false",
                 entries->i[e] + 1, entries->choices.option);
      before = index;
    }
  }
  entries->count = kept;
  if (columns == 1) TextFail(text, "there is no column beside the index");
}

static void ReadVectors(Text *text, Entries *entries)
{
  const Choices *choices  = &entries->choices;
  Table          table    = {.vectors = PETSC_TRUE};
  PetscBool      unspaced = PETSC_TRUE; /* every line could be one number with a decimal comma */
  PetscBool      indexed  = choices->index_column;

  for (; NextRow(text, &table); table.rows++) {
    PetscInt64 column = 0;
    PetscReal  value;

    if (!table.rows && HeadingNamesIndex(text, &table) && !choices->index_stated) indexed = PETSC_TRUE;
    if (strchr(text->rest, '.') || strstr(text->rest, ", ")) unspaced = PETSC_FALSE;
    for (const char *word; (word = NextField(text, table.separator)) && TextToReal(text, word, &value);)
      EntriesAdd(text, entries, table.rows, column++, (double)value, 0);
    if (!table.rows) table.columns = column;
    if (column != table.columns) TextFail(text, "this line has %" PetscInt64_FMT " numbers, and the first has %" PetscInt64_FMT, column, table.columns);
  }
  text->line = 0;
  if (indexed && !TextFailed(text)) DropFirst(text, entries, table.columns--);
  EntriesFinish(text, entries, table.rows, table.columns);
  if (TextFailed(text) || indexed) return;
  if (!choices->index_stated && entries->columns > 1 && FirstCounts(entries)) {
    if (table.rows == entries->rows) TextFail(text, "the first column may number the rows or be a vector; give %s_index_column true or false", choices->option);
    else TextFail(text, "the first line may number the columns or be a vector; delete it, or give %s_index_column false", choices->option);
  }
  if (table.separator == ',' && table.columns == 2 && table.rows > 1 && unspaced)
    TextFail(text, "the commas may be decimal commas or part two columns; write decimals with a point, or separate columns with blanks");
}

void ReadTable(Text *text, Entries *entries)
{
  if (entries->length) ReadVectors(text, entries);
  else ReadTriplets(text, entries);
}
