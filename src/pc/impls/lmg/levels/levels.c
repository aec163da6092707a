/* Gives PCMG its levels' matrices: those of a coarsener, or the user's and what they lack. */
#include <petscdm.h>
#include "levels/levels.h"
#include "notice.h"

#define SWEEPS 2 /* of a level that the user asks for */

/* New levels with the default smoothers, even if there are that many already */
PetscErrorCode LevelsCreate(PC pc, PetscInt levels, MPI_Comm *comms)
{
  PetscFunctionBegin;
  PetscCheck(levels >= 1 && levels <= MAX_LEVELS, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE, "PCLMG takes 1 to %d levels, not %" PetscInt_FMT,
             MAX_LEVELS, levels);
  PetscCall(ParentSetLevels(pc, levels, comms));
  for (PetscInt depth = 0; depth < PetscMax(levels - 1, 1); depth++)
    if (ParentSmoother(pc, depth, PRE)) PetscCall(SmootherSetJacobi(ParentSmoother(pc, depth, PRE), SWEEPS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetOperators(PC pc, PetscInt depth, Mat A, Mat P)
{
  PetscFunctionBegin;
  for (Side side = PRE; side <= POST; side++) PetscCall(KSPSetOperators(ParentSmoother(pc, depth, side), A, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The id of a level's Pmat, or 0 if it has none */
static PetscErrorCode IdentifyOperator(PC pc, PetscInt depth, PetscObjectId *id)
{
  const KSP ksp = ParentSmoother(pc, depth, PRE);
  PetscBool set = PETSC_FALSE;
  Mat       P;

  PetscFunctionBegin;
  *id = 0;
  if (ksp) PetscCall(KSPGetOperatorsSet(ksp, NULL, &set));
  if (!set) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetOperators(ksp, NULL, &P));
  PetscCall(PetscObjectGetId((PetscObject)P, id));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Coarse operators that nothing supplies are Galerkin's. An Amat with no entries has no such product, so then the cycle is on Pmat alone. */
static PetscErrorCode ChooseProducts(PC pc, Levels *levels)
{
  const KSP     coarsest = ParentSmoother(pc, ParentLevels(pc) - 1, PRE);
  Loan         *loan     = &levels->loan;
  PetscObjectId id;
  PetscBool     rows;
  Mat           A;
  DM            dm;
  PetscErrorCode (*compute)(KSP, Mat, Mat, void *) = NULL;

  PetscFunctionBegin;
  PetscCall(PCMGGetGalerkin(pc, &loan->galerkin));
  PetscCall(PCGetUseAmat(pc, &loan->useamat));
  PetscCall(PCGetDM(pc, &dm));
  if (dm) PetscCall(DMKSPGetComputeOperators(dm, &compute, NULL));
  PetscCall(IdentifyOperator(pc, ParentLevels(pc) - 1, &id));
  if (loan->galerkin == PC_MG_GALERKIN_NONE && ParentLevels(pc) > 1 && coarsest && (id ? id == levels->coarsest : !compute && !KSPHasDM(coarsest)))
    loan->galerkin = PC_MG_GALERKIN_BOTH;
  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCall(MatHasOperation(A, MATOP_GET_ROW, &rows));
  if (!rows && ParentLevels(pc) > 1 &&
      (loan->galerkin == PC_MG_GALERKIN_BOTH || (loan->galerkin == PC_MG_GALERKIN_PMAT && !dm && (!id || id == levels->coarsest))))
    loan->useamat = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCMG would stay with the first outer matrix for good */
static PetscErrorCode FollowOuterMatrix(PC pc, Levels *levels)
{
  PetscObjectId id, outer;
  Mat           A, P;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, &A, &P));
  PetscCall(PetscObjectGetId((PetscObject)P, &outer));
  PetscCall(IdentifyOperator(pc, 0, &id));
  if (id && id != outer && id != levels->finest) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetOperators(pc, 0, levels->loan.useamat ? A : P, P));
  levels->finest = outer;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildGiven(PC pc, const Settings *settings, const Plan *plan, Levels *levels)
{
  PetscFunctionBegin;
  if (settings->levels == PETSC_DECIDE) {
    PetscInt refinements;
    DM       dm;

    PetscCheck(ParentCanCoarsen(pc), PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
               "Geometric levels need PCMGSetLevels() and PCMGSetInterpolation(), or a DM; for levels from the matrix use -pc_lmg_hierarchy auto");
    PetscCall(PCGetDM(pc, &dm));
    PetscCall(DMGetRefineLevel(dm, &refinements));
    PetscCall(LevelsCreate(pc, refinements + 1, NULL));
  }
  levels->smoothed = (Recipe){0};
  PetscCall(SmoothersFollowPlan(pc, plan));
  PetscCall(ChooseProducts(pc, levels));
  PetscCall(FollowOuterMatrix(pc, levels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HandOver(PC pc, const Hierarchy *h)
{
  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < h->levels; depth++) {
    PetscCall(SetOperators(pc, depth, h->A[depth], h->A[depth]));
    if (depth + 1 == h->levels) break;
    PetscCall(PCMGSetInterpolation(pc, h->levels - 1 - depth, h->P[depth]));
    PetscCall(PCMGSetRestriction(pc, h->levels - 1 - depth, h->R[depth] ? h->R[depth] : h->P[depth]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Smoothers that the user has had the chance to set up are kept: those of the count that was asked for, and those of a like plan */
static PetscErrorCode ProvideSmoothers(PC pc, const Settings *settings, const Plan *plan, Levels *levels)
{
  const Recipe  *recipe = &plan->recipe, *last = &levels->smoothed;
  const PetscInt count = levels->hierarchy.levels, sweeps = ParentCycle(pc).sweeps;
  PetscOptions   options;
  const char    *prefix;
  PetscBool      distinct = PETSC_FALSE;

  PetscFunctionBegin;
  if (count == ParentLevels(pc) &&
      (count == settings->levels || (count > 1 && last->kind == recipe->kind && last->coarsener == recipe->coarsener && last->plain == recipe->plain)))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LevelsCreate(pc, count, NULL));
  for (PetscInt depth = 0; depth + 1 < count; depth++)
    PetscCall(SmootherSetJacobi(ParentSmoother(pc, depth, PRE), sweeps ? sweeps : recipe->sweeps[PetscMin(depth, BUILT_IN_DEPTHS - 1)]));
  PetscCall(PetscObjectGetOptions((PetscObject)pc, &options));
  PetscCall(PCGetOptionsPrefix(pc, &prefix));
  PetscCall(PetscOptionsGetBool(options, prefix, "-pc_mg_distinct_smoothup", &distinct, NULL));
  if (distinct) PetscCall(PCMGSetDistinctSmoothUp(pc));
  levels->smoothed = *recipe;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once for each PC, as the cost is then a direct solver's */
static PetscErrorCode TellIfFactoredWhole(PC pc, Levels *levels)
{
  const Hierarchy *h = &levels->hierarchy;

  PetscFunctionBegin;
  if (levels->told || !h->how.waves || !h->direct || h->levels > 1 || h->survey[0].rows <= FACTORABLE) PetscFunctionReturn(PETSC_SUCCESS);
  levels->told = PETSC_TRUE;
  PetscCall(
      Notify(pc, "this wave equation has too few points a wavelength to be coarsened, so all its %" PetscInt_FMT " rows are factored", h->survey[0].rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelsBuild(PC pc, const Settings *settings, const Facts *facts, const Plan *plan, Levels *levels)
{
  Hierarchy *h = &levels->hierarchy;

  PetscFunctionBegin;
  levels->loan = (Loan){.galerkin = PC_MG_GALERKIN_EXTERNAL, .visits = plan->recipe.visits};
  if (facts->given) PetscCall(BuildGiven(pc, settings, plan, levels));
  else {
    PetscCall(HierarchyBuild(h, &plan->coarsening, (PetscObject)pc, facts->A, &facts->survey));
    PetscCall(TellIfFactoredWhole(pc, levels));
    PetscCall(ProvideSmoothers(pc, settings, plan, levels));
    PetscCall(HandOver(pc, h));
    PetscCall(SmoothersFollowPlan(pc, plan));
    PetscCall(CoarsestChooseSolver(pc, h));
    PetscCall(CoarsestSetPivotFloor(pc, h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For new values on the same pattern. Levels that do not suit them are `stale`, and must be dropped. */
PetscErrorCode LevelsRefresh(PC pc, const Facts *facts, Levels *levels, PetscBool *stale)
{
  Hierarchy *h = &levels->hierarchy;

  PetscFunctionBegin;
  *stale = PETSC_FALSE;
  PetscCall(facts->given ? FollowOuterMatrix(pc, levels) : HierarchyRefresh(h, facts->A, &facts->survey, stale));
  if (facts->given || *stale) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HandOver(pc, h));
  PetscCall(CoarsestSetPivotFloor(pc, h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelsRefold(PC pc, Levels *levels, PetscReal weight)
{
  PetscFunctionBegin;
  PetscCall(HierarchyRefold(&levels->hierarchy, weight));
  PetscCall(HandOver(pc, &levels->hierarchy));
  PetscCall(CoarsestSetPivotFloor(pc, &levels->hierarchy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the user gave to PCMG stays */
PetscErrorCode LevelsDrop(PC pc, Levels *levels)
{
  PetscFunctionBegin;
  if (levels->hierarchy.levels) PetscCall(ParentReset(pc));
  PetscCall(HierarchyReset(&levels->hierarchy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
