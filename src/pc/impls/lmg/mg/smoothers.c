/* Reads a level's solvers as the cycle will run them, and damps them. */
#include "mg/multigrid.h"

static PetscErrorCode ReadPreconditioner(SmootherKind kind, Preconditioner *B)
{
  PetscBool    none, blocks, jacobi, absolute = PETSC_FALSE;
  PCJacobiType type = PC_JACOBI_DIAGONAL;
  PC           pc;

  PetscFunctionBegin;
  PetscCall(PCDestroy(&B->transposed));
  B->kind  = B_SOLVE;
  B->scale = 1;
  if (kind != SMOOTHER_RICHARDSON && kind != SMOOTHER_GMRES) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetPC(B->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCNONE, &none));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCJACOBI, &jacobi));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCPBJACOBI, &blocks));
  if (jacobi) {
    PetscCall(PCJacobiGetType(pc, &type));
    PetscCall(PCJacobiGetUseAbs(pc, &absolute));
  }
  B->kind = none ? B_IDENTITY : jacobi && type == PC_JACOBI_DIAGONAL && !absolute ? B_JACOBI : blocks ? B_BLOCK_JACOBI : B_PC;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether post-smoothing is the transpose of pre-smoothing on a symmetric matrix, as far as their PCs tell */
static PetscErrorCode AreMirrored(const KSP ksp[SIDES], PetscBool *mirrored)
{
  const int  forward = SOR_FORWARD_SWEEP | SOR_LOCAL_FORWARD_SWEEP, backward = SOR_BACKWARD_SWEEP | SOR_LOCAL_BACKWARD_SWEEP;
  MatSORType sweep[SIDES] = {SOR_SYMMETRIC_SWEEP, SOR_SYMMETRIC_SWEEP};
  PCType     type;
  PetscBool  sor;
  PC         pc[SIDES];

  PetscFunctionBegin;
  for (Side side = 0; side < SIDES; side++) PetscCall(KSPGetPC(ksp[side], &pc[side]));
  PetscCall(PCGetType(pc[POST], &type));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc[PRE], type, mirrored));
  PetscCall(PetscStrcmp(type, PCSOR, &sor));
  for (Side side = 0; sor && *mirrored && side < SIDES; side++) PetscCall(PCSORGetSymmetric(pc[side], &sweep[side]));
  *mirrored = (PetscBool)(*mirrored && !(sweep[PRE] & forward) == !(sweep[POST] & backward) && !(sweep[POST] & forward) == !(sweep[PRE] & backward));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSmoother(Level *level, Side side, PetscInt iterations)
{
  Smoother *smoother = &level->smoother[side];
  PCSide    pcside;

  PetscFunctionBegin;
  PetscCall(ReadPreconditioner(level->shape.kind, &smoother->B));
  if (smoother->B.kind == B_JACOBI) PetscCall(SurveyCheckDiagonal(level->grid.comm, &level->survey, level->depth));
  level->shape.sweeps[side] = level->shape.kind == SMOOTHER_RICHARDSON ? iterations : PetscMin(iterations, 1);
  if (level->shape.kind != SMOOTHER_GMRES) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetPCSide(smoother->B.ksp, &pcside));
  PetscCall(KSPGMRESGetRestart(smoother->B.ksp, &smoother->restart));
  smoother->restart         = PetscMax(1, PetscMin(smoother->restart, iterations));
  smoother->iterations      = iterations;
  smoother->left            = (PetscBool)(pcside == PC_LEFT);
  level->shape.sweeps[side] = (iterations + smoother->restart - 1) / smoother->restart;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills in the level's shape, and clears what it denies the whole cycle: linearity, symmetry and an adjoint */
PetscErrorCode LevelReadSmoothers(Multigrid *mg, Level *level)
{
  const KSP    ksp[SIDES] = {level->smoother[PRE].B.ksp, level->smoother[level->coarser ? POST : PRE].B.ksp};
  SmootherKind kind[SIDES];
  PetscBool    linear[SIDES], mirrored;
  PetscInt     iterations[SIDES];

  PetscFunctionBegin;
  for (Side side = 0; side < SIDES; side++) {
    PetscCall(SolverClassify(ksp[side], (PetscBool)!level->coarser, &kind[side], &linear[side]));
    PetscCall(KSPGetTolerances(ksp[side], NULL, NULL, NULL, &iterations[side]));
  }
  level->shape = (LevelShape){.kind = kind[PRE] == kind[POST] ? kind[PRE] : SMOOTHER_KSP};
  for (Side side = 0; side < SidesOf(level); side++) {
    PetscCall(ReadSmoother(level, side, iterations[side]));
    if (!linear[side] && mg->nonlinear < 0) mg->nonlinear = level->depth;
    if (linear[side] || level->shape.kind == SMOOTHER_GMRES) PetscCall(SolverFindAdjoint(ksp[side], &mg->adjoint));
    else mg->adjoint = (Adjoint){PETSC_FALSE, PETSC_FALSE};
  }
  PetscCall(AreMirrored(ksp, &mirrored));
  mg->symmetric = (PetscBool)(mg->symmetric && mirrored && linear[PRE] && iterations[PRE] == iterations[POST]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The damping puts the largest eigenvalue of B A at 4/3 or below: that is Jacobi's 2/3 on a Laplacian, and none for Gauss-Seidel */
static PetscErrorCode Damp(Level *level, PetscBool hermitian, Smoother *smoother)
{
  const PetscReal sharp  = 2.5; /* Gershgorin's bound is sharp for an M-matrix, at 2, and far too high for elasticity */
  Preconditioner *B      = &smoother->B;
  PetscReal       radius = B->kind == B_JACOBI ? level->survey.gershgorin : 0;
  PetscBool       sor;
  PC              pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(B->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSOR, &sor));
  if (smoother->damped) {
    if (!sor && (radius == 0 || radius > sharp)) PetscCall(LevelBoundSpectrum(level, B, hermitian, radius, &radius));
    PetscCall(KSPRichardsonSetScale(B->ksp, radius > 4.0 / 3.0 ? 4 / (3 * radius) : 1));
  }
  B->scale        = SolverScale(B->ksp);
  smoother->reach = B->scale * radius;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills in the scale and the reach of Richardson smoothers */
PetscErrorCode LevelDampSmoothers(Multigrid *mg, Level *level)
{
  Smoother *pre = &level->smoother[PRE], *post = &level->smoother[POST];

  PetscFunctionBegin;
  if (level->shape.kind != SMOOTHER_RICHARDSON) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Damp(level, mg->coarsening.hermitian, pre));
  if (!level->coarser) PetscFunctionReturn(PETSC_SUCCESS);
  if (post->B.ksp != pre->B.ksp) PetscCall(Damp(level, mg->coarsening.hermitian, post));
  else {
    post->B.scale = pre->B.scale;
    post->reach   = pre->reach;
  }
  if (post->B.scale != pre->B.scale) mg->symmetric = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
