#include "io/text.h"
#include "io/files.h"
#include <errno.h>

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
    text->rest = text->next + strspn(text->next, BLANKS);
    text->next = !*end ? end : end + (end[0] == '\r' && end[1] == '\n' ? 2 : 1);
    *end       = '\0';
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

static PetscBool IsUTF16(const char bytes[], size_t size)
{
  return StartsWith(bytes, size, "\xff\xfe") || StartsWith(bytes, size, "\xfe\xff") ? PETSC_TRUE : PETSC_FALSE;
}

/* In place. Only comments may hold other characters than ASCII, so these need not survive. */
static size_t NarrowUTF16(Text *text, char bytes[], size_t size)
{
  const int low = bytes[0] == '\xfe';
  size_t    n   = 0;

  if (size % 2) TextFail(text, "the file ends in the middle of a UTF-16 character");
  for (size_t i = 2; i + 1 < size; i += 2) {
    const unsigned code = (unsigned char)bytes[i + low] | (unsigned)(unsigned char)bytes[i + 1 - low] << 8;

    if (!code) TextFail(text, "the file is binary or UTF-32; save it as UTF-8 text");
    bytes[n++] = code == 0xa0 ? ' ' : code < 0x80 ? (char)code : '?';
  }
  return n;
}

PetscBool TextOpen(Text *text, char bytes[], size_t size)
{
  text->line = 0;
  if (Packer(bytes, size)) TextFail(text, "the file is packed with %s inside another packing; unpack it first", Packer(bytes, size));
  if (!IsUTF16(bytes, size) && memchr(bytes, 0, size))
    TextFail(text, "the file is binary, or UTF-16 without a byte-order mark, and in no format that can be read");
  if (IsUTF16(bytes, size)) size = NarrowUTF16(text, bytes, size);
  if (size && bytes[size - 1] == '\x1a') size--; /* the end-of-file mark of DOS */
  bytes[size] = '\0';
  /* Joining files leaves byte-order marks in the middle, and pasting leaves no-break spaces */
  for (char *c = bytes; (c = strstr(c, "\xef\xbb\xbf"));) memset(c, ' ', 3);
  for (char *c = bytes; (c = strstr(c, "\xc2\xa0"));) memset(c, ' ', 2);
  if (!bytes[strspn(bytes, BLANKS "\r\n")]) TextFail(text, "the file is empty");
  text->size = size;
  text->next = bytes;
  text->rest = bytes + size;
  return TextFailed(text) ? PETSC_FALSE : PETSC_TRUE;
}

PetscErrorCode TextParseBytes(Text *text, const void *bytes, size_t size, TextParser *parse, void *ctx)
{
  char *copy;

  PetscFunctionBeginUser;
  *text = (Text){.path = "text"};
  PetscCall(PetscMalloc1(size + 1, &copy));
  PetscCall(PetscMemcpy(copy, bytes, size));
  if (TextOpen(text, copy, size)) PetscCall(parse(text, ctx));
  PetscCall(PetscFree(copy));
  PetscFunctionReturn(PETSC_SUCCESS);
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
    if (!TextFailed(&text) && TextOpen(&text, files.file->bytes, files.file->size) && parse(&text, ctx)) TextFail(&text, "reading stopped on the error above");
    FilesDestroy(&files);
  }
  PetscCall(TextRaise(comm, &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}
