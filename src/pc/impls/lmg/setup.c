/* Set-up: finds the levels, has PCMG set up their solvers, and then puts the learnable cycle over them. */
#include <petsc/private/dmimpl.h>
#include <petsc/private/kspimpl.h>
#include <petsc/private/matimpl.h>
#include "lmgimpl.h"

/* Forgets all that set-up made. What the user gave to PCMG stays. */
PetscErrorCode PCLMGDropLevels(PC pc)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  if (lmg->mg.levels) PetscCall(LevelSetShift(&lmg->mg.level[lmg->mg.levels - 1], 0));
  PetscCall(MultigridReset(&lmg->mg));
  PetscCall(ModelDestroy(&lmg->model));
  if (lmg->hierarchy.levels) {
    PetscCall(lmg->parent.reset(pc));
    ParentOf(pc)->galerkin = lmg->galerkin;
  }
  PetscCall(HierarchyReset(&lmg->hierarchy));
  lmg->source  = PC_LMG_HIERARCHY_AUTO;
  lmg->pace    = 0;
  lmg->decayed = PETSC_FALSE;
  lmg->ran     = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseSource(PC pc, PCLMGHierarchyType *source)
{
  const Settings *settings = &ContextOf(pc)->settings;
  PC_MG_Levels   *finest   = ParentLevel(pc, 0);
  MatNullSpace    modes;
  PetscInt        bs;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(pc->pmat, &bs));
  PetscCall(MatGetNearNullSpace(pc->pmat, &modes));
  if (!modes) PetscCall(MatGetNearNullSpace(pc->mat, &modes));
  if (settings->hierarchy != PC_LMG_HIERARCHY_AUTO) *source = settings->hierarchy;
  else if (settings->levels == 1 || (settings->levels > 1 && (finest->interpolate || finest->restrct || (pc->dm && pc->dm->ops->coarsen))))
    *source = PC_LMG_HIERARCHY_GEOMETRIC;
  /* Plain aggregation keeps only the constant vector, which is not enough for a system */
  else *source = bs > 1 || (modes && !(modes->has_cnst && !modes->n)) ? PC_LMG_HIERARCHY_GAMG : PC_LMG_HIERARCHY_AGGREGATION;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCMG's cycle type, where the user chose none: that of the given weights, else W for aggregation, which needs it, else V */
static void ChooseCycle(PC pc)
{
  const PC_LMG *lmg = ContextOf(pc);

  for (PetscInt depth = 0; depth < ParentOf(pc)->nlevels; depth++) {
    PetscInt *cycles = &ParentLevel(pc, depth)->cycles;

    if (!*cycles && lmg->given && lmg->given->trained.hierarchy == lmg->source) *cycles = lmg->given->trained.visits;
    if (!*cycles) *cycles = lmg->source == PC_LMG_HIERARCHY_AGGREGATION ? PC_MG_CYCLE_W : PC_MG_CYCLE_V;
  }
}

