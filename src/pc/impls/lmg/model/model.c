/* The layout of the weights, and their classical values. */
#include "model/model.h"

const char *const PCLMGHierarchyTypes[]  = {"auto",   "aggregation",        "geometric",         "gamg", "boomeramg", "splitting",
                                            "fitted", "PCLMGHierarchyType", "PC_LMG_HIERARCHY_", NULL};
const char *const PCLMGLearnTypes[]      = {"none", "rp", "rps", "all", "PCLMGLearnType", "PC_LMG_LEARN_", NULL};
const char *const PCLMGLossTypes[]       = {"krylov", "residual", "PCLMGLossType", "PC_LMG_LOSS_", NULL};
const char *const PCLMGConvTypes[]       = {"sage", "cheb", "graph", "PCLMGConvType", "PC_LMG_CONV_", NULL};
const char *const SmootherKinds[]        = {"richardson", "gmres", "ksp", "direct", "SmootherKind", "SMOOTHER_", NULL};
const char *const GroupNames[NUM_GROUPS] = {"theta", "eta", "smoother", "restriction", "prolongation", "revisit", "shift", "fold", "hops"};

/* The extents of a group, of which the first is the depth; returns their number */
PetscInt ModelGroupDims(const Model *model, Group group, PetscInt dims[4])
{
  const PetscInt widths[] = {2, MAX_HOPS}; /* of a shift, and of the hops */

  dims[0] = model->arch.shared && (group == GROUP_RESTRICTION || group == GROUP_PROLONGATION) ? 1 : model->levels;
  switch (group) {
  case GROUP_ETA:
  case GROUP_REVISIT:
  case GROUP_FOLD:
    return 1;
  case GROUP_SHIFT:
  case GROUP_HOPS:
    dims[1] = widths[group == GROUP_HOPS];
    return 2;
  case GROUP_THETA:
    dims[1] = 2;
    dims[2] = MAX_SWEEPS;
    return 3;
  default:
    dims[1] = model->arch.order + 1;
    dims[2] = dims[3] = model->arch.features;
    return 4;
  }
}

/* How many weights of a group one level has */
PetscInt ModelGroupWidth(const Model *model, Group group)
{
  PetscInt       dims[4], width = 1;
  const PetscInt ndims = ModelGroupDims(model, group, dims);

  for (PetscInt d = 1; d < ndims; d++) width *= dims[d];
  return width;
}

/* Where a level's weights of a group start. Depths past the group's last share that one. */
PetscInt ModelIndex(const Model *model, Group group, PetscInt depth)
{
  PetscInt dims[4];

  ModelGroupDims(model, group, dims);
  return model->offset[group] + PetscMin(depth, dims[0] - 1) * ModelGroupWidth(model, group);
}

/* Gives one level's group the values with which the cycle is PCMG's */
void ModelSetClassical(Model *model, Group group, PetscInt depth)
{
  PetscReal     *w     = model->weights + ModelIndex(model, group, depth);
  const PetscInt width = ModelGroupWidth(model, group), features = model->arch.features;
  /* Theta scales the initial guess of a GMRES smoother, which is classically zero */
  const PetscBool one = (PetscBool)(group == GROUP_ETA || group == GROUP_REVISIT || (group == GROUP_THETA && model->shape[depth].kind != SMOOTHER_GMRES));

  for (PetscInt i = 0; i < width; i++) w[i] = one ? 1.0 : 0.0;
  if (group == GROUP_SMOOTHER || group == GROUP_RESTRICTION || group == GROUP_PROLONGATION)
    for (PetscInt i = 0; i < features; i++) w[i * features + i] = 1.0;
}

/* Creates the classical model for levels of the given shapes, finest first */
PetscErrorCode ModelCreate(const Architecture *arch, PetscInt levels, const LevelShape shape[], Model **created)
{
  Model *model;

  PetscFunctionBegin;
  PetscCall(PetscNew(&model));
  model->arch   = *arch;
  model->levels = levels;
  PetscCall(PetscArraycpy(model->shape, shape, levels));
  for (Group group = 0; group < NUM_GROUPS; group++) {
    PetscInt dims[4];

    ModelGroupDims(model, group, dims);
    model->offset[group + 1] = model->offset[group] + dims[0] * ModelGroupWidth(model, group);
  }
  PetscCall(PetscMalloc1(model->offset[NUM_GROUPS], &model->weights));
  for (Group group = 0; group < NUM_GROUPS; group++)
    for (PetscInt depth = 0; depth < levels; depth++) ModelSetClassical(model, group, depth);
  *created = model;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProvenanceCopy(const Provenance *from, Provenance *to)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(to->history));
  *to = *from;
  PetscCall(PetscMalloc1(from->epochs, &to->history));
  PetscCall(PetscArraycpy(to->history, from->history, from->epochs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelDuplicate(const Model *model, Model **copy)
{
  PetscFunctionBegin;
  PetscCall(ModelCreate(&model->arch, model->levels, model->shape, copy));
  PetscCall(PetscArraycpy((*copy)->weights, model->weights, model->offset[NUM_GROUPS]));
  PetscCall(ProvenanceCopy(&model->trained, &(*copy)->trained));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelDestroy(Model **model)
{
  PetscFunctionBegin;
  if (!*model) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree((*model)->trained.history));
  PetscCall(PetscFree((*model)->weights));
  PetscCall(PetscFree(*model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In their weights; where those came from does not count */
PetscBool ModelsAreEqual(const Model *a, const Model *b)
{
  return (PetscBool)(SameArchitecture(&a->arch, &b->arch) && a->levels == b->levels &&
                     !memcmp(a->weights, b->weights, a->offset[NUM_GROUPS] * sizeof(PetscReal)));
}

/* The weight of the first folded level, which serves them all; 0 if none is folded */
PetscReal ModelFold(const Model *model)
{
  for (PetscInt i = model->offset[GROUP_FOLD]; i < model->offset[GROUP_FOLD + 1]; i++)
    if (model->weights[i] != 0) return PetscClipInterval(model->weights[i], (PetscReal)LEAST_FOLD, (PetscReal)MOST_FOLD);
  return 0;
}

/* That level's further hops */
void ModelHops(const Model *model, PetscReal hops[MAX_HOPS])
{
  PetscInt depth = 0;

  while (depth + 1 < model->levels && model->weights[ModelIndex(model, GROUP_FOLD, depth)] == 0) depth++;
  for (PetscInt hop = 0; hop < MAX_HOPS; hop++)
    hops[hop] = PetscClipInterval(model->weights[ModelIndex(model, GROUP_HOPS, depth) + hop], 0, (PetscReal)MOST_FOLD);
}

/* Whether a group of a level is among the learned parts. The theta of a GMRES smoother starts at 0, so nothing is learned without it. */
PetscBool ModelLearns(PCLMGLearnType learn, Group group, SmootherKind kind)
{
  if (kind == SMOOTHER_DIRECT) return (PetscBool)(group == GROUP_SHIFT && learn == PC_LMG_LEARN_ALL);
  if (group == GROUP_RESTRICTION || group == GROUP_PROLONGATION) return (PetscBool)(learn != PC_LMG_LEARN_NONE);
  if (group == GROUP_SMOOTHER || group == GROUP_ETA || (group == GROUP_THETA && kind == SMOOTHER_GMRES))
    return (PetscBool)(learn == PC_LMG_LEARN_RPS || learn == PC_LMG_LEARN_ALL);
  return (PetscBool)(learn == PC_LMG_LEARN_ALL);
}
