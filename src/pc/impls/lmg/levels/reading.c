/* Reads PCMG's levels into the learnable cycle's, and gives them kernels. */
#include "levels/levels.h"

#define FEW_ITERATIONS  100   /* a coarsest solver with at most this many is a smoother, unless it was given a tolerance that it may reach */
#define USUAL           1e-5  /* PETSc's own tolerance */
#define TIGHT           1e-10 /* a coarsest solver with this tolerance counts as exact */
#define NARROWABLE      1e11  /* the widest ratio of diagonal entries that single-precision vectors bear: islands of contrast 1e12 cost CG its accuracy */
#define NARROW_SINGULAR 1e5   /* the same for a singular matrix, where their round-off makes the system inconsistent */

static PetscErrorCode IsOneOf(void *object, const char first[], const char second[], PetscBool *match)
{
  return PetscObjectTypeCompareAny((PetscObject)object, match, first, second, "");
}

/* What a level's KSP is, as the cycle sees it */
typedef struct {
  KSP          ksp;
  PC           pc;
  PetscInt     iterations, restart;
  SmootherKind kind;
  PetscBool    linear;
} Solver;

static PetscErrorCode ReadSolver(KSP ksp, PetscBool coarsest, Solver *solver)
{
  PetscBool richardson, gmres, preonly, chebyshev, nested, fixed;
  PetscReal rtol;

  PetscFunctionBegin;
  *solver = (Solver){.ksp = ksp};
  PetscCall(KSPGetPC(ksp, &solver->pc));
  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, NULL, &solver->iterations));
  PetscCall(IsOneOf(ksp, KSPRICHARDSON, "", &richardson));
  PetscCall(IsOneOf(ksp, KSPGMRES, KSPFGMRES, &gmres));
  PetscCall(IsOneOf(ksp, KSPPREONLY, "none", &preonly));
  PetscCall(IsOneOf(ksp, KSPCHEBYSHEV, "", &chebyshev));
  PetscCall(IsOneOf(solver->pc, PCKSP, "", &nested));
  if (gmres) PetscCall(KSPGMRESGetRestart(ksp, &solver->restart));
  fixed = (PetscBool)(KSPHasFixedCount(ksp) || (coarsest && solver->iterations <= FEW_ITERATIONS && (rtol == (PetscReal)USUAL || rtol <= TIGHT)));
  if (richardson && fixed && !KSPGetRichardson(ksp).selfscale && !nested) solver->kind = SMOOTHER_RICHARDSON;
  else if (gmres && fixed && PetscMin(solver->restart, solver->iterations) <= MAX_KRYLOV && !nested) solver->kind = SMOOTHER_GMRES;
  else solver->kind = coarsest && (preonly || (!fixed && rtol <= TIGHT)) ? SMOOTHER_DIRECT : SMOOTHER_KSP;
  solver->linear = (PetscBool)(!nested && (solver->kind == SMOOTHER_RICHARDSON || solver->kind == SMOOTHER_DIRECT || preonly || (chebyshev && fixed)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPreconditioner(const Solver *solver, SmootherKind kind, Preconditioner *B)
{
  PetscBool    none, blocks, jacobi, absolute = PETSC_FALSE;
  PCJacobiType type = PC_JACOBI_DIAGONAL;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)solver->ksp));
  PetscCall(KSPDestroy(&B->ksp));
  PetscCall(PCDestroy(&B->transposed));
  *B = (Preconditioner){.kind = B_SOLVE, .ksp = solver->ksp, .scale = 1};
  if (kind != SMOOTHER_RICHARDSON && kind != SMOOTHER_GMRES) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IsOneOf(solver->pc, PCNONE, "", &none));
  PetscCall(IsOneOf(solver->pc, PCJACOBI, "", &jacobi));
  PetscCall(IsOneOf(solver->pc, PCPBJACOBI, "", &blocks));
  if (jacobi) {
    PetscCall(PCJacobiGetType(solver->pc, &type));
    PetscCall(PCJacobiGetUseAbs(solver->pc, &absolute));
  }
  B->kind = none ? B_IDENTITY : jacobi && type == PC_JACOBI_DIAGONAL && !absolute ? B_JACOBI : blocks ? B_BLOCK_JACOBI : B_PC;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether post-smoothing is the transpose of pre-smoothing on a symmetric matrix, as far as their settings other than the scales tell */
