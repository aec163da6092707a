/* Solving a system of which nothing is known beforehand */
#ifndef TUTORIALS_SYSTEM_H
#define TUTORIALS_SYSTEM_H

#include "common/report.h"

/* What the matrix looks like from outside, which decides the peers and the advice */
typedef enum {
  SYSTEM_SCALAR,
  SYSTEM_ELASTICITY,
  SYSTEM_CONVECTION,
  SYSTEM_WAVES
} SystemKind;

typedef struct {
  Mat        A;
  Vec        b;
  PetscBool  hermitian, cg, zero_diagonal; /* these and the kind are set by SystemClassify() */
  SystemKind kind;
} System;

PetscErrorCode SystemClassify(System *system);
PetscErrorCode SystemCreateSolver(const System *system, const char prefix[], PCType type, KSP *ksp);

/* Solves and reports under this name, or the PC's type if it is NULL. Falls back from CG to GMRES on an indefinite system. */
PetscErrorCode SystemMeasure(const System *system, KSP ksp, const char name[], Vec x, Outcome *outcome);

/* The first solve: it gives advice after a failure */
PetscErrorCode SystemSolve(const System *system, KSP ksp, Vec x, PetscBool *converged);

/* The same for several right-hand sides with one set-up, until one fails. Where lmg gains by it, they go together under KSPLMG. */
PetscErrorCode SystemSolveAll(System *system, KSP ksp, PetscInt count, const Vec b[], const Vec x[], PetscBool *converged);

/* SystemSolve(), then each peer for this kind of matrix, and a table of them all. An error in a solver is reported, and the rest go on. */
PetscErrorCode SystemCompare(const System *system, KSP ksp, Vec x, PetscBool *converged);

/* If the preconditioner is lmg, prints what to try, and if it is set up what it took the matrix for */
PetscErrorCode SystemAdvise(const System *system, KSP ksp, PetscBool set_up);

#endif
