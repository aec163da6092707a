/* The loops of block/loops.h on columns, which are real. A node is taken one pack of its rows at a time. */
#ifndef LMG_COLUMNS_BLOCKS_H
#define LMG_COLUMNS_BLOCKS_H

#include "kernels/columns/row.h"

#define PREFETCHED 256 /* floats by which a loop asks for its blocks early */

INLINE void LoadNode(PetscInt size, const Real *x, Pack node[])
{
  for (ptrdiff_t a = 0; a < size; a++) node[a] = Load(x + a * WIDTH);
}

/* sum += M x, for M of height x width with the given strides */
INLINE void AddTimes(PetscInt height, PetscInt width, const float *M, ptrdiff_t down, ptrdiff_t across, const Pack x[], Pack sum[])
{
  for (ptrdiff_t a = 0; a < height; a++) {
    Pack part = (Real)M[a * down] * x[0];

    for (ptrdiff_t b = 1; b < width; b++) part += (Real)M[a * down + b * across] * x[b];
    sum[a] += part;
  }
}

INLINE void PassNodes(PetscInt size, const Blocks *given, PassKind kind, Real alpha, const Real *f, const Real *x, Real *y)
{
  const Blocks    A    = *given;
  const ptrdiff_t area = (ptrdiff_t)size * size;

  for (ptrdiff_t i = 0; i < A.n; i++) EACH_PACK
    {
      const ptrdiff_t first          = i * size * WIDTH + at;
      Pack            own[MAX_BLOCK] = {{0}}, other[MAX_BLOCK] = {{0}}, sum[MAX_BLOCK] = {{0}}, step[MAX_BLOCK] = {{0}};

      LoadNode(size, x + first, own);
      AddTimes(size, size, A.sum + i * area, 1, size, own, sum);
      for (ptrdiff_t k = A.start[i], end = A.start[i + 1]; k < end; k++) {
        __builtin_prefetch(A.value + k * area + PREFETCHED);
        for (ptrdiff_t a = 0; a < size; a++) other[a] = Load(x + (A.column[k] + a) * WIDTH + at) - own[a];
        AddTimes(size, size, A.value + k * area, 1, size, other, sum);
      }
      for (ptrdiff_t a = 0; kind != PASS_MULTIPLY && a < size; a++) sum[a] = Load(f + first + a * WIDTH) - sum[a];
      if (kind == PASS_RELAX) AddTimes(size, size, A.inverse + i * area, 1, size, sum, step);
      for (ptrdiff_t a = 0; a < size; a++) Store(y + first + a * WIDTH, kind == PASS_RELAX ? own[a] + alpha * step[a] : sum[a]);
    }
}

static TARGET void PassBlockColumns(const Blocks *A, PassKind kind, double alpha, const void *f, const void *x, void *y)
{
  FLUSHING;
  if (A->height == 2) PassNodes(2, A, kind, (Real)alpha, f, x, y);
  else if (A->height == 3) PassNodes(3, A, kind, (Real)alpha, f, x, y);
  else if (A->height == 6) PassNodes(6, A, kind, (Real)alpha, f, x, y);
  else PassNodes(A->height, A, kind, (Real)alpha, f, x, y);
}

/* y_i = alpha sum_k block_k x, or += . With no pattern, each row has the one block on the diagonal. */
INLINE int MultiplyNodes(PetscInt height, PetscInt width, const Blocks *A, const float *value, const int32_t *start, Real alpha, const Real *x, PetscBool add,
                         Real *y)
{
  for (ptrdiff_t i = 0; i < A->n; i++) EACH_PACK
    {
      Pack  node[MAX_BLOCK] = {{0}}, sum[MAX_BLOCK] = {{0}};
      Real *to = y + i * height * WIDTH + at;

      for (ptrdiff_t k = start ? start[i] : i, end = start ? start[i + 1] : i + 1; k < end; k++) {
        LoadNode(width, x + (start ? A->column[k] : i * width) * WIDTH + at, node);
        AddTimes(height, width, value + k * height * width, 1, height, node, sum);
      }
      for (ptrdiff_t a = 0; a < height; a++) Store(to + a * WIDTH, add ? Load(to + a * WIDTH) + alpha * sum[a] : alpha * sum[a]);
    }
  return 0;
}

static TARGET void JacobiBlockColumns(const Blocks *A, double omega, const void *r, void *z)
{
  FLUSHING;
  (void)WITH_SHAPE(A->height, A->width, MultiplyNodes, A, A->inverse, NULL, (Real)omega, r, PETSC_FALSE, z);
}

static TARGET void GatherBlockColumns(const Blocks *P, double alpha, const void *coarse, PetscBool add, void *fine)
{
  FLUSHING;
  (void)WITH_SHAPE(P->height, P->width, MultiplyNodes, P, P->value, P->start, (Real)alpha, coarse, add, fine);
}

INLINE int ScatterNodes(PetscInt height, PetscInt width, const Blocks *given, Real alpha, const Real *fine, Real *coarse)
{
  const Blocks P = *given;

  for (ptrdiff_t i = 0; i < P.n; i++) EACH_PACK
    {
      Pack r[MAX_BLOCK] = {{0}}, sum[MAX_BLOCK] = {{0}};

      for (ptrdiff_t a = 0; a < height; a++) r[a] = alpha * Load(fine + (i * height + a) * WIDTH + at);
      for (ptrdiff_t k = P.start[i], end = P.start[i + 1]; k < end; k++) {
        Real *to = coarse + P.column[k] * WIDTH + at;

        LoadNode(width, to, sum);
        AddTimes(width, height, P.value + k * height * width, height, 1, r, sum);
        for (ptrdiff_t b = 0; b < width; b++) Store(to + b * WIDTH, sum[b]);
      }
    }
  return 0;
}

static TARGET void ScatterBlockColumns(const Blocks *P, double alpha, const void *fine, void *coarse)
{
  FLUSHING;
  (void)WITH_SHAPE(P->height, P->width, ScatterNodes, P, (Real)alpha, fine, coarse);
}

#endif
