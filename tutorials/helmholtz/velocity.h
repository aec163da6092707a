/* A wave speed on a uniform grid, from a text file with one line for each x and one value for each depth. */
#ifndef HELMHOLTZ_VELOCITY_H
#define HELMHOLTZ_VELOCITY_H

#include "io/text.h"

/* Every rank holds the whole model */
#define VELOCITY_MAX_VALUES 100000000

typedef struct {
  PetscInt   nx, nz;
  PetscReal *speed;     /* depth runs fastest */
  PetscReal  spacing;   /* between the samples */
  PetscReal  origin[2]; /* the x and the height of the first sample */
} Velocity;

/* Collective. Fills in the sizes and the speeds, which the caller frees with PetscFree(). */
PetscErrorCode VelocityRead(MPI_Comm comm, const char path[], Velocity *model);
TextParser     VelocityParse;

/* Over the samples that a rectangle touches: the least c, and the one whose 1 / c^2 is the mean */
void VelocitySurvey(const Velocity *model, const PetscReal lower[2], const PetscReal upper[2], PetscReal *slowest, PetscReal *typical);

/* 1 / c^2, bilinear between the samples */
PetscReal VelocitySquaredSlowness(const Velocity *model, PetscReal x, PetscReal height);

#endif
