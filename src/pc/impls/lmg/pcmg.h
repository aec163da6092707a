/* What PCLMG needs of PETSc beyond its public interface: the PCMG that it is, and a few insides of PC, KSP and DM. Levels go by depth. */
#ifndef LMG_PCMG_H
#define LMG_PCMG_H

#include "model/model.h"

typedef PetscErrorCode (*PCApplier)(PC, Vec, Vec);

/* The methods that replace PCMG's. Those left out, PCMatApply() among them, fall back on the applies. */
typedef struct {
  PetscErrorCode (*setup)(PC);
  PCApplier apply, applytranspose;
  PetscErrorCode (*setfromoptions)(PC, OptionItems);
  PetscErrorCode (*presolve)(PC, KSP, Vec, Vec);
  PetscErrorCode (*postsolve)(PC, KSP, Vec, Vec);
  PetscErrorCode (*view)(PC, PetscViewer);
  PetscErrorCode (*reset)(PC);
  PetscErrorCode (*destroy)(PC);
  PetscErrorCode (*setlevels)(PC, PetscInt, MPI_Comm *);
} Overrides;

/* Settings that PCMG is lent for one call, so that the user's own stay as they are */
typedef struct {
  PCMGGalerkinType galerkin;
  PetscBool        useamat;
  PetscInt         visits; /* where the user chose no cycle type */
} Loan;

/* What the user told PCMG about the cycle */
typedef struct {
  PCMGType type;
  PetscInt repeats;
  PetscInt sweeps; /* from PCMGSetNumberSmooth(), or 0 */
} CycleSettings;

/* PCMG's own methods */
PETSC_INTERN PetscErrorCode ParentCreate(PC, const Overrides *, void *context);
PETSC_INTERN PetscErrorCode ParentSetLevels(PC, PetscInt levels, MPI_Comm *);
PETSC_INTERN PetscErrorCode ParentSetFromOptions(PC, OptionItems);
PETSC_INTERN PetscErrorCode ParentSetUp(PC, const Loan *, PetscBool fresh);
PETSC_INTERN PetscErrorCode ParentApply(PC, const Loan *, PetscBool transpose, Vec b, Vec x);
PETSC_INTERN PetscErrorCode ParentView(PC, const Loan *, PetscViewer);
PETSC_INTERN PetscErrorCode ParentReset(PC);
PETSC_INTERN PetscErrorCode ParentDestroy(PC);
PETSC_INTERN void           ParentBeginSolve(PC);

/* Its state. A smoother is NULL on a rank outside its level's communicator, and visits are 0 unless the user chose them. */
PETSC_INTERN void         *ParentContext(PC);
PETSC_INTERN PetscInt      ParentLevels(PC);
PETSC_INTERN KSP           ParentSmoother(PC, PetscInt depth, Side);
PETSC_INTERN Mat           ParentTransfer(PC, PetscInt depth, PetscBool restriction);
PETSC_INTERN PetscInt      ParentVisits(PC, PetscInt depth);
PETSC_INTERN CycleSettings ParentCycle(PC);
PETSC_INTERN uint64_t      ParentSignature(PC);
PETSC_INTERN PetscBool     ParentCanCoarsen(PC);

/* Any PC's */
PETSC_INTERN PetscBool PCMayKeepPattern(PC);
PETSC_INTERN PetscBool PCIsSetUp(PC);
PETSC_INTERN PetscBool PCRaisesFailures(PC);
PETSC_INTERN void      PCForgetSetUp(PC);
PETSC_INTERN PCApplier PCSwapTranspose(PC, PCApplier);
PETSC_INTERN PetscBool PCHasFailed(PC);

/* Any KSP's */
PETSC_INTERN PetscBool          KSPHasFixedCount(KSP);
PETSC_INTERN PetscBool          KSPHasDM(KSP);
PETSC_INTERN RichardsonSettings KSPGetRichardson(KSP);
PETSC_INTERN void               KSPExpectNewMatrix(KSP);
PETSC_INTERN void               KSPSetFailed(KSP, PetscBool);

#endif
