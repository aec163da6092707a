/* What a weights file holds, and where: docs/weights.md in code. Each part's reader stands next to its writer. */
#include "model/hdf5/store.h"

static const char *const format_name = "petsclmg weights";

static const char *const descriptions[NUM_GROUPS] = {
    [GROUP_THETA]        = "[depth][pre, post][sweep]: multiplies the level's Richardson scale, or the initial guess of its GMRES",
    [GROUP_ETA]          = "[depth]: scales the smoother's update",
    [GROUP_SMOOTHER]     = "[depth][term][feature][feature]: the smoother's convolution; term 0 is the self weight",
    [GROUP_RESTRICTION]  = "[depth, or one if shared][term][feature][feature]: the restriction's convolution; term 0 is the self weight",
    [GROUP_PROLONGATION] = "[depth, or one if shared][term][feature][feature]: the prolongation's convolution; term 0 is the self weight",
    [GROUP_REVISIT]      = "[depth]: scales a W-cycle's first coarse correction before the second visit",
    [GROUP_SHIFT]        = "[depth][real, imaginary]: s in the level's operator A + s diag(Re(A 1))",
    [GROUP_FOLD]         = "[depth]: the neighbour weight that is folded into the interpolation, or 0 where that is plain",
    [GROUP_HOPS]         = "[depth][hop]: the neighbour weights of further hops that are folded into a given interpolation, or 0",
};

static void WriteInteger(Store *store, const char name[], int64_t value)
{
  StoreWriteIntegers(store, name, SCALAR, &value);
}

static PetscInt ReadInteger(Store *store, const char name[], int64_t min, int64_t max)
{
  int64_t value;

  StoreReadIntegers(store, name, SCALAR, min, max, &value);
  return (PetscInt)value;
}

/* A word's place in one of PETSc's enum tables, whose last two entries are not values */
static int Lookup(Store *store, const char name[], const char *const table[], const char word[])
{
  char choices[128] = "";

  for (int i = 0; table[i + 2]; i++) {
    if (!strcmp(word, table[i])) return i;
    (void)snprintf(choices + strlen(choices), sizeof(choices) - strlen(choices), "%s%s", i ? ", " : "", table[i]);
  }
  Fail(store->failure, PETSC_ERR_FILE_UNEXPECTED, "%s/%s is \"%s\", not one of %s", store->where, name, word, choices);
  return 0;
}

static int ReadEnum(Store *store, const char name[], const char *const table[])
{
  Word word;

  StoreReadStrings(store, name, SCALAR, &word);
  return Lookup(store, name, table, word);
}

static void WriteIdentity(Store *store)
{
  StoreWriteStrings(store, "format", SCALAR, &format_name);
  WriteInteger(store, "version", FORMAT_VERSION);
}

/* Returns the version */
static PetscInt ReadIdentity(Store *store)
{
  Word format = "";

  if (StoreHasAttribute(store, "format")) StoreReadStrings(store, "format", SCALAR, &format);
  if (strcmp(format, format_name) != 0)
    Fail(store->failure, PETSC_ERR_FILE_UNEXPECTED, "it is an HDF5 file, but not one of PCLMG weights; -pc_lmg_save writes those");
  const PetscInt version = ReadInteger(store, "version", 1, INT32_MAX);

  if (version > FORMAT_VERSION)
    Fail(store->failure, PETSC_ERR_FILE_UNEXPECTED, "its format version %" PetscInt_FMT " is newer than version %d, which PCLMG %s reads; upgrade PCLMG",
         version, FORMAT_VERSION, PCLMG_VERSION);
  return version;
}

PetscBool ImageHoldsWeights(const Image *image)
{
  const char   signature[] = "\211HDF";
  const size_t length      = strlen(format_name);
  Store        store;
  Failure      failure = {0};
  Word         format  = "";

  StoreOpen(&store, image, &failure);
  if (StoreHasAttribute(&store, "format")) StoreReadStrings(&store, "format", SCALAR, &format);
  StoreClose(&store);
  if (failure.code != PETSC_ERR_FILE_READ) return (PetscBool)!strcmp(format, format_name);
  /* HDF5 cannot read a damaged file, in which the format's name still stands as text */
  for (size_t at = 0; at + length <= image->size; at++) {
    if (!memcmp(image->bytes + at, format_name, length)) return (PetscBool)!memcmp(image->bytes, signature, strlen(signature));
  }
  return PETSC_FALSE;
}

