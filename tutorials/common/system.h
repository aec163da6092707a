/* Solving a system of which nothing is known beforehand */
#ifndef TUTORIALS_SYSTEM_H
#define TUTORIALS_SYSTEM_H

#include <petscksp.h>
#include "compat.h"

typedef struct {
  Mat       A;
  Vec       b;
  PetscBool hermitian, cg, zero_diagonal; /* set by SystemClassify() */
} System;

PetscErrorCode SystemClassify(System *system);
PetscErrorCode SystemCreateSolver(const System *system, const char prefix[], PCType type, KSP *ksp);

/* Reads the solver's options, solves and reports. Falls back from CG to GMRES on an indefinite system. */
PetscErrorCode SystemSolve(const System *system, KSP ksp, Vec x, PetscBool *converged);

/* The same, and then with each peer that this PETSc has. An error in a solver is reported, and the rest go on. */
PetscErrorCode SystemCompare(const System *system, KSP ksp, Vec x, PetscBool *converged);

#endif
