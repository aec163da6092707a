/* Between a model and the bytes of its file. Nothing here is collective: bad input is noted, for file.c to raise on every rank. */
#ifndef LMG_FORMAT_H
#define LMG_FORMAT_H

#include "model/model.h"

#define FORMAT_VERSION 2
#define MAX_EPOCHS     (1 << 22) /* length of a file's loss history */
#define MAX_FILE_BYTES (1 << 26) /* twice the largest model with the longest history */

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

/* The caller frees the image and destroys the model, after a failure too */
PETSC_INTERN void           ModelEncode(const Model *, Image *, Failure *);
PETSC_INTERN PetscErrorCode ModelDecode(const Image *, Model **, Failure *);

#endif
