/* The tuned kernels' loops over vectors and transfers, and the table LOOPS of all the loops for one instruction set and precision. */
#ifndef LMG_LOOPS_H
#define LMG_LOOPS_H

#include "kernels/sliced/passes.h"

/* Sums run in the vectors' precision over this many reals, and in double across such runs */
#define RUN 1024

static TARGET void MixLoop(size_t n, const double mix[4], const void *x, double beta, void *y)
{
  FLUSHING;
  const Map map = MapOfMatrix(mix);

  for (size_t i = 0; i < n * PARTS; i += REALS) {
    const Pack mixed = Apply(map, Load((const Real *)x + i));

    Store((Real *)y + i, beta == 0 ? mixed : mixed + (Real)beta * Load((Real *)y + i));
  }
}

static TARGET void JacobiLoop(size_t n, double omega, const float *inverse, const void *r, void *z)
{
  FLUSHING;
  for (size_t i = 0; i < n * PARTS; i += REALS) Store((Real *)z + i, (Real)omega * Times(Widen(inverse + i), Load((const Real *)r + i)));
}

static TARGET void WeighLoop(size_t n, const float *weight, const void *x, void *y)
{
  FLUSHING;
  for (size_t i = 0; i < n; i += SCALARS) Store((Real *)y + i * PARTS, Spread(weight + i) * Load((const Real *)x + i * PARTS));
}

static TARGET void UpdateLoop(size_t n, PetscInt terms, const PetscScalar alpha[], const void *const x[], PetscScalar beta, void *y)
{
  FLUSHING;
  const Map keep = MapOfScalar(beta);
  const int kept = beta != 0.0;
  Map       maps[MAX_TERMS];

  for (PetscInt t = 0; t < terms; t++) maps[t] = MapOfScalar(alpha[t]);
  for (size_t i = 0; i < n * PARTS; i += REALS) {
    Pack sum = {0};

    if (kept) sum = Apply(keep, Load((Real *)y + i));
    for (PetscInt t = 0; t < terms; t++) sum += Apply(maps[t], Load((const Real *)x[t] + i));
    Store((Real *)y + i, sum);
  }
}

/* The 2 x 2 sums of products of a part of y and a part of x, each term times the real part of its weight if there is one */
static TARGET void MomentsLoop(size_t n, const float *weight, const void *y, const void *x, double moments[4])
{
  FLUSHING;
  moments[0] = moments[1] = moments[2] = moments[3] = 0;
  for (size_t first = 0; first < n * PARTS; first += RUN) {
    Pack direct = {0}, crossed = {0};

    for (size_t i = first; i < PetscMin(first + RUN, n * PARTS); i += REALS) {
      const Pack ys = Load((const Real *)y + i);
      Pack       xs = Load((const Real *)x + i);

      if (weight) xs *= PARTS == 1 ? Widen(weight + i) : RealParts(Widen(weight + i));
      direct += ys * xs;
      if (PARTS == 2) crossed += ys * Swap(xs);
    }
    for (int l = 0; l < REALS; l++) {
      moments[l % PARTS ? 3 : 0] += direct[l];
      moments[l % PARTS ? 2 : 1] += crossed[l];
    }
  }
}

/* coarse += alpha P^T fine */
static TARGET void ScatterLoop(const Transfer *P, double alpha, const void *fine, void *coarse)
{
  FLUSHING;
  const uint32_t *start  = P->start;
  const int32_t  *column = P->column;
  const float    *value  = P->value;
  const Real     *from   = fine;
  const size_t    n      = P->n;

  for (size_t i = 0; !start && i < n; i++)
    for (int p = 0; p < PARTS; p++) ((Real *)coarse)[(size_t)column[i] * PARTS + p] += (Real)alpha * from[i * PARTS + p];
  for (size_t i = 0; start && i < n; i += SCALARS) {
    const Pack r = (Real)alpha * Load(from + i * PARTS);

    for (size_t k = start[i / SLICE] + i % SLICE, end = start[i / SLICE + 1]; k < end; k += SLICE) ScatterAdd(Spread(value + k) * r, column + k, coarse);
  }
}

/* fine = alpha P coarse, or += */
static TARGET void GatherLoop(const Transfer *P, double alpha, const void *coarse, PetscBool add, void *fine)
{
  FLUSHING;
  const uint32_t *start  = P->start;
  const int32_t  *column = P->column;
  const float    *value  = P->value;
  Real           *to     = fine;

  for (size_t i = 0, n = P->n; i < n; i += SCALARS) {
    Pack e = {0};

    if (!start) e = Gather(coarse, column + i, PETSC_FALSE);
    else
      for (size_t k = start[i / SLICE] + i % SLICE, end = start[i / SLICE + 1]; k < end; k += SLICE)
        e += Spread(value + k) * Gather(coarse, column + k, PETSC_FALSE);
    e *= (Real)alpha;
    Store(to + i * PARTS, add ? e + Load(to + i * PARTS) : e);
  }
}

static TARGET double LoadLoop(size_t reals, double scale, const PetscReal *from, void *to)
{
  /* The high bits of doubles order as their magnitudes do, and a maximum of integers vectorises */
  int32_t largest = 0;
  int64_t bits;
  double  magnitude;

  for (size_t i = 0; i < reals; i++) {
    const double x = scale * (double)from[i];
    int64_t      word;

    memcpy(&word, &x, sizeof(word));
    ((Real *)to)[i] = (Real)x;
    largest         = PetscMax(largest, (int32_t)(word >> 32) & INT32_MAX);
  }
  bits = (int64_t)largest << 32;
  memcpy(&magnitude, &bits, sizeof(magnitude));
  return magnitude;
}

static TARGET void StoreLoop(size_t reals, double scale, const void *from, PetscBool add, PetscReal *to)
{
  for (size_t i = 0; add && i < reals; i++) to[i] += (PetscReal)(scale * ((const Real *)from)[i]);
  for (size_t i = 0; !add && i < reals; i++) to[i] = (PetscReal)(scale * ((const Real *)from)[i]);
}

const Loops LOOPS = {LOOPS_NAME, sizeof(Real), InteriorPass, BorderPass, MixLoop,  JacobiLoop, WeighLoop,
                     UpdateLoop, MomentsLoop,  ScatterLoop,  GatherLoop, LoadLoop, StoreLoop};

#endif
