#include "io/fortran.h"
#include "io/files.h"
#include <ctype.h>

#define MAX_DEPTH  4
#define MAX_WIDTH  64
#define MAX_NUMBER 1000 /* in a format */
#define CARD       72   /* columns of a punched card, before its sequence number */

typedef struct {
  FortranFormat *format;
  const char    *at;
  int            column, scale, steps;
} Parser;

/* Blanks mean nothing in a format */
static char Peek(Parser *parser)
{
  parser->at += strspn(parser->at, " \t");
  return (char)toupper((unsigned char)*parser->at);
}

static PetscBool Accept(Parser *parser, char mark)
{
  if (Peek(parser) != mark) return PETSC_FALSE;
  parser->at++;
  return PETSC_TRUE;
}

static int Number(Parser *parser, int otherwise)
{
  int number = 0;

  if (!isdigit((unsigned char)Peek(parser))) return otherwise;
  for (; isdigit((unsigned char)Peek(parser)); parser->at++) number = PetscMin(10 * number + *parser->at - '0', MAX_NUMBER + 1);
  return number;
}

static PetscBool ParseField(Parser *parser)
{
  FortranField field = {.letter = Peek(parser), .start = parser->column};

  if (!field.letter || !strchr("IFEDG", field.letter) || parser->format->count == FORTRAN_MAX_FIELDS) return PETSC_FALSE;
  parser->at++;
  if (field.letter == 'E' && !Accept(parser, 'S')) Accept(parser, 'N');
  field.width = Number(parser, 0);
  if (Accept(parser, '.')) field.decimals = Number(parser, 0);
  if (Accept(parser, 'E')) Number(parser, 0);
  if (field.letter == 'I') field.decimals = 0;
  else field.scale = parser->scale;
  parser->column += field.width;
  parser->format->field[parser->format->count++] = field;
  return field.width <= MAX_WIDTH ? PETSC_TRUE : PETSC_FALSE;
}

/* A list in brackets. A repeated item is parsed again for each copy. */
static PetscBool ParseGroup(Parser *parser, int depth)
{
  if (depth > MAX_DEPTH || !Accept(parser, '(')) return PETSC_FALSE;
  while (!Accept(parser, ')')) {
    const int sign = Accept(parser, '-') ? -1 : 1, number = Number(parser, 1);

    if (!number && Peek(parser) != 'P') return PETSC_FALSE;
    if (Accept(parser, 'P')) parser->scale = sign * number;
    else if (Accept(parser, 'X')) parser->column += number;
    else {
      const char *const item = parser->at;

      for (int copy = 0; copy < number; copy++) {
        parser->at = item;
        if (!(Peek(parser) == '(' ? ParseGroup(parser, depth + 1) : ParseField(parser)) || ++parser->steps > 4 * FORTRAN_MAX_FIELDS) return PETSC_FALSE;
      }
    }
    if (++parser->steps > 4 * FORTRAN_MAX_FIELDS) return PETSC_FALSE;
    Accept(parser, ',');
  }
  return PETSC_TRUE;
}

void FortranReadFormat(Text *text, FortranFormat *format)
{
  Parser parser = {.format = format, .at = text->rest};

  format->count = 0;
  if (!ParseGroup(&parser, 0) || !format->count)
    TextFail(text, "expected a Fortran format such as (16I5) or (1P,4E20.12), of up to %d fields, but found '%.40s'", FORTRAN_MAX_FIELDS, text->rest);
  Peek(&parser);
  text->rest += parser.at - text->rest;
}

/* SciPy writes each real field one column narrower than it states. Other writers in C only part the numbers by blanks. */
typedef enum {
  EXACT,
  NARROWER,
  FREE
} Layout;

/* Copies a field's number. False if the field does not hold just one, or holds part of a neighbour's. */
static PetscBool Cut(const char line[], int length, const FortranFormat *format, int f, Layout layout, char word[MAX_WIDTH + 1])
{
  const int start = format->field[f].start - (layout == NARROWER ? f : 0), end = start + format->field[f].width - (layout == NARROWER);
  int       first = start, last = PetscMin(end, length);

  if (start < 0) return PETSC_FALSE;
  while (first < last && line[first] == ' ') first++;
  while (first < last && line[last - 1] == ' ') last--;
  /* A number that touches the one before it fills its field */
  if (first >= last || (first && line[first - 1] != ' ' && last != end)) return PETSC_FALSE;
  for (int c = first; c < last; c++) {
    *word = line[c] == ' ' && strchr("EeDd", line[c - 1]) ? '+' : line[c]; /* 1.0E 00 */
    if (*word == ' ' || *word++ == '\t') return PETSC_FALSE;
  }
  *word = '\0';
  return PETSC_TRUE;
}

