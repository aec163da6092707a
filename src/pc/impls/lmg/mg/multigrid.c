/* The life of a Multigrid: its levels' matrices, their solvers and their kernels. */
#include "mg/multigrid.h"

/* A matrix of any other type than MATAIJ is taken on trust, and has no pattern that could be kept */
static PetscErrorCode SurveyAnyMatrix(Mat A, Survey *survey)
{
  PetscBool plain, counted;
  MatInfo   info = {0};

  PetscFunctionBegin;
  PetscCall(IsPlainAIJ(A, &plain));
  PetscCall(MatHasOperation(A, MATOP_GETINFO, &counted));
  if (!plain && counted) PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  *survey = (Survey){.nonzeros = info.nz_used, .onesigned = PETSC_TRUE, .zerorow = -1, .brokenrow = -1};
  PetscCall(plain ? SurveyMatrix(A, survey) : MatGetSize(A, &survey->rows, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetLevel(Multigrid *mg, PetscInt depth, const GivenLevel *from)
{
  Level         *level   = &mg->level[depth];
  Grid          *grid    = &level->grid;
  const uint64_t pattern = level->survey.pattern;
  Mat            held    = level->residual.A;

  PetscFunctionBegin;
  PetscCall(HoldMatrix(from->A, &grid->A));
  PetscCall(HoldMatrix(from->entries, &grid->entries));
  PetscCall(HoldMatrix(from->P, &grid->P));
  PetscCall(HoldMatrix(from->R, &grid->R));
  PetscCall(HoldMatrix(from->residual.A, &held));
  if (from->survey) level->survey = *from->survey;
  else PetscCall(SurveyAnyMatrix(from->entries, &level->survey));
  if (level->survey.pattern != pattern) mg->laidout = PETSC_FALSE;
  level->residual = from->residual;
  level->depth    = depth;
  level->coarser  = from->P ? level + 1 : NULL;
  grid->coarser   = from->P ? &level->coarser->grid : NULL;
  grid->comm      = PetscObjectComm((PetscObject)from->A);
  grid->hermitian = PETSC_BOOL3_UNKNOWN;
  mg->levels      = depth + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetOwnLevels(Multigrid *mg)
{
  const Hierarchy *h = &mg->hierarchy;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < h->levels; d++) {
    PetscCall(SetLevel(mg, mg->given - 1 + d, &(GivenLevel){h->A[d], h->A[d], h->P[d], h->R[d] ? h->R[d] : h->P[d], .survey = &h->survey[d]}));
    Coarsest(mg)->fold = HierarchyFold(h, d);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From n given levels, finest first, and as many more as the coarsener makes of the last. One given level is just a matrix. */
PetscErrorCode MultigridCreate(const Coarsening *how, PetscInt n, const GivenLevel given[], Multigrid **created)
{
  Coarsening below = *how;
  Multigrid *mg;

  PetscFunctionBegin;
  PetscCall(PetscNew(created));
  mg             = *created;
  mg->given      = n;
  mg->coarsening = *how;
  below.maxlevels -= n - 1;
  for (PetscInt depth = 0; depth < n; depth++) PetscCall(SetLevel(mg, depth, &given[depth]));
  if (how->coarsener) PetscCall(HierarchyBuild(&mg->hierarchy, &below, Coarsest(mg)->grid.entries, &Coarsest(mg)->survey));
  PetscCall(SetOwnLevels(mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For new values in the given levels. If the coarsener's transfers no longer suit them, it is `stale`, and can only be destroyed. */
PetscErrorCode MultigridRefresh(Multigrid *mg, const GivenLevel given[], PetscBool *stale)
{
  PetscFunctionBegin;
  *stale = PETSC_FALSE;
  PetscCall(CoarsestSetShift(mg, 0));
  for (PetscInt depth = 0; depth < mg->given; depth++) PetscCall(SetLevel(mg, depth, &given[depth]));
  if (OwnLevels(mg)) PetscCall(HierarchyRefresh(&mg->hierarchy, Coarsest(mg)->grid.entries, &Coarsest(mg)->survey, stale));
  PetscCall(SetOwnLevels(mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The caller's KSP in place of the cycle's default. On a given level it keeps any operators that it has. */
PetscErrorCode MultigridSetSolver(Multigrid *mg, PetscInt depth, Side side, KSP ksp, PetscBool damped)
{
  Smoother *smoother = &mg->level[depth].smoother[side];

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)ksp));
  PetscCall(KSPDestroy(&smoother->B.ksp));
  smoother->B.ksp  = ksp;
  smoother->damped = damped;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Multigrid *mg, Level *level, Side side)
{
  SolverType type;
  KSP        ksp;

  PetscFunctionBegin;
  PetscCall(ChooseSolver(&mg->cycle, OwnLevels(mg), level->grid.comm, mg->levels, level->depth, side, &type));
  PetscCall(KSPCreate(level->grid.comm, &ksp));
  /* A solve reads some options even unasked, and the application's are not meant for this one */
  PetscCall(KSPSetOptionsPrefix(ksp, "pc_lmg_level_"));
  PetscCall(KSPSetOperators(ksp, level->grid.A, level->grid.entries));
  PetscCall(SolverSetType(ksp, &type));
  PetscCall(MultigridSetSolver(mg, level->depth, side, ksp, (PetscBool)(type.scale == 0)));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetUpSolver(Multigrid *mg, Level *level, Side side)
{
  Mat       A = level->grid.A, entries = level->grid.entries;
  PetscBool set;

  PetscFunctionBegin;
  if (!level->smoother[side].B.ksp) PetscCall(CreateSolver(mg, level, side));
  PetscCall(KSPGetOperatorsSet(level->smoother[side].B.ksp, NULL, &set));
  if (set && side == POST && level->depth < mg->given - 1) PetscCall(KSPGetOperators(level->smoother[side].B.ksp, &A, &entries));
  if (!level->coarser) PetscCall(CoarsestSetUp(mg, A, entries));
  /* The block kernels make their own factors */
  else PetscCall(SolverSetUp(level->smoother[side].B.ksp, A, entries, mg->cycle.nodal && mg->cycle.smoother[level->depth][side].inner ? NULL : &mg->failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shell may lack its transpose. The operator needs none if it is Hermitian, which only a product could tell. */
static PetscErrorCode FindTransposes(Multigrid *mg, Level *level)
{
  const Mat matrices[] = {level->grid.A, level->grid.P, level->grid.R, level->residual.A};

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(matrices) && matrices[m]; m++) {
    PetscBool transposable;

    PetscCall(MatHasOperation(matrices[m], MATOP_MULT_TRANSPOSE, &transposable));
    if (!transposable && !m) PetscCall(GridIsHermitian(&level->grid, &transposable));
    if (!transposable) mg->adjoint = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscBool IsPointwise(const Preconditioner *B)
{
  return (PetscBool)(B->kind == B_IDENTITY || B->kind == B_JACOBI);
}

static inline PetscBool IsBlockwise(const Preconditioner *B)
{
  return (PetscBool)(B->kind == B_BLOCK_JACOBI || B->kind == B_GAUSS_SEIDEL || IsFactors(B));
}

/* So many levels from the top have new values */
PetscErrorCode GiveKernels(Multigrid *mg, PetscInt changed)
{
  /* The widest ratios of diagonal entries that single-precision vectors bear. Islands of contrast 1e12 cost CG its accuracy, and under a
     singular matrix the vectors' round-off makes the system inconsistent far sooner. */
  const PetscReal regular = 1e11, irregular = 1e5;
  Demands         demands[MAX_LEVELS];
  PetscReal       spread;
  PetscBool       singular = mg->hierarchy.floating;

  PetscFunctionBegin;
  for (Level *level = mg->level; level; level = level->coarser) {
    const Preconditioner *pre = &level->smoother[PRE].B, *post = level->coarser ? &level->smoother[POST].B : pre;
    const PetscBool       fused = (PetscBool)!level->residual.apply;

    level->grid.portable  = mg->cycle.portable;
    demands[level->depth] = (Demands){.survey    = &level->survey,
                                      .pointwise = (PetscBool)(fused && IsPointwise(pre) && IsPointwise(post)),
                                      .unitless  = (PetscBool)(pre->kind == B_IDENTITY || post->kind == B_IDENTITY),
                                      .blockwise = (PetscBool)(fused && IsBlockwise(pre) && IsBlockwise(post)),
                                      .constant  = mg->cycle.constant,
                                      .nodal     = mg->cycle.nodal};
  }
  PetscCall(GridsSetUpKernels(&mg->level->grid, demands, mg->cycle.kernels, mg->laidout, changed, &spread));
  mg->laidout   = PETSC_TRUE;
  mg->narrowest = WIDE;
  if (mg->level->grid.kernels == &GenericKernels || spread > regular) PetscFunctionReturn(PETSC_SUCCESS);
  if (spread > irregular && !singular) PetscCall(CoarsestIsSingular(mg, &singular));
  if (spread <= irregular || !singular) mg->narrowest = NARROW;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt CountVisits(const CycleSpec *cycle, const Level *level)
{
  if (!level->coarser || !level->coarser->coarser) return 1;
  return cycle->bounded && 2 * level->coarser->survey.rows > level->survey.rows ? 1 : cycle->visits[level->depth];
}

/* All but the weights */
static PetscErrorCode SetUpLevels(Multigrid *mg)
{
  PetscFunctionBegin;
  mg->failed    = PETSC_FALSE;
  mg->nonlinear = -1;
  mg->mirrored  = PETSC_TRUE;
  mg->adjoint   = PETSC_TRUE;
  for (Level *level = mg->level; level; level = level->coarser) {
    level->visits  = CountVisits(&mg->cycle, level);
    level->repeats = mg->cycle.repeats;
    level->full    = mg->cycle.full;
    for (Side side = 0; side < SidesOf(level); side++) PetscCall(SetUpSolver(mg, level, side));
    PetscCall(LevelReadSmoothers(mg, level));
    PetscCall(FindTransposes(mg, level));
  }

  int sound[] = {!mg->failed, mg->adjoint};

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sound, 2, MPI_INT, MPI_MIN, mg->level->grid.comm));
  mg->failed  = (PetscBool)!sound[0];
  mg->adjoint = (PetscBool)sound[1];
  if (mg->failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GiveKernels(mg, mg->levels));
  /* An estimate of the spectrum needs few digits */
  MultigridSetPrecision(mg, mg->narrowest);
  for (Level *level = mg->level; level; level = level->coarser) PetscCall(LevelDampSmoothers(mg, level));
  mg->symmetric = (PetscBool)(mg->mirrored && !mg->cycle.full);
  MultigridSetPrecision(mg, WIDE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Readies it to run, unless it has `failed`. It keeps its weights if they are for smoothers of these kinds, and is else `reshaped` and classical. */
PetscErrorCode MultigridSetUp(Multigrid *mg, const CycleSpec *cycle, PetscBool *reshaped)
{
  PetscFunctionBegin;
  mg->cycle = *cycle;
  PetscCall(CoarsestSetShift(mg, 0));
  PetscCall(SetUpLevels(mg));
  *reshaped = (PetscBool)!mg->model;
  if (mg->failed) PetscFunctionReturn(PETSC_SUCCESS);
  for (const Level *level = mg->level; level && !*reshaped; level = level->coarser)
    *reshaped = (PetscBool)(memcmp(&level->shape, &mg->model->shape[level->depth], sizeof(LevelShape)) != 0);
  if (*reshaped)
    PetscCall(MultigridSetClassical(mg, &(Architecture){.conv = PC_LMG_CONV_SAGE, .features = 1, .weighted = PETSC_TRUE, .symmetric = mg->symmetric}));
  else PetscCall(MultigridBind(mg, mg->model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the coarsener's levels again with other folded weights, on the same patterns */
PetscErrorCode MultigridRefold(Multigrid *mg, PetscReal weight, const PetscReal hops[MAX_HOPS])
{
  PetscFunctionBegin;
  mg->coarsening.fold = weight;
  for (PetscInt hop = 0; hop < MAX_HOPS; hop++) mg->coarsening.hops[hop] = mg->hierarchy.how.hops[hop] = hops[hop];
  PetscCall(CoarsestSetShift(mg, 0));
  PetscCall(HierarchyRefold(&mg->hierarchy, weight));
  PetscCall(SetOwnLevels(mg));
  PetscCall(SetUpLevels(mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The caller's solvers get back their own operators and pivots */
PetscErrorCode MultigridDestroy(Multigrid **destroyed)
{
  Multigrid *mg = *destroyed;

  PetscFunctionBegin;
  if (!mg) PetscFunctionReturn(PETSC_SUCCESS);
  if (mg->levels) PetscCall(CoarsestSetShift(mg, 0));
  if (mg->pivot > 0) PetscCall(CoarsestSetPivot(mg, 0, 0));
  for (Level *level = mg->level; level < mg->level + MAX_LEVELS; level++) {
    PetscCall(GridDestroy(&level->grid));
    PetscCall(MatDestroy(&level->residual.A));
    for (Side side = 0; side < SIDES; side++) {
      PetscCall(PCDestroy(&level->smoother[side].B.transposed));
      PetscCall(KSPDestroy(&level->smoother[side].B.ksp));
    }
  }
  PetscCall(HierarchyReset(&mg->hierarchy));
  PetscCall(ModelDestroy(&mg->model));
  PetscCall(PetscFree(*destroyed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