static void WriteArchitecture(Store *store, const Architecture *arch)
{
  StoreAddGroup(store, "architecture", "The convolution that the weights belong to");
  StoreWriteStrings(store, "conv", SCALAR, &PCLMGConvTypes[arch->conv]);
  WriteInteger(store, "order", arch->order);
  WriteInteger(store, "features", arch->features);
  WriteInteger(store, "weighted", arch->weighted);
  WriteInteger(store, "shared", arch->shared);
  WriteInteger(store, "symmetric", arch->symmetric);
}

static void ReadArchitecture(Store *store, Architecture *arch)
{
  StoreEnterGroup(store, "architecture");
  arch->conv      = (PCLMGConvType)ReadEnum(store, "conv", PCLMGConvTypes);
  arch->order     = ReadInteger(store, "order", 0, MAX_ORDER);
  arch->features  = ReadInteger(store, "features", 1, MAX_FEATURES);
  arch->weighted  = (PetscBool)ReadInteger(store, "weighted", 0, 1);
  arch->shared    = (PetscBool)ReadInteger(store, "shared", 0, 1);
  arch->symmetric = (PetscBool)ReadInteger(store, "symmetric", 0, 1);
}

static void WriteLevels(Store *store, PetscInt levels, const LevelShape shape[])
{
  const char *kinds[MAX_LEVELS];
  int64_t     sweeps[2][MAX_LEVELS];

  for (PetscInt depth = 0; depth < levels; depth++) {
    kinds[depth] = SmootherKinds[shape[depth].kind];
    /* A 64-bit build's "unlimited" must load in a 32-bit one */
    for (Side side = 0; side < SIDES; side++) sweeps[side][depth] = PetscMin(shape[depth].sweeps[side], INT32_MAX);
  }
  StoreAddGroup(store, "levels", "The smoothing that each level's weights belong to, by depth: the finest level comes first");
  WriteInteger(store, "count", levels);
  StoreWriteStrings(store, "smoother", levels, kinds);
  StoreWriteIntegers(store, "pre_sweeps", levels, sweeps[PRE]);
  StoreWriteIntegers(store, "post_sweeps", levels, sweeps[POST]);
}

static PetscInt ReadLevels(Store *store, LevelShape shape[])
{
  Word    kinds[MAX_LEVELS];
  int64_t sweeps[2][MAX_LEVELS];

  StoreEnterGroup(store, "levels");
  const PetscInt levels = ReadInteger(store, "count", 1, MAX_LEVELS);

  StoreReadStrings(store, "smoother", levels, kinds);
  StoreReadIntegers(store, "pre_sweeps", levels, 0, INT32_MAX, sweeps[PRE]);
  StoreReadIntegers(store, "post_sweeps", levels, 0, INT32_MAX, sweeps[POST]);
  for (PetscInt depth = 0; depth < levels; depth++) {
    shape[depth].kind = (SmootherKind)Lookup(store, "smoother", SmootherKinds, kinds[depth]);
    for (Side side = 0; side < SIDES; side++) shape[depth].sweeps[side] = (PetscInt)sweeps[side][depth];
  }
  return levels;
}

static void WriteTraining(Store *store, const Provenance *trained)
{
  if (trained->epochs > MAX_EPOCHS)
    Fail(store->failure, PETSC_ERR_ARG_OUTOFRANGE, "the loss history has %" PetscInt_FMT " epochs, over the limit of %d", trained->epochs, MAX_EPOCHS);
  StoreAddGroup(store, "training", "What the weights were trained with");
  StoreWriteStrings(store, "learn", SCALAR, &PCLMGLearnTypes[trained->learn]);
  StoreWriteStrings(store, "loss", SCALAR, &PCLMGLossTypes[trained->loss]);
  StoreWriteStrings(store, "hierarchy", SCALAR, &PCLMGHierarchyTypes[trained->hierarchy]);
  WriteInteger(store, "visits", trained->visits);
  WriteInteger(store, "plain", trained->plain);
  WriteInteger(store, "full", trained->full);
  WriteInteger(store, "seed", trained->seed);
  StoreWriteArray(store, "history", "[epoch]: the loss", 1, &trained->epochs, trained->history);
}

