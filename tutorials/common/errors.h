/* Errors as a user of a program wants them, rather than its developer */
#ifndef TUTORIALS_ERRORS_H
#define TUTORIALS_ERRORS_H

#include "compat.h"

/*
   Call it before PetscInitialize(), which can fail on an options file. From then on an error prints "PROGRAM: message" once, and ends every rank
   with status 1. An error that points to a bug, such as a signal or corrupt memory, keeps PETSc's traceback, and -traceback gives it for all.
*/
PetscErrorCode UsePlainErrors(char *program);

#endif
