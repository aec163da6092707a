/* The block kernels' loops, for one instruction set and precision. A column of a block is one short vector, whose spare lanes hold anything. */
#ifndef LMG_BLOCK_LOOPS_H
#define LMG_BLOCK_LOOPS_H

#include "kernels/block/whole.h"

#define LANES 4
#define AHEAD 256 /* floats by which a pass asks for its values early */

typedef Real  Quad __attribute__((vector_size(LANES * sizeof(Real))));
typedef float Stored __attribute__((vector_size(LANES * sizeof(float)), aligned(sizeof(float)), may_alias));

/* The unknowns of a node. It is passed by address, as its size depends on the instruction set. */
typedef struct {
  Quad quad[MAX_BLOCK / LANES];
} Node;

/* sum += block (x - origin), or block x with no origin */
INLINE void AddBlock(PetscInt height, PetscInt width, const float *block, const Real *x, const Real *origin, Node *sum)
{
  for (PetscInt q = 0; q * LANES < height; q++) {
    Quad part = __builtin_convertvector(*(const Stored *)(block + q * LANES), Quad) * (origin ? x[0] - origin[0] : x[0]);

    for (PetscInt b = 1; b < width; b++)
      part += __builtin_convertvector(*(const Stored *)(block + b * height + q * LANES), Quad) * (origin ? x[b] - origin[b] : x[b]);
    sum->quad[q] += part;
  }
}

#define LANE(node, a) ((node).quad[(a) / LANES][(a) % LANES])

INLINE void PassRows(PetscInt size, const Blocks *given, PassKind kind, Real alpha, const Real *f, const Real *x, Real *y)
{
  const Blocks A = *given;

  for (size_t i = A.first; i < (size_t)A.n; i++) {
    Node sum = {{{0}}}, step = {{{0}}};
    Real own[MAX_BLOCK], r[MAX_BLOCK];

    for (PetscInt a = 0; a < size; a++) own[a] = x[i * size + a];
    AddBlock(size, size, A.sum + i * size * size, own, NULL, &sum);
    if (WHOLE_BLOCKS(size)) AddWholeBlocks((int)size, &A, i, x, (Real *)sum.quad);
    for (size_t k = A.start[i], end = A.start[i + 1]; !WHOLE_BLOCKS(size) && k < end; k++) {
      for (PetscInt line = 0; line < size * size; line += 16) __builtin_prefetch(A.value + k * size * size + line + AHEAD);
      AddBlock(size, size, A.value + k * size * size, x + A.column[k], own, &sum);
    }
    for (PetscInt a = 0; a < size; a++) r[a] = kind == PASS_MULTIPLY ? LANE(sum, a) : f[i * size + a] - LANE(sum, a);
    if (kind == PASS_RELAX) AddBlock(size, size, A.inverse + i * size * size, r, NULL, &step);
    for (PetscInt a = 0; a < size; a++) y[i * size + a] = kind == PASS_RELAX ? own[a] + alpha * LANE(step, a) : r[a];
  }
}

static TARGET void PassLoop(const Blocks *A, PassKind kind, double alpha, const void *f, const void *x, void *y)
{
  FLUSHING;
  if (A->height == 2) PassRows(2, A, kind, (Real)alpha, f, x, y);
  else if (A->height == 3) PassRows(3, A, kind, (Real)alpha, f, x, y);
  else if (A->height == 4) PassRows(4, A, kind, (Real)alpha, f, x, y);
  else if (A->height == 6) PassRows(6, A, kind, (Real)alpha, f, x, y);
  else PassRows(A->height, A, kind, (Real)alpha, f, x, y);
}

/* y_i = alpha sum_k block_k x, or += . With no pattern, each row has the one block on the diagonal. */
INLINE int MultiplyRows(PetscInt height, PetscInt width, const Blocks *A, const float *value, const int32_t *start, Real alpha, const Real *x, PetscBool add,
                        Real *y)
{
  for (size_t i = 0; i < (size_t)A->n; i++) {
    Node sum = {{{0}}};

    if (!start) AddBlock(height, width, value + i * height * width, x + i * width, NULL, &sum);
    else
      for (size_t k = start[i]; k < (size_t)start[i + 1]; k++) AddBlock(height, width, value + k * height * width, x + A->column[k], NULL, &sum);
    for (PetscInt a = 0; a < height; a++) y[i * height + a] = (add ? y[i * height + a] : 0) + alpha * LANE(sum, a);
  }
  return 0;
}

static TARGET void BlockJacobiLoop(const Blocks *A, double omega, const void *r, void *z)
{
  FLUSHING;
  (void)WITH_SHAPE(A->height, A->width, MultiplyRows, A, A->inverse, NULL, (Real)omega, r, PETSC_FALSE, z);
}

