/*
   Many right-hand sides. A lane is a KSP of its own that solves for one column, just as KSPSolve() would. The lanes take their steps together,
   and one that has finished takes the next column.
*/
#include "ksp/impls/lmg/runs.h"

/* Of all columns: the most steps, the largest norm, and the first failure if there is one */
typedef struct {
  PetscInt           its;
  PetscReal          rnorm;
  KSPConvergedReason reason;
} Worst;

typedef struct {
  KSP      ksp;
  Mat      B, X;
  PetscInt next, total; /* columns */
  PetscInt busy;        /* lanes, which come first */
  KSP      lane[COLUMNS];
  PetscInt column[COLUMNS];
  Worst    worst;
} Lanes;

static void Note(KSP solved, Worst *worst)
{
  worst->its   = PetscMax(worst->its, solved->its);
  worst->rnorm = PetscMax(worst->rnorm, solved->rnorm);
  if (worst->reason >= 0) worst->reason = solved->reason;
}

static void Report(const Lanes *lanes)
{
  lanes->ksp->its    = lanes->worst.its;
  lanes->ksp->rnorm  = lanes->worst.rnorm;
  lanes->ksp->reason = lanes->worst.reason;
}

/* Whether the user has asked for something that KSPSolve() does around a solve, or that follows one solve from start to end */
static PetscBool NeedsWholeSolves(KSP ksp)
{
  return (PetscBool)(ksp->numbermonitors || ksp->res_hist || ksp->guess || ksp->guess_knoll || ScalesMatrix(ksp) || ksp->presolve || ksp->postsolve ||
                     ksp->transpose_solve || (ksp->converged != KSPConvergedDefault && ksp->converged != KSPConvergedSkip));
}

