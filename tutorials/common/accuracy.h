/*
   Whether a solution is right, whatever the Krylov method made of it.

   A few rows with huge entries, such as those of a penalty, can make up all of a residual's norm and hide the rest. So the true residual must
   meet the tolerance twice: as it is, and with each row divided by that row's largest entry in the matrix.
*/
#ifndef TUTORIALS_ACCURACY_H
#define TUTORIALS_ACCURACY_H

#include <petscksp.h>
#include "compat.h"

typedef struct {
  PetscReal plain, scaled; /* the two norms of the residual, relative to the initial ones */
  PetscBool met;
  PetscInt  iterations; /* those that it took to go on */
} Accuracy;

/* The largest modulus in each row, or 1 in an empty one */
PetscErrorCode RowSizes(Mat A, Vec *sizes);

/* Judges x by the tolerances of ksp. If it falls short, up to `budget` more iterations with the same preconditioner improve it. */
PetscErrorCode ReachAccuracy(KSP ksp, Vec b, Vec initial_residual, PetscInt budget, Vec x, Accuracy *accuracy);

#endif
