/*
   The one rule by which a PC moves: along the ladder, and between the answers to new values. It goes by counted work and observed rates, and
   never by the clock, so a run repeats and all ranks agree. The unit of work is a matrix entry that the tuned kernels read.

   It is the rule for renting skis: stay while the work that the rate predicts, or the work lost so far, is below the price of moving.
*/
#include "plan/plan.h"

#define PETSC_ENTRY 3.0 /* the work of an entry under PETSc's kernels */
#define FACTORING   30  /* and in an incomplete factorisation */
#define USUAL_STEPS 20  /* of a solve on a step that suits the matrix */

const char *const StepNames[STEPS] = {"the smoother alone", "the cycle", "the cycle, smoothed by an incomplete factorisation", "other levels",
                                      "a direct factorisation"};

/* Of a Krylov method's product and vectors */
static PetscReal OuterWork(const Facts *facts)
{
  return PETSC_ENTRY * facts->survey.nonzeros + (facts->symmetry.hermitian ? 15 : 60) * (PetscReal)facts->survey.rows;
}

PetscReal IterationWork(const Facts *facts, const Multigrid *mg)
{
  const Level *top = mg->level;

  if (mg->levels == 1 && IsJacobi(&top->smoother[PRE].B)) return OuterWork(facts) + 10 * (PetscReal)facts->survey.rows;
  /* Any other B reads the matrix once more in a sweep */
  return OuterWork(facts) + mg->cost * (top->grid.kernels == &GenericKernels ? PETSC_ENTRY : 1) * (IsJacobi(&top->smoother[PRE].B) ? 1 : 2);
}

static PetscReal BuildWork(const Facts *facts)
{
  return (facts->waves ? 400 : 90) * facts->survey.nonzeros;
}

/* Infinite past the memory that it may take. Each node costs it a small front, and its dense kernels do eight operations in the time of an entry. */
static PetscReal DirectWork(const Facts *facts, const Fill *fill)
{
  const PetscReal multiple = 40, small = 3e7; /* of the matrix's entries, or the entries in all, that the factors may have */
  const PetscReal sides = LooksSymmetric(facts) ? 1 : 2, rows = (PetscReal)facts->survey.rows;

  if (sides * fill->entries > PetscMax(multiple * facts->survey.nonzeros, small) || (!PetscDefined(HAVE_MUMPS) && rows > FACTORABLE))
    return (PetscReal)INFINITY;
  return 12000 * rows / (PetscReal)facts->bs + 100 * facts->survey.nonzeros + sides * (25 * fill->entries + 0.13 * fill->operations);
}

/* Nested dissection takes long to find, and pays where the dense kernels' work is most of the whole */
PetscBool LadderDissects(const Facts *facts, const Position *at)
{
  return (PetscBool)(at->fill.operations > 4e5 * (PetscReal)facts->survey.rows / (PetscReal)facts->bs);
}

/* Of a solve that goes as well as one of diffusion */
static PetscReal UsualWork(const Facts *facts)
{
  return USUAL_STEPS * (OuterWork(facts) + 7 * facts->survey.nonzeros);
}

/* To get to a step from the one below, and solve there */
PetscReal LadderPrice(const Recipe *recipe, const Facts *facts, const Position *at, Step step)
{
  const PetscReal entries = facts->survey.nonzeros;

  if (step == STEP_DIRECT) return DirectWork(facts, &at->fill);
  if (step == STEP_FACTORS) return (facts->nodal ? 60 : 200) * entries + USUAL_STEPS * (OuterWork(facts) + (facts->nodal ? 12 : 25) * entries);
  return recipe->ladder->dearness * (BuildWork(facts) + (step == STEP_LEVELS && !facts->given ? 3 : 1) * UsualWork(facts));
}

static PetscBool Helps(const Recipe *recipe, const Facts *facts, const Position *at, Step step)
{
  if (step == at->step || at->tried[step] || !recipe->ladder->helps[step]) return PETSC_FALSE;
  if (step == STEP_LEVELS) return (PetscBool)(facts->given || (facts->nodal && !facts->modes && facts->bs <= 3 && facts->symmetry.hermitian));
  if (step == STEP_SMOOTHER) return (PetscBool)!facts->symmetry.hermitian;
  return (PetscBool)(step != STEP_FACTORS || !facts->shapes.severed);
}

/* Whether the factors must be predicted before the next move can be priced */
PetscBool LadderNeedsFill(const Recipe *recipe, const Facts *facts, const Position *at)
{
  return (PetscBool)(at->fill.entries == 0 && (facts->survey.zerorow >= 0 || (!at->tried[STEP_DIRECT] && recipe->ladder->helps[STEP_DIRECT])));
}

Step LadderFirst(const Recipe *recipe, const Facts *facts, const Position *at, const char **reason)
{
  const Step first = recipe->ladder->first;

  if (facts->survey.zerorow >= 0 && !facts->given) {
    *reason = "the diagonal has zeros";
    return isfinite(DirectWork(facts, &at->fill)) ? STEP_DIRECT : STEP_CYCLE;
  }
  *reason = "the recipe starts there";
  if (facts->survey.rows <= FEW_ROWS) return STEP_CYCLE;
  if (first == STEP_DIRECT) return at->fill.planar && DirectWork(facts, &at->fill) < LadderPrice(recipe, facts, at, STEP_CYCLE) ? STEP_DIRECT : STEP_CYCLE;
  if (facts->survey.rows <= FACTORABLE || facts->given) return STEP_CYCLE;
  if (facts->shapes.dominated) *reason = "the diagonal dominates everywhere";
  if (facts->shapes.dominated) return STEP_SMOOTHER;
  if (facts->shapes.tied) *reason = "some nodes are tied in pairs, which Jacobi cannot smooth";
  return facts->shapes.tied && first == STEP_CYCLE ? STEP_FACTORS : first;
}

