/* A run of flexible GMRES. */
#include "ksp/impls/lmg/runs.h"

/* x += Z y */
PetscErrorCode RunAddBasis(KSP ksp, Vec x)
{
  const Arnoldi *arnoldi = &((KSP_LMG *)ksp->data)->arnoldi;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < arnoldi->steps; j++) PetscCall(RunAdd(ksp, arnoldi->y[j], arnoldi->Z[j], x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `start` is the norm of the residual, with any weights */
PetscErrorCode RunFGMRES(KSP ksp, PetscReal start)
{
  KSP_LMG    *data    = ksp->data;
  Arnoldi    *arnoldi = &data->arnoldi;
  Grid       *grid    = data->system.grid;
  const Gmres gmres   = {.grid = grid, .context = data->system.context, .right = data->system.precondition, .multiply = data->system.multiply};
  Field      *r;

  PetscFunctionBegin;
  /* At unit length no sum of squares can overflow */
  PetscCall(GridGetField(grid, &r));
  PetscCall(grid->kernels->load(grid, 1 / start, ksp->work[0], r));
  PetscCall(ArnoldiBegin(&gmres, r, arnoldi));
  GridRestoreField(grid, &r);
  for (PetscBool more = arnoldi->open; more;) {
    PetscReal left;

    PetscCall(ArnoldiStep(&gmres, TWICE, arnoldi, NULL));
    PetscCall(ArnoldiMinimise(arnoldi, &left));
    for (PetscInt j = 0; j < arnoldi->steps; j++) arnoldi->y[j] *= start;
    ksp->its++;
    ksp->rnorm = left * start;
    more       = (PetscBool)(arnoldi->open && arnoldi->steps < data->restart);
    PetscCall(RunGoesOn(ksp, start, &more));
  }
  PetscCall(RunAddBasis(ksp, ksp->vec_sol));
  ArnoldiEnd(&gmres, arnoldi);
  PetscFunctionReturn(PETSC_SUCCESS);
}
