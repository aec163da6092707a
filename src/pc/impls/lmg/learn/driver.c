/* Hands the weights and the loss to TAO. Its vector lies on the first rank, so that all ranks hold the very same weights. */
#include "learn/learn.h"

typedef struct {
  MPI_Comm   comm;
  PetscInt   nproblems, nvariables;
  Problem   *problems;
  PetscInt **variable; /* by problem and weight: its place in TAO's vector, or -1 */
  PetscReal *x, *gradient, *best, bestloss;
  Tape       tape;
  PetscInt   epochs;
  PetscReal *history;
  Observer   observer;
} Training;

static PetscBool IsFree(const Model *model, Freedom freedom, Group group, PetscInt depth, PetscInt i)
{
  const PetscBool coarsest = (PetscBool)(depth == model->levels - 1);

  if (!ModelLearns(freedom.learn, group, model->shape[depth].kind)) return PETSC_FALSE;
  if (IsFolded(group)) return (PetscBool)(freedom.fold && model->weights[ModelIndex(model, group, depth) + i] != 0);
  if (group == GROUP_SHIFT) return (PetscBool)(freedom.shift && depth);
  /* Where Richardson's thetas are free, eta and a scalar self weight would only repeat them, and triple each step. A neighbour weight
     would repeat another sweep, under a tighter bound. */
  if (freedom.lean && freedom.learn == PC_LMG_LEARN_ALL && model->shape[depth].kind != SMOOTHER_GMRES &&
      (group == GROUP_ETA || (group == GROUP_SMOOTHER && model->arch.features == 1 && (!i || (freedom.strict && freedom.definite)))))
    return PETSC_FALSE;
  /* No post-smoothing mirrors the coarsest level's sweeps, so neighbours there would spoil the symmetry */
  if (group == GROUP_SMOOTHER && coarsest && model->arch.symmetric) return (PetscBool)(model->arch.features == 1 && !i);
  return (PetscBool)(!coarsest || group == GROUP_SMOOTHER || group == GROUP_THETA || group == GROUP_ETA);
}

/*
  Richardson sweeps commute, so equal thetas have equal gradients and would stay equal. On a definite problem or a folded level they start as the roots of
  Chebyshev's polynomial of the fourth kind, up to the eigenvalue 4/3. On others a nudge lets them part.
*/
static PetscReal StartOf(const Problem *problem, Group group, PetscInt depth, PetscInt i)
{
  const Model     *model = problem->model;
  const PetscReal *w     = model->weights + ModelIndex(model, group, depth);
  const PetscInt   sweep = i % MAX_SWEEPS, sweeps = model->shape[depth].sweeps[i < MAX_SWEEPS ? PRE : POST];

  if (group != GROUP_THETA || problem->loss != PC_LMG_LOSS_KRYLOV || model->shape[depth].kind == SMOOTHER_GMRES) return w[i];
  if (sweeps < 2 || sweep >= sweeps || w[i - sweep + 1] != w[i - sweep] || (i >= MAX_SWEEPS && model->arch.symmetric)) return w[i];
  if ((!problem->definite && problem->mg->level[depth].fold == 0) || sweeps > MAX_SWEEPS || w[i] != 1 || !IsJacobi(&problem->mg->level[depth].smoother[PRE].B))
    return w[i] * (1 - 0.05 * (PetscReal)sweep);
  return 0.75 / PetscSqr(PetscSinReal(PETSC_PI * (PetscReal)(sweep + 1) / (PetscReal)(2 * sweeps + 1)));
}

