/* Products of scalar rows. Each row is summed by column, and then collected. */
#include "sparse/sums.h"

/* The row that is being summed. It is passed by value, so that its members stay in registers. */
typedef struct {
  PetscInt     row;
  PetscInt    *end;  /* of its list of columns */
  PetscInt    *seen; /* the last row that had each column */
  PetscScalar *sums; /* by column, and zero between rows */
} Sum;

/* It does not branch on whether the column is new, which no processor could predict */
UNROLLED Sum AddTerm(Sum sum, PetscInt column, PetscScalar value)
{
  sum.sums[column] += value;
  *sum.end = column;
  sum.end += sum.seen[column] != sum.row;
  sum.seen[column] = sum.row;
  return sum;
}

/* A map gives the columns, or -1 for none */
UNROLLED Sum AddRow(Sum sum, PetscBool mapped, const PetscInt map[], PetscScalar factor, Block from, PetscInt i)
{
  for (PetscInt k = from.start[i], end = from.start[i + 1]; k < end; k++) {
    const PetscInt column = mapped ? map[from.column[k]] : from.column[k];

    if (!mapped || PetscLikely(column >= 0)) sum = AddTerm(sum, column, mapped ? from.value[k] : factor * from.value[k]);
  }
  return sum;
}

static PetscErrorCode SumCreate(PetscInt columns, Sum *sum)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc2(columns, &sum->seen, columns, &sum->sums));
  PrefaultArray(sum->seen, columns);
  PrefaultArray(sum->sums, columns);
  for (PetscInt c = 0; c < columns; c++) {
    sum->seen[c] = -1;
    sum->sums[c] = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

UNROLLED Sum SumBegin(Sum sum, const Packed *A, PetscInt i)
{
  return (Sum){i, A->column + A->start[i], sum.seen, sum.sums};
}

UNROLLED void SumEnd(Sum sum, Packed *A)
{
  PetscScalar *value = A->value + A->start[sum.row];

  for (const PetscInt *column = A->column + A->start[sum.row]; column < sum.end; column++) {
    *value++          = sum.sums[*column];
    sum.sums[*column] = 0;
  }
  A->start[sum.row + 1] = (PetscInt)(sum.end - A->column);
}

PetscErrorCode ScalarsMultiply(Operands *of)
{
  const Rows  A    = *of->A;
  const Block P    = {of->P->start, of->P->column, of->P->value};
  Sum         room = {0};

  PetscFunctionBegin;
  PetscCall(SumCreate(of->numbering->count, &room));
  for (PetscInt i = 0; i < A.n; i++) {
    PetscCall(MakeRoomForRow(&of->AP, i, of->numbering->count));

    Sum sum = SumBegin(room, &of->AP, i);

    AskAhead(&A, i);
    for (PetscInt k = A.own.start[i], end = A.own.start[i + 1]; k < end; k++) sum = AddRow(sum, PETSC_FALSE, NULL, A.own.value[k], P, A.own.column[k]);
    for (PetscInt k = FarBegin(&A, i); k < FarEnd(&A, i); k++) sum = AddRow(sum, PETSC_FALSE, NULL, A.far.value[k], P, A.n + A.far.column[k]);
    SumEnd(sum, &of->AP);
  }
  PetscCall(PetscFree2(room.seen, room.sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Aggregates sum the rows of A itself */
UNROLLED PetscErrorCode RestrictRows(PetscBool plain, const Operands *of, PetscInt first, const Arrivals *arrivals, Sum sum, Packed *C)
{
  const Columns L   = of->L;
  const Block   own = plain ? of->A->own : (Block){of->AP.start, of->AP.column, of->AP.value};

  for (PetscInt c = 0, next = 0; c < C->n; c++) {
    PetscCall(MakeRoomForRow(C, c, of->numbering->count));
    sum = SumBegin(sum, C, c);
    for (PetscInt k = L.start[first + c], end = L.start[first + c + 1]; k < end; k++) {
      const PetscInt i = L.row[k], soon = own.start[L.row[k + AHEAD / 2]];

      for (size_t line = 0; line < 4; line++) __builtin_prefetch(own.value + soon + 8 * line);
      for (size_t line = 0; line < 2; line++) __builtin_prefetch(own.column + soon + 16 * line);
      sum = AddRow(sum, plain, of->aggregate, plain ? 1 : L.L->value[L.block[k]], own, i);
      if (plain && of->A->nghosts) sum = AddRow(sum, plain, of->aggregate + of->A->n, 1, of->A->far, i);
    }
    for (; next < arrivals->inbox.count && arrivals->inbox.root[next] == c; next++) sum = AddTerm(sum, arrivals->column[next], arrivals->value[next]);
    SumEnd(sum, C);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode ScalarsRestrict(Operands *of, PetscInt first, const Arrivals *arrivals, Packed *C)
{
  Sum sum = {0};

  PetscFunctionBegin;
  PetscCall(SumCreate(of->numbering->count, &sum));
  PetscCall(of->P ? RestrictRows(PETSC_FALSE, of, first, arrivals, sum, C) : RestrictRows(PETSC_TRUE, of, first, arrivals, sum, C));
  PetscCall(PetscFree2(sum.seen, sum.sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}
