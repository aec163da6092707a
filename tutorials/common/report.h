/* The line that every tutorial prints about a solve. Tests and benchmarks parse it, so its form is fixed. */
#ifndef TUTORIALS_REPORT_H
#define TUTORIALS_REPORT_H

#include <petscksp.h>
#include "compat.h"

/*
   Sets up, solves A x = b and prints

     <pc type>: N iterations, true relative residual X, set-up T s, solve T s

   where the residual is relative to that of the initial guess. If the solve fails, a second line gives the reason and converged is false;
   a program then ends with `return converged ? EXIT_SUCCESS : EXIT_FAILURE`.
*/
PetscErrorCode SolveAndReport(KSP ksp, Vec b, Vec x, PetscBool *converged);

typedef struct {
  PetscBool      converged;
  PetscInt       iterations;
  PetscLogDouble setup, solve; /* seconds */
} Outcome;

/* The same under a name of the caller's, or the PC's type if that is NULL, and keeping the figures */
PetscErrorCode SolveAndMeasure(KSP ksp, const char name[], Vec b, Vec x, Outcome *outcome);

#endif
