/* Moves fields between levels. Where the two have different kernels, PETSc's vectors and matrices are the bridge. */
#include "kernels/kernels.h"

/* y = M x or M^T x, or with M conjugated */
PetscErrorCode MultiplyEitherWay(Mat M, PetscBool transpose, PetscBool conjugate, Vec x, Vec y)
{
  PetscFunctionBegin;
  if (conjugate) PetscCall(VecConjugate(x));
  PetscCall(transpose ? MatMultTranspose(M, x, y) : MatMult(M, x, y));
  if (conjugate) {
    PetscCall(VecConjugate(x));
    PetscCall(VecConjugate(y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether R or P is stored as its transpose. As in MatRestrict() and MatInterpolate(), the sizes tell. */
PetscErrorCode GridTransferIsFlipped(const Grid *grid, PetscBool restriction, PetscBool *flipped)
{
  PetscInt rows, target;

  PetscFunctionBegin;
  PetscCall(MatGetSize(restriction ? grid->R : grid->P, &rows, NULL));
  PetscCall(MatGetSize(restriction ? grid->coarser->A : grid->A, &target, NULL));
  *flipped = (PetscBool)(rows != target);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By R on the way down and P on the way up; in the adjoint, by P^H and R^H */
PetscErrorCode GridTransferVec(const Grid *grid, PetscBool down, PetscBool adjoint, Vec from, Vec to)
{
  const PetscBool restriction = (PetscBool)(down != adjoint);
  PetscBool       flipped     = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(GridTransferIsFlipped(grid, restriction, &flipped));
  PetscCall(MultiplyEitherWay(restriction ? grid->R : grid->P, (PetscBool)(flipped != adjoint), adjoint, from, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solution changes its units between the levels, and so does its gradient; a residual does not */
static inline PetscReal UnitRatio(const Grid *grid)
{
  return grid->scale / grid->coarser->scale;
}

PetscErrorCode GridCoarsen(Grid *grid, PetscBool adjoint, PetscReal alpha, Field *f, Field *u, Field *coarse)
{
  Field *r = NULL;

  if (!GridIsBridged(grid)) return grid->kernels->coarsen(grid, adjoint, alpha, f, u, coarse);
  PetscFunctionBegin;
  if (u) {
    PetscCall(GridGetField(grid, &r));
    PetscCall(grid->kernels->residual(grid, PETSC_FALSE, f, u, r));
  }
  PetscCall(grid->kernels->store(grid, adjoint ? alpha * UnitRatio(grid) : alpha, u ? r : f, INSERT_VALUES, grid->bridge[0]));
  PetscCall(GridTransferVec(grid, PETSC_TRUE, adjoint, grid->bridge[0], grid->bridge[1]));
  PetscCall(grid->coarser->kernels->load(grid->coarser, 1, grid->bridge[1], coarse));
  GridRestoreField(grid, &r);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridRefine(Grid *grid, PetscBool adjoint, PetscReal alpha, Field *coarse, PetscReal beta, Field *u)
{
  Field *e;

  if (!GridIsBridged(grid)) return grid->kernels->refine(grid, adjoint, alpha, coarse, beta, u);
  PetscFunctionBegin;
  PetscCall(GridGetField(grid, &e));
  PetscCall(grid->coarser->kernels->store(grid->coarser, adjoint ? 1 : UnitRatio(grid), coarse, INSERT_VALUES, grid->bridge[1]));
  PetscCall(GridTransferVec(grid, PETSC_FALSE, adjoint, grid->bridge[1], grid->bridge[0]));
  PetscCall(grid->kernels->load(grid, 1, grid->bridge[0], e));
  PetscCall(GridAXPBY(grid, alpha, e, beta, u));
  GridRestoreField(grid, &e);
  PetscFunctionReturn(PETSC_SUCCESS);
}
