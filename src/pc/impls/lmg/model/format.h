/* Between a model and the bytes of its file. Nothing here is collective: bad input is noted, for file.c to raise on every rank. */
#ifndef LMG_FORMAT_H
#define LMG_FORMAT_H

#include "model/disk.h"
#include "model/model.h"

#define FORMAT_VERSION 3
#define MAX_EPOCHS     (1 << 22) /* length of a file's loss history */
#define MAX_FILE_BYTES (1 << 26) /* twice the largest model with the longest history */

/* The caller frees the image and destroys the model, after a failure too */
PETSC_INTERN void           ModelEncode(const Model *, Image *, Failure *);
PETSC_INTERN PetscErrorCode ModelDecode(const Image *, Model **, Failure *);

/* Whether these are the bytes of a weights file, of any version, sound or damaged */
PETSC_INTERN PetscBool ImageHoldsWeights(const Image *);

#endif
