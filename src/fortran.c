/*
  The functions that Fortran calls, under the names that its compilers give them on ELF systems. An object arrives as the address of its handle,
  and the length of a string as a last, hidden argument. Whatever else the C interface sets, an option sets too.
*/
#include <petsclmg.h>
#include "compat.h"

/* Fortran pads a string with blanks, and does not end it */
static PetscErrorCode WithFile(PetscErrorCode (*function)(PC, const char[]), PC pc, const char text[], size_t length)
{
  char path[PETSC_MAX_PATH_LEN] = "";

  PetscFunctionBegin;
  while (length && text[length - 1] == ' ') length--;
  PetscCheck(length < sizeof(path), PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE, "The file's name has %zu characters, and the limit is %zu",
             length, sizeof(path) - 1);
  PetscCall(PetscArraycpy(path, text, length));
  PetscCall(function(pc, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void pclmginitializepackage_(PetscErrorCode *ierr)
{
  *ierr = PCLMGInitializePackage();
}

void pclmgsettrainingrhs_(const PC *pc, const Vec *b, PetscErrorCode *ierr)
{
  *ierr = PCLMGSetTrainingRHS(*pc, *b);
}

void pclmgtrain_(const PC *pc, PetscErrorCode *ierr)
{
  *ierr = PCLMGTrain(*pc);
}

void pclmgtrainfamily_(const PetscInt *count, const PC pcs[], PetscErrorCode *ierr)
{
  *ierr = PCLMGTrainFamily(*count, pcs);
}

void pclmgsave_(const PC *pc, const char file[], PetscErrorCode *ierr, size_t length)
{
  *ierr = WithFile(PCLMGSave, *pc, file, length);
}

void pclmgload_(const PC *pc, const char file[], PetscErrorCode *ierr, size_t length)
{
  *ierr = WithFile(PCLMGLoad, *pc, file, length);
}
