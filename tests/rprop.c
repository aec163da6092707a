/* TAORPROP's iterates against iRprop- (Igel and Huesken, 2000) written out on plain arrays, and how its solves end. */
// test: np=1,3
// test: -tao_rprop_step_initial 0.3 -tao_rprop_step_min 0.02 -tao_rprop_step_max 0.4 -tao_rprop_decrease 0.25 -tao_rprop_increase 1.5
#include "compat.h"
#include "tao/impls/rprop/rprop.h"

#define MAX_SIZE 6
#define EPOCHS   90

typedef struct {
  PetscReal initial, min, max, decrease, increase;
} Rule;

typedef struct {
  PetscInt  evaluations;
  PetscReal seen[EPOCHS + 1][MAX_SIZE]; /* this rank's part of each iterate */
  PetscInt  spoil_at;                   /* the evaluation to which these are added */
  PetscReal spoil_objective, spoil_gradient;
} Record;

/* Variable 0 starts at its minimum, 1 is too far from it for the largest step, and 2's derivatives have products that underflow */
static const PetscReal minimum[MAX_SIZE] = {0, 1e5, -0.37, 2.2, -41.3, 0.004}, curvature[MAX_SIZE] = {1, 1e-6, 1e-200, 3, 0.1, 50};

static PetscErrorCode Quadratic(PETSC_UNUSED Tao tao, Vec X, PetscReal *f, Vec G, void *context)
{
  Record            *record  = context;
  const PetscBool    spoiled = (PetscBool)(record->evaluations == record->spoil_at);
  const PetscScalar *x;
  PetscScalar       *g;
  PetscInt           start, end;

  PetscFunctionBegin;
  PetscCheck(record->evaluations <= EPOCHS, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Too many evaluations");
  *f = spoiled ? record->spoil_objective : 0;
  PetscCall(VecGetOwnershipRange(X, &start, &end));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArray(G, &g));
  for (PetscInt i = start; i < end; i++) {
    const PetscReal distance = PetscRealPart(x[i - start]) - minimum[i];

    record->seen[record->evaluations][i] = PetscRealPart(x[i - start]);
    *f += curvature[i] * distance * distance / 2;
    g[i - start] = curvature[i] * distance + (spoiled && i == 1 ? record->spoil_gradient : 0);
  }
  PetscCall(VecRestoreArray(G, &g));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, f, 1, MPIU_REAL, MPIU_SUM, PETSC_COMM_WORLD));
  record->evaluations++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rule does not see a derivative's size, so the distance to the minimum stands for it */
