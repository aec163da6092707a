/*
   The one rule by which a PC moves: along the ladder, and between the answers to new values. It goes by counted work and observed rates, and
   never by the clock, so a run repeats and all ranks agree. The unit of work is a matrix entry that the tuned kernels read.

   It is the rule for renting skis: stay while the work that the rate predicts, or the work lost so far, is below the price of moving.
*/
#include "plan/plan.h"

#define PETSC_ENTRY 3.0 /* the work of an entry under PETSc's kernels */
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

/* Infinite past the memory that it may take. Its dense kernels do ten operations in the time of an entry. */
static PetscReal DirectWork(const Facts *facts, const Fill *fill)
{
  const PetscReal multiple = 40, small = 4e6; /* of the matrix's entries, or the entries in all, that the factors may have */
  const PetscReal sides = LooksSymmetric(facts) ? 1 : 2, rows = (PetscReal)facts->survey.rows;

  if (sides * fill->entries > PetscMax(multiple * facts->survey.nonzeros, small) || (!PetscDefined(HAVE_MUMPS) && rows > FACTORABLE))
    return (PetscReal)INFINITY;
  return 2000 * rows + 100 * facts->survey.nonzeros + sides * (25 * fill->entries + 0.1 * fill->operations);
}

/* To get to a step from the one below, and solve there */
static PetscReal Price(const Facts *facts, const Position *at, Step step)
{
  const PetscReal entries = facts->survey.nonzeros, usual = USUAL_STEPS * (OuterWork(facts) + 7 * entries);

  if (step == STEP_DIRECT) return DirectWork(facts, &at->fill);
  if (step == STEP_FACTORS) return 200 * entries + USUAL_STEPS * (OuterWork(facts) + 25 * entries);
  return BuildWork(facts) + (step == STEP_LEVELS && !facts->given ? 3 : 1) * usual;
}

static PetscBool Helps(const Recipe *recipe, const Facts *facts, const Position *at, Step step)
{
  if (at->tried[step] || !recipe->ladder->helps[step]) return PETSC_FALSE;
  if (step == STEP_LEVELS) return (PetscBool)(facts->given || (facts->nodal && !facts->modes && facts->bs <= 3 && facts->symmetry.hermitian));
  return (PetscBool)(step != STEP_SMOOTHER);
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
  /* A cycle for waves has four times the sweeps, and their solves are longer */
  if (first == STEP_DIRECT) return at->fill.planar && DirectWork(facts, &at->fill) < 8 * Price(facts, at, STEP_CYCLE) ? STEP_DIRECT : STEP_CYCLE;
  if (facts->survey.rows <= FACTORABLE || facts->given) return STEP_CYCLE;
  if (facts->shapes.dominated) *reason = "the diagonal dominates everywhere";
  return facts->shapes.dominated ? STEP_SMOOTHER : first;
}

/* The most iterations that are worth taking where it stands, before any other step is looked at */
PetscReal LadderPatience(const Facts *facts, const Position *at, PetscReal iteration)
{
  return at->step == STEP_SMOOTHER ? Price(facts, at, STEP_CYCLE) / iteration : 2 * USUAL_STEPS;
}

/*
  Where to go: the cheapest step that is untried, if it is cheaper than the solves have been on the best that was tried; or else back to that
  one. A direct solve is sure to work and the others are not, so they count for half as much again.
*/
Step LadderNext(const Recipe *recipe, const Facts *facts, const Position *at)
{
  Step      next = at->step;
  PetscReal least;

  if (at->step == STEP_SMOOTHER && !at->tried[STEP_CYCLE]) return STEP_CYCLE;
  for (Step step = 0; step < STEPS; step++)
    if (at->tried[step] && at->work[step] < at->work[next]) next = step;
  least = at->work[next] * (PetscReal)PetscMax(at->repeats, 1);
  for (Step step = 0; step < STEPS; step++) {
    const PetscReal price = (step == STEP_DIRECT ? 1 : 1.5) * Price(facts, at, step);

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

/* Adds what a solve has lost against the first ones after a refresh and after a build. Rates are compared, since tolerances and guesses vary. */
void WearBySolve(Wear *wear, PetscReal iterations, PetscReal digits, PetscReal iteration)
{
  const Answer since[] = {ANSWER_REFRESH, ANSWER_REBUILD};

  for (int s = 0; s < 2 && digits >= 1; s++) {
    PetscReal *pace = &wear->pace[since[s]];

    if (*pace == 0 || iterations / digits < *pace) *pace = iterations / digits;
    /* One iteration more may be chance */
    wear->lost[since[s]] += PetscMax(0, iterations - 1 - *pace * digits) * iteration;
  }
}
