/* The one owner of a cycle's weights: which it gets, their check, and their training. */
#ifndef LMG_WEIGHTS_H
#define LMG_WEIGHTS_H

#include "notice.h"
#include "plan/plan.h"
#include "train/train.h"

/* Where weights come from, in the order in which they are tried */
typedef enum {
  FROM_USER, /* loaded, or thoroughly trained */
  FROM_LIBRARY,
  FROM_BRIEF_TRAINING,
  FROM_TEXTBOOK
} Origin;

typedef enum {
  WEIGHTS_NONE,
  WEIGHTS_RESERVED, /* a thorough training is to follow, so nothing is spent on choosing */
  WEIGHTS_ON_TRIAL, /* they run ahead of their check */
  WEIGHTS_SETTLED
} WeightsState;

/* How the user's weights came */
typedef enum {
  LOADED,
  TRAINED,
  LOADED_AFTER_TRAINING
} Past;

typedef struct {
  PetscInt       cycles; /* that the weights have run */
  PetscReal      start;  /* the first residual norm of the solve under way */
  PetscContainer watch;  /* points to its KSP, which holds a second reference for as long as it lives */
} Trial;

typedef struct {
  /* What the earlier steps of set-up made */
  PC              pc;
  const Settings *settings;
  const Method   *method;
  const Plan     *plan;
  Multigrid      *mg;

  WeightsState state;
  Model       *model; /* in use */
  Origin       origin;
  PetscInt     from[MAX_LEVELS]; /* the depth of the starting weights that each level took, or -1 */
  char         story[256];       /* where they came from, and why */
  Trial        trial;
  Model       *given; /* the user's, which outlive the levels */
  Past         past;
  Tao          tao; /* of the next or the last thorough training */
} Weights;

/* weights.c. Without `training`, none runs. */
PETSC_INTERN PetscErrorCode WeightsChoose(Weights *, PetscBool training);
PETSC_INTERN PetscErrorCode WeightsKeep(Weights *);
PETSC_INTERN PetscErrorCode WeightsMeetSolve(Weights *, const Method *before, KSP, Vec b);
PETSC_INTERN PetscErrorCode WeightsEndTrialIfDue(Weights *);
PETSC_INTERN PetscErrorCode WeightsTrain(PetscInt n, Weights *const family[], Vec b, PetscInt tied);
PETSC_INTERN PetscErrorCode WeightsLoad(Weights *, const char path[]);
PETSC_INTERN PetscErrorCode WeightsDrop(Weights *);
PETSC_INTERN PetscErrorCode WeightsDestroy(Weights *);

/* architecture.c: `thorough` says that a thorough training follows */
PETSC_INTERN PetscErrorCode ChooseArchitecture(const Weights *, PetscBool thorough, Architecture *);

/* check.c: the fault is NULL if the weights in use pass */
PETSC_INTERN PetscErrorCode WeightsCheck(Weights *, PetscInt depth, const char **fault);
PETSC_INTERN PetscErrorCode TrialWatch(Trial *, KSP);
PETSC_INTERN PetscErrorCode WeightsCheckIsDue(Weights *, PetscBool *);

/* training.c */
PETSC_INTERN PetscErrorCode WeightsCreateProblem(const Weights *, PetscInt depth, PCLMGLossType, PetscInt steps, Problem *);
PETSC_INTERN void           WeightsRecordCycle(const Weights *, Provenance *);
PETSC_INTERN PetscInt       CoarsePart(const Multigrid *);
PETSC_INTERN PetscErrorCode WeightsGetTao(Weights *, Tao *);
PETSC_INTERN PetscErrorCode TrainBriefly(Weights *);
PETSC_INTERN PetscErrorCode CheckTrainable(const Weights *, PCLMGLossType, Vec rhs);
PETSC_INTERN PetscErrorCode KeepBetter(PetscInt n, Weights *const family[], Vec b, Model *const untrained[], PetscBool *reverted);
PETSC_INTERN PetscErrorCode TrainThoroughly(PetscInt n, Weights *const family[], Vec b, PetscInt tied);

#endif