/* Weights of one group, smoother kind and depth are one variable, in every problem, and so are all folded ones. Each starts from the first weight it stands for. */
static PetscErrorCode NumberVariables(Training *t, Freedom freedom)
{
  const Model *deepest = t->problems[0].model;
  PetscInt    *number, length;

  PetscFunctionBegin;
  for (PetscInt p = 1; p < t->nproblems; p++)
    if (t->problems[p].model->levels > deepest->levels) deepest = t->problems[p].model;
  length = deepest->offset[NUM_GROUPS];
  PetscCall(PetscCalloc1(NUM_SMOOTHERS * length, &number));
  PetscCall(PetscMalloc4(t->nproblems, &t->variable, NUM_SMOOTHERS * length, &t->x, NUM_SMOOTHERS * length, &t->gradient, NUM_SMOOTHERS * length, &t->best));
  PetscCall(PetscMalloc1(length, &t->tape.gradient));
  for (PetscInt p = 0; p < t->nproblems; p++) {
    const Model *model = t->problems[p].model;

    PetscCall(PetscMalloc1(length, &t->variable[p]));
    for (PetscInt w = 0; w < length; w++) t->variable[p][w] = -1;
    for (Group group = 0; group < NUM_GROUPS; group++) {
      for (PetscInt depth = 0; depth < model->levels; depth++) {
        const PetscInt kind  = group == GROUP_RESTRICTION || group == GROUP_PROLONGATION || IsFolded(group) ? 0 : model->shape[depth].kind,
                       first = ModelIndex(model, group, depth);

        for (PetscInt i = 0; i < ModelGroupWidth(model, group); i++) {
          PetscInt *slot = &number[kind * length + ModelIndex(deepest, group, IsFolded(group) ? 0 : PetscMin(depth, freedom.tied)) + i];

          if (!IsFree(model, freedom, group, depth, i)) continue;
          if (!*slot) {
            t->x[t->nvariables] = StartOf(&t->problems[p], group, depth, i);
            *slot               = ++t->nvariables;
          }
          t->variable[p][first + i] = *slot - 1;
        }
      }
    }
  }
  PetscCall(PetscFree(number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetWeights(Training *t, const PetscReal x[])
{
  for (PetscInt p = 0; p < t->nproblems; p++) {
    Model *model = t->problems[p].model;

    for (PetscInt w = 0; w < model->offset[NUM_GROUPS]; w++)
      if (t->variable[p][w] >= 0) model->weights[w] = x[t->variable[p][w]];
    for (PetscInt w = model->offset[GROUP_FOLD]; w < model->offset[GROUP_HOPS + 1]; w++)
      if (t->variable[p][w] >= 0) model->weights[w] = PetscClipInterval(model->weights[w], (PetscReal)LEAST_FOLD, (PetscReal)MOST_FOLD);
  }
}

static inline PetscBool IsBounded(const Problem *problem)
{
  return (PetscBool)((problem->definite || problem->bounded) && problem->loss == PC_LMG_LOSS_KRYLOV);
}

/* The penalty is a few flops in a few weights, so central differences give its gradient */
static PetscReal AddPenalty(Training *t, PetscInt p)
{
  const PetscReal  penalty   = 100.0; /* on the squared violation of the bounds */
  const Multigrid *mg        = t->problems[p].mg;
  const PetscReal  violation = BoundsViolation(mg), h = 1e-6;
  Model           *model = t->problems[p].model;

  for (PetscInt w = 0; violation > 0 && w < model->offset[NUM_GROUPS]; w++) {
    const PetscReal weight = model->weights[w];

    for (int side = -1; t->variable[p][w] >= 0 && side <= 1; side += 2) {
      model->weights[w] = weight + side * h;
      t->gradient[t->variable[p][w]] += penalty * side * BoundsViolation(mg) / (2 * h * (PetscReal)t->nproblems);
    }
    model->weights[w] = weight;
  }
  return penalty * violation;
}

/* A folded weight changes the coarse operators, which the adjoint takes as given. There are few, so a difference gives the derivative of each. */
static PetscErrorCode AddFoldGradient(Training *t, PetscInt p, Group group, PetscInt i, PetscReal loss)
{
  const PetscReal foldstep = 0.01; /* far above the round-off of single-precision matrices */
  Model          *model    = t->problems[p].model;
  const PetscInt  first = model->offset[group] + i, end = model->offset[group + 1], width = ModelGroupWidth(model, group);
  PetscInt        variable = -1;
  PetscReal       weight   = 0, moved;

  PetscFunctionBegin;
  for (PetscInt w = first; w < end; w += width) {
    if (t->variable[p][w] < 0) continue;
    variable = t->variable[p][w];
    weight   = model->weights[w];
  }
  if (variable < 0) PetscFunctionReturn(PETSC_SUCCESS);

  const PetscReal step = weight < TEXTBOOK_FOLD ? foldstep : -foldstep;

  for (PetscInt w = first; w < end; w += width) model->weights[w] += t->variable[p][w] < 0 ? 0 : step;
  PetscCall(ProblemEvaluate(&t->problems[p], NULL, &moved));
  for (PetscInt w = first; w < end; w += width) model->weights[w] = t->variable[p][w] < 0 ? model->weights[w] : weight;
  if (!PetscIsInfOrNanReal(moved - loss)) t->gradient[variable] += (moved - loss) / (step * (PetscReal)t->nproblems);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Objective(PETSC_UNUSED Tao tao, Vec x, PetscReal *loss, Vec gradient, void *context)
{
  Training          *t = context;
  const PetscScalar *xs;
  PetscScalar       *gs;
  PetscInt           n;

  PetscFunctionBegin;
  if (t->observer.begin) PetscCall(t->observer.begin(t->observer.context, t->epochs, t->history));
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArrayRead(x, &xs));
  for (PetscInt v = 0; v < n; v++) t->x[v] = PetscRealPart(xs[v]);
  PetscCall(VecRestoreArrayRead(x, &xs));
  PetscCallMPI(MPI_Bcast(t->x, (PetscMPIInt)t->nvariables, MPIU_REAL, 0, t->comm));
  SetWeights(t, t->x);
  PetscCall(PetscArrayzero(t->gradient, t->nvariables));
  *loss = 0;
  for (PetscInt p = 0; p < t->nproblems; p++) {
    Problem       *problem = &t->problems[p];
    const PetscInt length  = problem->model->offset[NUM_GROUPS];
    PetscReal      part;

    PetscCall(PetscArrayzero(t->tape.gradient, length));
    PetscCall(MultigridBind(problem->mg, problem->model));
    /* Past the bounds CG may break down, so the loss is taken just inside them, and the penalty leads back */
    if (IsBounded(problem)) {
      *loss += AddPenalty(t, p) / (PetscReal)t->nproblems;
      BoundsEnforce(problem->mg, 0);
    }
    PetscCall(ProblemEvaluate(problem, &t->tape, &part));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, t->tape.gradient, (PetscMPIInt)length, MPIU_REAL, MPIU_SUM, t->comm));
    *loss += part / (PetscReal)t->nproblems;
    for (PetscInt w = 0; w < length; w++)
      if (t->variable[p][w] >= 0) t->gradient[t->variable[p][w]] += t->tape.gradient[w] / (PetscReal)t->nproblems;
    PetscCall(AddFoldGradient(t, p, GROUP_FOLD, 0, part));
    for (PetscInt hop = 0; hop < MAX_HOPS; hop++) PetscCall(AddFoldGradient(t, p, GROUP_HOPS, hop, part));
  }
  /* A step into a breakdown has no gradient. Pointing back at the best weights lets training go on from nearer them. */
  const PetscBool retreat = (PetscBool)(PetscIsInfOrNanReal(*loss) && !PetscIsInfOrNanReal(t->bestloss));

  PetscCall(VecGetArrayWrite(gradient, &gs));
  for (PetscInt v = 0; v < n; v++) gs[v] = retreat ? t->x[v] - t->best[v] : t->gradient[v];
  PetscCall(VecRestoreArrayWrite(gradient, &gs));

  /* The residual loss of one epoch says nothing of another's weights, so there the last finite ones stand */
  if (*loss < t->bestloss) {
    if (t->problems[0].loss == PC_LMG_LOSS_KRYLOV) t->bestloss = *loss;
    PetscCall(PetscArraycpy(t->best, t->x, t->nvariables));
  }
  PetscCall(PetscRealloc((t->epochs + 1) * sizeof(PetscReal), &t->history));
  t->history[t->epochs++] = *loss;
  if (retreat) *loss = PetscMax(t->history[0], 0) + 1;
  if (t->observer.end) PetscCall(t->observer.end(t->observer.context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Minimise(Tao tao, Training *t)
{
  Vec          x;
  PetscScalar *xs;
  PetscMPIInt  rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(t->comm, &rank));
  PetscCall(VecCreateMPI(t->comm, rank ? 0 : t->nvariables, t->nvariables, &x));
  PetscCall(VecGetArrayWrite(x, &xs));
  for (PetscInt v = 0; !rank && v < t->nvariables; v++) xs[v] = t->x[v];
  PetscCall(VecRestoreArrayWrite(x, &xs));
  PetscCall(TaoSetSolution(tao, x));
  PetscCall(TaoSetObjectiveAndGradient(tao, NULL, Objective, t));
  PetscCall(TaoSolve(tao));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves each problem's model with the best weights met, and with the history of the loss */
PetscErrorCode Train(Tao tao, Freedom freedom, Observer observer, PetscInt n, Problem problems[])
{
  Training t = {.comm      = problems[0].mg->level->grid.comm,
                .nproblems = n,
                .problems  = problems,
                .observer  = observer,
                .bestloss  = (PetscReal)INFINITY,
                .tape      = {.shift = freedom.shift}};

  PetscFunctionBegin;
  for (PetscInt p = 0; p < n; p++)
    if (IsBounded(&problems[p])) PetscCall(BoundsPrepare(problems[p].mg, freedom.strict ? NEIGHBOURS_ALL : NEIGHBOURS_GUESSED));
  PetscCall(NumberVariables(&t, freedom));
  PetscCall(PetscArraycpy(t.best, t.x, t.nvariables));
  if (t.nvariables) PetscCall(Minimise(tao, &t));
  SetWeights(&t, t.best);
  for (PetscInt p = 0; p < n; p++) {
    Provenance trained = MultigridProvenance(problems[p].mg);

    PetscCall(MultigridBind(problems[p].mg, problems[p].model));
    if (IsBounded(&problems[p])) {
      PetscCall(BoundsPrepare(problems[p].mg, freedom.strict ? NEIGHBOURS_IN_USE : NEIGHBOURS_GUESSED));
      BoundsEnforce(problems[p].mg, SPARE);
      PetscCall(MultigridBind(problems[p].mg, problems[p].model));
    }
    for (Level *level = &problems[p].mg->level[problems[p].depth]; level; level = level->coarser) PetscCall(level->grid.kernels->disconnect(&level->grid));
    trained.learn   = freedom.learn;
    trained.loss    = problems[p].loss;
    trained.seed    = problems->seed;
    trained.epochs  = t.epochs;
    trained.history = t.history;
    PetscCall(ProvenanceCopy(&trained, &problems[p].model->trained));
    PetscCall(PetscFree(t.variable[p]));
  }
  PetscCall(PetscFree(t.history));
  PetscCall(PetscFree(t.tape.entries));
  PetscCall(PetscFree(t.tape.gradient));
  PetscCall(PetscFree4(t.variable, t.x, t.gradient, t.best));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The paper's random start: uniform convolutions, with the scaling factors so small that the first cycles do no harm */
void ModelRandomise(Model *model, PCLMGLearnType learn, PetscInt seed)
{
  for (Group group = 0; group < NUM_GROUPS; group++) {
    const PetscBool factor = (PetscBool)(group == GROUP_THETA || group == GROUP_ETA);

    for (PetscInt depth = 0; group != GROUP_REVISIT && depth < model->levels; depth++) {
      const PetscInt first = ModelIndex(model, group, depth);

      for (PetscInt i = 0; i < ModelGroupWidth(model, group); i++)
        if (IsFree(model, (Freedom){.learn = learn}, group, depth, i))
          model->weights[first + i] = factor ? 1e-8 : Noise(seed, first + i) / PetscSqrtReal((PetscReal)model->arch.features);
    }
  }
}
