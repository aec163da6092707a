/* MATLAB's .mat files, through matio */
#include "io/formats.h"
#include <matio.h>

#define MAX_VARIABLES 10000

/* A matrix of numbers, under the name that MATLAB would give it, such as K, Problem.A, models(2).K or parts{1} */
typedef struct {
  matvar_t *array;
  char      name[256];
} Variable;

typedef struct {
  Text      *text;
  mat_t     *file;
  int        roots, count;
  matvar_t **root;
  Variable  *variable;
} Workspace;

/* matio's own way with an error is to print it, or to abort */
static int errors;

static void CountError(int level, PETSC_UNUSED const char *message)
{
  if (level == MATIO_LOG_LEVEL_ERROR || level == MATIO_LOG_LEVEL_CRITICAL) errors++;
}

static void Collect(Workspace *space, matvar_t *array, const char name[])
{
  size_t elements = 1;

  if (!array || !array->dims || TextFailed(space->text)) return;
  for (int d = 0; d < array->rank; d++) elements *= array->dims[d];
  if ((array->class_type == MAT_C_STRUCT || array->class_type == MAT_C_CELL) && array->data) {
    const size_t fields = array->class_type == MAT_C_STRUCT ? Mat_VarGetNumberOfFields(array) : 1;

    for (size_t c = 0; c < PetscMin(elements * fields, array->nbytes / sizeof(matvar_t *)); c++) {
      char inner[sizeof(space->variable->name)];

      if (array->class_type == MAT_C_CELL) snprintf(inner, sizeof(inner), "%.160s{%zu}", name, c + 1);
      else if (elements == 1) snprintf(inner, sizeof(inner), "%.160s.%.64s", name, Mat_VarGetStructFieldnames(array)[c]);
      else snprintf(inner, sizeof(inner), "%.160s(%zu).%.64s", name, c / fields + 1, Mat_VarGetStructFieldnames(array)[c % fields]);
      Collect(space, ((matvar_t **)array->data)[c], inner);
    }
  } else if (array->rank == 2 && elements && array->class_type >= MAT_C_SPARSE && array->class_type <= MAT_C_UINT64 && !array->isLogical) {
    if (!Resize(space->text, &space->variable, (size_t)(space->count + 1) * sizeof(Variable))) return;
    space->variable[space->count].array = array;
    snprintf(space->variable[space->count++].name, sizeof(space->variable->name), "%s", name);
  }
}

static void List(Workspace *space)
{
  for (matvar_t *root; Resize(space->text, &space->root, (size_t)(space->roots + 1) * sizeof(root)) && (root = Mat_VarReadNextInfo(space->file));) {
    space->root[space->roots++] = root;
    if (root->name && root->name[0]) Collect(space, root, root->name);
    if (space->roots > MAX_VARIABLES) TextFail(space->text, "there are more than %d variables, the limit", MAX_VARIABLES);
    if (TextFailed(space->text)) return;
  }
}

static const Variable *Named(const Workspace *space, const char name[])
{
  for (int v = 0; v < space->count; v++) {
    if (!strcmp(space->variable[v].name, name)) return &space->variable[v];
  }
  return NULL;
}

/* The length of the part of a name that is its structure's, with the point */
static int Scope(const char name[])
{
  return strrchr(name, '.') ? (int)(strrchr(name, '.') - name) + 1 : 0;
}

/* How well a variable would do as the matrix, or as vectors of this length; 0 if not at all */
static int Suitability(const Workspace *space, const Variable *variable, PetscInt length)
{
  const size_t    rows = variable->array->dims[0], columns = variable->array->dims[1];
  const PetscBool sparse = variable->array->class_type == MAT_C_SPARSE ? PETSC_TRUE : PETSC_FALSE;

  if (length) return rows != (size_t)length && columns != (size_t)length ? 0 : rows != columns ? 2 : !sparse;
  if (rows != columns) return 0;
  if (sparse || rows == 1) return sparse;
  /* A small dense matrix beside a sparse one is a table of constants, unless its name says otherwise */
  for (int v = 0; v < space->count && strcmp(variable->name + Scope(variable->name), "A"); v++) {
    const matvar_t *other = space->variable[v].array;

    if (other->class_type == MAT_C_SPARSE && PetscMin(other->dims[0], other->dims[1]) > rows) return 0;
  }
  return 1;
}

