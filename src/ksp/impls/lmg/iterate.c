/* A solve as a series of runs, a step at a time. Several solves can take their steps together. */
#include "ksp/impls/lmg/runs.h"

static PetscErrorCode FindTrueResidual(KSP ksp, PetscReal *norm)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  if (ksp->guess_zero && !ksp->its) PetscCall(VecCopy(ksp->vec_rhs, ksp->work[0]));
  else {
    PetscCall(KSP_MatMult(ksp, A, ksp->vec_sol, ksp->work[0]));
    PetscCall(VecAYPX(ksp->work[0], -1, ksp->vec_rhs));
  }
  PetscCall(VecNorm(ksp->work[0], NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(KSP ksp)
{
  PetscBool solved = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(RunReport(ksp));
  PetscCall(RunTest(ksp, &ksp->reason));
  if (ksp->rnorm == 0 && !ksp->reason) ksp->reason = KSP_CONVERGED_ATOL;
  if (ksp->reason == KSP_CONVERGED_RTOL || ksp->reason == KSP_CONVERGED_ATOL) PetscCall(SystemJudgeRows(ksp, &solved));
  if (!solved) ksp->reason = KSP_CONVERGED_ITERATING;
  if (!ksp->reason && ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginRun(KSP ksp, const Stepper *method)
{
  PetscBool more;

  PetscFunctionBegin;
  ((KSP_LMG *)ksp->data)->run.method = method;
  PetscCall(method->begin(ksp, &more));
  if (!more) {
    PetscCall(method->end(ksp));
    ksp->reason = KSP_DIVERGED_BREAKDOWN;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes on from the true residual with what the PC has become */
static PetscErrorCode ChangeSystem(KSP ksp)
{
  KSP_LMG *data = ksp->data;

  PetscFunctionBegin;
  GridRestoreField(data->system.grid, &data->cg.direction);
  PetscCall(data->system.move(ksp->pc));
  PetscCall(SystemChoose(ksp));
  data->run = (Run){.first = ksp->its, .start = ksp->rnorm, .minimises = (PetscBool)!data->cg.usable};
  PetscCall(BeginRun(ksp, data->cg.usable ? &ConjugateGradients : &FlexibleGmres));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A run that gains nothing is followed by one with less to go wrong: on the exact system, then of GMRES. After that, only a fixed count goes on. */
static PetscErrorCode NextRun(KSP ksp)
{
  KSP_LMG        *data    = ksp->data;
  const PetscBool fixed   = (PetscBool)(ksp->normtype == KSP_NORM_NONE || ksp->converged == KSPConvergedSkip);
  const Vec       weights = data->weights;
  PetscReal       norm;

  PetscFunctionBegin;
  PetscCall(FindTrueResidual(ksp, &norm));
  KSPCheckNorm(ksp, norm);

  /* Where round-off has parted the true residual from the run's own, CG's last direction would swamp every new one */
  const PetscBool parted = (PetscBool)(ksp->its && norm > 2 * ksp->rnorm), rounded = (PetscBool)(data->system.floor > 0);

  ksp->rnorm = norm;
  PetscCall(Judge(ksp));
  if (ksp->reason) PetscFunctionReturn(PETSC_SUCCESS);
  if (data->run.cut) PetscFunctionReturn(ChangeSystem(ksp));
  if (data->weights) {
    PetscCall(VecPointwiseMult(ksp->work[0], ksp->work[0], data->weights));
    PetscCall(VecNorm(ksp->work[0], NORM_2, &norm));
  }

  const PetscBool stalled = (PetscBool)(norm >= data->run.start && weights == data->weights);

  if (parted) data->cg.rho = 0;
  if (rounded && (parted || stalled)) PetscCall(SystemMakeExact(ksp));
  else if (stalled && data->run.minimises && !fixed) ksp->reason = KSP_DIVERGED_BREAKDOWN;
  else if (stalled) data->cg.usable = PETSC_FALSE;
  data->run = (Run){.first = ksp->its, .start = norm, .minimises = (PetscBool)!data->cg.usable};
  if (!ksp->reason) PetscCall(BeginRun(ksp, data->cg.usable ? &ConjugateGradients : &FlexibleGmres));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveBegin(KSP ksp)
{
  KSP_LMG *data = ksp->data;

  PetscFunctionBegin;
  ksp->its    = 0;
  ksp->reason = KSP_CONVERGED_ITERATING;
  data->run   = (Run){.start = PETSC_MAX_REAL};
  PetscCall(SystemChoose(ksp));
  PetscCall(NextRun(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* GMRES takes over at once where CG fails, unless CG has moved the solution, whose true residual is then due */
static PetscErrorCode FinishStep(KSP ksp)
{
  KSP_LMG  *data = ksp->data;
  PetscBool more;

  PetscFunctionBegin;
  PetscCall(data->run.method->advance(ksp, &more));
  if (more) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(data->run.method->end(ksp));
  PetscCall(ksp->its == data->run.first ? BeginRun(ksp, &FlexibleGmres) : NextRun(ksp));
  if (ksp->reason) GridRestoreField(data->system.grid, &data->cg.direction);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(void *system, Field *r, Field *z)
{
  return ((System *)system)->precondition(((System *)system)->context, r, z, NULL);
}

static PetscErrorCode Multiply(void *system, Field *x, Field *y)
{
  return ((System *)system)->multiply(((System *)system)->context, x, y, NULL);
}

static PetscErrorCode ServeInTurn(ColumnMap map, PetscInt count, const KSP solves[])
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s < count; s++) {
    KSP_LMG *data = solves[s]->data;

    PetscCall(map(&data->system, data->run.from, data->run.to));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For solves that are all on the system that the PC offered */
static PetscErrorCode ServeTogether(ColumnMap map, PetscInt count, const KSP solves[])
{
  Field *from[COLUMNS], *to[COLUMNS];

  if (count < FEWEST_COLUMNS) return ServeInTurn(map, count, solves);

  System *system = &((KSP_LMG *)solves[0]->data)->system;

  for (PetscInt s = 0; s < count; s++) {
    from[s] = ((KSP_LMG *)solves[s]->data)->run.from;
    to[s]   = ((KSP_LMG *)solves[s]->data)->run.to;
  }
  return GridMapFields(system->grid, map, system, count, from, to);
}

/* One step of each of up to COLUMNS solves. Several must have one PC, which takes columns. The owner lends its work space. */
PetscErrorCode SolvesStep(KSP owner, PetscInt count, const KSP solves[])
{
  KSP      offered[COLUMNS] = {0}, exact[COLUMNS] = {0};
  PetscInt noffered = 0, nexact = 0;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < count; s++) {
    const KSP_LMG *data = solves[s]->data;

    if (data->system.grid == &data->exact) exact[nexact++] = solves[s];
    else offered[noffered++] = solves[s];
  }
  PetscCall(ServeTogether(Precondition, noffered, offered));
  PetscCall(nexact < FEWEST_COLUMNS ? ServeInTurn(Precondition, nexact, exact) : SystemsPreconditionExact(&((KSP_LMG *)owner->data)->exact, nexact, exact));
  for (PetscInt s = 0; s < count; s++) PetscCall(((KSP_LMG *)solves[s]->data)->run.method->aim(solves[s]));
  PetscCall(ServeTogether(Multiply, noffered, offered));
  PetscCall(ServeInTurn(Multiply, nexact, exact));
  for (PetscInt s = 0; s < count; s++) PetscCall(FinishStep(solves[s]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
