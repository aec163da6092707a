/* The check of the weights in use against the classical cycle, and when it is due. */
#include "train/weights.h"

#define CHECK_STEPS 4    /* half as many of full multigrid, and twice as many of Richardson's method */
#define NEARLY      0.85 /* of the classical loss; the coarse part shows little of the gain that builds up over the finer levels */
#define BRISK       3.0  /* the factor by which a step must cut the residual, on average, for the check to wait */
#define GRACE       50   /* cycles that it waits at the most */
#define WATCH       "PCLMG watch"

/* NULL if the weights in use pass from the given depth down, else what is wrong with them. A `patient` comparison takes more steps. */
static PetscErrorCode Compare(Weights *w, PetscInt depth, PetscBool patient, const char **fault)
{
  Problem   problem;
  PetscReal loss;

  PetscFunctionBegin;
  *fault = NULL;
  PetscCall(PetscLogEventBegin(LMG_Check, w->pc, 0, 0, 0));
  PetscCall(WeightsCreateProblem(w, depth, PC_LMG_LOSS_KRYLOV,
                                 w->method->stationary ? 2 * CHECK_STEPS
                                 : w->mg->full         ? CHECK_STEPS / 2
                                 : patient             ? 4 * CHECK_STEPS
                                                       : CHECK_STEPS,
                                 &problem));
  /* A short comparison needs few digits */
  MultigridSetPrecision(w->mg, w->method->stationary || patient ? WIDE : w->mg->narrowest);
  PetscCall(ProblemSetUp(&problem, NULL, 2 * w->settings->seed + 1));
  if (problem.definite) BoundsEnforce(w->mg, w->model);
  PetscCall(ProblemEvaluate(&problem, NULL, &loss));
  PetscCall(PetscInfo(w->pc, "Weights (%s) have the loss %g against the classical %g, from depth %" PetscInt_FMT " down\n", w->story, (double)loss,
                      (double)problem.classical, depth));
  if (PetscIsInfReal(loss)) *fault = problem.definite ? "are not positive definite here" : "overflow here";
  else if (loss > (depth ? NEARLY : 1) * problem.classical + 1e-6) *fault = "lose to the classical cycle here";
  PetscCall(ProblemReset(&problem));
  MultigridSetPrecision(w->mg, WIDE);
  PetscCall(PetscLogEventEnd(LMG_Check, w->pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pass from the given depth down is enough. Over-correction trails in the first Krylov steps and wins in the later ones, so a longer run confirms a fault. */
PetscErrorCode WeightsCheck(Weights *w, PetscInt depth, const char **fault)
{
  PetscFunctionBegin;
  *fault = NULL;
  if (!w->settings->check || w->origin == FROM_TEXTBOOK) PetscFunctionReturn(PETSC_SUCCESS);
  if (w->method->symmetric && w->mg->symmetric && !w->model->arch.symmetric) {
    *fault = "are not symmetric, as the Krylov method needs";
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Compare(w, depth, PETSC_FALSE, fault));
  if (*fault && depth) PetscCall(Compare(w, 0, PETSC_FALSE, fault));
  if (*fault && !w->method->stationary && !w->mg->full) PetscCall(Compare(w, 0, PETSC_TRUE, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Follows the residual of a solve, or of none. A solve that raises an error never says that it has ended, and a reference to its KSP would
  close a circle with the KSP's own to the PC. So the KSP holds the watch, and lets go of it as it is destroyed.
*/
PetscErrorCode TrialWatch(Trial *trial, KSP ksp)
{
  KSPNormType norm = KSP_NORM_NONE;

  PetscFunctionBegin;
  PetscCall(PetscContainerDestroy(&trial->watch));
  if (ksp) PetscCall(KSPGetNormType(ksp, &norm));
  if (norm == KSP_NORM_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &trial->watch));
  PetscCall(PetscContainerSetPointer(trial->watch, ksp));
  PetscCall(PetscObjectCompose((PetscObject)ksp, WATCH, (PetscObject)trial->watch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The check costs about as much as a good solve by full multigrid. A flexible method can change weights between two steps, so there
  it waits while the solve is too brisk for any weights to repay it.
*/
PetscErrorCode WeightsCheckIsDue(Weights *w, PetscBool *due)
{
  Trial    *trial   = &w->trial;
  PetscInt  holders = 0, steps;
  PetscReal norm;
  KSP       ksp;

  PetscFunctionBegin;
  *due = (PetscBool)(w->state == WEIGHTS_ON_TRIAL);
  if (*due && trial->watch) PetscCall(PetscObjectGetReference((PetscObject)trial->watch, &holders));
  if (holders < 2 || trial->cycles >= GRACE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscContainerGetPointer(trial->watch, (void **)&ksp));
  PetscCall(KSPGetIterationNumber(ksp, &steps));
  PetscCall(KSPGetResidualNorm(ksp, &norm));
  if (!steps) trial->start = norm;
  *due = (PetscBool) !(norm * PetscPowRealInt(BRISK, steps) <= trial->start);
  PetscFunctionReturn(PETSC_SUCCESS);
}