static PetscErrorCode ReadTraining(Store *store, PetscInt version, Provenance *trained)
{
  PetscFunctionBegin;
  StoreEnterGroup(store, "training");
  trained->learn     = (PCLMGLearnType)ReadEnum(store, "learn", PCLMGLearnTypes);
  trained->loss      = (PCLMGLossType)ReadEnum(store, "loss", PCLMGLossTypes);
  trained->hierarchy = (PCLMGHierarchyType)ReadEnum(store, "hierarchy", PCLMGHierarchyTypes);
  trained->visits    = ReadInteger(store, "visits", 0, INT32_MAX);
  trained->plain     = version > 1 ? ReadInteger(store, "plain", 0, MAX_LEVELS) : MAX_LEVELS;
  trained->full      = (PetscBool)ReadInteger(store, "full", 0, 1);
  /* Only a record, so a seed too wide for this build's integers loses its high bits and the file still loads */
  trained->seed   = ReadInteger(store, "seed", INT64_MIN, INT64_MAX);
  trained->epochs = StoreArrayLength(store, "history", MAX_EPOCHS);
  PetscCall(PetscMalloc1(trained->epochs, &trained->history));
  StoreReadArray(store, "history", 1, &trained->epochs, trained->history);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void RequireFinite(const Model *model, Failure *failure)
{
  for (Group group = 0; group < NUM_GROUPS; group++)
    for (PetscInt i = model->offset[group]; i < model->offset[group + 1]; i++)
      if (PetscIsInfOrNanReal(model->weights[i]))
        Fail(failure, PETSC_ERR_FP, "weights/%s holds NaN or Inf at depth %" PetscInt_FMT, GroupNames[group],
             (i - model->offset[group]) / ModelGroupWidth(model, group));
}

static void WriteWeights(Store *store, const Model *model)
{
  RequireFinite(model, store->failure);
  StoreAddGroup(store, "weights", "The weights, by depth: the finest level comes first");
  for (Group group = 0; group < NUM_GROUPS; group++) {
    PetscInt       dims[4];
    const PetscInt ndims = ModelGroupDims(model, group, dims);

    StoreWriteArray(store, GroupNames[group], descriptions[group], ndims, dims, model->weights + model->offset[group]);
  }
}

/* Version 1 has no folded levels, and version 2 no further hops */
static void ReadWeights(Store *store, PetscInt version, Model *model)
{
  StoreEnterGroup(store, "weights");
  for (Group group = 0; group < NUM_GROUPS; group++) {
    PetscInt       dims[4];
    const PetscInt ndims = ModelGroupDims(model, group, dims);

    if ((group == GROUP_FOLD && version < 2) || (group == GROUP_HOPS && version < 3)) continue;
    StoreReadArray(store, GroupNames[group], ndims, dims, model->weights + model->offset[group]);
  }
  RequireFinite(model, store->failure);
}

void ModelEncode(const Model *model, Image *image, Failure *failure)
{
  Store store;

  StoreCreate(&store, image, failure);
  WriteIdentity(&store);
  WriteArchitecture(&store, &model->arch);
  WriteLevels(&store, model->levels, model->shape);
  WriteTraining(&store, &model->trained);
  WriteWeights(&store, model);
  StoreClose(&store);
}

PetscErrorCode ModelDecode(const Image *image, Model **model, Failure *failure)
{
  Store        store;
  Architecture arch = {0};
  LevelShape   shape[MAX_LEVELS];

  PetscFunctionBegin;
  StoreOpen(&store, image, failure);
  const PetscInt version = ReadIdentity(&store);
  ReadArchitecture(&store, &arch);
  const PetscInt levels = ReadLevels(&store, shape);

  /* After a failure the readers give the smallest valid sizes, so these are safe either way */
  PetscCall(ModelCreate(&arch, levels, shape, model));
  PetscCall(ReadTraining(&store, version, &(*model)->trained));
  ReadWeights(&store, version, *model);
  StoreClose(&store);
  PetscFunctionReturn(PETSC_SUCCESS);
}
