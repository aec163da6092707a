/* The state of PCLMG. Set-up fills it from top to bottom, and each part reads only those above it. */
#ifndef LMG_LMGIMPL_H
#define LMG_LMGIMPL_H

#include "bridge/bridge.h"
#include "learn/learn.h"
#include "system.h"

#define BENCHED "are slower here" /* why the user's weights sit on the bench */

/* What has become of the matrix since the last set-up */
typedef enum {
  SAME_MATRIX,
  NEW_VALUES,
  NEW_PATTERN
} MatrixChange;

/* How far the last set-up got */
typedef enum {
  STAGE_EMPTY,
  STAGE_FAILED,    /* on the matrix's values, which fails the solve and not the program */
  STAGE_DELEGATED, /* PCMG runs this kind of cycle itself */
  STAGE_READY
} Stage;

typedef enum {
  FROM_USER, /* loaded, set, or thoroughly trained */
  FROM_LIBRARY,
  FROM_TEXTBOOK
} Origin;

/* A matrix with the values that it had at some time */
typedef struct {
  PetscObjectId    pmat;
  PetscObjectState state;
} Stamp;

/* When to compare the user's weights with the built-in ones. The counts are of iterations. */
typedef struct {
  PetscBool compared, due;
  Stamp     matrix;        /* of the last comparison */
  PetscReal lead;          /* the loser's iterations over the winner's then */
  PetscInt  before, since; /* that comparison */
  PetscInt  usual;         /* in the first solve after it */
} Rivalry;

/* The user's weights, which outlive the levels, and the choice of those that the multigrid holds */
typedef struct {
  Model      *given;
  Model      *benched; /* in place of `given`, while the built-in ones do better */
  const char *source;  /* of either, for the story */
  PetscBool   trained; /* by this PC, and not loaded */
  PetscBool   served;  /* the training that the settings ask for has run */
  const char *fault;   /* why they were rejected on this matrix, or NULL */
  Tao         tao;     /* of the next or the last thorough training */

  PetscBool reserved; /* a thorough training is to follow, so nothing is spent on choosing */
  PetscBool settled;  /* those in use have passed their check, */
  Method    method;   /* for this method */
  Origin    origin;
  PetscInt  from[MAX_LEVELS]; /* the depth of the starting weights that each level took, or -1 */
  char      story[256];       /* where they came from, and why */
  Model    *unbounded;        /* those in use as they were before the bounds */
  Model    *gradient;         /* the last that the user asked for */

  Rivalry             rivalry;
  Stamp               gathered; /* the last operator that was offered to a training on the run */
  PetscBool           told;     /* that the user's weights are replaced */
  PetscBool           reported;
  PCLMGTrainingReport report; /* of the last thorough training */
} Weights;

typedef struct {
  Settings   settings;
  Method     method;
  PetscBool  met;     /* the method is known, and no guess */
  PetscBool  solving; /* and its solve is under way */
  Facts      facts;
  Position   position;
  Wear       wear;
  KSP        watched; /* the solve under way, if its method bears a new preconditioner */
  Plan       plan;
  Multigrid *mg; /* NULL for levels on several communicators */
  Weights    weights;

  Stage            stage;
  PetscObjectId    pmat;  /* of the last set-up, */
  PetscObjectState state; /* and its state then */
  struct {
    PetscBool factored, unsaved, direct, slow;
  } told; /* notices that are given once */
} PC_LMG;

static inline PC_LMG *ContextOf(PC pc)
{
  return (PC_LMG *)BridgeContext(pc);
}

static inline PetscBool OwesTraining(const PC_LMG *lmg)
{
  return (PetscBool)(lmg->settings.train && lmg->settings.learn != PC_LMG_LEARN_NONE && !lmg->weights.served);
}

static inline PetscBool HasNewMatrix(PC pc)
{
  return (PetscBool)(((PetscObject)pc->pmat)->id != ContextOf(pc)->pmat || ((PetscObject)pc->pmat)->state != ContextOf(pc)->state);
}

/* An outer PC remembers an inner one's failure for good, so a PC inside another solver fails by its output of NaN alone. PETSc indents the view of such a PC,
   or counts the solvers around it. */
static inline PetscBool IsNested(PC pc)
{
  return (PetscBool)(((PetscObject)pc)->tablevel > 0 || SolversAround(pc) > 0);
}

/* package.c: the events of -log_view */
PETSC_INTERN PetscLogEvent LMG_Levels, LMG_Kernels, LMG_Check, LMG_Train, LMG_Apply;

/* lmg.c */
PETSC_INTERN PetscErrorCode PCCreate_LMG(PC);
PETSC_INTERN PetscErrorCode PCLMGQuery(PC, PC_LMG **);
PETSC_INTERN PetscErrorCode PCLMGRequire(PC, PC_LMG **);

/* settings.c, options.c */
PETSC_INTERN const char *const PCLMGKindTypes[];
PETSC_INTERN const char *const PCLMGKernelsTypes[];
PETSC_INTERN PetscErrorCode    PCSetFromOptions_LMG(PC, OptionItems);

