/* Fields as plain arrays in single or double precision, which the sliced and the block kernels share. */
#ifndef LMG_ARRAYS_H
#define LMG_ARRAYS_H

#include "kernels/sliced/sliced.h"

/* The first member of those kernels' data */
typedef struct {
  const Loops *loops[2]; /* by precision */
  PetscReal    unit;     /* a narrow f is held divided by this */
  PetscInt     n, padded;
  PetscInt     tail; /* scalars past the padded rows, for other ranks' values */
} Arrays;

PETSC_INTERN const Loops *ColumnLoopsOf(const Grid *);

static inline const Loops *LoopsOf(const Grid *grid)
{
  return grid->columns ? ColumnLoopsOf(grid) : ((const Arrays *)grid->data)->loops[grid->precision];
}

static inline size_t Length(const Grid *grid)
{
  return (size_t)((const Arrays *)grid->data)->padded;
}

static inline size_t Bytes(const Grid *grid, size_t scalars)
{
  return scalars * PARTS * LoopsOf(grid)->bytes;
}

/* Named types, since PetscSF would take a derived one apart, with allocations, at every exchange */
static inline MPI_Datatype ScalarType(const Grid *grid)
{
  if (grid->columns) return grid->row;
  if (grid->precision == WIDE) return PARTS == 2 ? MPI_C_DOUBLE_COMPLEX : MPI_DOUBLE;
  return PARTS == 2 ? MPI_C_FLOAT_COMPLEX : MPI_FLOAT;
}

static inline void *At(const Grid *grid, const Field *field, size_t scalar)
{
  return (char *)field->data + Bytes(grid, scalar);
}

static inline void FieldsSwap(Field *a, Field *b)
{
  const Field first = *a;

  *a = *b;
  *b = first;
}

/* arrays.c */
PETSC_INTERN PetscErrorCode GridRelaxInSteps(Grid *, Preconditioner *, PetscReal omega, Field *f, Field *u, Field *work);
PETSC_INTERN PetscErrorCode ArraysCreate(const Grid *, Arrays *);
PETSC_INTERN PetscErrorCode ArraysReserveTail(Grid *, PetscInt scalars);
PETSC_INTERN PetscErrorCode ArraysFetchGhosts(Grid *, PetscSF halo, Field *);
PETSC_INTERN PetscErrorCode ArraysAddGhosts(Grid *, const Incoming *, Field *);
PETSC_INTERN const char    *ArraysName(const Grid *, Precision);
PETSC_INTERN PetscErrorCode ArraysAllocate(Grid *, Field *);
PETSC_INTERN PetscErrorCode ArraysEnter(Grid *, Vec, Field *);
PETSC_INTERN PetscErrorCode ArraysLeave(Grid *, Field *, Vec);
PETSC_INTERN PetscErrorCode ArraysLoad(Grid *, PetscReal, Vec, Field *);
PETSC_INTERN PetscErrorCode ArraysStore(Grid *, PetscReal, Field *, InsertMode, Vec);
PETSC_INTERN PetscErrorCode ArraysUpdate(Grid *, PetscInt, const PetscScalar[], Field *const[], PetscScalar, Field *);
PETSC_INTERN PetscErrorCode ArraysDots(Grid *, PetscInt, Field *const[], Field *, PetscScalar[]);
PETSC_INTERN PetscScalar    ArraysWeightedDot(Grid *, const float *weight, Field *x, Field *y);

/* Whether the processor has AVX2, and the grid may use it */
PETSC_INTERN PetscBool GridHasAvx2(const Grid *);

#endif
