/* What the library tells the user beside errors: notices, and the events of -log_view. */
#ifndef LMG_NOTICE_H
#define LMG_NOTICE_H

#include <petscpc.h>
#include "compat.h"

PETSC_INTERN PetscLogEvent  LMG_Levels, LMG_Kernels, LMG_Check, LMG_Train, LMG_Apply;
PETSC_INTERN PetscErrorCode Notify(PC, const char[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

#endif
