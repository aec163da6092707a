/* P1 finite elements for the wave problem. These exist in a complex build only, and all are collective. */
#ifndef HELMHOLTZ_GALERKIN_H
#define HELMHOLTZ_GALERKIN_H

#include "helmholtz/wave.h"

/* A = stiffness - (1 + i shift) k^2 mass - i k boundary mass. The problem itself has no shift; a positive one gives the shifted Laplacian. */
PetscErrorCode WaveAssembleOperator(const Wave *wave, const TriMesh *mesh, PetscReal shift, Mat *A);

PetscErrorCode WaveAssembleLoad(const Wave *wave, const TriMesh *mesh, WaveSource source, Vec *b);

/* The L2 norm of the difference from the manufactured solution, relative to that solution's */
PetscErrorCode WaveComputeError(const Wave *wave, const TriMesh *mesh, Vec u, PetscReal *error);

#endif
