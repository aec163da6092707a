/* Losses, the TAO driver, and the bounds that keep a cycle positive definite. */
#ifndef LMG_TRAIN_H
#define LMG_TRAIN_H

#include "cycle/cycle.h"

#define MAX_PROBES 4

/* One operator to train or judge weights on. The caller fills the first part. */
typedef struct {
  Multigrid    *mg;
  Model        *model; /* the weights in question */
  PetscInt      depth; /* the level that stands in for the finest */
  PCLMGLossType loss;
  PetscInt      steps;
  PetscBool     stationary; /* the cycle is to be a solver, so the steps are Richardson's */
  PetscBool     definite;   /* the matrix and the cycle are Hermitian and may be definite; cleared if they prove not to be */

  PetscInt  nprobes;
  Field    *rhs[MAX_PROBES], *solution[MAX_PROBES]; /* the residual loss keeps its running iterate in solution[0] */
  PetscReal classical;                              /* the Krylov loss of the classical cycle */
} Problem;

/* What a training run may change */
typedef struct {
  PCLMGLearnType learn;
  PetscBool      shift, fold;
  PetscBool      lean; /* weights that only repeat others stay as they are */
  PetscInt       tied; /* levels of one kind share their weights from this depth down */
} Freedom;

/* loss.c: the loss is infinite if the cycle breaks down. With a tape, the gradient is added to it. */
PETSC_INTERN PetscErrorCode ProblemSetUp(Problem *, Vec rhs, PetscInt seed);
PETSC_INTERN PetscErrorCode ProblemEvaluate(Problem *, Tape *, PetscReal *loss);
PETSC_INTERN PetscErrorCode ProblemPace(Problem *, PetscReal *pace);
PETSC_INTERN PetscErrorCode ProblemReset(Problem *);

/* bounds.c */
PETSC_INTERN PetscReal BoundsExcess(const Multigrid *);
PETSC_INTERN void      BoundsEnforce(const Multigrid *, Model *);

/* driver.c */
PETSC_INTERN PetscErrorCode TrainingTaoCreate(PetscObject owner, PCLMGLossType, PetscInt epochs, Tao *);
PETSC_INTERN PetscErrorCode Train(Tao, Freedom, PetscInt n, Problem[]);
PETSC_INTERN void           ModelRandomise(Model *, PCLMGLearnType, PetscInt seed);

#endif
