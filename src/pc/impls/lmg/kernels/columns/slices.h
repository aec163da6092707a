/* The passes of sliced/passes.h and its transfers, on columns. A row of a field fills whole registers, so nothing is gathered. */
#ifndef LMG_COLUMNS_SLICES_H
#define LMG_COLUMNS_SLICES_H

#include "kernels/columns/row.h"

#define GROUP (PACKS < 4 ? 4 / PACKS : 1) /* rows of a slice whose sums fit in the registers together */
#define AHEAD ((ptrdiff_t)32)             /* rows by which a pass asks for its vectors early, and columns of slices for its matrix */

/* What is summed along a row */
typedef enum {
  REAL_DIFFERENCES,    /* a_ij (x_j - x_i), for a real a_ij */
  COMPLEX_DIFFERENCES, /* the same for a complex one */
  NEIGHBOURS           /* x_j times the weight of its edge */
} Term;

/* Row g of a group, unless it shares its line of the cache with the one before */
INLINE void Prefetch(const Real *row, ptrdiff_t g)
{
  const ptrdiff_t line = 64 / sizeof(Real);

  for (ptrdiff_t at = 0; g * WIDTH % line == 0 && at < WIDTH; at += line) __builtin_prefetch(row + at);
}

INLINE Pack TermOf(Term term, PetscBool weighted, const float *a, Pack own, Pack other)
{
  if (term == NEIGHBOURS) return (Real)EdgeWeight(weighted, *a) * other;
  return term == REAL_DIFFERENCES ? -((Real)*a * (own - other)) : -Scaled(a, own - other);
}

/* For the GROUP rows from a lane on. `origin` is the first row of the slice's span. */
INLINE void SumGroup(const Pass *pass, Term term, Indexing indexing, Slice slice, ptrdiff_t origin, ptrdiff_t lane, Pack own[][PACKS], Pack sum[][PACKS])
{
  const int32_t *index = pass->A->index + slice.index;
  const float   *value = term == NEIGHBOURS ? SliceSizes(pass->A, slice) : pass->A->value + (size_t)slice.column * SLICE;
  const Real    *x     = (const Real *)pass->x + (indexing == BANDED ? lane : origin) * WIDTH;

  for (ptrdiff_t k = 0; k < slice.width; k++) {
    __builtin_prefetch(value + (k + 2 * AHEAD) * SLICE);
    if (indexing != BANDED) __builtin_prefetch(index + (k + 2 * AHEAD) * (indexing == NEAR ? SLICE / 2 : SLICE));
    for (ptrdiff_t g = 0; g < GROUP; g++) {
      const ptrdiff_t entry = k * SLICE + lane + g;
      const ptrdiff_t j     = indexing == BANDED ? index[k] + g : indexing == NEAR ? ((const int16_t *)index)[entry] : index[entry];

      Prefetch(x + (j + AHEAD) * WIDTH, g);
      EACH_PACK sum[g][p] += TermOf(term, pass->edges.weighted, value + entry * (term == COMPLEX_DIFFERENCES ? 2 : 1), own[g][p], Load(x + j * WIDTH + at));
    }
  }
}

/* Gives each indexing a loop of its own */
INLINE void SumIndexed(const Pass *pass, Term term, Slice slice, ptrdiff_t origin, ptrdiff_t lane, Pack own[][PACKS], Pack sum[][PACKS])
{
  if (slice.indexing == BANDED) SumGroup(pass, term, BANDED, slice, origin, lane, own, sum);
  else if (slice.indexing == NEAR) SumGroup(pass, term, NEAR, slice, origin, lane, own, sum);
  else SumGroup(pass, term, FAR, slice, origin, lane, own, sum);
}