/* view.c */
PETSC_INTERN PetscErrorCode PCView_LMG(PC, PetscViewer);
PETSC_INTERN PetscErrorCode Notify(PC, const char[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
PETSC_INTERN PetscErrorCode DescribeTraining(const PCLMGTrainingReport *, char text[], size_t);

/* setup.c */
PETSC_INTERN PetscErrorCode PCSetUp_LMG(PC);
PETSC_INTERN PetscBool      PCLMGIsOutdated(PC);
PETSC_INTERN PetscErrorCode PCLMGUpdate(PC, Vec b);
PETSC_INTERN PetscErrorCode PCLMGReplan(PC);
PETSC_INTERN PetscErrorCode PCLMGDropLevels(PC);
PETSC_INTERN PetscErrorCode PCLMGRemake(PC);

/* climb.c */
PETSC_INTERN PetscErrorCode ClimbReset(PC);
PETSC_INTERN PetscErrorCode ClimbBegin(PC, MatrixChange);
PETSC_INTERN PetscErrorCode Climb(PC);
PETSC_INTERN PetscBool      ClimbIsDue(PC);
PETSC_INTERN PetscErrorCode ClimbStays(PC, PetscBool *);
PETSC_INTERN PetscErrorCode ClimbJudgeSolve(PC, KSP, PetscBool *due);
PETSC_INTERN PetscErrorCode ClimbInSolve(PC);
PETSC_INTERN PetscErrorCode ClimbAfterSolve(PC, KSP);

/* ageing.c */
PETSC_INTERN PetscErrorCode TakeNewValues(PC, Answer *);
PETSC_INTERN PetscErrorCode KeepSmoother(PC, PetscBool may, PetscBool *kept);
PETSC_INTERN PetscErrorCode RememberSmoother(PC);
PETSC_INTERN PetscErrorCode WearReset(Wear *);

/* solve.c */
PETSC_INTERN PetscErrorCode PCPreSolve_LMG(PC, KSP, Vec, Vec);
PETSC_INTERN PetscErrorCode PCPostSolve_LMG(PC, KSP, Vec, Vec);
PETSC_INTERN PetscErrorCode PCApply_LMG(PC, Vec, Vec);
PETSC_INTERN PetscErrorCode PCMatApply_LMG(PC, Mat, Mat);
PETSC_INTERN PetscErrorCode PCApplyTranspose_LMG(PC, Vec, Vec);
PETSC_INTERN PetscErrorCode PCLMGOfferSystem_LMG(PC, System *);

/* convergence.c: once as a solve begins, and once, not `definite`, as it ends */
PETSC_INTERN PetscErrorCode WatchConvergence(KSP, PetscBool definite);

/* weights.c */
PETSC_INTERN Trainee        TraineeOf(PC, Vec b);
PETSC_INTERN PetscErrorCode WeightsOffer(PC, PetscBool thorough);
PETSC_INTERN PetscErrorCode WeightsOfferUntrained(PC);
PETSC_INTERN PetscErrorCode WeightsSetClassical(PC);
PETSC_INTERN PetscErrorCode WeightsBound(PC);
PETSC_INTERN PetscErrorCode WeightsGive(PC, Model *, const char source[]);
PETSC_INTERN PetscErrorCode WeightsTellReplaced(PC, const char fault[]);
PETSC_INTERN PetscErrorCode PCLMGSettle(PC);
PETSC_INTERN PetscErrorCode WeightsChoose(PC, Vec b);
PETSC_INTERN PetscErrorCode WeightsDestroy(Weights *);

/* rivals.c */
PETSC_INTERN PetscErrorCode WeightsSwap(PC);
PETSC_INTERN PetscErrorCode WeightsMeasure(PC, Effort *);
PETSC_INTERN PetscErrorCode WeightsCompare(PC);
PETSC_INTERN void           RivalryRestart(PC, PetscReal own, PetscReal rival);
PETSC_INTERN PetscErrorCode WeightsBeginSolve(PC);
PETSC_INTERN void           WeightsEndSolve(PC, PetscInt iterations, KSPConvergedReason);

/* gather.c */
PETSC_INTERN PetscErrorCode GatherOperator(PC);
PETSC_INTERN PetscErrorCode GatherEnd(void);

/* access.c */
PETSC_INTERN PetscErrorCode WeightsSave(PC, const char path[], PetscBool unasked);
PETSC_INTERN PetscErrorCode WeightsRequire(PC);
PETSC_INTERN PetscErrorCode FindGroup(const char name[], Group *);

/* training.c */
PETSC_INTERN PetscErrorCode WeightsTrain(PetscInt n, const PC[], Vec b, PetscInt tied);
PETSC_INTERN PetscErrorCode RequireFamily(PetscInt n, const PC[]);
PETSC_INTERN PetscErrorCode PCLMGTrainTogether(PetscInt n, const PC[], PetscInt tied);

#endif