/* For a cycle that the facts do not vouch for. To build it and try it is nearly always in vain in flat cells, or with severed ties. */
PetscBool LadderSkipsCycle(const Recipe *recipe, const Facts *facts, const Position *at)
{
  return (PetscBool)(DirectWork(facts, &at->fill) <
                     (facts->shapes.flat || facts->shapes.severed ? 8 : recipe->ladder->hazard) * (BuildWork(facts) + UsualWork(facts)));
}

/* The most iterations that are worth taking where it stands, before any other step is looked at */
PetscReal LadderPatience(const Recipe *recipe, const Facts *facts, const Position *at, PetscReal iteration)
{
  return at->step == STEP_SMOOTHER ? LadderPrice(recipe, facts, at, STEP_CYCLE) / iteration : 2 * USUAL_STEPS;
}

/*
  The factor on a step's price for the chance that it fails. A direct solve is sure, factors seldom cure a symmetric solid, and nothing else cures
  ties. The smoother alone is the last resort, for a flow whose coarse levels do harm.
*/
static PetscReal Doubt(const Facts *facts, Step step)
{
  const PetscReal some = 1.5, much = 6;

  if (step == STEP_DIRECT) return 1;
  if (step == STEP_SMOOTHER) return 2 * much;
  if (facts->shapes.tied) return step == STEP_FACTORS ? some : much;
  return step == STEP_FACTORS && facts->nodal && facts->symmetry.hermitian ? much : some;
}

/* Where to go: the cheapest step that is untried, if it is cheaper than the solves have been on the best that was tried; or else back to that one */
Step LadderNext(const Recipe *recipe, const Facts *facts, const Position *at)
{
  Step      next = at->step;
  PetscReal least;

  if (at->step == STEP_SMOOTHER && !at->tried[STEP_CYCLE]) return STEP_CYCLE;
  for (Step step = 0; step < STEPS; step++)
    if (at->tried[step] && at->work[step] < at->work[next]) next = step;
  least = at->work[next] * (PetscReal)PetscMax(at->repeats, 1);
  for (Step step = 0; step < STEPS; step++) {
    const PetscReal price = Doubt(facts, step) * LadderPrice(recipe, facts, at, step);

    if (!Helps(recipe, facts, at, step) || !(price < least)) continue;
    next  = step;
    least = price;
  }
  return next;
}

/* After so much work, a climb may be tried again from the start for a twentieth more */
PetscBool LadderIsDueAgain(const Position *at)
{
  return (PetscBool)(at->since > 20 * at->spent);
}

/*
  For new values that leave each row's shape much as it was. `drift` is the largest ratio of a diagonal entry to its value when the coarse levels
  were made, or its inverse. A stale correction is then too long or too short by no more than that.
*/
Answer AnswerNewValues(const Facts *facts, const Wear *wear, PetscReal drift)
{
  const PetscReal slight = 1.002, bearable = 1.25, refresh = BuildWork(facts) / 3;

  if (wear->lost[ANSWER_REBUILD] > 3 * BuildWork(facts)) return ANSWER_REBUILD;
  if (!(drift < bearable) || wear->lost[ANSWER_REFRESH] > refresh) return ANSWER_REFRESH;
  return drift < slight && !wear->renewed && PetscAbsReal(facts->survey.gershgorin / wear->gershgorin - 1) < slight - 1 ? ANSWER_KEEP : ANSWER_RENEW;
}

/* A smoother alone serves while no row has changed by half its diagonal */
PetscBool KeepsSmoother(const Facts *facts, const Wear *wear, PetscReal drift)
{
  return (PetscBool)(drift < 0.5 && wear->lost[ANSWER_REBUILD] < FACTORING * facts->survey.nonzeros);
}

/* Where the diagonal dominates, factors save about a third of Jacobi's work */
PetscBool RepaysFactors(const Facts *facts, const Wear *wear)
{
  return (PetscBool)(facts->shapes.dominated && wear->served > 3 * FACTORING * facts->survey.nonzeros);
}

/* Adds what a solve has lost against the first ones after a refresh and after a build. Rates are compared, since tolerances and guesses vary. */
void WearBySolve(Wear *wear, PetscReal iterations, PetscReal digits, PetscReal iteration)
{
  const Answer since[] = {ANSWER_REFRESH, ANSWER_REBUILD};

  wear->served += PetscMax(0, iterations - 1) * iteration;
  for (int s = 0; s < 2 && digits >= 1; s++) {
    PetscReal *pace = &wear->pace[since[s]];

    if (*pace == 0 || iterations / digits < *pace) *pace = iterations / digits;
    /* One iteration more may be chance */
    wear->lost[since[s]] += PetscMax(0, iterations - 1 - *pace * digits) * iteration;
  }
}
