/* A row's couplings as coarsening sees them: real, and positive where those of an M-matrix are, whatever the sign or phase of the row. */
#ifndef LMG_STRENGTH_H
#define LMG_STRENGTH_H

#include "sparse/rows.h"

#define DOMINANT 0.6 /* a row whose sum is this share of its diagonal is left to the smoother */

/* Some of the couplings of a matrix, each row in a unit of its own, so that single precision holds them. Columns count this rank's rows, and then its ghosts. */
typedef struct {
  PetscInt n, *start, *column;
  float   *value, *rowsum;
} Strength;

/* The unit factor that makes a diagonal entry positive, negated: times it, a coupling that pulls two unknowns together is positive */
static inline PetscScalar OrientationOf(PetscScalar diagonal)
{
  if (diagonal == 0.0) return 0;
  if (!PetscDefined(USE_COMPLEX)) return PetscRealPart(diagonal) > 0 ? -1 : 1;
  return -PetscConj(diagonal) / Magnitude(diagonal);
}

/* strength.c. Creating takes those of at least `share` of their row's strongest, and its sum where that is positive, all over its diagonal. */
PETSC_INTERN PetscErrorCode StrengthAllocate(const Rows *, Strength *);
PETSC_INTERN PetscErrorCode StrengthCreate(const Rows *, PetscReal share, Strength *);
PETSC_INTERN PetscErrorCode StrengthDestroy(Strength *);

#endif
