/* Copies a matrix of whole blocks into single precision. */
#include "kernels/block/block.h"
#include "sparse/inverse.h"

#define EARLY 8 /* nodes by which a diagonal block is asked for early */

/* The diagonal block whose first entry is at k, or -1, by columns */
UNROLLED void ReadDiagonal(PetscInt bs, const Rows *rows, PetscInt i, PetscInt k, PetscScalar block[])
{
  const PetscInt length = rows->own.start[i * bs + 1] - rows->own.start[i * bs];

  for (PetscInt b = 0; b < bs; b++)
    for (PetscInt a = 0; a < bs; a++) block[b * bs + a] = k >= 0 ? rows->own.value[k + a * length + b] : 0;
}

/* Finds node i's diagonal block, and asks for it early */
UNROLLED PetscInt AskForDiagonal(PetscInt bs, const Rows *rows, PetscInt i)
{
  const PetscInt *start = rows->own.start + i * bs, k = FindDiagonal(rows, i * bs), later = rows->own.start[PetscMin((i + 4) * bs, rows->n)];

  for (PetscInt c = 0; c < start[1] - start[0]; c += 16) __builtin_prefetch(rows->own.column + later + c);
  for (PetscInt a = 0; a < bs; a++) {
    __builtin_prefetch(rows->own.value + k + a * (start[1] - start[0]));
    __builtin_prefetch(rows->own.value + k + a * (start[1] - start[0]) + bs - 1);
  }
  return k;
}

/* Whether the rest of a row outweighs a small share of its diagonal, which it does not in a Dirichlet or penalty row */
static inline PetscBool IsFree(const Rows *rows, PetscInt row, PetscReal diagonal)
{
  PetscReal rest = 0;

  for (PetscInt k = rows->own.start[row]; k < rows->own.start[row + 1] && FIXED * rest < diagonal; k++)
    rest += rows->own.column[k] == row ? 0 : Magnitude(rows->own.value[k]);
  for (PetscInt k = FarBegin(rows, row); k < FarEnd(rows, row) && FIXED * rest < diagonal; k++) rest += Magnitude(rows->far.value[k]);
  return (PetscBool)(FIXED * rest >= diagonal);
}

/* Each is a maximum */
typedef struct {
  PetscReal stiffest, softest; /* of the nodes' largest free diagonal entries; the second is negated */
  PetscReal condition;         /* of the diagonal blocks */
} Extremes;

UNROLLED int FindExtremes(PetscInt bs, PETSC_UNUSED PetscInt width, const Rows *rows, Extremes *most)
{
  const PetscInt n = rows->n / bs;
  PetscInt       place[EARLY];

  for (PetscInt i = 0; i < PetscMin(EARLY, n); i++) place[i] = AskForDiagonal(bs, rows, i);
  for (PetscInt i = 0; i < n; i++) {
    PetscScalar block[MAX_BLOCK * MAX_BLOCK];
    PetscReal   stiffness = 0;

    ReadDiagonal(bs, rows, i, place[i % EARLY], block);
    if (i + EARLY < n) place[i % EARLY] = AskForDiagonal(bs, rows, i + EARLY);
    for (PetscInt a = 0; a < bs; a++) {
      const PetscReal diagonal = Magnitude(block[a * bs + a]);
      PetscReal       within   = 0;

      for (PetscInt b = 0; b < bs; b++) within += b == a ? 0 : Magnitude(block[b * bs + a]);
      if (diagonal > stiffness && (FIXED * within >= diagonal || IsFree(rows, i * bs + a, diagonal))) stiffness = diagonal;
    }

    const PetscReal condition = InvertBlock(bs, block);

    most->condition = PetscMax(most->condition, condition);
    most->stiffest  = PetscMax(most->stiffest, stiffness);
    if (stiffness > 0) most->softest = PetscMax(most->softest, -stiffness);
  }
  return 0;
}

