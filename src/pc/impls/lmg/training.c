/* Training a PC: briefly on its coarse levels, or thoroughly, alone or with others. */
#include "lmgimpl.h"

#define BRIEF_EPOCHS    10
#define BRIEF_STEPS     3
#define KRYLOV_EPOCHS   40
#define KRYLOV_STEPS    6
#define FULL_STEPS      3 /* full multigrid leaves little to measure after more */
#define RESIDUAL_EPOCHS 100
#define COARSE_SHARE    12   /* the coarse part has at most one row in so many */
#define COARSE_ROWS     3000 /* or this many, which cost little */

PetscErrorCode PCLMGCreateProblem(PC pc, PetscInt depth, PCLMGLossType loss, PetscInt steps, Problem *problem)
{
  PC_LMG *lmg   = ContextOf(pc);
  Level  *level = &lmg->mg.level[depth];

  PetscFunctionBegin;
  *problem = (Problem){.mg = &lmg->mg, .model = lmg->model, .depth = depth, .loss = loss, .steps = steps, .stationary = lmg->method.stationary};
  if (lmg->symmetric && lmg->model->arch.symmetric && level->survey.onesigned) PetscCall(GridIsHermitian(&level->grid, &problem->definite));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The depth from which the levels stand in for the whole hierarchy. It keeps at least three, so that a W-cycle shows. */
PetscInt PCLMGCoarsePart(PC pc)
{
  const Multigrid *mg    = &ContextOf(pc)->mg;
  PetscInt         depth = 0;

  while (depth + 3 < mg->levels && mg->level[depth].survey.rows > PetscMax(mg->level->survey.rows / COARSE_SHARE, COARSE_ROWS)) depth++;
  return depth;
}

/* One set of weights for all levels of a kind, learned on the coarse part */
PetscErrorCode PCLMGTrainBriefly(PC pc)
{
  PC_LMG *lmg = ContextOf(pc);
  Problem problem;
  Tao     tao;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LMG_Train, pc, 0, 0, 0));
  PetscCall(PCLMGCreateProblem(pc, PCLMGCoarsePart(pc), PC_LMG_LOSS_KRYLOV, BRIEF_STEPS, &problem));
  PetscCall(ProblemSetUp(&problem, NULL, 2 * lmg->settings.seed));
  PetscCall(TrainingTaoCreate(PetscObjectComm((PetscObject)pc), ((PetscObject)pc)->prefix, PC_LMG_LOSS_KRYLOV, BRIEF_EPOCHS, &tao));
  PetscCall(Train(tao, (Freedom){.learn = lmg->settings.learn, .lean = PETSC_TRUE, .tied = 0}, 1, &problem));
  PetscCall(TaoDestroy(&tao));
  PetscCall(ProblemReset(&problem));
  PetscCall(PetscLogEventEnd(LMG_Train, pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGGetTao - Gets the `Tao` of the next thorough training, a `TAORPROP` with the options prefix -pc_lmg_

  Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. tao - the optimiser, which belongs to `pc`

  Note:
  Its defaults depend on the loss, so call `PCLMGSetLoss()` first. Each training takes a new one.

.seealso: `PCLMG`, `PCLMGTrain()`, `TAORPROP`
@*/
PetscErrorCode PCLMGGetTao(PC pc, Tao *tao)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGRequire(pc, &lmg));
  PetscAssertPointer(tao, 2);
  if (lmg->spent) PetscCall(TaoDestroy(&lmg->tao));
  lmg->spent = PETSC_FALSE;
  if (!lmg->tao)
    PetscCall(TrainingTaoCreate(PetscObjectComm((PetscObject)pc), ((PetscObject)pc)->prefix, lmg->settings.loss,
                                lmg->settings.loss == PC_LMG_LOSS_KRYLOV ? KRYLOV_EPOCHS : RESIDUAL_EPOCHS, &lmg->tao));
  *tao = lmg->tao;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTrainable(PC pc, PCLMGLossType loss)
{
  const PC_LMG *lmg  = ContextOf(pc);
  MPI_Comm      comm = PetscObjectComm((PetscObject)pc);
  PetscInt      n, rows;
  int           fits;

  PetscFunctionBegin;
  PetscCheck(!lmg->broken, comm, PETSC_ERR_FP, "The matrix has a NaN or Inf, so there is nothing to train on");
  PetscCheck(lmg->mg.levels, comm, PETSC_ERR_SUP, "Training needs -pc_mg_type multiplicative or full, with every level on the PC's communicator");
  PetscCheck(lmg->differentiable, comm, PETSC_ERR_SUP,
             "A smoother is neither linear nor a fixed number of GMRES steps, so the cycle has no adjoint; use -mg_levels_ksp_type richardson or gmres, and a "
             "direct coarsest solve");
  PetscCheck(loss == PC_LMG_LOSS_KRYLOV || lmg->rhs, comm, PETSC_ERR_ARG_WRONGSTATE,
             "The residual loss needs a right-hand side; call PCLMGSetTrainingRHS(), or use the Krylov loss");
  if (!lmg->rhs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(lmg->rhs, &n));
  PetscCall(MatGetLocalSize(lmg->mg.level->grid.A, &rows, NULL));
  fits = n == rows;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fits, 1, MPI_INT, MPI_MIN, comm));
  PetscCheck(fits, comm, PETSC_ERR_ARG_SIZ, "The training right-hand side is not laid out as the matrix's rows; create it with MatCreateVecs()");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first PC's settings rule the training. Levels share their weights from the depth `tied` down. */
