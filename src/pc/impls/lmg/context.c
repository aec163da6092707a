/* Finds the state behind a PC that the user passes in. */
#include "lmgimpl.h"

/* NULL for another type of PC, which ignores the setters as PETSc's types do */
PetscErrorCode PCLMGQuery(PC pc, PC_LMG **lmg)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  *lmg = NULL;
  PetscTryMethod(pc, "PCLMGQuery_C", (PC, PC_LMG **), (pc, lmg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCLMGRequire(PC pc, PC_LMG **lmg)
{
  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, lmg));
  PetscCheck(*lmg, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG, "The PC has type %s, not lmg; call PCSetType(pc, PCLMG) first",
             ((PetscObject)pc)->type_name ? ((PetscObject)pc)->type_name : "(none yet)");
  PetscFunctionReturn(PETSC_SUCCESS);
}
