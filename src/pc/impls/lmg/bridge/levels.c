/* The levels' matrices: the user's or a DM's are completed and taken in, and lmg's own are shown to PCMG. */
#include "bridge/state.h"

static inline PetscBool HasTransfer(PC pc, PetscInt depth)
{
  return (PetscBool)(LevelOf(pc, depth)->interpolate || LevelOf(pc, depth)->restrct);
}

/* A Multigrid needs all levels `together` on one communicator. Any others, and additive and Kaskade cycles, are `delegated` to PCMG. */
PetscErrorCode BridgeFindWhoRuns(PC pc, PetscBool *together, PetscBool *delegated)
{
  const PCMGType type = ((PC_MG *)pc->data)->am;
  MPI_Comm       comm = PetscObjectComm((PetscObject)pc);
  int            all  = 1;

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < CountLevels(pc); depth++) {
    int comparison = MPI_UNEQUAL;

    if (SolverOf(pc, depth, PRE)) PetscCallMPI(MPI_Comm_compare(comm, PetscObjectComm((PetscObject)SolverOf(pc, depth, PRE)), &comparison));
    if (comparison != MPI_IDENT && comparison != MPI_CONGRUENT) all = 0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all, 1, MPI_INT, MPI_MIN, comm));
  *together  = (PetscBool)all;
  *delegated = (PetscBool)(!all || (type != PC_MG_MULTIPLICATIVE && type != PC_MG_FULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The id of a level's Pmat, or 0 if it has none. A copy with a learned shift counts as the original. */
PetscObjectId OperatorOf(PC pc, PetscInt depth)
{
  const KSP ksp      = SolverOf(pc, depth, PRE);
  Mat       original = NULL;

  if (!ksp || !ksp->pc || !ksp->pc->pmat) return 0;
  (void)PetscObjectQuery((PetscObject)ksp->pc->pmat, UNSHIFTED, (PetscObject *)&original);
  return IdOf(original ? original : ksp->pc->pmat);
}

/* Whether the user has replaced an interpolation or a coarse operator of given levels since their set-up */
PetscBool HasNewMatrices(PC pc)
{
  const Bridge *bridge = BridgeOf(pc);

  for (PetscInt depth = 0; bridge->given && depth + 1 < CountLevels(pc); depth++)
    if (IdOf(LevelOf(pc, depth)->interpolate) != bridge->interpolation[depth] || OperatorOf(pc, depth + 1) != bridge->seen[depth + 1][PRE].operator)
      return PETSC_TRUE;
  return PETSC_FALSE;
}

/* A DM's levels become the user's once they replace one of the matrices. A restriction that came with an old interpolation goes with it. */
PetscErrorCode HandOverLevels(PC pc)
{
  Bridge *bridge = BridgeOf(pc);

  PetscFunctionBegin;
  if (!HasNewMatrices(pc)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt depth = 0; depth + 1 < CountLevels(pc); depth++) {
    PC_MG_Levels   *level = LevelOf(pc, depth);
    const PetscBool implied =
        (PetscBool)(IdOf(level->restrct) == bridge->restriction[depth] && (bridge->shown || bridge->restriction[depth] == bridge->interpolation[depth]));

    if (bridge->shown && IdOf(level->interpolate) == bridge->interpolation[depth]) PetscCall(PCMGSetInterpolation(pc, level->level, bridge->grids.P[depth]));
    if (implied && level->restrct) PetscCall(PCMGSetRestriction(pc, level->level, level->interpolate));
  }
  bridge->multiplied = (PetscBool)(bridge->multiplied || bridge->shown);
  bridge->shown = bridge->borrowed = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One that PCMG's set-up or lmg has not made. On the finest level, that is any but the outer one. */
PetscBool HasUsersOperator(PC pc, PetscInt depth)
{
  const Bridge       *bridge = BridgeOf(pc);
  const PetscObjectId id     = OperatorOf(pc, depth);

  if (bridge->multiplied) return (PetscBool)(id != bridge->seen[depth][PRE].operator);
  if (!depth) return (PetscBool)(id && id != ((PetscObject)pc->pmat)->id && id != bridge->finest);
  return (PetscBool)(id && OperatorOf(pc, CountLevels(pc) - 1) != bridge->coarsest);
}

static inline PetscBool MakesProducts(PCMGGalerkinType galerkin)
{
  return (PetscBool)(galerkin != PC_MG_GALERKIN_NONE && galerkin != PC_MG_GALERKIN_EXTERNAL);
}

static void SetOverrides(PC pc, const Plan *plan, PCMGGalerkinType galerkin, PetscBool useamat)
{
  BridgeOf(pc)->overrides = (Overrides){galerkin, useamat, plan->cycle.full ? PC_MG_FULL : ((PC_MG *)pc->data)->am, {0}};
  memcpy(BridgeOf(pc)->overrides.visits, plan->cycle.visits, sizeof(plan->cycle.visits));
}

/* Coarse operators that nothing supplies are Galerkin's. An Amat with no entries has no such product, so then the cycle is on Pmat alone. */
static PetscErrorCode ChooseProducts(PC pc, const Plan *plan)
{
  const PetscInt      last     = CountLevels(pc) - 1;
  const KSP           coarsest = SolverOf(pc, last, PRE);
  const PetscObjectId id       = OperatorOf(pc, last);
  const PetscBool     unset    = (PetscBool)(last && (!id || id == BridgeOf(pc)->coarsest));
  PCMGGalerkinType    galerkin = ((PC_MG *)pc->data)->galerkin;
  PetscBool           rows;
  PetscErrorCode (*compute)(KSP, Mat, Mat, void *) = NULL;

  PetscFunctionBegin;
  if (pc->dm) PetscCall(DMKSPGetComputeOperators(pc->dm, &compute, NULL));
  if (galerkin == PC_MG_GALERKIN_NONE && coarsest && unset && (id || (!compute && !coarsest->dmActive))) galerkin = PC_MG_GALERKIN_BOTH;
  PetscCall(MatHasOperation(pc->mat, MATOP_GET_ROW, &rows));

  const PetscBool needed = (PetscBool)(last && (galerkin == PC_MG_GALERKIN_BOTH || (galerkin == PC_MG_GALERKIN_PMAT && !pc->dm && unset)));

  SetOverrides(pc, plan, galerkin, (PetscBool)(pc->useAmat && (rows || !needed)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCMG would stay with the first outer matrix for good */
static PetscErrorCode FollowOuterMatrix(PC pc)
{
  Bridge             *bridge = BridgeOf(pc);
  const PetscObjectId id = OperatorOf(pc, 0), outer = ((PetscObject)pc->pmat)->id;

  PetscFunctionBegin;
  if (id && id != outer && id != bridge->finest) PetscFunctionReturn(PETSC_SUCCESS);
  for (Side side = 0; side < SIDES; side++) PetscCall(KSPSetOperators(SolverOf(pc, 0, side), bridge->overrides.useamat ? pc->mat : pc->pmat, pc->pmat));
  bridge->finest = outer;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Levels that have all their matrices need nothing of PCMG's set-up, whose work vectors the learnable cycle does not use */
static PetscBool LacksMatrices(PC pc)
{
  for (PetscInt depth = 0; depth < CountLevels(pc); depth++)
    if (!OperatorOf(pc, depth) || SolverOf(pc, depth, PRE)->dmActive || (depth + 1 < CountLevels(pc) && !HasTransfer(pc, depth))) return PETSC_TRUE;
  return (PetscBool)(pc->dm || MakesProducts(BridgeOf(pc)->overrides.galerkin));
}

/*
  PCMG's own set-up. It makes its products and reads its solvers' options only while the PC says that it has never been set up. It also
  gives each level a residual on the present operator, which is taken back where no cycle of PCMG's needs it, lest it pass for the user's.
*/
PetscErrorCode BridgeRunSetUp(PC pc, PetscBool *failed)
{
  Bridge        *bridge = BridgeOf(pc);
  PetscBool      custom[MAX_LEVELS], together, delegated;
  PetscErrorCode error;
  int            any;

  PetscFunctionBegin;
  PetscCall(BridgeFindWhoRuns(pc, &together, &delegated));
  for (PetscInt depth = 0; depth < CountLevels(pc); depth++) {
    custom[depth] = (PetscBool)(LevelOf(pc, depth)->residual != NULL);
    for (Side side = 0; side < SIDES && SolverOf(pc, depth, side); side++) {
      PetscCall(SolverClearFailure(SolverOf(pc, depth, side)));
      PetscCall(SmootherRenewInverses(SolverOf(pc, depth, side)));
    }
  }
  pc->setupcalled = bridge->ready;
  SwapOverrides(pc);
  error = bridge->ops.setup(pc);
  SwapOverrides(pc);
  pc->setupcalled = PETSC_FALSE;
  PetscCall(error);
  bridge->ready = PETSC_TRUE;
  if (MakesProducts(bridge->overrides.galerkin)) bridge->coarsest = OperatorOf(pc, CountLevels(pc) - 1);
  for (PetscInt depth = 0; together && depth < CountLevels(pc); depth++)
    if (!custom[depth]) LevelOf(pc, depth)->residual = NULL;
  any = *failed || pc->failedreason != PC_NOERROR;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)pc)));
  *failed = (PetscBool)any;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadLevel(PC pc, PetscInt depth, GivenLevel *given)
{
  const PC_MG_Levels *level = LevelOf(pc, depth);

  PetscFunctionBegin;
  *given = (GivenLevel){0};
  PetscCall(KSPGetOperators(level->smoothd, &given->A, &given->entries));
  if (!level->level) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCMGGetInterpolation(pc, level->level, &given->P));
  PetscCall(PCMGGetRestriction(pc, level->level, &given->R));
  if (level->residual && (level->residual != PCMGResidualDefault || (level->A && level->A != given->A)))
    given->residual =
        (CustomResidual){level->A ? level->A : given->A, level->residual, level->residualtranspose ? level->residualtranspose : PCMGResidualTransposeDefault};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Completes the levels that the user or a DM gives, with their default solvers. There are none to take if they are on several communicators. */
PetscErrorCode BridgeTakeLevels(PC pc, const Plan *plan, PetscInt levels, PetscInt *n, GivenLevel given[], PetscBool *failed)
{
  PetscBool together, delegated, bare = (PetscBool)(levels > 1 && pc->dm && !HasTransfers(pc));

  PetscFunctionBegin;
  if (levels != CountLevels(pc)) PetscCall(ResizeLevels(pc, levels, PETSC_TRUE));
  for (PetscInt depth = 0; depth < levels; depth++) bare = (PetscBool)(bare && !HasUsersOperator(pc, depth) && !LevelOf(pc, depth)->residual);
  if (bare) BridgeOf(pc)->borrowed = PETSC_TRUE;
  PetscCall(BridgeFindWhoRuns(pc, &together, &delegated));
  PetscCall(ChooseProducts(pc, plan));
  PetscCall(FollowOuterMatrix(pc));

  const PetscBool incomplete = (PetscBool)(delegated || LacksMatrices(pc));

  PetscCall(SetDefaults(pc, plan, NULL, (PetscBool)(!incomplete || BridgeOf(pc)->ready)));
  if (incomplete) PetscCall(BridgeRunSetUp(pc, failed));
  *n = together ? CountLevels(pc) : 0;
  for (PetscInt depth = 0; depth < *n; depth++) PetscCall(ReadLevel(pc, depth, &given[depth]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The interpolations alone, for lmg to make the operators */
PetscErrorCode BridgeTakeTransfers(PC pc, PetscInt levels, Mat P[])
{
  PetscFunctionBegin;
  for (PetscInt depth = 0; depth + 1 < levels; depth++) PetscCall(GetTransfer(pc, depth, &P[depth]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A smoother may split its fields or its domain by the DM, which assembles nothing */
static PetscErrorCode ShowGrids(PC pc, const Multigrid *mg)
{
  const Grids *grids = &BridgeOf(pc)->grids;

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < mg->levels; depth++)
    for (Side side = 0; side < SIDES; side++) {
      const DM dm = !depth ? pc->dm : BridgeOf(pc)->shown ? grids->dm[depth] : NULL;

      if (dm && mg->coarsening.coarsener == &Given) PetscCall(KSPSetDM(SolverOf(pc, depth, side), dm));
      SolverOf(pc, depth, side)->dmActive = 0;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives PCMG as many levels as the multigrid has, with its default solvers, and its transfers unless the user's are there. The solvers get their operators as it is set up. */
PetscErrorCode BridgeShowLevels(PC pc, const Plan *plan, const Multigrid *mg)
{
  const PetscBool users = (PetscBool)(mg->coarsening.coarsener == &Given && HasTransfers(pc));

  PetscFunctionBegin;
  PetscCall(ResizeLevels(pc, mg->levels, (PetscBool)!mg->hierarchy.direct));
  SetOverrides(pc, plan, PC_MG_GALERKIN_EXTERNAL, PETSC_FALSE);
  BridgeOf(pc)->shown      = (PetscBool)!users;
  BridgeOf(pc)->multiplied = users;
  PetscCall(ShowGrids(pc, mg));
  for (const Level *level = mg->level; !users && level->coarser; level = level->coarser) {
    PetscCall(PCMGSetInterpolation(pc, mg->levels - 1 - level->depth, level->grid.P));
    PetscCall(PCMGSetRestriction(pc, mg->levels - 1 - level->depth, level->grid.R));
  }
  PetscCall(SetDefaults(pc, plan, mg, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before new levels. What the user gave to PCMG stays, and if that is a coarse operator, so do those beside it, which nothing would make again. */
PetscErrorCode BridgeDropLevels(PC pc)
{
  Bridge  *bridge  = BridgeOf(pc);
  PetscInt dropped = bridge->multiplied ? CountLevels(pc) : 0;

  PetscFunctionBegin;
  for (PetscInt depth = 1; depth < dropped; depth++)
    if (HasUsersOperator(pc, depth)) dropped = 1;
  if (bridge->shown || bridge->borrowed) PetscCall(bridge->ops.reset(pc));
  for (PetscInt depth = 0; depth < dropped; depth++)
    for (Side side = 0; side < SIDES && !HasUsersOperator(pc, depth); side++) PetscCall(KSPReset(SolverOf(pc, depth, side ? PRE : POST)));
  bridge->ready = bridge->shown = bridge->borrowed = bridge->multiplied = bridge->given = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
