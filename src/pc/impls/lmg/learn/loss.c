/* The two losses, each with its gradient. */
#include "learn/learn.h"

/* A whole solve, by which trained weights are judged. */
#define TOLERANCE   1e-8
#define WHOLE_STEPS 200

/* A probe that is left with less than this share of its norm is solved: the rest is round-off, which is not to be fitted */
static inline PetscReal Solved(const Grid *grid)
{
  return grid->precision == NARROW ? 1e-4 : 1e4 * PETSC_MACHINE_EPSILON;
}

static inline Level *Top(const Problem *problem)
{
  return &problem->mg->level[problem->depth];
}

/*
  Conjugate gradients, or Richardson's method (alpha = 1, beta = 0); the loss is log |e| / |e_0|, in the energy norm if there is one
  and else that of the residual. CG's coefficients minimise that loss, so its gradient may treat them as constants. A `whole` solve runs to
  a usual tolerance, with no tape, and gives the loss of a step.
*/
static PetscErrorCode Descend(Problem *problem, PetscInt probe, PetscBool whole, PetscReal weight, Tape *tape, PetscReal *loss)
{
  Level    *level = Top(problem);
  Grid     *grid  = &level->grid;
  Field    *e     = NULL, *r, *z, *p, *q;
  PetscReal alpha[WHOLE_STEPS], beta[WHOLE_STEPS + 1] = {0}, start, left, rho = 0;
  PetscInt  steps  = 0;
  PetscBool broken = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(GridClone(grid, problem->rhs[probe], &r));
  if (problem->definite) PetscCall(GridClone(grid, problem->solution[probe], &e));
  PetscCall(GridGetField(grid, &z));
  PetscCall(GridGetField(grid, &p));
  PetscCall(GridGetField(grid, &q));
  PetscCall(GridRealDot(grid, e ? e : r, r, &start));
  for (left = start; steps < (whole ? WHOLE_STEPS : problem->steps) && !broken && left / start > PetscSqr(whole ? TOLERANCE : Solved(grid)); steps++) {
    const PetscReal previous = rho;
    PetscReal       curvature;

    PetscCall(CycleApply(level, r, z, tape));
    if (!problem->stationary) PetscCall(GridRealDot(grid, r, z, &rho));
    beta[steps] = steps && !problem->stationary ? rho / previous : 0;
    PetscCall(GridAXPBY(grid, 1, z, beta[steps], p));
    PetscCall(grid->kernels->residual(grid, PETSC_FALSE, NULL, p, q));
    alpha[steps] = 1;
    if (!problem->stationary) {
      PetscCall(GridRealDot(grid, p, q, &curvature));
      broken       = (PetscBool) !(rho / start > 0 && curvature / start > 0);
      alpha[steps] = broken ? 0 : rho / curvature;
    }
    PetscCall(GridAXPBY(grid, -alpha[steps], q, 1, r));
    if (e) PetscCall(GridAXPBY(grid, -alpha[steps], p, 1, e));
    PetscCall(GridRealDot(grid, e ? e : r, r, &left));
  }
  /* A negative energy beyond round-off means an indefinite matrix */
  broken = (PetscBool)(broken || (start != 0 && !(left / start > -Solved(grid))));
  *loss  = broken ? (PetscReal)INFINITY : 0.5 * PetscLogReal(start == 0 ? 1 : PetscMax(left / start, PetscSqr(Solved(grid))));
  if (whole) *loss /= (PetscReal)PetscMax(steps, 1);
  if (tape) {
    /* With ebar = r / <e, r> or rbar = r / <r, r>: pbar = beta pbar - alpha (ebar + A^H rbar), and rbar += M^H pbar */
    Field *rbar = r, *ebar = e, *pbar = p;

    PetscCall(GridScale(grid, !broken && left / start > PetscSqr(Solved(grid)) ? weight / left : 0, r));
    if (ebar) {
      PetscCall(GridAXPBY(grid, 1, r, 0, ebar));
      PetscCall(GridScale(grid, 0, rbar));
    }
    for (PetscInt j = steps - 1; j >= 0; j--) {
      PetscCall(grid->kernels->residual(grid, PETSC_TRUE, NULL, rbar, q));
      PetscCall(grid->kernels->update(grid, ebar ? 2 : 1, (PetscScalar[]){-alpha[j], -alpha[j]}, (Field *[]){q, ebar}, beta[j + 1], pbar));
      PetscCall(GridAXPBY(grid, 1, pbar, 0, z));
      PetscCall(CycleApplyAdjoint(level, z, rbar, tape));
    }
  }
  GridRestoreField(grid, &e);
  GridRestoreField(grid, &r);
  GridRestoreField(grid, &z);
  GridRestoreField(grid, &p);
  GridRestoreField(grid, &q);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r = f - A u, and its norm over that of f */
static PetscErrorCode RelativeResidual(Grid *grid, Field *f, Field *u, Field *r, PetscReal *ratio, PetscReal *squared)
{
  PetscReal start;

  PetscFunctionBegin;
  PetscCall(grid->kernels->residual(grid, PETSC_FALSE, f, u, r));
  PetscCall(GridRealDot(grid, f, f, &start));
  PetscCall(GridRealDot(grid, r, r, squared));
  *ratio = start > 0 ? PetscSqrtReal(*squared / start) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Flexible GMRES; the loss is log |b - A x| / |b|, so xbar = -A^H r / |r|^2 */
static PetscErrorCode GmresLoss(Problem *problem, PetscInt probe, PetscReal weight, Tape *tape, PetscReal *loss)
{
  Grid       *grid  = &Top(problem)->grid;
  const Gmres gmres = {.grid = grid, .shifted = Top(problem), .context = Top(problem), .right = CycleApply, .rightadjoint = CycleApplyAdjoint};
  Field      *x, *r;
  PetscReal   ratio, squared;

  PetscFunctionBegin;
  PetscCall(GridGetField(grid, &x));
  PetscCall(GridGetField(grid, &r));
  PetscCall(GmresSolve(&gmres, problem->steps, problem->rhs[probe], 0, x, tape));
  PetscCall(RelativeResidual(grid, problem->rhs[probe], x, r, &ratio, &squared));
  *loss = PetscLogReal(ratio < Solved(grid) ? Solved(grid) : ratio);
  if (tape) {
    PetscCall(grid->kernels->residual(grid, PETSC_TRUE, NULL, r, x));
    PetscCall(GridScale(grid, ratio > Solved(grid) ? -weight / squared : 0, x));
    PetscCall(GmresSolveAdjoint(&gmres, x, r, tape));
  }
  GridRestoreField(grid, &x);
  GridRestoreField(grid, &r);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Algorithm 3 of Wang and Luo: one more cycle on the running iterate; the loss is |f - A u| / |f|, so ubar = -A^H r loss / |r|^2 */
static PetscErrorCode ResidualLoss(Problem *problem, Tape *tape, PetscReal *loss)
{
  Grid     *grid = &Top(problem)->grid;
  Field    *f = problem->rhs[0], *u = problem->solution[0], *r, *z;
  PetscReal squared;

  PetscFunctionBegin;
  PetscCall(GridGetField(grid, &r));
  PetscCall(GridGetField(grid, &z));
  PetscCall(grid->kernels->residual(grid, PETSC_FALSE, f, u, r));
  PetscCall(CycleApply(Top(problem), r, z, tape));
  PetscCall(GridAXPBY(grid, 1, z, 1, u));
  PetscCall(RelativeResidual(grid, f, u, r, loss, &squared));
  if (tape) {
    PetscCall(grid->kernels->residual(grid, PETSC_TRUE, NULL, r, z));
    PetscCall(GridScale(grid, squared > 0 ? -*loss / squared : 0, z));
    PetscCall(CycleApplyAdjoint(Top(problem), z, r, tape));
  }
  GridRestoreField(grid, &r);
  GridRestoreField(grid, &z);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the weights that are bound to the levels */
static PetscErrorCode Evaluate(Problem *problem, Tape *tape, PetscReal *loss)
{
  PetscFunctionBegin;
  *loss = 0;
  if (problem->loss == PC_LMG_LOSS_RESIDUAL) PetscCall(ResidualLoss(problem, tape, loss));
  for (PetscInt probe = 0; problem->loss == PC_LMG_LOSS_KRYLOV && probe < problem->nprobes; probe++) {
    const PetscReal weight = 1 / (PetscReal)problem->nprobes;
    PetscReal       part;

    PetscCall(problem->definite || problem->stationary ? Descend(problem, probe, PETSC_FALSE, weight, tape, &part)
                                                       : GmresLoss(problem, probe, weight, tape, &part));
    *loss += weight * part;
  }
  if (PetscIsInfOrNanReal(*loss)) *loss = (PetscReal)INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemEvaluate(Problem *problem, Tape *tape, PetscReal *loss)
{
  PetscFunctionBegin;
  PetscCall(MultigridBind(problem->mg, problem->model));
  PetscCall(Evaluate(problem, tape, loss));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GmresPace(Problem *problem, PetscInt probe, PetscReal *pace)
{
  const PetscInt longest = 30; /* solve, as GMRES keeps all its steps */
  const Gmres    gmres   = {.grid = &Top(problem)->grid, .context = Top(problem), .right = CycleApply};
  Arnoldi        arnoldi;
  PetscReal      left = 1;

  PetscFunctionBegin;
  PetscCall(ArnoldiBegin(&gmres, problem->rhs[probe], &arnoldi));
  while (arnoldi.open && arnoldi.steps < longest && left > TOLERANCE) {
    PetscCall(ArnoldiStep(&gmres, TWICE, &arnoldi, NULL));
    PetscCall(ArnoldiMinimise(&arnoldi, &left));
  }
  /* A breakdown leaves no residual that could be trusted */
  *pace = left > 0 ? PetscLogReal(left) / (PetscReal)PetscMax(arnoldi.steps, 1) : 0;
  ArnoldiEnd(&gmres, &arnoldi);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* That a whole solve of a probe takes, with a fraction for the last */
PetscErrorCode ProblemCountIterations(Problem *problem, PetscReal *iterations)
{
  PetscReal pace = 0;

  PetscFunctionBegin;
  for (PetscInt probe = 0; probe < problem->nprobes; probe++) {
    PetscReal part;

    PetscCall(problem->definite || problem->stationary ? Descend(problem, probe, PETSC_TRUE, 1, NULL, &part) : GmresPace(problem, probe, &part));
    pace += part / (PetscReal)problem->nprobes;
  }
  *iterations = pace < 0 ? PetscLogReal(TOLERANCE) / pace : (PetscReal)INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A probe's solution is one classical cycle applied to a load. It is known, its error is spread over all scales as a real solve's
  is, and its right-hand side is consistent even if the matrix is singular. Where no solution is needed, a given load serves as it
  is, and so does noise for full multigrid, whose cycles are few and dear.
*/
static PetscErrorCode CreateProbe(Problem *problem, PetscInt probe, Vec given, PetscInt seed)
{
  Grid *grid  = &Top(problem)->grid;
  Vec   noise = NULL;

  PetscFunctionBegin;
  PetscCall(GridGetField(grid, &problem->rhs[probe]));
  PetscCall(GridClone(grid, NULL, &problem->solution[probe]));
  if (!given) PetscCall(CreateNoiseVectors(grid->entries, 1, 1, &seed, &noise));
  PetscCall(grid->kernels->enter(grid, given ? given : noise, problem->rhs[probe]));
  PetscCall(VecDestroy(&noise));
  if (given ? problem->loss == PC_LMG_LOSS_RESIDUAL || !problem->definite : problem->mg->cycle.full) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CycleApply(Top(problem), problem->rhs[probe], problem->solution[probe], NULL));
  PetscCall(grid->kernels->residual(grid, PETSC_FALSE, NULL, problem->solution[probe], problem->rhs[probe]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the multigrid's own weights */
PetscErrorCode ProblemCreate(const Trainee *trainee, PetscInt depth, PCLMGLossType loss, PetscInt steps, Problem *problem)
{
  Multigrid *mg    = trainee->mg;
  Level     *level = &mg->level[depth];

  PetscFunctionBegin;
  *problem = (Problem){.mg = mg, .model = mg->model, .depth = depth, .loss = loss, .steps = steps, .seed = trainee->seed, .stationary = trainee->stationary};
  problem->bounded = trainee->bounded;
  if (mg->symmetric && mg->model->arch.symmetric && level->survey.onesigned) PetscCall(GridIsHermitian(&level->grid, &problem->definite));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Draws the probes, the first from `rhs` if there is one, and measures the classical cycle on them. Small levels get more probes. */
PetscErrorCode ProblemSetUp(Problem *problem, Vec rhs, PetscInt seed)
{
  const PetscInt rows = PetscMax(Top(problem)->survey.rows, 1);
  Model         *classical;

  PetscFunctionBegin;
  problem->nprobes = problem->loss == PC_LMG_LOSS_RESIDUAL ? 1 : PetscClipInterval(8000 / rows, 1, MAX_PROBES);
  PetscCall(MultigridCreateClassical(problem->mg, &problem->model->arch, &classical));
  PetscCall(MultigridBind(problem->mg, classical));
  for (PetscInt probe = 0; probe < problem->nprobes; probe++) PetscCall(CreateProbe(problem, probe, probe ? NULL : rhs, 2 + MAX_PROBES * seed + probe));
  if (problem->loss == PC_LMG_LOSS_KRYLOV) {
    PetscCall(Evaluate(problem, NULL, &problem->classical));
    if (problem->definite && PetscIsInfReal(problem->classical)) {
      problem->definite = PETSC_FALSE;
      PetscCall(Evaluate(problem, NULL, &problem->classical));
    }
  }
  PetscCall(MultigridBind(problem->mg, problem->model));
  PetscCall(ModelDestroy(&classical));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives back the probes, and all the memory that the adjoint took */
PetscErrorCode ProblemReset(Problem *problem)
{
  PetscFunctionBegin;
  for (PetscInt probe = 0; probe < problem->nprobes; probe++) {
    GridRestoreField(&Top(problem)->grid, &problem->rhs[probe]);
    GridRestoreField(&Top(problem)->grid, &problem->solution[probe]);
  }
  for (Level *level = Top(problem); level; level = level->coarser) PetscCall(GridFreeFields(&level->grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}
