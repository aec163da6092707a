/* Picks out the strong couplings of each row. */
#include "coarsen/strength.h"

/* Appends those of one part of row i that reach the threshold, and returns their end */
static inline PetscInt AppendStrong(const Block *from, PetscInt i, PetscInt offset, PetscScalar factor, PetscReal threshold, PetscInt at, Strength *S)
{
  for (PetscInt k = from->start[i], end = from->start[i + 1]; k < end; k++) {
    const PetscReal coupling = PetscRealPart(factor * from->value[k]);

    S->column[at] = from->column[k] + offset;
    S->value[at]  = (float)coupling;
    at += coupling >= threshold;
  }
  return at;
}

/* With room for every entry */
PetscErrorCode StrengthAllocate(const Rows *rows, Strength *S)
{
  const PetscInt entries = rows->own.start[rows->n] + FarBegin(rows, rows->n);

  PetscFunctionBegin;
  S->n = rows->n;
  PetscCall(PetscMalloc2(rows->n + 1, &S->start, rows->n, &S->rowsum));
  PetscCall(PetscMalloc1(entries + 1, &S->column));
  PetscCall(PetscMalloc1(entries + 1, &S->value));
  S->start[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StrengthCreate(const Rows *rows, PetscReal share, Strength *S)
{
  const Block *parts[] = {&rows->own, &rows->far};

  PetscFunctionBegin;
  PetscCall(StrengthAllocate(rows, S));
  for (PetscInt i = 0; i < rows->n; i++) {
    const PetscScalar diagonal = RowDiagonal(rows, i), factor = diagonal == 0.0 ? 0 : -1.0 / diagonal;
    PetscReal         strongest = 0, sum = 0;
    PetscInt          at = S->start[i];

    for (int far = 0; far < (rows->nghosts ? 2 : 1); far++)
      for (PetscInt k = parts[far]->start[i]; k < parts[far]->start[i + 1]; k++) {
        const PetscReal coupling = PetscRealPart(factor * parts[far]->value[k]);

        strongest = PetscMax(strongest, coupling);
        sum -= coupling;
      }
    S->rowsum[i] = (float)PetscMax(sum, 0);
    for (int far = 0; strongest > 0 && sum < 0.9 && far < (rows->nghosts ? 2 : 1); far++)
      at = AppendStrong(parts[far], i, far * rows->n, factor, share * strongest, at, S);
    S->start[i + 1] = at;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StrengthDestroy(Strength *S)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(S->start, S->rowsum));
  PetscCall(PetscFree(S->column));
  PetscCall(PetscFree(S->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}