/* Among rivals, the customary name decides: by itself, in the SuiteSparse collection's Problem, or in the structure that holds them all */
static const Variable *Customary(const Variable *const rivals[], int count, const char name[])
{
  const Variable *alone = NULL, *problem = NULL, *field = NULL;
  PetscBool       together = PETSC_TRUE;

  for (int r = 0; r < count; r++) {
    const char *const full  = rivals[r]->name;
    const int         scope = Scope(full);

    if (scope != Scope(rivals[0]->name) || strncmp(full, rivals[0]->name, (size_t)scope)) together = PETSC_FALSE;
    if (strcmp(full + scope, name)) continue;
    if (!scope) alone = rivals[r];
    else if (!strncmp(full, "Problem.", (size_t)scope)) problem = rivals[r];
    else field = rivals[r];
  }
  return alone && problem ? NULL : alone ? alone : problem ? problem : together ? field : NULL;
}

static const Variable *Choose(Text *text, const Workspace *space, const Entries *entries)
{
  const Choices   *choices = &entries->choices;
  const Variable **rivals = NULL, *chosen = NULL;
  char             names[200] = "";
  int              count = 0, best = 1, sparse = 0;

  if (choices->variable[0]) {
    if (!(chosen = Named(space, choices->variable))) TextFail(text, "there is no matrix of numbers named '%s'", choices->variable);
    return chosen;
  }
  if (!Resize(text, &rivals, (size_t)space->count * sizeof(*rivals))) return NULL;
  for (int v = 0; v < space->count; v++) {
    const int suitability = Suitability(space, &space->variable[v], entries->length);

    if (suitability > best) best = suitability, count = 0;
    if (suitability == best) rivals[count++] = &space->variable[v];
  }
  for (int r = 0; r < count; r++) {
    sparse += rivals[r]->array->class_type == MAT_C_SPARSE;
    snprintf(names + strlen(names), sizeof(names) - strlen(names), "%s%.100s", r ? ", " : "", rivals[r]->name);
  }
  if (count == 1) chosen = rivals[0];
  else if (!entries->length || !strcmp(choices->option, "-rhs")) chosen = Customary(rivals, count, entries->length ? "b" : "A");
  if (chosen && !entries->length && sparse && chosen->array->class_type != MAT_C_SPARSE) chosen = NULL;
  if (!count && entries->length) TextFail(text, "no variable holds vectors of %" PetscInt_FMT " rows", entries->length);
  else if (!count) TextFail(text, "no variable holds a square matrix of numbers");
  else if (!chosen) TextFail(text, "%d variables could be meant (%s); name one with %s_variable", count, names, choices->option);
  free(rivals);
  return chosen;
}

/* The b in the matrix's own structure, or else the one by itself */
static const Variable *FindRHS(const Workspace *space, const Variable *matrix, PetscInt length)
{
  char            name[sizeof(matrix->name) + 1];
  const Variable *b;

  snprintf(name, sizeof(name), "%.*sb", Scope(matrix->name), matrix->name);
  if (!(b = Named(space, name))) b = Named(space, "b");
  return b && b != matrix && Suitability(space, b, length) ? b : NULL;
}

