/* The default solvers of the levels. All are set before PCMG reads -mg_levels_* and -mg_coarse_*, which therefore override them. */
#include <petsc/private/kspimpl.h>
#include "lmgimpl.h"

/* Richardson's scale until set-up knows better. No user types these digits, so they tell that the choice is still the library's. */
#define UNDAMPED_YET 0.6666661
#define SWEEPS       2
#define CONVECTIVE   0.02 /* the skew part of the coarsest level, relative to its diagonal, from which the flow matters */
#define DOMINATED    2.5  /* Gershgorin's bound up to which Gauss-Seidel is trusted; it is 2 for an upwind scheme */

static PetscErrorCode SetFixedCount(KSP ksp, KSPType type, PCType pctype, PetscInt iterations)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPSetType(ksp, type));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_NONE));
  PetscCall(KSPSetConvergenceTest(ksp, KSPConvergedSkip, NULL, NULL));
  PetscCall(KSPSetTolerances(ksp, ksp->rtol, ksp->abstol, ksp->divtol, iterations));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, pctype));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetJacobi(KSP ksp, PetscInt sweeps, PetscReal scale)
{
  PetscFunctionBegin;
  PetscCall(SetFixedCount(ksp, KSPRICHARDSON, PCJACOBI, sweeps));
  PetscCall(KSPRichardsonSetScale(ksp, scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCLMGSetDefaultSmoothers(PC pc)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < PetscMax(ParentOf(pc)->nlevels - 1, 1); depth++) {
    KSP ksp = ParentLevel(pc, depth)->smoothd;

    if (ksp) PetscCall(SetJacobi(ksp, lmg->source == PC_LMG_HIERARCHY_AGGREGATION ? AggregationSweeps(depth) : SWEEPS, UNDAMPED_YET));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rule of Elman, Ernst and O'Leary as Wang and Luo use it: Jacobi while k h <= 0.5, then GMRES(4), once before and twice after */
PetscErrorCode PCLMGSetWaveSmoothers(PC pc)
{
  const PetscInt levels = ParentOf(pc)->nlevels, restart = 4;
  PetscReal      kh = ContextOf(pc)->settings.resolution;

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < levels; depth++) {
    const PetscBool coarsest = (PetscBool)(depth == levels - 1);
    KSP             ksp[2]   = {ParentLevel(pc, depth)->smoothd, NULL};

    if (!coarsest) PetscCall(PCMGGetSmootherUp(pc, levels - 1 - depth, &ksp[POST]));
    for (Side side = PRE; side <= POST && ksp[side]; side++) {
      if (ldexp(kh, (int)depth) <= 0.5) PetscCall(SetJacobi(ksp[side], coarsest ? 2 : 1, 2.0 / 3.0));
      else {
        PetscCall(SetFixedCount(ksp[side], KSPGMRES, PCNONE, restart * (coarsest ? 3 : side == POST ? 2 : 1)));
        PetscCall(KSPGMRESSetRestart(ksp[side], restart));
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The root mean square of D^-1/2 (A - A^T) D^-1/2 on noise */
static PetscErrorCode MeasureSkew(Mat A, PetscReal *skew)
{
  Vec      x, scaling, product, transposed;
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(MatCreateNoise(A, -1, 1, &(PetscInt){0}, &x));
  PetscCall(MatCreateVecs(A, &transposed, &product));
  PetscCall(MatCreateVecs(A, &scaling, NULL));
  PetscCall(MatMult(A, x, product));
  PetscCall(MatMultTranspose(A, x, transposed));
  PetscCall(VecAXPY(product, -1, transposed));
  PetscCall(MatGetDiagonal(A, scaling));
  PetscCall(VecSqrtAbs(scaling));
  PetscCall(VecPointwiseDivide(product, product, scaling));
  PetscCall(VecNorm(product, NORM_2, skew));
  PetscCall(VecGetSize(x, &size));
  *skew /= PetscSqrtReal((PetscReal)size);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&scaling));
  PetscCall(VecDestroy(&product));
  PetscCall(VecDestroy(&transposed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Jacobi carries an error one cell a sweep, and symmetric Gauss-Seidel a long way downstream. The coarsest level tells whether there
  is a flow: convection grows against diffusion from level to level, while Dirichlet rows that kept their columns are gone by then.
  A nonsymmetric system needs no dominant diagonal for it, as PCSOR solves for the unknowns of a node together.
*/
PetscErrorCode PCLMGSetConvectionSmoothers(PC pc, const Survey *finest)
{
  const Hierarchy *h = &ContextOf(pc)->hierarchy;
  PetscReal        skew;
  PetscInt         bs;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(h->A[0], &bs));
  if (h->levels == 1 || (bs == 1 && finest->gershgorin > DOMINATED)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureSkew(h->A[h->levels - 1], &skew));
  for (PetscInt depth = 0; skew > CONVECTIVE && depth + 1 < h->levels; depth++) {
    const KSP ksp[2] = {ParentLevel(pc, depth)->smoothd, ParentLevel(pc, depth)->smoothu};

    for (Side side = PRE; side <= POST; side++) {
      PetscBool richardson, jacobi;

      PetscCall(PetscObjectTypeCompare((PetscObject)ksp[side], KSPRICHARDSON, &richardson));
      PetscCall(PetscObjectTypeCompare((PetscObject)ksp[side]->pc, PCJACOBI, &jacobi));
      if (richardson && jacobi) PetscCall(PCSetType(ksp[side]->pc, PCSOR));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The PC that factors the coarsest level, or NULL if the user has chosen another solver */
static PetscErrorCode GetFactorPC(KSP ksp, PC *factor)
{
  PetscBool blocks, redundant;
  KSP      *inner = &ksp;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, factor));
  PetscCall(PetscObjectTypeCompare((PetscObject)*factor, PCBJACOBI, &blocks));
  PetscCall(PetscObjectTypeCompare((PetscObject)*factor, PCREDUNDANT, &redundant));
  if (blocks) {
    PetscCall(PCSetUp(*factor));
    PetscCall(PCBJacobiGetSubKSP(*factor, NULL, NULL, &inner));
  }
  if (redundant) PetscCall(PCRedundantGetKSP(*factor, inner));
  PetscCall(KSPGetPC(*inner, factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* LU on the one rank that holds the coarsest level, which needs no messages, or else on a copy on each */
PetscErrorCode PCLMGSetCoarsestSolver(PC pc)
{
  const Hierarchy *h   = &ContextOf(pc)->hierarchy;
  KSP              ksp = ParentLevel(pc, h->levels - 1)->smoothd;
  PC               coarse, factor;
  PetscLayout      layout;
  PetscInt         holders = 0;
  PetscBool        method, preconditioner;

  PetscFunctionBegin;
  /* Any other solver than PCMG's default, or those below, is the user's */
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &method, KSPPREONLY, KSPRICHARDSON, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp->pc, &preconditioner, PCLU, PCREDUNDANT, PCBJACOBI, PCJACOBI, ""));
  if (!method || !preconditioner) PetscFunctionReturn(PETSC_SUCCESS);
  if (!h->direct) {
    PetscCall(SetJacobi(ksp, SWEEPS, UNDAMPED_YET));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetLayouts(h->A[h->levels - 1], &layout, NULL));
  for (PetscMPIInt rank = 0; rank < layout->size; rank++) holders += layout->range[rank + 1] > layout->range[rank];
  PetscCall(SetFixedCount(ksp, KSPPREONLY, layout->size == 1 ? PCLU : holders > 1 ? PCREDUNDANT : PCBJACOBI, 1));
  /* The only level has the smoothers' prefix, but their options are not meant for a direct solve */
  if (h->levels == 1) {
    PetscCall(KSPSetOptionsPrefix(ksp, ((PetscObject)pc)->prefix));
    PetscCall(KSPAppendOptionsPrefix(ksp, "mg_coarse_"));
  }
  PetscCall(KSPGetPC(ksp, &coarse));
  PetscCall(GetFactorPC(ksp, &factor));
  PetscCall(PCSetType(factor, PCLU));
  PetscCall(PCFactorSetShiftType(factor, MAT_SHIFT_INBLOCKS));
  if (factor != coarse) PetscCall(PCSetFromOptions(factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pivot that is only round-off is replaced by a large one. That pins one unknown of a singular matrix, and leaves a bounded inverse. */
PetscErrorCode PCLMGSetPivotFloor(PC pc)
{
  const Hierarchy *h = &ContextOf(pc)->hierarchy;
  Survey           survey;
  PC               factor;
  Vec              diagonal;
  PetscScalar      trace;

  PetscFunctionBegin;
  PetscCall(MatSurvey(h->A[h->levels - 1], &survey));
  PetscCall(MatCreateVecs(h->A[h->levels - 1], &diagonal, NULL));
  PetscCall(MatGetDiagonal(h->A[h->levels - 1], diagonal));
  PetscCall(VecSum(diagonal, &trace));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(GetFactorPC(ParentLevel(pc, h->levels - 1)->smoothd, &factor));
  if (!survey.rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFactorSetZeroPivot(factor,
                                 PetscMin(PetscMax(h->noise, 1e3 * PETSC_MACHINE_EPSILON * (PetscReal)survey.rows * survey.smallest), 1e-3 * survey.smallest)));
  PetscCall(PCFactorSetShiftAmount(factor, PetscRealPart(trace) < 0 ? -survey.largest : survey.largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest eigenvalue of B A, from a few GMRES steps, with the margin that such an estimate needs */
static PetscErrorCode EstimateRadius(KSP smoother, PetscReal *radius)
{
  enum {
    STEPS = 10
  };
  KSP       ksp;
  Mat       A;
  Vec       b, x;
  PetscReal real[STEPS], imaginary[STEPS];
  PetscInt  count;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(smoother, &A, NULL));
  PetscCall(MatCreateNoise(A, 1, 1, &(PetscInt){0}, &b));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)smoother), &ksp));
  /* A solve reads some options even unasked, and the application's are not meant for this one */
  PetscCall(KSPSetOptionsPrefix(ksp, "pc_lmg_estimate_"));
  PetscCall(KSPSetPC(ksp, smoother->pc));
  PetscCall(KSPSetType(ksp, KSPGMRES));
  PetscCall(KSPSetTolerances(ksp, 1e-10, 0, ksp->divtol, STEPS));
  PetscCall(KSPSetComputeEigenvalues(ksp, PETSC_TRUE));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPComputeEigenvalues(ksp, STEPS, real, imaginary, &count));
  *radius = 0;
  for (PetscInt i = 0; i < count; i++) *radius = PetscMax(*radius, 1.1 * PetscHypotReal(real[i], imaginary[i]));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Fills in a Richardson smoother's scale and reach. Unless the user set the scale, it puts the largest eigenvalue of B A at 4/3 or
  below: that is Jacobi's 2/3 on a Laplacian, and no damping for Gauss-Seidel.
*/
PetscErrorCode PCLMGDampSmoother(PC pc, const Level *level, Side side, Smoother *smoother)
{
  Preconditioner *B    = &smoother->B;
  PetscReal      *last = &ContextOf(pc)->damping[level->depth][side], radius = B->kind == B_JACOBI ? level->survey.gershgorin : 0;
  PetscBool       sor;

  PetscFunctionBegin;
  B->scale = RichardsonData(B->ksp)->scale;
  PetscCall(PetscObjectTypeCompare((PetscObject)B->ksp->pc, PCSOR, &sor));
  if (B->scale == UNDAMPED_YET || B->scale == *last) {
    PetscReal estimate = radius;

    /* Gershgorin's bound is sharp for an M-matrix, and far too high for elasticity */
    if (!sor && (radius == 0 || radius > 2.5)) PetscCall(EstimateRadius(B->ksp, &estimate));
    if (radius == 0 || (estimate > 0 && estimate < radius)) radius = estimate;
    B->scale = *last = radius > 4.0 / 3.0 ? 4 / (3 * radius) : 1;
    PetscCall(KSPRichardsonSetScale(B->ksp, B->scale));
  }
  smoother->reach = B->scale * radius;
  PetscFunctionReturn(PETSC_SUCCESS);
}
