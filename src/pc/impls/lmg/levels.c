/* Reads PCMG's levels into the learnable cycle's, and chooses the kernels. */
#include <petsc/private/kspimpl.h>
#include "lmgimpl.h"

#define FEW_ITERATIONS  100   /* a coarsest solver with at most this many is a smoother, whatever its tolerance */
#define TIGHT           1e-10 /* a coarsest solver with this tolerance counts as exact */
#define STORABLE        1e60  /* the widest ratio of diagonal entries that single-precision matrices hold */
#define NARROWABLE      1e11  /* and that single-precision vectors bear: islands of contrast 1e10 cost CG iterations, and 1e12 its accuracy */
#define NARROW_SINGULAR 1e5   /* the same for a singular matrix, where their round-off makes the system inconsistent */
#define UNSCALED        1e6   /* a matrix with entries within this factor of 1 is stored as it is */

static PetscErrorCode IsOneOf(void *object, const char first[], const char second[], PetscBool *match)
{
  return PetscObjectTypeCompareAny((PetscObject)object, match, first, second, "");
}

static PetscErrorCode ReadKind(KSP ksp, PetscBool coarsest, SmootherKind *kind, PetscBool *linear)
{
  const PetscBool fixed = (PetscBool)(ksp->normtype == KSP_NORM_NONE || ksp->converged == KSPConvergedSkip || (coarsest && ksp->max_it <= FEW_ITERATIONS));
  PetscBool       richardson, gmres, preonly, chebyshev, nested;
  PetscInt        restart = 0;

  PetscFunctionBegin;
  PetscCall(IsOneOf(ksp, KSPRICHARDSON, "", &richardson));
  PetscCall(IsOneOf(ksp, KSPGMRES, KSPFGMRES, &gmres));
  PetscCall(IsOneOf(ksp, KSPPREONLY, "none", &preonly));
  PetscCall(IsOneOf(ksp, KSPCHEBYSHEV, "", &chebyshev));
  PetscCall(IsOneOf(ksp->pc, PCKSP, "", &nested));
  if (gmres) PetscCall(KSPGMRESGetRestart(ksp, &restart));
  if (richardson && fixed && !RichardsonData(ksp)->selfscale && !nested) *kind = SMOOTHER_RICHARDSON;
  else if (gmres && fixed && PetscMin(restart, ksp->max_it) <= MAX_KRYLOV && !nested) *kind = SMOOTHER_GMRES;
  else *kind = coarsest && (preonly || (!fixed && ksp->rtol <= TIGHT)) ? SMOOTHER_DIRECT : SMOOTHER_KSP;
  *linear = (PetscBool)(!nested && (*kind == SMOOTHER_RICHARDSON || *kind == SMOOTHER_DIRECT || preonly || (chebyshev && fixed)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPreconditioner(KSP ksp, SmootherKind kind, Preconditioner *B)
{
  PetscBool    none, jacobi, absolute = PETSC_FALSE;
  PCJacobiType type = PC_JACOBI_DIAGONAL;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)ksp));
  PetscCall(KSPDestroy(&B->ksp));
  PetscCall(PCDestroy(&B->transposed));
  *B = (Preconditioner){.kind = B_SOLVE, .ksp = ksp, .scale = 1};
  if (kind != SMOOTHER_RICHARDSON && kind != SMOOTHER_GMRES) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IsOneOf(ksp->pc, PCNONE, "", &none));
  PetscCall(IsOneOf(ksp->pc, PCJACOBI, "", &jacobi));
  if (jacobi) {
    PetscCall(PCJacobiGetType(ksp->pc, &type));
    PetscCall(PCJacobiGetUseAbs(ksp->pc, &absolute));
  }
  B->kind = none ? B_IDENTITY : jacobi && type == PC_JACOBI_DIAGONAL && !absolute ? B_JACOBI : B_PC;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether post-smoothing is the transpose of pre-smoothing on a symmetric matrix, as far as their settings tell */
