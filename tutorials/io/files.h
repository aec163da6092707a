/* Brings files into memory, unpacking those that are compressed or archives. Pipes work too. Nothing here communicates. */
#ifndef TUTORIALS_FILES_H
#define TUTORIALS_FILES_H

#include "io/text.h"

/* The most that a file may hold, packed or unpacked */
#define FILES_MAX_GIB   4
#define FILES_MAX_BYTES ((PetscInt64)FILES_MAX_GIB << 30)

typedef struct File {
  char  *name; /* the path of a file on disk, or "ARCHIVE/MEMBER" */
  char  *bytes;
  size_t size, room; /* there is room for at least one byte more than size */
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

/* Appends to a file's bytes, unless there has been a fault */
void FileWrite(Text *text, File *file, const void *bytes, size_t size);

/* The first file whose name ends so, or NULL */
File *FilesFind(const Files *files, const char ending[]);

/* realloc() that reports a fault, and then leaves the old block in place */
PetscBool Resize(Text *text, void *pointer, size_t bytes);

/* A new file under TMPDIR, for a library that reads by name only. The caller removes it. NULL after a fault. */
FILE *OpenScratch(Text *text, char path[PETSC_MAX_PATH_LEN]);

/* unpack.c: appends the contents of a compressed file or an archive. False if it is neither. */
PetscBool Unpack(Text *text, const File *packed, Files *files);

/* Unpacks one gzip or zlib stream and compares its checksum. Adds its size to the total, and returns its packed size. The contents may be NULL. */
size_t Inflate(Text *text, const char bytes[], size_t size, PetscInt64 *total, File *contents);

static inline PetscBool StartsWith(const char bytes[], size_t size, const char mark[])
{
  return size >= strlen(mark) && !memcmp(bytes, mark, strlen(mark)) ? PETSC_TRUE : PETSC_FALSE;
}

static inline PetscBool EndsWith(const char name[], const char ending[])
{
  return strlen(name) >= strlen(ending) && !strcmp(name + strlen(name) - strlen(ending), ending) ? PETSC_TRUE : PETSC_FALSE;
}

#endif
