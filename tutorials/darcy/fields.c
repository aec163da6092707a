/* The built-in fields. Each is a function of the cell alone, so it does not depend on how the grid is shared out. */
#include "darcy/darcy.h"
#include "common/random.h"

const char *const DarcyFields[] = {"training", "blocks", "channels", "shale", "lognormal", "uniform", "manufactured", "DarcyField", "DARCY_", NULL};

enum {
  SHALE_SEED = 1,
  LOGNORMAL_SEED,
  PRESSURE_SEED
};

/* The centre of a cell along an axis, as a fraction of the box */
static PetscReal Centre(const Darcy *darcy, const PetscInt at[3], int axis)
{
  return (at[axis] + (PetscReal)0.5) / darcy->n[axis];
}

/* Every box spans the middle of z, where a 2D grid lies */
static PetscBool InBox(const Darcy *darcy, const PetscInt at[3], PetscReal x0, PetscReal x1, PetscReal y0, PetscReal y1)
{
  const PetscReal x = Centre(darcy, at, 0), y = Centre(darcy, at, 1), z = Centre(darcy, at, 2);

  return x0 <= x && x <= x1 && y0 <= y && y <= y1 && 0.4 <= z && z <= 0.6 ? PETSC_TRUE : PETSC_FALSE;
}

/* A number for a point of a lattice, whatever the size of the grid */
static uint64_t Key(PetscInt i, PetscInt j, PetscInt k)
{
  return (uint64_t)i + ((uint64_t)j << 22) + ((uint64_t)k << 44);
}

static PetscReal Training(const Darcy *darcy, const PetscInt at[3])
{
  return InBox(darcy, at, 0.4, 0.6, 0.4, 0.6) ? 1e-6 : 1;
}

/* For the paper's field I: "two low-conductivity regions with contrast 1e4" */
static PetscReal Blocks(const Darcy *darcy, const PetscInt at[3])
{
  return InBox(darcy, at, 0.2, 0.4, 0.2, 0.5) || InBox(darcy, at, 0.6, 0.8, 0.5, 0.8) ? 1e-4 : 1;
}

/* For field II: "two high-conductivity channels with contrast 1e6, producing a sharp interface". One enters from each pressure face. */
static PetscReal Channels(const Darcy *darcy, const PetscInt at[3])
{
  return InBox(darcy, at, 0, 0.7, 0.3, 0.4) || InBox(darcy, at, 0.3, 1, 0.6, 0.7) ? 1 : 1e-6;
}

/* For field III, Durlofsky's sand and shale: a fifth of the patches are shale, and a patch is two cells wide */
static PetscReal Shale(PETSC_UNUSED const Darcy *darcy, const PetscInt at[3])
{
  return RandomUniform(SHALE_SEED, Key(at[0] / 2, at[1] / 2, at[2] / 2)) < 0.2 ? 1e-6 : 1;
}

/* Mean 0 and variance 1. A sum of four uniform numbers is near enough to normal, and needs no logarithm. */
static PetscReal Normal(uint64_t key)
{
  const uint64_t bits = RandomBits(LOGNORMAL_SEED, key);

  return ((PetscReal)((bits & 0xffff) + (bits >> 16 & 0xffff) + (bits >> 32 & 0xffff) + (bits >> 48)) / 0xffff - 2) * PetscSqrtReal(3);
}

/* ln k interpolates white noise on a coarser lattice. Dividing by the norm of the weights gives every cell the same variance. */
static PetscReal Lognormal(PETSC_UNUSED const Darcy *darcy, const PetscInt at[3])
{
  const PetscInt  spacing   = 8;
  const PetscReal deviation = 2;
  PetscReal       sum = 0, variance = 0;

  for (int corner = 0; corner < 8; corner++) {
    PetscInt  node[3];
    PetscReal weight = 1;

    for (int d = 0; d < 3; d++) {
      const int upper = corner >> d & 1;

      node[d] = at[d] / spacing + upper;
      weight *= upper ? at[d] % spacing : spacing - at[d] % spacing;
    }
    sum += weight * Normal(Key(node[0], node[1], node[2]));
    variance += weight * weight;
  }
  return PetscExpReal(deviation * sum / PetscSqrtReal(variance));
}

