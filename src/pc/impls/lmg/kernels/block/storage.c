/* Copies a matrix of whole blocks into single precision. */
#include "kernels/block/block.h"
#include "sparse/inverse.h"

/* Node i's diagonal block, by columns */
UNROLLED void ReadDiagonal(PetscInt bs, const Rows *rows, PetscInt i, PetscScalar block[])
{
  const PetscInt end = rows->own.start[i * bs + 1], length = end - rows->own.start[i * bs];
  PetscInt       k = rows->own.start[i * bs];

  while (k < end && rows->own.column[k] != i * bs) k += bs;
  for (PetscInt b = 0; b < bs; b++)
    for (PetscInt a = 0; a < bs; a++) block[b * bs + a] = k < end ? rows->own.value[k + a * length + b] : 0;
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
  for (PetscInt i = 0; i < rows->n / bs; i++) {
    PetscScalar block[MAX_BLOCK * MAX_BLOCK];
    PetscReal   stiffness = 0;

    ReadDiagonal(bs, rows, i, block);
    for (PetscInt a = 0; a < bs; a++) {
      const PetscReal diagonal = Magnitude(block[a * bs + a]);

      if (diagonal > stiffness && IsFree(rows, i * bs + a, diagonal)) stiffness = diagonal;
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
  energy in the soft material around it, the stored matrix is indefinite.
*/
PetscErrorCode BlocksBearRounding(Mat matrix, PetscBool *bear)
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
  *bear = (PetscBool)(most.condition < bearable && most.stiffest / bearable < -most.softest);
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

  ReadDiagonal(bs, rows, i, block);
  for (PetscInt e = 0; e < bs * bs; e++) block[e] *= factor;
  (void)InvertBlock(bs, block);
  for (PetscInt e = 0; e < bs * bs; e++) inverse[e] = (float)PetscRealPart(block[e]);
}

/* With `sums`, the diagonal blocks are inverted and left out, and each row's blocks are summed */
UNROLLED int Fill(PetscInt height, PetscInt width, const Rows *rows, PetscReal factor, float sums[], Blocks *A)
{
  const PetscInt ghosts = Padded(rows->columns->n), size = height * width;
  size_t         at = 0;

  for (PetscInt i = 0; i < A->n; i++) {
    PetscReal sum[MAX_BLOCK * MAX_BLOCK];

    for (PetscInt e = 0; e < size; e++) sum[e] = 0;
    for (int far = 0; far < (rows->nghosts ? 2 : 1); far++) {
      const Block   *part  = far ? &rows->far : &rows->own;
      const PetscInt first = part->start[i * height], length = part->start[i * height + 1] - first;

      for (PetscInt k = first; k < first + length; k += width) {
        for (PetscInt b = 0; b < width; b++)
          for (PetscInt a = 0; a < height; a++) {
            const PetscReal entry = factor * PetscRealPart(part->value[k + a * length + b]);

            sum[b * height + a] += entry;
            A->value[at * size + b * height + a] = (float)entry;
          }
        A->column[at] = (int32_t)(part->column[k] + far * ghosts);
        at += !sums || far || part->column[k] != i * height;
      }
    }
    for (PetscInt e = 0; sums && e < size; e++) sums[(size_t)i * size + e] = (float)sum[e];
    if (sums) StoreInverse(height, rows, factor, i, A->inverse + (size_t)i * size);
    A->start[i + 1] = (int32_t)at;
  }
  for (int e = 0; e < OVERREAD; e++) A->value[at * size + e] = 0;
  return 0;
}

PetscErrorCode BlocksSetOperator(Mat matrix, PetscReal scale, Blocks *A)
{
  Rows rows;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(matrix, &rows));
  if (!A->start) PetscCall(Allocate(matrix, &rows, A));

  const size_t entries = (size_t)A->n * A->height * A->height;

  if (!A->sum) PetscCall(PetscCalloc2(entries + OVERREAD, &A->sum, entries + OVERREAD, &A->inverse));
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
  PetscCall(PetscFree2(A->sum, A->inverse));
  PetscCall(PetscSFDestroy(&A->halo));
  PetscCall(IncomingDestroy(&A->incoming));
  PetscFunctionReturn(PETSC_SUCCESS);
}
