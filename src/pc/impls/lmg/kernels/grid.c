/* What all sets of kernels share: the pool of work fields, and short forms of the vector operations. */
#include "kernels/kernels.h"

static inline Field **PoolOf(Grid *grid)
{
  return (grid->columns ? grid->columnpool : grid->pool) + grid->precision;
}

/* The contents are arbitrary */
PetscErrorCode GridGetField(Grid *grid, Field **field)
{
  PetscFunctionBegin;
  *field = *PoolOf(grid);
  if (*field) *PoolOf(grid) = (*field)->next;
  else {
    PetscCall(PetscNew(field));
    PetscCall(grid->kernels->allocate(grid, *field));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void GridRestoreField(Grid *grid, Field **field)
{
  if (!*field) return;
  (*field)->next = *PoolOf(grid);
  *PoolOf(grid)  = *field;
  *field         = NULL;
}

/* Fills the pool, so that an apply allocates nothing */
PetscErrorCode GridReserveFields(Grid *grid, PetscInt count)
{
  Field *field;

  PetscFunctionBegin;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GridGetField(grid, &field));
  PetscCall(GridReserveFields(grid, count - 1));
  GridRestoreField(grid, &field);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreePool(Field **pool)
{
  PetscFunctionBegin;
  while (*pool) {
    Field *field = *pool;

    *pool = field->next;
    PetscCall(VecDestroy(&field->vec));
    PetscCall(PetscFree(field->memory));
    PetscCall(PetscFree(field));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridFreeFields(Grid *grid)
{
  PetscFunctionBegin;
  for (Precision precision = 0; precision < PRECISIONS; precision++) {
    PetscCall(FreePool(&grid->pool[precision]));
    PetscCall(FreePool(&grid->columnpool[precision]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives both of its dense matrices so many columns */
PetscErrorCode GridReserveDense(Grid *grid, PetscInt columns)
{
  Mat *const dense = grid->dense;
  PetscInt   held  = 0, rows;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(grid->A, &rows, NULL));
  if (dense[0]) PetscCall(MatGetSize(dense[0], NULL, &held));
  for (int d = 0; d < 2 && held != columns; d++) {
    PetscCall(MatDestroy(&dense[d]));
    PetscCall(MatCreateDense(grid->comm, rows, PETSC_DECIDE, PETSC_DETERMINE, columns, NULL, &dense[d]));
    PetscCall(MatAssemblyBegin(dense[d], MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(dense[d], MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridDropKernels(Grid *grid)
{
  PetscFunctionBegin;
  PetscCall(GridFreeFields(grid));
  if (grid->data) PetscCall(grid->kernels->destroy(grid));
  for (int b = 0; b < 2; b++) PetscCall(VecDestroy(&grid->bridge[b]));
  for (int d = 0; d < 2; d++) PetscCall(MatDestroy(&grid->dense[d]));
  grid->precision = WIDE;
  grid->trails    = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridDestroy(Grid *grid)
{
  PetscFunctionBegin;
  PetscCall(GridDropKernels(grid));
  PetscCall(MatDestroy(&grid->A));
  PetscCall(MatDestroy(&grid->entries));
  PetscCall(MatDestroy(&grid->P));
  PetscCall(MatDestroy(&grid->R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective the first time */
PetscErrorCode GridIsHermitian(Grid *grid, PetscBool *hermitian)
{
  PetscFunctionBegin;
  if (grid->hermitian == PETSC_BOOL3_UNKNOWN) {
    PetscCall(ProbeSymmetry(grid->A, PETSC_TRUE, hermitian));
    grid->hermitian = *hermitian ? PETSC_BOOL3_TRUE : PETSC_BOOL3_FALSE;
  }
  *hermitian = (PetscBool)(grid->hermitian == PETSC_BOOL3_TRUE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = alpha x + beta y */
PetscErrorCode GridAXPBY(Grid *grid, PetscScalar alpha, Field *x, PetscScalar beta, Field *y)
{
  return grid->kernels->update(grid, 1, &alpha, &x, beta, y);
}

PetscErrorCode GridScale(Grid *grid, PetscScalar beta, Field *y)
{
  return beta == 1.0 ? PETSC_SUCCESS : grid->kernels->update(grid, 0, NULL, NULL, beta, y);
}

/* A copy from the pool; of zero if x is NULL */
PetscErrorCode GridClone(Grid *grid, Field *x, Field **copy)
{
  PetscFunctionBegin;
  PetscCall(GridGetField(grid, copy));
  PetscCall(x ? GridAXPBY(grid, 1, x, 0, *copy) : GridScale(grid, 0, *copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* dot_i = x_i^H y, over all ranks */
PetscErrorCode GridDots(Grid *grid, PetscInt n, Field *const x[], Field *y, PetscScalar dot[])
{
  PetscFunctionBegin;
  PetscCall(grid->kernels->dots(grid, n, x, y, dot));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, dot, (PetscMPIInt)(n * sizeof(PetscScalar) / sizeof(PetscReal)), MPIU_REAL, MPIU_SUM, grid->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridRealDot(Grid *grid, Field *x, Field *y, PetscReal *dot)
{
  PetscScalar product;

  PetscFunctionBegin;
  PetscCall(GridDots(grid, 1, &x, y, &product));
  *dot = PetscRealPart(product);
  PetscFunctionReturn(PETSC_SUCCESS);
}