/* A row's couplings to other ranks, which are the border's from start[0] to start[1] */
INLINE void SumGhosts(const Pass *pass, PassKind kind, const int32_t start[], const Pack own[], Pack sum[])
{
  const Border *border = &pass->A->border;

  for (ptrdiff_t k = start[0]; k < start[1]; k++) {
    const Real  *x = (const Real *)border->received + border->ghost[k] * WIDTH;
    const float *a = border->value + k * PARTS;

    if (kind == PASS_CONVOLVE) EACH_PACK sum[p] += (Real)EdgeWeight(pass->edges.weighted, StoredMagnitude(a)) * Load(x + at);
    else EACH_PACK sum[p] += Scaled(a, Load(x + at) - own[p]);
  }
}

INLINE void FinishRow(const Pass *pass, PassKind kind, ptrdiff_t row, const Pack own[], const Pack sum[])
{
  const Real  alpha = (Real)pass->alpha;
  const Real *f     = kind == PASS_MULTIPLY ? NULL : (const Real *)pass->f + row * WIDTH;
  Real       *y     = (Real *)pass->y + (kind == PASS_COARSEN ? pass->aggregate[row] : row) * WIDTH;

  EACH_PACK
  {
    Pack result = sum[p];

    if (kind == PASS_CONVOLVE) {
      result = Apply(MapOfMatrix(pass->self), own[p]) + Apply(MapOfMatrix(pass->neighbour), (Real)pass->edges.left[row] * result);
      Store(y + at, alpha == 0 ? result : result + alpha * Load(y + at));
      continue;
    }
    result += Scaled(pass->A->rowsum + row * PARTS, own[p]);
    if (pass->shift != 0.0) result += Apply(MapOfScalar(pass->shift), (Real)pass->rowsum[row * PARTS] * own[p]);
    if (kind != PASS_MULTIPLY) result = Load(f + at) - result;
    if (kind == PASS_RELAX) result = own[p] + alpha * Scaled(pass->A->inverse + row * PARTS, result);
    Store(y + at, kind == PASS_COARSEN ? Load(y + at) + alpha * result : result);
  }
}

/* The spans from begin to end. If that is one span of the border, `start` is where its rows' couplings to other ranks begin. */
INLINE void Spans(const Pass *given, PassKind kind, PetscInt begin, PetscInt end, const int32_t *start)
{
  /* Local copies, which the stores below cannot alias */
  const Sliced A    = *given->A;
  Pass         pass = *given;
  const Real  *self = kind == PASS_CONVOLVE ? pass.f : pass.x;

  pass.A = &A;
  for (ptrdiff_t place = (ptrdiff_t)begin * A.span; place < PetscMin(end * A.span, A.nslices * SLICE); place += GROUP) {
    const Slice     slice = A.slice[place / SLICE];
    const ptrdiff_t lane = place & (SLICE - 1), origin = place & -(ptrdiff_t)A.span;
    ptrdiff_t       row[GROUP];
    Pack            own[GROUP][PACKS], sum[GROUP][PACKS];

    for (ptrdiff_t g = 0; g < GROUP; g++) {
      row[g] = A.order ? origin + A.order[place + g] : place + g;
      if (kind != PASS_MULTIPLY) Prefetch((const Real *)pass.f + (place + g + A.span + AHEAD) * WIDTH, g);
      if (kind != PASS_COARSEN) Prefetch((const Real *)pass.y + (place + g + A.span + AHEAD) * WIDTH, g);
      EACH_PACK
      {
        own[g][p] = Load(self + row[g] * WIDTH + at);
        sum[g][p] = (Pack){0};
      }
    }
    if (kind == PASS_CONVOLVE) SumIndexed(&pass, NEIGHBOURS, slice, origin, lane, own, sum);
    else if (PARTS == 2 && slice.imaginary) SumIndexed(&pass, COMPLEX_DIFFERENCES, slice, origin, lane, own, sum);
    else SumIndexed(&pass, REAL_DIFFERENCES, slice, origin, lane, own, sum);
    _Pragma("GCC unroll 4") for (ptrdiff_t g = 0; g < GROUP; g++)
    {
      if (start) SumGhosts(&pass, kind, start + (row[g] - origin), own[g], sum[g]);
      FinishRow(&pass, kind, row[g], own[g], sum[g]);
    }
  }
}

