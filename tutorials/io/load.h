/* Matrices and vectors in Matrix Market or PETSc's binary format. On reading, the two are told apart by content. */
#ifndef TUTORIALS_LOAD_H
#define TUTORIALS_LOAD_H

#include <petscmat.h>
#include "compat.h"

/* Collective. The matrix is square and AIJ. The block size may be PETSC_DECIDE. */
PetscErrorCode LoadMatrix(MPI_Comm comm, const char path[], PetscInt block_size, Mat *A);

/* Collective. Every vector of the file, laid out for A; free them with VecDestroyVecs(). */
PetscErrorCode LoadVectors(const char path[], Mat A, PetscInt *count, Vec *vectors[]);

/* Collective. Matrix Market if the name ends in .mtx, and PETSc's binary format otherwise. */
PetscErrorCode SaveVector(Vec x, const char path[]);

#endif