static PetscErrorCode SolveInTurn(Lanes *lanes)
{
  const PetscBool transposed = lanes->ksp->transpose_solve;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < lanes->total; c++) {
    Vec b, x;

    PetscCall(MatDenseGetColumnVecRead(lanes->B, c, &b));
    PetscCall(MatDenseGetColumnVec(lanes->X, c, &x));
    PetscCall((transposed ? KSPSolveTranspose : KSPSolve)(lanes->ksp, b, x));
    PetscCall(MatDenseRestoreColumnVec(lanes->X, c, &x));
    PetscCall(MatDenseRestoreColumnVecRead(lanes->B, c, &b));
    Note(lanes->ksp, &lanes->worst);
  }
  Report(lanes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadColumn(Mat dense, PetscInt c, Vec to)
{
  Vec column;

  PetscFunctionBegin;
  PetscCall(MatDenseGetColumnVecRead(dense, c, &column));
  PetscCall(VecCopy(column, to));
  PetscCall(MatDenseRestoreColumnVecRead(dense, c, &column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Into the KSP's own vectors, with no part in the right-hand side that the matrix cannot reach */
static PetscErrorCode LoadColumn(const Lanes *lanes, PetscInt c, KSP ksp)
{
  MatNullSpace unreached;
  Mat          A, P;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, &P));
  if (!ksp->vec_rhs) PetscCall(MatCreateVecs(A, &ksp->vec_sol, &ksp->vec_rhs));
  PetscCall(ReadColumn(lanes->B, c, ksp->vec_rhs));
  PetscCall(ReadColumn(lanes->X, c, ksp->vec_sol));
  PetscCall(MatGetTransposeNullSpace(A, &unreached));
  if (!unreached) PetscCall(MatGetTransposeNullSpace(P, &unreached));
  if (unreached) PetscCall(MatNullSpaceRemove(unreached, ksp->vec_rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateLane(KSP ksp, KSP *lane)
{
  PetscInt fewest;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)ksp), lane));
  PetscCall(KSPSetType(*lane, KSPLMG));
  PetscCall(KSPSetPC(*lane, ksp->pc));
  PetscCall(KSPSetNormType(*lane, ksp->normtype));
  PetscCall(KSPGetMinimumIterations(ksp, &fewest));
  PetscCall(KSPSetMinimumIterations(*lane, fewest));
  PetscCall(KSPSetConvergenceTest(*lane, ksp->converged, ksp->cnvP, NULL));
  PetscCall(KSPGMRESSetRestart(*lane, ((KSP_LMG *)ksp->data)->restart));
  PetscCall(KSPSetWorkVecs(*lane, 1));
  /* The options admit tolerances that KSPSetTolerances() refuses */
  (*lane)->rtol       = ksp->rtol;
  (*lane)->abstol     = ksp->abstol;
  (*lane)->divtol     = ksp->divtol;
  (*lane)->max_it     = ksp->max_it;
  (*lane)->guess_zero = ksp->guess_zero;
  (*lane)->chknorm    = ksp->chknorm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeColumn(Lanes *lanes)
{
  KSP *lane = &lanes->lane[lanes->busy];

  PetscFunctionBegin;
  if (!*lane) PetscCall(CreateLane(lanes->ksp, lane));
  PetscCall(LoadColumn(lanes, lanes->next, *lane));
  lanes->column[lanes->busy++] = lanes->next++;
  PetscCall(SolveBegin(*lane));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes the solutions of the lanes that have finished, and moves those behind the busy ones */
static PetscErrorCode Retire(Lanes *lanes)
{
  PetscFunctionBegin;
  for (PetscInt l = lanes->busy - 1; l >= 0; l--) {
    const KSP lane = lanes->lane[l];
    Vec       x;

    if (!lane->reason) continue;
    PetscCall(MatDenseGetColumnVecWrite(lanes->X, lanes->column[l], &x));
    PetscCall(VecCopy(lane->vec_sol, x));
    PetscCall(MatDenseRestoreColumnVecWrite(lanes->X, lanes->column[l], &x));
    Note(lane, &lanes->worst);
    lanes->ksp->totalits += lane->its;
    lanes->busy--;
    lanes->lane[l]           = lanes->lane[lanes->busy];
    lanes->column[l]         = lanes->column[lanes->busy];
    lanes->lane[lanes->busy] = lane;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A system that takes no columns gets one lane, as more would only cost memory */
static PetscErrorCode StepLanes(Lanes *lanes)
{
  const KSP_LMG *data = lanes->ksp->data;

  PetscFunctionBegin;
  PetscCall(SystemChoose(lanes->ksp));

  const PetscInt width = data->system.columns ? COLUMNS : 1;

  while (lanes->busy || lanes->next < lanes->total) {
    PetscCall(lanes->busy < width && lanes->next < lanes->total ? TakeColumn(lanes) : SolvesStep(lanes->ksp, lanes->busy, lanes->lane));
    PetscCall(Retire(lanes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To the PC it is one solve, for the first column */
static PetscErrorCode SolveInLanes(Lanes *lanes)
{
  const KSP ksp = lanes->ksp;

  PetscFunctionBegin;
  PetscCall(VecDestroy(&ksp->vec_rhs));
  PetscCall(VecDestroy(&ksp->vec_sol));
  PetscCall(LoadColumn(lanes, 0, ksp));
  PetscCall(PCPreSolve(ksp->pc, ksp));
  if (ksp->reason == KSP_DIVERGED_PC_FAILED) lanes->worst.reason = ksp->reason;
  else CALL_UNTRAPPED(StepLanes(lanes));
  Report(lanes);
  PetscCall(PCPostSolve(ksp->pc, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPMatSolve_LMG(KSP ksp, Mat B, Mat X)
{
  Lanes          lanes = {.ksp = ksp, .B = B, .X = X, .worst.reason = KSP_CONVERGED_ATOL};
  PetscBool      ours;
  PetscErrorCode error;

  PetscFunctionBegin;
  if (!MATSOLVE_SETS_TRANSPOSE) ksp->transpose_solve = PETSC_FALSE;
  PetscCall(MatGetSize(B, NULL, &lanes.total));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCLMG, &ours));
  error = ours && lanes.total >= FEWEST_COLUMNS && !NeedsWholeSolves(ksp) ? SolveInLanes(&lanes) : SolveInTurn(&lanes);
  for (int l = 0; l < COLUMNS; l++) PetscCall(KSPDestroy(&lanes.lane[l]));
  PetscCall(error);
  PetscCheck(MATSOLVE_CHECKS_REASON || !ksp->errorifnotconverged || ksp->reason > 0, PetscObjectComm((PetscObject)ksp), PETSC_ERR_NOT_CONVERGED,
             "KSPMatSolve() has not converged, reason %s", KSPConvergedReasons[ksp->reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
