/*
   The system that KSPLMG works on. It takes one that the PC offers in its own kernels, for as long as their rounding does not show. Otherwise it
   has the KSP's operator and PC as they are, transposed if the solve is, and with the rows weighted if the residual's norm hides some of them.
*/
#include "ksp/impls/lmg/runs.h"

static PetscErrorCode Multiply(void *context, Field *x, Field *y, PETSC_UNUSED Tape *tape)
{
  const KSP      ksp  = context;
  const KSP_LMG *data = ksp->data;

  PetscFunctionBegin;
  PetscCall(KSP_MatMult(ksp, data->exact.A, x->vec, y->vec));
  if (data->weights) PetscCall(VecPointwiseMult(y->vec, y->vec, data->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(void *context, Field *r, Field *z, PETSC_UNUSED Tape *tape)
{
  const KSP      ksp  = context;
  const KSP_LMG *data = ksp->data;

  PetscFunctionBegin;
  if (data->weights) PetscCall(VecPointwiseDivide(ksp->work[0], r->vec, data->weights));
  PetscCall(KSP_PCApply(ksp, data->weights ? ksp->work[0] : r->vec, z->vec));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Precondition() of the operands of several solves at once, through the dense matrices of a grid */
PetscErrorCode SystemsPreconditionExact(Grid *through, PetscInt count, const KSP solves[])
{
  Vec column;

  PetscFunctionBegin;
  PetscCall(HoldMatrix(((KSP_LMG *)solves[0]->data)->exact.A, &through->A));
  through->comm = PetscObjectComm((PetscObject)solves[0]);
  PetscCall(GridReserveDense(through, count));
  for (PetscInt s = 0; s < count; s++) {
    const KSP_LMG *data = solves[s]->data;

    PetscCall(MatDenseGetColumnVecWrite(through->dense[0], s, &column));
    PetscCall(data->weights ? VecPointwiseDivide(column, data->run.from->vec, data->weights) : VecCopy(data->run.from->vec, column));
    PetscCall(MatDenseRestoreColumnVecWrite(through->dense[0], s, &column));
  }
  PetscCall(PCMatApply(solves[0]->pc, through->dense[0], through->dense[1]));
  for (PetscInt s = 0; s < count; s++) {
    const Vec z = ((KSP_LMG *)solves[s]->data)->run.to->vec;

    PetscCall(MatDenseGetColumnVecRead(through->dense[1], s, &column));
    PetscCall(VecCopy(column, z));
    PetscCall(MatDenseRestoreColumnVecRead(through->dense[1], s, &column));
    PetscCall(KSP_RemoveNullSpace(solves[s], z));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemMakeExact(KSP ksp)
{
  KSP_LMG *data = ksp->data;
  Mat      A;

  PetscFunctionBegin;
  GridRestoreField(data->system.grid, &data->cg.direction);
  data->cg.rho = 0;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(HoldMatrix(A, &data->exact.A));
  data->exact.comm          = PetscObjectComm((PetscObject)ksp);
  data->exact.kernels       = &GenericKernels;
  data->exact.scale         = 1;
  data->system.grid         = &data->exact;
  data->system.context      = ksp;
  data->system.multiply     = Multiply;
  data->system.precondition = Precondition;
  data->system.floor        = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A real symmetric system is its own transpose. Whether a Hermitian one is definite, CG's steps will tell. */
PetscErrorCode SystemChoose(KSP ksp)
{
  KSP_LMG *data = ksp->data;

  PetscFunctionBegin;
  PetscCall(VecDestroy(&data->weights));
  data->goal   = 0;
  data->system = (System){0};
  PetscTryMethod(ksp->pc, "PCLMGOfferSystem_C", (PC, System *), (ksp->pc, &data->system));
  data->cg = (Conjugates){.usable = data->system.hermitian};
  if (!data->system.grid || (ksp->transpose_solve && (PetscDefined(USE_COMPLEX) || !data->system.hermitian))) PetscCall(SystemMakeExact(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 1 / |a_ii|, or 0 where there is no diagonal; NULL if neither matrix has a diagonal to give */
static PetscErrorCode CreateRowScales(KSP ksp, Vec *scales)
{
  Mat       matrices[2];
  PetscBool known = PETSC_FALSE;

  PetscFunctionBegin;
  *scales = NULL;
  PetscCall(KSPGetOperators(ksp, &matrices[0], &matrices[1]));
  for (int m = 0; m < 2 && !known; m++) {
    PetscCall(MatHasOperation(matrices[m], MATOP_GET_DIAGONAL, &known));
    if (!known) continue;
    PetscCall(VecDuplicate(ksp->work[0], scales));
    PetscCall(MatGetDiagonal(matrices[m], *scales));
    PetscCall(VecAbs(*scales));
    PetscCall(VecReciprocal(*scales));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  For a true residual that has passed the test. Penalty rows, or rows of very unlike size, swamp its norm. So with each row over its diagonal it
  must have fallen as far but for two digits, or to the solution's round-off. If not, CG goes on by the missing digits, once. After that, and
  under GMRES, the rows get weights under which a norm of 1 passes both tests.
*/
PetscErrorCode SystemJudgeRows(KSP ksp, PetscBool *solved)
{
  const PetscReal slack = 100;
  KSP_LMG        *data  = ksp->data;
  PetscReal       load, scaled[2], size;
  Vec             scales = NULL, work;

  PetscFunctionBegin;
  *solved = PETSC_TRUE;
  PetscCall(VecNorm(ksp->vec_rhs, NORM_2, &load));

  const PetscReal allowed = PetscMax(PetscMax(ksp->rtol * load, ksp->abstol), ksp->rnorm);

  if (load > 0 && (data->system.spread == 0 || data->system.spread * ksp->rnorm > slack * allowed)) PetscCall(CreateRowScales(ksp, &scales));
  if (!scales) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(scales, &work));
  for (int v = 0; v < 2; v++) {
    PetscCall(VecPointwiseMult(work, scales, v ? ksp->work[0] : ksp->vec_rhs));
    PetscCall(VecNorm(work, NORM_2, &scaled[v]));
  }
  PetscCall(VecDestroy(&work));
  PetscCall(VecNorm(ksp->vec_sol, NORM_2, &size));

  const PetscReal limit = PetscMax(slack * allowed / load * scaled[0], 100 * PETSC_MACHINE_EPSILON * size);

  *solved = (PetscBool)(scaled[1] <= limit);
  if (!*solved && data->cg.usable && data->goal == 0) data->goal = 0.1 * ksp->rnorm * limit / scaled[1];
  else if (!*solved && !data->weights) {
    PetscCall(VecScale(scales, 10 / limit));
    PetscCall(VecShift(scales, 1 / allowed));
    PetscCall(SystemMakeExact(ksp));
    PetscCall(PetscObjectReference((PetscObject)scales));
    data->weights   = scales;
    data->goal      = 1;
    data->cg.usable = PETSC_FALSE;
  }
  PetscCall(VecDestroy(&scales));
  PetscFunctionReturn(PETSC_SUCCESS);
}
