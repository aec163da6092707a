/* Harwell-Boeing and Rutherford-Boeing, through SuiteSparse's RBio */
#include "io/formats.h"
#include <ctype.h>

/* The header has a line that starts with a type such as RUA, and then one of Fortran formats. The title before them may be blank. */
PetscBool IsBoeing(const Text *text)
{
  const char *line = text->next;

  for (int n = 0; n < 3; n++) {
    const char *next;

    line += strspn(line, " \t\r\n");
    next = line + strcspn(line, "\r\n");
    if (n && next - line > 3 && strchr("RCPIQrcpiq", line[0]) && strchr("SUHZRsuhzr", line[1]) && strchr("AEae", line[2]) &&
        next[strspn(next, " \t\r\n")] == '(')
      return PETSC_TRUE;
    line = next;
  }
  return PETSC_FALSE;
}

#if defined(LMG_HAVE_RBIO)
  #include <RBio.h>

  #define DIGITS "0123456789"

typedef struct {
  char       type[4];
  PetscInt64 rows, columns, entries;
  PetscInt64 width[2]; /* of a column pointer and of a row index */
} Header;

/* RBio allocates what the header states, so that is checked first */
static void ReadHeader(Text *text, const Entries *entries, Header *header)
{
  const char *format;

  while (TextNextLine(text) && text->next[strspn(text->next, " \t\r\n")] != '(') continue;
  if (!(format = TextNextWord(text))) format = "";
  for (int c = 0; c < 3 && format[c]; c++) header->type[c] = (char)toupper((unsigned char)format[c]);
  if (strlen(format) != 3) TextFail(text, "expected a type such as RUA, but found '%.40s'", format);
  if (header->type[0] == 'P' || header->type[0] == 'Q') TextFail(text, "a pattern file has no values, so there is no system to solve");
  if (header->type[2] == 'E') TextFail(text, "the matrix is stored by elements; assemble it first");
  TextToInteger(text, TextNextWord(text), &header->rows);
  TextToInteger(text, TextNextWord(text), &header->columns);
  TextToInteger(text, TextNextWord(text), &header->entries);
  EntriesCheckShape(text, entries, header->rows, header->columns);
  if (header->type[1] != 'U' && header->type[1] != 'R' && header->rows != header->columns)
    TextFail(text, "the type states a symmetry, but the size is not square");
  if (header->entries < 0 || PetscMax(header->entries, header->columns) > (PetscInt64)text->size)
    TextFail(text, "the sizes are wrong, or the file is cut short");
  TextNextLine(text);
  format = text->rest;
  for (int part = 0; part < 2 && !TextFailed(text); part++) {
    format              = strpbrk(format, "Ii");
    header->width[part] = format ? strtoll(++format, NULL, 10) : 0;
    if (header->width[part] < 1) TextFail(text, "expected two formats of integers, such as (16I5)");
  }
  /* Harwell-Boeing has a fifth line if right-hand sides follow the matrix */
  if (isalpha((unsigned char)text->next[strspn(text->next, " \t\r\n")])) TextNextLine(text);
}

/* Integers that fill their fields run together */
static void CopyIntegers(Text *text, PetscInt64 width, PetscInt64 count, PetscInt64 most, FILE *copy)
{
  while (count > 0 && TextNextLine(text)) {
    for (char *word; (word = TextNextWord(text));) {
      for (size_t n = (strlen(word) - 1) % (size_t)width + 1; *word; word += n, n = (size_t)width, count--) {
        const char after = word[n];
        PetscInt64 value = 1;

        word[n] = '\0';
        if (TextToInteger(text, word, &value) && (value < 1 || value > most)) TextFail(text, "the index %.24s is outside 1 to %" PetscInt64_FMT, word, most);
        fprintf(copy, "%s\n", word);
        word[n] = after;
      }
    }
  }
  if (count) TextFail(text, count > 0 ? "the file ends too early" : "there are more indices than the header states");
}

