#include "compat.h"
#include "common/random.h"
#include "media.h"

const char *const Media[]           = {"uniform", "lognormal", "shale", "channels", "Medium", "MEDIUM_", NULL};
const char *const Discretisations[] = {"cells", "vertices", "elements", "elastic", "Discretisation", "SCHEME_", NULL};

static PetscReal Draw(const Ground *ground, PetscInt i, PetscInt j, PetscInt k)
{
  return RandomUniform((uint64_t)ground->seed, ((uint64_t)k << 40) + ((uint64_t)j << 20) + (uint64_t)i);
}

/* Noise on a lattice of every third cell, interpolated */
static PetscReal Smooth(const Ground *ground, const PetscInt at[3])
{
  PetscReal sum = 0, squares = 0;

  for (int corner = 0; corner < 8; corner++) {
    PetscReal share = 1;

    for (int d = 0; d < 3; d++) share *= corner >> d & 1 ? (PetscReal)(at[d] % 3) : (PetscReal)(3 - at[d] % 3);
    sum += share * (Draw(ground, at[0] / 3 + (corner & 1), at[1] / 3 + (corner >> 1 & 1), at[2] / 3 + (corner >> 2)) - 0.5);
    squares += share * share / 12;
  }
  return sum / PetscSqrtReal(squares);
}

static PetscReal Coefficient(const Ground *ground, const PetscInt at[3])
{
  const PetscInt  along = at[0] + (PetscInt)(24 * Draw(ground, 0, at[1], 1)), lane = at[1] / 32;
  const PetscReal bend = 16 + 12 * PetscSinReal((PetscReal)at[0] / (10 + 20 * Draw(ground, 1, lane, at[2] / 6)) + 6 * Draw(ground, 2, lane, at[2] / 6));

  switch (ground->medium) {
  case MEDIUM_LOGNORMAL:
    return PetscExpReal(2 * Smooth(ground, at));
  case MEDIUM_SHALE:
    return Draw(ground, along / 24, at[1], at[2] / 8) < 0.12 ? 1e-4 : 1;
  case MEDIUM_CHANNELS:
    return PetscAbsReal((PetscReal)(at[1] % 32) - bend) < 2.5 && at[2] % 6 < 3 ? 1e4 : 1;
  default:
    return 1;
  }
}

static MatStencil StencilOf(const PetscInt at[3], PetscInt c)
{
  return (MatStencil){.i = at[0], .j = at[1], .k = at[2], .c = c};
}

