/*
   The incomplete factorisation of a rank's own blocks, with no fill: (D + L) D^-1 (D + U). It has the form of a symmetric Gauss-Seidel sweep,
   so the same loops apply it.
*/
#include "kernels/block/block.h"
#include "sparse/inverse.h"

/* to -= A B, all by columns */
UNROLLED void SubtractProduct(PetscInt bs, const PetscScalar *restrict A, const float *restrict B, PetscScalar *restrict to)
{
  PetscScalar wide[MAX_BLOCK * MAX_BLOCK];

  for (PetscInt e = 0; e < bs * bs; e++) wide[e] = B[e];
  AddProduct(bs, bs, bs, -1, wide, bs, 1, A, to);
}

/* Whether elimination in order keeps the sign of a block's first entry in the matrix */
UNROLLED PetscBool IsDefinite(PetscInt bs, const PetscScalar block[], PetscReal sign)
{
  PetscReal a[MAX_BLOCK * MAX_BLOCK];

  for (PetscInt e = 0; e < bs * bs; e++) a[e] = sign * PetscRealPart(block[e]);
  for (PetscInt k = 0; k < bs; k++) {
    if (!(a[k * bs + k] > 0)) return PETSC_FALSE;
    for (PetscInt r = k + 1; r < bs; r++)
      for (PetscInt c = k + 1; c < bs; c++) a[r * bs + c] -= a[r * bs + k] / a[k * bs + k] * a[k * bs + c];
  }
  return PETSC_TRUE;
}

typedef struct {
  PetscScalar *row;   /* that is being eliminated, with its diagonal block last */
  int32_t     *place; /* of each node's block in it, or -1 */
  PetscReal    shift; /* the share by which the diagonal is raised */
  PetscBool    definite;
} Elimination;

/* False at the first pivot that would make a definite matrix's factors indefinite */
UNROLLED PetscBool FactorRows(PetscInt bs, PETSC_UNUSED PetscInt width, const Blocks *A, const Elimination *e, Blocks *F)
{
  const size_t  size = (size_t)bs * bs;
  const int32_t rows = (int32_t)(A->n * bs);

  for (int32_t i = 0; i < A->n; i++) {
    const int32_t *column = A->column + A->start[i], length = A->start[i + 1] - A->start[i];
    PetscScalar   *diagonal = e->row + length * size;

    for (size_t at = 0; at < size; at++) diagonal[at] = A->sum[i * size + at];
    for (int32_t k = 0; k < length; k++) {
      for (size_t at = 0; at < size; at++) diagonal[at] -= e->row[k * size + at] = A->value[(A->start[i] + k) * size + at];
      if (column[k] < rows) e->place[column[k] / bs] = k;
    }
    e->place[i] = length;
    for (PetscInt a = 0; a < bs; a++) diagonal[a * bs + a] *= 1 + e->shift;

    const PetscReal sign = PetscRealPart(diagonal[0]) < 0 ? -1 : 1;

    for (int32_t k = 0; k < length && column[k] < i * bs; k++) {
      const int32_t j                                 = (int32_t)(column[k] / bs);
      PetscScalar   multiplier[MAX_BLOCK * MAX_BLOCK] = {0};

      SubtractProduct(bs, e->row + k * size, F->inverse + j * size, multiplier);
      for (size_t at = 0; at < size; at++) multiplier[at] = -multiplier[at];
      for (int32_t m = A->start[j + 1] - 1; m >= A->start[j] && A->column[m] > column[k]; m--)
        if (A->column[m] < rows && e->place[A->column[m] / bs] >= 0)
          SubtractProduct(bs, multiplier, F->value + m * size, e->row + e->place[A->column[m] / bs] * size);
    }
    e->place[i] = -1;
    for (int32_t k = 0; k < length && column[k] < rows; k++) e->place[column[k] / bs] = -1;
    if (e->definite && !IsDefinite(bs, diagonal, sign)) return PETSC_FALSE;
    (void)InvertBlock(bs, diagonal);
    for (size_t at = 0; at < length * size; at++) F->value[A->start[i] * size + at] = (float)PetscRealPart(e->row[at]);
    for (size_t at = 0; at < size; at++) F->inverse[i * size + at] = (float)PetscRealPart(diagonal[at]);
  }
  return PETSC_TRUE;
}

/* F shares the operator's pattern. Factors that are to be `definite` are those of a matrix whose diagonal is raised until they are, as Manteuffel does. */
ALSO_FOR("fma") PetscErrorCode BlocksFactor(const Blocks *A, PetscBool definite, Blocks *F)
{
  const size_t size    = (size_t)A->height * A->height;
  Elimination  e       = {.definite = definite};
  int32_t      longest = 0;

  PetscFunctionBegin;
  *F = (Blocks){.n = A->n, .height = A->height, .width = A->width, .start = A->start, .column = A->column};
  PetscCall(PetscCalloc2(A->start[A->n] * size + OVERREAD, &F->value, A->n * size + OVERREAD, &F->inverse));
  for (PetscInt i = 0; i < A->n; i++) longest = PetscMax(longest, A->start[i + 1] - A->start[i]);
  PetscCall(PetscMalloc2((longest + 1) * size, &e.row, A->n, &e.place));
  for (PetscInt i = 0; i < A->n; i++) e.place[i] = -1;
  while (!WITH_SHAPE(A->height, A->width, FactorRows, A, &e, F)) {
    e.shift = PetscMax(3 * e.shift, 0.02);
    /* A diagonal block that is itself singular or indefinite is past helping */
    e.definite = (PetscBool)(e.shift < 10);
  }
  PetscCall(PetscFree2(e.row, e.place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorsDestroy(Blocks *F)
{
  return PetscFree2(F->value, F->inverse);
}
