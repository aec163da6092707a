#include "common/report.h"
#include <petsctime.h>

static PetscErrorCode ResidualNorm(KSP ksp, Vec b, Vec x, PetscReal *norm)
{
  Mat A;
  Vec r;

  PetscFunctionBeginUser;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(r, NORM_2, norm));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The time at which the slowest rank gets here */
static PetscErrorCode Clock(MPI_Comm comm, PetscLogDouble *time)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Barrier(comm));
  PetscCall(PetscTime(time));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveAndMeasure(KSP ksp, const char name[], Vec b, Vec x, Outcome *outcome)
{
  MPI_Comm           comm = PetscObjectComm((PetscObject)ksp);
  PetscLogDouble     start, ready, done;
  PetscReal          initial, final, rtol, atol;
  PetscInt           iterations, limit;
  PetscBool          guess;
  KSPConvergedReason reason;
  PC                 pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetInitialGuessNonzero(ksp, &guess));
  if (guess) PetscCall(ResidualNorm(ksp, b, x, &initial));
  else PetscCall(VecNorm(b, NORM_2, &initial));

  PetscCall(Clock(comm, &start));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPSetUpOnBlocks(ksp));
  PetscCall(Clock(comm, &ready));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(Clock(comm, &done));

  PetscCall(ResidualNorm(ksp, b, x, &final));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetTolerances(ksp, &rtol, &atol, NULL, &limit));
  /* PCMG under KSPRICHARDSON calls it convergence when it runs out of iterations */
  if (reason == KSP_CONVERGED_ITS && iterations >= limit && final > PetscMax(rtol * initial, atol)) reason = KSP_DIVERGED_ITS;
  PetscCall(KSPGetPC(ksp, &pc));
  if (!name) PetscCall(PCGetType(pc, &name));
  PetscCall(PetscPrintf(comm, "%s: %" PetscInt_FMT " iterations, true relative residual %.2e, set-up %.3f s, solve %.3f s\n", name, iterations,
                        (double)(initial > 0 ? final / initial : final), ready - start, done - ready));
  *outcome = (Outcome){reason > 0 && !PetscIsInfOrNanReal(final) ? PETSC_TRUE : PETSC_FALSE, iterations, ready - start, done - ready};
  if (!outcome->converged)
    PetscCall(PetscPrintf(comm, "%s did not converge: %s\n", name, reason > 0 ? "the solution is not finite" : KSPConvergedReasons[reason]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveAndReport(KSP ksp, Vec b, Vec x, PetscBool *converged)
{
  Outcome outcome;

  PetscFunctionBeginUser;
  PetscCall(SolveAndMeasure(ksp, NULL, b, x, &outcome));
  *converged = outcome.converged;
  PetscFunctionReturn(PETSC_SUCCESS);
}
