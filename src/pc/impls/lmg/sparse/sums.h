/* The two halves of L^T A P on one rank: the rows of A P, and their sums by the columns of L. Scalars and blocks each have their own loops. */
#ifndef LMG_SUMS_H
#define LMG_SUMS_H

#include "sparse/packed.h"

#define AHEAD 24 /* rows by which those of a column, which lie apart, are asked for early */

/* The blocks of L, listed by column, and then AHEAD times the first row. Aggregates have neither L nor `block`. */
typedef struct {
  const Packed *L;
  PetscInt      count, *start, *row, *block;
} Columns;

/* Blocks that other ranks add to this one's rows of the product */
typedef struct {
  Inbox        inbox;
  PetscInt    *column;
  PetscScalar *value;
} Arrivals;

/* Where each term of a scalar product went, so that new values can follow with no search and no columns */
typedef struct {
  enum {
    JOURNAL_OFF,
    JOURNAL_WRITING,
    JOURNAL_READING
  } mode;
  uint16_t *place;
  size_t    next, room;
} Journal;

/* P has a row for each block column of A, ghosts last. If it is NULL, P is piecewise constant, with the `aggregate` of each such column, or -1. */
typedef struct {
  const Rows      *A;
  const Packed    *P;
  const PetscInt  *aggregate;
  const Numbering *numbering;
  Columns          L;
  Arrivals         arrivals;
  Journal          journal;
  Packed           AP; /* where it is stored */
} Operands;

/* For a block in each column, and one more. Row i is likely to be as long as the last. */
static inline PetscErrorCode MakeRoomForRow(Packed *A, PetscInt i, PetscInt columns)
{
  const PetscInt likely = 2 * A->start[i] - A->start[PetscMax(i - 1, 0)];

  if (A->start[i] + columns >= A->room) PetscCall(PackedReserve(A, A->start[i] + columns + 1));
  return sizeof(PetscInt) * likely > A->ready[0] || sizeof(PetscScalar) * A->height * A->width * likely > A->ready[1] ? PackedExtend(A, likely) : PETSC_SUCCESS;
}

/* scalarsums.c, journal.c and blocksums.c. Multiplying fills AP. Restricting fills C with a row for each column of L from `first` on, and adds any arrivals. */
PETSC_INTERN PetscErrorCode ScalarsMultiply(Operands *);
PETSC_INTERN PetscErrorCode ScalarsRestrict(Operands *, PetscInt first, const Arrivals *, Packed *C);
PETSC_INTERN PetscErrorCode JournalMultiply(Operands *);
PETSC_INTERN PetscErrorCode JournalRestrict(Operands *, PetscInt first, const Arrivals *, Packed *C);
PETSC_INTERN PetscErrorCode BlocksMultiply(Operands *);
PETSC_INTERN PetscErrorCode BlocksRestrict(Operands *, PetscInt first, const Arrivals *, Packed *C);

#endif
