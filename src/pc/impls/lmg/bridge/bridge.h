/*
   The bridge to the PCMG that PCLMG is; nothing else touches PCMG. Levels and solvers that the user gives it are taken in, and lmg's own are
   shown to it, so that its functions, its options and its view keep working. Levels go by depth.
*/
#ifndef LMG_BRIDGE_H
#define LMG_BRIDGE_H

#include <petsc/private/pcimpl.h>
#include "plan/plan.h"

/* pcmg.c: PCMG's life and its methods. `own` are those that replace them. */
PETSC_INTERN PetscErrorCode BridgeCreate(PC, const struct _PCOps *own, PetscErrorCode (*setlevels)(PC, PetscInt, MPI_Comm *), void *context);
PETSC_INTERN void          *BridgeContext(PC);
PETSC_INTERN PetscErrorCode BridgeSetLevels(PC, PetscInt levels, MPI_Comm *);
PETSC_INTERN PetscErrorCode BridgeSetFromOptions(PC, OptionItems);
PETSC_INTERN PetscErrorCode BridgeApply(PC, PetscBool transpose, Vec b, Vec x);
PETSC_INTERN PetscErrorCode BridgeView(PC, PetscViewer);
PETSC_INTERN PetscErrorCode BridgeReset(PC);
PETSC_INTERN PetscErrorCode BridgeDestroy(PC);
PETSC_INTERN CycleSettings  BridgeCycleSettings(PC);

/* offer.c */
PETSC_INTERN PetscErrorCode BridgeFindOffer(PC, const Settings *, Offer *);
PETSC_INTERN PetscErrorCode BridgeIsNamed(PC, const Settings *, PetscBool *);

/* levels.c */
PETSC_INTERN PetscErrorCode BridgeFindWhoRuns(PC, PetscBool *together, PetscBool *delegated);
PETSC_INTERN PetscErrorCode BridgeTakeTransfers(PC, PetscInt levels, Mat P[]);
PETSC_INTERN PetscErrorCode BridgeTakeLevels(PC, const Plan *, PetscInt levels, PetscInt *n, GivenLevel[], PetscBool *failed);
PETSC_INTERN PetscErrorCode BridgeShowLevels(PC, const Plan *, const Multigrid *);
PETSC_INTERN PetscErrorCode BridgeRunSetUp(PC, PetscBool *failed);
PETSC_INTERN PetscErrorCode BridgeDropLevels(PC);

/* solvers.c */
PETSC_INTERN PetscErrorCode BridgeGiveSolvers(PC, Multigrid *);
PETSC_INTERN PetscErrorCode BridgeRemember(PC, const Multigrid *);
PETSC_INTERN PetscBool      BridgeHasChanged(PC);
PETSC_INTERN PetscErrorCode BridgeCheckLinear(PC, KSPType outer);
PETSC_INTERN PetscErrorCode BridgeGuessMethod(PC, Method *);

#endif
