/* The real systems of the benchmarks. */
#ifndef BENCHMARKS_SYSTEMS_H
#define BENCHMARKS_SYSTEMS_H

#include <petscksp.h>

/*
   One of
     -matrix FILE [-rhs FILE] [-modes FILE] [-block_size N], where the load is the first vector of its file, or else constant
     -inclusions NX,NY[,NZ]
     the darcy tutorial's options
*/
PetscErrorCode SystemCreateFromOptions(Mat *A, Vec *b);

/* CG with lmg to a relative residual of 1e-8, and then whatever the options say */
PetscErrorCode SystemCreateSolver(Mat A, KSP *ksp);

#endif
