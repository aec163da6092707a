/* Diffusion and elasticity in generated media, on a DMDA that can be coarsened. The first end of the first axis is held. */
#ifndef BENCHMARKS_MEDIA_H
#define BENCHMARKS_MEDIA_H

#include <petscdmda.h>

typedef enum {
  MEDIUM_UNIFORM,
  MEDIUM_LOGNORMAL, /* correlated over a few cells, with a deviation of 2 in its logarithm */
  MEDIUM_SHALE,     /* with barriers of 1e-4, one cell thick */
  MEDIUM_CHANNELS   /* that wind, of 1e4 */
} Medium;

typedef enum {
  SCHEME_CELLS, /* two-point fluxes */
  SCHEME_VERTICES,
  SCHEME_ELEMENTS, /* bilinear or trilinear */
  SCHEME_ELASTIC
} Discretisation;

typedef struct {
  Discretisation scheme;
  Medium         medium;
  PetscInt       cells[3]; /* the last is 0 in 2D */
  PetscInt       seed;
} Ground;

extern const char *const Media[], *const Discretisations[];

/* The matrix has its DMDA */
PetscErrorCode GroundAssemble(MPI_Comm comm, const Ground *ground, Mat *A);

#endif
