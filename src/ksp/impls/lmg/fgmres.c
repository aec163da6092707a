/* A run of flexible GMRES. */
#include "ksp/impls/lmg/runs.h"

/* w = Amat z */
static PetscErrorCode Multiply(Level *level, void *context, Field *z, Field *w)
{
  const KSP ksp  = context;
  KSP_LMG  *data = ksp->data;
  Grid     *grid = &level->grid;

  PetscFunctionBegin;
  if (!data->product) PetscCall(VecDuplicate(ksp->work[0], &data->product));
  PetscCall(grid->kernels->store(grid, 1 / grid->scale, z, INSERT_VALUES, ksp->work[0]));
  PetscCall(MatMult(ksp->pc->mat, ksp->work[0], data->product));
  PetscCall(grid->kernels->load(grid, 1, data->product, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += Z y */
PetscErrorCode RunAddBasis(KSP ksp, Vec x)
{
  const Arnoldi *arnoldi = &((KSP_LMG *)ksp->data)->arnoldi;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < arnoldi->steps; j++) PetscCall(RunAdd(ksp, arnoldi->y[j], arnoldi->Z[j], x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFGMRES(KSP ksp)
{
  KSP_LMG        *data    = ksp->data;
  Arnoldi        *arnoldi = &data->arnoldi;
  Level          *level   = ContextOf(ksp->pc)->mg.level;
  const Gmres     gmres   = {.level = level, .context = ksp, .right = RunCycle, .multiply = data->held ? NULL : Multiply};
  const PetscReal start   = ksp->rnorm;
  Field          *r;

  PetscFunctionBegin;
  /* At unit length no sum of squares can overflow */
  PetscCall(GridGetField(&level->grid, &r));
  PetscCall(level->grid.kernels->load(&level->grid, 1 / start, ksp->work[0], r));
  PetscCall(ArnoldiBegin(&gmres, r, arnoldi));
  GridRestoreField(&level->grid, &r);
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
