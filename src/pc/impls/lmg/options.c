/* The options database. */
#include "lmgimpl.h"

/* Reads an option, and hands it to its setter only if it is there, so that a choice left to the library stays so */
#define READ(Kind, Type, name, text, setter, ...)                                                                                                              \
  do {                                                                                                                                                         \
    Type      value;                                                                                                                                           \
    PetscBool set;                                                                                                                                             \
                                                                                                                                                               \
    PetscCall(PetscOptions##Kind(name, text, #setter, __VA_ARGS__, &value, &set));                                                                             \
    if (set) PetscCall(setter(pc, value));                                                                                                                     \
  } while (0)

#define READ_ENUM(Type, name, text, setter, current)                                                                                                           \
  do {                                                                                                                                                         \
    PetscEnum value;                                                                                                                                           \
    PetscBool set;                                                                                                                                             \
                                                                                                                                                               \
    PetscCall(PetscOptionsEnum(name, text, #setter, Type##s, (PetscEnum)(current), &value, &set));                                                             \
    if (set) PetscCall(setter(pc, (Type)value));                                                                                                               \
  } while (0)

static PetscErrorCode ReadModelOptions(PC pc, OptionItems PetscOptionsObject)
{
  const Settings *s = &ContextOf(pc)->settings;

  PetscFunctionBegin;
  READ_ENUM(PCLMGKindType, "-pc_lmg_kind", "The kind of problem", PCLMGSetKind, s->kind);
  READ_ENUM(PCLMGHierarchyType, "-pc_lmg_hierarchy", "Where the levels come from", PCLMGSetHierarchy, s->hierarchy);
  READ_ENUM(PCLMGKernelsType, "-pc_lmg_kernels", "Which kernels run the cycle", PCLMGSetKernels, s->kernels);
  READ(Bool, PetscBool, "-pc_lmg_ladder", "Move to a cheaper or a stronger method as the solves show", PCLMGSetLadder, s->ladder);
  READ(Bool, PetscBool, "-pc_lmg_direct", "Allow a direct factorisation among those", PCLMGSetDirect, s->direct);
  READ(Real, PetscReal, "-pc_lmg_wave_resolution", "k h on the finest level, for the smoothers of a wave equation", PCLMGSetWaveResolution, s->resolution);
  READ_ENUM(PCLMGLearnType, "-pc_lmg_learn", "Which parts are learned", PCLMGSetLearn, s->learn);
  READ_ENUM(PCLMGConvType, "-pc_lmg_conv", "The graph convolution", PCLMGSetConv, PetscMax(s->conv, 0));
  READ(Int, PetscInt, "-pc_lmg_conv_order", "Hops of a convolution", PCLMGSetConvOrder, s->order);
  READ(Bool, PetscBool, "-pc_lmg_conv_weighted", "Weigh neighbours by |a_ij|", PCLMGSetConvWeighted, (PetscBool)(s->weighted != PETSC_FALSE));
  READ(Bool, PetscBool, "-pc_lmg_conv_block", "Mix the unknowns of a node", PCLMGSetConvBlock, (PetscBool)(s->block == PETSC_TRUE));
  READ(Bool, PetscBool, "-pc_lmg_share_transfers", "One set of transfer weights for all levels", PCLMGSetShareTransfers, (PetscBool)(s->shared == PETSC_TRUE));
  READ(Bool, PetscBool, "-pc_lmg_symmetric", "Keep the cycle symmetric", PCLMGSetSymmetric, (PetscBool)(s->symmetric != PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTrainingOptions(PC pc, OptionItems PetscOptionsObject)
{
  const Settings *s = &ContextOf(pc)->settings;
  char            path[PETSC_MAX_PATH_LEN];
  PetscBool       given;

  PetscFunctionBegin;
  READ(Bool, PetscBool, "-pc_lmg_train", "Train thoroughly on this operator; -pc_lmg_tao_* are the optimiser's options", PCLMGSetTrain, s->train);
  READ_ENUM(PCLMGLossType, "-pc_lmg_loss", "What training minimises", PCLMGSetLoss, s->loss);
  READ(Int, PetscInt, "-pc_lmg_loss_steps", "Krylov steps in the loss", PCLMGSetLossSteps, s->steps);
  READ(Bool, PetscBool, "-pc_lmg_random_init", "Train from random weights", PCLMGSetRandomInit, s->random);
  READ(Int, PetscInt, "-pc_lmg_seed", "Seed of the probes and of random weights", PCLMGSetSeed, s->seed);
  READ(Bool, PetscBool, "-pc_lmg_check", "Bound the weights, and replace them if they do worse than others", PCLMGSetCheck, s->check);
  PetscCall(PetscOptionsString("-pc_lmg_save", "Save the weights to this HDF5 file", "PCLMGSetSaveFile", s->save, path, sizeof(path), &given));
  if (given) PetscCall(ModelNameBlockFile((PetscObject)pc, path));
  if (given) PetscCall(PCLMGSetSaveFile(pc, path));
  PetscCall(PetscOptionsString("-pc_lmg_train_run", "Train on a few of the run's operators as it ends, and save to this file", "PCLMGSetTrainOnRun", s->run,
                               path, sizeof(path), &given));
  if (given) PetscCall(ModelNameBlockFile((PetscObject)pc, path));
  if (given) PetscCall(PCLMGSetTrainOnRun(pc, path));
  READ(Real, PetscReal, "-pc_lmg_train_run_memory", "MiB for the copies of those operators", PCLMGSetTrainOnRunMemory, s->memory);
  PetscCall(PetscOptionsString("-pc_lmg_load", "Load weights from this HDF5 file", "PCLMGLoad", s->load, path, sizeof(path), &given));
  /* Reading the options again must not undo a training that started from the file */
  if (given && (!path[0] || strcmp(path, s->load) != 0)) PetscCall(PCLMGLoad(pc, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetFromOptions_LMG(PC pc, OptionItems PetscOptionsObject)
{
  PC_LMG   *lmg = ContextOf(pc);
  PetscInt  levels;
  PetscBool set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetInt(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, "-pc_mg_levels", &levels, &set));
  if (set && levels != lmg->settings.levels) PetscCall(PCMGSetLevels(pc, levels, NULL));
  PetscCall(BridgeSetFromOptions(pc, PetscOptionsObject));
  PetscOptionsHeadBegin(PetscOptionsObject, "Learnable multigrid options");
  PetscCall(ReadModelOptions(pc, PetscOptionsObject));
  PetscCall(ReadTrainingOptions(pc, PetscOptionsObject));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}
