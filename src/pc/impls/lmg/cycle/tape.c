/* The stack of what the adjoint needs. */
#include "cycle/cycle.h"

PetscErrorCode TapePush(Tape *tape, void *entry)
{
  PetscFunctionBegin;
  if (tape->count == tape->capacity) {
    tape->capacity = 2 * tape->capacity + 256;
    PetscCall(PetscRealloc(tape->capacity * sizeof(void *), &tape->entries));
  }
  tape->entries[tape->count++] = entry;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives up a work field: to the tape, or else back to the pool */
PetscErrorCode TapeKeep(Tape *tape, Level *level, Field **field)
{
  PetscFunctionBegin;
  if (tape) PetscCall(TapePush(tape, *field));
  else GridRestoreField(&level->grid, field);
  *field = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TapeCopy(Tape *tape, Level *level, Field *field)
{
  Field *copy;

  PetscFunctionBegin;
  if (!tape) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GridClone(&level->grid, field, &copy));
  PetscCall(TapePush(tape, copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void *TapePop(Tape *tape)
{
  return tape ? tape->entries[--tape->count] : NULL;
}