static void Add(Text *text, const matvar_t *variable, const void *data, size_t at, size_t i, size_t j, Entries *entries)
{
  const mat_complex_split_t *parts = variable->isComplex ? data : NULL;

  if (!data || (parts && (!parts->Re || !parts->Im))) TextFail(text, "the file is cut short or damaged");
  else {
    const double re = MatlabNumber(parts ? parts->Re : data, variable->data_type, at), im = parts ? MatlabNumber(parts->Im, variable->data_type, at) : 0;

    if (re != 0 || im != 0) EntriesAdd(text, entries, (PetscInt64)i, (PetscInt64)j, re, im);
  }
}

static void ReadVariable(Text *text, mat_t *file, matvar_t *variable, Entries *entries)
{
  const size_t        rows = variable->dims[0], columns = variable->dims[1];
  const PetscBool     is_sparse = variable->class_type == MAT_C_SPARSE ? PETSC_TRUE : PETSC_FALSE;
  const mat_sparse_t *sparse;

  if (!EntriesCheckShape(text, entries, (PetscInt64)rows, (PetscInt64)columns)) return;
  /* Until it is read, a sparse variable's nbytes is its count of entries */
  if ((is_sparse ? PetscMax(variable->nbytes, columns) : rows * columns) > FILES_MAX_BYTES / sizeof(double))
    TextFail(text, "the file unpacks to more than %d GiB, the limit", FILES_MAX_GIB);
  else if (Mat_VarReadDataAll(file, variable) || errors || !variable->data) TextFail(text, "the file is cut short or damaged");
  if (TextFailed(text)) return;
  sparse = is_sparse ? variable->data : NULL;
  if (sparse && (!sparse->jc || sparse->njc != columns + 1)) TextFail(text, "the column pointers are damaged");
  for (size_t j = 0; j < columns && !TextFailed(text); j++) {
    if (!sparse) {
      for (size_t i = 0; i < rows; i++) Add(text, variable, variable->data, j * rows + i, i, j, entries);
    } else if (sparse->jc[j] > sparse->jc[j + 1] || sparse->jc[j + 1] > PetscMin(sparse->nir, sparse->ndata)) TextFail(text, "the column pointers are damaged");
    else {
      for (size_t e = sparse->jc[j]; e < sparse->jc[j + 1]; e++) Add(text, variable, sparse->data, e, sparse->ir[e], j, entries);
    }
  }
  EntriesFinish(text, entries, (PetscInt64)rows, (PetscInt64)columns);
}

/* The file may have come from a pipe or an archive, and matio opens only by name */
static mat_t *Open(Text *text, const File *file)
{
  File   copy = {0};
  char   path[PETSC_MAX_PATH_LEN];
  FILE  *scratch;
  mat_t *opened = NULL;

  CopyForMatio(text, file, &copy);
  if (!TextFailed(text) && (scratch = OpenScratch(text, path))) {
    if ((fwrite(copy.bytes, 1, copy.size, scratch) != copy.size) | fclose(scratch))
      TextFail(text, "cannot write a scratch file; set TMPDIR to a folder with room");
    else opened = Mat_Open(path, MAT_ACC_RDONLY);
    remove(path);
  }
  free(copy.bytes);
  return opened;
}

void ReadMatlab(Text *text, const File *file, Entries *entries, Entries *rhs)
{
  Workspace       space    = {.text = text};
  const Variable *variable = NULL;

  errors = 0;
  Mat_LogInitFunc("matio", (void *)CountError); /* before matio 1.5.27 the message is not const */
  if ((space.file = Open(text, file))) List(&space);
  if (!space.file || errors) TextFail(text, "the file is cut short or damaged");
  if (!TextFailed(text) && (variable = Choose(text, &space, entries))) ReadVariable(text, space.file, variable->array, entries);
  if (rhs && !TextFailed(text) && (variable = FindRHS(&space, variable, entries->rows))) {
    rhs->length = entries->rows;
    ReadVariable(text, space.file, variable->array, rhs);
  }
  for (int r = 0; r < space.roots; r++) Mat_VarFree(space.root[r]);
  free(space.root);
  free(space.variable);
  if (space.file) Mat_Close(space.file);
}
