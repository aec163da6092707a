/*
   The weights file: round trips, the committed sample, failed saves, and seeded damage.
   With -copy FROM -to TO it loads and saves instead, for test_weights_file.py, and prints the error that every rank agrees on.
*/
// test: np=1,3 -sample {tests}/data/weights-v3.h5 -sample_v2 {tests}/data/weights-v2.h5 -sample_v1 {tests}/data/weights-v1.h5
// test: scalar=real -mutations 1500
#include "model/format.h"
#include <glob.h>
#include <signal.h>
#include <sys/resource.h>

#define Expect(condition) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Expected %s; the last error was \"%s\"", #condition, message)
/* Whether a call fails with these words in its message */
#define Refused(call, words) (Catch() && Caught(call) && strstr(message, words))

static char message[1024];

static PetscErrorCode KeepMessage(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                                  PetscErrorCode code, PetscErrorType type, const char *text, PETSC_UNUSED void *context)
{
  if (type == PETSC_ERROR_INITIAL) (void)snprintf(message, sizeof(message), "%s", text);
  return code;
}

static int Catch(void)
{
  message[0] = 0;
  return !PetscPushErrorHandler(KeepMessage, NULL);
}

static int Caught(PetscErrorCode code)
{
  return !PetscPopErrorHandler() && code;
}

