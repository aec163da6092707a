/* MATLAB's .mat files, through matio */
#include "io/formats.h"

#if defined(LMG_HAVE_MATIO)
  #include <matio.h>

  #define MAX_VARIABLES 1000

/* What a file holds. The fields A and b of a structure, such as the SuiteSparse collection's Problem, count as variables. */
typedef struct {
  mat_t    *file;
  int       roots, count;
  matvar_t *root[MAX_VARIABLES], *variable[2 * MAX_VARIABLES];
} Workspace;

/* matio's own way with an error is to print it, or to abort */
static int errors;

static void CountError(int level, PETSC_UNUSED const char *message)
{
  if (level == MATIO_LOG_LEVEL_ERROR || level == MATIO_LOG_LEVEL_CRITICAL) errors++;
}

static void Offer(Workspace *space, matvar_t *variable)
{
  if (variable && variable->rank == 2 && variable->dims && variable->class_type >= MAT_C_SPARSE && variable->class_type <= MAT_C_UINT64 && !variable->isLogical)
    space->variable[space->count++] = variable;
}

static void List(Workspace *space)
{
  for (matvar_t *root; space->roots < MAX_VARIABLES && (root = Mat_VarReadNextInfo(space->file));) {
    space->root[space->roots++] = root;
    if (root->class_type != MAT_C_STRUCT) Offer(space, root);
    else if (root->data) {
      Offer(space, Mat_VarGetStructFieldByName(root, "A", 0));
      Offer(space, Mat_VarGetStructFieldByName(root, "b", 0));
    }
  }
}

/* Whether a variable could be the matrix, or vectors of this length */
static PetscBool Suits(const matvar_t *variable, PetscInt length)
{
  const size_t rows = variable->dims[0], columns = variable->dims[1], n = (size_t)length;

  if (!length) return variable->class_type == MAT_C_SPARSE ? PETSC_TRUE : PETSC_FALSE;
  return (rows == n || columns == n) && (variable->class_type != MAT_C_SPARSE || rows != columns) ? PETSC_TRUE : PETSC_FALSE;
}

static matvar_t *Named(const Workspace *space, const char name[])
{
  for (int v = 0; v < space->count; v++) {
    if (space->variable[v]->name && !strcmp(space->variable[v]->name, name)) return space->variable[v];
  }
  return NULL;
}

static matvar_t *Choose(Text *text, const Workspace *space, PetscInt length)
{
  matvar_t *chosen = NULL;
  int       count  = 0;

  for (int v = 0; v < space->count; v++) {
    if (Suits(space->variable[v], length) && !count++) chosen = space->variable[v];
  }
  if (count == 1) return chosen;
  if (!length && (chosen = Named(space, "A"))) return chosen;
  if (length) TextFail(text, "%d variables hold vectors of %" PetscInt_FMT " rows; save exactly one", count, length);
  else TextFail(text, "there are %d sparse variables, and none is named A or Problem.A; save exactly one", count);
  return NULL;
}

static double Number(const void *data, enum matio_types type, size_t at)
{
  switch (type) {
  case MAT_T_DOUBLE:
    return ((const double *)data)[at];
  case MAT_T_SINGLE:
    return ((const float *)data)[at];
  case MAT_T_INT64:
    return (double)((const int64_t *)data)[at];
  case MAT_T_INT32:
    return ((const int32_t *)data)[at];
  case MAT_T_INT16:
    return ((const int16_t *)data)[at];
  case MAT_T_INT8:
    return ((const int8_t *)data)[at];
  case MAT_T_UINT64:
    return (double)((const uint64_t *)data)[at];
  case MAT_T_UINT32:
    return ((const uint32_t *)data)[at];
  case MAT_T_UINT16:
    return ((const uint16_t *)data)[at];
  case MAT_T_UINT8:
    return ((const uint8_t *)data)[at];
  default:
    return NAN;
  }
}

static void Add(Text *text, const matvar_t *variable, const void *data, size_t at, size_t i, size_t j, Entries *entries)
{
  const mat_complex_split_t *parts = variable->isComplex ? data : NULL;

  if (!data || (parts && (!parts->Re || !parts->Im))) TextFail(text, "the file is cut short or damaged");
  else {
    const double re = Number(parts ? parts->Re : data, variable->data_type, at), im = parts ? Number(parts->Im, variable->data_type, at) : 0;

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

/* matio takes a file below version 7.3 that ends early for one that goes on in zeros. Each variable there starts with its type and length. */
static PetscBool IsWhole(const File *file)
{
  const unsigned char *bytes = (const unsigned char *)file->bytes;
  size_t               at    = 128;

  if (file->size < at) return PETSC_FALSE;
  if (bytes[124] == 2 || bytes[125] == 2) return PETSC_TRUE;
  while (at + 8 <= file->size) {
    size_t length = 0;

    for (size_t b = 0; b < 4; b++) length = length << 8 | bytes[at + (bytes[126] == 'I' ? 7 - b : 4 + b)];
    at += 8 + length;
  }
  return at <= file->size ? PETSC_TRUE : PETSC_FALSE;
}

void ReadMatlab(Text *text, const File *file, Entries *entries, Entries *rhs)
{
  Workspace space = {0};
  char      path[PETSC_MAX_PATH_LEN];
  FILE     *copy;
  matvar_t *variable;

  if (!IsWhole(file)) TextFail(text, "the file is cut short or damaged");
  /* The file may have come from a pipe or an archive */
  if (TextFailed(text) || !(copy = OpenScratch(text, path))) return;
  if ((fwrite(file->bytes, 1, file->size, copy) != file->size) | fclose(copy)) TextFail(text, "cannot write a scratch file; set TMPDIR to a folder with room");
  errors = 0;
  Mat_LogInitFunc("matio", (void *)CountError); /* before matio 1.5.27 the message is not const */
  if (!TextFailed(text) && (space.file = Mat_Open(path, MAT_ACC_RDONLY))) List(&space);
  remove(path);
  if (!space.file || errors) TextFail(text, "the file is cut short or damaged");
  else if ((variable = Choose(text, &space, entries->length))) ReadVariable(text, space.file, variable, entries);
  if (rhs && !TextFailed(text) && (variable = Named(&space, "b")) && Suits(variable, entries->rows)) {
    rhs->length = entries->rows;
    ReadVariable(text, space.file, variable, rhs);
  }
  for (int r = 0; r < space.roots; r++) Mat_VarFree(space.root[r]);
  if (space.file) Mat_Close(space.file);
}

#else

void ReadMatlab(Text *text, PETSC_UNUSED const File *file, PETSC_UNUSED Entries *entries, PETSC_UNUSED Entries *rhs)
{
  TextFail(text, "the file is MATLAB's, and this build has no matio; install libmatio-dev and run make again");
}

#endif
