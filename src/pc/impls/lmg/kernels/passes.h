/* The fused passes over a sliced matrix, written once over packs. */
#ifndef LMG_PASSES_H
#define LMG_PASSES_H

#include "kernels/pack.h"

/* The unknowns that column k of a slice multiplies, from the given lane on */
INLINE Pack Neighbours(Indexing indexing, const int32_t *index, const Real *x, size_t first, size_t k, int lane)
{
  if (indexing == BANDED) return Load(x + ((size_t)index[k] + lane) * PARTS);
  if (indexing == NEAR) return Gather(x + first * PARTS, (const int16_t *)index + k * SLICE + lane, PETSC_TRUE);
  return Gather(x + first * PARTS, index + k * SLICE + lane, PETSC_FALSE);
}

/* sum_j n_ij x_j for a convolution, else sum_j a_ij (x_j - x_i), over this rank's columns */
INLINE Pack RowSums(const Pass *pass, PassKind kind, Indexing indexing, Slice slice, size_t first, int lane, Pack own)
{
  const int32_t *index = pass->A->index + slice.index;
  const size_t   entry = (size_t)slice.column * SLICE + lane;
  Pack           sum = {0}, crossed = {0};

  for (size_t k = 0; k < slice.width; k++) {
    const Pack x = Neighbours(indexing, index, pass->x, first, k, lane);

    if (kind == PASS_CONVOLVE) sum += Spread(pass->edges.own + entry + k * SLICE) * x;
    else {
      const Pack a = Widen(pass->A->value + (entry + k * SLICE) * PARTS);

      sum += (PARTS == 1 ? a : RealParts(a)) * (x - own);
      if (PARTS == 2) crossed += ImagParts(a) * (x - own);
    }
  }
  return PARTS == 1 || kind == PASS_CONVOLVE ? sum : sum + Alternate(-1, 1) * Swap(crossed);
}

/* The slices from begin to end. `outside` is what other ranks add to the rows of a border slice. */
INLINE void Slices(const Pass *given, PassKind kind, PetscInt begin, PetscInt end, const Real *outside)
{
  /* Local copies, which the stores below cannot alias */
  const Sliced A     = *given->A;
  Pass         pass  = *given;
  const Real   alpha = (Real)pass.alpha, *x = pass.x, *f = pass.f;
  Real        *y     = pass.y;
  const Map    shift = MapOfScalar(pass.shift), self = MapOfMatrix(pass.self), neighbour = MapOfMatrix(pass.neighbour);
  const int    shifted = pass.shift != 0.0;

  pass.A = &A;
  for (PetscInt s = begin; s < end; s++) {
    const Slice  slice = A.slice[s];
    const size_t first = (size_t)s * SLICE;

    for (int lane = 0; lane < SLICE; lane += SCALARS) {
      const size_t at  = (first + lane) * PARTS;
      const Pack   own = Load(x + at);
      Pack         sum;

      if (slice.indexing == BANDED) sum = RowSums(&pass, kind, BANDED, slice, first, lane, own);
      else if (slice.indexing == NEAR) sum = RowSums(&pass, kind, NEAR, slice, first, lane, own);
      else sum = RowSums(&pass, kind, FAR, slice, first, lane, own);
      if (outside) sum += Load(outside + (size_t)lane * PARTS);
      if (kind == PASS_CONVOLVE) {
        sum = Apply(self, own) + Apply(neighbour, sum);
        Store(y + at, alpha == 0 ? sum : sum + alpha * Load(y + at));
        continue;
      }
      sum += Times(Widen(A.rowsum + at), own);
      if (shifted) sum += Apply(shift, (PARTS == 1 ? Widen(pass.rowsum + at) : RealParts(Widen(pass.rowsum + at))) * own);
      if (kind != PASS_MULTIPLY) sum = Load(f + at) - sum;
      if (kind == PASS_RELAX) sum = own + alpha * Times(Widen(A.inverse + at), sum);
      if (kind != PASS_COARSEN) Store(y + at, sum);
      else {
        sum *= alpha;
        for (int l = 0; l < REALS; l++) y[(size_t)pass.aggregate[first + lane + l / PARTS] * PARTS + l % PARTS] += sum[l];
      }
    }
  }
}

/* Gives each kind of pass a loop of its own */
static TARGET void Dispatch(const Pass *pass, PetscInt begin, PetscInt end, const Real *outside)
{
  switch (pass->kind) {
  case PASS_MULTIPLY:
    Slices(pass, PASS_MULTIPLY, begin, end, outside);
    break;
  case PASS_RESIDUAL:
    Slices(pass, PASS_RESIDUAL, begin, end, outside);
    break;
  case PASS_RELAX:
    Slices(pass, PASS_RELAX, begin, end, outside);
    break;
  case PASS_COARSEN:
    Slices(pass, PASS_COARSEN, begin, end, outside);
    break;
  case PASS_CONVOLVE:
    Slices(pass, PASS_CONVOLVE, begin, end, outside);
    break;
  }
}

/* The slices that need nothing from other ranks */
static TARGET void InteriorPass(const Pass *pass)
{
  const Border *border = &pass->A->border;

  for (PetscInt b = 0, begin = 0; b <= border->count; b++) {
    const PetscInt end = b < border->count ? border->slices[b] : pass->A->nslices;

    if (end > begin) Dispatch(pass, begin, end, NULL);
    begin = end + 1;
  }
}

/* The other slices, once the ghosts' values are in */
static TARGET void BorderPass(const Pass *pass)
{
  const Border *border   = &pass->A->border;
  const Real   *received = border->received;

  for (PetscInt b = 0; b < border->count; b++) {
    Real outside[SLICE * PARTS] = {0};

    for (size_t lane = 0; lane < SLICE; lane++) {
      const Real *own = (const Real *)pass->x + ((size_t)border->slices[b] * SLICE + lane) * PARTS;
      Real       *sum = outside + lane * PARTS;

      for (size_t k = border->start[(size_t)b * SLICE + lane]; k < (size_t)border->start[(size_t)b * SLICE + lane + 1]; k++) {
        const Real  *x = received + (size_t)border->ghost[k] * PARTS;
        const float *a = border->value + k * PARTS;

        for (int p = 0; p < PARTS; p++) {
          if (pass->kind == PASS_CONVOLVE) sum[p] += pass->edges.border[k] * x[p];
          else sum[p] += a[0] * (x[p] - own[p]) + (PARTS == 2 ? (Real)(2 * p - 1) * a[PARTS - 1] * (x[PARTS - 1 - p] - own[PARTS - 1 - p]) : 0);
        }
      }
    }
    Dispatch(pass, border->slices[b], border->slices[b] + 1, outside);
  }
}

#endif
