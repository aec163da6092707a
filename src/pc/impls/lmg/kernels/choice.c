/* Gives each level the first set of kernels that accepts it. */
#include "kernels/kernels.h"
#include "model/model.h"

/* Over the levels with tuned kernels */
typedef struct {
  PetscReal smallest, largest;
  PetscBool unitless;
} Range;

static Range Widen(Range range, const Demands *demands)
{
  return (Range){PetscMin(range.smallest, demands->survey->smallest), PetscMax(range.largest, demands->survey->largest),
                 (PetscBool)(range.unitless || demands->unitless)};
}

/* The power of two by which single precision can hold the range, or 0. The last one stays while it serves, so that new values can go into the old storage. */
static PetscReal ScaleOf(Range range, PetscReal last)
{
  const PetscReal storable = 1e60; /* the widest ratio of diagonal entries that single-precision matrices hold */
  const PetscReal unscaled = 1e6;  /* a matrix with entries within this factor of 1 is stored as it is */
  const PetscReal middle = PetscSqrtReal(range.smallest) * PetscSqrtReal(range.largest), scale = last > 0 && !range.unitless ? last : 1;

  if (range.largest / storable > range.smallest) return 0;
  if (middle / unscaled <= scale && middle >= scale / unscaled) return scale;
  return range.unitless ? 0 : (PetscReal)ldexp(1, ilogb(middle));
}

static PetscErrorCode Choose(Grid *finest, const Demands demands[], PCLMGKernelsType wish, const Kernels *chosen[], Range *range)
{
  static const Kernels *const tuned[] = {&TunedKernels, &BlockKernels};
  enum {
    SETS = PETSC_STATIC_ARRAY_LENGTH(tuned)
  };
  int      accepted[MAX_LEVELS][SETS] = {{0}};
  PetscInt levels                     = 0;

  PetscFunctionBegin;
  for (Grid *grid = finest; grid; grid = grid->coarser, levels++)
    for (int set = 0; wish == PC_LMG_KERNELS_TUNED && set < SETS; set++) {
      PetscBool accepts;

      PetscCall(tuned[set]->accepts(grid, &demands[levels], &accepts));
      accepted[levels][set] = accepts;
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, accepted, (PetscMPIInt)(levels * SETS), MPI_INT, MPI_MIN, finest->comm));
  *range = (Range){.smallest = PETSC_MAX_REAL};
  for (PetscInt depth = 0; depth < levels; depth++) {
    const Range wider = Widen(*range, &demands[depth]);

    chosen[depth] = &GenericKernels;
    /* A level that PETSc solves gains nothing but to spare the finer one a bridge */
    for (int set = SETS - 1; set >= 0 && ScaleOf(wider, 0) > 0; set--)
      if (accepted[depth][set] && (demands[depth].pointwise || demands[depth].blockwise || !depth || chosen[depth - 1] == tuned[set]))
        chosen[depth] = tuned[set];
    if (chosen[depth] != &GenericKernels) *range = wider;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpFromBelow(Grid *grid, PetscInt count)
{
  PetscFunctionBegin;
  if (grid->coarser && count > 1) PetscCall(SetUpFromBelow(grid->coarser, count - 1));
  if (grid->kernels != &BlockKernels) grid->delicate = PETSC_FALSE;
  PetscCall(grid->kernels->setup(grid));
  for (int b = 0; b < 2 && GridIsBridged(grid); b++)
    if (!grid->bridge[b]) PetscCall(MatCreateVecs((b ? grid->coarser : grid)->A, &grid->bridge[b], NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridsSetUpKernels(Grid *finest, const Demands demands[], PCLMGKernelsType wish, PetscBool samepattern, PetscInt changed, PetscReal *spread)
{
  const Kernels *chosen[MAX_LEVELS];
  Range          range = {0};
  PetscReal      scale = 0;
  PetscBool      keep  = samepattern;
  PetscInt       depth = 0;

  PetscFunctionBegin;
  PetscCall(Choose(finest, demands, wish, chosen, &range));
  for (const Grid *grid = finest; grid; grid = grid->coarser, depth++) {
    keep = (PetscBool)(keep && grid->kernels == chosen[depth]);
    if (keep && grid->kernels != &GenericKernels) scale = grid->scale;
  }
  if (range.largest > 0 && ScaleOf(range, scale) != scale) {
    scale = ScaleOf(range, scale);
    keep  = PETSC_FALSE;
  }
  depth = 0;
  for (Grid *grid = finest; grid && !keep; grid = grid->coarser, depth++) {
    PetscCall(GridDropKernels(grid));
    grid->kernels = chosen[depth];
    grid->scale   = grid->kernels == &GenericKernels ? 1 : scale;
  }
  PetscCall(SetUpFromBelow(finest, keep ? changed : MAX_LEVELS));
  *spread = range.largest / range.smallest;
  PetscFunctionReturn(PETSC_SUCCESS);
}
