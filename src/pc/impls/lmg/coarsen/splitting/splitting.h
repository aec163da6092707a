/* The choice of the rows that a split level keeps. */
#ifndef LMG_SPLITTING_H
#define LMG_SPLITTING_H

#include "coarsen/aggregation/aggregation.h"

/* selection.c */
PETSC_INTERN PetscErrorCode SelectRows(Rows *, const Strength *, PetscInt number[], PetscInt *count);

#endif
