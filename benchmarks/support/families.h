/* Families of random problems on a square grid, for one rank. A larger sample is a larger piece of the same medium. */
#ifndef BENCHMARKS_FAMILIES_H
#define BENCHMARKS_FAMILIES_H

#include <petscksp.h>
#include "compat.h"

typedef enum {
  FAMILY_ROCK,   /* two-point fluxes through log-normal rock */
  FAMILY_LAYERS, /* the same, a hundred times as permeable along x */
  FAMILY_DG,     /* broken bilinear elements with an interior penalty, in that rock */
  FAMILY_WAVES   /* five-point Helmholtz with absorbing sides, in a medium whose speed varies by a tenth; it needs complex scalars */
} Family;

extern const char *const Families[];

/* With `levels`, the operator is also discretised on so many grids in all, each with half the cells a side, and has interpolations between them */
typedef struct {
  PetscInt levels;
  Mat      A[16], P[16];
} Sample;

PetscErrorCode SampleCreate(Family, PetscInt cells, PetscInt levels, PetscInt seed, Sample *);
PetscErrorCode SampleDestroy(Sample *);

#endif
