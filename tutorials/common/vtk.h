/*
   VTK's XML formats, with raw data appended. PETSc's viewer splits every field of a complex build into .Re and .Im, puts a DMDA's values on
   points, and writes in place, so that a full disk would cost the earlier file.
*/
#ifndef TUTORIALS_VTK_H
#define TUTORIALS_VTK_H

#include "compat.h"

typedef struct {
  const char *section, *name; /* of the "Cells" the values are int64_t, and of the others double; "Points" have three components */
  PetscInt64  count;          /* on this rank, whose values follow those of the rank before */
  const void *values;
} VtkArray;

/* Collective. `grid` and `piece` are the attributes of those elements. */
PetscErrorCode VtkWrite(MPI_Comm comm, const char path[], const char kind[], const char grid[], const char piece[], int n, const VtkArray arrays[]);

#endif
