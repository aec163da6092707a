/* A wave speed on a uniform grid, from a text file with one line for each x and one value for each depth. */
#ifndef HELMHOLTZ_VELOCITY_H
#define HELMHOLTZ_VELOCITY_H

#include "io/text.h"

/* Every rank holds the whole model */
#define VELOCITY_MAX_VALUES 100000000

typedef struct {
  PetscInt   nx, nz;
  PetscReal  slowest, typical; /* 1 / typical^2 is the mean of 1 / c^2 */
  PetscReal *speed;            /* depth runs fastest */
} Velocity;

/* Collective */
PetscErrorCode VelocityRead(MPI_Comm comm, const char path[], Velocity *model);
PetscErrorCode VelocityDestroy(Velocity *model);

/* 1 / c^2, bilinear between the samples, at a place measured in grid spacings */
PetscReal VelocitySquaredSlowness(const Velocity *model, PetscReal x, PetscReal depth);

#endif
