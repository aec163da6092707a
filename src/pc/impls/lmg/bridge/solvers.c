/* The levels' solvers, which lmg and the user share. PCMG announces no change to them, so this file finds out what is whose. */
#include "bridge/state.h"

/* Richardson's scale until set-up knows better. No user types these digits, so they tell that the choice is still lmg's. */
#define UNDAMPED ((PetscReal)0.6666661)
#define RECORD   "PCLMG default"

/* What lmg last put into a solver. Whatever differs from it now is the user's. */
typedef struct {
  SolverType type;
  PetscReal  scale;
  PetscBool  options; /* they have been read since */
} Record;

/* A solver that has none gets an empty one */
static PetscErrorCode GetRecord(KSP ksp, Record **record)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)ksp, RECORD, (PetscObject *)&container));
  if (container) PetscCall(PetscContainerGetPointer(container, (void **)record));
  else {
    PetscCall(PetscNew(record));
    PetscCall(ObjectAdoptArray((PetscObject)ksp, RECORD, *record));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool SameName(const char a[], const char b[])
{
  return (PetscBool)(a && b ? !strcmp(a, b) : a == b);
}

static PetscBool SameType(const SolverType *a, const SolverType *b)
{
  return (PetscBool)(SameName(a->method, b->method) && SameName(a->pc, b->pc) && SameName(a->package, b->package) && SameName(a->inner, b->inner) &&
                     a->steps == b->steps && a->scale == b->scale);
}

static PetscErrorCode SetType(KSP ksp, const SolverType *type)
{
  Record *record;

  PetscFunctionBegin;
  PetscCall(GetRecord(ksp, &record));
  /* A factorisation would keep its package and its ordering */
  if (!SameName(record->type.package, type->package) || record->type.inner) PetscCall(PCSetType(ksp->pc, PCNONE));
  *record = (Record){*type, type->scale > 0 ? type->scale : UNDAMPED, PETSC_FALSE};
  PetscCall(SolverSetType(ksp, type));
  PetscCall(KSPRichardsonSetScale(ksp, record->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the user finds in new levels, before there is a plan */
PetscErrorCode SetFirstDefaults(PC pc)
{
  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < CountLevels(pc); depth++) {
    const KSP   ksp = SolverOf(pc, depth, PRE);
    PetscMPIInt size;

    if (!ksp) continue;
    PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)ksp), &size));
    if (depth + 1 < CountLevels(pc) || BridgeOf(pc)->smoothed) PetscCall(SetType(ksp, &(SolverType){KSPRICHARDSON, PCJACOBI, .steps = 2}));
    else PetscCall(SetType(ksp, &(SolverType){KSPPREONLY, size > 1 ? PCREDUNDANT : PCLU, .steps = 0}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCMG makes a separate post-smoother like the pre-smoother in all but its scale. What is lmg's in the one is lmg's in the other. */
static PetscErrorCode AdoptPostSmoother(PC pc, PetscInt depth)
{
  const KSP pre = SolverOf(pc, depth, PRE), post = SolverOf(pc, depth, POST);
  Record   *from, *to;

  PetscFunctionBegin;
  PetscCall(GetRecord(pre, &from));
  PetscCall(GetRecord(post, &to));
  if (to->type.method) PetscFunctionReturn(PETSC_SUCCESS);
  *to = *from;
  if (SolverScale(pre) == from->scale && SolverScale(post) == 1) PetscCall(KSPRichardsonSetScale(post, from->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasOtherPackage(PC pc, MatSolverType last, PetscBool *other)
{
  MatSolverType package = NULL;

  PetscFunctionBegin;
  if (SameName(((PetscObject)pc)->type_name, PCLU)) PetscCall(PCFactorGetMatSolverType(pc, &package));
  *other = (PetscBool)(package && !SameName(package, last ? last : MATSOLVERPETSC));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A method, a PC, a package or a scale of the user's keeps the whole solver as it is, and a count of theirs stays, unless the plan `insists` */
static PetscErrorCode SetDefault(KSP ksp, const SolverType *type, PetscBool insists, const Grid *grid)
{
  const PetscInt steps = ksp->max_it;
  Record        *record;
  PetscBool      packaged = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(GetRecord(ksp, &record));
  PetscCall(HasOtherPackage(ksp->pc, record->type.package, &packaged));

  const SolverType last = record->type;
  const PetscBool  ours = (PetscBool)(!packaged && SameName(((PetscObject)ksp)->type_name, last.method) &&
                                     SameName(((PetscObject)ksp->pc)->type_name, last.pc) && (SolverScale(ksp) == 0 || SolverScale(ksp) == record->scale));

  if (SameType(type, &last) || !(ours || insists)) PetscFunctionReturn(PETSC_SUCCESS);
  if (grid) PetscCall(KSPSetOperators(ksp, grid->A, grid->entries));
  PetscCall(SetType(ksp, type));
  if (!insists && type->steps && last.steps && steps != last.steps) PetscCall(SolverSetCount(ksp, steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once after each default, which they override. A coarsest solver that they give a tolerance is to run to it, as under PCMG. */
static PetscErrorCode ReadOptions(KSP ksp, PetscBool coarsest, PetscBool now)
{
  PetscBool tolerance;
  Record   *record;

  PetscFunctionBegin;
  PetscCall(GetRecord(ksp, &record));
  if (record->options) PetscFunctionReturn(PETSC_SUCCESS);
  record->options = PETSC_TRUE;
  PetscCall(PetscOptionsHasName(((PetscObject)ksp)->options, ((PetscObject)ksp)->prefix, "-ksp_rtol", &tolerance));
  if (coarsest && tolerance) PetscCall(SolverSetCount(ksp, 0));
  if (now) PetscCall(KSPSetFromOptions(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A single sweep suits the recipe's own smoother. On given levels, one that the options name keeps PCMG's two. */
static PetscErrorCode KeepTwoSweeps(KSP ksp, SolverType *type)
{
  PetscBool method, pc;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(((PetscObject)ksp)->options, ((PetscObject)ksp)->prefix, "-ksp_type", &method));
  PetscCall(PetscOptionsHasName(((PetscObject)ksp)->options, ((PetscObject)ksp)->prefix, "-pc_type", &pc));
  if (method || pc) type->steps = 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For given levels, or for lmg's `own`. Without `options`, PCMG's set-up is about to read them. */
PetscErrorCode SetDefaults(PC pc, const Plan *plan, const Multigrid *own, PetscBool options)
{
  const PetscInt levels = CountLevels(pc);

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < levels; depth++) {
    const SolverType *sides = plan->cycle.smoother[depth];

    if (!SolverOf(pc, depth, PRE)) continue;
    if (depth + 1 < levels && !SameType(&sides[PRE], &sides[POST])) PetscCall(PCMGGetSmootherUp(pc, levels - 1 - depth, NULL));
    PetscCall(AdoptPostSmoother(pc, depth));
    for (Side side = 0; side < (SolverOf(pc, depth, POST) == SolverOf(pc, depth, PRE) ? 1 : SIDES); side++) {
      const KSP  ksp = SolverOf(pc, depth, side);
      SolverType type;

      PetscCall(ChooseSolver(&plan->cycle, OwnLevels(own), PetscObjectComm((PetscObject)ksp), levels, depth, side, &type));
      if (plan->source == PC_LMG_HIERARCHY_GEOMETRIC && depth + 1 < levels && type.steps == 1 && plan->resolution == 0 && !BridgeCycleSettings(pc).sweeps)
        PetscCall(KeepTwoSweeps(ksp, &type));
      PetscCall(SetDefault(ksp, &type, plan->insists, own ? &own->level[depth].grid : NULL));
      PetscCall(ReadOptions(ksp, (PetscBool)(own && depth + 1 == levels), options));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the user has changed the method, the PC or the count of any */
PetscErrorCode HasUsersSolver(PC pc, PetscBool *has)
{
  Record *record;

  PetscFunctionBegin;
  *has = PETSC_FALSE;
  for (PetscInt depth = 0; depth < CountLevels(pc); depth++)
    for (Side side = 0; side < SIDES && SolverOf(pc, depth, side); side++) {
      const KSP ksp = SolverOf(pc, depth, side);

      PetscCall(GetRecord(ksp, &record));
      if (!SameName(((PetscObject)ksp)->type_name, record->type.method) || !SameName(((PetscObject)ksp->pc)->type_name, record->type.pc)) *has = PETSC_TRUE;
      if (record->type.steps && ksp->max_it != record->type.steps) *has = PETSC_TRUE;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ForgetOptions(PC pc)
{
  Record *record;

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < CountLevels(pc); depth++)
    for (Side side = 0; side < SIDES && SolverOf(pc, depth, side); side++) {
      PetscCall(GetRecord(SolverOf(pc, depth, side), &record));
      if (record->type.method) record->options = PETSC_FALSE;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BridgeGiveSolvers(PC pc, Multigrid *mg)
{
  Record *record;

  PetscFunctionBegin;
  for (const Level *level = mg->level; level; level = level->coarser)
    for (Side side = 0; side < SidesOf(level); side++) {
      const KSP ksp = SolverOf(pc, level->depth, side);

      PetscCall(GetRecord(ksp, &record));
      PetscCall(MultigridSetSolver(mg, level->depth, side, ksp, (PetscBool)(record->type.scale == 0 && SolverScale(ksp) == record->scale)));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ReadState(PC pc, PetscInt depth, Side side, SolverState *state)
{
  const KSP ksp = SolverOf(pc, depth, side);

  memset(state, 0, sizeof(*state));
  if (!ksp) return;
  state->id = ((PetscObject)ksp)->id;
  state->operator= OperatorOf(pc, depth);
  state->steps = ksp->max_it;
  state->scale = SolverScale(ksp);
  if (((PetscObject)ksp)->type_name) strncpy(state->method, ((PetscObject)ksp)->type_name, sizeof(state->method) - 1);
  if (((PetscObject)ksp->pc)->type_name) strncpy(state->pc, ((PetscObject)ksp->pc)->type_name, sizeof(state->pc) - 1);
}

/* After the multigrid, if there is one, has been set up or trained: the scales that it found are not the user's, and folding may have renewed the transfers */
PetscErrorCode BridgeRemember(PC pc, const Multigrid *mg)
{
  Bridge *bridge = BridgeOf(pc);
  Record *record;

  PetscFunctionBegin;
  bridge->cycle = BridgeCycleSettings(pc);
  for (PetscInt depth = 0; depth < CountLevels(pc); depth++)
    for (Side side = 0; side < SIDES; side++) {
      ReadState(pc, depth, side, &bridge->seen[depth][side]);
      if (!mg || !mg->level[depth].smoother[side].damped) continue;
      PetscCall(GetRecord(SolverOf(pc, depth, side), &record));
      record->scale = bridge->seen[depth][side].scale;
    }
  for (PetscInt depth = 0; bridge->shown && depth + 1 < mg->levels; depth++) {
    PetscCall(PCMGSetInterpolation(pc, mg->levels - 1 - depth, mg->level[depth].grid.P));
    PetscCall(PCMGSetRestriction(pc, mg->levels - 1 - depth, mg->level[depth].grid.R));
  }
  bridge->given = (PetscBool)(mg && SourceOf(mg->coarsening.coarsener) == PC_LMG_HIERARCHY_GEOMETRIC);
  for (PetscInt depth = 0; depth < CountLevels(pc); depth++) {
    bridge->interpolation[depth] = IdOf(LevelOf(pc, depth)->interpolate);
    bridge->restriction[depth]   = IdOf(LevelOf(pc, depth)->restrct);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCMG runs its solvers as they are at each cycle, so the user may change them, their matrices or the cycle, with no new set-up */
PetscBool BridgeHasChanged(PC pc)
{
  const CycleSettings cycle = BridgeCycleSettings(pc), *last = &BridgeOf(pc)->cycle;

  if (cycle.type != last->type || cycle.repeats != last->repeats || memcmp(cycle.visits, last->visits, sizeof(cycle.visits)) != 0) return PETSC_TRUE;
  for (PetscInt depth = 0; depth < CountLevels(pc); depth++)
    for (Side side = 0; side < SIDES; side++) {
      const SolverState *seen = &BridgeOf(pc)->seen[depth][side];
      SolverState        now;

      ReadState(pc, depth, side, &now);
      if (now.id != seen->id || now.steps != seen->steps || now.scale != seen->scale || !SameName(now.method, seen->method) || !SameName(now.pc, seen->pc))
        return PETSC_TRUE;
    }
  return HasNewMatrices(pc);
}

/* Whoever runs the cycle, and on whichever ranks a level lies */
PetscErrorCode BridgeCheckLinear(PC pc, KSPType outer)
{
  PetscInt first = -1;

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < CountLevels(pc); depth++)
    for (Side side = 0; side < SIDES && SolverOf(pc, depth, side); side++) {
      SmootherKind kind;
      PetscBool    linear;

      PetscCall(SolverClassify(SolverOf(pc, depth, side), (PetscBool)(depth + 1 == CountLevels(pc)), &kind, &linear));
      if (!linear) first = PetscMax(first, LevelOf(pc, depth)->level);
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)pc)));
  PetscCheck(first < 0, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_INCOMP,
             "The solver on level %" PetscInt_FMT
             " makes the cycle nonlinear, and %s is not a flexible method, so it could report a false convergence; use -ksp_type fgmres",
             first, outer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A PC meets the method only as a solve begins, so set-up goes by -ksp_type. A wrong guess costs time, and is put right before the first cycle. */
PetscErrorCode BridgeGuessMethod(PC pc, Method *method)
{
  char      type[64];
  PetscBool set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, "-ksp_type", type, sizeof(type), &set));
  if (set) *method = MethodOf(type, PETSC_FALSE);
  PetscFunctionReturn(PETSC_SUCCESS);
}
