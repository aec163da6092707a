/* What every reader of matrices and vectors gives: a list of entries on rank 0 */
#ifndef TUTORIALS_ENTRIES_H
#define TUTORIALS_ENTRIES_H

#include "io/text.h"

#define ENTRIES_MAX_VECTORS 1000

/* Indices count from 0, and both triangles are there. Duplicates are kept, to be summed. */
typedef struct {
  PetscInt     length; /* set it before reading to expect vectors of this length, or leave 0 to expect a square matrix */
  PetscInt     rows, columns;
  PetscCount   count, room;
  PetscInt    *i, *j;
  PetscScalar *value;
} Entries;

/* These report what is wrong with TextFail(), and do nothing after a fault */
void EntriesAdd(Text *text, Entries *entries, PetscInt64 i, PetscInt64 j, double re, double im);

/* Whether this is the shape expected. Vectors may be the columns or the rows. */
PetscBool EntriesCheckShape(Text *text, const Entries *entries, PetscInt64 rows, PetscInt64 columns);

/* A reader's last call. It checks the entries against the shape, and makes vectors the columns. */
void EntriesFinish(Text *text, Entries *entries, PetscInt64 rows, PetscInt64 columns);

/* Whether all entries off the diagonal lie on one side of it, as when a symmetric matrix is stored by half */
PetscBool EntriesAreOneTriangle(const Entries *entries);

void EntriesDestroy(Entries *entries);

#endif
