#include "common/arguments.h"
#include <petsclmg.h>

/* Words that mark an option as one of PETSc's objects', under any prefix. Those objects may not exist until the solve. */
static const char *const CLASSES[] = {"ksp",
                                      "pc",
                                      "mat",
                                      "vec",
                                      "dm",
                                      "tao",
                                      "is",
                                      "sf",
                                      "viewer",
                                      "draw",
                                      "matload",
                                      "vecload",
                                      "matptap",
                                      "matrart",
                                      "matmatmult",
                                      "matmatmatmult",
                                      "matstash",
                                      "vecstash",
                                      "vecscatter",
                                      "petscpartitioner",
                                      "mattransposematmult",
                                      "matproduct",
                                      NULL};

/* The beginnings of those that PETSc reads as it finishes, or only if some event comes about */
static const char *const LAST[] = {"citations",    "get_total_flops", "log_view",     "malloc_",   "memory_view", "mpidump",        "no_signal_handler", "nox",
                                   "objects_dump", "options_left",    "options_view", "x_virtual", "traceback",   "build_twosided", "use_gpu_aware_mpi", NULL};

static struct {
  PetscOptions options; /* a copy of the command line's, of which none is ever read */
  PetscInt     count;
  char       **names, **values;
} typed;

static PetscErrorCode Forget(void)
{
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsLeftRestore(typed.options, &typed.count, &typed.names, &typed.values));
  PetscCall(PetscOptionsDestroy(&typed.options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt Find(const char name[])
{
  for (PetscInt i = 0; i < typed.count; i++) {
    if (!strcasecmp(typed.names[i], name + 1)) return i;
  }
  return -1;
}

static PetscErrorCode RefuseStrays(int argc, char *argv[])
{
  PetscBool awaited = PETSC_FALSE, option;

  PetscFunctionBeginUser;
  for (int a = 1; a < argc; a++) {
    PetscCall(PetscOptionsValidKey(argv[a], &option));
    PetscCheck(option || awaited, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "'%s' is neither an option nor the value of one; -help lists the options", argv[a]);
    PetscCheck(!option || !strchr(argv[a], '='), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s: put a blank between an option and its value, not =", argv[a]);
    awaited = (PetscBool)(option && strcasecmp(argv[a], "-prefix_pop"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArgumentsRead(int argc, char *argv[], const char *const valued[])
{
  PetscFunctionBeginUser;
  PetscCall(RefuseStrays(argc, argv));
  PetscCall(PetscOptionsCreate(&typed.options));
  PetscCall(PetscOptionsInsertArgs(typed.options, argc - 1, (void *)(argv + 1)));
  PetscCall(PetscOptionsLeftGet(typed.options, &typed.count, &typed.names, &typed.values));
  PetscCall(PetscRegisterFinalize(Forget));
  for (; *valued; valued++) {
    const PetscInt i = Find(*valued);

    PetscCheck(i < 0 || (typed.values[i] && typed.values[i][0]), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s needs a value", *valued);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ArgumentsList(PetscInt *count, char **names[], char **values[])
{
  *count  = typed.count;
  *names  = typed.names;
  *values = typed.values;
}

PetscErrorCode ArgumentsHave(const char name[], PetscBool *given)
{
  PetscFunctionBeginUser;
  if (typed.options) *given = (PetscBool)(Find(name) >= 0);
  else PetscCall(PetscOptionsHasName(NULL, NULL, name, given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Begins(const char name[], const char start[])
{
  return (PetscBool)!strncasecmp(name, start, strlen(start));
}

static PetscBool NamesClass(const char name[])
{
  for (const char *word = name, *end; (end = strchr(word, '_')); word = end + 1) {
    for (const char *const *known = CLASSES; *known; known++) {
      if (Begins(word, *known) && word + strlen(*known) == end) return (PetscBool)(name[0] != '-');
    }
  }
  return PETSC_FALSE;
}

/* Goes on to the next of rank 0's options that no rank has read, and that PETSc will not read at its end. The name is empty after the last. */
static PetscErrorCode NextUnread(PetscInt *next, char name[PETSC_MAX_OPTION_NAME])
{
  PetscFunctionBeginUser;
  for (int read = 1; read; (*next)++) {
    PetscBool used;

    PetscCall(PetscStrncpy(name, *next < typed.count ? typed.names[*next] : "", PETSC_MAX_OPTION_NAME));
    PetscCallMPI(MPI_Bcast(name, PETSC_MAX_OPTION_NAME, MPI_CHAR, 0, PETSC_COMM_WORLD));
    if (!name[0]) break;
    PetscCall(PetscOptionsUsed(NULL, name, &used));
    read = used;
    for (const char *const *last = LAST; *last; last++) read |= Begins(name, *last);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &read, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArgumentsRefuseUnknown(KSP ksp)
{
  char      name[PETSC_MAX_OPTION_NAME];
  PetscBool lmg;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCLMG, &lmg));
  for (PetscInt next = 0;;) {
    PetscCall(NextUnread(&next, name));
    if (!name[0]) break;
    /* lmg has read its own options by now, but the objects inside it have not */
    PetscCheck(NamesClass(lmg && Begins(name, "pc_lmg_") ? name + strlen("pc_lmg_") : name), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
               "-%s is not an option of this run; %s", name, name[0] == '-' ? "options take one dash" : "-help lists them");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArgumentsWarnUnused(void)
{
  char name[PETSC_MAX_OPTION_NAME];

  PetscFunctionBeginUser;
  for (PetscInt next = 0;;) {
    PetscCall(NextUnread(&next, name));
    if (!name[0]) break;
    PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "Warning: -%s had no effect; it is misspelt, or belongs to a solver that did not run\n", name));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseCounts(const char name[], const char list[], int room, PetscInt values[], int *count)
{
  char *end = NULL;

  PetscFunctionBeginUser;
  for (*count = 0; !end || *end; (*count)++) {
    const long long value = strtoll(end ? end + 1 : list, &end, 10);

    PetscCheck(value > 0 && (!*end || *end == ',') && *count < room, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s takes %s, not '%s'", name,
               room == 1   ? "a positive count"
               : room == 2 ? "positive counts, one or two with a comma between"
                           : "positive counts, up to three with commas between",
               list);
    PetscCheck(value < PETSC_MAX_INT, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s %s is more than this PETSc's indices can count", name, list);
    values[*count] = (PetscInt)value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionsCounts(OptionItems PetscOptionsObject, const char name[], const char text[], int room, PetscInt values[], int *count)
{
  char      list[256] = "";
  PetscBool given;

  PetscFunctionBeginUser;
  *count = 0;
  PetscCall(PetscOptionsString(name, text, NULL, list, list, sizeof(list), &given));
  if (given) PetscCall(ParseCounts(name, list, room, values, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionsLevels(PetscInt *levels)
{
  char      word[256] = "";
  PetscBool given;
  int       count;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-pc_mg_levels", word, sizeof(word), &given));
  if (given) PetscCall(ParseCounts("-pc_mg_levels", word, 1, levels, &count));
  PetscFunctionReturn(PETSC_SUCCESS);
}
