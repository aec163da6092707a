/* Samples of the waves that a matrix carries, and the levels that are fitted to them. */
#ifndef LMG_FITTED_H
#define LMG_FITTED_H

#include "coarsen/hierarchy.h"

#define QUADS ((int)4)

typedef float Quad __attribute__((vector_size(4 * sizeof(float)), aligned(sizeof(float))));

/* The values of all the sample waves at one row. They are zero where no wave reaches, as on a Dirichlet row. */
typedef struct {
  Quad quad[QUADS];
} Sample;

static inline float SampleDot(const Sample *a, const Sample *b)
{
  Quad sum = a->quad[0] * b->quad[0];

  for (int q = 1; q < QUADS; q++) sum += a->quad[q] * b->quad[q];
  return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

static inline void SampleAdd(float alpha, const Sample *x, Sample *y)
{
  for (int q = 0; q < QUADS; q++) y->quad[q] += alpha * x->quad[q];
}

/* Within which no other row is kept, from the sum of a row's distances to its neighbours, weighted by the couplings as smoothing is, and the weights' total */
static inline PetscReal KeptRadius(PetscReal sum, PetscReal total, PetscReal apart)
{
  const PetscReal reach = 16; /* times the mean distance, at the most, so that a few sweeps smooth what lies between */

  return reach * sum < apart * total ? reach * sum / total : apart;
}

/* samples.c */
PETSC_INTERN PetscErrorCode HasStretchedRows(Mat, PetscBool *);
PETSC_INTERN PetscErrorCode SamplesCreate(Mat, PetscBool bymodulus, Sample **);
PETSC_INTERN PetscErrorCode SamplesFetch(PetscSF, const Sample own[], Sample leaves[]);

/* spacing.c: collective. `nearest` gets the number of each row's nearest kept row in the layout, or -1, and `kept` the rows of this rank's part of it. */
PETSC_INTERN PetscErrorCode SelectAcrossRanks(Rows *, const Sample[], PetscReal apart, PetscInt nearest[], PetscInt kept[], PetscLayout *);

/* fitting.c: `nearest` is the global number of a kept row near each row, or -1, and `kept` has the samples of the layout's rows */
PETSC_INTERN PetscErrorCode FitInterpolation(Rows *, const Sample[], const PetscInt nearest[], PetscLayout, const Sample kept[], PetscInt widest, Mat *P,
                                             Vec *overshoot);

#endif
