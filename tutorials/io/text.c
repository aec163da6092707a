#include "io/text.h"
#include "io/files.h"
#include <errno.h>
#include <unicode/ucnv.h>

#define BLANKS " \t\f\v"
#define DIGITS "0123456789"

PetscBool TextFail(Text *text, const char format[], ...)
{
  char    cause[512];
  va_list arguments;

  if (TextFailed(text)) return PETSC_FALSE;
  va_start(arguments, format);
  vsnprintf(cause, sizeof(cause), format, arguments);
  va_end(arguments);
  /* A quoted word may be in any encoding, or hold terminal escapes */
  for (char *c = cause; *c; c++) {
    if (*c < ' ' || *c > '~') *c = '?';
  }
  if (text->line) snprintf(text->fault, sizeof(text->fault), "%.480s:%" PetscInt64_FMT ": %s", text->path, text->line, cause);
  else snprintf(text->fault, sizeof(text->fault), "%.480s: %s", text->path, cause);
  /* So may the name of an archive's member */
  for (char *c = text->fault; *c; c++) {
    if ((unsigned char)*c < ' ') *c = '?';
  }
  return PETSC_FALSE;
}

PetscBool TextNextLine(Text *text)
{
  while (*text->next && !TextFailed(text)) {
    char *end = text->next + strcspn(text->next, "\r\n");

    text->line++;
    text->start = text->next;
    text->rest  = text->next + strspn(text->next, BLANKS);
    text->next  = !*end ? end : end + (end[0] == '\r' && end[1] == '\n' ? 2 : 1);
    *end        = '\0';
    if (*text->rest) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

char *TextNextWord(Text *text)
{
  char *word = text->rest, *end = word + strcspn(word, BLANKS);

  if (!*word || TextFailed(text)) return NULL;
  text->rest = end + strspn(end, BLANKS);
  *end       = '\0';
  return word;
}

/* The mark is part of a value in -1.#IND, the NaN of Microsoft's C, in a spreadsheet's #N/A, and in 12.5% */
static PetscBool IsInValue(const char line[], const char *mark)
{
  const char *const errors[] = {"#N/A", "#DIV/0!", "#NUM!", "#VALUE!", "#REF!", "#NAME?"};

  for (size_t e = 0; e < PETSC_STATIC_ARRAY_LENGTH(errors); e++) {
    if (!strncmp(mark, errors[e], strlen(errors[e]))) return PETSC_TRUE;
  }
  if (mark == line) return PETSC_FALSE;
  if (*mark == '#') return mark[-1] == '.' && !strchr(BLANKS, mark[1]) ? PETSC_TRUE : PETSC_FALSE;
  return strchr(DIGITS, mark[-1]) && (strchr(",;\"", mark[1]) || strchr(DIGITS "+-.", mark[1 + strspn(mark + 1, BLANKS)])) ? PETSC_TRUE : PETSC_FALSE;
}

void TextCutComment(Text *text, const char marks[])
{
  char *mark = strpbrk(text->rest, marks);

  if (mark && !IsInValue(text->rest, mark)) *mark = '\0';
}

static PetscBool RefuseNumber(Text *text, const char word[], const char expected[])
{
  if (!word) return TextFail(text, "expected %s, but the line ends", expected);
  if (strpbrk(word, ",;") && strpbrk(word, DIGITS))
    return TextFail(text, "'%.40s' has a comma or semicolon; write decimals with a point, and separate numbers with blanks", word);
  return TextFail(text, "expected %s, but found '%.40s'", expected, word);
}

PetscBool TextToReal(Text *text, const char word[], PetscReal *value)
{
  char   spelled[128], *end;
  size_t n = 0;

  /* The alphabet keeps NaN, Inf and hexadecimal from strtod() */
  if (!word || word[strspn(word, DIGITS "+-.eEdD")] || strlen(word) > sizeof(spelled) / 2) return RefuseNumber(text, word, "a finite number");
  for (const char *c = word; *c; c++) {
    /* Fortran writes 1.0D-05, and drops the letter from an exponent of three digits: 1.0-105 */
    if ((*c == '+' || *c == '-') && c > word && strchr(DIGITS, c[-1]) && strchr(word, '.') && strlen(c + 1) == 3) spelled[n++] = 'e';
    spelled[n++] = *c == 'd' || *c == 'D' ? 'e' : *c;
    if (n + 3 > sizeof(spelled)) return RefuseNumber(text, word, "a finite number");
  }
  spelled[n] = '\0';
  *value     = (PetscReal)strtod(spelled, &end);
  if (end == spelled || *end || PetscIsInfOrNanReal(*value)) return RefuseNumber(text, word, "a finite number");
  return PETSC_TRUE;
}

PetscBool TextToInteger(Text *text, const char word[], PetscInt64 *value)
{
  char *end;

  if (!word) return RefuseNumber(text, word, "an integer");
  errno  = 0;
  *value = strtoll(word, &end, 10);
  if (end == word || *end) return RefuseNumber(text, word, "an integer");
  if (errno) return TextFail(text, "the integer '%.40s' is too large", word);
  return PETSC_TRUE;
}

PetscBool TextGlanceAtLine(const char **at, TextGlance *glance)
{
  const char *c = *at;

  *glance = (TextGlance){0};
  for (; *c && !glance->words; c += strspn(c, "\r\n")) {
    while (*(c += strspn(c, BLANKS)) && !strchr("\r\n%#", *c)) {
      const size_t n = strcspn(c, BLANKS "\r\n%#"), sign = *c == '-' || *c == '+';

      if (glance->integers == glance->words && glance->words < 4 && n > sign && strspn(c + sign, DIGITS) == n - sign)
        glance->integer[glance->integers++] = strtoll(c, NULL, 10);
      glance->words++;
      c += n;
    }
    c += strcspn(c, "\r\n");
  }
  *at = c;
  return glance->words ? PETSC_TRUE : PETSC_FALSE;
}

PetscInt64 TextCountLines(const char at[])
{
  TextGlance glance;
  PetscInt64 count = 0;

  while (TextGlanceAtLine(&at, &glance)) count++;
  return count;
}

/* ICU reads the byte-order mark. It takes at most 2 GiB at a time, and replaces what is no character, which only comments may hold. */
static void Decode(Text *text, const File *file, File *decoded)
{
  UErrorCode  status = U_ZERO_ERROR;
  UConverter *from   = ucnv_open(ucnv_detectUnicodeSignature(file->bytes, (int32_t)PetscMin(file->size, 8), NULL, &status), &status);
  UConverter *to     = ucnv_open("UTF-8", &status);
  const char *source = file->bytes, *end = source + file->size;
  UChar       pivot[1024], *read = pivot, *written = pivot;

  for (UBool last = 0; !last && U_SUCCESS(status) && !TextFailed(text);) {
    char        piece[1 << 16], *target = piece;
    const char *limit = source + PetscMin((size_t)(end - source), sizeof(piece) / 4);

    last = limit == end;
    ucnv_convertEx(to, from, &target, piece + sizeof(piece), &source, limit, pivot, &read, &written, pivot + PETSC_STATIC_ARRAY_LENGTH(pivot), 0, last,
                   &status);
    if (memchr(piece, 0, (size_t)(target - piece)))
      TextFail(text, "the file is binary, or UTF-16 without a byte-order mark, or packed twice, and in no format that can be read");
    FileWrite(text, decoded, piece, (size_t)(target - piece));
  }
  if (U_FAILURE(status)) TextFail(text, "cannot decode the text: %s", u_errorName(status));
  ucnv_close(from);
  ucnv_close(to);
}

/* Joining files leaves byte-order marks in the middle, pasting leaves no-break spaces and typeset minus signs, and DOS ends a file with a mark */
static void Tidy(File *file)
{
  const char *const plain[][2] = {{"\xef\xbb\xbf", " "}, {"\xc2\xa0", " "}, {"\xe2\x88\x92", "-"}};
  char             *to         = file->bytes;

  if (file->size && to[file->size - 1] == '\x1a') file->size--;
  to[file->size] = '\0';
  for (const char *c = to; *c; c++) {
    char letter = *c;

    for (size_t p = 0; letter & 0x80 && p < PETSC_STATIC_ARRAY_LENGTH(plain); p++) {
      if (strncmp(c, plain[p][0], strlen(plain[p][0]))) continue;
      letter = plain[p][1][0];
      c += strlen(plain[p][0]) - 1;
    }
    *to++ = letter;
  }
  *to        = '\0';
  file->size = (size_t)(to - file->bytes);
}

PetscBool TextOpen(Text *text, File *file)
{
  File decoded = {.name = file->name};

  text->line = 0;
  if (!file->size) return TextFail(text, "the file is empty");
  Decode(text, file, &decoded);
  free(file->bytes);
  *file = decoded;
  if (TextFailed(text)) return PETSC_FALSE;
  Tidy(file);
  if (!file->bytes[strspn(file->bytes, BLANKS "\r\n")]) TextFail(text, "the file is empty");
  text->size  = file->size;
  text->next  = file->bytes;
  text->start = text->rest = file->bytes + file->size;
  return TextFailed(text) ? PETSC_FALSE : PETSC_TRUE;
}

PetscErrorCode TextRaise(MPI_Comm comm, Text *text)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Bcast(text->fault, sizeof(text->fault), MPI_CHAR, 0, comm));
  PetscCheck(!TextFailed(text), comm, PETSC_ERR_FILE_READ, "%s", text->fault);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TextRead(MPI_Comm comm, const char path[], TextParser *parse, void *ctx)
{
  Text        text  = {.path = path};
  Files       files = {0};
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) {
    FilesLoad(&text, &files);
    if (files.count != 1) TextFail(&text, "the archive holds %zu files; unpack it and name one", files.count);
    /* Returning a PETSc error from here would leave the other ranks waiting */
    if (!TextFailed(&text) && TextOpen(&text, files.file) && parse(&text, ctx)) TextFail(&text, "reading stopped on the error above");
    FilesDestroy(&files);
  }
  PetscCall(TextRaise(comm, &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}