/*
  Collective. Rounding gives a stiff part an energy of either sign when it turns, or moves across a stiff spring. If that outweighs the
  energy in the soft material around it, the stored matrix is indefinite, and `delicate`. The errors that it leaves in a smoother's residuals have
  only the square of that share, so smoothers bear the square of the contrast.
*/
ALSO_FOR("avx2") PetscErrorCode BlocksBearRounding(Mat matrix, PetscBool *bear, PetscBool *delicate)
{
  const PetscReal bearable = 1e6; /* the ratio of stiffnesses at which rounding the stiffer changes the softer by some per cent */
  Extremes        most     = {.softest = -PETSC_MAX_REAL};
  Rows            rows;
  PetscInt        bs, width;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSizes(matrix, &bs, &width));
  PetscCall(RowsFromMat(matrix, &rows));
  (void)WITH_SHAPE(bs, width, FindExtremes, &rows, &most);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &most, sizeof(most) / sizeof(PetscReal), MPIU_REAL, MPIU_MAX, rows.comm));
  PetscCall(RowsDestroy(&rows));
  *bear     = (PetscBool)(most.condition < bearable && most.stiffest / PetscSqr(bearable) < -most.softest);
  *delicate = (PetscBool)(most.stiffest / bearable >= -most.softest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Allocate(Mat matrix, Rows *rows, Blocks *A)
{
  PetscFunctionBegin;
  PetscCall(MatGetBlockSizes(matrix, &A->height, &A->width));

  const size_t entries = (size_t)rows->own.start[rows->n] + (size_t)FarBegin(rows, rows->n);

  A->n       = rows->n / A->height;
  A->nghosts = rows->nghosts;
  PetscCall(PetscMalloc3(A->n + 1, &A->start, entries / (size_t)(A->height * A->width), &A->column, entries + OVERREAD, &A->value));
  PrefaultArray(A->value, entries);
  PetscCall(RowsGetHalo(rows, &A->halo));
  PetscCall(PetscObjectReference((PetscObject)A->halo));
  A->start[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

UNROLLED void StoreInverse(PetscInt bs, const Rows *rows, PetscReal factor, PetscInt i, float inverse[])
{
  PetscScalar block[MAX_BLOCK * MAX_BLOCK];

  ReadDiagonal(bs, rows, i, FindDiagonal(rows, i * bs), block);
  for (PetscInt b = 0; b < bs; b++)
    for (PetscInt a = 0; a < bs; a++) block[b * bs + a] *= factor;
  (void)InvertBlock(bs, block);
  for (PetscInt e = 0; e < bs * bs; e++) inverse[e] = (float)PetscRealPart(block[e]);
}

/* From rows that lie `length` apart. The sum is by rows. */
UNROLLED void StoreBlock(PetscInt height, PetscInt width, PetscReal factor, const PetscScalar *restrict from, size_t length, PetscReal *restrict sum,
                         float *restrict to)
{
#pragma GCC unroll 6
  for (PetscInt a = 0; a < height; a++)
    for (PetscInt b = 0; b < width; b++) {
      sum[a * width + b] += PetscRealPart(from[a * length + b]);
      to[b * height + a] = (float)(factor * PetscRealPart(from[a * length + b]));
    }
}

/* With `sums`, the diagonal blocks are inverted and left out, and each row's blocks are summed */
UNROLLED int Fill(PetscInt height, PetscInt width, const Rows *rows, PetscReal factor, float sums[], Blocks *A)
{
  const PetscInt ghosts = Padded(rows->columns->n), size = height * width;
  size_t         at = 0;

  for (PetscInt i = 0; i < A->n; i++) {
    PetscReal sum[MAX_BLOCK * MAX_BLOCK];

    __builtin_prefetch(rows->own.column + rows->own.start[PetscMin(i + 4, A->n) * height]);
    for (PetscInt e = 0; e < size; e++) sum[e] = 0;
    for (int far = 0; far < (rows->nghosts ? 2 : 1); far++) {
      const Block   *part  = far ? &rows->far : &rows->own;
      const PetscInt first = part->start[i * height], length = part->start[i * height + 1] - first;

      for (PetscInt k = first; k < first + length; k += width) {
        for (PetscInt line = 0; line < size; line += 8) __builtin_prefetch(part->value + first + (size_t)(k - first) * height + line + 1024);
        StoreBlock(height, width, factor, part->value + k, length, sum, A->value + at * size);
        A->column[at] = (int32_t)(part->column[k] + far * ghosts);
        at += !sums || far || part->column[k] != i * height;
      }
    }
    for (PetscInt e = 0; sums && e < size; e++) sums[(size_t)i * size + e] = (float)(factor * sum[e % height * width + e / height]);
    if (sums) StoreInverse(height, rows, factor, i, A->inverse + (size_t)i * size);
    if (sums && at > (size_t)A->start[i]) {
      int32_t *reach = &A->trail.reach[i / STRETCH_NODES];

      *reach = (int32_t)PetscMax(*reach, A->column[at - 1] >= ghosts ? A->trail.count : A->column[at - 1] / (height * STRETCH_NODES));
    }
    A->start[i + 1] = (int32_t)at;
  }
  for (int e = 0; e < OVERREAD; e++) A->value[at * size + e] = 0;
  return 0;
}

ALSO_FOR("avx2") PetscErrorCode BlocksSetOperator(Mat matrix, PetscReal scale, Blocks *A)
{
  Rows rows;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(matrix, &rows));
  if (!A->start) PetscCall(Allocate(matrix, &rows, A));

  const size_t entries = (size_t)A->n * A->height * A->height;

  A->trail.count = (A->n + STRETCH_NODES - 1) / STRETCH_NODES;
  if (!A->sum) PetscCall(PetscCalloc3(entries + OVERREAD, &A->sum, entries + OVERREAD, &A->inverse, A->trail.count, &A->trail.reach));
  (void)WITH_SHAPE(A->height, A->width, Fill, &rows, 1 / scale, A->sum, A);
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlocksSetTransfer(Mat matrix, Blocks *P)
{
  Rows rows;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(matrix, &rows));
  if (!P->start) PetscCall(Allocate(matrix, &rows, P));
  if (P->halo && !P->incoming.inbox.sf) PetscCall(IncomingCreate(P->halo, &P->incoming));
  (void)WITH_SHAPE(P->height, P->width, Fill, &rows, 1, NULL, P);
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlocksDestroy(Blocks *A)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(A->start, A->column, A->value));
  PetscCall(PetscFree3(A->sum, A->inverse, A->trail.reach));
  PetscCall(PetscSFDestroy(&A->halo));
  PetscCall(IncomingDestroy(&A->incoming));
  PetscFunctionReturn(PETSC_SUCCESS);
}
