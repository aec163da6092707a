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

/* The next Z is M times the newest V */
static PetscErrorCode AskForZ(KSP_LMG *data)
{
  Arnoldi *arnoldi = &data->arnoldi;

  PetscFunctionBegin;
  PetscCall(GridGetField(data->system.grid, &arnoldi->Z[arnoldi->steps]));
  data->run.from = arnoldi->V[arnoldi->steps];
  data->run.to   = arnoldi->Z[arnoldi->steps];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(KSP ksp, PetscBool *more)
{
  KSP_LMG *data = ksp->data;
  Grid    *grid = data->system.grid;
  Field   *r;

  PetscFunctionBegin;
  /* At unit length no sum of squares can overflow */
  PetscCall(GridGetField(grid, &r));
  PetscCall(grid->kernels->load(grid, 1 / data->run.start, ksp->work[0], r));
  PetscCall(ArnoldiBegin(&(Gmres){.grid = grid}, r, &data->arnoldi));
  GridRestoreField(grid, &r);
  *more = data->arnoldi.open;
  if (*more) PetscCall(AskForZ(data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The next V is A times that Z */
static PetscErrorCode Aim(KSP ksp)
{
  KSP_LMG *data    = ksp->data;
  Arnoldi *arnoldi = &data->arnoldi;

  PetscFunctionBegin;
  PetscCall(GridGetField(data->system.grid, &arnoldi->V[arnoldi->steps + 1]));
  data->run.from = arnoldi->Z[arnoldi->steps];
  data->run.to   = arnoldi->V[arnoldi->steps + 1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Advance(KSP ksp, PetscBool *more)
{
  KSP_LMG  *data    = ksp->data;
  Arnoldi  *arnoldi = &data->arnoldi;
  PetscReal left;

  PetscFunctionBegin;
  PetscCall(ArnoldiExtend(data->system.grid, TWICE, arnoldi));
  PetscCall(ArnoldiMinimise(arnoldi, &left));
  for (PetscInt j = 0; j < arnoldi->steps; j++) arnoldi->y[j] *= data->run.start;
  ksp->its++;
  ksp->rnorm = left * data->run.start;
  *more      = (PetscBool)(arnoldi->open && arnoldi->steps < data->restart);
  PetscCall(RunGoesOn(ksp, more));
  if (*more) PetscCall(AskForZ(data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode End(KSP ksp)
{
  KSP_LMG *data = ksp->data;

  PetscFunctionBegin;
  PetscCall(RunAddBasis(ksp, ksp->vec_sol));
  ArnoldiEnd(&(Gmres){.grid = data->system.grid, .right = data->system.precondition}, &data->arnoldi);
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Stepper FlexibleGmres = {Begin, Aim, Advance, End};
