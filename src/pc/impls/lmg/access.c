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
  A level takes the weights of its depth if the smoother is of the same kind, and stays classical if not. Extra levels keep any
  built-in weights, and else copy the deepest of their kind. Shared transfers always carry.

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
  PetscCall(WeightsGive(pc, model, "loaded"));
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
  const Model *model, *given = lmg->weights.benched ? lmg->weights.benched : lmg->weights.given;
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
  PCLMGSetTrainOnRun - Has a few of the operators that the program solves with copied, and trained on as a family when it ends

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- path - the file that gets the weights, or NULL for no such training

  Options Database Key:
. -pc_lmg_train_run <file>

  Level: beginner

  Note:
  All PCs that name one file train it together, so the program may make a new one for each solve. Up to 6 operators are kept, spread evenly
  over the run. `PetscFinalize()` trains and saves, and says on the error stream what that gained.

.seealso: `PCLMG`, `PCLMGSetTrainOnRunMemory()`, `PCLMGTrainFamily()`, `PCLMGLoad()`
@*/
PetscErrorCode PCLMGSetTrainOnRun(PC pc, const char path[])
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  if (path) PetscCall(CheckPath(pc, path));
  if (lmg) PetscCall(PetscStrncpy(lmg->settings.run, path ? path : "", sizeof(lmg->settings.run)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetTrainOnRunMemory - Limits the memory that the copies for `PCLMGSetTrainOnRun()` take

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
- mebibytes - for their entries, over all ranks; 256 by default

  Options Database Key:
. -pc_lmg_train_run_memory <MiB>

  Level: intermediate

.seealso: `PCLMG`, `PCLMGSetTrainOnRun()`
@*/
PetscErrorCode PCLMGSetTrainOnRunMemory(PC pc, PetscReal mebibytes)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  PetscCheck(mebibytes > 0, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE, "-pc_lmg_train_run_memory must be positive, not %g", (double)mebibytes);
  if (lmg) lmg->settings.memory = mebibytes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FindGroup(const char name[], Group *group)
{
  PetscFunctionBegin;
  PetscCheck(name, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "No argument may be NULL");
  for (*group = 0; *group < NUM_GROUPS; ++*group)
    if (!strcmp(name, GroupNames[*group])) PetscFunctionReturn(PETSC_SUCCESS);
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
          "There are no weights named %s; try theta, eta, smoother, restriction, prolongation, revisit, shift, fold or hops", name);
}

/* Sets the PC up if it is not, so that it has a cycle with weights */
PetscErrorCode WeightsRequire(PC pc)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGRequire(pc, &lmg));
  PetscCheck(pc->pmat, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE, "The PC has no matrix; call PCSetOperators() first");
  PetscCall(PCSetUp(pc));
  if (PCLMGIsOutdated(pc)) PetscCall(PCLMGUpdate(pc, NULL));
  PetscCheck(lmg->stage != STAGE_FAILED, PetscObjectComm((PetscObject)pc), PETSC_ERR_FP, "The matrix has a NaN or Inf, or a level's solver failed on it");
  PetscCheck(lmg->stage == STAGE_READY, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "Weights need -pc_mg_type multiplicative or full, with every level on the PC's communicator");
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
  Group        group;

  PetscFunctionBegin;
  PetscCall(GetModel(pc, &model));
  PetscCheck(ndims && dims && weights, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "No argument may be NULL");
  PetscCall(FindGroup(name, &group));
  *ndims   = ModelGroupDims(model, group, dims);
  *weights = model->weights + model->offset[group];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGGetWeightsUsed - Tells which entries of a group of weights the cycle uses

  Collective

  Input Parameters:
+ pc   - the preconditioner, with its operators set
- name - the group, as in `PCLMGGetWeights()`

  Output Parameter:
. used - a flag for each entry of the group; the caller gives the room, or NULL only to have the PC set up with its weights

  Level: advanced

  Note:
  The parts that -pc_lmg_learn leaves out are not used. Of fold and hops, the first folded level's serve all levels.

