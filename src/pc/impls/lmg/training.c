/* Training as users ask for it. */
#include "lmgimpl.h"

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

  PetscFunctionBegin;
  PetscCall(PCLMGRequire(pc, &lmg));
  PetscAssertPointer(tao, 2);
  PetscCall(WeightsGetTao(&lmg->weights, tao));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCSetUp() for a training that follows: it spends nothing on weights that would be replaced */
static PetscErrorCode SetUpForTraining(PC pc)
{
  PC_LMG  *lmg  = ContextOf(pc);
  MPI_Comm comm = PetscObjectComm((PetscObject)pc);

  PetscFunctionBegin;
  if (lmg->settings.save[0]) PetscCall(ModelCheckSave(comm, lmg->settings.save));
  lmg->weights.state = WEIGHTS_RESERVED;
  PetscCall(PCSetUp(pc));
  PetscCall(PCLMGFollowSettings(pc, PETSC_TRUE));
  PetscCheck(lmg->stage != STAGE_FAILED, comm, PETSC_ERR_FP, "The matrix has a NaN or Inf, or a level's solver failed on it, so there is nothing to train on");
  PetscCheck(lmg->stage == STAGE_READY, comm, PETSC_ERR_SUP, "Training needs -pc_mg_type multiplicative or full, with every level on the PC's communicator");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Levels share their weights from the depth `tied` down */
PetscErrorCode PCLMGTrainTogether(PetscInt n, const PC pcs[], PetscInt tied)
{
  Weights      **family;
  PetscErrorCode error;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < n; p++) PetscCall(SetUpForTraining(pcs[p]));
  PetscCall(PetscMalloc1(n, &family));
  for (PetscInt p = 0; p < n; p++) family[p] = &ContextOf(pcs[p])->weights;
  UNTRAPPED(error, WeightsTrain(n, family, NULL, tied));
  PetscCall(PetscFree(family));
  PetscCall(error);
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
