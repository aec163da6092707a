/* The fused passes over a sliced matrix, written once over packs. */
#ifndef LMG_PASSES_H
#define LMG_PASSES_H

#include "kernels/sliced/pack.h"

/* The unknowns that column k of a slice multiplies, from the given lane on */
INLINE Pack Neighbours(Indexing indexing, const int32_t *index, const Real *x, size_t first, size_t k, int lane)
{
  if (indexing == BANDED) return Load(x + ((size_t)index[k] + lane) * PARTS);
  if (indexing == NEAR) return Gather(x + first * PARTS, (const int16_t *)index + k * SLICE + lane, PETSC_TRUE);
  return Gather(x + first * PARTS, index + k * SLICE + lane, PETSC_FALSE);
}

#define PACKS (SLICE / SCALARS) /* in a slice */

/* Rows by which a pass asks for its streams early. The processor's own prefetch stops at each page, and costs a pass a tenth. */
#define AHEAD ((size_t)128)

/* What is summed along a row, over this rank's columns */
typedef enum {
  SUM_REAL,     /* a_ij (x_j - x_i), in a slice of reals */
  SUM_COMPLEX,  /* the same in one of complex numbers */
  SUM_WEIGHTED, /* |a_ij| x_j */
  SUM_PLAIN     /* x_j, where a_ij is not zero */
} Summand;

INLINE void SumColumns(const Sliced *A, Summand summand, Indexing indexing, Slice slice, const Real *x, size_t first, const Pack own[], Pack sum[])
{
  const int32_t *index          = A->index + slice.index;
  const float   *value          = summand >= SUM_WEIGHTED ? SliceSizes(A, slice) : A->value + (size_t)slice.column * SLICE;
  Pack           crossed[PACKS] = {{0}};

  for (size_t k = 0; k < slice.width; k++) {
    __builtin_prefetch(value + k * SLICE + 4 * AHEAD);
    if (indexing != BANDED) __builtin_prefetch(index + k * SLICE / (indexing == NEAR ? 2 : 1) + 2 * AHEAD);
    else if (k + 1 == slice.width) __builtin_prefetch(x + ((size_t)index[k] + AHEAD) * PARTS);
    for (int p = 0; p < PACKS; p++) {
      const size_t entry = k * SLICE + (size_t)p * SCALARS;
      const Pack   other = Neighbours(indexing, index, x, first, k, p * SCALARS);

      if (summand == SUM_REAL) sum[p] += Spread(value + entry) * (other - own[p]);
      else if (summand == SUM_WEIGHTED) sum[p] += Absolute(Spread(value + entry)) * other;
      else if (summand == SUM_PLAIN) sum[p] += Where(Spread(value + entry), other);
      else {
        const Pack a = Widen(value + entry * PARTS);

        sum[p] += RealParts(a) * (other - own[p]);
        crossed[p] += ImagParts(a) * (other - own[p]);
      }
    }
  }
  for (int p = 0; summand == SUM_COMPLEX && p < PACKS; p++) sum[p] += Alternate(-1, 1) * Swap(crossed[p]);
}

/* Gives each indexing a loop of its own */
INLINE void RowSums(const Sliced *A, Summand summand, Slice slice, const Real *x, size_t first, const Pack own[], Pack sum[])
{
  if (slice.indexing == BANDED) SumColumns(A, summand, BANDED, slice, x, first, own, sum);
  else if (slice.indexing == NEAR) SumColumns(A, summand, NEAR, slice, x, first, own, sum);
  else SumColumns(A, summand, FAR, slice, x, first, own, sum);
}

INLINE void SumCouplings(const Sliced *A, PassKind kind, PetscBool weighted, Slice slice, const Real *x, size_t first, const Pack own[], Pack sum[])
{
  if (kind == PASS_CONVOLVE && weighted) RowSums(A, SUM_WEIGHTED, slice, x, first, own, sum);
  else if (kind == PASS_CONVOLVE) RowSums(A, SUM_PLAIN, slice, x, first, own, sum);
  else if (PARTS == 2 && slice.imaginary) RowSums(A, SUM_COMPLEX, slice, x, first, own, sum);
  else RowSums(A, SUM_REAL, slice, x, first, own, sum);
}

/* Adds the sums of a sorted window's slices to `summed`, in the order of the rows */
static TARGET void SumWindow(const Pass *pass, PetscInt begin, PetscInt end, Real *restrict summed)
{
  const Sliced A     = *pass->A;
  const size_t first = (size_t)begin * SLICE;
  const Real  *x     = pass->x;

  for (PetscInt s = begin; s < end; s++) {
    const int16_t *order = A.order + (size_t)s * SLICE;
    Pack           own[PACKS], sums[PACKS] = {{0}};

    for (size_t p = 0; p < PACKS; p++) own[p] = Gather(x + first * PARTS, order + p * SCALARS, PETSC_TRUE);
    SumCouplings(&A, pass->kind, pass->edges.weighted, A.slice[s], x, first, own, sums);
    for (int l = 0; l < SLICE * PARTS; l++) summed[order[l / PARTS] * PARTS + l % PARTS] += sums[l / REALS][l % REALS];
  }
}

