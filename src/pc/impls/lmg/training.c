/* Training as users ask for it. */
#include <unistd.h>
#include "lmgimpl.h"

/* Rprop, at the paper's settings for its own loss. The Krylov loss is smooth, and takes bolder first steps but no long ones. */
static PetscErrorCode CreateOptimiser(PC pc, PCLMGLossType loss, PetscInt epochs, Tao *tao)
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

/* Puts in use the weights to train from */
static PetscErrorCode OfferStart(PC pc)
{
  PetscFunctionBegin;
  if (ContextOf(pc)->weights.benched) PetscCall(WeightsSwap(pc));
  PetscCall(WeightsOffer(pc, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Has each PC take an offer, unless that is NULL, and measures the family, which may have new levels */
static PetscErrorCode Measure(PetscInt n, const PC pcs[], PetscErrorCode (*offer)(PC), Vec b, Trainee family[], Effort *effort)
{
  PetscFunctionBegin;
  for (PetscInt p = 0; p < n; p++) {
    if (offer) PetscCall(offer(pcs[p]));
    family[p] = TraineeOf(pcs[p], b);
  }
  PetscCall(PetscLogEventBegin(LMG_Check, pcs[0], 0, 0, 0));
  if (effort) PetscCall(MeasureEffort(n, family, effort));
  PetscCall(PetscLogEventEnd(LMG_Check, pcs[0], 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the weights in use. Built-in wave weights on given levels belong to one resolution, and are no better a start than none. */
static PetscErrorCode Improve(PetscInt n, const PC pcs[], const Trainee family[], Tao tao, PetscInt tied)
{
  const Settings *settings = &ContextOf(pcs[0])->settings;
  const PetscBool krylov   = (PetscBool)(settings->loss == PC_LMG_LOSS_KRYLOV);
  MPI_Comm        comm     = PetscObjectComm((PetscObject)pcs[0]);
  Freedom         freedom  = {.learn = settings->learn, .fold = krylov, .lean = (PetscBool)(krylov && !settings->random), .tied = tied};
  Progress        progress = {.tao = tao, .start = MPI_Wtime()};
  Observer        observer = {0};
  PetscMPIInt     rank;

  PetscFunctionBegin;
  freedom.strict = settings->check;
  for (PetscInt p = 0; p < n; p++) {
    const PC_LMG *lmg = ContextOf(pcs[p]);

    /* Split levels are for problems with no waves for a shift to correct, and fitted ones have theirs folded in */
    if (lmg->plan.source != PC_LMG_HIERARCHY_SPLITTING && lmg->plan.source != PC_LMG_HIERARCHY_FITTED)
      freedom.shift = (PetscBool)(settings->learn == PC_LMG_LEARN_ALL);
    if (lmg->weights.origin == FROM_LIBRARY && (settings->random || !krylov || !lmg->plan.weights->tables)) PetscCall(WeightsSetClassical(pcs[p]));
    if (settings->random && !lmg->weights.given) ModelRandomise(lmg->mg->model, settings->learn, settings->seed);
  }
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank && isatty(fileno(PETSC_STDERR))) observer = (Observer){ShowProgress, WipeProgress, &progress};
  PetscCall(PetscLogEventBegin(LMG_Train, pcs[0], 0, 0, 0));
  PetscCall(TrainThoroughly(n, family, tao, settings->loss, settings->steps, freedom, observer));
  PetscCall(PetscLogEventEnd(LMG_Train, pcs[0], 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  BUILT_IN,
  START, /* the user's, if there are any */
  TRAINED,
  CONTENDERS
} Contender;

/*
  A training that has lost or changed nothing leaves the user's weights whole, though these levels may hold only a part of them. Where there were
  none and the `untrained` win, those become the user's, so that a save gives a file that is safe to load.
*/
static PetscErrorCode EndTraining(PC pc, Contender winner, const Model *untrained)
{
  Weights *w     = &ContextOf(pc)->weights;
  Model   *model = ContextOf(pc)->mg->model, *kept;

  PetscFunctionBegin;
  if (!w->given || (winner == TRAINED && model->trained.epochs)) {
    PetscCall(ModelDuplicate(winner == TRAINED ? model : untrained, &kept));
    PetscCall(ProvenanceCopy(&model->trained, &kept->trained));
    PetscCall(WeightsGive(pc, kept, winner == TRAINED ? "trained" : "as before a training that did no better"));
    PetscCall(MultigridBind(ContextOf(pc)->mg, kept));
  } else if (winner == START) PetscCall(PCLMGReplan(pc));
  else if (winner == BUILT_IN) PetscCall(WeightsSwap(pc));
  PetscCall(WeightsOffer(pc, PETSC_FALSE));
  PetscCall(BridgeRemember(pc, ContextOf(pc)->mg));
  w->trained = w->served = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same on every rank */
static PetscErrorCode Report(PetscInt n, const Trainee family[], const Effort effort[CONTENDERS], double start, PCLMGTrainingReport *report)
{
  const PetscReal saved      = effort[BUILT_IN].work - effort[TRAINED].work;
  PetscReal       seconds[2] = {(PetscReal)(MPI_Wtime() - start)}; /* of the training, and of a unit of work */

  PetscFunctionBegin;
  PetscCall(TimeWork(n, family, &seconds[1]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, seconds, 2, MPIU_REAL, MPIU_MAX, family->mg->level->grid.comm));
  *report = (PCLMGTrainingReport){.iterations         = effort[TRAINED].iterations,
                                  .builtin_iterations = effort[BUILT_IN].iterations,
                                  .work               = effort[TRAINED].work,
                                  .builtin_work       = effort[BUILT_IN].work,
                                  .seconds            = seconds[0],
                                  .solves             = saved > 0 ? PetscMax(1, PetscCeilReal(seconds[0] / (saved * seconds[1]))) : (PetscReal)INFINITY};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The first PC's settings rule the training, and `b` serves those that have no right-hand side. Levels share their weights from the depth `tied` down.
  The loss sees a few steps, and weights that gain there can lose later in a solve. So whole solves of other probes decide which weights stay.
*/
PetscErrorCode WeightsTrain(PetscInt n, const PC pcs[], Vec b, PetscInt tied)
{
  const PetscReal     worthwhile = 0.98; /* of the built-in weights' work, which were trained on far more */
  const PC_LMG       *first      = ContextOf(pcs[0]);
  const double        start      = MPI_Wtime();
  Effort              effort[CONTENDERS];
  Contender           winner = BUILT_IN;
  PCLMGTrainingReport report;
  Tao                 tao;
  Trainee            *family;
  Model             **untrained;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < n; p++) {
    const Trainee trainee = TraineeOf(pcs[p], b);

    PetscCall(CheckTrainable(&trainee, first->settings.loss));
    PetscCall(OfferStart(pcs[p]));
    PetscCheck(SameArchitecture(&ContextOf(pcs[p])->mg->model->arch, &first->mg->model->arch), PetscObjectComm((PetscObject)pcs[0]), PETSC_ERR_ARG_INCOMP,
               "PC %" PetscInt_FMT " of the family has other convolutions than the first; give them all the same -pc_lmg_* options", p);
  }
  PetscCall(PCLMGGetTao(pcs[0], &tao));
  PetscCall(PetscMalloc2(n, &family, n, &untrained));
  PetscCall(Measure(n, pcs, WeightsOfferUntrained, b, family, &effort[BUILT_IN]));
  for (PetscInt p = 0; p < n; p++) PetscCall(ModelDuplicate(family[p].mg->model, &untrained[p]));
  effort[START] = effort[BUILT_IN];
  PetscCall(Measure(n, pcs, OfferStart, b, family, first->weights.benched ? &effort[START] : NULL));
  PetscCall(Improve(n, pcs, family, tao, tied));
  PetscCall(Measure(n, pcs, NULL, b, family, &effort[TRAINED]));
  PetscCall(Report(n, family, effort, start, &report));
  if (effort[START].work < effort[BUILT_IN].work) winner = START;
  if (effort[TRAINED].work < (winner == START ? 1 : worthwhile) * effort[winner].work || !first->settings.check) winner = TRAINED;
  report.kept = (PetscBool)(winner == TRAINED);
  if (!report.kept) report.solves = (PetscReal)INFINITY;
  for (PetscInt p = 0; p < n; p++) {
    Weights *w = &ContextOf(pcs[p])->weights;

    PetscCall(EndTraining(pcs[p], winner, untrained[p]));
    PetscCall(ModelDestroy(&untrained[p]));
    RivalryRestart(pcs[p], effort[winner].iterations, effort[winner == BUILT_IN ? START : BUILT_IN].iterations);
    w->report   = report;
    w->reported = PETSC_TRUE;
  }
  PetscCall(PetscFree2(family, untrained));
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

PetscErrorCode RequireFamily(PetscInt n, const PC pcs[])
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
  PetscCall(RequireFamily(n, pcs));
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

/*@C
  PCLMGGetTrainingReport - Gets how the last thorough training compared with the built-in weights

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. report - iterations and work with either, the solves that repay the training, and whether its weights were kept

  Level: beginner

  Note:
  Whichever take less work are in use afterwards. -ksp_view prints the same.

.seealso: `PCLMG`, `PCLMGTrain()`, `PCLMGGetLossHistory()`
@*/
PetscErrorCode PCLMGGetTrainingReport(PC pc, PCLMGTrainingReport *report)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGRequire(pc, &lmg));
  PetscAssertPointer(report, 2);
  PetscCheck(lmg->weights.reported, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "The PC has not trained its weights; call PCLMGTrain() first");
  *report = lmg->weights.report;
  PetscFunctionReturn(PETSC_SUCCESS);
}
