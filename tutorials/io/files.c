#include "io/files.h"
#include <errno.h>
#include <sys/stat.h>

#define MAX_FILES 100000

PetscBool Resize(Text *text, void *pointer, size_t bytes)
{
  void *block;

  memcpy(&block, pointer, sizeof(block));
  if (!(block = realloc(block, PetscMax(bytes, 1)))) return TextFail(text, "there is not enough memory to read the file");
  memcpy(pointer, &block, sizeof(block));
  return PETSC_TRUE;
}

File *FilesAppend(Text *text, Files *files, const char name[])
{
  File *file;

  if (files->count == MAX_FILES) TextFail(text, "there are more than %d files, the limit", MAX_FILES);
  if (TextFailed(text) || !Resize(text, &files->file, (files->count + 1) * sizeof(File))) return NULL;
  file  = &files->file[files->count++];
  *file = (File){.room = 1};
  if (!Resize(text, &file->name, strlen(name) + 1) || !Resize(text, &file->bytes, 1)) return NULL;
  memcpy(file->name, name, strlen(name) + 1);
  return file;
}

void FileWrite(Text *text, File *file, const void *bytes, size_t size)
{
  if (TextFailed(text)) return;
  if (file->size + size >= file->room) {
    const size_t room = file->size + file->size / 2 + size + 1;

    if (!Resize(text, &file->bytes, room)) return;
    file->room = room;
  }
  memcpy(file->bytes + file->size, bytes, size);
  file->size += size;
}

File *FilesFind(const Files *files, const char ending[])
{
  for (size_t f = 0; f < files->count; f++) {
    if (EndsWith(files->file[f].name, ending)) return &files->file[f];
  }
  return NULL;
}

/* In pieces, since a pipe has no size */
static void Read(Text *text, FILE *stream, File *file)
{
  struct stat      status;
  const PetscInt64 stated = fstat(fileno(stream), &status) ? 0 : status.st_size;
  char             piece[1 << 16];

  while (!feof(stream) && !TextFailed(text)) {
    const size_t got = fread(piece, 1, sizeof(piece), stream);

    if (ferror(stream)) TextFail(text, "cannot read the file: %s", strerror(errno));
    if (PetscMax(stated, (PetscInt64)(file->size + got)) > FILES_MAX_BYTES) TextFail(text, "the file is larger than %d GiB, the limit", FILES_MAX_GIB);
    if (!file->size && got == sizeof(piece) && !piece[0] && !memcmp(piece, piece + 1, got - 1)) TextFail(text, "the file starts with zeros only");
    FileWrite(text, file, piece, got);
  }
  if (!file->size) TextFail(text, "the file is empty");
}

void FilesLoad(Text *text, Files *files)
{
  FILE *stream = fopen(text->path, "rb");
  File *file, whole;

  if (!stream) {
    TextFail(text, "cannot open the file: %s", strerror(errno));
    return;
  }
  if ((file = FilesAppend(text, files, text->path))) Read(text, stream, file);
  fclose(stream);
  if (TextFailed(text)) return;
  whole = files->file[--files->count];
  if (Unpack(text, &whole, files)) {
    free(whole.name);
    free(whole.bytes);
  } else files->count++;
}

void FilesDestroy(Files *files)
{
  for (size_t f = 0; f < files->count; f++) {
    free(files->file[f].name);
    free(files->file[f].bytes);
  }
  free(files->file);
  *files = (Files){0};
}

FILE *OpenScratch(Text *text, char path[PETSC_MAX_PATH_LEN])
{
  const char *folder = getenv("TMPDIR");
  FILE       *stream = NULL;
  int         descriptor;

  if (!folder || !*folder) folder = "/tmp";
  snprintf(path, PETSC_MAX_PATH_LEN, "%s/lmg-XXXXXX", folder);
  if ((descriptor = mkstemp(path)) >= 0) stream = fdopen(descriptor, "wb");
  if (!stream) TextFail(text, "cannot make a scratch file in %.200s: %s; set TMPDIR", folder, strerror(errno));
  return stream;
}
