#include "common/report.h"
#include "common/accuracy.h"
#include <petsctime.h>

/* A right-hand side beyond 2 to this power, either way, is solved for at unit size: the squares in a Krylov method would leave the range of a double */
#define EXTREME 128

/* The time at which the slowest rank gets here */
static PetscErrorCode Clock(MPI_Comm comm, PetscLogDouble *time)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Barrier(comm));
  PetscCall(PetscTime(time));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveInRange(KSP ksp, Vec b, Vec initial_residual, Vec x)
{
  PetscReal largest, rtol, atol, dtol, factor;
  PetscInt  limit;
  int       exponent;
  Vec       scaled;

  PetscFunctionBeginUser;
  PetscCall(VecNorm(initial_residual, NORM_INFINITY, &largest));
  frexp(largest, &exponent);
  if (abs(exponent) <= EXTREME || PetscIsInfOrNanReal(largest)) {
    PetscCall(KSPSolve(ksp, b, x));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  factor = ldexp(1, PetscClipInterval(-exponent, -1000, 1000));
  PetscCall(VecDuplicate(b, &scaled));
  PetscCall(VecAXPY(scaled, factor, b));
  PetscCall(VecScale(x, factor));
  PetscCall(KSPGetTolerances(ksp, &rtol, &atol, &dtol, &limit));
  PetscCall(KSPSetTolerances(ksp, rtol, atol * factor, dtol, limit));
  PetscCall(KSPSolve(ksp, scaled, x));
  PetscCall(KSPSetTolerances(ksp, rtol, atol, dtol, limit));
  PetscCall(VecScale(x, 1 / factor));
  PetscCall(VecDestroy(&scaled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InitialResidual(KSP ksp, Vec b, Vec x, Vec *r)
{
  PetscBool guess;
  Mat       A;

  PetscFunctionBeginUser;
  PetscCall(KSPGetInitialGuessNonzero(ksp, &guess));
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  *r = b;
  PetscCall(guess ? VecDuplicate(b, r) : PetscObjectReference((PetscObject)b));
  if (guess) PetscCall(MatResidual(A, b, x, *r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintOutcome(KSP ksp, const char name[], const Outcome *outcome, PetscReal residual)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  if (!name) PetscCall(PCGetType(pc, &name));
  PetscCall(PetscPrintf(PetscObjectComm((PetscObject)ksp), "%s: %" PetscInt_FMT " iterations, true relative residual %.2e, set-up %.3f s, solve %.3f s\n", name,
                        outcome->iterations, (double)residual, outcome->setup, outcome->solve));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unless `strict`, the method's word that it has converged is taken, and nothing is added to its work */
static PetscErrorCode Solve(KSP ksp, const char name[], PetscBool strict, Vec b, Vec x, Outcome *outcome)
{
  MPI_Comm           comm = PetscObjectComm((PetscObject)ksp);
  PetscLogDouble     start, ready, done;
  PetscInt           iterations, limit;
  PetscBool          rescaled, converged;
  KSPConvergedReason reason;
  Accuracy           accuracy;
  Vec                initial;

  PetscFunctionBeginUser;
  /* Otherwise -ksp_diagonal_scale leaves another system behind, against which x would be judged */
  PetscCall(KSPGetDiagonalScale(ksp, &rescaled));
  if (rescaled) PetscCall(KSPSetDiagonalScaleFix(ksp, PETSC_TRUE));
  PetscCall(InitialResidual(ksp, b, x, &initial));

  PetscCall(Clock(comm, &start));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPSetUpOnBlocks(ksp));
  PetscCall(Clock(comm, &ready));
  PetscCall(SolveInRange(ksp, b, initial, x));
  PetscCall(Clock(comm, &done));

  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetTolerances(ksp, NULL, NULL, NULL, &limit));
  /* Uneven rows also break GMRES down. A fixed count of steps, as under preonly, is not added to. */
  const int early = (reason > 0 && reason != KSP_CONVERGED_ITS) || reason == KSP_DIVERGED_BREAKDOWN;

  PetscCall(ReachAccuracy(ksp, b, initial, strict && early ? limit - iterations : 0, x, &accuracy));
  PetscCall(VecDestroy(&initial));
  if (accuracy.iterations) PetscCall(Clock(comm, &done));
  iterations += accuracy.iterations;
  if (strict && early && accuracy.met) reason = KSP_CONVERGED_RTOL;
  /* PCMG under KSPRICHARDSON calls it convergence when it runs out of iterations */
  if (reason > 0 && iterations >= limit && !accuracy.met) reason = KSP_DIVERGED_ITS;
  converged = (PetscBool)(reason > 0 && (strict ? accuracy.met : !PetscIsInfOrNanReal(accuracy.plain)));
  *outcome  = (Outcome){converged, iterations, ready - start, done - ready};

  PetscCall(PrintOutcome(ksp, name, outcome, accuracy.plain));
  if (accuracy.iterations)
    PetscCall(PetscPrintf(comm, "  the method stopped early, so flexible GMRES took the last %" PetscInt_FMT "; with its rows scaled the residual is %.2e\n",
                          accuracy.iterations, (double)accuracy.scaled));
  if (reason < 0) PetscCall(PetscPrintf(comm, "%s did not converge: %s\n", name, KSPConvergedReasons[reason]));
  else if (PetscIsInfOrNanReal(accuracy.plain)) PetscCall(PetscPrintf(comm, "%s did not converge: the solution is not finite\n", name));
  else if (!converged)
    PetscCall(PetscPrintf(comm, "%s did not converge: the residual stays at %.2e, and %.2e with its rows scaled; if that will do, loosen -ksp_rtol\n", name,
                          (double)accuracy.plain, (double)accuracy.scaled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveAndMeasure(KSP ksp, const char name[], Vec b, Vec x, Outcome *outcome)
{
  return Solve(ksp, name, PETSC_TRUE, b, x, outcome);
}

PetscErrorCode SolveAndReport(KSP ksp, Vec b, Vec x, PetscBool *converged)
{
  Outcome outcome;

  PetscFunctionBeginUser;
  PetscCall(Solve(ksp, NULL, PETSC_FALSE, b, x, &outcome));
  *converged = outcome.converged;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To the columns of a dense matrix, or from them */
static PetscErrorCode CopyColumns(PetscInt count, const Vec vectors[], PetscBool in, Mat dense)
{
  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < count; c++) {
    Vec column;

    PetscCall(MatDenseGetColumnVec(dense, c, &column));
    PetscCall(in ? VecCopy(vectors[c], column) : VecCopy(column, vectors[c]));
    PetscCall(MatDenseRestoreColumnVec(dense, c, &column));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveTogether(KSP ksp, PetscInt count, const Vec b[], const Vec x[], PetscBool solved[])
{
  MPI_Comm       comm = PetscObjectComm((PetscObject)ksp);
  PetscLogDouble start, ready, done;
  PetscInt       rows, iterations;
  PetscReal      rtol;
  Mat            B, X;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(b[0], &rows));
  PetscCall(MatCreateDense(comm, rows, PETSC_DECIDE, PETSC_DETERMINE, count, NULL, &B));
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(B, MAT_COPY_VALUES, &X));
  PetscCall(CopyColumns(count, b, PETSC_TRUE, B));
  PetscCall(Clock(comm, &start));
  PetscCall(KSPSetUp(ksp));
  PetscCall(Clock(comm, &ready));
  PetscCall(KSPMatSolve(ksp, B, X));
  PetscCall(Clock(comm, &done));
  PetscCall(CopyColumns(count, x, PETSC_FALSE, X));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));

  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, NULL, NULL));
  PetscCall(PetscPrintf(comm, "Solved together by -ksp_type lmg: a line gives the most iterations that any took, and an even share of the time\n"));
  for (PetscInt c = 0; c < count; c++) {
    Accuracy accuracy;

    PetscCall(ReachAccuracy(ksp, b[c], b[c], 0, x[c], &accuracy));
    solved[c] = (PetscBool)(accuracy.met && accuracy.plain <= 1.01 * rtol);
    if (solved[c]) PetscCall(PrintOutcome(ksp, NULL, &(Outcome){PETSC_TRUE, iterations, (ready - start) / count, (done - ready) / count}, accuracy.plain));
    else PetscCall(VecZeroEntries(x[c]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
