/* The line that every tutorial prints about a solve. Tests and benchmarks parse it, so its form is fixed. */
#ifndef TUTORIALS_REPORT_H
#define TUTORIALS_REPORT_H

#include <petscksp.h>
#include "compat.h"

typedef struct {
  PetscBool      converged;
  PetscInt       iterations;
  PetscLogDouble setup, solve; /* seconds */
} Outcome;

/*
   Sets up, solves A x = b to the accuracy of accuracy.h, and prints

     <name>: N iterations, true relative residual X, set-up T s, solve T s

   where the name is the PC's type if it is NULL, and the residual is relative to that of the initial guess. If the solve fails, another line
   gives the reason; a program then writes no output, and ends with EXIT_FAILURE.
*/
PetscErrorCode SolveAndMeasure(KSP ksp, const char name[], Vec b, Vec x, Outcome *outcome);

/* The same line for the Krylov method alone, judged by its own test, as a benchmark wants it */
PetscErrorCode SolveAndReport(KSP ksp, Vec b, Vec x, PetscBool *converged);

/* By KSPMatSolve() from zero, with a line for each right-hand side that it has `solved`. The others are the caller's to solve alone. */
PetscErrorCode SolveTogether(KSP ksp, PetscInt count, const Vec b[], const Vec x[], PetscBool solved[]);

#endif
