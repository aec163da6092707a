/* Derivatives for a caller's own optimiser: of the loss, and of one application of the cycle. Each is laid out as the weights, and whole on every rank. */
#include "learn/learn.h"

/* A number that depends on the multigrid's weights. With a tape, its gradient is added to it. */
typedef PetscErrorCode (*Functional)(const Trainee *, void *context, Tape *, PetscReal *value);

/* Whether an entry of a level's group can change the cycle. One folded level's weights serve them all, and a shared convolution is the finest level's. */
PetscBool WeightIsUsed(const Trainee *trainee, PCLMGLearnType learn, Group group, PetscInt depth, PetscInt i)
{
  const Multigrid *mg    = trainee->mg;
  const Model     *model = mg->model;
  const Level     *level = &mg->level[depth];

  if (!ModelLearns(learn, group, level->shape.kind)) return PETSC_FALSE;
  for (PetscInt d = 0; IsFolded(group) && d < depth; d++)
    if (mg->level[d].fold != 0) return PETSC_FALSE;
  if (IsFolded(group)) return (PetscBool)(model->weights[ModelIndex(model, group, depth) + i] != 0);
  if (group == GROUP_SHIFT) return (PetscBool)(depth && !trainee->bounded && (!i || PetscDefined(USE_COMPLEX)));
  if (group == GROUP_REVISIT) return (PetscBool)(level->visits > 1);
  if (group == GROUP_RESTRICTION || group == GROUP_PROLONGATION) return (PetscBool)(level->coarser && (group == GROUP_PROLONGATION || !model->arch.symmetric));
  for (Side side = 0; side < SIDES; side++)
    for (PetscInt sweep = 0; sweep < level->shape.sweeps[side]; sweep++)
      if (group != GROUP_THETA || ThetaIndex(level, side, sweep) == i) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* A folded weight changes the coarse operators, which the adjoint takes as given, so a difference gives its derivative */
static PetscErrorCode Difference(const Trainee *trainee, Functional functional, void *context, PetscReal *weight, PetscReal *slope)
{
  const PetscReal step = 0.002; /* far above the round-off of single-precision matrices */
  const PetscReal here = *weight, at[] = {PetscMax(here - step, PetscMin(here, LEAST_FOLD)), PetscMin(here + step, MOST_FOLD)};
  PetscReal       value[2];

  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) {
    *weight = at[side];
    PetscCall(MultigridBind(trainee->mg, trainee->mg->model));
    PetscCall(functional(trainee, context, NULL, &value[side]));
  }
  *weight = here;
  *slope  = PetscIsInfOrNanReal(value[1] - value[0]) ? 0 : (value[1] - value[0]) / (at[1] - at[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the gradient at the weights in use, to that at those from which the bounds made them. The bounds are a few flops, so differences serve. */
static PetscErrorCode PassThroughBounds(Multigrid *mg, const Model *unbounded, const PetscBool used[], PetscReal gradient[])
{
  const PetscReal step    = 1e-6;
  const PetscInt  length  = mg->model->offset[GROUP_SHIFT];
  PetscReal      *weights = mg->model->weights, *bounded, *outer, *start;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(length, &bounded, length, &outer, length, &start));
  PetscCall(PetscArraycpy(start, unbounded->weights, length));
  PetscCall(PetscArraycpy(bounded, weights, length));
  PetscCall(PetscArraycpy(outer, gradient, length));
  PetscCall(BoundsPrepare(mg, NEIGHBOURS_ALL));
  for (PetscInt w = 0; w < length; w++) {
    gradient[w] = 0;
    for (int side = -1; used[w] && side <= 1; side += 2) {
      PetscCall(PetscArraycpy(weights, start, length));
      weights[w] += side * step;
      BoundsEnforce(mg, 0);
      for (PetscInt v = 0; v < length; v++) gradient[w] += side * outer[v] * (weights[v] - bounded[v]) / (2 * step);
    }
  }
  PetscCall(PetscArraycpy(weights, bounded, length));
  PetscCall(PetscFree3(bounded, outer, start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Differentiate(const Trainee *trainee, Functional functional, void *context, const Wanted *wanted, PetscReal *value)
{
  Multigrid     *mg     = trainee->mg;
  Model         *model  = mg->model;
  const PetscInt length = model->offset[NUM_GROUPS];
  Tape           tape   = {.gradient = wanted->gradient, .shift = (PetscBool)!trainee->bounded};
  PetscBool     *used;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(tape.gradient, length));
  PetscCall(functional(trainee, context, &tape, value));
  PetscCall(PetscFree(tape.entries));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, tape.gradient, (PetscMPIInt)length, MPIU_REAL, MPIU_SUM, mg->level->grid.comm));
  PetscCall(PetscMalloc1(length, &used));
  for (Group group = 0; group < NUM_GROUPS; group++) {
    const PetscInt width = ModelGroupWidth(model, group);

    for (PetscInt w = model->offset[group], i = 0; w < model->offset[group + 1]; w++, i++) {
      used[w] = WeightIsUsed(trainee, wanted->learn, group, i / width, i % width);
      if (!used[w]) tape.gradient[w] = 0;
      else if (IsFolded(group) && wanted->folded) PetscCall(Difference(trainee, functional, context, &model->weights[w], &tape.gradient[w]));
    }
  }
  PetscCall(MultigridBind(mg, model));
  if (wanted->unbounded) PetscCall(PassThroughBounds(mg, wanted->unbounded, used, tape.gradient));
  PetscCall(PetscFree(used));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PCLMGLossType type;
  PetscInt      steps;
} Loss;

/* On the probes that training takes */
static PetscErrorCode EvaluateLoss(const Trainee *trainee, void *context, Tape *tape, PetscReal *value)
{
  const Loss *loss = context;
  Problem     problem;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(trainee, 0, loss->type, loss->steps, &problem));
  PetscCall(ProblemSetUp(&problem, trainee->rhs, 2 * trainee->seed));
  PetscCall(ProblemEvaluate(&problem, tape, value));
  PetscCall(ProblemReset(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DifferentiateLoss(const Trainee *trainee, PCLMGLossType type, PetscInt steps, const Wanted *wanted, PetscReal *loss)
{
  return Differentiate(trainee, EvaluateLoss, &(Loss){type, LossSteps(trainee->mg, steps)}, wanted, loss);
}

typedef struct {
  Vec b, xbar, bbar;
} Application;

/* The value is <xbar, M b>. The kernels' u is x times their scale, so that is also the factor in the adjoint. */
static PetscErrorCode EvaluateApplication(const Trainee *trainee, void *context, Tape *tape, PetscReal *value)
{
  const Application *vectors = context;
  Level             *level   = trainee->mg->level;
  Grid              *grid    = &level->grid;
  Field             *f, *u, *ubar;

  PetscFunctionBegin;
  PetscCall(GridGetField(grid, &f));
  PetscCall(GridGetField(grid, &u));
  PetscCall(GridGetField(grid, &ubar));
  PetscCall(grid->kernels->load(grid, 1, vectors->b, f));
  PetscCall(grid->kernels->load(grid, 1 / grid->scale, vectors->xbar, ubar));
  PetscCall(CycleApply(level, f, u, tape));
  PetscCall(GridRealDot(grid, ubar, u, value));
  if (tape) {
    PetscCall(GridScale(grid, 0, u));
    PetscCall(CycleApplyAdjoint(level, ubar, u, tape));
    if (vectors->bbar) PetscCall(grid->kernels->store(grid, 1, u, INSERT_VALUES, vectors->bbar));
  }
  GridRestoreField(grid, &f);
  GridRestoreField(grid, &u);
  GridRestoreField(grid, &ubar);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* bbar may be NULL, and is neither of the others */
PetscErrorCode DifferentiateApplication(const Trainee *trainee, Vec b, Vec xbar, Vec bbar, const Wanted *wanted)
{
  PetscReal value;

  return Differentiate(trainee, EvaluateApplication, &(Application){b, xbar, bbar}, wanted, &value);
}
