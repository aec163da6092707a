/* Gives levels of lmg's making the answer to new values that plan/ladder.c decides on. */
#include "lmgimpl.h"

PetscErrorCode WearReset(Wear *wear)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&wear->diagonal));
  PetscCall(VecDestroy(&wear->probe));
  PetscCall(VecDestroy(&wear->response));
  *wear = (Wear){.last = ANSWER_REBUILD};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stale parts stay only where a solve's outcome can be seen, and under the built-in weights, whose bounds leave room */
static PetscBool MayAge(const PC_LMG *lmg)
{
  return (PetscBool)((lmg->position.free || lmg->position.named) && !lmg->method.hidden && !lmg->method.stationary && lmg->weights.settled);
}

/* For a smoother alone that has just been made, for a matrix that has been solved with before */
PetscErrorCode RememberSmoother(PC pc)
{
  const Mat A    = ContextOf(pc)->facts.A;
  Wear     *wear = &ContextOf(pc)->wear;

  PetscFunctionBegin;
  if (wear->probe) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(A, &wear->probe, &wear->response));
  PetscCall(VecDuplicate(wear->response, &wear->diagonal));
  PetscCall(FillWithNoise(wear->probe, 0));
  PetscCall(MatMult(A, wear->probe, wear->response));
  PetscCall(GetDiagonal(A, wear->diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The facts would cost as much as a solve, so one product tells how far the rows have moved. A NaN fails that test too. */
PetscErrorCode KeepSmoother(PC pc, PetscBool may, PetscBool *kept)
{
  PC_LMG   *lmg   = ContextOf(pc);
  Wear     *wear  = &lmg->wear;
  PetscReal drift = (PetscReal)INFINITY, norm;
  Vec       change;

  PetscFunctionBegin;
  if (may && MayAge(lmg) && wear->probe) {
    PetscCall(CheckAssembled(PetscObjectComm((PetscObject)pc), pc->pmat));
    PetscCall(VecDuplicate(wear->response, &change));
    PetscCall(MatResidual(pc->pmat, wear->response, wear->probe, change));
    PetscCall(VecPointwiseDivide(change, change, wear->diagonal));
    PetscCall(VecNorm(change, NORM_2, &norm));
    if (!PetscIsInfOrNanReal(norm)) PetscCall(VecNorm(change, NORM_INFINITY, &drift));
    PetscCall(VecDestroy(&change));
  }
  *kept = KeepsSmoother(&lmg->facts, wear, drift);
  if (*kept) wear->last = ANSWER_KEEP;
  /* Until the levels are dropped, as they are for any other answer */
  if (*kept) PetscCall(KSPSetReusePreconditioner(lmg->mg->level->smoother[PRE].B.ksp, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Infinite before the first refresh, since a single solve keeps no diagonal */
static PetscErrorCode MeasureDrift(const Wear *wear, Vec diagonal, PetscReal *drift)
{
  const PetscScalar *now, *then;
  PetscInt           n;

  PetscFunctionBegin;
  *drift = wear->diagonal ? 1 : (PetscReal)INFINITY;
  if (!wear->diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(diagonal, &n));
  PetscCall(VecGetArrayRead(diagonal, &now));
  PetscCall(VecGetArrayRead(wear->diagonal, &then));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal ratio = 1 + Magnitude(now[i] - then[i]) / PetscMin(Magnitude(now[i]), Magnitude(then[i]));

    *drift = PetscMax(*drift, ratio);
  }
  PetscCall(VecRestoreArrayRead(wear->diagonal, &then));
  PetscCall(VecRestoreArrayRead(diagonal, &now));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, drift, 1, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)diagonal)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A change in the shape of a row is caught here, before any solve. After a refresh the multigrid is still to be set up, and after a rebuild to be made. */
PetscErrorCode TakeNewValues(PC pc, Answer *answer)
{
  PC_LMG          *lmg    = ContextOf(pc);
  const Facts     *facts  = &lmg->facts;
  const GivenLevel finest = {facts->A, facts->A, .survey = &facts->survey};
  const Hierarchy *h      = &lmg->mg->hierarchy;
  Wear            *wear   = &lmg->wear;
  PetscBool        stale  = PETSC_FALSE, fits;
  PetscReal        drift;
  Vec              diagonal = NULL;

  PetscFunctionBegin;
  *answer = lmg->position.step == STEP_SMOOTHER ? ANSWER_REBUILD : ANSWER_REFRESH;
  if (MayAge(lmg) && h->levels > 1 && h->shapes->shares && !h->weight) {
    PetscCall(MatCreateVecs(facts->A, &diagonal, NULL));
    PetscCall(GetDiagonal(facts->A, diagonal));
    PetscCall(MeasureDrift(wear, diagonal, &drift));
    /* Coarse levels must carry waves of the very same length */
    *answer = AnswerNewValues(facts, wear, facts->waves ? (PetscReal)INFINITY : drift);
  }
  if (*answer == ANSWER_KEEP || *answer == ANSWER_RENEW) {
    PetscCall(RowShapesFit(h->shapes, facts->A, &facts->survey, &fits));
    if (!fits) *answer = ANSWER_REBUILD;
  }
  /* The levels hold a matrix that was copied or replaced, and only a renewal brings them the new one */
  if (*answer == ANSWER_KEEP && (facts->A != h->A[0] || lmg->mg->level->grid.kernels == &GenericKernels)) *answer = ANSWER_RENEW;
  if (*answer == ANSWER_RENEW) PetscCall(MultigridRenewFinest(lmg->mg, &finest));
  if (*answer == ANSWER_REFRESH) PetscCall(MultigridRefresh(lmg->mg, &finest, &stale));
  if (stale || (*answer == ANSWER_RENEW && lmg->mg->failed)) *answer = ANSWER_REBUILD;
  wear->last    = *answer;
  wear->renewed = (PetscBool)(*answer == ANSWER_RENEW);
  if (*answer == ANSWER_REFRESH) {
    PetscCall(VecDestroy(&wear->diagonal));
    PetscCall(PetscObjectReference((PetscObject)diagonal));
    wear->diagonal             = diagonal;
    wear->gershgorin           = facts->survey.gershgorin;
    wear->pace[ANSWER_REFRESH] = wear->lost[ANSWER_REFRESH] = 0;
  }
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}
