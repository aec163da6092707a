/* A row's couplings as coarsening sees them: real, and positive where those of an M-matrix are, whatever the sign or phase of the row. */
#ifndef LMG_COUPLINGS_H
#define LMG_COUPLINGS_H

#include "sparse/rows.h"

#define DOMINANT 0.6 /* a row whose sum is this share of its diagonal is left to the smoother */

/* The strong couplings of a matrix. Columns count this rank's rows, and then its ghosts. */
typedef struct {
  PetscInt n, *start, *column;
  float   *value;  /* over the row's diagonal, so that single precision holds them */
  float   *excess; /* the row's sum over its diagonal, where that is positive */
} Strength;

/* The unit factor that makes a diagonal entry positive, negated: times it, a coupling that pulls two unknowns together is positive */
static inline PetscScalar OrientationOf(PetscScalar diagonal)
{
  if (diagonal == 0.0) return 0;
  if (!PetscDefined(USE_COMPLEX)) return PetscRealPart(diagonal) > 0 ? -1 : 1;
  return -PetscConj(diagonal) / Magnitude(diagonal);
}

/* couplings.c: those of at least `share` of their row's strongest */
PETSC_INTERN PetscErrorCode StrengthCreate(const Rows *, PetscReal share, Strength *);
PETSC_INTERN PetscErrorCode StrengthDestroy(Strength *);

#endif