static TARGET void BlockGatherLoop(const Blocks *P, double alpha, const void *coarse, PetscBool add, void *fine)
{
  FLUSHING;
  (void)WITH_SHAPE(P->height, P->width, MultiplyRows, P, P->value, P->start, (Real)alpha, coarse, add, fine);
}

INLINE int ScatterRows(PetscInt height, PetscInt width, const Blocks *P, Real alpha, const Real *restrict fine, Real *restrict coarse)
{
  for (size_t i = 0; i < (size_t)P->n; i++)
    for (size_t k = P->start[i]; k < (size_t)P->start[i + 1]; k++)
      for (PetscInt b = 0; b < width; b++) {
        Real sum = 0;

        for (PetscInt a = 0; a < height; a++) sum += P->value[(k * width + b) * height + a] * fine[i * height + a];
        coarse[P->column[k] + b] += alpha * sum;
      }
  return 0;
}

static TARGET void BlockScatterLoop(const Blocks *P, double alpha, const void *fine, void *coarse)
{
  FLUSHING;
  (void)WITH_SHAPE(P->height, P->width, ScatterRows, P, (Real)alpha, fine, coarse);
}

/* z = omega (D + U)^-1 D (D + L)^-1 r, within this rank. A row's columns ascend, and the ghosts' are last. */
INLINE int SweepRows(PetscInt size, PETSC_UNUSED PetscInt width, const Blocks *given, Real omega, const Real *r, Real *z)
{
  const Blocks  A    = *given;
  const int32_t rows = (int32_t)(A.n * size);
  Real          rest[MAX_BLOCK];

  for (size_t i = 0; i < (size_t)A.n; i++) {
    Node sum = {{{0}}}, step = {{{0}}};

    for (size_t k = A.start[i], end = A.start[i + 1]; k < end && A.column[k] < (int32_t)(i * size); k++) {
      __builtin_prefetch(A.value + k * size * size + 2 * AHEAD);
      AddBlock(size, size, A.value + k * size * size, z + A.column[k], NULL, &sum);
    }
    for (PetscInt a = 0; a < size; a++) rest[a] = omega * r[i * size + a] - LANE(sum, a);
    AddBlock(size, size, A.inverse + i * size * size, rest, NULL, &step);
    for (PetscInt a = 0; a < size; a++) z[i * size + a] = LANE(step, a);
  }
  for (size_t i = A.n; i-- > 0;) {
    Node sum = {{{0}}}, step = {{{0}}};

    for (size_t k = A.start[i + 1], first = A.start[i]; k-- > first && A.column[k] > (int32_t)(i * size);) {
      __builtin_prefetch(A.value + k * size * size - 2 * AHEAD);
      if (A.column[k] < rows) AddBlock(size, size, A.value + k * size * size, z + A.column[k], NULL, &sum);
    }
    for (PetscInt a = 0; a < size; a++) rest[a] = LANE(sum, a);
    AddBlock(size, size, A.inverse + i * size * size, rest, NULL, &step);
    for (PetscInt a = 0; a < size; a++) z[i * size + a] -= LANE(step, a);
  }
  return 0;
}

/* y += alpha block^T x */
INLINE void AddTransposed(PetscInt size, const float *block, Real alpha, const Real *restrict x, Real *restrict y)
{
  for (PetscInt b = 0; b < size; b++)
    for (PetscInt a = 0; a < size; a++) y[b] += alpha * block[b * size + a] * x[a];
}

/* The steps of SweepRows(), each transposed, from the last to the first */
static TARGET void SweepTransposed(const Blocks *A, Real omega, const Real *r, Real *z)
{
  const size_t size = A->height, n = A->n;

  memcpy(z, r, sizeof(Real) * n * size);
  for (size_t turn = 0; turn < 2 * n; turn++) {
    const size_t i = turn < n ? turn : 2 * n - 1 - turn, first = turn < n ? i * size : 0, end = turn < n ? n * size : i * size;
    Real         step[MAX_BLOCK] = {0};

    AddTransposed(A->height, A->inverse + i * size * size, 1, z + i * size, step);
    for (size_t k = A->start[i]; k < (size_t)A->start[i + 1]; k++)
      if ((size_t)A->column[k] >= first && (size_t)A->column[k] < end) AddTransposed(A->height, A->value + k * size * size, -1, step, z + A->column[k]);
    for (size_t a = 0; turn >= n && a < size; a++) z[i * size + a] = omega * step[a];
  }
}

static TARGET void SweepLoop(const Blocks *A, double omega, PetscBool transpose, const void *r, void *z)
{
  FLUSHING;
  if (transpose) SweepTransposed(A, (Real)omega, r, z);
  else (void)WITH_SHAPE(A->height, A->width, SweepRows, A, (Real)omega, r, z);
}

const BlockLoops LOOPS = {PassLoop, BlockJacobiLoop, BlockScatterLoop, BlockGatherLoop, SweepLoop};

#endif
