#include "common/output.h"
#include "common/arguments.h"

static PetscErrorCode Raise(MPI_Comm comm, const char path[], Failure *failure)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Bcast(failure, sizeof(*failure), MPI_BYTE, 0, comm));
  PetscCheck(!failure->code, comm, failure->code, "%s: cannot write the file: %s", path, failure->cause);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasEnding(const char name[], const char ending[])
{
  return (PetscBool)(strlen(name) >= strlen(ending) && !strcasecmp(name + strlen(name) - strlen(ending), ending));
}

/* The length of a name without the .00000 that hypre adds for each rank */
static int Stem(const char name[])
{
  const char *dot = strrchr(name, '.');

  return dot && strlen(dot) == 6 && strspn(dot + 1, "0123456789") == 5 ? (int)(dot - name) : (int)strlen(name);
}

/* An input also takes in the .info beside it, and the rest of a set of hypre's files, which it may name by their stem or their folder */
static PetscBool IsPartOf(const char path[], const char input[])
{
  const char *base = strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
  char        info[PETSC_MAX_PATH_LEN + 8], sibling[PETSC_MAX_PATH_LEN + 8], member[2 * PETSC_MAX_PATH_LEN];

  snprintf(info, sizeof(info), "%s.info", input);
  snprintf(sibling, sizeof(sibling), "%.*s%s", Stem(input), input, base + Stem(base));
  snprintf(member, sizeof(member), "%s/%s", input, base);
  return (PetscBool)(DiskSameFile(path, input) || DiskSameFile(path, info) ||
                     (base[Stem(base)] && (DiskSameFile(path, sibling) || DiskSameFile(path, member))));
}

