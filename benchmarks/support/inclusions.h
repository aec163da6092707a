/* A finite-element diffusion system that is cheap to assemble at any size. */
#ifndef BENCHMARKS_INCLUSIONS_H
#define BENCHMARKS_INCLUSIONS_H

#include <petscmat.h>

/*
   Bilinear or trilinear elements on the unit square or cube, with nodes[d] inner nodes along axis d. A lattice of discs or balls conducts
   1,000 times as well as the rest, and u = x on the boundary.
*/
PetscErrorCode InclusionsAssemble(MPI_Comm comm, PetscInt dimension, const PetscInt nodes[], Mat *A, Vec *b);

#endif