/* So do values, where the next has a sign. A sign may also start an exponent, whose digits no point follows. */
static void CopyValues(Text *text, PetscInt64 count, FILE *copy)
{
  while (count > 0 && TextNextLine(text)) {
    for (char *c = text->rest; (c = strpbrk(c, "EeDd")); c++) {
      if (c[1] == ' ') c[1] = '+'; /* 1.0E 00 */
    }
    for (char *word; count > 0 && (word = TextNextWord(text));) {
      for (size_t n; *word && count > 0; word += n, count--) {
        PetscReal value = 0;
        char      after;

        for (n = 1; word[n]; n++) {
          if (strchr("+-", word[n]) && !strchr("EeDd", word[n - 1]) && (!memchr(word, '.', n) || word[n + 1 + strspn(word + n + 1, DIGITS)] == '.')) break;
        }
        after   = word[n];
        word[n] = '\0';
        TextToReal(text, word, &value);
        fprintf(copy, "%.17g\n", (double)value);
        word[n] = after;
      }
    }
  }
  if (count > 0) TextFail(text, "the file ends too early");
}

/* RBio takes the name of a file whose numbers are parted by blanks and spelled as in C. Files from Fortran are neither, so it gets a copy that is. */
static void CopyForRBio(Text *text, const Header *header, FILE *copy)
{
  fprintf(copy, "%-80s\n%14d%14d%14d%14d\n%-14s%14" PetscInt64_FMT "%14" PetscInt64_FMT "%14" PetscInt64_FMT "%14d\n%-16s%-16s%-20s\n", "copy", 3, 1, 1, 1,
          header->type, header->rows, header->columns, header->entries, 0, "(1I20)", "(1I20)", "(1E30.17)");
  CopyIntegers(text, header->width[0], header->columns + 1, header->entries + 1, copy);
  CopyIntegers(text, header->width[1], header->entries, header->rows, copy);
  CopyValues(text, header->entries * (header->type[0] == 'C' ? 2 : 1), copy);
  text->line = 0;
  if (ferror(copy) | fclose(copy)) TextFail(text, "cannot write a scratch file; set TMPDIR to a folder with room");
}

void ReadBoeing(Text *text, Entries *entries)
{
  Header  header = {0};
  char    path[PETSC_MAX_PATH_LEN], title[73], key[9], type[4];
  int64_t rows, columns, kind, symmetry, size, zeros, status, *start = NULL, *row = NULL;
  double *re = NULL, *im = NULL;
  FILE   *copy;

  ReadHeader(text, entries, &header);
  if (TextFailed(text) || !(copy = OpenScratch(text, path))) return;
  CopyForRBio(text, &header, copy);
  status = TextFailed(text) ? RBIO_FILE_IOERROR
                            : RBread(path, 1, 0, title, key, type, &rows, &columns, &kind, &symmetry, &size, &zeros, &start, &row, &re, &im, NULL, NULL);
  remove(path);
  if (status != RBIO_OK) {
    TextFail(text, "%s (RBio's error %d)",
             status == RBIO_CP_INVALID   ? "the column pointers are damaged"
             : status == RBIO_EXTRANEOUS ? "the type promises the lower triangle, but the upper has entries"
                                         : "the rows of a column are damaged, repeated or out of order",
             (int)status);
    return;
  }
  for (int64_t j = 0; j < columns; j++) {
    for (int64_t e = start[j]; e < start[j + 1]; e++) EntriesAdd(text, entries, row[e], j, re[e], im ? im[e] : 0);
  }
  EntriesFinish(text, entries, rows, columns);
  SuiteSparse_free(start);
  SuiteSparse_free(row);
  SuiteSparse_free(re);
  SuiteSparse_free(im);
}

#else

void ReadBoeing(Text *text, PETSC_UNUSED Entries *entries)
{
  TextFail(text, "the file is Harwell-Boeing or Rutherford-Boeing, and this build has no RBio; install libsuitesparse-dev and run make again");
}

#endif
