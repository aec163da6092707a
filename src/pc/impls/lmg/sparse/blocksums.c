/* Products of rows of blocks. Finding a block's place costs little beside its arithmetic, so they keep no journal. */
#include "sparse/sums.h"

/* The row that is being summed, where it will stay. It is passed by value, so that its members stay in registers. */
typedef struct {
  PetscInt     begin, end;
  PetscInt    *column;
  PetscScalar *value;
  PetscInt    *place; /* where each column was last written */
} Sum;

/* The row's block in a column, which starts as zero */
UNROLLED PetscScalar *SumAt(Sum *sum, PetscInt size, PetscInt column)
{
  if (sum->place[column] < sum->begin) {
    sum->column[sum->end] = column;
    for (PetscInt e = 0; e < size; e += 4)
      for (PetscInt l = e; l < PetscMin(e + 4, size); l++) sum->value[(size_t)sum->end * size + l] = 0;
    sum->place[column] = sum->end++;
  }
  return sum->value + (size_t)sum->place[column] * size;
}

static inline Sum SumBegin(const Packed *A, PetscInt i, PetscInt place[])
{
  return (Sum){A->start[i], A->start[i], A->column, A->value, place};
}

static PetscErrorCode CreatePlaces(PetscInt columns, PetscInt **place)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(columns, place));
  for (PetscInt c = 0; c < columns; c++) (*place)[c] = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds A's block row i times P */
UNROLLED Sum AddRowProduct(PetscInt height, PetscInt width, const Operands *of, PetscInt i, Sum sum)
{
  const PetscInt    *column = of->P->column;
  const PetscScalar *value  = of->P->value;

  for (int far = 0; far < (of->A->nghosts ? 2 : 1); far++) {
    const Block     A     = far ? of->A->far : of->A->own;
    const PetscInt *start = of->P->start + far * (of->A->n / height), first = A.start[i * height], length = A.start[i * height + 1] - first;

    for (PetscInt k = first; k < first + length; k += height) {
      const PetscInt j = A.column[k] / height;

      for (PetscInt e = start[j], end = start[j + 1]; e < end; e++)
        AddProduct(height, height, width, 1, A.value + k, length, 1, value + (size_t)e * height * width, SumAt(&sum, height * width, column[e]));
    }
  }
  return sum;
}

UNROLLED PetscErrorCode MultiplyRows(PetscInt height, PetscInt width, Operands *of, PetscInt place[])
{
  for (PetscInt i = 0; i < of->AP.n; i++) {
    PetscCall(MakeRoomForRow(&of->AP, i, of->numbering->count));
    of->AP.start[i + 1] = AddRowProduct(height, width, of, i, SumBegin(&of->AP, i, place)).end;
  }
  return PETSC_SUCCESS;
}

ALSO_FOR("fma") PetscErrorCode BlocksMultiply(Operands *of)
{
  PetscInt *place;

  PetscFunctionBegin;
  PetscCall(CreatePlaces(of->numbering->count, &place));
  PetscCall(WITH_SHAPE(of->P->height, of->P->width, MultiplyRows, of, place));
  PetscCall(PetscFree(place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of an aggregate lie apart, and each is too short for the processor to see it coming */
UNROLLED void AskForRow(PetscInt height, const Block *A, PetscInt i)
{
  const PetscInt first = A->start[i * height], line = 64;

  for (PetscInt k = first; k < A->start[(i + 1) * height]; k += line / (PetscInt)sizeof(PetscScalar)) __builtin_prefetch(A->value + k);
  for (PetscInt k = first; k < A->start[i * height + 1]; k += line / (PetscInt)sizeof(PetscInt)) __builtin_prefetch(A->column + k);
}

/* Where A P is not stored, each of its rows is made when it is needed, in `single` */
UNROLLED PetscErrorCode RestrictRows(PetscInt height, PetscInt width, const Operands *of, PetscInt first, const Arrivals *arrivals, PetscInt place[],
                                     Sum single, Packed *C)
{
  const Columns *L  = &of->L;
  const Packed  *AP = &of->AP;

  for (PetscInt c = 0, next = 0; c < C->n; c++) {
    PetscCall(MakeRoomForRow(C, c, of->numbering->count));

    Sum sum = SumBegin(C, c, place);

    for (PetscInt k = L->start[first + c]; k < L->start[first + c + 1]; k++) {
      const PetscScalar *l = PackedBlock(L->L, L->block[k]);
      const PetscInt     i = L->row[k];

      if (!AP->start) AskForRow(height, &of->A->own, L->row[k + 2]);

      const Sum row = AP->start ? (Sum){AP->start[i], AP->start[i + 1], AP->column, AP->value, NULL} : AddRowProduct(height, width, of, i, single);

      for (PetscInt e = row.begin; e < row.end; e++) {
        AddProduct(width, height, width, 1, l, 1, width, row.value + (size_t)e * height * width, SumAt(&sum, width * width, row.column[e]));
        if (row.place) row.place[row.column[e]] = -1;
      }
    }
    for (; next < arrivals->inbox.count && arrivals->inbox.root[next] == c; next++) {
      PetscScalar *to = SumAt(&sum, width * width, arrivals->column[next]);

      for (PetscInt e = 0; e < width * width; e++) to[e] += arrivals->value[(size_t)next * width * width + e];
    }
    C->start[c + 1] = sum.end;
  }
  return PETSC_SUCCESS;
}

ALSO_FOR("fma") PetscErrorCode BlocksRestrict(Operands *of, PetscInt first, const Arrivals *arrivals, Packed *C)
{
  const PetscInt columns = of->numbering->count, height = of->P->height, width = of->P->width;
  PetscInt      *place;
  Sum            single = {0};

  PetscFunctionBegin;
  PetscCall(CreatePlaces(columns, &place));
  PetscCall(CreatePlaces(columns, &single.place));
  PetscCall(PetscMalloc2(columns, &single.column, (size_t)columns * height * width, &single.value));
  PetscCall(WITH_SHAPE(height, width, RestrictRows, of, first, arrivals, place, single, C));
  PetscCall(PetscFree2(single.column, single.value));
  PetscCall(PetscFree(single.place));
  PetscCall(PetscFree(place));
  PetscFunctionReturn(PETSC_SUCCESS);
}