static PetscErrorCode AreMirrored(const Solver solver[2], PetscBool *mirrored)
{
  const int  forward = SOR_FORWARD_SWEEP | SOR_LOCAL_FORWARD_SWEEP, backward = SOR_BACKWARD_SWEEP | SOR_LOCAL_BACKWARD_SWEEP;
  MatSORType sweep[2] = {SOR_SYMMETRIC_SWEEP, SOR_SYMMETRIC_SWEEP};
  PCType     type;
  PetscBool  sor;

  PetscFunctionBegin;
  PetscCall(PCGetType(solver[POST].pc, &type));
  PetscCall(PetscObjectTypeCompare((PetscObject)solver[PRE].pc, type, mirrored));
  PetscCall(IsOneOf(solver[PRE].pc, PCSOR, "", &sor));
  for (Side side = PRE; sor && *mirrored && side <= POST; side++) PetscCall(PCSORGetSymmetric(solver[side].pc, &sweep[side]));
  *mirrored = (PetscBool)(*mirrored && solver[PRE].linear && solver[PRE].iterations == solver[POST].iterations &&
                          !(sweep[PRE] & forward) == !(sweep[POST] & backward) && !(sweep[POST] & forward) == !(sweep[PRE] & backward));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSmoothers(PC pc, Multigrid *mg, Level *level)
{
  Solver    solver[2];
  PetscBool mirrored;

  PetscFunctionBegin;
  for (Side side = PRE; side <= POST; side++) PetscCall(ReadSolver(ParentSmoother(pc, level->depth, side), (PetscBool)!level->coarser, &solver[side]));
  level->shape = (LevelShape){.kind = solver[PRE].kind == solver[POST].kind ? solver[PRE].kind : SMOOTHER_KSP};
  for (Side side = PRE; side <= (level->coarser ? POST : PRE); side++) {
    Smoother      *smoother   = &level->smoother[side];
    const PetscInt iterations = solver[side].iterations;
    Adjoint        adjoint    = ADJOINT_NONE;
    PCSide         pcside;

    PetscCall(ReadPreconditioner(&solver[side], level->shape.kind, &smoother->B));
    if (smoother->B.kind == B_JACOBI) PetscCall(SurveyCheckDiagonal(level->grid.comm, &level->survey, level->depth));
    level->shape.sweeps[side] = level->shape.kind == SMOOTHER_RICHARDSON ? iterations : PetscMin(iterations, 1);
    if (level->shape.kind == SMOOTHER_GMRES) {
      PetscCall(KSPGetPCSide(solver[side].ksp, &pcside));
      smoother->restart         = PetscMax(1, PetscMin(solver[side].restart, iterations));
      smoother->iterations      = iterations;
      smoother->left            = (PetscBool)(pcside == PC_LEFT);
      level->shape.sweeps[side] = (iterations + smoother->restart - 1) / smoother->restart;
    }
    if (!solver[side].linear && mg->nonlinear < 0) mg->nonlinear = level->depth;
    if (solver[side].linear || level->shape.kind == SMOOTHER_GMRES) PetscCall(SolverFindAdjoint(solver[side].ksp, &adjoint));
    mg->adjoint = PetscMin(mg->adjoint, adjoint);
  }
  PetscCall(AreMirrored(solver, &mirrored));
  mg->symmetric = (PetscBool)(mg->symmetric && mirrored);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix of any other type than MATAIJ is taken on trust, and has no pattern that could be kept */
static PetscErrorCode SurveyAnyMatrix(Mat A, Survey *survey)
{
  PetscBool plain, counted;
  MatInfo   info = {0};

  PetscFunctionBegin;
  PetscCall(MatIsPlainAIJ(A, &plain));
  PetscCall(MatHasOperation(A, MATOP_GETINFO, &counted));
  if (!plain && counted) PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  *survey = (Survey){.nonzeros = info.nz_used, .onesigned = PETSC_TRUE, .zerorow = -1, .brokenrow = -1};
  PetscCall(plain ? MatSurvey(A, survey) : MatGetSize(A, &survey->rows, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMatrices(PC pc, const Facts *facts, const Hierarchy *h, Multigrid *mg, Level *level)
{
  Grid *grid = &level->grid;
  Mat   A, entries;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ParentSmoother(pc, level->depth, PRE), &A, &entries));
  PetscCall(MatHold(A, &grid->A));
  PetscCall(MatHold(entries, &grid->entries));
  PetscCall(MatHold(level->coarser ? ParentTransfer(pc, level->depth, PETSC_FALSE) : NULL, &grid->P));
  PetscCall(MatHold(level->coarser ? ParentTransfer(pc, level->depth, PETSC_TRUE) : NULL, &grid->R));
  if (entries == facts->A) level->survey = facts->survey;
  else if (entries == h->A[level->depth]) level->survey = h->survey[level->depth];
  else PetscCall(SurveyAnyMatrix(entries, &level->survey));

  /* A shell may lack its transpose. The operator needs none if it is Hermitian, which only a product could tell. */
  const Mat matrices[3] = {grid->A, grid->P, grid->R};

  for (int m = 0; m < 3 && matrices[m]; m++) {
    PetscBool transposable;

    PetscCall(MatHasOperation(matrices[m], MATOP_MULT_TRANSPOSE, &transposable));
    if (!transposable && !m) PetscCall(GridIsHermitian(grid, &transposable));
    if (!transposable) mg->adjoint = ADJOINT_NONE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A direct solver of the coarsest level recovers a vector from its product, unless the matrix has lost a part of it */
static PetscErrorCode IsSingular(const Multigrid *mg, PetscBool *singular)
{
  const Level *coarsest = &mg->level[mg->levels - 1];
  Vec          x, b, recovered;
  PetscReal    norm, error;

  PetscFunctionBegin;
  if (coarsest->shape.kind != SMOOTHER_DIRECT) PetscFunctionReturn(PETSC_SUCCESS);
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

static PetscErrorCode GiveKernels(const Settings *settings, const Plan *plan, const Hierarchy *h, PetscBool samepattern, Multigrid *mg)
{
  Demands   demands[MAX_LEVELS];
  PetscReal spread;
  PetscBool singular = h->floating;

  PetscFunctionBegin;
  for (const Level *level = mg->level; level; level = level->coarser) {
    const Preconditioner *pre = &level->smoother[PRE].B, *post = level->coarser ? &level->smoother[POST].B : pre;

    demands[level->depth] = (Demands){.survey    = &level->survey,
                                      .pointwise = (PetscBool)(pre->kind <= B_JACOBI && post->kind <= B_JACOBI),
                                      .unitless  = (PetscBool)(pre->kind == B_IDENTITY || post->kind == B_IDENTITY),
                                      .blockwise = (PetscBool)(pre->kind == B_BLOCK_JACOBI && post->kind == B_BLOCK_JACOBI),
                                      .constant  = plan->constant,
                                      .nodal     = plan->nodal};
  }
  PetscCall(GridsSetUpKernels(&mg->level->grid, demands, settings->kernels, samepattern, &spread));
  mg->narrowest = WIDE;
  if (mg->level->grid.kernels == &GenericKernels || spread > NARROWABLE) PetscFunctionReturn(PETSC_SUCCESS);
  if (spread > NARROW_SINGULAR && !singular) PetscCall(IsSingular(mg, &singular));
  if (spread <= NARROW_SINGULAR || !singular) mg->narrowest = NARROW;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An estimate of the spectrum needs few digits */
static PetscErrorCode DampSmoothers(PetscBool hermitian, Multigrid *mg)
{
  PetscFunctionBegin;
  MultigridSetPrecision(mg, mg->narrowest);
  for (Level *level = mg->level; level; level = level->coarser) {
    Smoother *pre = &level->smoother[PRE], *post = &level->smoother[POST];

    if (level->shape.kind != SMOOTHER_RICHARDSON) continue;
    PetscCall(SmootherDamp(level, hermitian, pre));
    if (!level->coarser) break;
    if (post->B.ksp != pre->B.ksp) PetscCall(SmootherDamp(level, hermitian, post));
    else {
      post->B.scale = pre->B.scale;
      post->reach   = pre->reach;
    }
    if (post->B.scale != pre->B.scale) mg->symmetric = PETSC_FALSE;
  }
  MultigridSetPrecision(mg, WIDE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An aggregation level is visited twice only if it is less than half the work, so that a cycle costs a bounded multiple of its finest level */
static PetscInt CountVisits(PC pc, const Plan *plan, const Level *level)
{
  if (!level->coarser || !level->coarser->coarser) return 1;
  if (plan->source == PC_LMG_HIERARCHY_AGGREGATION && 2 * level->coarser->survey.rows > level->survey.rows) return 1;
  if (ParentVisits(pc, level->depth)) return ParentVisits(pc, level->depth);
  return level->depth < plan->recipe.plain ? plan->recipe.visits : 1;
}

/* The cycle has no levels yet, or those that were read from the same solvers before */
PetscErrorCode LevelsRead(PC pc, const Settings *settings, const Facts *facts, const Plan *plan, Levels *levels, Multigrid *mg)
{
  PetscBool samepattern = (PetscBool)(mg->levels > 0);
  int       adjoint;

  PetscFunctionBegin;
  mg->levels    = ParentLevels(pc);
  mg->full      = (PetscBool)(ParentCycle(pc).type == PC_MG_FULL);
  mg->repeats   = ParentCycle(pc).repeats;
  mg->visits    = ParentVisits(pc, 0) ? ParentVisits(pc, 0) : levels->loan.visits;
  mg->nonlinear = -1;
  mg->symmetric = (PetscBool)!mg->full;
  mg->adjoint   = ADJOINT_CERTAIN;
  for (PetscInt depth = 0; depth < mg->levels; depth++) {
    Level         *level   = &mg->level[depth];
    const uint64_t pattern = level->survey.pattern;

    level->depth          = depth;
    level->fold           = HierarchyFold(&levels->hierarchy, depth);
    level->coarser        = depth + 1 < mg->levels ? level + 1 : NULL;
    level->grid.coarser   = level->coarser ? &level->coarser->grid : NULL;
    level->grid.comm      = PetscObjectComm((PetscObject)pc);
    level->grid.portable  = settings->portable;
    level->grid.hermitian = PETSC_BOOL3_UNKNOWN;
    PetscCall(ReadMatrices(pc, facts, &levels->hierarchy, mg, level));
    PetscCall(ReadSmoothers(pc, mg, level));
    samepattern = (PetscBool)(samepattern && level->survey.pattern == pattern);
  }
  adjoint = (int)mg->adjoint;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &adjoint, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)pc)));
  mg->adjoint = (Adjoint)adjoint;
  for (Level *level = mg->level; level; level = level->coarser) level->visits = CountVisits(pc, plan, level);
  PetscCall(GiveKernels(settings, plan, &levels->hierarchy, samepattern, mg));
  PetscCall(DampSmoothers(facts->symmetry.hermitian, mg));
  levels->signature = ParentSignature(pc);
  PetscFunctionReturn(PETSC_SUCCESS);
}
