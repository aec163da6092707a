/* libFuzzer's entry to the file readers; parsers.sh builds and runs it. The environment variable PARSER chooses one. */
#include "helmholtz/msh.h"
#include "helmholtz/velocity.h"
#include "io/formats.h"
#include "io/permeability.h"

static const char *parser = "";

static void Require(int holds)
{
  if (!holds) abort();
}

/* Splits the input into files at each line "@@NAME", which reaches into archives without the fuzzer having to pack one */
static void Split(Text *text, const char bytes[], size_t size, Files *files)
{
  const char *end      = bytes + size;
  char        name[32] = "input";

  for (const char *next; bytes; bytes = next) {
    File  *file = FilesAppend(text, files, name);
    size_t n    = 0;

    for (next = bytes; next < end && !StartsWith(next, (size_t)(end - next), "\n@@");) next++;
    FileWrite(text, file, bytes, (size_t)(next - bytes));
    if (next == end) return;
    for (next += 3; next < end && *next != '\n' && n + 1 < sizeof(name);) name[n++] = *next++;
    name[n] = '\0';
    if (next < end) next++;
  }
}

/* A length of 0 asks for a square matrix */
static void FuzzEntries(const uint8_t *bytes, size_t size, PetscInt length)
{
  Entries entries = {.length = length, .choices = {.option = "-input", .triangle = (Symmetry)((int)(size % 5) - 1)}}, rhs = {.choices.option = "-rhs"};
  Text    text  = {.path = "input"};
  Files   files = {0};

  Split(&text, (const char *)bytes, size, &files);
  ReadFiles(&text, &files, &entries, length ? NULL : &rhs);
  Require(TextFailed(&text) || entries.rows == (length ? length : entries.columns));
  for (PetscCount e = 0; e < entries.count && !TextFailed(&text); e++) {
    Require(entries.i[e] >= 0 && entries.i[e] < entries.rows && entries.j[e] >= 0 && entries.j[e] < entries.columns);
    Require(!PetscIsInfOrNanReal(PetscRealPart(entries.value[e])));
  }
  EntriesDestroy(&entries);
  EntriesDestroy(&rhs);
  FilesDestroy(&files);
}

/* The grid is given, since a valid file may state one that fills the memory */
static void FuzzPermeability(const uint8_t *bytes, size_t size)
{
  Permeability field = {.n = {3, 2, 2}};
  Text         text  = {.path = "input"};
  File         file  = {0};

  field.layout = (PermeabilityLayout)(size % 3);
  FileWrite(&text, &file, bytes, size);
  if (TextOpen(&text, &file)) Require(!PermeabilityParse(&text, &field));
  free(file.bytes);
  if (TextFailed(&text)) return;
  for (int d = 0; d < 3; d++) {
    for (int c = 0; c < 3 * 2 * 2; c++) Require(field.k[d][c] >= 0 && !PetscIsInfOrNanReal(field.k[d][c]));
  }
  Require(!PermeabilityDestroy(&field));
}

/* Our own pass over a MATLAB file, without matio's */
static void FuzzMatlab(const uint8_t *bytes, size_t size)
{
  Text text = {.path = "input"};
  File file = {0}, copy = {0};

  FileWrite(&text, &file, bytes, size);
  CopyForMatio(&text, &file, &copy);
  free(file.bytes);
  free(copy.bytes);
}

static void FuzzMesh(const uint8_t *bytes, size_t size)
{
  Text text = {.path = "input"};
  File file = {0};
  Msh  msh;

  FileWrite(&text, &file, bytes, size);
  MshParse(&text, &file, &msh);
  for (int dim = 0; dim < 4 && !TextFailed(&text); dim++) {
    for (PetscInt e = 0; e < msh.count[dim]; e++) {
      for (int i = 0; i <= dim; i++) Require(PetscAbsReal(msh.nodes[msh.elements[dim][e].nodes[i]].point.x[2]) <= 1e30);
    }
  }
  MshDestroy(&msh);
  free(file.bytes);
}

static void FuzzVelocity(const uint8_t *bytes, size_t size)
{
  Velocity model = {.spacing = 1};
  Text     text  = {.path = "input"};
  File     file  = {0};

  FileWrite(&text, &file, bytes, size);
  if (TextOpen(&text, &file)) Require(!VelocityParse(&text, &model));
  free(file.bytes);
  if (!TextFailed(&text)) Require(VelocitySquaredSlowness(&model, 1e9, -1e9) > 0);
  Require(!PetscFree(model.speed));
}

/* PETSc is not initialised: the parsers need only its allocator, and MPI would hide their leaks among its own */
int LLVMFuzzerInitialize(PETSC_UNUSED int *argc, PETSC_UNUSED char ***argv)
{
  if (getenv("PARSER")) parser = getenv("PARSER");
  return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
  if (!strcmp(parser, "permeability")) FuzzPermeability(bytes, size);
  else if (!strcmp(parser, "mesh")) FuzzMesh(bytes, size);
  else if (!strcmp(parser, "velocity")) FuzzVelocity(bytes, size);
  else if (!strcmp(parser, "matlab")) FuzzMatlab(bytes, size);
  else {
    FuzzEntries(bytes, size, 0);
    FuzzEntries(bytes, size, 3);
  }
  return 0;
}
