/* Brings files into memory, unpacking those that are compressed or archives. Pipes work too. Nothing here communicates. */
#ifndef TUTORIALS_FILES_H
#define TUTORIALS_FILES_H

#include "io/text.h"

/* The most that a file may hold, packed or unpacked */
#define FILES_MAX_GIB   4
#define FILES_MAX_BYTES ((PetscInt64)FILES_MAX_GIB << 30)

typedef struct {
  char  *name;  /* the path of a file on disk, or "ARCHIVE/MEMBER" */
  char  *bytes; /* with room for one byte more than size */
  size_t size;
} File;

typedef struct {
  size_t count;
  File  *file;
} Files;

/* Appends the file at text->path, or each member if it is an archive */
void FilesLoad(Text *text, Files *files);
void FilesDestroy(Files *files);

/* Appends an empty file. NULL after a fault. */
File *FilesAppend(Text *text, Files *files, const char name[]);

/* The first file whose name ends so, or NULL */
File *FilesFind(const Files *files, const char ending[]);

/* realloc() that reports a fault, and then leaves the old block in place */
PetscBool Resize(Text *text, void *pointer, size_t bytes);

/* A new file under TMPDIR, for a library that reads by name only. The caller removes it. NULL after a fault. */
FILE *OpenScratch(Text *text, char path[PETSC_MAX_PATH_LEN]);

/* unpack.c: the name of what packed these bytes, or NULL; and their contents, appended to files */
const char *Packer(const char bytes[], size_t size);
void        Unpack(Text *text, const char bytes[], size_t size, Files *files);

static inline PetscBool StartsWith(const char bytes[], size_t size, const char mark[])
{
  return size >= strlen(mark) && !memcmp(bytes, mark, strlen(mark)) ? PETSC_TRUE : PETSC_FALSE;
}

static inline PetscBool EndsWith(const char name[], const char ending[])
{
  return strlen(name) >= strlen(ending) && !strcmp(name + strlen(name) - strlen(ending), ending) ? PETSC_TRUE : PETSC_FALSE;
}

#endif
