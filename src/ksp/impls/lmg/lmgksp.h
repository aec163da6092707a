#ifndef LMG_LMGKSP_H
#define LMG_LMGKSP_H

#include <petscksp.h>

PETSC_INTERN PetscErrorCode KSPCreate_LMG(KSP);

#endif
