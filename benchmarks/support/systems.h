/* The real systems of the benchmarks. */
#ifndef BENCHMARKS_SYSTEMS_H
#define BENCHMARKS_SYSTEMS_H

#include <petscksp.h>

/* The file of -matrix with a constant load, or else the problem of the darcy tutorial's options */
PetscErrorCode SystemCreateFromOptions(Mat *A, Vec *b);

/* CG with lmg to a relative residual of 1e-8, and then whatever the options say */
PetscErrorCode SystemCreateSolver(Mat A, KSP *ksp);

#endif
