/* The weights as users reach them: in files, and as arrays. */
#include "lmgimpl.h"

static PetscErrorCode CheckPath(PC pc, const char path[])
{
  PetscFunctionBegin;
  PetscCheck(path && path[0], PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG, "The weights file needs a name, as in -pc_lmg_save weights.h5");
  PetscCheck(strlen(path) < PETSC_MAX_PATH_LEN - 1, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_SIZ, "The name of the weights file is longer than %d bytes",
             PETSC_MAX_PATH_LEN - 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The weights in use; before set-up, the loaded ones */
static PetscErrorCode GetModel(PC pc, const Model **model)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGRequire(pc, &lmg));
  *model = lmg->stage == STAGE_READY ? lmg->mg->model : lmg->weights.given;
  PetscCheck(*model, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "The PC has no weights yet; call PCSetUp(), PCLMGTrain() or PCLMGLoad() first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGLoad - Reads weights, which then serve any levels that the preconditioner gets

  Collective

  Input Parameters:
+ pc   - the preconditioner
- path - a file that `PCLMGSave()` wrote, with any number of ranks and on any mesh

  Options Database Key:
. -pc_lmg_load <file>

  Level: beginner

  Note:
  A level takes the weights of its depth if the smoother is of the same kind, and stays classical if not. Extra levels copy the
  deepest of their kind. Shared transfers always carry.

.seealso: `PCLMG`, `PCLMGSave()`, `PCLMGSetCheck()`
@*/
PetscErrorCode PCLMGLoad(PC pc, const char path[])
{
  PC_LMG *lmg;
  Model  *model;

  PetscFunctionBegin;
  PetscCall(PCLMGRequire(pc, &lmg));
  PetscCall(CheckPath(pc, path));
  PetscCall(ModelLoad(PetscObjectComm((PetscObject)pc), path, &model));
  PetscCall(ModelDestroy(&lmg->weights.given));
  lmg->weights.given   = model;
  lmg->weights.fault   = NULL;
  lmg->weights.trained = lmg->weights.settled = PETSC_FALSE;
  PetscCall(PetscStrncpy(lmg->settings.load, path, sizeof(lmg->settings.load)));
  if (lmg->stage == STAGE_READY) PetscCall(PCLMGUpdate(pc, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A file that holds the loaded or last trained weights is replaced only by weights that were trained from them. A save that runs `unasked`
  also spares any trained weights, if its own are not.
*/
PetscErrorCode WeightsSave(PC pc, const char path[], PetscBool unasked)
{
  PC_LMG      *lmg  = ContextOf(pc);
  MPI_Comm     comm = PetscObjectComm((PetscObject)pc);
  const Model *model, *given = lmg->weights.given;
  Model       *old = NULL;
  PetscBool    kept;

  PetscFunctionBegin;
  PetscCall(GetModel(pc, &model));
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  if (ModelLoad(comm, path, &old)) old = NULL;
  PetscCall(PetscPopErrorHandler());
  kept = (PetscBool)(old && !ModelsAreEqual(old, model) &&
                     ((given && ModelsAreEqual(old, given)) || (unasked && old->trained.epochs && (!model->trained.epochs || lmg->weights.fault))));
  PetscCall(ModelDestroy(&old));
  if (!kept) PetscCall(ModelSave(comm, model, path));
  else if (!unasked || !lmg->told.unsaved) PetscCall(Notify(pc, "%s keeps its weights, as those in use were not trained from them", path));
  lmg->told.unsaved = (PetscBool)(lmg->told.unsaved || kept);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSave - Writes the weights in use to an HDF5 file, now. If that fails, an older file of the name stays whole.

  Collective

  Input Parameters:
+ pc   - the preconditioner
- path - the file

  Level: beginner

  Note:
  If the file holds the weights that the PC loaded or trained, and those in use are only a part of them or a replacement, it stays as it is, with a notice.

.seealso: `PCLMG`, `PCLMGSetSaveFile()`, `PCLMGLoad()`
@*/
PetscErrorCode PCLMGSave(PC pc, const char path[])
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGRequire(pc, &lmg));
  PetscCall(CheckPath(pc, path));
  PetscCall(WeightsSave(pc, path, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetSaveFile - Has the weights saved whenever they are chosen or trained

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- path - the file, or NULL for none

  Options Database Key:
. -pc_lmg_save <file>

  Level: intermediate

.seealso: `PCLMG`, `PCLMGSave()`
@*/
PetscErrorCode PCLMGSetSaveFile(PC pc, const char path[])
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  if (path) PetscCall(CheckPath(pc, path));
  if (lmg) PetscCall(PetscStrncpy(lmg->settings.save, path ? path : "", sizeof(lmg->settings.save)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGGetWeights - Gets one group of the weights in use

  Not Collective

  Input Parameters:
+ pc   - the preconditioner
- name - theta, eta, smoother, restriction, prolongation, revisit, shift, fold or hops, as in docs/weights.md

  Output Parameters:
+ ndims   - the number of extents, at most 4
. dims    - the extents, the first being the depth below the finest level; the caller gives room for 4
- weights - the values, in C order; they belong to `pc`, and last until its next set-up, solve, training or load

  Level: advanced

.seealso: `PCLMG`, `PCLMGGetLossHistory()`
@*/
PetscErrorCode PCLMGGetWeights(PC pc, const char name[], PetscInt *ndims, PetscInt dims[], const PetscReal *weights[])
{
  const Model *model;
  Group        group = 0;

  PetscFunctionBegin;
  PetscCall(GetModel(pc, &model));
  PetscCheck(name && ndims && dims && weights, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "No argument may be NULL");
  while (group < NUM_GROUPS && strcmp(name, GroupNames[group]) != 0) group++;
  PetscCheck(group < NUM_GROUPS, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "There are no weights named %s; try theta, eta, smoother, restriction, prolongation, revisit, shift, fold or hops", name);
  *ndims   = ModelGroupDims(model, group, dims);
  *weights = model->weights + model->offset[group];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGGetLossHistory - Gets the loss at each epoch of the training that gave the weights in use

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameters:
+ n       - the number of values, which is 0 for classical and built-in weights
- history - the values, which last as those of `PCLMGGetWeights()` do

  Level: intermediate

.seealso: `PCLMG`, `PCLMGTrain()`
@*/
PetscErrorCode PCLMGGetLossHistory(PC pc, PetscInt *n, const PetscReal *history[])
{
  const Model *model;

  PetscFunctionBegin;
  PetscCall(GetModel(pc, &model));
  if (n) *n = model->trained.epochs;
  if (history) *history = model->trained.history;
  PetscFunctionReturn(PETSC_SUCCESS);
}
