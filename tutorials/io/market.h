/* Matrix Market files, as people have them. docs/solve.md lists what is accepted. */
#ifndef TUTORIALS_MARKET_H
#define TUTORIALS_MARKET_H

#include <petscmat.h>
#include "io/text.h"

#define MARKET_MAX_VECTORS 1000

/* The entries of a file, from 0, with the other triangle filled in. Duplicates are kept, to be summed. */
typedef struct {
  PetscInt     rows; /* set it before reading to expect vectors of this length, or leave 0 to expect a square matrix */
  PetscInt     columns;
  PetscCount   count;
  PetscInt    *i, *j;
  PetscScalar *value;
} Market;

/* Collective. The matrix is AIJ, and no block is split between ranks. */
PetscErrorCode MarketReadMatrix(MPI_Comm comm, const char path[], PetscInt block_size, Mat *A);

/* Collective. Each column becomes a vector that fits A; free them with VecDestroyVecs(). */
PetscErrorCode MarketReadVectors(const char path[], Mat A, PetscInt *count, Vec *vectors[]);

/* Collective. A one-column array, with every digit. */
PetscErrorCode MarketWriteVector(Vec x, const char path[]);

/* The parser alone; its context is a Market */
TextParser     MarketParse;
PetscErrorCode MarketDestroy(Market *market);

#endif