.seealso: `PCLMG`, `PCLMGSetWeights()`
@*/
PetscErrorCode PCLMGGetWeightsUsed(PC pc, const char name[], PetscBool used[])
{
  Group group;

  PetscFunctionBegin;
  PetscCall(FindGroup(name, &group));
  PetscCall(WeightsRequire(pc));

  const Trainee  trainee = TraineeOf(pc, NULL);
  const Model   *model   = trainee.mg->model;
  const PetscInt width   = ModelGroupWidth(model, group);

  for (PetscInt i = 0; used && i < model->offset[group + 1] - model->offset[group]; i++)
    used[i] = WeightIsUsed(&trainee, ContextOf(pc)->settings.learn, group, i / width, i % width);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Weights that differ between ranks would make the ranks take different steps */
static PetscErrorCode CheckValues(PC pc, const char name[], PetscInt n, PetscInt length, const PetscReal values[])
{
  MPI_Comm   comm   = PetscObjectComm((PetscObject)pc);
  int        bad[3] = {n != length || !values}; /* in size, in kind, and unlike the first rank's */
  PetscReal *first;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(length, &first));
  if (!bad[0]) PetscCall(PetscArraycpy(first, values, length));
  PetscCallMPI(MPI_Bcast(first, (PetscMPIInt)length, MPIU_REAL, 0, comm));
  for (PetscInt i = 0; !bad[0] && i < length; i++) {
    bad[1] |= PetscIsInfOrNanReal(values[i]);
    bad[2] |= values[i] != first[i];
  }
  PetscCall(PetscFree(first));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bad, 3, MPI_INT, MPI_MAX, comm));
  PetscCheck(!bad[0], comm, PETSC_ERR_ARG_SIZ, "The weights %s need %" PetscInt_FMT " values on every rank, as PCLMGGetWeights() gives them", name, length);
  PetscCheck(!bad[1], comm, PETSC_ERR_FP, "The weights %s have a NaN or Inf", name);
  PetscCheck(!bad[2], comm, PETSC_ERR_ARG_WRONG, "The weights %s differ between ranks; give each rank the same values", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetWeights - Sets one group of the weights, which then count as loaded ones do

  Collective

  Input Parameters:
+ pc      - the preconditioner, with its operators set
. name    - the group, as in `PCLMGGetWeights()`
. n       - the number of its entries
- weights - their values, the same on every rank

  Level: advanced

  Note:
  Entries that the cycle does not use are ignored, and folded weights are kept between 0.2 and 1.2. Unless `PCLMGSetCheck()` is off, the bounds
  apply at once, and any check waits for the next solve.

.seealso: `PCLMG`, `PCLMGGetWeights()`, `PCLMGGetWeightsUsed()`, `PCLMGComputeLossAndGradient()`, `PCLMGPullback()`
@*/
PetscErrorCode PCLMGSetWeights(PC pc, const char name[], PetscInt n, const PetscReal weights[])
{
  Group  group;
  Model *set, *given;

  PetscFunctionBegin;
  PetscCall(FindGroup(name, &group));
  PetscCall(WeightsRequire(pc));

  PC_LMG        *lmg     = ContextOf(pc);
  Weights       *w       = &lmg->weights;
  const Trainee  trainee = TraineeOf(pc, NULL);
  Model         *model   = lmg->mg->model;
  const PetscInt width   = ModelGroupWidth(model, group);

  PetscCheck(lmg->settings.learn != PC_LMG_LEARN_NONE, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "Under -pc_lmg_learn none the cycle is classical, and takes no weights");
  PetscCall(CheckValues(pc, name, n, model->offset[group + 1] - model->offset[group], weights));
  if (!w->unbounded) PetscCall(ModelDuplicate(model, &w->unbounded));
  set = w->unbounded;
  for (PetscInt i = 0; i < n; i++) {
    PetscReal *to = set->weights + set->offset[group];

    if (!WeightIsUsed(&trainee, lmg->settings.learn, group, i / width, i % width)) continue;
    to[i] = IsFolded(group) ? PetscClipInterval(weights[i], (PetscReal)LEAST_FOLD, (PetscReal)MOST_FOLD) : weights[i];
    for (PetscInt deeper = i + width; IsFolded(group) && deeper < n; deeper += width) to[deeper] = to[deeper] != 0 ? to[i] : 0;
  }

  Provenance provenance = MultigridProvenance(lmg->mg);

  provenance.learn = lmg->settings.learn;
  PetscCall(ProvenanceCopy(&provenance, &set->trained));
  PetscCall(ProvenanceCopy(&provenance, &model->trained));
  PetscCall(ModelDuplicate(set, &given));
  PetscCall(WeightsGive(pc, given, "set by the program"));
  w->origin = FROM_USER;
  PetscCall(PetscStrncpy(w->story, w->source, sizeof(w->story)));
  CALL_UNTRAPPED(WeightsBound(pc));
  PetscCall(BridgeRemember(pc, lmg->mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGGetInterpolation - Gets the interpolation to a level from the next coarser one, with the weights that are folded into it

  Collective

  Input Parameters:
+ pc    - the preconditioner, with its operators set
- depth - of the level, which is 0 for the finest

  Output Parameter:
. P - the matrix, which belongs to `pc`, and lasts as the weights of `PCLMGGetWeights()` do

  Level: advanced

  Note:
  The cycle multiplies it by the convolution of the group prolongation.

.seealso: `PCLMG`, `PCLMGGetWeights()`, `PCMGGetInterpolation()`
@*/
PetscErrorCode PCLMGGetInterpolation(PC pc, PetscInt depth, Mat *P)
{
  PetscFunctionBegin;
  PetscCall(WeightsRequire(pc));
  PetscAssertPointer(P, 3);

  const Multigrid *mg = ContextOf(pc)->mg;

  PetscCheck(depth >= 0 && depth + 1 < mg->levels, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "There is no interpolation at depth %" PetscInt_FMT ", as the PC has %" PetscInt_FMT " levels", depth, mg->levels);
  *P = mg->level[depth].grid.P;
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
