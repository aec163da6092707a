/* Comparing two sets of weights on probes that no training has seen. */
#include "learn/learn.h"

/*
  The depth from which the levels stand in for the whole hierarchy: they have a twelfth of its rows, or so few that they cost little. At least
  three remain, so that a W-cycle shows.
*/
PetscInt CoarsePart(const Multigrid *mg)
{
  PetscInt depth = 0;

  while (depth + 3 < mg->levels && mg->level[depth].survey.rows > PetscMax(mg->level->survey.rows / 12, 3000)) depth++;
  return depth;
}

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

/* Of a cycle and the Krylov method's own product, in products with the matrix */
static inline PetscReal IterationWork(const Multigrid *mg)
{
  return 1 + mg->cost / PetscMax(mg->level->survey.nonzeros, 1);
}

/* For a whole solve of each member's probes, with the weights that it has. A solve that does not converge takes infinitely long. */
PetscErrorCode MeasureEffort(PetscInt n, const Trainee family[], Effort *effort)
{
  PetscFunctionBegin;
  *effort = (Effort){0};
  for (PetscInt p = 0; p < n; p++) {
    const Multigrid *mg = family[p].mg;
    Problem          problem;
    PetscReal        iterations;

    PetscCall(ProblemCreate(&family[p], 0, PC_LMG_LOSS_KRYLOV, 1, &problem));
    PetscCall(ProblemSetUp(&problem, family[p].rhs, 2 * family[p].seed + 1));
    PetscCall(ProblemCountIterations(&problem, &iterations));
    PetscCall(ProblemReset(&problem));
    effort->iterations += iterations / (PetscReal)n;
    effort->work += iterations * IterationWork(mg) / (PetscReal)n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The seconds of a unit of work on this rank, from a few steps in the precision that a solve would take */
PetscErrorCode TimeWork(PetscInt n, const Trainee family[], PetscReal *seconds)
{
  const PetscInt steps = 2;

  PetscFunctionBegin;
  *seconds = 0;
  for (PetscInt p = 0; p < n; p++) {
    Multigrid *mg = family[p].mg;
    Problem    problem;
    PetscReal  loss;
    double     start;

    PetscCall(ProblemCreate(&family[p], 0, PC_LMG_LOSS_KRYLOV, steps, &problem));
    MultigridSetPrecision(mg, family[p].stationary ? WIDE : mg->narrowest);
    PetscCall(ProblemSetUp(&problem, NULL, 0));
    start = MPI_Wtime();
    PetscCall(ProblemEvaluate(&problem, NULL, &loss));
    *seconds += (MPI_Wtime() - start) / ((PetscReal)(n * steps * problem.nprobes) * IterationWork(mg));
    PetscCall(ProblemReset(&problem));
    MultigridSetPrecision(mg, WIDE);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