/* The fluxes to the next point along each axis. A cell at the held end loses to the wall. */
static PetscErrorCode AddFluxes(const Ground *ground, const PetscInt size[3], const PetscInt at[3], Mat A)
{
  const PetscReal own     = Coefficient(ground, at);
  MatStencil      pair[2] = {StencilOf(at, 0)};

  PetscFunctionBeginUser;
  if (!at[0] && ground->scheme == SCHEME_CELLS) PetscCall(MatSetValuesStencil(A, 1, pair, 1, pair, &(PetscScalar){2 * own}, ADD_VALUES));
  for (int d = 0; d < 3; d++) {
    const PetscInt  next[3] = {at[0] + (d == 0), at[1] + (d == 1), at[2] + (d == 2)};
    const PetscReal t       = 2 / (1 / own + 1 / Coefficient(ground, next));

    pair[1] = StencilOf(next, 0);
    if (next[d] < size[d]) PetscCall(MatSetValuesStencil(A, 2, pair, 2, pair, (PetscScalar[]){t, -t, -t, t}, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The integral over a unit cell of the derivatives of two corners' functions, along a and along b */
static PetscReal Integral(PetscInt dimension, PetscInt p, PetscInt a, PetscInt q, PetscInt b)
{
  PetscReal product = 1;

  for (PetscInt d = 0; d < dimension; d++) {
    const PetscReal first = p >> d & 1 ? 1 : -1, second = q >> d & 1 ? 1 : -1;

    product *= d == a && d == b ? first * second : d == a ? first / 2 : d == b ? second / 2 : first == second ? 1.0 / 3 : 1.0 / 6;
  }
  return product;
}

static PetscErrorCode AddElement(const Ground *ground, PetscInt dimension, PetscInt fields, const PetscInt at[3], Mat A)
{
  const PetscReal lame = 1.5, coefficient = Coefficient(ground, at);
  const PetscInt  n = fields << dimension;
  MatStencil      rows[24];
  PetscScalar     values[24 * 24];

  PetscFunctionBeginUser;
  for (PetscInt r = 0; r < n; r++) {
    const PetscInt p = r / fields, a = r % fields;

    rows[r] = StencilOf((PetscInt[]){at[0] + (p & 1), at[1] + (p >> 1 & 1), at[2] + (p >> 2)}, a);
    for (PetscInt c = 0; c < n; c++) {
      const PetscInt q = c / fields, b = c % fields;
      PetscReal      sum = fields > 1 ? lame * Integral(dimension, p, a, q, b) + Integral(dimension, p, b, q, a) : 0;

      for (PetscInt d = 0; a == b && d < dimension; d++) sum += Integral(dimension, p, d, q, d);
      values[r * n + c] = coefficient * sum;
    }
  }
  PetscCall(MatSetValuesStencil(A, n, rows, n, rows, values, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateGrid(MPI_Comm comm, const Ground *ground, const PetscInt size[3], PetscInt dimension, PetscInt fields, DM *da)
{
  PetscFunctionBeginUser;
  PetscCall(DMDACreate(comm, da));
  PetscCall(DMSetDimension(*da, dimension));
  PetscCall(DMDASetSizes(*da, size[0], size[1], size[2]));
  PetscCall(DMDASetDof(*da, fields));
  PetscCall(DMDASetStencilWidth(*da, 1));
  PetscCall(DMDASetStencilType(*da, ground->scheme == SCHEME_CELLS || ground->scheme == SCHEME_VERTICES ? DMDA_STENCIL_STAR : DMDA_STENCIL_BOX));
  PetscCall(DMDASetInterpolationType(*da, ground->scheme == SCHEME_CELLS ? DMDA_Q0 : DMDA_Q1));
  PetscCall(DMSetUp(*da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GroundAssemble(MPI_Comm comm, const Ground *ground, Mat *A)
{
  const PetscInt dimension = ground->cells[2] ? 3 : 2, fields = ground->scheme == SCHEME_ELASTIC ? dimension : 1, ends = ground->scheme != SCHEME_CELLS;
  const PetscInt size[3] = {ground->cells[0] + ends, ground->cells[1] + ends, dimension == 3 ? ground->cells[2] + ends : 1};
  DMDALocalInfo  info;
  MatStencil    *held;
  PetscInt       count = 0;
  DM             da;

  PetscFunctionBeginUser;
  PetscCall(CreateGrid(comm, ground, size, dimension, fields, &da));
  PetscCall(DMCreateMatrix(da, A));
  PetscCall(DMDAGetLocalInfo(da, &info));
  PetscCall(PetscMalloc1(fields * info.ym * info.zm, &held));
  for (PetscInt point = 0; point < info.xm * info.ym * info.zm; point++) {
    const PetscInt at[3] = {info.xs + point % info.xm, info.ys + point / info.xm % info.ym, info.zs + point / info.xm / info.ym};

    if (ground->scheme == SCHEME_CELLS || ground->scheme == SCHEME_VERTICES) PetscCall(AddFluxes(ground, size, at, *A));
    else if (at[0] + 1 < size[0] && at[1] + 1 < size[1] && (dimension == 2 || at[2] + 1 < size[2])) PetscCall(AddElement(ground, dimension, fields, at, *A));
    for (PetscInt c = 0; ends && !at[0] && c < fields; c++) held[count++] = StencilOf(at, c);
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatZeroRowsColumnsStencil(*A, count, held, 1, NULL, NULL));
  PetscCall(PetscFree(held));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
}
