/* Training as users ask for it. */
#include <unistd.h>
#include "lmgimpl.h"

/* Rprop, at the paper's settings for its own loss. The Krylov loss is smooth, and takes bolder first steps but no long ones. */
PetscErrorCode CreateOptimiser(PC pc, PCLMGLossType loss, PetscInt epochs, Tao *tao)
{
  PetscFunctionBegin;
  PetscCall(TaoCreate(PetscObjectComm((PetscObject)pc), tao));
  PetscCall(TaoSetOptionsPrefix(*tao, ((PetscObject)pc)->prefix));
  PetscCall(TaoAppendOptionsPrefix(*tao, "pc_lmg_"));
  PetscCall(TaoSetType(*tao, TAORPROP));
  PetscCall(TaoSetMaximumIterations(*tao, epochs));
  PetscCall(TaoSetTolerances(*tao, 0, 0, 0));
  if (loss == PC_LMG_LOSS_KRYLOV) PetscCall(TaoRpropSetSteps(*tao, 0.03, 1e-6, 0.1));
  else PetscCall(TaoSetFunctionLowerBound(*tao, 1e-6));
  PetscCall(TaoSetFromOptions(*tao));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGGetTao - Gets the `Tao` of the next thorough training, a `TAORPROP` with the options prefix -pc_lmg_

  Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. tao - the optimiser, which belongs to `pc`

  Level: advanced

  Note:
  Its defaults depend on the loss, so call `PCLMGSetLoss()` first. Each training takes a new one.

.seealso: `PCLMG`, `PCLMGTrain()`, `TAORPROP`
@*/
PetscErrorCode PCLMGGetTao(PC pc, Tao *tao)
{
  PC_LMG *lmg;
  Vec     used = NULL;

  PetscFunctionBegin;
  PetscCall(PCLMGRequire(pc, &lmg));
  PetscAssertPointer(tao, 2);
  if (lmg->weights.tao) PetscCall(TaoGetSolution(lmg->weights.tao, &used));
  if (used) PetscCall(TaoDestroy(&lmg->weights.tao));
  if (!lmg->weights.tao) PetscCall(CreateOptimiser(pc, lmg->settings.loss, lmg->settings.loss == PC_LMG_LOSS_KRYLOV ? 40 : 100, &lmg->weights.tao));
  *tao = lmg->weights.tao;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A line that stands while one loss is evaluated. It is wiped after that, so that monitors and the program's own output find the terminal clean. */
typedef struct {
  Tao    tao;
  double start;
  int    width;
} Progress;

static PetscErrorCode ShowProgress(void *context, PetscInt epochs, const PetscReal history[])
{
  Progress *progress = context;
  PetscInt  most;

  PetscFunctionBegin;
  if (!epochs || MPI_Wtime() - progress->start < 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TaoGetMaximumIterations(progress->tao, &most));
  progress->width = fprintf(PETSC_STDERR, "PCLMG: training, epoch %" PetscInt_FMT " of %" PetscInt_FMT ", loss %.4g (at first %.4g)\r", epochs,
                            PetscMax(most, epochs), (double)history[epochs - 1], (double)history[0]);
  (void)fflush(PETSC_STDERR);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WipeProgress(void *context)
{
  const Progress *progress = context;

  if (progress->width > 0) (void)fprintf(PETSC_STDERR, "%*s\r", progress->width - 1, "");
  (void)fflush(PETSC_STDERR);
  return PETSC_SUCCESS;
}

/*
  Keeps a copy of the weights that the PC would use untrained, and puts in use those to train from. Built-in weights on given levels belong to
  one resolution, and are no better a start than none.
*/
static PetscErrorCode StartTraining(PC pc, const Settings *settings, Model **untrained)
{
  const PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  PetscCall(ModelDuplicate(lmg->mg->model, untrained));
  if (lmg->weights.origin == FROM_LIBRARY && (settings->random || settings->loss == PC_LMG_LOSS_RESIDUAL || lmg->facts.given))
    PetscCall(WeightsSetClassical(pc));
  if (settings->random && !lmg->weights.given) ModelRandomise(lmg->mg->model, settings->learn, settings->seed);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A training that has changed nothing leaves the user's weights whole, though these levels may hold only a part of them */
static PetscErrorCode EndTraining(PC pc, PetscBool replaced)
{
  Weights     *w     = &ContextOf(pc)->weights;
  const Model *model = ContextOf(pc)->mg->model;

  PetscFunctionBegin;
  if (!w->given || (!replaced && model->trained.epochs)) {
    PetscCall(ModelDestroy(&w->given));
    PetscCall(ModelDuplicate(model, &w->given));
  }
  PetscCall(BridgeRemember(pc, ContextOf(pc)->mg));
  w->trained = w->served = PETSC_TRUE;
  w->origin              = FROM_USER;
  PetscCall(PetscStrncpy(w->story, replaced ? "as before a training that did no better" : "trained on this operator", sizeof(w->story)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first PC's settings rule the training, and `b` serves those that have no right-hand side. Levels share their weights from the depth `tied` down. */
PetscErrorCode WeightsTrain(PetscInt n, const PC pcs[], Vec b, PetscInt tied)
{
  const Settings *settings = &ContextOf(pcs[0])->settings;
  const PetscBool krylov   = (PetscBool)(settings->loss == PC_LMG_LOSS_KRYLOV);
  MPI_Comm        comm     = PetscObjectComm((PetscObject)pcs[0]);
  Freedom         freedom  = {.learn = settings->learn, .fold = krylov, .lean = (PetscBool)(krylov && !settings->random), .tied = tied};
  Progress        progress = {.start = MPI_Wtime()};
  Observer        observer = {0};
  PetscBool       replaced = PETSC_FALSE;
  PetscMPIInt     rank;
  Trainee        *family;
  Model         **untrained;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < n; p++) {
    const Trainee            trainee = TraineeOf(pcs[p], b);
    const PCLMGHierarchyType source  = ContextOf(pcs[p])->plan.source;

    PetscCall(CheckTrainable(&trainee, settings->loss));
    PetscCall(WeightsOffer(pcs[p], PETSC_TRUE));
    PetscCheck(SameArchitecture(&trainee.mg->model->arch, &ContextOf(pcs[0])->mg->model->arch), comm, PETSC_ERR_ARG_INCOMP,
               "PC %" PetscInt_FMT " of the family has other convolutions than the first; give them all the same -pc_lmg_* options", p);
    /* Split levels are for problems with no waves for a shift to correct, and fitted ones have theirs folded in */
    if (source != PC_LMG_HIERARCHY_SPLITTING && source != PC_LMG_HIERARCHY_FITTED) freedom.shift = (PetscBool)(settings->learn == PC_LMG_LEARN_ALL);
  }
  PetscCall(PetscLogEventBegin(LMG_Train, pcs[0], 0, 0, 0));
  PetscCall(PCLMGGetTao(pcs[0], &progress.tao));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank && isatty(fileno(PETSC_STDERR))) observer = (Observer){ShowProgress, WipeProgress, &progress};
  PetscCall(PetscMalloc2(n, &family, n, &untrained));
  for (PetscInt p = 0; p < n; p++) {
    family[p] = TraineeOf(pcs[p], b);
    PetscCall(StartTraining(pcs[p], settings, &untrained[p]));
  }
  PetscCall(TrainThoroughly(n, family, progress.tao, settings->loss, settings->steps, freedom, observer));
  if (settings->check) PetscCall(KeepBetter(n, family, untrained, &replaced));
  for (PetscInt p = 0; p < n; p++) {
    PetscCall(ModelDestroy(&untrained[p]));
    PetscCall(EndTraining(pcs[p], replaced));
  }
  PetscCall(PetscFree2(family, untrained));
  PetscCall(PetscLogEventEnd(LMG_Train, pcs[0], 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It spends nothing on weights that the training would replace, and takes up the settings even of a PC that is set up */
static PetscErrorCode SetUpForTraining(PC pc)
{
  PC_LMG         *lmg   = ContextOf(pc);
  MPI_Comm        comm  = PetscObjectComm((PetscObject)pc);
  const PetscBool again = (PetscBool)(pc->setupcalled && (pc->reusepreconditioner || !HasNewMatrix(pc)));
  PetscErrorCode  error;

  PetscFunctionBegin;
  lmg->weights.reserved = PETSC_TRUE;
  lmg->weights.settled  = PETSC_FALSE;
  lmg->weights.fault    = NULL;
  error                 = again ? PCLMGUpdate(pc, NULL) : PCSetUp(pc);
  lmg->weights.reserved = PETSC_FALSE;
  PetscCall(error);
  PetscCheck(lmg->stage != STAGE_FAILED, comm, PETSC_ERR_FP, "The matrix has a NaN or Inf, or a level's solver failed on it, so there is nothing to train on");
  PetscCheck(lmg->stage == STAGE_READY, comm, PETSC_ERR_SUP, "Training needs -pc_mg_type multiplicative or full, with every level on the PC's communicator");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCLMGTrainTogether(PetscInt n, const PC pcs[], PetscInt tied)
{
  PetscFunctionBegin;
  for (PetscInt p = 0; p < n; p++) PetscCall(SetUpForTraining(pcs[p]));
  CALL_UNTRAPPED(WeightsTrain(n, pcs, NULL, tied));
  for (PetscInt p = 0; p < n; p++) CALL_UNTRAPPED(PCLMGSettle(pcs[p]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGTrainFamily - Trains one set of weights on the operators of several preconditioners at once

  Collective

  Input Parameters:
+ n   - how many there are
- pcs - the preconditioners, on one communicator and with their operators set

  Level: intermediate

  Note:
  The loss is the mean of theirs. The first gives the settings and the starting weights. Their numbers of levels may differ, and
  each is left with the weights of its own, so save the one that has the most.

.seealso: `PCLMG`, `PCLMGTrain()`, `PCLMGSave()`
@*/
PetscErrorCode PCLMGTrainFamily(PetscInt n, const PC pcs[])
{
  PetscFunctionBegin;
  PetscCheck(n > 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "A family has at least one member, not %" PetscInt_FMT, n);
  PetscAssertPointer(pcs, 2);
  for (PetscInt p = 0; p < n; p++) {
    PC_LMG *lmg;
    int     comparison;

    PetscCall(PCLMGRequire(pcs[p], &lmg));
    PetscCallMPI(MPI_Comm_compare(PetscObjectComm((PetscObject)pcs[0]), PetscObjectComm((PetscObject)pcs[p]), &comparison));
    PetscCheck(comparison == MPI_IDENT || comparison == MPI_CONGRUENT, PETSC_COMM_SELF, PETSC_ERR_ARG_NOTSAMECOMM,
               "PC %" PetscInt_FMT " of the family is on another communicator", p);
    for (PetscInt q = 0; q < p; q++)
      PetscCheck(pcs[q] != pcs[p], PetscObjectComm((PetscObject)pcs[0]), PETSC_ERR_ARG_WRONG, "PC %" PetscInt_FMT " is in the family twice", q);
  }
  PetscCall(PCLMGTrainTogether(n, pcs, MAX_LEVELS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGTrain - Trains the weights thoroughly, now, starting from the loaded or last trained ones if there are any

  Collective

  Input Parameter:
. pc - the preconditioner, with its operators set

  Level: beginner

  Note:
  A training that lasts over a second shows its epoch and loss on the error stream, if that is a terminal. Under mpiexec it seldom is;
  -pc_lmg_tao_monitor prints the loss anywhere.

.seealso: `PCLMG`, `PCLMGSetTrain()`, `PCLMGTrainFamily()`, `PCLMGGetTao()`, `PCLMGGetLossHistory()`
@*/
PetscErrorCode PCLMGTrain(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCLMGTrainFamily(1, &pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}