static PetscReal Uniform(PETSC_UNUSED const Darcy *darcy, PETSC_UNUSED const PetscInt at[3])
{
  return 1;
}

PetscReal DarcyRandomPressure(PETSC_UNUSED const Darcy *darcy, const PetscInt at[3])
{
  return RandomUniform(PRESSURE_SEED, Key(at[0], at[1], at[2]));
}

/* The manufactured problem, for flow along x: k = exp(x + y + z) and p = 1 - x + sin(pi x) cos(pi y) cos(pi z). A 2D grid drops its flat axis. */
static PetscReal Manufactured(const Darcy *darcy, const PetscInt at[3])
{
  return PetscExpReal(Centre(darcy, at, 0) + Centre(darcy, at, 1) + Centre(darcy, at, 2));
}

/* A derivative of the product of sine and cosines along one axis; each order turns that axis's phase by a quarter */
static PetscReal Wave(const Darcy *darcy, const PetscInt at[3], int axis, int order)
{
  PetscReal product = PetscPowRealInt(PETSC_PI, order);

  for (int d = 0; d < 3; d++) {
    const int quarters = (d == darcy->flow ? 0 : 1) + (d == axis ? order : 0);

    if (d == darcy->flow || darcy->n[d] > 1) product *= PetscSinReal(PETSC_PI * (Centre(darcy, at, d) + (PetscReal)quarters / 2));
    else if (d == axis && order) return 0;
  }
  return product;
}

PetscReal DarcyManufacturedPressure(const Darcy *darcy, const PetscInt at[3])
{
  return 1 - Centre(darcy, at, (int)darcy->flow) + Wave(darcy, at, 0, 0);
}

/* (k p')' = k (p' + p''), since k' = k */
PetscReal DarcyManufacturedSource(const Darcy *darcy, const PetscInt at[3])
{
  PetscReal sum = 0;

  for (int d = 0; d < 3; d++) sum += (Wave(darcy, at, d, 1) - (d == darcy->flow) + Wave(darcy, at, d, 2)) / PetscSqr(darcy->n[d] * darcy->h[d]);
  return -Manufactured(darcy, at) * sum;
}

/* The L2 norm of the error, over a box of volume 1 */
PetscErrorCode DarcyManufacturedError(const Darcy *darcy, Vec p, PetscReal *error)
{
  Vec difference;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(p, &difference));
  PetscCall(DarcySample(darcy, DarcyManufacturedPressure, difference));
  PetscCall(VecAXPY(difference, -1, p));
  PetscCall(VecNorm(difference, NORM_2, error));
  *error /= PetscSqrtReal((PetscReal)(darcy->n[0] * darcy->n[1] * darcy->n[2]));
  PetscCall(VecDestroy(&difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DarcySample(const Darcy *darcy, DarcyFunction *function, Vec v)
{
  DMDALocalInfo info;
  PetscScalar  *values;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(darcy->da, &info));
  PetscCall(VecGetArrayWrite(v, &values));
  for (PetscInt k = info.zs, entry = 0; k < info.zs + info.zm; k++) {
    for (PetscInt j = info.ys; j < info.ys + info.ym; j++) {
      for (PetscInt i = info.xs; i < info.xs + info.xm; i++) values[entry++] = function(darcy, (const PetscInt[]){i, j, k});
    }
  }
  PetscCall(VecRestoreArrayWrite(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DarcySampleField(const Darcy *darcy, DarcyField field, Vec k)
{
  DarcyFunction *const fields[] = {Training, Blocks, Channels, Shale, Lognormal, Uniform, Manufactured};

  PetscFunctionBeginUser;
  PetscCall(DarcySample(darcy, fields[field], k));
  PetscFunctionReturn(PETSC_SUCCESS);
}
