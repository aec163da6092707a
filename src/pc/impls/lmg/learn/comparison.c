/* Comparing two sets of weights on probes that no training has seen. */
#include "learn/learn.h"

/* From the given depth down. A `patient` comparison takes more steps. */
static PetscErrorCode Compare(const Trainee *trainee, PetscInt depth, PetscBool patient, Verdict *verdict)
{
  /* The coarse part shows little of the gain that builds up over the finer levels, so there this share of the classical loss passes */
  const PetscReal share = depth ? 0.85 : 1;
  Multigrid      *mg    = trainee->mg;
  Problem         problem;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(trainee, depth, PC_LMG_LOSS_KRYLOV, trainee->stationary ? 8 : mg->cycle.full ? 2 : patient ? 16 : 4, &problem));
  /* A short comparison needs few digits */
  MultigridSetPrecision(mg, trainee->stationary || patient ? WIDE : mg->narrowest);
  PetscCall(ProblemSetUp(&problem, NULL, 2 * trainee->seed + 1));
  if (problem.definite) BoundsEnforce(mg, mg->model);
  *verdict = (Verdict){.classical = problem.classical};
  PetscCall(ProblemEvaluate(&problem, NULL, &verdict->loss));
  if (PetscIsInfReal(verdict->loss)) verdict->fault = problem.definite ? "are not positive definite here" : "overflow here";
  else if (verdict->loss > share * problem.classical + 1e-6) verdict->fault = "lose to the classical cycle here";
  PetscCall(ProblemReset(&problem));
  MultigridSetPrecision(mg, WIDE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pass from the given depth down is enough. Over-correction trails in the first Krylov steps and wins in the later ones, so a longer run confirms a fault. */
PetscErrorCode CompareWithClassical(const Trainee *trainee, PetscInt depth, Verdict *verdict)
{
  PetscFunctionBegin;
  PetscCall(Compare(trainee, depth, PETSC_FALSE, verdict));
  if (verdict->fault && depth) PetscCall(Compare(trainee, 0, PETSC_FALSE, verdict));
  if (verdict->fault && !trainee->stationary && !trainee->mg->cycle.full) PetscCall(Compare(trainee, 0, PETSC_TRUE, verdict));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean logarithm of what a step leaves, over whole solves */
static PetscErrorCode MeasurePace(PetscInt n, const Trainee family[], PetscReal *pace)
{
  PetscFunctionBegin;
  *pace = 0;
  for (PetscInt p = 0; p < n; p++) {
    Problem   problem;
    PetscReal part;

    PetscCall(ProblemCreate(&family[p], 0, PC_LMG_LOSS_KRYLOV, 1, &problem));
    PetscCall(ProblemSetUp(&problem, family[p].rhs, 2 * family[p].seed + 1));
    PetscCall(ProblemPace(&problem, &part));
    PetscCall(ProblemReset(&problem));
    *pace += part / (PetscReal)n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SwapWeights(PetscInt n, const Trainee family[], Model *const rivals[])
{
  PetscFunctionBegin;
  for (PetscInt p = 0; p < n; p++) {
    Model     *model   = family[p].mg->model;
    PetscReal *weights = model->weights;

    model->weights     = rivals[p]->weights;
    rivals[p]->weights = weights;
    PetscCall(MultigridBind(family[p].mg, model));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The loss sees a few steps, and weights that gain there can lose later in a solve. So rivals of the same layout may take their place. */
PetscErrorCode KeepBetter(PetscInt n, const Trainee family[], Model *const rivals[], PetscBool *replaced)
{
  PetscReal own, theirs;

  PetscFunctionBegin;
  PetscCall(MeasurePace(n, family, &own));
  PetscCall(SwapWeights(n, family, rivals));
  PetscCall(MeasurePace(n, family, &theirs));
  *replaced = (PetscBool)(theirs < own);
  if (!*replaced) PetscCall(SwapWeights(n, family, rivals));
  PetscFunctionReturn(PETSC_SUCCESS);
}
