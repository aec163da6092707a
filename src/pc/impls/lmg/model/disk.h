/* Files on disk. The weights and every output of the programs are written through here. Nothing is collective, and no name is expanded. */
#ifndef LMG_DISK_H
#define LMG_DISK_H

#include "compat.h"

typedef struct {
  char  *bytes; /* from malloc() */
  size_t size;
} Image;

typedef struct {
  PetscErrorCode code; /* PETSC_SUCCESS until something fails */
  char           cause[512];
} Failure;

/* Keeps the first failure, of which any later one is a consequence */
#define Fail(failure, error, ...)                                                                                                                              \
  do {                                                                                                                                                         \
    if (!(failure)->code) {                                                                                                                                    \
      (void)snprintf((failure)->cause, sizeof((failure)->cause), __VA_ARGS__);                                                                                 \
      (failure)->code = (error);                                                                                                                               \
    }                                                                                                                                                          \
  } while (0)

/* A whole file of weights. The caller frees the image, after a failure too. */
PETSC_INTERN void DiskRead(const char path[], Image *, Failure *);

typedef enum {
  TARGET_NEW,       /* nothing has the name yet, or an empty file */
  TARGET_FILE,      /* a file with contents */
  TARGET_PIPE,      /* a named pipe */
  TARGET_DEVICE,    /* such as /dev/null */
  TARGET_DESCRIPTOR /* one that this process has open, such as /dev/stdout */
} TargetKind;

/* A file that is being written. Pipes, devices and descriptors are written directly, and the rest beside their target. */
typedef struct {
  FILE      *stream; /* NULL after a failure */
  TargetKind kind;
  int        descriptor;
  char       target[PETSC_MAX_PATH_LEN]; /* the path, with symbolic links followed */
  char       temporary[PETSC_MAX_PATH_LEN + 64];
} Draft;

/* DiskCommit() puts the draft in its target's place, or discards it after any failure. At every moment the target is the old file or the new, whole. */
PETSC_INTERN void DiskBegin(const char path[], Draft *, Failure *);
PETSC_INTERN void DiskCommit(Draft *, Failure *);

/* Fails if DiskBegin() would, and changes nothing */
PETSC_INTERN TargetKind DiskCheck(const char path[], Failure *);

/* Whether two paths lead to one regular file, which need not exist yet */
PETSC_INTERN PetscBool DiskSameFile(const char a[], const char b[]);

#endif
