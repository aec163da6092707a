/*
   HYPRE_IJMatrixPrint() and HYPRE_IJVectorPrint() write NAME.00000, NAME.00001 and so on. Each file starts with the first and last row of its
   rank (and column, for a matrix), and goes on with lines of "ROW COLUMN VALUE", or "ROW VALUE".
*/
#include "io/formats.h"
#include <dirent.h>
#include <unistd.h>

#define SUFFIX 6 /* the length of ".00000" */

static PetscBool HasRank(const char name[])
{
  const size_t n = strlen(name);

  return n > SUFFIX && name[n - SUFFIX] == '.' && strspn(name + n - SUFFIX + 1, "0123456789") == SUFFIX - 1 ? PETSC_TRUE : PETSC_FALSE;
}

static void NameRank(const char any[], int rank, char name[PETSC_MAX_PATH_LEN])
{
  snprintf(name, PETSC_MAX_PATH_LEN, "%.*s.%05d", (int)(strlen(any) - (HasRank(any) ? SUFFIX : 0)), any, rank);
}

static void FindInFolder(Text *text, DIR *folder, char first[PETSC_MAX_PATH_LEN])
{
  int found = 0;

  for (const struct dirent *entry; (entry = readdir(folder));) {
    if (EndsWith(entry->d_name, ".00000") && !found++)
      snprintf(first, PETSC_MAX_PATH_LEN, "%s%s%s", text->path, EndsWith(text->path, "/") ? "" : "/", entry->d_name);
  }
  if (!found) TextFail(text, "this is a folder, and holds no hypre files NAME.00000; name a file");
  if (found > 1) TextFail(text, "this folder holds %d sets of hypre files; name one, as in %.200s", found, first);
}

void LoadAllRanks(Text *text, Files *files)
{
  const char *const path = text->path;
  char              first[PETSC_MAX_PATH_LEN], name[PETSC_MAX_PATH_LEN];
  DIR              *folder = opendir(path);

  NameRank(path, 0, first);
  if (folder) {
    FindInFolder(text, folder, first);
    closedir(folder);
  } else if (access(first, F_OK) || HasRank(path) != !access(path, F_OK)) {
    FilesLoad(text, files);
    return;
  }
  text->path = name;
  for (int rank = 0; !TextFailed(text); rank++) {
    NameRank(first, rank, name);
    if (rank && access(name, F_OK)) break;
    FilesLoad(text, files);
  }
  text->path = path;
}

PetscBool IsHypre(const Text *text, PetscInt length)
{
  const char *at = text->next;
  TextGlance  range, entry;

  if (!TextGlanceAtLine(&at, &range) || range.words != (length ? 2 : 4) || range.integers != range.words) return PETSC_FALSE;
  if (!TextGlanceAtLine(&at, &entry)) return HasRank(text->path);
  if (!length) return entry.words == 3 ? PETSC_TRUE : PETSC_FALSE;
  /* Two columns of vectors have no line to spare for a range */
  if (entry.words != 2 || !entry.integers || entry.integer[0] != range.integer[0]) return PETSC_FALSE;
  return HasRank(text->path) || TextCountLines(at) + 1 == length ? PETSC_TRUE : PETSC_FALSE;
}

static PetscInt64 NextIndex(Text *text)
{
  PetscInt64 index = 0;

  if (TextToInteger(text, TextNextWord(text), &index) && (index < -1 || index > INT32_MAX))
    TextFail(text, "the index %" PetscInt64_FMT " is out of range", index);
  return TextFailed(text) ? 0 : index;
}

/* Rows from base up to end have been read */
static void ReadRank(Text *text, int rank, PetscInt64 *base, PetscInt64 *end, Entries *entries)
{
  PetscInt64 first, last, count = 0;

  TextNextLine(text);
  first = NextIndex(text);
  last  = NextIndex(text);
  if (!rank) *base = *end = first;
  if (first != *end) TextFail(text, "the rows start at %" PetscInt64_FMT ", but those of the rank before end at %" PetscInt64_FMT, first, *end - 1);
  *end = last + 1;
  for (; TextNextLine(text); count++) {
    const PetscInt64 i = NextIndex(text), j = entries->length ? *base : NextIndex(text);
    PetscReal        value = 0;

    if (i < first || i > last) TextFail(text, "row %" PetscInt64_FMT " is outside this file's range, %" PetscInt64_FMT " to %" PetscInt64_FMT, i, first, last);
    TextToReal(text, TextNextWord(text), &value);
    if (TextNextWord(text)) TextFail(text, "expected one real value, but more follows");
    EntriesAdd(text, entries, i - *base, j - *base, (double)value, 0);
  }
  if (last >= first && (count <= last - first || (!TextFailed(text) && entries->i[entries->count - 1] != last - *base)))
    TextFail(text, "the file ends before its last row, %" PetscInt64_FMT, last);
}

void ReadHypre(Text *text, const Files *files, const File *first, Entries *entries)
{
  PetscInt64 base = 0, end = 0;

  ReadRank(text, 0, &base, &end, entries);
  for (int rank = 1; HasRank(first->name) && !TextFailed(text); rank++) {
    char  name[PETSC_MAX_PATH_LEN];
    File *file;

    NameRank(first->name, rank, name);
    if (!(file = FilesFind(files, name))) break;
    text->path = file->name;
    if (TextOpen(text, file)) ReadRank(text, rank, &base, &end, entries);
  }
  text->line = 0;
  for (PetscCount e = 0; e < entries->count && !TextFailed(text); e++) {
    if (entries->j[e] >= end - base)
      TextFail(text, "the rows end here, at %" PetscInt64_FMT ", but the columns go on; the next rank's file is missing", end - 1);
  }
  EntriesFinish(text, entries, end - base, entries->length ? 1 : end - base);
}