PetscErrorCode PCLMGTrainTogether(PetscInt n, const PC pcs[], PetscInt tied)
{
  const Settings *settings = &ContextOf(pcs[0])->settings;
  Freedom         freedom  = {.learn = settings->learn, .lean = (PetscBool)(settings->loss == PC_LMG_LOSS_KRYLOV && !settings->random), .tied = tied};
  Problem        *problems;
  Tao             tao;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < n; p++) {
    PC_LMG *lmg = ContextOf(pcs[p]);

    PetscCall(CheckTrainable(pcs[p], settings->loss));
    lmg->settings.train = PETSC_TRUE;
    PetscCall(PCLMGStartWeights(pcs[p]));
    PetscCheck(SameArchitecture(&lmg->model->arch, &ContextOf(pcs[0])->model->arch), PetscObjectComm((PetscObject)pcs[0]), PETSC_ERR_ARG_INCOMP,
               "PC %" PetscInt_FMT " of the family has other convolutions than the first; give them all the same -pc_lmg_* options", p);
    if (settings->random && !lmg->given) ModelRandomise(lmg->model, settings->learn, settings->seed);
  }
  PetscCall(PetscLogEventBegin(LMG_Train, pcs[0], 0, 0, 0));
  PetscCall(PetscMalloc1(n, &problems));
  for (PetscInt p = 0; p < n; p++) {
    PetscCall(PCLMGCreateProblem(pcs[p], 0, settings->loss,
                                 settings->steps != PETSC_DECIDE ? settings->steps
                                 : ContextOf(pcs[0])->mg.full    ? FULL_STEPS
                                                                 : KRYLOV_STEPS,
                                 &problems[p]));
    PetscCall(ProblemSetUp(&problems[p], ContextOf(pcs[p])->rhs, 2 * settings->seed));
    /* A definite matrix has no waves for a shift to correct, and the bounds assume Galerkin levels */
    if (!problems[p].definite && settings->learn == PC_LMG_LEARN_ALL) freedom.shift = PETSC_TRUE;
  }
  PetscCall(PCLMGGetTao(pcs[0], &tao));
  ContextOf(pcs[0])->spent = PETSC_TRUE;
  PetscCall(Train(tao, freedom, n, problems));
  for (PetscInt p = 0; p < n; p++) PetscCall(ProblemReset(&problems[p]));
  PetscCall(PetscFree(problems));
  PetscCall(PetscLogEventEnd(LMG_Train, pcs[0], 0, 0, 0));
  for (PetscInt p = 0; p < n; p++) {
    PC_LMG     *lmg     = ContextOf(pcs[p]);
    Provenance *trained = &lmg->model->trained;

    trained->hierarchy = lmg->source;
    trained->visits    = ParentLevel(pcs[p], 0)->cycles;
    trained->full      = lmg->mg.full;
    trained->seed      = settings->seed;
    PetscCall(ModelDestroy(&lmg->given));
    PetscCall(ModelDuplicate(lmg->model, &lmg->given));
    lmg->trained = PETSC_TRUE;
    PetscCall(PetscStrncpy(lmg->origin, "trained on this operator", sizeof(lmg->origin)));
    PetscCall(PCLMGFinishWeights(pcs[p], PETSC_TRUE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGTrainFamily - Trains one set of weights on the operators of several preconditioners at once

  Collective

  Input Parameters:
+ n   - how many there are
- pcs - the preconditioners, on one communicator and with their operators set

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
    PetscCall(PCLMGSetUpLevels(pcs[p]));
  }
  PetscCall(PCLMGTrainTogether(n, pcs, MAX_LEVELS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGTrain - Trains the weights thoroughly, now, starting from the loaded or last trained ones if there are any

  Collective

  Input Parameter:
. pc - the preconditioner, with its operators set

.seealso: `PCLMG`, `PCLMGSetTrain()`, `PCLMGTrainFamily()`, `PCLMGGetTao()`, `PCLMGGetLossHistory()`
@*/
PetscErrorCode PCLMGTrain(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCLMGTrainFamily(1, &pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}
