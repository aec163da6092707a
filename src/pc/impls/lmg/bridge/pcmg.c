/* The PCMG inside a PCLMG: its methods, and its array of levels. */
#include "bridge/state.h"

void *BridgeContext(PC pc)
{
  return BridgeOf(pc)->context;
}

/* A depth past the last goes by the coarsest level, as PCMG's new levels do. Naming the default type leaves a Richardson loop behind. */
CycleSettings BridgeCycleSettings(PC pc)
{
  const PC_MG  *mg    = pc->data;
  CycleSettings cycle = {mg->am,
                         (PetscBool)(BridgeOf(pc)->cycle.typed || pc->ops->applyrichardson || mg->am != PC_MG_MULTIPLICATIVE),
                         mg->cyclesperpcapply,
                         mg->default_smoothd,
                         {0}};

  for (PetscInt depth = 0; depth < MAX_LEVELS; depth++) cycle.visits[depth] = LevelOf(pc, PetscMin(depth, mg->nlevels - 1))->cycles;
  return cycle;
}

/* New levels with new solvers, even if there are that many already. The cycle's settings stay. */
static PetscErrorCode CreateLevels(PC pc, PetscInt levels, MPI_Comm *comms, PetscBool smoothed)
{
  PC_MG         *mg      = pc->data;
  Bridge        *bridge  = BridgeOf(pc);
  const PetscInt repeats = PetscMax(mg->cyclesperpcapply, 1), sweeps = mg->default_smoothd;

  PetscFunctionBegin;
  if (pc->ops->applyrichardson) bridge->cycle.typed = PETSC_TRUE;
  if (mg->nlevels == levels) PetscCall(bridge->setlevels(pc, levels + 1, NULL));
  PetscCall(bridge->setlevels(pc, levels, comms));
  mg->cyclesperpcapply     = repeats;
  mg->default_smoothd      = sweeps;
  pc->ops->applyrichardson = NULL;
  bridge->smoothed         = (PetscBool)(levels == 1 && smoothed);
  bridge->ready = bridge->shown = bridge->borrowed = bridge->multiplied = bridge->given = PETSC_FALSE;
  if (levels == 1 && !smoothed) {
    PetscCall(KSPSetOptionsPrefix(SolverOf(pc, 0, PRE), ((PetscObject)pc)->prefix));
    PetscCall(KSPAppendOptionsPrefix(SolverOf(pc, 0, PRE), "mg_coarse_"));
  }
  PetscCall(SetFirstDefaults(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetGalerkin(PC pc, PCMGGalerkinType galerkin)
{
  ((PC_MG *)pc->data)->galerkin = galerkin;
  BridgeOf(pc)->galerkin        = PETSC_TRUE;
  return PETSC_SUCCESS;
}

/* Makes the PC a PCMG of one level with the given methods. That level keeps PCMG from counting a DM's levels unasked. */
PetscErrorCode BridgeCreate(PC pc, const struct _PCOps *own, PetscErrorCode (*setlevels)(PC, PetscInt, MPI_Comm *), void *context)
{
  Bridge *bridge;

  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCMG));
  PetscCall(PetscObjectChangeTypeName((PetscObject)pc, PCLMG));
  PetscCall(PetscNew(&bridge));
  *bridge                       = (Bridge){.context = context, .ops = *pc->ops, .ownsetlevels = setlevels};
  ((PC_MG *)pc->data)->innerctx = bridge;
  *pc->ops                      = *own;
  PetscCall(PetscObjectQueryFunction((PetscObject)pc, "PCMGSetLevels_C", &bridge->setlevels));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCMGSetLevels_C", setlevels));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCMGSetGalerkin_C", SetGalerkin));
  PetscCall(CreateLevels(pc, 1, NULL, PETSC_FALSE));
  LevelOf(pc, 0)->cycles = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropKept(PC pc)
{
  PetscFunctionBegin;
  for (PetscInt place = 0; place <= MAX_LEVELS; place++)
    for (Side side = 0; side < SIDES; side++) PetscCall(KSPDestroy(&BridgeOf(pc)->kept[place][side]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's own count, which ends the life of the old solvers as it does under PCMG */
PetscErrorCode BridgeSetLevels(PC pc, PetscInt levels, MPI_Comm *comms)
{
  PetscFunctionBegin;
  PetscCheck(levels >= 1 && levels <= MAX_LEVELS, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE, "PCLMG takes 1 to %d levels, not %" PetscInt_FMT,
             MAX_LEVELS, levels);
  PetscCall(DropKept(pc));
  PetscCall(CreateLevels(pc, levels, comms, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static KSP *KeptAt(PC pc, PetscInt depth)
{
  return BridgeOf(pc)->kept[depth + 1 == CountLevels(pc) && !BridgeOf(pc)->smoothed ? MAX_LEVELS : depth];
}

/* Puts the kept solvers of a level in the place of its new one, whose prefix they take */
static PetscErrorCode Reinstate(PC pc, PetscInt depth)
{
  PC_MG_Levels *level = LevelOf(pc, depth);
  KSP          *kept  = KeptAt(pc, depth);
  PetscBool     up    = PETSC_FALSE;

  PetscFunctionBegin;
  if (!kept[PRE]) PetscFunctionReturn(PETSC_SUCCESS);
  if (kept[POST] && ((PetscObject)kept[POST])->prefix) PetscCall(PetscStrendswith(((PetscObject)kept[POST])->prefix, "_up_", &up));
  for (Side side = 0; side < SIDES && kept[side]; side++) {
    PetscCall(KSPSetOptionsPrefix(kept[side], ((PetscObject)level->smoothd)->prefix));
    PetscCall(PetscObjectIncrementTabLevel((PetscObject)kept[side], (PetscObject)level->smoothd, 0));
  }
  if (up) PetscCall(KSPAppendOptionsPrefix(kept[POST], "up_"));
  PetscCall(KSPDestroy(&level->smoothd));
  level->smoothd = level->smoothu = kept[PRE];
  kept[PRE]                       = NULL;
  if (!kept[POST] || depth + 1 == CountLevels(pc)) PetscFunctionReturn(PETSC_SUCCESS);
  level->smoothu = kept[POST];
  kept[POST]     = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A count that lmg decides. Each depth keeps its solvers, and so does the coarsest level, with all that the user has set in them. */
PetscErrorCode ResizeLevels(PC pc, PetscInt levels, PetscBool smoothed)
{
  PetscBool distinct = PETSC_FALSE;

  PetscFunctionBegin;
  if (levels == CountLevels(pc) && (levels > 1 || (smoothed == BridgeOf(pc)->smoothed && (BridgeOf(pc)->shown || BridgeOf(pc)->ready))))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ForgetOptions(pc));
  for (PetscInt depth = 0; depth < CountLevels(pc); depth++)
    for (Side side = 0; side < (SolverOf(pc, depth, POST) == SolverOf(pc, depth, PRE) ? 1 : SIDES); side++) {
      PetscCall(PetscObjectReference((PetscObject)SolverOf(pc, depth, side)));
      KeptAt(pc, depth)[side] = SolverOf(pc, depth, side);
    }
  PetscCall(CreateLevels(pc, levels, NULL, smoothed));
  for (PetscInt depth = 0; depth < levels; depth++) PetscCall(Reinstate(pc, depth));
  PetscCall(PetscOptionsGetBool(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, "-pc_mg_distinct_smoothup", &distinct, NULL));
  if (distinct) PetscCall(PCMGSetDistinctSmoothUp(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepLevels(PETSC_UNUSED PC pc, PETSC_UNUSED PetscInt levels, PETSC_UNUSED MPI_Comm *comms)
{
  return PETSC_SUCCESS;
}

/* PCMG restates its count of levels whenever it reads its options, which is not the user's doing */
PetscErrorCode BridgeSetFromOptions(PC pc, OptionItems items)
{
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCMGSetLevels_C", KeepLevels));
  error = BridgeOf(pc)->ops.setfromoptions(pc, items);
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCMGSetLevels_C", BridgeOf(pc)->ownsetlevels));
  BridgeOf(pc)->cycle.typed = BridgeCycleSettings(pc).typed;
  pc->ops->applyrichardson  = NULL;
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once before a method of PCMG's, and once after */
void SwapOverrides(PC pc)
{
  Bridge         *bridge = BridgeOf(pc);
  PC_MG          *mg     = pc->data;
  const Overrides next   = bridge->overrides;

  for (PetscInt depth = 0; depth < mg->nlevels; depth++) {
    bridge->overrides.visits[depth] = LevelOf(pc, depth)->cycles;
    LevelOf(pc, depth)->cycles      = next.visits[depth];
  }
  bridge->overrides.galerkin = mg->galerkin;
  bridge->overrides.useamat  = pc->useAmat;
  bridge->overrides.type     = mg->am;
  mg->am                     = next.type;
  mg->galerkin               = next.galerkin;
  pc->useAmat                = next.useamat;
}

PetscErrorCode BridgeApply(PC pc, PetscBool transpose, Vec b, Vec x)
{
  PetscErrorCode error;

  SwapOverrides(pc);
  error = (transpose ? BridgeOf(pc)->ops.applytranspose : BridgeOf(pc)->ops.apply)(pc, b, x);
  SwapOverrides(pc);
  return error;
}

PetscErrorCode BridgeView(PC pc, PetscViewer viewer)
{
  Bridge        *bridge = BridgeOf(pc);
  PetscErrorCode error;

  if (!pc->setupcalled || !bridge->overrides.visits[0]) {
    bridge->overrides = (Overrides){((PC_MG *)pc->data)->galerkin, pc->useAmat, ((PC_MG *)pc->data)->am, {0}};
    for (PetscInt depth = 0; depth < CountLevels(pc); depth++) bridge->overrides.visits[depth] = PetscMax(LevelOf(pc, depth)->cycles, 1);
  }
  SwapOverrides(pc);
  error = bridge->ops.view(pc, viewer);
  SwapOverrides(pc);
  return error;
}

/* The solvers stay, and read their options again */
PetscErrorCode BridgeReset(PC pc)
{
  PetscFunctionBegin;
  BridgeOf(pc)->ready = BridgeOf(pc)->shown = BridgeOf(pc)->borrowed = BridgeOf(pc)->multiplied = BridgeOf(pc)->given = PETSC_FALSE;
  PetscCall(DropGrids(pc));
  PetscCall(ForgetOptions(pc));
  PetscCall(BridgeOf(pc)->ops.reset(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BridgeDestroy(PC pc)
{
  Bridge *bridge = BridgeOf(pc);

  PetscFunctionBegin;
  PetscCall(DropKept(pc));
  PetscCall(bridge->ops.destroy(pc));
  PetscCall(PetscFree(bridge));
  PetscFunctionReturn(PETSC_SUCCESS);
}