/* The commonest kinds get loops of their own */
static TARGET void RunSpans(const Pass *pass, PetscInt begin, PetscInt end, const int32_t *start)
{
  if (pass->kind == PASS_RELAX && !start) Spans(pass, PASS_RELAX, begin, end, NULL);
  else if (pass->kind == PASS_MULTIPLY && !start) Spans(pass, PASS_MULTIPLY, begin, end, NULL);
  else Spans(pass, pass->kind, begin, end, start);
}

static TARGET void InteriorColumns(const Pass *pass)
{
  FLUSHING;
  const Border *border = &pass->A->border;

  for (PetscInt b = 0; b <= border->count; b++) {
    const PetscInt begin = b ? border->spans[b - 1] + 1 : 0, end = b < border->count ? border->spans[b] : pass->A->n / pass->A->span + 1;

    if (end > begin) RunSpans(pass, begin, end, NULL);
  }
}

static TARGET void BorderColumns(const Pass *pass)
{
  FLUSHING;
  const Border *border = &pass->A->border;

  for (PetscInt b = 0; b < border->count; b++) RunSpans(pass, border->spans[b], border->spans[b] + 1, border->start + (size_t)b * pass->A->span);
}

static TARGET void JacobiColumns(size_t n, double omega, const float *inverse, const void *r, void *z)
{
  FLUSHING;
  for (size_t i = 0; i < n; i++) EACH_PACK Store((Real *)z + i * WIDTH + at, (Real)omega * Scaled(inverse + i * PARTS, Load((const Real *)r + i * WIDTH + at)));
}

static TARGET void WeighColumns(size_t n, const float *weight, const void *x, void *y)
{
  FLUSHING;
  for (size_t i = 0; i < n; i++) EACH_PACK Store((Real *)y + i * WIDTH + at, (Real)weight[i] * Load((const Real *)x + i * WIDTH + at));
}

INLINE void AddToRow(Real factor, const Pack x[], Real *y)
{
  EACH_PACK Store(y + at, Load(y + at) + factor * x[p]);
}

/* coarse += alpha P^T fine */
static TARGET void ScatterColumns(const Transfer *given, double alpha, const void *fine, void *coarse)
{
  FLUSHING;
  const Transfer P = *given;

  for (size_t i = 0; i < (size_t)P.n; i++) {
    Pack r[PACKS];

    EACH_PACK r[p] = (Real)alpha * Load((const Real *)fine + i * WIDTH + at);
    if (!P.start) AddToRow(1, r, (Real *)coarse + P.column[i] * WIDTH);
    else
      for (size_t k = P.start[i / SLICE] + i % SLICE, end = P.start[i / SLICE + 1]; k < end; k += SLICE)
        AddToRow(P.value[k], r, (Real *)coarse + P.column[k] * WIDTH);
  }
}

/* fine = alpha P coarse, or += */
static TARGET void GatherColumns(const Transfer *given, double alpha, const void *coarse, PetscBool add, void *fine)
{
  FLUSHING;
  const Transfer P = *given;

  for (size_t i = 0; i < (size_t)Padded(P.n); i++) {
    Real *y        = (Real *)fine + i * WIDTH;
    Pack  e[PACKS] = {{0}};

    if (!P.start) EACH_PACK e[p] = Load((const Real *)coarse + P.column[i] * WIDTH + at);
    else
      for (size_t k = P.start[i / SLICE] + i % SLICE, end = P.start[i / SLICE + 1]; k < end; k += SLICE)
        EACH_PACK e[p] += (Real)P.value[k] * Load((const Real *)coarse + P.column[k] * WIDTH + at);
    EACH_PACK Store(y + at, add ? (Real)alpha * e[p] + Load(y + at) : (Real)alpha * e[p]);
  }
}

#endif
