/* Reads a level's solvers as the cycle will run them, and damps them. */
#include "mg/multigrid.h"

static PetscErrorCode IsGaussSeidel(PC pc, PetscBool *plain)
{
  MatSORType type;
  PetscReal  omega;
  PetscInt   its, local;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSOR, plain));
  if (!*plain) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCSORGetSymmetric(pc, &type));
  PetscCall(PCSORGetOmega(pc, &omega));
  PetscCall(PCSORGetIterations(pc, &its, &local));
  *plain = (PetscBool)(type == SOR_LOCAL_SYMMETRIC_SWEEP && omega == 1 && its == 1 && local == 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factors are known only by the type that the cycle asked for */
static PetscErrorCode ReadPreconditioner(SmootherKind kind, const SolverType *asked, Preconditioner *B)
{
  PetscBool    none, blocks, factors, sweeps, jacobi, absolute = PETSC_FALSE;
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
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCBJACOBI, &factors));
  PetscCall(IsGaussSeidel(pc, &sweeps));
  if (jacobi) {
    PetscCall(PCJacobiGetType(pc, &type));
    PetscCall(PCJacobiGetUseAbs(pc, &absolute));
  }
  B->kind = none ? B_IDENTITY : jacobi && type == PC_JACOBI_DIAGONAL && !absolute ? B_JACOBI : blocks ? B_BLOCK_JACOBI : sweeps ? B_GAUSS_SEIDEL : B_PC;
  if (factors && asked->inner) B->kind = strcmp(asked->inner, PCICC) != 0 ? B_ILU : B_ICC;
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

static PetscErrorCode ReadSmoother(const CycleSpec *cycle, Level *level, Side side, PetscInt iterations)
{
  Smoother *smoother = &level->smoother[side];
  PCSide    pcside;

  PetscFunctionBegin;
  PetscCall(ReadPreconditioner(level->shape.kind, &cycle->smoother[level->depth][side], &smoother->B));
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
    PetscCall(ReadSmoother(&mg->cycle, level, side, iterations[side]));
    if (!linear[side] && mg->nonlinear < 0) mg->nonlinear = level->depth;
    if (linear[side] || level->shape.kind == SMOOTHER_GMRES) PetscCall(SolverFindAdjoint(ksp[side], &mg->adjoint));
    else mg->adjoint = PETSC_FALSE;
  }
  PetscCall(AreMirrored(ksp, &mirrored));
  mg->mirrored = (PetscBool)(mg->mirrored && mirrored && linear[PRE] && iterations[PRE] == iterations[POST]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A bound on the eigenvalues of B A that needs no estimate, or 0. Gauss-Seidel's on a definite matrix are at most 1, and under 2 between large
  parts on several ranks; small parts are nearer to Jacobi. An incomplete factorisation of an M-matrix converges too, and the ladder tries its own. Other sweeps are the user's business.
*/
static PetscErrorCode BoundByKind(const Level *level, const Preconditioner *B, PetscBool hermitian, PetscReal *radius, PetscBool *sharp)
{
  PetscMPIInt ranks;
  PC          pc;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(level->grid.comm, &ranks));
  PetscCall(KSPGetPC(B->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSOR, sharp));
  *radius = 0;
  if (B->kind == B_JACOBI) {
    /* Gershgorin's bound is sharp for an M-matrix, at 2, and far too high for elasticity */
    *radius = level->survey.gershgorin;
    *sharp  = (PetscBool)(*radius > 0 && *radius <= 2.5);
  } else if (B->kind == B_GAUSS_SEIDEL && hermitian) {
    *sharp  = (PetscBool)(ranks == 1 || level->survey.rows > PER_RANK * ranks);
    *radius = !*sharp ? 0 : ranks == 1 ? 1 : 1.9;
  } else if (B->kind == B_ILU) *sharp = PETSC_TRUE;
  else if (!*sharp && level->survey.largest > 0 && level->survey.positive == 0 && level->survey.deficient == 0)
    PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, sharp, PCILU, PCICC, PCBJACOBI, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The damping puts the largest eigenvalue of B A at 4/3 or below, which is Jacobi's 2/3 on a Laplacian. A stronger B has most of its
  eigenvalues near 1, and loses by that, so it is damped only if it would come near to diverging. That does not hold for waves.
*/
static PetscErrorCode Damp(const Multigrid *mg, Level *level, Smoother *smoother)
{
  Preconditioner *B         = &smoother->B;
  const PetscBool strong    = (PetscBool)((B->kind == B_PC || B->kind == B_GAUSS_SEIDEL || IsFactors(B)) && !mg->coarsening.variant.indefinite);
  const PetscBool hermitian = mg->coarsening.hermitian;
  PetscReal       radius    = 0;
  PetscBool       sharp     = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(BoundByKind(level, B, hermitian, &radius, &sharp));
  if (smoother->damped) {
    if (!sharp) PetscCall(LevelBoundSpectrum(level, B, hermitian, radius, &radius));
    PetscCall(KSPRichardsonSetScale(B->ksp, radius > (strong ? 2 : 4.0 / 3.0) ? 4 / (3 * radius) : 1));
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
  PetscCall(Damp(mg, level, pre));
  if (!level->coarser) PetscFunctionReturn(PETSC_SUCCESS);
  if (post->B.ksp != pre->B.ksp) PetscCall(Damp(mg, level, post));
  else {
    post->B.scale = pre->B.scale;
    post->reach   = pre->reach;
  }
  if (post->B.scale != pre->B.scale) mg->mirrored = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