static PetscErrorCode SetLevelOperators(PC pc, PetscInt depth, Mat A, Mat P)
{
  PC_MG_Levels *level = ParentLevel(pc, depth);

  PetscFunctionBegin;
  PetscCall(KSPSetOperators(level->smoothd, A, P));
  if (level->smoothu != level->smoothd) PetscCall(KSPSetOperators(level->smoothu, A, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The levels of the user or of a DM. Coarse operators that nothing supplies are Galerkin's. */
static PetscErrorCode PrepareGeometric(PC pc, PetscBool fresh)
{
  PC_LMG   *lmg = ContextOf(pc);
  PC_MG    *mg  = ParentOf(pc);
  PetscBool given;
  Mat       P = NULL;

  PetscFunctionBegin;
  if (fresh && lmg->settings.levels == PETSC_DECIDE) {
    PetscInt refinements;

    PetscCheck(pc->dm && pc->dm->ops->coarsen, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
               "Geometric levels need PCMGSetLevels() and PCMGSetInterpolation(), or a DM; for levels from the matrix use -pc_lmg_hierarchy auto");
    PetscCall(DMGetRefineLevel(pc->dm, &refinements));
    PetscCall(PCLMGCreateLevels(pc, refinements + 1, NULL));
  }
  if (fresh && mg->galerkin == PC_MG_GALERKIN_NONE && mg->nlevels > 1 && mg->levels[0]->smoothd) {
    PetscErrorCode (*compute)(KSP, Mat, Mat, void *) = NULL;

    PetscCall(KSPGetOperatorsSet(mg->levels[0]->smoothd, NULL, &given));
    if (pc->dm) PetscCall(DMKSPGetComputeOperators(pc->dm, &compute, NULL));
    if (!given && !compute && !mg->levels[0]->smoothd->dm) mg->galerkin = PC_MG_GALERKIN_BOTH;
  }
  if (fresh && lmg->settings.resolution > 0) PetscCall(PCLMGSetWaveSmoothers(pc));

  /* PCMG would stay with the first outer matrix for good */
  PetscCall(KSPGetOperatorsSet(ParentLevel(pc, 0)->smoothd, NULL, &given));
  if (given) PetscCall(KSPGetOperators(ParentLevel(pc, 0)->smoothd, NULL, &P));
  if (!given || P == pc->pmat || ((PetscObject)P)->id == lmg->finest) {
    PetscCall(SetLevelOperators(pc, 0, pc->useAmat ? pc->mat : pc->pmat, pc->pmat));
    lmg->finest = ((PetscObject)pc->pmat)->id;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pmat as MATAIJ, with what GAMG reads from it */
static PetscErrorCode GetEntries(PC pc, Mat *A)
{
  MatNullSpace modes;
  PetscBool    unassembled, rows;
  PetscInt     m, n;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc->pmat, &unassembled, MATSHELL, MATMFFD, MATPYTHON, MATSCHURCOMPLEMENT, MATCOMPOSITE, ""));
  PetscCall(MatHasOperation(pc->pmat, MATOP_GET_ROW, &rows));
  PetscCheck(
      !unassembled || rows, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG,
      "PCLMG builds its levels from the entries of the matrix, and one of type %s has none; give an assembled matrix as the last argument of KSPSetOperators()",
      ((PetscObject)pc->pmat)->type_name);
  PetscCall(MatGetSize(pc->pmat, &m, &n));
  PetscCheck(m == n, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_SIZ, "PCLMG needs a square matrix, not %" PetscInt_FMT " x %" PetscInt_FMT, m, n);
  PetscCall(MatGetPlainAIJ(pc->pmat, A));
  PetscCall(MatGetNearNullSpace(pc->pmat, &modes));
  if (!modes) PetscCall(MatGetNearNullSpace(pc->mat, &modes));
  if (modes) PetscCall(MatSetNearNullSpace(*A, modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildAlgebraic(PC pc)
{
  PC_LMG        *lmg       = ContextOf(pc);
  Hierarchy     *h         = &lmg->hierarchy;
  const PetscInt maxlevels = lmg->settings.levels > 0 ? lmg->settings.levels : MAX_LEVELS;
  PetscBool      distinct  = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(lmg->source == PC_LMG_HIERARCHY_AGGREGATION ? HierarchyAggregate(h, maxlevels) : HierarchyBorrow(h, pc, lmg->source, maxlevels));
  if (maxlevels == 1) h->direct = PETSC_FALSE;
  /* Smoothers that the user has had the chance to set up are kept */
  if (lmg->settings.levels != h->levels || ParentOf(pc)->nlevels != h->levels) {
    PetscCall(PCLMGCreateLevels(pc, h->levels, NULL));
    PetscCall(PetscOptionsGetBool(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, "-pc_mg_distinct_smoothup", &distinct, NULL));
    if (distinct) PetscCall(PCMGSetDistinctSmoothUp(pc));
  }
  lmg->galerkin          = ParentOf(pc)->galerkin;
  ParentOf(pc)->galerkin = PC_MG_GALERKIN_EXTERNAL;
  for (PetscInt depth = 0; depth + 1 < h->levels; depth++) {
    PetscCall(PCMGSetInterpolation(pc, h->levels - 1 - depth, h->P[depth]));
    if (h->R[depth]) PetscCall(PCMGSetRestriction(pc, h->levels - 1 - depth, h->R[depth]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Builds the levels, or gives them new values. `fresh` comes back true if they had to be built after all. */
static PetscErrorCode PrepareAlgebraic(PC pc, PetscBool *fresh, Survey *survey)
{
  PC_LMG    *lmg = ContextOf(pc);
  Hierarchy *h   = &lmg->hierarchy;
  Mat        A;

  PetscFunctionBegin;
  PetscCall(GetEntries(pc, &A));
  PetscCall(MatSurvey(A, survey));
  lmg->broken = (PetscBool)(survey->brokenrow >= 0);
  if (lmg->broken || survey->zerorow >= 0) {
    PetscCall(MatDestroy(&A));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!*fresh && survey->nonzeros != lmg->mg.level->survey.nonzeros) {
    const PCLMGHierarchyType source = lmg->source;

    PetscCall(PCLMGDropLevels(pc));
    lmg->source = source;
    *fresh      = PETSC_TRUE;
  }
  /* A product can be reused only with the matrices that it was made from, and a converted Pmat is new each time */
  if (A != h->A[0]) h->multiplied = PETSC_FALSE;
  PetscCall(MatDestroy(&h->A[0]));
  h->A[0] = A;
  if (*fresh) {
    PetscCall(MatLooksHermitian(A, &h->hermitian));
    PetscCall(BuildAlgebraic(pc));
  } else PetscCall(lmg->source == PC_LMG_HIERARCHY_AGGREGATION ? HierarchyReaggregate(h) : HierarchyReborrow(h));
  for (PetscInt depth = 0; depth < h->levels; depth++) PetscCall(SetLevelOperators(pc, depth, h->A[depth], h->A[depth]));
  if (*fresh && !h->hermitian) PetscCall(PCLMGSetConvectionSmoothers(pc, survey));
  if (*fresh) PetscCall(PCLMGSetCoarsestSolver(pc));
  if (h->direct) PetscCall(PCLMGSetPivotFloor(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An unassembled finest level is judged by PCMG and its smoother alone */
static PetscErrorCode SurveyGeometric(PC pc, Survey *survey)
{
  PetscBool plain;
  Mat       A;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ParentLevel(pc, 0)->smoothd, NULL, &A));
  PetscCall(MatIsPlainAIJ(A, &plain));
  *survey = (Survey){.rows = -1, .zerorow = -1, .brokenrow = -1};
  if (plain) PetscCall(MatSurvey(A, survey));
  ContextOf(pc)->broken = (PetscBool)(survey->brokenrow >= 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCMG builds its products and reads its solvers' options only while the PC says that it has never been set up */
static PetscErrorCode SetUpParent(PC pc, PetscBool fresh)
{
  PC_LMG         *lmg     = ContextOf(pc);
  const PetscBool useamat = pc->useAmat;

  PetscFunctionBegin;
  pc->setupcalled = (PetscBool)!fresh;
  if (lmg->hierarchy.levels) pc->useAmat = PETSC_FALSE;
  PetscCall(lmg->parent.setup(pc));
  pc->useAmat = useamat;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasAllMatrices(PC pc)
{
  const PC_MG *mg = ParentOf(pc);

  if (ContextOf(pc)->hierarchy.levels) return PETSC_TRUE;
  if (pc->dm || mg->galerkin < PC_MG_GALERKIN_NONE) return PETSC_FALSE;
  for (PetscInt l = 0; l < mg->nlevels; l++) {
    const PC_MG_Levels *level = mg->levels[l];

    if (level->smoothd->dm || !level->smoothd->pc || !level->smoothd->pc->pmat || (l && !level->interpolate && !level->restrct)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/*
  Levels that have all their matrices need of PCMG's set-up only that of their solvers. Its work vectors and Richardson's would add a sixth to the
  memory, and the learnable cycle uses none of them. A smoother that the user runs sets itself up then.
*/
static PetscErrorCode SetUpSolvers(PC pc, PetscBool fresh)
{
  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < ParentOf(pc)->nlevels; depth++) {
    const KSP ksp[2] = {ParentLevel(pc, depth)->smoothd, ParentLevel(pc, depth)->smoothu};
    PetscBool given;

    if (depth) PetscCall(PCMGGetRestriction(pc, ParentOf(pc)->nlevels - depth, NULL));
    if (depth) PetscCall(PCMGGetInterpolation(pc, ParentOf(pc)->nlevels - depth, NULL));
    PetscCall(KSPGetOperatorsSet(ksp[POST], NULL, &given));
    if (!given) PetscCall(KSPSetOperators(ksp[POST], ksp[PRE]->pc->mat, ksp[PRE]->pc->pmat));
    for (int side = 0; side < (ksp[PRE] == ksp[POST] ? 1 : 2); side++) {
      PetscBool richardson;

      if (fresh) PetscCall(KSPSetFromOptions(ksp[side]));
      PetscCall(PetscObjectTypeCompare((PetscObject)ksp[side], KSPRICHARDSON, &richardson));
      /* A KSP that is set up does not look at its matrix's values again unless told to */
      if (ksp[side]->setupstage != KSP_SETUP_NEW) ksp[side]->setupstage = KSP_SETUP_NEWMATRIX;
      PetscCall(richardson ? PCSetUp(ksp[side]->pc) : KSPSetUp(ksp[side]));
      if (ksp[side]->reason == KSP_DIVERGED_PC_FAILED) PetscCall(PCSetFailedReason(pc, PC_SUBPC_ERROR));
    }
  }
  pc->setupcalled = (PetscBool)!fresh;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Additive and Kaskade cycles, and levels on other communicators, are left to PCMG */
static PetscErrorCode IsLearnable(PC pc, PetscBool *learnable)
{
  MPI_Comm comm  = PetscObjectComm((PetscObject)pc);
  int      local = ParentOf(pc)->am == PC_MG_MULTIPLICATIVE || ParentOf(pc)->am == PC_MG_FULL;

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < ParentOf(pc)->nlevels; depth++) {
    KSP ksp        = ParentLevel(pc, depth)->smoothd;
    int comparison = MPI_UNEQUAL;

    if (ksp) PetscCallMPI(MPI_Comm_compare(comm, PetscObjectComm((PetscObject)ksp), &comparison));
    if (comparison != MPI_IDENT && comparison != MPI_CONGRUENT) local = 0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &local, 1, MPI_INT, MPI_MIN, comm));
  *learnable = (PetscBool)local;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A NaN fails the solve and not the program, so that a time stepper can try again with a shorter step */
static PetscErrorCode RefuseBrokenMatrix(PC pc, PetscInt row)
{
  PetscFunctionBegin;
  PetscCheck(!pc->erroriffailure, PetscObjectComm((PetscObject)pc), PETSC_ERR_FP, "Row %" PetscInt_FMT " of the matrix has a NaN or Inf; check its assembly",
             row);
  PetscCall(PCLMGWarn(pc, "row %" PetscInt_FMT " of the matrix has a NaN or Inf, so the solve fails; check its assembly", row));
  PetscCall(PCSetFailedReason(pc, PC_SETUP_ERROR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetUp_LMG(PC pc)
{
  PC_LMG   *lmg   = ContextOf(pc);
  PetscBool fresh = (PetscBool)(!lmg->model || !pc->setupcalled || pc->flag != SAME_NONZERO_PATTERN || lmg->decayed || lmg->broken);
  PetscBool learnable;
  Survey    survey;

  PetscFunctionBegin;
  /* If a matrix is refused below, the next solve must not take the old levels for its own */
  pc->setupcalled = PETSC_FALSE;
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  PetscCall(PetscObjectGetId((PetscObject)pc->pmat, &lmg->pmat));
  PetscCall(PetscObjectStateGet((PetscObject)pc->pmat, &lmg->state));
  PetscCall(PetscLogEventBegin(LMG_Levels, pc, 0, 0, 0));
  if (lmg->mg.levels) PetscCall(LevelSetShift(&lmg->mg.level[lmg->mg.levels - 1], 0));
  if (fresh) {
    PetscCall(PCLMGDropLevels(pc));
    PetscCall(ChooseSource(pc, &lmg->source));
  }
  if (lmg->source == PC_LMG_HIERARCHY_GEOMETRIC) {
    PetscCall(PrepareGeometric(pc, fresh));
    PetscCall(SurveyGeometric(pc, &survey));
  } else PetscCall(PrepareAlgebraic(pc, &fresh, &survey));
  PetscCall(PetscLogEventEnd(LMG_Levels, pc, 0, 0, 0));
  if (lmg->broken) {
    PetscCall(RefuseBrokenMatrix(pc, survey.brokenrow));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (lmg->source != PC_LMG_HIERARCHY_GEOMETRIC) PetscCall(SurveyCheckDiagonal(PetscObjectComm((PetscObject)pc), &survey, 0));
  lmg->refreshed = (PetscBool)!fresh;
  ChooseCycle(pc);
  PetscCall(IsLearnable(pc, &learnable));
  PetscCall(learnable && HasAllMatrices(pc) ? SetUpSolvers(pc, fresh) : SetUpParent(pc, fresh));
  if (!learnable) {
    PetscCheck(!lmg->settings.train && !lmg->given && !lmg->settings.save[0], PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
               "Weights need -pc_mg_type multiplicative or full, with every level on the PC's communicator");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PCLMGReadLevels(pc, &survey, (PetscBool)!fresh));
  if (fresh) PetscCall(PCLMGGuessMethod(pc));
  PetscCall(!fresh ? PCLMGKeepWeights(pc) : lmg->postponed ? PCLMGStartWeights(pc) : PCLMGChooseWeights(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCSetUp() for a training that follows: it spends nothing on weights that would be replaced */
PetscErrorCode PCLMGSetUpLevels(PC pc)
{
  PetscErrorCode error;

  PetscFunctionBegin;
  ContextOf(pc)->postponed = PETSC_TRUE;
  error                    = PCSetUp(pc);
  ContextOf(pc)->postponed = PETSC_FALSE;
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