/* The sample's model is that of 3 levels, order 1, 2 features and 4 epochs */
static PetscErrorCode CreateModel(PetscInt levels, PetscInt order, PetscInt features, PetscInt epochs, Model **model)
{
  const Architecture arch = {.conv = PC_LMG_CONV_CHEB, .order = order, .features = features, .weighted = PETSC_TRUE, .shared = (PetscBool)(levels == 3)};
  LevelShape         shape[MAX_LEVELS];

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < levels; depth++)
    shape[depth] = (LevelShape){depth == levels - 1 ? SMOOTHER_DIRECT : (SmootherKind)(depth % 3), {depth + 1, 2 * depth}};
  PetscCall(ModelCreate(&arch, levels, shape, model));
  for (PetscInt i = 0; i < (*model)->offset[NUM_GROUPS]; i++) (*model)->weights[i] = (i - 40) / 7.0;
  (*model)->trained = (Provenance){.learn     = PC_LMG_LEARN_RPS,
                                   .loss      = PC_LMG_LOSS_RESIDUAL,
                                   .hierarchy = PC_LMG_HIERARCHY_GEOMETRIC,
                                   .visits    = 2,
                                   .plain     = 1,
                                   .full      = PETSC_TRUE,
                                   .seed      = 42,
                                   .epochs    = epochs};
  PetscCall(PetscMalloc1(epochs, &(*model)->trained.history));
  for (PetscInt i = 0; i < epochs; i++) (*model)->trained.history[i] = i == 2 ? INFINITY : i == 3 ? NAN : 1.0 / (i + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectEqual(const Model *a, const Model *b)
{
  PetscFunctionBegin;
  Expect(a->arch.conv == b->arch.conv && a->arch.order == b->arch.order && a->arch.features == b->arch.features);
  Expect(a->arch.weighted == b->arch.weighted && a->arch.shared == b->arch.shared && a->arch.symmetric == b->arch.symmetric);
  Expect(a->trained.learn == b->trained.learn && a->trained.loss == b->trained.loss && a->trained.hierarchy == b->trained.hierarchy);
  Expect(a->trained.visits == b->trained.visits && a->trained.plain == b->trained.plain && a->trained.full == b->trained.full &&
         a->trained.seed == b->trained.seed);
  Expect(a->levels == b->levels && a->trained.epochs == b->trained.epochs && a->offset[NUM_GROUPS] == b->offset[NUM_GROUPS]);
  for (PetscInt d = 0; d < a->levels; d++)
    Expect(a->shape[d].kind == b->shape[d].kind && a->shape[d].sweeps[PRE] == b->shape[d].sweeps[PRE] && a->shape[d].sweeps[POST] == b->shape[d].sweeps[POST]);
  for (PetscInt i = 0; i < a->offset[NUM_GROUPS]; i++) Expect(a->weights[i] == b->weights[i]);
  for (PetscInt i = 0; i < a->trained.epochs; i++)
    Expect(a->trained.history[i] == b->trained.history[i] || (PetscIsNanReal(a->trained.history[i]) && PetscIsNanReal(b->trained.history[i])));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectFile(const char path[], const Model *model)
{
  Model *loaded;

  PetscFunctionBegin;
  PetscCall(ModelLoad(PETSC_COMM_WORLD, path, &loaded));
  PetscCall(ExpectEqual(model, loaded));
  PetscCall(ModelDestroy(&loaded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Version 2 has the same weights but for the further hops, and version 1 has no folded level either */
static PetscErrorCode ExpectOldSample(const Model *model)
{
  char   path[PETSC_MAX_PATH_LEN] = "";
  Model *old;

  PetscFunctionBegin;
  PetscCall(ModelDuplicate(model, &old));
  for (PetscInt depth = 0; depth < old->levels; depth++) ModelSetClassical(old, GROUP_HOPS, depth);
  PetscCall(PetscOptionsGetString(NULL, NULL, "-sample_v2", path, sizeof(path), NULL));
  PetscCall(ExpectFile(path, old));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-sample_v1", path, sizeof(path), NULL));
  old->trained.plain = MAX_LEVELS;
  for (PetscInt depth = 0; depth < old->levels; depth++) ModelSetClassical(old, GROUP_FOLD, depth);
  PetscCall(ExpectFile(path, old));
  PetscCall(ModelDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RoundTrip(PetscInt levels, PetscInt order, PetscInt features, PetscInt epochs)
{
  Model *model;

  PetscFunctionBegin;
  PetscCall(CreateModel(levels, order, features, epochs, &model));
  model->arch.symmetric = (PetscBool)(levels == 1);
  PetscCall(ModelSave(PETSC_COMM_WORLD, model, "weights.h5"));
  PetscCall(ExpectFile("weights.h5", model));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FailedSaves(const Model *model)
{
  Model        *other;
  struct rlimit usual;
  glob_t        litter;

  PetscFunctionBegin;
  PetscCall(ModelSave(PETSC_COMM_WORLD, model, "weights.h5"));
  PetscCall(CreateModel(4, 2, 3, 0, &other));
  Expect(Refused(ModelSave(PETSC_COMM_WORLD, other, "absent/weights.h5"), "No such file"));
  Expect(Refused(ModelSave(PETSC_COMM_WORLD, other, "."), "not a regular file"));
  /* A disk that fills part of the way through */
  Expect(signal(SIGXFSZ, SIG_IGN) != SIG_ERR && !getrlimit(RLIMIT_FSIZE, &usual) && !setrlimit(RLIMIT_FSIZE, &(struct rlimit){1000, usual.rlim_max}));
  const int refused = Refused(ModelSave(PETSC_COMM_WORLD, other, "weights.h5"), "File too large");

  Expect(!setrlimit(RLIMIT_FSIZE, &usual) && refused);
  other->weights[ModelIndex(other, GROUP_ETA, 2)] = NAN;
  Expect(Refused(ModelSave(PETSC_COMM_WORLD, other, "weights.h5"), "weights/eta holds NaN or Inf at depth 2"));
  PetscCall(ModelDestroy(&other));
  PetscCall(ExpectFile("weights.h5", model));
  Expect(glob("weights.h5?*", 0, NULL, &litter) == GLOB_NOMATCH);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static size_t Draw(size_t n)
{
  static uint64_t state = 1;

  state = state * 6364136223846793005U + 1442695040888963407U;
  return (state >> 33) % n;
}

static void Mutate(Image *image)
{
  const size_t at = Draw(image->size), span = 1 + Draw(16), n = PetscMin(span, image->size - at), kind = Draw(8);

  if (kind == 0) image->size = at + 1;
  else if (kind == 1) memset(image->bytes + at, Draw(2) ? 0xff : 0, n);
  else if (kind == 2) memmove(image->bytes + at, image->bytes + Draw(image->size - n + 1), n);
  else if (kind == 3)
    for (size_t i = 0; i < n; i++) image->bytes[at + i] = (char)Draw(256);
  else image->bytes[at] ^= (char)(1 << Draw(8));
}

/* A damaged file is refused, or else the damage lay in bytes that mean nothing */
static PetscErrorCode Fuzz(const Model *model, PetscInt mutations)
{
  Image    whole    = {0}, damaged;
  Failure  encoding = {0};
  PetscInt refused  = 0;

  PetscFunctionBegin;
  ModelEncode(model, &whole, &encoding);
  Expect(!encoding.code);
  PetscCall(PetscMalloc1(whole.size, &damaged.bytes));
  for (PetscInt trial = 0; trial < mutations; trial++) {
    Failure failure = {0};
    Model  *loaded  = NULL;

    memcpy(damaged.bytes, whole.bytes, damaged.size = whole.size);
    Mutate(&damaged);
    PetscCall(ModelDecode(&damaged, &loaded, &failure));
    if (failure.code) refused++;
    else PetscCall(ExpectEqual(model, loaded));
    PetscCall(ModelDestroy(&loaded));
  }
  Expect(refused > mutations / 2);
  PetscCall(PetscFree(damaged.bytes));
  free(whole.bytes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Copy(const char from[], const char to[])
{
  Model *model = NULL;
  char   first[sizeof(message)];

  PetscFunctionBegin;
  if (!Refused(ModelLoad(PETSC_COMM_WORLD, from, &model), from)) (void)Refused(ModelSave(PETSC_COMM_WORLD, model, to), to);
  PetscCall(ModelDestroy(&model));
  memcpy(first, message, sizeof(first));
  PetscCallMPI(MPI_Bcast(first, sizeof(first), MPI_CHAR, 0, PETSC_COMM_WORLD));
  Expect(!strcmp(first, message));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s\n", message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char     sample[PETSC_MAX_PATH_LEN] = "", *from[64], *to[64];
  PetscInt mutations = 0, copies = 64, targets = 64;
  Model   *model;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-sample", sample, sizeof(sample), NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-mutations", &mutations, NULL));
  PetscCall(PetscOptionsGetStringArray(NULL, NULL, "-copy", from, &copies, NULL));
  PetscCall(PetscOptionsGetStringArray(NULL, NULL, "-to", to, &targets, NULL));
  Expect(copies == targets);
  for (PetscInt i = 0; i < copies; i++) {
    PetscCall(Copy(from[i], to[i]));
    PetscCall(PetscFree(from[i]));
    PetscCall(PetscFree(to[i]));
  }
  PetscCall(CreateModel(3, 1, 2, 4, &model));
#if defined(LMG_HAVE_HDF5)
  const PetscBool hdf5 = PETSC_TRUE;
#else
  const PetscBool hdf5 = PETSC_FALSE;
#endif
  if (!hdf5) {
    Expect(Refused(ModelSave(PETSC_COMM_WORLD, model, "weights.h5"), "built without HDF5"));
    Expect(!sample[0] || Refused(ModelLoad(PETSC_COMM_WORLD, sample, &model), "built without HDF5"));
  } else if (sample[0]) {
    PetscCall(RoundTrip(1, 0, 1, 0));
    PetscCall(RoundTrip(MAX_LEVELS, MAX_ORDER, MAX_FEATURES, 10000));
    PetscCall(FailedSaves(model));
    PetscCall(ExpectFile(sample, model));
    PetscCall(ExpectOldSample(model));
  } else if (mutations) {
    PetscCall(Fuzz(model, mutations));
    /* A history too long for its header is stored another way */
    PetscCall(ModelDestroy(&model));
    PetscCall(CreateModel(3, 1, 2, 8000, &model));
    PetscCall(Fuzz(model, mutations / 3));
  }
  PetscCall(ModelDestroy(&model));
  PetscCall(PetscFinalize());
  return 0;
}
