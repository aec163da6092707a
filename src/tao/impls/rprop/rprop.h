/* Rprop as a TAO type. */
#ifndef LMG_RPROP_H
#define LMG_RPROP_H

#include <petsclmg.h>

PETSC_INTERN PetscErrorCode TaoCreate_Rprop(Tao);

#endif
