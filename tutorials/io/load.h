/* Matrices and vectors in files. On reading, the formats of docs/solve.md are told apart by content. */
#ifndef TUTORIALS_LOAD_H
#define TUTORIALS_LOAD_H

#include <petscmat.h>
#include "compat.h"

/* Collective. The matrix is square and AIJ. The block size may be PETSC_DECIDE. */
PetscErrorCode LoadMatrix(MPI_Comm comm, const char path[], PetscInt block_size, Mat *A);

/* Collective. The same, with the right-hand sides that a collection's archive or a MATLAB file holds beside its matrix. The count may be 0. */
PetscErrorCode LoadSystem(MPI_Comm comm, const char path[], PetscInt block_size, Mat *A, PetscInt *count, Vec *rhs[]);

/* Collective. Every vector of the file that an option such as -rhs names, laid out for A; free them with VecDestroyVecs(). */
PetscErrorCode LoadVectors(const char option[], const char path[], Mat A, PetscInt *count, Vec *vectors[]);

#endif
