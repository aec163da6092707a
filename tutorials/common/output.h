/* The files that the programs write. Every function is collective, and only rank 0 touches the disk. */
#ifndef TUTORIALS_OUTPUT_H
#define TUTORIALS_OUTPUT_H

#include <petscvec.h>
#include "model/disk.h"

/*
   Refuses, while there is no solve to lose, an output that cannot be written or that would replace one of the inputs. `inputs` names their
   options, and ends with NULL. The path is empty if there is no -output; the files of the solver's own options are still checked.
*/
PetscErrorCode OutputCheck(MPI_Comm comm, const char path[], const char *const inputs[]);

typedef struct {
  MPI_Comm    comm;
  const char *path;
  FILE       *file; /* NULL but on rank 0 */
  Draft       draft;
} Output;

/* An older file of the name stays whole until OutputClose() succeeds. That also reports any write that failed. */
PetscErrorCode OutputOpen(MPI_Comm comm, const char path[], Output *output);
PetscErrorCode OutputClose(Output *output);

/* Matrix Market if the name ends in .mtx, and PETSc's binary format otherwise */
PetscErrorCode OutputVectors(PetscInt count, const Vec x[], const char path[]);

#endif