static PetscErrorCode CheckVariable(const Rule *rule, const Record *record, PetscInt i)
{
  PetscReal x = 0, step = rule->initial, before = 0;

  PetscFunctionBegin;
  for (PetscInt epoch = 0; epoch <= EPOCHS; epoch++) {
    PetscReal derivative = x - minimum[i];

    PetscCheck(PetscAbsReal(record->seen[epoch][i] - x) <= 1e-13 * PetscAbsReal(x), PETSC_COMM_SELF, PETSC_ERR_PLIB,
               "Variable %" PetscInt_FMT " is %.17g at epoch %" PetscInt_FMT ", not %.17g", i, (double)record->seen[epoch][i], epoch, (double)x);
    if (before * derivative > 0) step = PetscMin(step * rule->increase, rule->max);
    else if (before * derivative < 0) {
      step       = PetscMax(step * rule->decrease, rule->min);
      derivative = 0;
    }
    if (derivative > 0) x -= step;
    if (derivative < 0) x += step;
    before = derivative;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From zero, with n variables of which rank 0 of several has none */
static PetscErrorCode Solve(Tao tao, PetscInt n, Record *record, TaoConvergedReason expected, PetscInt updates)
{
  PetscMPIInt        rank, size;
  PetscInt           iterations;
  TaoConvergedReason reason;
  Vec                x;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, rank == size - 1 ? n - PetscMax(size - 2, 0) : PetscMin(rank, 1), n, &x));
  PetscCall(TaoSetSolution(tao, x));
  PetscCall(VecDestroy(&x));
  PetscCall(TaoSetObjectiveAndGradient(tao, NULL, Quadratic, record));
  PetscCall(TaoSolve(tao));
  PetscCall(TaoGetConvergedReason(tao, &reason));
  PetscCall(TaoGetIterationNumber(tao, &iterations));
  PetscCheck(reason == expected, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Ended with %s, not %s", TaoConvergedReasons[reason], TaoConvergedReasons[expected]);
  PetscCheck(iterations == updates && record->evaluations == updates + 1, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "%" PetscInt_FMT " updates and %" PetscInt_FMT " evaluations, for %" PetscInt_FMT " epochs", iterations, record->evaluations, updates);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckIterates(Tao tao, const Rule *rule, PetscInt n)
{
  static PetscReal history[EPOCHS + 2];
  Record           record = {.spoil_at = -1};
  PetscInt         start, end, length;
  PetscReal        f;
  Vec              x;

  PetscFunctionBegin;
  PetscCall(TaoSetConvergenceHistory(tao, history, NULL, NULL, NULL, EPOCHS + 2, PETSC_TRUE));
  PetscCall(Solve(tao, n, &record, TAO_DIVERGED_MAXITS, EPOCHS));
  PetscCall(TaoGetSolution(tao, &x));
  PetscCall(VecGetOwnershipRange(x, &start, &end));
  for (PetscInt i = start; i < end; i++) PetscCall(CheckVariable(rule, &record, i));
  PetscCall(TaoGetConvergenceHistory(tao, NULL, NULL, NULL, NULL, &length));
  PetscCall(TaoGetSolutionStatus(tao, NULL, &f, NULL, NULL, NULL, NULL));
  PetscCheck(length == EPOCHS + 1 && history[EPOCHS] == f && f < history[0], PETSC_COMM_SELF, PETSC_ERR_PLIB, "The history is not that of the solve");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The objective is separable, so each variable ends at its own minimum, or at the bound nearest to that. Variables 0 and 3 start outside. */
static PetscErrorCode CheckBounds(Tao tao)
{
  const PetscReal bounds[2][MAX_SIZE] = {{0.5, PETSC_NINFINITY, -0.1, -4, -2, 0}, {1, 3, PETSC_INFINITY, -3, 2, 0}};
  Record          record              = {.spoil_at = -1};
  Vec             x, limits[2];
  PetscInt        start, end;

  PetscFunctionBegin;
  PetscCall(TaoGetSolution(tao, &x));
  PetscCall(VecGetOwnershipRange(x, &start, &end));
  PetscCall(VecZeroEntries(x));
  for (int side = 0; side < 2; side++) {
    PetscScalar *values;

    PetscCall(VecDuplicate(x, &limits[side]));
    PetscCall(VecGetArray(limits[side], &values));
    for (PetscInt i = start; i < end; i++) values[i - start] = bounds[side][i];
    PetscCall(VecRestoreArray(limits[side], &values));
  }
  PetscCall(TaoSetVariableBounds(tao, limits[0], limits[1]));
  PetscCall(TaoSetObjectiveAndGradient(tao, NULL, Quadratic, &record));
  PetscCall(TaoSetTolerances(tao, 0, 0, 0));
  PetscCall(TaoSolve(tao));
  PetscCheck(record.evaluations < EPOCHS, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The projected gradient did not end the solve");
  for (PetscInt i = start; i < end; i++) {
    for (PetscInt e = 0; e < record.evaluations; e++)
      PetscCheck(bounds[0][i] <= record.seen[e][i] && record.seen[e][i] <= bounds[1][i], PETSC_COMM_SELF, PETSC_ERR_PLIB,
                 "Variable %" PetscInt_FMT " left its bounds", i);
    PetscCheck(record.seen[record.evaluations - 1][i] == PetscClipInterval(minimum[i], bounds[0][i], bounds[1][i]), PETSC_COMM_SELF, PETSC_ERR_PLIB,
               "Variable %" PetscInt_FMT " missed its minimum", i);
  }
  PetscCall(TaoSetVariableBounds(tao, limits[1], limits[0]));
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  const PetscErrorCode code = TaoSolve(tao);

  PetscCall(PetscPopErrorHandler());
  PetscCheck(code == PETSC_ERR_ARG_OUTOFRANGE, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Crossed bounds were taken");
  for (int side = 0; side < 2; side++) PetscCall(VecDestroy(&limits[side]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRefusals(Tao tao)
{
  PetscFunctionBegin;
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  const PetscErrorCode codes[] = {TaoRpropSetSteps(tao, 0, 0, 1), TaoRpropSetSteps(tao, 1, 2, 1), TaoRpropSetFactors(tao, 1, 2),
                                  TaoRpropSetFactors(tao, 0.5, 1)};

  PetscCall(PetscPopErrorHandler());
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(codes); i++)
    PetscCheck(codes[i] == PETSC_ERR_ARG_OUTOFRANGE, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Bad setting %zu was taken", i);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Rule rule = {.initial = 0.01, .min = 1e-6, .max = 50, .decrease = 0.5, .increase = 1.2};
  Tao  tao;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-tao_rprop_step_initial", &rule.initial, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-tao_rprop_step_min", &rule.min, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-tao_rprop_step_max", &rule.max, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-tao_rprop_decrease", &rule.decrease, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-tao_rprop_increase", &rule.increase, NULL));
  PetscCall(TaoRegister(TAORPROP, TaoCreate_Rprop));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetType(tao, TAORPROP));
  PetscCall(TaoSetMaximumIterations(tao, EPOCHS));
  PetscCall(TaoSetTolerances(tao, 0, 0, 0));
  PetscCall(TaoSetFromOptions(tao));

  PetscCall(CheckIterates(tao, &rule, 3));
  PetscCall(CheckIterates(tao, &rule, MAX_SIZE));
  PetscCall(Solve(tao, 4, &(Record){.spoil_at = 0, .spoil_objective = NAN}, TAO_DIVERGED_NAN, 0));
  PetscCall(Solve(tao, 4, &(Record){.spoil_at = 3, .spoil_objective = INFINITY}, TAO_DIVERGED_NAN, 3));
  PetscCall(Solve(tao, 4, &(Record){.spoil_at = 2, .spoil_gradient = NAN}, TAO_DIVERGED_NAN, 2));
  PetscCall(Solve(tao, 4, &(Record){.spoil_at = 2, .spoil_gradient = -INFINITY}, TAO_DIVERGED_NAN, 2));
  PetscCall(TaoSetTolerances(tao, 100, 0, 0));
  PetscCall(Solve(tao, MAX_SIZE, &(Record){.spoil_at = -1}, TAO_CONVERGED_GATOL, 0));
  PetscCall(CheckRefusals(tao));
  PetscCall(CheckBounds(tao));

  PetscCall(TaoDestroy(&tao));
  PetscCall(PetscFinalize());
  return 0;
}
