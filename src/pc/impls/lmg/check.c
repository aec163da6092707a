/* The check of the weights in use against the classical cycle, and when it is due. */
#include <petsc/private/kspimpl.h>
#include "lmgimpl.h"

#define CHECK_STEPS 4    /* half as many of full multigrid, and twice as many of Richardson's method */
#define NEARLY      0.85 /* of the classical loss; the coarse part shows little of the gain that builds up over the finer levels */
#define BRISK       3.0  /* the factor by which a step must cut the residual, on average, for the check to wait */
#define GRACE       50   /* cycles that it waits at the most */

/* NULL if the weights in use pass from the given depth down, else what is wrong with them. A `patient` comparison takes more steps. */
static PetscErrorCode Compare(PC pc, PetscInt depth, PetscBool patient, const char **fault)
{
  PC_LMG   *lmg = ContextOf(pc);
  Problem   problem;
  PetscReal loss;

  PetscFunctionBegin;
  *fault = NULL;
  if (!lmg->settings.check) PetscFunctionReturn(PETSC_SUCCESS);
  if (lmg->method.symmetric && lmg->symmetric && !lmg->model->arch.symmetric) {
    *fault = "are not symmetric, as the Krylov method needs";
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscLogEventBegin(LMG_Check, pc, 0, 0, 0));
  PetscCall(PCLMGCreateProblem(pc, depth, PC_LMG_LOSS_KRYLOV,
                               lmg->method.stationary ? 2 * CHECK_STEPS
                               : lmg->mg.full         ? CHECK_STEPS / 2
                               : patient              ? 4 * CHECK_STEPS
                                                      : CHECK_STEPS,
                               &problem));
  /* A short comparison needs few digits */
  MultigridSetPrecision(&lmg->mg, lmg->narrowable && !lmg->method.stationary && !patient ? NARROW : WIDE);
  PetscCall(ProblemSetUp(&problem, NULL, 2 * lmg->settings.seed + 1));
  if (problem.definite) BoundsEnforce(&lmg->mg, lmg->model);
  PetscCall(ProblemEvaluate(&problem, NULL, &loss));
  PetscCall(PetscInfo(pc, "Weights (%s) have the loss %g against the classical %g, from depth %" PetscInt_FMT " down\n", lmg->origin, (double)loss,
                      (double)problem.classical, depth));
  if (PetscIsInfReal(loss)) *fault = problem.definite ? "are not positive definite here" : "overflow here";
  else if (loss > (depth ? NEARLY : 1) * problem.classical + 1e-6) *fault = "lose to the classical cycle here";
  PetscCall(ProblemReset(&problem));
  MultigridSetPrecision(&lmg->mg, WIDE);
  PetscCall(PetscLogEventEnd(LMG_Check, pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Over-correction trails in the first Krylov steps and wins in the later ones, so a longer run confirms a fault on the whole operator */
PetscErrorCode PCLMGCheckWeights(PC pc, PetscInt depth, const char **fault)
{
  const PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  PetscCall(Compare(pc, depth, PETSC_FALSE, fault));
  if (*fault && !depth && !lmg->method.stationary && !lmg->mg.full) PetscCall(Compare(pc, depth, PETSC_TRUE, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The check costs about as much as a good solve by full multigrid. A flexible method can change weights between two steps, so there
  it waits while the solve is too brisk for any weights to repay it.
*/
PetscBool PCLMGCheckIsDue(PC pc)
{
  Probation *probation = &ContextOf(pc)->probation;
  const KSP  ksp       = probation->ksp;

  if (!probation->pending) return PETSC_FALSE;
  if (!ksp || probation->cycles >= GRACE) return PETSC_TRUE;
  if (!ksp->its) probation->start = ksp->rnorm;
  return (PetscBool) !(ksp->rnorm * PetscPowRealInt(BRISK, ksp->its) <= probation->start);
}
