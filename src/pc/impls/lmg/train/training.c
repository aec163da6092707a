/* Training a cycle: briefly on its coarse levels, or thoroughly, alone or with others. */
#include "train/weights.h"

#define BRIEF_EPOCHS    10
#define BRIEF_STEPS     3
#define KRYLOV_EPOCHS   40
#define KRYLOV_STEPS    6
#define FULL_STEPS      3 /* full multigrid leaves little to measure after more */
#define RESIDUAL_EPOCHS 100
#define COARSE_SHARE    12   /* the coarse part has at most one row in so many */
#define COARSE_ROWS     3000 /* or this many, which cost little */

PetscErrorCode WeightsCreateProblem(const Weights *w, PetscInt depth, PCLMGLossType loss, PetscInt steps, Problem *problem)
{
  Level *level = &w->mg->level[depth];

  PetscFunctionBegin;
  *problem = (Problem){.mg = w->mg, .model = w->model, .depth = depth, .loss = loss, .steps = steps, .stationary = w->method->stationary};
  if (w->mg->symmetric && w->model->arch.symmetric && level->survey.onesigned) PetscCall(GridIsHermitian(&level->grid, &problem->definite));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void WeightsRecordCycle(const Weights *w, Provenance *trained)
{
  trained->hierarchy = w->plan->source;
  trained->visits    = w->mg->visits;
  trained->plain     = w->plan->coarsening.plain;
  trained->full      = w->mg->full;
}

/* The depth from which the levels stand in for the whole hierarchy. It keeps at least three, so that a W-cycle shows. */
PetscInt CoarsePart(const Multigrid *mg)
{
  PetscInt depth = 0;

  while (depth + 3 < mg->levels && mg->level[depth].survey.rows > PetscMax(mg->level->survey.rows / COARSE_SHARE, COARSE_ROWS)) depth++;
  return depth;
}

/* One set of weights for all levels of a kind, learned on the coarse part */
PetscErrorCode TrainBriefly(Weights *w)
{
  Problem problem;
  Tao     tao;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LMG_Train, w->pc, 0, 0, 0));
  PetscCall(WeightsCreateProblem(w, CoarsePart(w->mg), PC_LMG_LOSS_KRYLOV, BRIEF_STEPS, &problem));
  PetscCall(ProblemSetUp(&problem, NULL, 2 * w->settings->seed));
  PetscCall(TrainingTaoCreate((PetscObject)w->pc, PC_LMG_LOSS_KRYLOV, BRIEF_EPOCHS, &tao));
  PetscCall(Train(tao, (Freedom){.learn = w->settings->learn, .lean = PETSC_TRUE, .tied = 0}, 1, &problem));
  PetscCall(TaoDestroy(&tao));
  PetscCall(ProblemReset(&problem));
  PetscCall(PetscLogEventEnd(LMG_Train, w->pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Tao serves one training, and stays the user's to inspect until the next one is asked for */
PetscErrorCode WeightsGetTao(Weights *w, Tao *tao)
{
  const PCLMGLossType loss = w->settings->loss;
  Vec                 used = NULL;

  PetscFunctionBegin;
  if (w->tao) PetscCall(TaoGetSolution(w->tao, &used));
  if (used) PetscCall(TaoDestroy(&w->tao));
  if (!w->tao) PetscCall(TrainingTaoCreate((PetscObject)w->pc, loss, loss == PC_LMG_LOSS_KRYLOV ? KRYLOV_EPOCHS : RESIDUAL_EPOCHS, &w->tao));
  *tao = w->tao;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckTrainable(const Weights *w, PCLMGLossType loss, Vec rhs)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)w->pc);
  PetscInt n, rows;
  int      fits;

  PetscFunctionBegin;
  PetscCheck(w->mg->adjoint != ADJOINT_NONE, comm, PETSC_ERR_SUP,
             "The cycle has no adjoint, as a level's solver is neither linear nor a fixed number of GMRES steps, or its PC or a matrix has no transpose; use "
             "-mg_levels_ksp_type richardson or gmres with -mg_levels_pc_type jacobi, and a direct coarsest solve");
  PetscCheck(loss == PC_LMG_LOSS_KRYLOV || rhs, comm, PETSC_ERR_ARG_WRONGSTATE,
             "The residual loss needs a right-hand side; call PCLMGSetTrainingRHS(), or use the Krylov loss");
  if (!rhs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(rhs, &n));
  PetscCall(MatGetLocalSize(w->mg->level->grid.A, &rows, NULL));
  fits = n == rows;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fits, 1, MPI_INT, MPI_MIN, comm));
  PetscCheck(fits, comm, PETSC_ERR_ARG_SIZ, "The training right-hand side is not laid out as the matrix's rows; create it with MatCreateVecs()");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean logarithm of what a step leaves, over whole solves with the weights in use */