/* The slices from begin to end. `outside` is what is summed already for their rows: other ranks' part, and all of a sorted window's. */
INLINE void Slices(const Pass *given, PassKind kind, PetscInt begin, PetscInt end, const Real *outside)
{
  /* Local copies, which the stores below cannot alias */
  const Sliced A     = *given->A;
  const Pass   pass  = *given;
  const Real   alpha = (Real)pass.alpha, *x = pass.x, *f = pass.f;
  Real        *y     = pass.y;
  const Map    shift = MapOfScalar(pass.shift), self = MapOfMatrix(pass.self), neighbour = MapOfMatrix(pass.neighbour);
  const int    shifted = pass.shift != 0.0;

  for (PetscInt s = begin; s < end; s++) {
    const size_t first = (size_t)s * SLICE;
    Pack         own[PACKS], sums[PACKS];

    __builtin_prefetch(A.rowsum + (first + AHEAD) * PARTS);
    __builtin_prefetch(y + (first + AHEAD) * PARTS);
    if (kind != PASS_MULTIPLY) __builtin_prefetch(f + (first + AHEAD) * PARTS);
    if (kind == PASS_RELAX) __builtin_prefetch(A.inverse + (first + AHEAD) * PARTS);
    if (kind == PASS_COARSEN) __builtin_prefetch(pass.aggregate + first + AHEAD);
    for (size_t p = 0; p < PACKS; p++) {
      own[p]  = Load((kind == PASS_CONVOLVE ? f : x) + first * PARTS + p * REALS);
      sums[p] = outside ? Load(outside + (size_t)(s - begin) * SLICE * PARTS + p * REALS) : (Pack){0};
    }
    if (!A.order) SumCouplings(&A, kind, pass.edges.weighted, A.slice[s], x, first, own, sums);
    for (size_t p = 0; p < PACKS; p++) {
      const size_t row = first + p * SCALARS, at = row * PARTS;
      Pack         sum = sums[p];

      if (kind == PASS_CONVOLVE) {
        sum = Apply(self, own[p]) + Apply(neighbour, Spread(pass.edges.left + row) * sum);
        Store(y + at, alpha == 0 ? sum : sum + alpha * Load(y + at));
        continue;
      }
      sum += Times(Widen(A.rowsum + at), own[p]);
      if (shifted) sum += Apply(shift, (PARTS == 1 ? Widen(pass.rowsum + at) : RealParts(Widen(pass.rowsum + at))) * own[p]);
      if (kind != PASS_MULTIPLY) sum = Load(f + at) - sum;
      if (kind == PASS_RELAX) sum = own[p] + alpha * Times(Widen(A.inverse + at), sum);
      if (kind == PASS_COARSEN) ScatterAdd(alpha * sum, pass.aggregate + row, y);
      else Store(y + at, sum);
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

/* One span, whose rows have `summed` from other ranks */
static TARGET void FinishSpan(const Pass *pass, PetscInt span, Real *summed)
{
  const PetscInt slices = pass->A->span / SLICE, begin = span * slices, end = PetscMin(begin + slices, pass->A->nslices);

  if (pass->A->order) SumWindow(pass, begin, end, summed);
  Dispatch(pass, begin, end, summed);
}

/* Of the pass's rows, the spans that need nothing from other ranks */
static TARGET void InteriorPass(const Pass *pass)
{
  FLUSHING;
  const Sliced  *A     = pass->A;
  const PetscInt last  = (pass->end + A->span - 1) / A->span;
  PetscInt       begin = pass->begin / A->span, b = 0;

  for (PetscInt rest = A->border.count; rest > 0; rest /= 2)
    if (A->border.spans[b + rest / 2] < begin) b += rest - rest / 2;
  for (; begin < last; b++) {
    const PetscInt end = b < A->border.count ? PetscMin(A->border.spans[b], last) : last;

    if (!A->order && end > begin) Dispatch(pass, begin, end, NULL);
    for (PetscInt window = begin; A->order && window < end; window++) FinishSpan(pass, window, (Real[WINDOW * PARTS]){0});
    begin = end + 1;
  }
}

/* The other spans, once the ghosts' values are in */
static TARGET void BorderPass(const Pass *pass)
{
  FLUSHING;
  const Border *border   = &pass->A->border;
  const Real   *received = border->received;
  const size_t  span     = pass->A->span;

  for (PetscInt b = 0; b < border->count; b++) {
    const int32_t *start = border->start + b * span;
    Real           outside[WINDOW * PARTS];

    memset(outside, 0, sizeof(Real) * span * PARTS);
    for (size_t row = 0; row < span; row++)
      for (size_t k = start[row]; k < (size_t)start[row + 1]; k++) {
        const Real  *own = (const Real *)pass->x + (border->spans[b] * span + row) * PARTS, *x = received + (size_t)border->ghost[k] * PARTS;
        const float *a   = border->value + k * PARTS;
        Real        *sum = outside + row * PARTS;

        for (int p = 0; p < PARTS; p++) {
          if (pass->kind == PASS_CONVOLVE) sum[p] += EdgeWeight(pass->edges.weighted, StoredMagnitude(a)) * x[p];
          else sum[p] += a[0] * (x[p] - own[p]) + (PARTS == 2 ? (Real)(2 * p - 1) * a[PARTS - 1] * (x[PARTS - 1 - p] - own[PARTS - 1 - p]) : 0);
        }
      }
    FinishSpan(pass, border->spans[b], outside);
  }
}

#endif