static PetscErrorCode RefuseInputs(MPI_Comm comm, const char path[], const char *const inputs[])
{
  Failure     failure = {0};
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  for (; rank == 0 && *inputs; inputs++) {
    char input[PETSC_MAX_PATH_LEN] = "";

    PetscCall(PetscOptionsGetString(NULL, NULL, *inputs, input, sizeof(input), NULL));
    if (input[0] && IsPartOf(path, input)) Fail(&failure, PETSC_ERR_USER_INPUT, "%s reads it", *inputs);
  }
  PetscCall(Raise(comm, path, &failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void RefuseOptionsFile(const char path[], Failure *failure)
{
  int    argc;
  char **argv;

  if (PetscGetArgs(&argc, &argv)) return;
  for (int a = 1; a + 1 < argc; a++) {
    if (!strncasecmp(argv[a], "-options_file", strlen("-options_file")) && DiskSameFile(path, argv[a + 1]))
      Fail(failure, PETSC_ERR_USER_INPUT, "%s reads it", argv[a]);
  }
}

PetscErrorCode OutputCheck(MPI_Comm comm, const char path[], const char *const inputs[])
{
  const char *const packed[] = {".gz", ".xz", ".bz2", ".zst", ".zip"};
  Failure           failure  = {0};
  PetscMPIInt       rank;
  PetscInt          count;
  char            **names, **values;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  ArgumentsList(&count, &names, &values);
  for (PetscInt i = 0; i < count; i++) {
    char file[PETSC_MAX_PATH_LEN];

    if (!values[i] || !values[i][0]) continue;
    if (rank == 0 && path[0] && (HasEnding(names[i], "pc_lmg_save") || HasEnding(names[i], "pc_lmg_load")) && DiskSameFile(path, values[i]))
      Fail(&failure, PETSC_ERR_USER_INPUT, "-%s names it too", names[i]);
    /* PETSc's viewers take TYPE:FILE:FORMAT, and write the file themselves */
    if (!strchr(values[i], ':') || (!strstr(names[i], "_view") && !strstr(names[i], "_monitor") && !strstr(names[i], "_converged_r"))) continue;
    PetscCall(PetscStrncpy(file, strchr(values[i], ':') + 1, sizeof(file)));
    file[strcspn(file, ":")] = '\0';
    if (file[0]) PetscCall(RefuseInputs(comm, file, inputs));
    PetscCheck(!HasEnding(file, ".gz"), comm, PETSC_ERR_USER_INPUT, "-%s: PETSc would hand the name %s to a shell; write it uncompressed", names[i], file);
  }
  if (!path[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RefuseInputs(comm, path, inputs));
  for (size_t p = 0; p < PETSC_STATIC_ARRAY_LENGTH(packed); p++) {
    if (HasEnding(path, packed[p])) Fail(&failure, PETSC_ERR_USER_INPUT, "outputs are not compressed, so leave off %s", packed[p]);
  }
  if (rank == 0) RefuseOptionsFile(path, &failure);
  if (rank == 0) DiskCheck(path, &failure);
  PetscCall(Raise(comm, path, &failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutputOpen(MPI_Comm comm, const char path[], Output *output)
{
  Failure     failure = {0};
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  *output = (Output){.comm = comm, .path = path};
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) DiskBegin(path, &output->draft, &failure);
  if (failure.code) DiskCommit(&output->draft, &failure);
  PetscCall(Raise(comm, path, &failure));
  output->file = output->draft.stream;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutputClose(Output *output)
{
  Failure failure = {0};

  PetscFunctionBeginUser;
  DiskCommit(&output->draft, &failure);
  output->file = NULL;
  PetscCall(Raise(output->comm, output->path, &failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With every digit */
static void WriteText(FILE *file, PetscInt n, const PetscScalar values[])
{
  for (PetscInt i = 0; i < n; i++) {
    if (PetscDefined(USE_COMPLEX)) fprintf(file, "%.17g %.17g\n", (double)PetscRealPart(values[i]), (double)PetscImaginaryPart(values[i]));
    else fprintf(file, "%.17g\n", (double)PetscRealPart(values[i]));
  }
}

/* What VecView() writes. Its viewer would expand the name, and hand one that ends in .gz to a shell. The values come back big-endian. */
static PetscErrorCode WriteBinary(FILE *file, PetscInt n, PetscScalar values[])
{
  PetscInt header[] = {VEC_FILE_CLASSID, n};

  PetscFunctionBeginUser;
  if (!PetscBinaryBigEndian()) {
    PetscCall(PetscByteSwap(header, PETSC_INT, 2));
    PetscCall(PetscByteSwap(values, PETSC_SCALAR, n));
  }
  fwrite(header, sizeof(header), 1, file);
  fwrite(values, sizeof(*values), (size_t)n, file);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutputVectors(PetscInt count, const Vec x[], const char path[])
{
  const PetscBool market = HasEnding(path, ".mtx");
  Output          output;
  VecScatter      gather;
  Vec             whole;
  PetscInt        rows;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(x[0], &rows));
  PetscCall(VecScatterCreateToZero(x[0], &gather, &whole));
  PetscCall(OutputOpen(PetscObjectComm((PetscObject)x[0]), path, &output));
  if (output.file && market)
    fprintf(output.file, "%%%%MatrixMarket matrix array %s general\n%" PetscInt_FMT " %" PetscInt_FMT "\n", PetscDefined(USE_COMPLEX) ? "complex" : "real",
            rows, count);
  for (PetscInt v = 0; v < count; v++) {
    PetscScalar *values;

    PetscCall(VecScatterBegin(gather, x[v], whole, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(gather, x[v], whole, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecGetArray(whole, &values));
    if (output.file && market) WriteText(output.file, rows, values);
    else if (output.file) PetscCall(WriteBinary(output.file, rows, values));
    PetscCall(VecRestoreArray(whole, &values));
  }
  PetscCall(OutputClose(&output));
  PetscCall(VecDestroy(&whole));
  PetscCall(VecScatterDestroy(&gather));
  PetscFunctionReturn(PETSC_SUCCESS);
}