static PetscErrorCode MeasurePace(PetscInt n, Weights *const family[], Vec b, PetscReal *pace)
{
  PetscFunctionBegin;
  *pace = 0;
  for (PetscInt p = 0; p < n; p++) {
    const Weights *w = family[p];
    Problem        problem;
    PetscReal      part;

    PetscCall(WeightsCreateProblem(w, 0, PC_LMG_LOSS_KRYLOV, 1, &problem));
    PetscCall(ProblemSetUp(&problem, w->settings->rhs ? w->settings->rhs : b, 2 * w->settings->seed + 1));
    PetscCall(ProblemPace(&problem, &part));
    PetscCall(ProblemReset(&problem));
    *pace += part / (PetscReal)n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The loss sees a few steps, and weights that gain there can lose later in a solve. So those that the PC would use untrained may win their place back. */
PetscErrorCode KeepBetter(PetscInt n, Weights *const family[], Vec b, Model *const untrained[], PetscBool *reverted)
{
  PetscReal pace[2];

  PetscFunctionBegin;
  for (int turn = 0; turn < 2; turn++) {
    PetscCall(MeasurePace(n, family, b, &pace[turn]));
    for (PetscInt p = 0; p < n && (!turn || pace[0] <= pace[1]); p++) {
      Model     *model   = family[p]->model;
      PetscReal *weights = model->weights;

      model->weights        = untrained[p]->weights;
      untrained[p]->weights = weights;
      PetscCall(MultigridBind(family[p]->mg, model));
    }
  }
  PetscCall(PetscInfo(family[0]->pc, "A step gains %g with the trained weights, and %g without\n", (double)-pace[0], (double)-pace[1]));
  *reverted = (PetscBool) !(pace[0] <= pace[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Improves the weights in use */
PetscErrorCode TrainThoroughly(PetscInt n, Weights *const family[], Vec b, PetscInt tied)
{
  const Settings *settings = family[0]->settings;
  const PetscInt  steps    = settings->steps != PETSC_DECIDE ? settings->steps : family[0]->mg->full ? FULL_STEPS : KRYLOV_STEPS;
  Freedom         freedom  = {.learn = settings->learn, .lean = (PetscBool)(settings->loss == PC_LMG_LOSS_KRYLOV && !settings->random), .tied = tied};
  Problem        *problems;
  Tao             tao;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LMG_Train, family[0]->pc, 0, 0, 0));
  PetscCall(PetscMalloc1(n, &problems));
  for (PetscInt p = 0; p < n; p++) {
    PetscCall(WeightsCreateProblem(family[p], 0, settings->loss, steps, &problems[p]));
    PetscCall(ProblemSetUp(&problems[p], family[p]->settings->rhs ? family[p]->settings->rhs : b, 2 * settings->seed));
    /* A definite matrix has no waves for a shift to correct, and the bounds assume Galerkin levels. Fitted ones have theirs folded in. */
    if (!problems[p].definite && settings->learn == PC_LMG_LEARN_ALL && family[p]->plan->source < PC_LMG_HIERARCHY_SPLITTING) freedom.shift = PETSC_TRUE;
  }
  freedom.fold = (PetscBool)(settings->loss == PC_LMG_LOSS_KRYLOV);
  PetscCall(WeightsGetTao(family[0], &tao));
  PetscCall(Train(tao, freedom, n, problems));
  for (PetscInt p = 0; p < n; p++) {
    Provenance *trained = &family[p]->model->trained;

    WeightsRecordCycle(family[p], trained);
    trained->seed = settings->seed;
    PetscCall(ProblemReset(&problems[p]));
  }
  PetscCall(PetscFree(problems));
  PetscCall(PetscLogEventEnd(LMG_Train, family[0]->pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
