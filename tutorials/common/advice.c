/* What to tell a user whose matrix lmg has failed on, or solved slower than a peer */
#include <petsclmg.h>
#include "common/system.h"

/* Prints the line of -ksp_view in which lmg says what it took the matrix for, if there is one */
static PetscErrorCode QuotePlan(PC pc)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)pc);
  char       *view = NULL;
  size_t      size;
  FILE       *stream = open_memstream(&view, &size);
  PetscViewer viewer;
  const char *plan;

  PetscFunctionBeginUser;
  PetscCheck(stream, PETSC_COMM_SELF, PETSC_ERR_MEM, "There is no memory to describe the preconditioner");
  PetscCall(PetscViewerASCIIOpenWithFILE(comm, stream, &viewer));
  PetscCall(PCView(pc, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  fclose(stream);
  if ((plan = strstr(view, "  plan: "))) PetscCall(PetscPrintf(comm, "lmg's %.*s\n", (int)strcspn(plan + 2, "\n"), plan + 2));
  free(view);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *Advice(const System *system, PetscBool has_modes)
{
  if (system->zero_diagonal) return "-pc_type fieldsplit with lmg on a definite block, or a direct solver: the diagonal has a zero";
  switch (system->kind) {
  case SYSTEM_ELASTICITY:
    return has_modes ? "-pc_lmg_train if many solves will share the set-up, and check that -block_size and -modes match the order of the unknowns"
                     : "-modes FILE with the rigid-body modes, without which the coarse levels miss the rotations";
  case SYSTEM_CONVECTION:
    return "-ksp_gmres_restart 200, or an upwinded discretisation; for several unknowns at a node, give -block_size";
  case SYSTEM_WAVES:
    return "-ksp_type lmg, with 9 or more points a wavelength; on a small matrix, or in 2D, a direct solver is hard to beat";
  default:
    return "-block_size and -modes if a node has several unknowns, or -pc_lmg_train if many solves will share the set-up";
  }
}

PetscErrorCode SystemAdvise(const System *system, KSP ksp, PetscBool set_up)
{
  PC           pc;
  PetscBool    lmg;
  MatNullSpace modes;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCLMG, &lmg));
  if (!lmg) PetscFunctionReturn(PETSC_SUCCESS);
  if (set_up) PetscCall(QuotePlan(pc));
  PetscCall(MatGetNearNullSpace(system->A, &modes));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Try %s. See docs/troubleshooting.md.\n", Advice(system, modes ? PETSC_TRUE : PETSC_FALSE)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
