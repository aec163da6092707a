/* A solve of KSPLMG is a series of runs in a system's own vectors. Each starts from the true residual, in the first work vector. */
#ifndef LMG_RUNS_H
#define LMG_RUNS_H

#include <petsc/private/kspimpl.h>
#include "system.h"

/* What CG carries from one run to the next */
typedef struct {
  PetscBool usable;
  Field    *direction;
  PetscReal unit; /* of the last run's residual */
  PetscReal rho;  /* <r, M r> in that unit */
} Conjugates;

typedef struct {
  PetscInt   restart;
  System     system;
  Grid       exact;   /* PETSc's own vectors, for the KSP's operator and PC as they are */
  PetscReal  goal;    /* the norm that ends a run, once the test has proved to overlook some rows; else 0 */
  Vec        weights; /* of the rows in that norm, or NULL */
  Conjugates cg;
  Arnoldi    arnoldi; /* of the run under way */
  Vec        solution;
} KSP_LMG;

/* systems.c */
PETSC_INTERN PetscErrorCode SystemChoose(KSP);
PETSC_INTERN PetscErrorCode SystemMakeExact(KSP);
PETSC_INTERN PetscErrorCode SystemJudgeRows(KSP, PetscBool *solved);

/* runs.c */
PETSC_INTERN PetscErrorCode RunAdd(KSP, PetscScalar alpha, Field *z, Vec x);
PETSC_INTERN PetscErrorCode RunReport(KSP);
PETSC_INTERN PetscErrorCode RunTest(KSP, KSPConvergedReason *);
PETSC_INTERN PetscErrorCode RunGoesOn(KSP, PetscReal start, PetscBool *more);

/* cg.c, fgmres.c: a run's last step is the caller's to report and to judge, by the true residual */
PETSC_INTERN PetscErrorCode RunCG(KSP);
PETSC_INTERN PetscErrorCode RunFGMRES(KSP, PetscReal start);
PETSC_INTERN PetscErrorCode RunAddBasis(KSP, Vec x);

#endif
