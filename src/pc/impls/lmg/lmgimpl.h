/* The private state of PCLMG, which hangs from its PCMG's innerctx. */
#ifndef LMG_LMGIMPL_H
#define LMG_LMGIMPL_H

#include <petsc/private/pcmgimpl.h>
#include "hierarchy/hierarchy.h"
#include "train/train.h"

/* What the user chose. PETSC_DECIDE marks a choice left to the library. */
typedef struct {
  PCLMGHierarchyType hierarchy;
  PCLMGKernelsType   kernels;
  PCLMGLearnType     learn;
  PCLMGLossType      loss;
  PetscInt           conv, order, weighted, block, shared, symmetric;
  PetscInt           steps, seed;
  PetscInt           levels; /* from PCMGSetLevels() */
  PetscReal          resolution;
  PetscBool          train, random, check;
  PetscBool          portable; /* no SIMD beyond the compiler's baseline; for tests */
  char               load[PETSC_MAX_PATH_LEN], save[PETSC_MAX_PATH_LEN];
} Settings;

/* What the outer method asks of the cycle */
typedef struct {
  PetscBool stationary, symmetric, flexible, narrow;
  PetscBool watchable; /* it knows its residual's norm at each cycle */
} Method;

/* Weights that run ahead of their check */
typedef struct {
  PetscBool pending;
  PetscInt  cycles; /* that they have run */
  KSP       ksp;    /* whose solve is under way, if it is watchable */
  PetscReal start;  /* its first residual norm */
} Probation;

typedef struct {
  struct _PCOps parent; /* PCMG's methods */
  PetscErrorCode (*setlevels)(PC, PetscInt, MPI_Comm *);
  PetscBool inoptions; /* PCMG is reading its options */
  Settings  settings;

  /* The levels */
  PCLMGHierarchyType source;   /* where they came from, or AUTO while there are none */
  PCMGGalerkinType   galerkin; /* the user's choice, which algebraic levels override */
  Hierarchy          hierarchy;
  PetscObjectId      finest;                 /* the outer Pmat, if the finest smoother took it from there */
  PetscObjectId      pmat;                   /* the outer Pmat of the last set-up, */
  PetscObjectState   state;                  /* and its state then */
  PetscReal          damping[MAX_LEVELS][2]; /* the Richardson scale that the library last gave each depth */
  Multigrid          mg;
  PetscReal          scale;          /* of the tuned kernels, or 0 without them */
  PetscBool          narrowable;     /* single-precision vectors cannot harm */
  PetscBool          differentiable; /* every smoother has an adjoint */
  PetscBool          symmetric;      /* pre- and post-smoothing mirror each other */
  PetscInt           nonlinear;      /* the first depth whose smoother is not linear, or -1 */
  PetscBool          broken;         /* the matrix has a NaN or Inf */

  /* The weights */
  Model    *model;            /* in use */
  Model    *given;            /* loaded or thoroughly trained: the start for any levels */
  PetscInt  from[MAX_LEVELS]; /* the depth of the starting weights that each level took, or -1 */
  char      origin[256];      /* where the weights in use came from, and why */
  Method    method;           /* that they were chosen for */
  Probation probation;
  PetscBool trained;   /* the thorough training has run */
  PetscBool postponed; /* set-up is to leave the weights to a training that follows */
  Tao       tao;
  PetscBool spent; /* the Tao has run */
  Vec       rhs;

  /* The solves */
  PetscBool   solved;    /* one has shown the method */
  const char *ran;       /* the kernels of the last */
  PetscReal   pace;      /* iterations a digit, in the first after the levels were built */
  PetscBool   refreshed; /* the levels have taken new values since */
  PetscBool   decayed;   /* and then fell well behind that pace */
} PC_LMG;

static inline PC_MG *ParentOf(PC pc)
{
  return (PC_MG *)pc->data;
}

static inline PC_LMG *ContextOf(PC pc)
{
  return (PC_LMG *)ParentOf(pc)->innerctx;
}

/* PCMG counts its levels from the coarsest */
static inline PC_MG_Levels *ParentLevel(PC pc, PetscInt depth)
{
  return ParentOf(pc)->levels[ParentOf(pc)->nlevels - 1 - depth];
}

PETSC_INTERN PetscLogEvent LMG_Levels, LMG_Kernels, LMG_Check, LMG_Train, LMG_Apply;

/* lmg.c */
PETSC_INTERN PetscErrorCode PCCreate_LMG(PC);
PETSC_INTERN PetscErrorCode PCLMGQuery(PC, PC_LMG **);
PETSC_INTERN PetscErrorCode PCLMGRequire(PC, PC_LMG **);
PETSC_INTERN PetscErrorCode PCLMGCreateLevels(PC, PetscInt, MPI_Comm *);
PETSC_INTERN PetscErrorCode PCLMGWarn(PC, const char[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

/* options.c, view.c */
PETSC_INTERN PetscErrorCode PCSetFromOptions_LMG(PC, OptionItems);
PETSC_INTERN PetscErrorCode PCView_LMG(PC, PetscViewer);

/* setup.c */
PETSC_INTERN PetscErrorCode PCSetUp_LMG(PC);
PETSC_INTERN PetscErrorCode PCLMGSetUpLevels(PC);
PETSC_INTERN PetscErrorCode PCLMGDropLevels(PC);

/* smoothers.c */
PETSC_INTERN PetscErrorCode PCLMGSetDefaultSmoothers(PC);
PETSC_INTERN PetscErrorCode PCLMGSetWaveSmoothers(PC);
PETSC_INTERN PetscErrorCode PCLMGSetConvectionSmoothers(PC, const Survey *finest);
PETSC_INTERN PetscErrorCode PCLMGSetCoarsestSolver(PC);
PETSC_INTERN PetscErrorCode PCLMGSetPivotFloor(PC);
PETSC_INTERN PetscErrorCode PCLMGDampSmoother(PC, const Level *, Side, Smoother *);

/* levels.c */
PETSC_INTERN PetscErrorCode PCLMGReadLevels(PC, const Survey *finest, PetscBool samepattern);

/* architecture.c */
PETSC_INTERN PetscErrorCode PCLMGChooseArchitecture(PC, Architecture *);

/* weights.c */
PETSC_INTERN PetscErrorCode PCLMGChooseWeights(PC);
PETSC_INTERN PetscErrorCode PCLMGKeepWeights(PC);
PETSC_INTERN PetscErrorCode PCLMGStartWeights(PC);
PETSC_INTERN PetscErrorCode PCLMGFinishWeights(PC, PetscBool vet);
PETSC_INTERN PetscErrorCode PCLMGVetIfDue(PC);

/* check.c */
PETSC_INTERN PetscErrorCode PCLMGCheckWeights(PC, PetscInt depth, const char **fault);
PETSC_INTERN PetscBool      PCLMGCheckIsDue(PC);

/* training.c */
PETSC_INTERN PetscErrorCode PCLMGCreateProblem(PC, PetscInt depth, PCLMGLossType, PetscInt steps, Problem *);
PETSC_INTERN PetscInt       PCLMGCoarsePart(PC);
PETSC_INTERN PetscErrorCode PCLMGTrainBriefly(PC);
PETSC_INTERN PetscErrorCode PCLMGTrainTogether(PetscInt, const PC[], PetscInt tied);

/* method.c */
PETSC_INTERN PetscErrorCode PCLMGGuessMethod(PC);
PETSC_INTERN PetscErrorCode PCPreSolve_LMG(PC, KSP, Vec, Vec);
PETSC_INTERN PetscErrorCode PCPostSolve_LMG(PC, KSP, Vec, Vec);

#endif
