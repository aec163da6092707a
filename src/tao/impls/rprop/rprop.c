/* Resilient backpropagation: each variable has a step of its own, and moves by it against the sign of its derivative. */
#include <petsc/private/taoimpl.h>
#include "compat.h"
#include "tao/impls/rprop/rprop.h"

typedef struct {
  PetscReal initial, min, max;  /* steps */
  PetscReal decrease, increase; /* factors */
} TAO_Rprop;

/* One update of x. Signs are kept, not derivatives, whose product could underflow. */
static PetscErrorCode Update(const TAO_Rprop *rprop, Vec gradient, Vec signs, Vec steps, Vec solution)
{
  const PetscScalar *g;
  PetscScalar       *last, *step, *x;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(solution, &n));
  PetscCall(VecGetArrayRead(gradient, &g));
  PetscCall(VecGetArray(signs, &last));
  PetscCall(VecGetArray(steps, &step));
  PetscCall(VecGetArray(solution, &x));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal sign = PetscSignReal(PetscRealPart(g[i])), agreement = sign * PetscRealPart(last[i]);
    PetscReal       size = PetscRealPart(step[i]);

    if (agreement > 0) size *= rprop->increase;
    if (agreement < 0) size *= rprop->decrease;
    step[i] = PetscClipInterval(size, rprop->min, rprop->max);
    /* Having jumped a minimum, the variable rests; the zero also keeps its step from shrinking twice for one jump */
    last[i] = agreement < 0 ? 0 : sign;
    x[i] -= last[i] * step[i];
  }
  PetscCall(VecRestoreArray(solution, &x));
  PetscCall(VecRestoreArray(steps, &step));
  PetscCall(VecRestoreArray(signs, &last));
  PetscCall(VecRestoreArrayRead(gradient, &g));
  PetscCall(PetscLogFlops(4.0 * n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the variables inside a lower (side -1) or upper (side 1) bound, which may be NULL */
static PetscErrorCode Confine(Vec solution, Vec bound, PetscReal side)
{
  const PetscScalar *limit;
  PetscScalar       *x;
  PetscInt           n;

  PetscFunctionBegin;
  if (!bound) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(solution, &n));
  PetscCall(VecGetArrayRead(bound, &limit));
  PetscCall(VecGetArray(solution, &x));
  for (PetscInt i = 0; i < n; i++) {
    if (side * PetscRealPart(x[i] - limit[i]) > 0) x[i] = x[i] - PetscRealPart(x[i]) + PetscRealPart(limit[i]);
  }
  PetscCall(VecRestoreArray(solution, &x));
  PetscCall(VecRestoreArrayRead(bound, &limit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Drops the derivatives that push a variable against the bound on which it lies, so that the gradient vanishes at a constrained minimum */
static PetscErrorCode ProjectGradient(Vec solution, Vec bound, PetscReal side, Vec gradient)
{
  const PetscScalar *limit, *x;
  PetscScalar       *g;
  PetscInt           n;

  PetscFunctionBegin;
  if (!bound) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(solution, &n));
  PetscCall(VecGetArrayRead(bound, &limit));
  PetscCall(VecGetArrayRead(solution, &x));
  PetscCall(VecGetArray(gradient, &g));
  for (PetscInt i = 0; i < n; i++) {
    if (PetscRealPart(x[i]) == PetscRealPart(limit[i]) && side * PetscRealPart(g[i]) < 0 && !PetscIsInfOrNanScalar(g[i])) g[i] = 0;
  }
  PetscCall(VecRestoreArray(gradient, &g));
  PetscCall(VecRestoreArrayRead(solution, &x));
  PetscCall(VecRestoreArrayRead(bound, &limit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Evaluates at the current solution, once that is within its bounds, and decides whether to go on */
static PetscErrorCode Evaluate(Tao tao, Vec steps)
{
  PetscReal f, gnorm, largest;

  PetscFunctionBegin;
  PetscCall(Confine(tao->solution, tao->XL, -1));
  PetscCall(Confine(tao->solution, tao->XU, 1));
  PetscCall(TaoComputeObjectiveAndGradient(tao, tao->solution, &f, tao->gradient));
  PetscCall(ProjectGradient(tao->solution, tao->XL, -1, tao->gradient));
  PetscCall(ProjectGradient(tao->solution, tao->XU, 1, tao->gradient));
  PetscCall(VecNorm(tao->gradient, NORM_2, &gnorm));
  /* Some releases' TaoMonitor() raises an error on these, and the default test does not look at the gradient */
  if (PetscIsInfOrNanReal(f) || PetscIsInfOrNanReal(gnorm)) {
    tao->fc       = f;
    tao->residual = gnorm;
    tao->reason   = TAO_DIVERGED_NAN;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecNorm(steps, NORM_INFINITY, &largest));
  PetscCall(TaoLogConvergenceHistory(tao, f, gnorm, 0.0, tao->ksp_its));
  PetscCall(TaoMonitor(tao, tao->niter, f, gnorm, 0.0, largest));
  PetscUseTypeMethod(tao, convergencetest, tao->cnvP);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitsSolution(Tao tao, Vec v, PetscBool *fits)
{
  PetscLayout have, need;

  PetscFunctionBegin;
  PetscCall(VecGetLayout(v, &have));
  PetscCall(VecGetLayout(tao->solution, &need));
  PetscCall(PetscLayoutCompare(have, need, fits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the gradient vector, which may be the user's, for as long as it fits the solution */
static PetscErrorCode FitGradient(Tao tao)
{
  PetscBool fits = PETSC_FALSE;

  PetscFunctionBegin;
  if (tao->gradient) PetscCall(FitsSolution(tao, tao->gradient, &fits));
  if (fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDestroy(&tao->gradient));
  PetscCall(VecDuplicate(tao->solution, &tao->gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBounds(Tao tao)
{
  const Vec bounds[] = {tao->XL, tao->XU};
  Vec       room;
  PetscInt  where;
  PetscReal least;

  PetscFunctionBegin;
  for (int b = 0; b < 2; b++) {
    PetscBool fits = PETSC_TRUE;

    if (bounds[b]) PetscCall(FitsSolution(tao, bounds[b], &fits));
    PetscCheck(fits, PetscObjectComm((PetscObject)tao), PETSC_ERR_ARG_INCOMP, "The bounds are not laid out as the solution is");
  }
  if (!tao->XL || !tao->XU) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(tao->solution, &room));
  PetscCall(VecWAXPY(room, -1, tao->XL, tao->XU));
  PetscCall(VecMin(room, &where, &least));
  PetscCall(VecDestroy(&room));
  PetscCheck(least >= 0, PetscObjectComm((PetscObject)tao), PETSC_ERR_ARG_OUTOFRANGE, "The lower bound of variable %" PetscInt_FMT " is above its upper bound",
             where);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TaoSolve_Rprop(Tao tao)
{
  const TAO_Rprop *rprop = (TAO_Rprop *)tao->data;
  Vec              signs, steps;

  PetscFunctionBegin;
  PetscCall(FitGradient(tao));
  if (tao->ops->computebounds) PetscCall(TaoComputeVariableBounds(tao));
  PetscCall(CheckBounds(tao));
  PetscCall(VecDuplicate(tao->solution, &signs));
  PetscCall(VecDuplicate(tao->solution, &steps));
  PetscCall(VecZeroEntries(signs));
  PetscCall(VecSet(steps, rprop->initial));
  tao->reason = TAO_CONTINUE_ITERATING;
  PetscCall(Evaluate(tao, steps));
  while (tao->reason == TAO_CONTINUE_ITERATING) {
    PetscTryTypeMethod(tao, update, tao->niter, tao->user_update);
    PetscCall(Update(rprop, tao->gradient, signs, steps, tao->solution));
    tao->niter++;
    PetscCall(Evaluate(tao, steps));
  }
  PetscCall(VecDestroy(&steps));
  PetscCall(VecDestroy(&signs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TaoRpropSetSteps_Rprop(Tao tao, PetscReal initial, PetscReal min, PetscReal max)
{
  TAO_Rprop *rprop = (TAO_Rprop *)tao->data;
  MPI_Comm   comm  = PetscObjectComm((PetscObject)tao);

  PetscFunctionBegin;
  PetscCheck(initial > 0 && !PetscIsInfOrNanReal(initial), comm, PETSC_ERR_ARG_OUTOFRANGE, "Rprop's initial step %g must be positive and finite",
             (double)initial);
  PetscCheck(min >= 0 && min <= max && max > 0, comm, PETSC_ERR_ARG_OUTOFRANGE, "Rprop's steps need 0 <= min <= max and 0 < max, not min %g and max %g",
             (double)min, (double)max);
  rprop->initial = initial;
  rprop->min     = min;
  rprop->max     = max;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TaoRpropSetFactors_Rprop(Tao tao, PetscReal decrease, PetscReal increase)
{
  TAO_Rprop *rprop = (TAO_Rprop *)tao->data;

  PetscFunctionBegin;
  PetscCheck(decrease > 0 && decrease < 1 && increase > 1, PetscObjectComm((PetscObject)tao), PETSC_ERR_ARG_OUTOFRANGE,
             "Rprop's factors need 0 < decrease < 1 < increase, not %g and %g", (double)decrease, (double)increase);
  rprop->decrease = decrease;
  rprop->increase = increase;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TaoRpropSetSteps - Sets the first step of every variable, and the bounds between which the steps stay

  Logically Collective

  Input Parameters:
+ tao     - the `Tao` solver, of type `TAORPROP`
. initial - the first step
. min     - the smallest step
- max     - the largest step

  Options Database Keys:
+ -tao_rprop_step_initial <0.01> - the first step
. -tao_rprop_step_min <1e-6>     - the smallest step
- -tao_rprop_step_max <50>       - the largest step

  Level: intermediate

.seealso: `TAORPROP`, `TaoRpropSetFactors()`
@*/
PetscErrorCode TaoRpropSetSteps(Tao tao, PetscReal initial, PetscReal min, PetscReal max)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tao, TAO_CLASSID, 1);
  PetscValidLogicalCollectiveReal(tao, initial, 2);
  PetscValidLogicalCollectiveReal(tao, min, 3);
  PetscValidLogicalCollectiveReal(tao, max, 4);
  PetscTryMethod(tao, "TaoRpropSetSteps_C", (Tao, PetscReal, PetscReal, PetscReal), (tao, initial, min, max));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  TaoRpropSetFactors - Sets the factors by which a variable's step shrinks and grows

  Logically Collective

  Input Parameters:
+ tao      - the `Tao` solver, of type `TAORPROP`
. decrease - the factor when the derivative changes sign, between 0 and 1
- increase - the factor when it keeps its sign, above 1

  Options Database Keys:
+ -tao_rprop_decrease <0.5> - the factor when the derivative changes sign
- -tao_rprop_increase <1.2> - the factor when it keeps its sign

  Level: advanced

.seealso: `TAORPROP`, `TaoRpropSetSteps()`
@*/
PetscErrorCode TaoRpropSetFactors(Tao tao, PetscReal decrease, PetscReal increase)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tao, TAO_CLASSID, 1);
  PetscValidLogicalCollectiveReal(tao, decrease, 2);
  PetscValidLogicalCollectiveReal(tao, increase, 3);
  PetscTryMethod(tao, "TaoRpropSetFactors_C", (Tao, PetscReal, PetscReal), (tao, decrease, increase));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TaoSetFromOptions_Rprop(Tao tao, OptionItems PetscOptionsObject)
{
  TAO_Rprop set = *(TAO_Rprop *)tao->data;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Rprop options");
  PetscCall(PetscOptionsReal("-tao_rprop_step_initial", "First step of every variable", "TaoRpropSetSteps", set.initial, &set.initial, NULL));
  PetscCall(PetscOptionsReal("-tao_rprop_step_min", "Smallest step", "TaoRpropSetSteps", set.min, &set.min, NULL));
  PetscCall(PetscOptionsReal("-tao_rprop_step_max", "Largest step", "TaoRpropSetSteps", set.max, &set.max, NULL));
  PetscCall(PetscOptionsReal("-tao_rprop_decrease", "Factor on a step whose derivative changes sign", "TaoRpropSetFactors", set.decrease, &set.decrease, NULL));
  PetscCall(
      PetscOptionsReal("-tao_rprop_increase", "Factor on a step whose derivative keeps its sign", "TaoRpropSetFactors", set.increase, &set.increase, NULL));
  PetscOptionsHeadEnd();
  PetscCall(TaoRpropSetSteps(tao, set.initial, set.min, set.max));
  PetscCall(TaoRpropSetFactors(tao, set.decrease, set.increase));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TaoView_Rprop(Tao tao, PetscViewer viewer)
{
  const TAO_Rprop *rprop = (TAO_Rprop *)tao->data;
  PetscBool        ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "steps: initial=%g, min=%g, max=%g\n", (double)rprop->initial, (double)rprop->min, (double)rprop->max));
  PetscCall(PetscViewerASCIIPrintf(viewer, "factors: decrease=%g, increase=%g\n", (double)rprop->decrease, (double)rprop->increase));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TaoDestroy_Rprop(Tao tao)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectComposeFunction((PetscObject)tao, "TaoRpropSetSteps_C", NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)tao, "TaoRpropSetFactors_C", NULL));
  PetscCall(PetscFree(tao->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  TAORPROP - Resilient backpropagation (iRprop-, as in PyTorch) for minimization without constraints, or within bounds

  Options Database Keys:
+ -tao_rprop_step_initial <0.01> - the first step of every variable
. -tao_rprop_step_min <1e-6>     - the smallest step
. -tao_rprop_step_max <50>       - the largest step
. -tao_rprop_decrease <0.5>      - the factor on a step whose derivative changes sign
- -tao_rprop_increase <1.2>      - the factor on a step whose derivative keeps its sign

  Level: beginner

  Notes:
  Only the signs of the gradient are used. When one changes, that variable's step shrinks and the variable rests for one iteration.
  There is no line search, so the objective need not fall at every iteration, and N iterations cost N + 1 evaluations.
  The step length that monitors and `-tao_steptol` see is the largest of the steps.

  With `TaoSetVariableBounds()`, the first guess and every iterate are moved inside the bounds, and convergence is judged by the projected gradient.

  Every `TaoSolve()` starts again from the initial step. With complex scalars only the real parts of the variables move.
  An objective or gradient that is not finite ends the solve with `TAO_DIVERGED_NAN`, at the point where it was met.

.seealso: `TaoCreate()`, `TaoSetType()`, `TaoRpropSetSteps()`, `TaoRpropSetFactors()`, `PCLMGGetTao()`
M*/
PetscErrorCode TaoCreate_Rprop(Tao tao)
{
  TAO_Rprop *rprop;

  PetscFunctionBegin;
  PetscCall(TaoParametersInitialize(tao));
  PetscCall(PetscNew(&rprop));
  *rprop = (TAO_Rprop){.initial = 0.01, .min = 1e-6, .max = 50, .decrease = 0.5, .increase = 1.2};

  tao->data                = rprop;
  tao->ops->solve          = TaoSolve_Rprop;
  tao->ops->setfromoptions = TaoSetFromOptions_Rprop;
  tao->ops->view           = TaoView_Rprop;
  tao->ops->destroy        = TaoDestroy_Rprop;
  PetscCall(PetscObjectComposeFunction((PetscObject)tao, "TaoRpropSetSteps_C", TaoRpropSetSteps_Rprop));
  PetscCall(PetscObjectComposeFunction((PetscObject)tao, "TaoRpropSetFactors_C", TaoRpropSetFactors_Rprop));
  PetscFunctionReturn(PETSC_SUCCESS);
}
