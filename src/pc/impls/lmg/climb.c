/* Carries out the moves along the ladder that plan/ladder.c decides, and watches the solves for it. */
#include <petsc/private/kspimpl.h>
#include "lmgimpl.h"

/* Whatever the user has named or given stays, and so does the cycle that weights are for */
static PetscErrorCode IsFree(PC pc, PetscBool *unnamed, PetscBool *allowed)
{
  const PC_LMG   *lmg = ContextOf(pc);
  const Settings *s   = &lmg->settings;
  const Weights  *w   = &lmg->weights;

  PetscFunctionBegin;
  *allowed = (PetscBool)(s->ladder && lmg->facts.A && !s->train && !s->save[0] && !s->run[0] && !s->untrained && !w->given && !w->benched && !w->reserved &&
                         s->learn == PC_LMG_LEARN_ALL && s->conv == PETSC_DECIDE && s->order == PETSC_DECIDE);
  PetscCall(BridgeIsNamed(pc, s, unnamed));
  *unnamed = (PetscBool)(!*unnamed && s->hierarchy == PC_LMG_HIERARCHY_AUTO && s->kind == PC_LMG_KIND_AUTO);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Recipe *RecipeOf(const PC_LMG *lmg)
{
  return RecipeChoose(&lmg->facts, &lmg->settings, &lmg->method);
}

static PetscErrorCode KnowFill(PC_LMG *lmg)
{
  Position *at = &lmg->position;

  PetscFunctionBegin;
  if (LadderNeedsFill(RecipeOf(lmg), &lmg->facts, at)) PetscCall(PredictFill(lmg->facts.A, &at->fill));
  if (!lmg->settings.direct) at->fill = (Fill){(PetscReal)INFINITY, (PetscReal)INFINITY, PETSC_FALSE};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a step that would need levels, before any have been built */
static PetscErrorCode TakeShortCut(PC_LMG *lmg, Step *step)
{
  const Facts *facts = &lmg->facts;
  Position    *at    = &lmg->position;

  PetscFunctionBegin;
  if ((*step != STEP_CYCLE && *step != STEP_FACTORS) || at->again || at->tried[STEP_CYCLE] || at->tried[STEP_FACTORS] || at->tried[STEP_DIRECT] ||
      facts->survey.zerorow >= 0 || facts->survey.rows <= FACTORABLE)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FactsComplete(at->modes, &lmg->facts));
  if (*step == STEP_CYCLE && RecipeOf(lmg)->ladder->vouches(facts)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KnowFill(lmg));
  if (!LadderSkipsCycle(RecipeOf(lmg), facts, at)) PetscFunctionReturn(PETSC_SUCCESS);
  *step      = STEP_DIRECT;
  at->reason = "the factors are cheap, and nothing vouches for the cycle";
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseNext(PC_LMG *lmg, Step *next)
{
  PetscFunctionBegin;
  if (lmg->position.step != STEP_SMOOTHER || lmg->position.tried[STEP_CYCLE]) PetscCall(KnowFill(lmg));
  *next = LadderNext(RecipeOf(lmg), &lmg->facts, &lmg->position);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ClimbReset(PC pc)
{
  Position *at = &ContextOf(pc)->position;

  PetscFunctionBegin;
  PetscCall(MatNullSpaceDestroy(&at->modes));
  *at = (Position){.step = STEP_CYCLE};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the solves so far call for a move before the next */
PetscBool ClimbIsDue(PC pc)
{
  const PC_LMG   *lmg = ContextOf(pc);
  const Position *at  = &lmg->position;

  return (PetscBool)(at->due || (at->free && at->step == STEP_SMOOTHER && !at->factored && RepaysFactors(&lmg->facts, &lmg->wear)));
}

/* Before any facts are known: whether a smoother alone serves the new values as it is */
PetscErrorCode ClimbStays(PC pc, PetscBool *stays)
{
  const PC_LMG *lmg = ContextOf(pc);
  PetscBool     unnamed, allowed;

  PetscFunctionBegin;
  *stays = PETSC_FALSE;
  if (lmg->position.step != STEP_SMOOTHER) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IsFree(pc, &unnamed, &allowed));
  PetscCall(KeepSmoother(pc, (PetscBool)(unnamed && allowed && !ClimbIsDue(pc)), stays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once the first facts are known. A new pattern starts afresh, and so do new values when enough has been solved since the last climb. */
PetscErrorCode ClimbBegin(PC pc, MatrixChange change)
{
  PC_LMG   *lmg = ContextOf(pc);
  Position *at  = &lmg->position;
  PetscBool unnamed, allowed;

  PetscFunctionBegin;
  PetscCall(IsFree(pc, &unnamed, &allowed));
  if (change != SAME_MATRIX && !at->due) at->repeats = 0;
  if (change == NEW_VALUES && at->step == STEP_DIRECT) at->since += LadderPrice(RecipeOf(lmg), &lmg->facts, at, STEP_DIRECT);
  if (at->step == STEP_SMOOTHER) at->factored = RepaysFactors(&lmg->facts, &lmg->wear);
  /* Nothing but a trial shows that the smoother alone still serves, unless the diagonal dominates */
  const PetscBool doubtful = (PetscBool)(at->step == STEP_SMOOTHER && !lmg->facts.shapes.dominated);

  if (at->free && unnamed && allowed && change != NEW_PATTERN && (change == SAME_MATRIX || !(doubtful || (!at->due && LadderIsDueAgain(at)))) &&
      (lmg->facts.survey.zerorow < 0 || at->step == STEP_DIRECT))
    PetscFunctionReturn(PETSC_SUCCESS);

  const Position last = change == NEW_PATTERN ? (Position){0} : *at;

  PetscCall(ClimbReset(pc));
  at->named = (PetscBool)(allowed && !unnamed);
  at->free  = (PetscBool)(allowed && unnamed);
  if (!at->free) PetscFunctionReturn(PETSC_SUCCESS);
  at->fill  = last.fill;
  at->again = (PetscBool)(last.free && LadderIsDueAgain(&last));
  if (RecipeOf(lmg)->ladder->first == STEP_DIRECT || lmg->facts.survey.zerorow >= 0) PetscCall(KnowFill(lmg));
  at->step  = LadderFirst(RecipeOf(lmg), &lmg->facts, at, &at->reason);
  at->fresh = PETSC_TRUE;
  PetscCall(TakeShortCut(lmg, &at->step));
  at->factored = (PetscBool)(last.factored && at->step == STEP_SMOOTHER);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the work of a solve on the present step, and says whether that is little enough to look no further */
static PetscErrorCode Try(PC pc, PetscBool *content)
{
  PC_LMG   *lmg        = ContextOf(pc);
  Position *at         = &lmg->position;
  PetscReal iterations = 1;
  PetscInt  steps      = 0;

  PetscFunctionBegin;
  *content            = PETSC_FALSE;
  at->tried[at->step] = PETSC_TRUE;
  at->work[at->step]  = (PetscReal)INFINITY;
  if (lmg->stage != STAGE_READY) PetscFunctionReturn(PETSC_SUCCESS);

  const PetscReal iteration = IterationWork(&lmg->facts, lmg->mg), patience = LadderPatience(RecipeOf(lmg), &lmg->facts, at, iteration);

  PetscCall(PetscLogEventBegin(LMG_Check, pc, 0, 0, 0));
  /* MUMPS pivots, so its factors need no trial */
  if (at->step != STEP_DIRECT || lmg->facts.survey.rows <= FACTORABLE) PetscCall(TryCycle(lmg->mg, patience, &steps, &iterations));
  PetscCall(PetscLogEventEnd(LMG_Check, pc, 0, 0, 0));
  /* Where Jacobi has failed, the first steps flatter factors too, unless they are nearly exact */
  if (at->step == STEP_SMOOTHER && at->stiff) iterations *= PetscMax(1, iterations / 20);
  PetscCall(PetscInfo(pc, "A trial of %" PetscInt_FMT " steps predicts %g iterations with %s\n", steps, (double)iterations, StepNames[at->step]));
  at->work[at->step] = iterations * iteration;
  at->spent += at->step == STEP_DIRECT ? LadderPrice(RecipeOf(lmg), &lmg->facts, at, STEP_DIRECT) : (PetscReal)(steps + 10) * iteration;
  *content = (PetscBool)(iterations <= patience);
  if (*content || lmg->facts.symmetry.hermitian) PetscFunctionReturn(PETSC_SUCCESS);
  /* A flow gets a second trial on the same step: with factors in place of Jacobi alone, or without weights that no bound keeps from over-correcting */
  if (at->step == STEP_SMOOTHER && IsJacobi(&lmg->mg->level->smoother[PRE].B) && !at->stiff) at->stiff = PETSC_TRUE;
  else if (iterations > 3 * patience && lmg->plan.weights == &StrongWeights && lmg->weights.origin == FROM_LIBRARY) at->classical = PETSC_TRUE;
  else PetscFunctionReturn(PETSC_SUCCESS);
  lmg->weights.settled = PETSC_FALSE;
  PetscCall(PCLMGRemake(pc));
  PetscCall(Try(pc, content));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Move(PC pc, Step step)
{
  PC_LMG   *lmg = ContextOf(pc);
  Position *at  = &lmg->position;

  PetscFunctionBegin;
  at->reason   = at->tried[step] ? "the other steps did no better" : "the step before converged too slowly";
  at->factored = PETSC_FALSE;
  if (step == STEP_LEVELS && !at->tried[step]) {
    /* The errors are those of the plain cycle */
    if (at->step != STEP_CYCLE && !lmg->facts.given) PetscCall(Move(pc, STEP_CYCLE));
    if (!lmg->facts.given && lmg->stage == STAGE_READY) PetscCall(FindMissingModes(lmg->mg, lmg->facts.bs, &at->modes));
    at->declined = lmg->facts.given;
    at->reason   = lmg->facts.given ? "the DM's levels converged too slowly" : "the levels lacked modes, which the slowest errors now supply";
  }
  at->step             = step;
  lmg->weights.settled = PETSC_FALSE;
  PetscCall(PCLMGRemake(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Announce(PC pc)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  if (lmg->told.direct || lmg->position.step != STEP_DIRECT || lmg->stage != STAGE_READY) PetscFunctionReturn(PETSC_SUCCESS);
  lmg->told.direct = PETSC_TRUE;
  PetscCall(
      Notify(pc, "all %" PetscInt_FMT " rows are factored, as that is predicted to beat iterating; -pc_lmg_direct false forbids it", lmg->facts.survey.rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once the multigrid is made. A step that the facts vouch for is not tried, unless a solve has gone badly on it. */
PetscErrorCode Climb(PC pc)
{
  PC_LMG    *lmg     = ContextOf(pc);
  Position  *at      = &lmg->position;
  PetscBool  content = PETSC_FALSE;
  const Step start   = at->step;

  PetscFunctionBegin;
  if (!at->free || lmg->stage == STAGE_DELEGATED) PetscFunctionReturn(PETSC_SUCCESS);
  if (at->due) at->tried[at->step] = PETSC_TRUE;
  else if (lmg->stage != STAGE_READY) PetscCall(Try(pc, &content));
  else if (!at->fresh || (at->step == STEP_CYCLE && (lmg->mg->level->shape.kind == SMOOTHER_DIRECT || RecipeOf(lmg)->ladder->vouches(&lmg->facts))))
    content = PETSC_TRUE;
  else PetscCall(Try(pc, &content));
  at->due = at->fresh = PETSC_FALSE;
  while (!content && lmg->facts.survey.zerorow < 0) {
    Step next;

    PetscCall(ChooseNext(lmg, &next));
    PetscCall(TakeShortCut(lmg, &next));
    content = at->tried[next];
    if (next != at->step) PetscCall(Move(pc, next));
    if (!content && next == STEP_CYCLE && lmg->stage == STAGE_READY && !at->tried[STEP_DIRECT]) content = RecipeOf(lmg)->ladder->vouches(&lmg->facts);
    if (!content) PetscCall(Try(pc, &content));
  }
  if (lmg->position.step != start) at->repeats = 0;
  PetscCall(Announce(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a solve of so many iterations is worth leaving the step for */
static PetscErrorCode Judge(PC pc, PetscReal iterations)
{
  PC_LMG         *lmg       = ContextOf(pc);
  Position       *at        = &lmg->position;
  const PetscReal iteration = IterationWork(&lmg->facts, lmg->mg);
  Step            next      = at->step;

  PetscFunctionBegin;
  if (!at->free || !(iterations > 1.5 * LadderPatience(RecipeOf(lmg), &lmg->facts, at, iteration))) PetscFunctionReturn(PETSC_SUCCESS);
  at->work[at->step] = iterations * iteration;
  at->repeats++;
  PetscCall(ChooseNext(lmg, &next));
  at->due = (PetscBool)(next != at->step && !at->tried[next]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal DigitsGained(KSP ksp)
{
  return ksp->rnorm > 0 && ksp->rnorm0 > 0 && ksp->normtype != KSP_NORM_NONE ? PetscLog10Real(ksp->rnorm0 / ksp->rnorm) : 0;
}

/* Between two steps of a solve: whether the rest of it is worth a move */
PetscErrorCode ClimbJudgeSolve(PC pc, KSP ksp, PetscBool *due)
{
  const PetscInt every = 15; /* iterations */
  PC_LMG        *lmg   = ContextOf(pc);
  Pace          *watch = &lmg->position.watch;

  PetscFunctionBegin;
  *due = PETSC_FALSE;
  if (ksp->its % every || ksp->its == watch->judged || lmg->stage != STAGE_READY || HasNewMatrix(pc) || !(ksp->ttol > 0) || ksp->normtype == KSP_NORM_NONE)
    PetscFunctionReturn(PETSC_SUCCESS);
  watch->judged = ksp->its;
  /* The first digits come fast, so the rate is that since the first look */
  if (!watch->marked) {
    watch->marked = ksp->its;
    watch->digits = DigitsGained(ksp);
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  const PetscReal rate = PetscMax(DigitsGained(ksp) - watch->digits, 1e-3) / (PetscReal)(ksp->its - watch->marked);

  lmg->position.repeats = 0;
  CALL_UNTRAPPED(Judge(pc, (PetscReal)(ksp->its - watch->began) + PetscLog10Real(ksp->rnorm / ksp->ttol) / rate));
  *due = lmg->position.due;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes that move. The method must hold none of the multigrid's fields. */
PetscErrorCode ClimbInSolve(PC pc)
{
  PC_LMG    *lmg    = ContextOf(pc);
  Position  *at     = &lmg->position;
  const Step before = at->step;

  PetscFunctionBegin;
  PetscCall(PCLMGUpdate(pc, NULL));
  if (at->step != before) at->watch = (Pace){.began = at->watch.judged, .judged = at->watch.judged, .moved = PETSC_TRUE};
  if (lmg->stage == STAGE_READY) PetscCall(MultigridPrepare(lmg->mg, lmg->method.narrow ? lmg->mg->narrowest : WIDE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once, and only for a solve that was long */
static PetscErrorCode Advise(PC pc, PetscInt iterations)
{
  PC_LMG     *lmg = ContextOf(pc);
  const char *advice;

  PetscFunctionBegin;
  if (lmg->told.slow || iterations < 300 || lmg->position.due || !(lmg->position.free || lmg->position.named)) PetscFunctionReturn(PETSC_SUCCESS);
  lmg->told.slow = PETSC_TRUE;
  if (lmg->position.named) advice = "with the levels, cycle or smoothers that were named; without those options lmg would look for better";
  else if (!lmg->facts.survey.onesigned) advice = "and no step of lmg's helps; for a saddle point use -pc_type fieldsplit, with lmg on a block";
  else if (lmg->facts.nodal && !lmg->facts.modes) advice = "and no step of lmg's helps; for elasticity, MatSetNearNullSpace() would";
  else advice = "and no step of lmg's helps; try -pc_type lu with MUMPS, or for Maxwell's equations -pc_type hypre -pc_hypre_type ams";
  PetscCall(Notify(pc, "a solve took %" PetscInt_FMT " iterations %s", iterations, advice));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A hidden method takes each application for a solve, and tells nothing. One that failed has cost more than its iterations. */
PetscErrorCode ClimbAfterSolve(PC pc, KSP ksp)
{
  PC_LMG         *lmg    = ContextOf(pc);
  const PetscBool broken = (PetscBool)(ksp->reason < 0 && ksp->reason != KSP_DIVERGED_ITS && ksp->reason != KSP_DIVERGED_NANORINF);
  const PetscBool moved  = lmg->position.watch.moved;

  PetscFunctionBegin;
  lmg->watched = NULL;
  if (lmg->stage != STAGE_READY || !lmg->facts.A) PetscFunctionReturn(PETSC_SUCCESS);

  const PetscReal iteration = IterationWork(&lmg->facts, lmg->mg), digits = DigitsGained(ksp);

  lmg->position.since += (PetscReal)PetscMax(ksp->its, 1) * iteration;
  if (lmg->method.hidden || moved) PetscFunctionReturn(PETSC_SUCCESS);
  WearBySolve(&lmg->wear, (PetscReal)ksp->its, digits, iteration);
  if (HasNewMatrix(pc)) PetscFunctionReturn(PETSC_SUCCESS);
  /* Steps below round-off, or a fixed count of them, say nothing of the cycle */
  if (digits < 10 && ksp->normtype != KSP_NORM_NONE)
    PetscCall(Judge(pc, broken ? (PetscReal)INFINITY : (PetscReal)ksp->its * (ksp->reason < 0 && ksp->its > 20 ? 4 : 1)));
  if (ksp->normtype != KSP_NORM_NONE) PetscCall(Advise(pc, ksp->its));
  PetscFunctionReturn(PETSC_SUCCESS);
}
