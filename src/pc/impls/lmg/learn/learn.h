/* Training and judging the weights of a Multigrid. Nothing here prints, or reads an option. */
#ifndef LMG_LEARN_H
#define LMG_LEARN_H

#include "mg/multigrid.h"

#define MAX_PROBES 4
#define SPARE      0.002 /* by which built-in and trained weights stay within the bounds, so that the loss is smooth around them */

/* A multigrid whose weights are in question, and how it is to be used */
typedef struct {
  Multigrid *mg;
  PetscBool  stationary; /* as a solver, and not under a Krylov method */
  PetscInt   seed;       /* of its probes */
  Vec        rhs;        /* like those that it will meet, or NULL */
  PetscBool  bounded;    /* its matrix looks definite and its cycle is symmetric, so the bounds apply */
} Trainee;

/* One operator to train or judge weights on */
typedef struct {
  Multigrid    *mg;
  Model        *model; /* the weights in question */
  PetscInt      depth; /* the level that stands in for the finest */
  PCLMGLossType loss;
  PetscInt      steps, seed;
  PetscBool     stationary; /* the cycle is to be a solver, so the steps are Richardson's */
  PetscBool     definite;   /* the matrix and the cycle are Hermitian and may be definite; cleared if they prove not to be */
  PetscBool     bounded;    /* as in the trainee */

  PetscInt  nprobes;
  Field    *rhs[MAX_PROBES], *solution[MAX_PROBES]; /* the residual loss keeps its running iterate in solution[0] */
  PetscReal classical;                              /* the Krylov loss of the classical cycle */
} Problem;

/* What a training run may change */
typedef struct {
  PCLMGLearnType learn;
  PetscBool      shift, fold;
  PetscBool      definite; /* all the problems are */
  PetscBool      strict;   /* the bounds on neighbour weights are proofs, and no guesses */
  PetscBool      lean;     /* weights that only repeat others stay as they are */
  PetscInt       tied;     /* levels of one kind share their weights from this depth down */
} Freedom;

/* Called before each evaluation of the loss, with the losses so far, and after it. Either may be NULL. */
typedef struct {
  PetscErrorCode (*begin)(void *context, PetscInt epochs, const PetscReal history[]), (*end)(void *context);
  void *context;
} Observer;

/* How weights compare with the classical ones */
typedef struct {
  const char *fault; /* NULL if they pass */
  PetscReal   loss, classical;
} Verdict;

/* What a solve to 1e-8 takes */
typedef struct {
  PetscReal iterations;
  PetscReal work; /* the matrix entries that it reads, over those of the finest matrix */
} Effort;

/* On which levels the bounds are to measure the norm of N */
typedef enum {
  NEIGHBOURS_IN_USE,
  NEIGHBOURS_ALL,
  NEIGHBOURS_GUESSED /* on none */
} Neighbours;

/* A gradient that a caller asks for */
typedef struct {
  PCLMGLearnType learn;
  PetscBool      folded;    /* for the weights that are folded into the levels too */
  const Model   *unbounded; /* the weights from which the bounds made those in use, or NULL if there are no bounds */
  PetscReal     *gradient;
} Wanted;

/* loss.c: the loss is infinite if the cycle breaks down. With a tape, the gradient is added to it. */
PETSC_INTERN PetscErrorCode ProblemCreate(const Trainee *, PetscInt depth, PCLMGLossType, PetscInt steps, Problem *);
PETSC_INTERN PetscErrorCode ProblemSetUp(Problem *, Vec rhs, PetscInt seed);
PETSC_INTERN PetscErrorCode ProblemEvaluate(Problem *, Tape *, PetscReal *loss);
PETSC_INTERN PetscErrorCode ProblemCountIterations(Problem *, PetscReal *);
PETSC_INTERN PetscErrorCode ProblemReset(Problem *);

/* bounds.c: on the multigrid's own weights, which are bound to it */
PETSC_INTERN PetscReal      BoundsViolation(const Multigrid *);
PETSC_INTERN void           BoundsEnforce(const Multigrid *, PetscReal spare);
PETSC_INTERN PetscErrorCode BoundsPrepare(Multigrid *, Neighbours);
PETSC_INTERN PetscErrorCode BoundsImpose(Multigrid *);
PETSC_INTERN PetscBool      BoundsCover(const Multigrid *);
PETSC_INTERN PetscBool      WeightsArePlausible(const Multigrid *);

/* gradient.c */
PETSC_INTERN PetscBool      WeightIsUsed(const Trainee *, PCLMGLearnType, Group, PetscInt depth, PetscInt i);
PETSC_INTERN PetscErrorCode DifferentiateLoss(const Trainee *, PCLMGLossType, PetscInt steps, const Wanted *, PetscReal *loss);
PETSC_INTERN PetscErrorCode DifferentiateApplication(const Trainee *, Vec b, Vec xbar, Vec bbar, const Wanted *);

/* driver.c */
PETSC_INTERN PetscErrorCode Train(Tao, Freedom, Observer, PetscInt n, Problem[]);
PETSC_INTERN void           ModelRandomise(Model *, PCLMGLearnType, PetscInt seed);

/* training.c: `steps` may be PETSC_DECIDE */
PETSC_INTERN PetscInt       LossSteps(const Multigrid *, PetscInt steps);
PETSC_INTERN PetscErrorCode CheckLayout(const Multigrid *, Vec, const char what[]);
PETSC_INTERN PetscErrorCode CheckTrainable(const Trainee *, PCLMGLossType);
PETSC_INTERN PetscErrorCode TrainThoroughly(PetscInt n, const Trainee[], Tao, PCLMGLossType, PetscInt steps, Freedom, Observer);

/* trial.c */
PETSC_INTERN PetscErrorCode TryCycle(Multigrid *, PetscReal patience, PetscInt *steps, PetscReal *iterations);
PETSC_INTERN PetscErrorCode FindMissingModes(Multigrid *, PetscInt bs, MatNullSpace *);

/* comparison.c */
PETSC_INTERN PetscInt       CoarsePart(const Multigrid *);
PETSC_INTERN PetscErrorCode CompareWithClassical(const Trainee *, PetscInt depth, Verdict *);
PETSC_INTERN PetscErrorCode MeasureEffort(PetscInt n, const Trainee[], Effort *);
PETSC_INTERN PetscErrorCode TimeWork(PetscInt n, const Trainee[], PetscReal *seconds);

#endif