/* Whether the coming lines hold so many numbers in these columns, and nothing else */
static PetscBool Fits(const char *line, const FortranFormat *format, PetscInt64 count, Layout layout)
{
  char word[MAX_WIDTH + 1];

  for (size_t length; count > 0 && *line; line += length + strspn(line + length, "\r\n")) {
    const int fields = (int)PetscMin(count, format->count);
    int       column = 0;

    length = strcspn(line, "\r\n");
    if (length > INT32_MAX) return PETSC_FALSE;
    if (strspn(line, " \t\f\v") == length) continue;
    for (int f = 0; f < fields; f++) {
      const int shift = layout == NARROWER ? f : 0;

      if (!Cut(line, (int)length, format, f, layout, word) || column + (int)strspn(line + column, " ") < format->field[f].start - shift) return PETSC_FALSE;
      column = PetscMin(format->field[f].start + format->field[f].width - shift - (layout == NARROWER), (int)length);
    }
    if (column + strspn(line + column, " \t") < (column <= CARD && length == CARD + 8 && layout == EXACT ? CARD : length)) return PETSC_FALSE;
    count -= fields;
  }
  return PETSC_TRUE;
}

/* What the values of one part of the file have shown */
typedef struct {
  PetscBool point, no_point;
} Seen;

static PetscReal Convert(Text *text, const FortranField *field, Layout layout, const char word[], Seen *seen)
{
  const size_t    digits = strcspn(word + 1, "EeDd+-") + 1;
  const PetscBool point  = strchr(word, '.') ? PETSC_TRUE : PETSC_FALSE;
  /* A writer that ignores the columns of an E format does not mean its decimals either */
  const int  shift = (point || (layout == FREE && field->letter != 'F') ? 0 : field->decimals) + (word[digits] ? 0 : field->scale);
  char       spelled[2 * MAX_WIDTH];
  PetscInt64 exponent = 0;
  PetscReal  value    = 0;

  if (!word[digits] && !shift) TextToReal(text, word, &value);
  else if (digits > MAX_WIDTH || strspn(word, "+-.0123456789") < digits) TextFail(text, "expected a finite number, but found '%.40s'", word);
  else if (!word[digits] || TextToInteger(text, word + digits + !strchr("+-", word[digits]), &exponent)) {
    snprintf(spelled, sizeof(spelled), "%.*se%d", (int)digits, word, (int)PetscClipInterval(exponent, -99999, 99999) - shift);
    TextToReal(text, spelled, &value);
  }
  if (value == 0) return value;
  if (layout == FREE && shift) TextFail(text, "the format would scale '%.40s', but the numbers are not in its columns; write a point and an exponent", word);
  if (point) seen->point = PETSC_TRUE;
  else if (layout != FREE && field->decimals && field->letter != 'F') seen->no_point = PETSC_TRUE;
  if (seen->point && seen->no_point)
    TextFail(text, "only some values have a point, and Fortran would divide the others by 1e%d, which a writer in C does not mean; give each a point",
             field->decimals);
  return value;
}

PetscReal *FortranReadNumbers(Text *text, const FortranFormat *format, PetscInt64 count)
{
  PetscReal *numbers = NULL;
  Seen       seen    = {0};
  Layout     layout;

  if (TextFailed(text) || !Resize(text, &numbers, (size_t)count * sizeof(PetscReal))) return NULL;
  layout = Fits(text->next, format, count, EXACT) ? EXACT : format->field[0].letter != 'I' && Fits(text->next, format, count, NARROWER) ? NARROWER : FREE;
  for (PetscInt64 n = 0; n < count && !TextFailed(text);) {
    char field[MAX_WIDTH + 1];

    if (!TextNextLine(text)) TextFail(text, "the file ends too early");
    else if (layout == FREE) {
      for (const char *word; (word = TextNextWord(text)); n++) {
        if (n == count) TextFail(text, "there are more numbers than the header states");
        else numbers[n] = Convert(text, &format->field[n % format->count], layout, word, &seen);
      }
    } else {
      const int length = (int)strlen(text->start);

      for (int f = 0; f < format->count && n < count; f++, n++)
        numbers[n] = Cut(text->start, length, format, f, layout, field) ? Convert(text, &format->field[f], layout, field, &seen) : 0;
    }
  }
  return numbers;
}
