/*
   The one way in for text files. Rank 0 loads and decodes the file and runs a parser over its lines and words; the first fault that the
   parser reports becomes an error on every rank, as "FILE:LINE: cause". The caller then distributes what rank 0 has read.

   UTF-8 with or without a byte-order mark and UTF-16 with one are read, with any line ends. Pipes and compressed files work too.
*/
#ifndef TUTORIALS_TEXT_H
#define TUTORIALS_TEXT_H

#include "compat.h"

typedef struct {
  const char *path;
  size_t      size;        /* bytes of decoded text, which bounds how many values the file can hold */
  PetscInt64  line;        /* the current line, from 1; a fault at line 0 is one of the whole file */
  char       *start;       /* the current line, for a format of fixed columns */
  char       *rest;        /* what TextNextWord() has left of the current line, with no blanks in front; a parser may cut it short */
  char       *next;        /* the lines still to come */
  char        fault[1024]; /* empty until something fails */
} Text;

/* Runs on rank 0 alone, so it must not communicate. It reports bad input with TextFail(), and returns an error only if PETSc does. */
typedef PetscErrorCode TextParser(Text *text, void *ctx);

/* Collective */
PetscErrorCode TextRead(MPI_Comm comm, const char path[], TextParser *parse, void *ctx);

/* Collective. Makes a fault on rank 0 an error on every rank. */
PetscErrorCode TextRaise(MPI_Comm comm, Text *text);

/* Replaces a file's bytes by their UTF-8, and moves to before their first line. False after a fault. */
struct File;
PetscBool TextOpen(Text *text, struct File *file);

/* Moves to the next line that is not blank. False at the end of the file or after a fault, so that a parser's loops end by themselves. */
PetscBool TextNextLine(Text *text);

/* Takes the next blank-separated word of the current line. NULL at the end of the line or after a fault. */
char *TextNextWord(Text *text);

/* Ends the current line at a comment, which starts with one of these marks */
void TextCutComment(Text *text, const char marks[]);

/* What a line looks like, by which a format is told */
typedef struct {
  PetscInt64 words, integers; /* how many words there are, and how many of the first four are integers before one is not */
  PetscInt64 integer[4];
} TextGlance;

/* Look ahead from a place such as text->next, past comments that start with % or #. The glance moves the place on, and is false at the end. */
PetscBool  TextGlanceAtLine(const char **at, TextGlance *glance);
PetscInt64 TextCountLines(const char at[]);

/* Convert a word, or report why it is not a finite number and return false. A NULL word is reported as a missing number. */
PetscBool TextToReal(Text *text, const char word[], PetscReal *value);
PetscBool TextToInteger(Text *text, const char word[], PetscInt64 *value);

/* Reports a fault at the current line, unless there is one already. Returns false. */
PetscBool TextFail(Text *text, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

static inline PetscBool TextFailed(const Text *text)
{
  return text->fault[0] ? PETSC_TRUE : PETSC_FALSE;
}

#endif
