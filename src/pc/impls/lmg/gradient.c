/* The cycle as a differentiable function of its weights, for users' own losses and optimisers. */
#include "lmgimpl.h"

/* The gradient takes the layout of the weights, and belongs to the PC */
static PetscErrorCode Want(PC pc, PCLMGLossType loss, PetscBool folded, Trainee *trainee, Wanted *wanted)
{
  PC_LMG  *lmg = ContextOf(pc);
  Weights *w   = &lmg->weights;

  PetscFunctionBegin;
  PetscCall(WeightsRequire(pc));
  *trainee = TraineeOf(pc, NULL);
  PetscCall(CheckTrainable(trainee, loss));
  PetscCall(ModelDestroy(&w->gradient));
  PetscCall(ModelDuplicate(lmg->mg->model, &w->gradient));
  *wanted = (Wanted){lmg->settings.learn, folded, trainee->bounded && lmg->settings.check ? (w->unbounded ? w->unbounded : lmg->mg->model) : NULL,
                     w->gradient->weights};
  MultigridSetPrecision(lmg->mg, WIDE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGComputeLossAndGradient - Evaluates the loss that training minimises, and its gradient, at the weights in use

  Collective

  Input Parameters:
+ n   - how many preconditioners there are
- pcs - the preconditioners, on one communicator and with their operators set

  Output Parameter:
. loss - the mean of their losses; infinite if a cycle breaks down

  Level: advanced

  Note:
  `PCLMGGetGradient()` then gives the gradient of that mean for each one's own weights. Where they share their weights, add those by depth.

.seealso: `PCLMG`, `PCLMGSetWeights()`, `PCLMGGetGradient()`, `PCLMGPullback()`, `PCLMGSetLoss()`
@*/
PetscErrorCode PCLMGComputeLossAndGradient(PetscInt n, const PC pcs[], PetscReal *loss)
{
  PetscFunctionBegin;
  PetscCall(RequireFamily(n, pcs));
  PetscAssertPointer(loss, 3);
  *loss = 0;
  for (PetscInt p = 0; p < n; p++) {
    const Settings *settings = &ContextOf(pcs[0])->settings;
    Trainee         trainee;
    Wanted          wanted;
    PetscReal       part;

    PetscCall(Want(pcs[p], settings->loss, PETSC_TRUE, &trainee, &wanted));
    CALL_UNTRAPPED(DifferentiateLoss(&trainee, settings->loss, settings->steps, &wanted, &part));
    PetscCall(BridgeRemember(pcs[p], trainee.mg));
    for (PetscInt w = 0; w < trainee.mg->model->offset[NUM_GROUPS]; w++) wanted.gradient[w] /= (PetscReal)n;
    *loss += part / (PetscReal)n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGPullback - Goes back through one application x = M b of the cycle, from the gradient of any loss for x to those for b and for the weights

  Collective

  Input Parameters:
+ pc     - the preconditioner, with its operators set
. b      - the vector that the cycle was applied to
. xbar   - the gradient for x, in the real inner product Re(x^H y)
- folded - whether to find the gradient for fold and hops too, each of which takes the levels' products again; else it is zero

  Output Parameter:
. bbar - the gradient for b, or NULL; it is neither `b` nor `xbar`

  Level: advanced

  Note:
  `PCLMGGetGradient()` then gives the gradient for the weights. The cycle may be nonlinear. It is applied to `b` again, so nothing need be kept.

.seealso: `PCLMG`, `PCApply()`, `PCLMGSetWeights()`, `PCLMGGetGradient()`
@*/
PetscErrorCode PCLMGPullback(PC pc, Vec b, Vec xbar, PetscBool folded, Vec bbar)
{
  PC_LMG *lmg;
  Trainee trainee;
  Wanted  wanted;

  PetscFunctionBegin;
  PetscCall(PCLMGRequire(pc, &lmg));
  PetscCheck(b && xbar, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_NULL, "A pullback needs both b and xbar");
  PetscCheck(bbar != b && bbar != xbar, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_IDN, "The gradient for b needs a vector of its own");
  PetscCall(Want(pc, PC_LMG_LOSS_KRYLOV, folded, &trainee, &wanted));
  PetscCall(CheckLayout(lmg->mg, b, "The vector b"));
  PetscCall(CheckLayout(lmg->mg, xbar, "The cotangent"));
  if (bbar) PetscCall(CheckLayout(lmg->mg, bbar, "The gradient for b"));
  CALL_UNTRAPPED(DifferentiateApplication(&trainee, b, xbar, bbar, &wanted));
  PetscCall(BridgeRemember(pc, lmg->mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGGetGradient - Gets one group of the gradient that `PCLMGComputeLossAndGradient()` or `PCLMGPullback()` last found

  Not Collective

  Input Parameters:
+ pc   - the preconditioner
- name - the group, as in `PCLMGGetWeights()`

  Output Parameter:
. gradient - laid out as that group, the same on every rank, and zero for entries that the cycle does not use; it lasts until the next is found

  Level: advanced

  Note:
  It is the gradient for the values that `PCLMGSetWeights()` takes, so it includes what the bounds do to them.

.seealso: `PCLMG`, `PCLMGGetWeights()`, `PCLMGGetWeightsUsed()`
@*/
PetscErrorCode PCLMGGetGradient(PC pc, const char name[], const PetscReal *gradient[])
{
  PC_LMG *lmg;
  Group   group;

  PetscFunctionBegin;
  PetscCall(PCLMGRequire(pc, &lmg));
  PetscAssertPointer(gradient, 3);
  PetscCall(FindGroup(name, &group));
  PetscCheck(lmg->weights.gradient, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "The PC has no gradient yet; call PCLMGComputeLossAndGradient() or PCLMGPullback() first");
  *gradient = lmg->weights.gradient->weights + lmg->weights.gradient->offset[group];
  PetscFunctionReturn(PETSC_SUCCESS);
}
