/* A solve of KSPLMG is a series of runs in the kernels' own vectors. Each starts from the true residual, in the first work vector. */
#ifndef LMG_RUNS_H
#define LMG_RUNS_H

#include <petsc/private/kspimpl.h>
#include "lmgimpl.h"

/* What CG carries from one run to the next */
typedef struct {
  PetscBool usable;
  Field    *direction;
  PetscReal unit; /* of the last run's residual */
  PetscReal rho;  /* <r, M r> in that unit */
} Conjugates;

typedef struct {
  PetscInt   restart;
  PetscBool  held; /* the finest level is the operator */
  Conjugates cg;
  Arnoldi    arnoldi; /* of the run under way */
  Vec        product; /* work vector, for an operator that the kernels do not hold */
} KSP_LMG;

/* runs.c */
PETSC_INTERN PetscErrorCode RunCycle(Level *, void *ksp, Field *v, Field *z, Tape *);
PETSC_INTERN PetscErrorCode RunAdd(KSP, PetscScalar alpha, Field *z, Vec x);
PETSC_INTERN PetscErrorCode RunReport(KSP);
PETSC_INTERN PetscErrorCode RunGoesOn(KSP, PetscReal start, PetscBool *more);

/* cg.c, fgmres.c: a run's last step is the caller's to report and to judge, by the true residual */
PETSC_INTERN PetscErrorCode RunCG(KSP);
PETSC_INTERN PetscErrorCode RunFGMRES(KSP);
PETSC_INTERN PetscErrorCode RunAddBasis(KSP, Vec x);

#endif
