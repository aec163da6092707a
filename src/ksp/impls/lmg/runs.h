/* A solve of KSPLMG is a series of runs in a system's own vectors. Each starts from the true residual, in the first work vector. */
#ifndef LMG_RUNS_H
#define LMG_RUNS_H

#include <petsc/private/kspimpl.h>
#include "system.h"

/* What CG carries from one run to the next, and from step to step */
typedef struct {
  PetscBool usable;
  Field    *direction;
  PetscReal unit; /* of the last run's residual */
  PetscReal rho;  /* <r, M r> in that unit */

  /* Within a run */
  Field    *r, *z;
  PetscReal next;  /* the rho of the step under way, in this run's unit */
  PetscReal least; /* of the residual's norms, */
  PetscInt  since; /* and the steps since */
} Conjugates;

/*
  A method, cut where it needs the system's maps, so that several solves can share them. Before each step, `begin` or `advance` has named the
  operands of the preconditioner, and `aim` then names those of the product. A run's last step is judged by the true residual, and reported then.
*/
typedef struct {
  PetscErrorCode (*begin)(KSP, PetscBool *more);
  PetscErrorCode (*aim)(KSP);
  PetscErrorCode (*advance)(KSP, PetscBool *more);
  PetscErrorCode (*end)(KSP);
} Stepper;

typedef struct {
  const Stepper *method;
  Field         *from, *to; /* the operands of the map that is due */
  PetscInt       first;     /* the steps before it */
  PetscReal      start;     /* the norm of its first residual, with any weights */
  PetscBool      minimises; /* CG was not tried for it */
  PetscBool      cut;       /* it is to end with its next step, so that the PC can change */
} Run;

typedef struct {
  PetscInt   restart;
  System     system;
  Grid       exact;   /* PETSc's own vectors, for the KSP's operator and PC as they are */
  PetscReal  goal;    /* the norm that ends a run, once the test has proved to overlook some rows; else 0 */
  Vec        weights; /* of the rows in that norm, or NULL */
  Run        run;     /* under way, or else the last */
  Conjugates cg;
  Arnoldi    arnoldi; /* of the run under way */
  Vec        solution;
} KSP_LMG;

/* systems.c */
PETSC_INTERN PetscErrorCode SystemChoose(KSP);
PETSC_INTERN PetscErrorCode SystemMakeExact(KSP);
PETSC_INTERN PetscErrorCode SystemsPreconditionExact(Grid *through, PetscInt count, const KSP[]);
PETSC_INTERN PetscErrorCode SystemJudgeRows(KSP, PetscBool *solved);

/* runs.c */
PETSC_INTERN PetscErrorCode RunAdd(KSP, PetscScalar alpha, Field *z, Vec x);
PETSC_INTERN PetscErrorCode RunReport(KSP);
PETSC_INTERN PetscErrorCode RunTest(KSP, KSPConvergedReason *);
PETSC_INTERN PetscErrorCode RunGoesOn(KSP, PetscBool *more);

/* cg.c, fgmres.c */
PETSC_INTERN const Stepper  ConjugateGradients, FlexibleGmres;
PETSC_INTERN PetscErrorCode RunAddBasis(KSP, Vec x);

/* iterate.c: after either, a solve has a reason, or else a step is due */
PETSC_INTERN PetscErrorCode SolveBegin(KSP);
PETSC_INTERN PetscErrorCode SolvesStep(KSP owner, PetscInt count, const KSP[]);

/* matsolve.c */
PETSC_INTERN PetscErrorCode KSPMatSolve_LMG(KSP, Mat B, Mat X);

#endif
