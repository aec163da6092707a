/* A cycle on several vectors at once: which cycles the kernels can run so, and an application to a dense matrix. */
#include "mg/multigrid.h"

static PetscBool HasOnlyScalars(const Level *level)
{
  const Group restriction = level->model->arch.symmetric ? GROUP_PROLONGATION : GROUP_RESTRICTION;

  return (PetscBool)(level->grid.shift == 0.0 && level->shape.kind != SMOOTHER_GMRES && ConvIsScalar(level, GROUP_SMOOTHER) &&
                     (!level->coarser || (ConvIsScalar(level, restriction) && ConvIsScalar(level, GROUP_PROLONGATION))));
}

/* All else they pass on to PETSc's kernels. They hold no coarsest matrix, so that level may only be solved, once and from a zero guess. */
static PetscBool StaysInBlocks(const Level *level)
{
  if (!HasOnlyScalars(level) || level->grid.delicate) return PETSC_FALSE;
  if (!level->coarser) return (PetscBool)(level->depth && level[-1].visits == 1 && level->shape.sweeps[PRE] == 1);
  return (PetscBool)(level->smoother[PRE].B.kind == B_BLOCK_JACOBI && level->smoother[POST].B.kind == B_BLOCK_JACOBI);
}

static PetscBool IsPointwise(const Preconditioner *B)
{
  return (PetscBool)(B->kind == B_JACOBI || B->kind == B_IDENTITY);
}

static PetscBool StaysInSlices(const Level *level)
{
  return (PetscBool)(!level->coarser || (IsPointwise(&level->smoother[PRE].B) && IsPointwise(&level->smoother[POST].B)));
}

PetscBool MultigridTakesColumns(const Multigrid *mg, PetscBool mixed)
{
  for (const Level *level = mg->level; level; level = level->coarser) {
    const Kernels *kernels = level->grid.kernels;

    if (GridIsBridged(&level->grid) || (level->shape.kind == SMOOTHER_GMRES && !mixed)) return PETSC_FALSE;
    if (!(kernels == &TunedKernels && StaysInSlices(level)) && !(kernels == &BlockKernels && StaysInBlocks(level))) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static PetscErrorCode Apply(void *mg, Field *f, Field *u)
{
  return MultigridApplyField(mg, PETSC_FALSE, f, u);
}

/* X = M B for the first columns, as many as gain by going together. The rest are the caller's. */
PetscErrorCode MultigridApplyColumns(Multigrid *mg, Mat B, Mat X, PetscInt *done)
{
  Grid    *grid = &mg->level->grid;
  PetscInt total;

  PetscFunctionBegin;
  *done = 0;
  if (!MultigridTakesColumns(mg, PETSC_FALSE)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(B, NULL, &total));
  while (total - *done >= FEWEST_COLUMNS) {
    const PetscInt count = PetscMin(total - *done, COLUMNS);

    PetscCall(GridMapDense(grid, Apply, mg, *done, count, B, X));
    *done += count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
