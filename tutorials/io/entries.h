/* What every reader of matrices and vectors gives: a list of entries on rank 0 */
#ifndef TUTORIALS_ENTRIES_H
#define TUTORIALS_ENTRIES_H

#include "io/text.h"

#define ENTRIES_MAX_VECTORS 1000

typedef enum {
  SYMMETRY_UNSTATED = -1,
  SYMMETRY_GENERAL,
  SYMMETRY_SYMMETRIC,
  SYMMETRY_SKEW,
  SYMMETRY_HERMITIAN
} Symmetry;

/* Their names from SYMMETRY_GENERAL on, as in Matrix Market, and then NULL */
extern const char *const Symmetries[];

/* What the user has said of things that a file may leave open */
typedef struct {
  const char *option;                     /* that which names the file, such as -rhs; the options below start with it */
  char        variable[256];              /* of a MATLAB file; may be empty */
  Symmetry    triangle;                   /* what a matrix with one triangle means */
  PetscBool   index_stated, index_column; /* whether the first column of a table numbers its rows */
} Choices;

/* Indices count from 0, and both triangles are there. Duplicates are kept, to be summed. */
typedef struct {
  PetscInt     length;  /* set it before reading to expect vectors of this length, or leave 0 to expect a square matrix */
  Choices      choices; /* set these before reading too */
  PetscInt     rows, columns;
  PetscCount   count, room;
  PetscInt    *i, *j;
  PetscScalar *value;
} Entries;

/* These report what is wrong with TextFail(), and do nothing after a fault */
void EntriesAdd(Text *text, Entries *entries, PetscInt64 i, PetscInt64 j, double re, double im);

/* The same for a file that holds one triangle: also adds the entry's mirror image */
void EntriesAddMirrored(Text *text, Entries *entries, Symmetry symmetry, PetscInt64 i, PetscInt64 j, double re, double im);

/* Whether this is the shape expected. Vectors may be the columns or the rows. */
PetscBool EntriesCheckShape(Text *text, const Entries *entries, PetscInt64 rows, PetscInt64 columns);

/* A reader's last call. It checks the entries against the shape, makes vectors the columns, and mirrors a lone triangle if that was chosen. */
void EntriesFinish(Text *text, Entries *entries, PetscInt64 rows, PetscInt64 columns);

/* For a format that does not say whether a symmetric matrix is stored by half. Refuses a lone triangle, unless its meaning was chosen. */
void EntriesCheckTriangle(Text *text, const Entries *entries);
void EntriesAskTriangle(Text *text, const Entries *entries, const char finding[]);

void EntriesDestroy(Entries *entries);

#endif
