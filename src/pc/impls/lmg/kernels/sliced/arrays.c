/* Fields as plain arrays: their storage, their units, and the operations on them alone. */
#include "kernels/sliced/arrays.h"

PetscBool GridHasAvx2(PETSC_UNUSED const Grid *grid)
{
#if defined(__x86_64__)
  return (PetscBool)(!grid->portable && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"));
#else
  return PETSC_FALSE;
#endif
}

PetscErrorCode ArraysCreate(const Grid *grid, Arrays *arrays)
{
  PetscFunctionBegin;
  *arrays = (Arrays){.loops = {&PortableWide, &PortableNarrow}, .unit = 1};
#if defined(__x86_64__)
  if (GridHasAvx2(grid)) *arrays = (Arrays){.loops = {&Avx2Wide, &Avx2Narrow}, .unit = 1};
#endif
  PetscCall(MatGetLocalSize(grid->A, &arrays->n, NULL));
  arrays->padded = Padded(arrays->n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArraysReserveTail(Grid *grid, PetscInt scalars)
{
  Arrays *arrays = grid->data;

  if (scalars <= arrays->tail) return PETSC_SUCCESS;
  arrays->tail = scalars;
  return GridFreeFields(grid);
}

const char *ArraysName(const Grid *grid, Precision precision)
{
  return ((const Arrays *)grid->data)->loops[precision]->name;
}

/* A loop may read a slice past the end. Only the padding is written, so a field that is never used takes no memory */
PetscErrorCode ArraysAllocate(Grid *grid, Field *field)
{
  const Arrays *arrays = grid->data;
  const size_t  size   = Length(grid) + arrays->tail + SLICE;
  const size_t  line   = 64; /* bytes in a line of the cache, two of which no load should need */

  PetscFunctionBegin;
  PetscCall(PetscMalloc(Bytes(grid, size) + line, &field->memory));
  field->data = (char *)field->memory + -(uintptr_t)field->memory % line;
  PetscCall(PetscMemzero(At(grid, field, arrays->n), Bytes(grid, size - arrays->n)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromVec(Grid *grid, PetscReal scale, Vec vec, Field *field, double *largest)
{
  const Arrays      *arrays = grid->data;
  const PetscScalar *array;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(vec, &array));
  *largest = LoopsOf(grid)->load((size_t)arrays->n * PARTS, scale, (const PetscReal *)array, field->data);
  PetscCall(VecRestoreArrayRead(vec, &array));
  /* An overflow in an earlier cycle may have left NaN there */
  PetscCall(PetscMemzero(At(grid, field, arrays->n), Bytes(grid, Length(grid) - arrays->n)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArraysLoad(Grid *grid, PetscReal scale, Vec vec, Field *field)
{
  double largest;

  return FromVec(grid, scale, vec, field, &largest);
}

PetscErrorCode ArraysStore(Grid *grid, PetscReal scale, Field *field, InsertMode mode, Vec vec)
{
  const Arrays   *arrays = grid->data;
  const PetscBool add    = (PetscBool)(mode == ADD_VALUES);
  PetscScalar    *array;

  PetscFunctionBegin;
  PetscCall((add ? VecGetArray : VecGetArrayWrite)(vec, &array));
  LoopsOf(grid)->store((size_t)arrays->n * PARTS, scale, field->data, add, (PetscReal *)array);
  PetscCall((add ? VecRestoreArray : VecRestoreArrayWrite)(vec, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last unit nearly always serves. It is a power of two, so it changes no digit. */
PetscErrorCode ArraysEnter(Grid *grid, Vec b, Field *f)
{
  const PetscReal range   = 4096; /* a narrow right-hand side is rescaled when its largest entry leaves this factor of 1 */
  Arrays         *arrays  = grid->data;
  double          largest = 0;

  PetscFunctionBegin;
  if (grid->precision == WIDE) arrays->unit = 1;
  PetscCall(FromVec(grid, 1 / arrays->unit, b, f, &largest));
  if (grid->precision == WIDE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPI_DOUBLE, MPI_MAX, grid->comm));
  if (isnormal(largest * arrays->unit) && (largest > range || largest < 1 / range)) {
    arrays->unit = ldexp(arrays->unit, ilogb(largest));
    PetscCall(FromVec(grid, 1 / arrays->unit, b, f, &largest));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArraysLeave(Grid *grid, Field *u, Vec x)
{
  const Arrays *arrays = grid->data;

  return ArraysStore(grid, arrays->unit / grid->scale, u, INSERT_VALUES, x);
}

PetscErrorCode ArraysUpdate(Grid *grid, PetscInt n, const PetscScalar alpha[], Field *const x[], PetscScalar beta, Field *y)
{
  const void *data[MAX_TERMS];

  for (PetscInt i = 0; i < n; i++) data[i] = x[i]->data;
  LoopsOf(grid)->update(Length(grid), n, alpha, data, beta, y->data);
  return PetscLogFlops(2.0 * (double)(n * Length(grid)));
}

PetscScalar ArraysWeightedDot(Grid *grid, const float *weight, Field *x, Field *y)
{
  double m[4];

  LoopsOf(grid)->moments(Length(grid), weight, y->data, x->data, m);
  return ScalarOf(m[0] + m[3], m[2] - m[1]);
}

PetscErrorCode ArraysDots(Grid *grid, PetscInt n, Field *const x[], Field *y, PetscScalar dot[])
{
  for (PetscInt i = 0; i < n; i++) dot[i] = ArraysWeightedDot(grid, NULL, x[i], y);
  return PetscLogFlops(2.0 * (double)(n * Length(grid)));
}

/* Into the field's tail. A NULL halo has none. */
PetscErrorCode ArraysFetchGhosts(Grid *grid, PetscSF halo, Field *field)
{
  PetscFunctionBegin;
  if (!halo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFBcastBegin(halo, ScalarType(grid), field->data, At(grid, field, Length(grid)), MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(halo, ScalarType(grid), field->data, At(grid, field, Length(grid)), MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the field's tail to the ranks that own it */
PetscErrorCode ArraysAddGhosts(Grid *grid, const Incoming *in, Field *field)
{
  PetscFunctionBegin;
  if (!in->inbox.sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(InboxGather(&in->inbox, ScalarType(grid), At(grid, field, Length(grid)), in->received));
  LoopsOf(grid)->scatter(&(Transfer){.n = in->inbox.count, .column = in->roots}, 1, in->received, field->data);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sweep that cannot be fused, in kernels whose B may work in place */
PetscErrorCode GridRelaxInSteps(Grid *grid, Preconditioner *B, PetscReal omega, Field *f, Field *u, Field *work)
{
  PetscFunctionBegin;
  PetscCall(grid->kernels->residual(grid, PETSC_FALSE, f, u, work));
  PetscCall(grid->kernels->precondition(grid, B, PETSC_FALSE, omega, work, work));
  PetscCall(GridAXPBY(grid, 1, work, 1, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
