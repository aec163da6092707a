/* Whole files, to and from memory. */
#ifndef LMG_DISK_H
#define LMG_DISK_H

#include "model/format.h"

/* The caller frees the image, after a failure too */
PETSC_INTERN void DiskRead(const char path[], Image *, Failure *);
PETSC_INTERN void DiskReplace(const char path[], const Image *, Failure *);

#endif