static PetscErrorCode AreMirrored(const Level *level, PetscBool *mirrored)
{
  const Smoother *pre = &level->smoother[PRE], *post = level->coarser ? &level->smoother[POST] : pre;
  MatSORType      sweep[2] = {SOR_SYMMETRIC_SWEEP, SOR_SYMMETRIC_SWEEP};
  PetscBool       sor;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pre->B.ksp->pc, ((PetscObject)post->B.ksp->pc)->type_name, mirrored));
  PetscCall(IsOneOf(pre->B.ksp->pc, PCSOR, "", &sor));
  for (Side side = PRE; sor && *mirrored && side <= POST; side++) PetscCall(PCSORGetSymmetric((side == PRE ? pre : post)->B.ksp->pc, &sweep[side]));
  *mirrored = (PetscBool)(*mirrored && pre->B.ksp->max_it == post->B.ksp->max_it && pre->B.scale == post->B.scale &&
                          !(sweep[PRE] & (SOR_FORWARD_SWEEP | SOR_LOCAL_FORWARD_SWEEP)) == !(sweep[POST] & (SOR_BACKWARD_SWEEP | SOR_LOCAL_BACKWARD_SWEEP)) &&
                          !(sweep[POST] & (SOR_FORWARD_SWEEP | SOR_LOCAL_FORWARD_SWEEP)) == !(sweep[PRE] & (SOR_BACKWARD_SWEEP | SOR_LOCAL_BACKWARD_SWEEP)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSmoothers(PC pc, Level *level)
{
  PC_LMG        *lmg    = ContextOf(pc);
  const KSP      ksp[2] = {ParentLevel(pc, level->depth)->smoothd, ParentLevel(pc, level->depth)->smoothu};
  const PetscInt sides  = level->coarser ? 2 : 1;
  SmootherKind   kind[2];
  PetscBool      linear[2], mirrored;

  PetscFunctionBegin;
  for (Side side = PRE; side <= POST; side++) PetscCall(ReadKind(ksp[side], (PetscBool)!level->coarser, &kind[side], &linear[side]));
  level->shape = (LevelShape){.kind = kind[PRE] == kind[POST] ? kind[PRE] : SMOOTHER_KSP};
  for (PetscInt side = PRE; side < sides; side++) {
    Smoother      *smoother   = &level->smoother[side];
    const PetscInt iterations = ksp[side]->max_it;

    PetscCall(ReadPreconditioner(ksp[side], level->shape.kind, &smoother->B));
    if (smoother->B.kind == B_JACOBI) PetscCall(SurveyCheckDiagonal(level->grid.comm, &level->survey, level->depth));
    level->shape.sweeps[side] = level->shape.kind == SMOOTHER_RICHARDSON ? iterations : PetscMin(iterations, 1);
    if (level->shape.kind == SMOOTHER_RICHARDSON) {
      if (side == POST && ksp[POST] == ksp[PRE]) {
        smoother->B.scale = level->smoother[PRE].B.scale;
        smoother->reach   = level->smoother[PRE].reach;
      } else PetscCall(PCLMGDampSmoother(pc, level, (Side)side, smoother));
    } else if (level->shape.kind == SMOOTHER_GMRES) {
      PetscCall(KSPGMRESGetRestart(ksp[side], &smoother->restart));
      smoother->restart         = PetscMax(1, PetscMin(smoother->restart, iterations));
      smoother->iterations      = iterations;
      smoother->left            = (PetscBool)(ksp[side]->pc_side == PC_LEFT);
      level->shape.sweeps[side] = (iterations + smoother->restart - 1) / smoother->restart;
    }
    if (!linear[side] && lmg->nonlinear < 0) lmg->nonlinear = level->depth;
    if (!linear[side] && level->shape.kind != SMOOTHER_GMRES) lmg->differentiable = PETSC_FALSE;
  }
  PetscCall(AreMirrored(level, &mirrored));
  if (!mirrored || !linear[PRE]) lmg->symmetric = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Hold(Mat A, Mat *holder)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)A));
  PetscCall(MatDestroy(holder));
  *holder = A;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMatrices(PC pc, Level *level, const Survey *known)
{
  const PC_MG_Levels *parent = ParentLevel(pc, level->depth);
  Grid               *grid   = &level->grid;
  Mat                 A, entries;
  PetscBool           plain;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(parent->smoothd, &A, &entries));
  PetscCall(Hold(A, &grid->A));
  PetscCall(Hold(entries, &grid->entries));
  PetscCall(Hold(level->coarser ? parent->interpolate : NULL, &grid->P));
  PetscCall(Hold(level->coarser ? parent->restrct : NULL, &grid->R));
  PetscCall(MatIsPlainAIJ(entries, &plain));
  if (known) level->survey = *known;
  else if (plain) PetscCall(MatSurvey(entries, &level->survey));
  else {
    PetscBool counted;
    MatInfo   info = {0};

    PetscCall(MatHasOperation(entries, MATOP_GETINFO, &counted));
    if (counted) PetscCall(MatGetInfo(entries, MAT_GLOBAL_SUM, &info));
    level->survey = (Survey){.nonzeros = info.nz_used, .onesigned = PETSC_TRUE, .zerorow = -1, .brokenrow = -1};
    PetscCall(MatGetSize(entries, &level->survey.rows, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of this rank's part: whether a matrix is real where it must be, and has room in 32-bit indices */
static PetscErrorCode FitsSlices(Mat A, PetscBool real, PetscBool *fits)
{
  Rows rows;

  PetscFunctionBegin;
  PetscCall(MatIsPlainAIJ(A, fits));
  if (!*fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RowsFromMat(A, &rows));
  *fits = (PetscBool)((PetscInt64)rows.own.start[rows.n] + FarBegin(&rows, rows.n) < INT32_MAX / 4);
  for (PetscInt k = 0; PetscDefined(USE_COMPLEX) && real && k < rows.own.start[rows.n]; k++)
    if (PetscImaginaryPart(rows.own.value[k]) != 0) *fits = PETSC_FALSE;
  for (PetscInt k = 0; PetscDefined(USE_COMPLEX) && real && k < FarBegin(&rows, rows.n); k++)
    if (PetscImaginaryPart(rows.far.value[k]) != 0) *fits = PETSC_FALSE;
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A direct solver of the coarsest level recovers a vector from its product, unless the matrix has lost a part of it */
static PetscErrorCode IsSingular(PC pc, PetscBool *singular)
{
  const PC_LMG *lmg      = ContextOf(pc);
  const Level  *coarsest = &lmg->mg.level[lmg->mg.levels - 1];
  Vec           x, b, recovered;
  PetscReal     norm, error;

  PetscFunctionBegin;
  *singular = lmg->hierarchy.floating;
  if (*singular || coarsest->shape.kind != SMOOTHER_DIRECT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(coarsest->grid.A, &x, &b));
  PetscCall(VecDuplicate(x, &recovered));
  PetscCall(VecSetNoise(x, 0));
  PetscCall(VecShift(x, 2));
  PetscCall(MatMult(coarsest->grid.A, x, b));
  PetscCall(KSPSolve(coarsest->smoother[PRE].B.ksp, b, recovered));
  PetscCall(VecAXPY(recovered, -1, x));
  PetscCall(VecNorm(recovered, NORM_INFINITY, &error));
  PetscCall(VecNorm(x, NORM_INFINITY, &norm));
  *singular = (PetscBool) !(error < 0.01 * norm);
  PetscCall(VecDestroy(&recovered));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scale with which the tuned kernels can hold the levels, or 0. A system's near null space is more than they protect. */
static PetscErrorCode ChooseScale(PC pc, PetscReal *scale)
{
  PC_LMG      *lmg      = ContextOf(pc);
  PetscReal    smallest = PETSC_MAX_REAL, largest = 0;
  PetscBool    unitless = PETSC_FALSE, singular = PETSC_FALSE;
  MatNullSpace modes;
  PetscInt     bs;
  int          fit = lmg->settings.kernels == PC_LMG_KERNELS_TUNED;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(lmg->mg.level->grid.entries, &bs));
  PetscCall(MatGetNearNullSpace(lmg->mg.level->grid.entries, &modes));
  fit = fit && bs == 1 && (!modes || lmg->source == PC_LMG_HIERARCHY_AGGREGATION);
  for (const Level *level = lmg->mg.level; level && fit; level = level->coarser) {
    const Mat matrices[3] = {level->grid.A, level->grid.P, level->grid.R};

    for (int m = 0; m < 3 && matrices[m]; m++) {
      PetscBool fits;

      PetscCall(FitsSlices(matrices[m], (PetscBool)(m > 0), &fits));
      fit = fit && fits;
    }
    fit = fit && level->grid.A == level->grid.entries && level->survey.zerorow < 0 && level->survey.gershgorin < 1e6;
    for (Side side = PRE; level->coarser && side <= POST; side++) fit = fit && level->smoother[side].B.kind <= B_JACOBI;
    unitless = (PetscBool)(unitless || level->smoother[PRE].B.kind == B_IDENTITY || (level->coarser && level->smoother[POST].B.kind == B_IDENTITY));
    smallest = PetscMin(smallest, level->survey.smallest);
    largest  = PetscMax(largest, level->survey.largest);
  }
  *scale = 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fit, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)pc)));
  if (!fit || largest == 0 || largest > STORABLE * smallest) PetscFunctionReturn(PETSC_SUCCESS);

  const PetscReal middle = PetscSqrtReal(smallest) * PetscSqrtReal(largest);

  /* The last scale stays while it serves, so that new values can go into the old slices */
  *scale = lmg->scale > 0 && !unitless ? lmg->scale : 1;
  if (middle > UNSCALED * *scale || middle * UNSCALED < *scale) *scale = unitless ? 0 : ldexp(1, ilogb(middle));
  if (largest > NARROW_SINGULAR * smallest) PetscCall(IsSingular(pc, &singular));
  lmg->narrowable = (PetscBool)(!singular && largest <= NARROWABLE * smallest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An aggregation level is visited twice only if it is less than half the work, so that a cycle costs a bounded multiple of its finest level */
static PetscInt CountVisits(PC pc, const Level *level)
{
  if (!level->coarser || !level->coarser->coarser) return 1;
  if (ContextOf(pc)->source == PC_LMG_HIERARCHY_AGGREGATION && 2 * level->coarser->survey.rows > level->survey.rows) return 1;
  return ParentLevel(pc, level->depth)->cycles;
}

/* `finest` is the survey of the finest level, unless its row count is negative. */
PetscErrorCode PCLMGReadLevels(PC pc, const Survey *finest, PetscBool samepattern)
{
  PC_LMG    *lmg = ContextOf(pc);
  Multigrid *mg  = &lmg->mg;
  PetscReal  scale;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LMG_Kernels, pc, 0, 0, 0));
  mg->levels          = ParentOf(pc)->nlevels;
  mg->full            = (PetscBool)(ParentOf(pc)->am == PC_MG_FULL);
  mg->repeats         = ParentOf(pc)->cyclesperpcapply;
  lmg->nonlinear      = -1;
  lmg->differentiable = PETSC_TRUE;
  lmg->symmetric      = (PetscBool)!mg->full;
  if (!samepattern) lmg->scale = 0;
  for (PetscInt depth = 0; depth < mg->levels; depth++) {
    Level *level = &mg->level[depth];

    level->depth          = depth;
    level->coarser        = depth + 1 < mg->levels ? level + 1 : NULL;
    level->grid.coarser   = level->coarser ? &level->coarser->grid : NULL;
    level->grid.comm      = PetscObjectComm((PetscObject)pc);
    level->grid.hermitian = PETSC_BOOL3_UNKNOWN;
    PetscCall(ReadMatrices(pc, level, !depth && finest->rows >= 0 ? finest : NULL));
    PetscCall(ReadSmoothers(pc, level));
  }
  PetscCall(ChooseScale(pc, &scale));

  /* Only aggregation is known to keep its patterns and its interpolations */
  const PetscBool keep = (PetscBool)(samepattern && scale == lmg->scale && lmg->source == PC_LMG_HIERARCHY_AGGREGATION);

  lmg->scale = scale;
  if (scale == 0) lmg->narrowable = PETSC_FALSE;
  for (Level *level = mg->level; level; level = level->coarser) {
    level->visits = CountVisits(pc, level);
    if (keep) continue;
    PetscCall(GridDropKernels(&level->grid));
    level->grid.kernels = &GenericKernels;
    if (scale > 0) PetscCall(GridUseTuned(&level->grid, scale, lmg->settings.portable));
  }
  for (Level *level = mg->level; level; level = level->coarser) PetscCall(level->grid.kernels->setup(&level->grid));
  PetscCall(PetscLogEventEnd(LMG_Kernels, pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
