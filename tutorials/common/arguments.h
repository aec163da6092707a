/* A command line in which nothing goes unread. PETSC_OPTIONS and .petscrc serve other programs too, so they are not held to that. */
#ifndef TUTORIALS_ARGUMENTS_H
#define TUTORIALS_ARGUMENTS_H

#include <petscksp.h>
#include "compat.h"

/* Call it after PetscInitialize(). Refuses a word that is neither an option nor its value, and an option among `valued` that has no value. */
PetscErrorCode ArgumentsRead(int argc, char *argv[], const char *const valued[]);

/* Collective. Call it once the program and this solver have read their options. Refuses one that nothing will read. */
PetscErrorCode ArgumentsRefuseUnknown(KSP ksp);

/* Collective. Call it after the solve, by when PETSc's objects have read their own. */
PetscErrorCode ArgumentsWarnUnused(void);

/* The options of the command line and its -options_file, with no dash before their names. A value may be NULL. */
void ArgumentsList(PetscInt *count, char **names[], char **values[]);

/* Whether the option is set, and if ArgumentsRead() was called, set on the command line */
PetscErrorCode ArgumentsHave(const char name[], PetscBool *given);

/*
   Between PetscOptionsBegin() and PetscOptionsEnd(): up to `room` positive integers, separated by commas. The count is 0 if the option is absent.
   PETSc's own reader lets a long number wrap round, drops those that do not fit, and takes 2-4 for 2,3.
*/
PetscErrorCode OptionsCounts(OptionItems PetscOptionsObject, const char name[], const char text[], int room, PetscInt values[], int *count);

/* -pc_mg_levels, read likewise. If it is absent the count stays as it is. */
PetscErrorCode OptionsLevels(PetscInt *levels);

#endif
