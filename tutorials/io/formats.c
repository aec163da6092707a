/* Which file of an archive to read, and in which format */
#include "io/formats.h"

#ifdef WITHOUT_MATIO
void ReadMatlab(Text *text, PETSC_UNUSED const File *file, PETSC_UNUSED Entries *entries, PETSC_UNUSED Entries *rhs)
{
  TextFail(text, "this program was built with MATIO=no, and reads no MATLAB file; save the matrix as Matrix Market");
}
#endif

static void ReadFile(Text *text, const Files *files, File *file, Entries *entries, Entries *rhs)
{
  text->path = file->name;
  if (StartsWith(file->bytes, file->size, "MATLAB ") && memchr(file->bytes, 0, file->size)) ReadMatlab(text, file, entries, rhs);
  else if (entries->choices.variable[0]) TextFail(text, "%s_variable is for MATLAB's files, and this is none", entries->choices.option);
  else if (StartsWith(file->bytes, file->size, "\x93NUMPY")) ReadNumPy(text, file, entries);
  else if (IsBinary(file)) ReadBinary(text, file, entries);
  else if (!TextOpen(text, file)) return;
  else if (IsBoeing(text)) ReadBoeing(text, entries);
  else if (IsMarket(text, entries->length)) ReadMarket(text, entries);
  else if (IsHypre(text, entries->length)) ReadHypre(text, files, file, entries);
  else ReadTable(text, entries);
}

/* The length of a name without its extension */
static size_t Stem(const char name[])
{
  const char *dot = strrchr(name, '.');

  return dot && !strchr(dot, '/') ? (size_t)(dot - name) : strlen(name);
}

static PetscBool IsNotes(const char name[])
{
  const char *base = strrchr(name, '/') ? strrchr(name, '/') + 1 : name;

  return !strncasecmp(base, "readme", 6) || !strncasecmp(base, "licen", 5) || !strncasecmp(base, "notes", 5) ? PETSC_TRUE : PETSC_FALSE;
}

/* The SuiteSparse collection has NAME/NAME.mtx, and beside it NAME_b.mtx, NAME_coord.mtx and so on. hypre has NAME.00000, NAME.00001, ... */
static File *FindMatrix(const Files *files)
{
  File  *shortest = NULL, *first_rank = NULL;
  size_t stem = 0, sets = 0;

  for (File *file = files->file; file < files->file + files->count; file++) {
    if (EndsWith(file->name, ".00000") && !sets++) first_rank = file;
    if (IsNotes(file->name) || (shortest && Stem(file->name) >= stem)) continue;
    shortest = file;
    stem     = Stem(file->name);
  }
  if (sets) return sets == 1 ? first_rank : NULL;
  for (File *file = files->file; shortest && file < files->file + files->count; file++) {
    if (file != shortest && !IsNotes(file->name) && (strncmp(file->name, shortest->name, stem) || file->name[stem] != '_')) return NULL;
  }
  return shortest;
}

static File *FindRHS(const Files *files, File *matrix)
{
  const size_t stem = Stem(matrix->name);

  for (File *file = files->file; file < files->file + files->count; file++) {
    if (Stem(file->name) == stem + 2 && !strncmp(file->name, matrix->name, stem) && !strncmp(file->name + stem, "_b", 2)) return file;
  }
  return NULL;
}

void ReadFiles(Text *text, const Files *files, Entries *entries, Entries *rhs)
{
  File *matrix, *b;

  if (TextFailed(text)) return;
  if (FilesFind(files, "/format.npy") && !entries->choices.variable[0]) {
    ReadSciPy(text, files, entries);
    return;
  }
  matrix = files->count == 1 ? files->file : FindMatrix(files);
  if (!matrix) {
    TextFail(text, "it is not clear which of the archive's %zu files to read; unpack it and name one", files->count);
    return;
  }
  b = FindRHS(files, matrix);
  ReadFile(text, files, entries->length && b ? b : matrix, entries, b ? NULL : rhs);
  if (!rhs || !b || TextFailed(text)) return;
  rhs->length = entries->rows;
  ReadFile(text, files, b, rhs, NULL);
}
