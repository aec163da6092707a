/* Registers the types, for programs that link the library and for -dll_append. */
#include <petsclmg.h>
#include "compat.h"

PetscErrorCode PCLMGInitializePackage(void)
{
  PetscFunctionBegin;
  PetscFunctionReturn(PETSC_SUCCESS);
}
