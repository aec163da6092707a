/*
   PCLMG: multigrid whose smoothers and transfers are wrapped in learnable graph convolutions.

   This is the whole public interface. Each function has its manual page beside its definition, and docs/options.md lists them all.
*/
#ifndef PETSCLMG_H
#define PETSCLMG_H

#include <petscksp.h>
#include <petsctao.h>

#define PCLMG_VERSION "0.3.0"

#define PCLMG    "lmg"
#define KSPLMG   "lmg"
#define TAORPROP "rprop"

/* The kind of problem, which decides the levels, the smoother and the built-in weights */
typedef enum {
  PC_LMG_KIND_AUTO,
  PC_LMG_KIND_DIFFUSION,
  PC_LMG_KIND_ANISOTROPY,
  PC_LMG_KIND_NETWORK,
  PC_LMG_KIND_CONVECTION,
  PC_LMG_KIND_WAVES,
  PC_LMG_KIND_ELASTICITY
} PCLMGKindType;

/* Where the levels come from */
typedef enum {
  PC_LMG_HIERARCHY_AUTO,
  PC_LMG_HIERARCHY_AGGREGATION,
  PC_LMG_HIERARCHY_GEOMETRIC,
  PC_LMG_HIERARCHY_GAMG,
  PC_LMG_HIERARCHY_BOOMERAMG,
  PC_LMG_HIERARCHY_SPLITTING,
  PC_LMG_HIERARCHY_FITTED
} PCLMGHierarchyType;

/* Which parts of the cycle are learned: none, restriction and prolongation, those and the smoothers, or every weight */
typedef enum {
  PC_LMG_LEARN_NONE,
  PC_LMG_LEARN_RP,
  PC_LMG_LEARN_RPS,
  PC_LMG_LEARN_ALL
} PCLMGLearnType;

/* What training minimises: what a few Krylov steps leave, or the residual of one running iteration */
typedef enum {
  PC_LMG_LOSS_KRYLOV,
  PC_LMG_LOSS_RESIDUAL
} PCLMGLossType;

/* The graph convolution: SAGEConv, ChebConv or GraphConv */
typedef enum {
  PC_LMG_CONV_SAGE,
  PC_LMG_CONV_CHEB,
  PC_LMG_CONV_GRAPH
} PCLMGConvType;

/* Which kernels run the cycle */
typedef enum {
  PC_LMG_KERNELS_TUNED,
  PC_LMG_KERNELS_PETSC
} PCLMGKernelsType;

/* How a training ended. The figures are means over its operators, for a solve to 1e-8 of probes that it did not see. */
typedef struct {
  PetscReal iterations, builtin_iterations; /* with the trained weights, and with those that run untrained */
  PetscReal work, builtin_work;             /* the matrix entries that the solve reads, over those of the matrix */
  PetscReal seconds;                        /* that the training took */
  PetscReal solves;                         /* of that size, after which it is repaid; infinite if never */
  PetscBool kept;                           /* the trained weights won, and are in use */
} PCLMGTrainingReport;

PETSC_EXTERN PetscErrorCode PCLMGInitializePackage(void);

/* The cycle */
PETSC_EXTERN PetscErrorCode PCLMGSetKind(PC, PCLMGKindType);
PETSC_EXTERN PetscErrorCode PCLMGSetHierarchy(PC, PCLMGHierarchyType);
PETSC_EXTERN PetscErrorCode PCLMGSetKernels(PC, PCLMGKernelsType);
PETSC_EXTERN PetscErrorCode PCLMGSetLadder(PC, PetscBool);
PETSC_EXTERN PetscErrorCode PCLMGSetDirect(PC, PetscBool);
PETSC_EXTERN PetscErrorCode PCLMGSetWaveResolution(PC, PetscReal);

/* The model */
PETSC_EXTERN PetscErrorCode PCLMGSetLearn(PC, PCLMGLearnType);
PETSC_EXTERN PetscErrorCode PCLMGSetConv(PC, PCLMGConvType);
PETSC_EXTERN PetscErrorCode PCLMGSetConvOrder(PC, PetscInt);
PETSC_EXTERN PetscErrorCode PCLMGSetConvWeighted(PC, PetscBool);
PETSC_EXTERN PetscErrorCode PCLMGSetConvBlock(PC, PetscBool);
PETSC_EXTERN PetscErrorCode PCLMGSetShareTransfers(PC, PetscBool);
PETSC_EXTERN PetscErrorCode PCLMGSetSymmetric(PC, PetscBool);

/* Training */
PETSC_EXTERN PetscErrorCode PCLMGSetTrain(PC, PetscBool);
PETSC_EXTERN PetscErrorCode PCLMGSetLoss(PC, PCLMGLossType);
PETSC_EXTERN PetscErrorCode PCLMGSetLossSteps(PC, PetscInt);
PETSC_EXTERN PetscErrorCode PCLMGSetTrainingRHS(PC, Vec);
PETSC_EXTERN PetscErrorCode PCLMGSetRandomInit(PC, PetscBool);
PETSC_EXTERN PetscErrorCode PCLMGSetSeed(PC, PetscInt);
PETSC_EXTERN PetscErrorCode PCLMGSetCheck(PC, PetscBool);
PETSC_EXTERN PetscErrorCode PCLMGGetTao(PC, Tao *);
PETSC_EXTERN PetscErrorCode PCLMGTrain(PC);
PETSC_EXTERN PetscErrorCode PCLMGTrainFamily(PetscInt, const PC[]);
PETSC_EXTERN PetscErrorCode PCLMGSetTrainOnRun(PC, const char[]);
PETSC_EXTERN PetscErrorCode PCLMGSetTrainOnRunMemory(PC, PetscReal);
PETSC_EXTERN PetscErrorCode PCLMGGetTrainingReport(PC, PCLMGTrainingReport *);
PETSC_EXTERN PetscErrorCode PCLMGGetLossHistory(PC, PetscInt *, const PetscReal *[]);

/* The weights */
PETSC_EXTERN PetscErrorCode PCLMGLoad(PC, const char[]);
PETSC_EXTERN PetscErrorCode PCLMGSave(PC, const char[]);
PETSC_EXTERN PetscErrorCode PCLMGSetSaveFile(PC, const char[]);
PETSC_EXTERN PetscErrorCode PCLMGGetWeights(PC, const char[], PetscInt *, PetscInt[], const PetscReal *[]);
PETSC_EXTERN PetscErrorCode PCLMGSetWeights(PC, const char[], PetscInt, const PetscReal[]);
PETSC_EXTERN PetscErrorCode PCLMGGetWeightsUsed(PC, const char[], PetscBool[]);
PETSC_EXTERN PetscErrorCode PCLMGGetInterpolation(PC, PetscInt, Mat *);

/* Their gradients */
PETSC_EXTERN PetscErrorCode PCLMGComputeLossAndGradient(PetscInt, const PC[], PetscReal *);
PETSC_EXTERN PetscErrorCode PCLMGPullback(PC, Vec, Vec, PetscBool, Vec);
PETSC_EXTERN PetscErrorCode PCLMGGetGradient(PC, const char[], const PetscReal *[]);

/* Rprop */
PETSC_EXTERN PetscErrorCode TaoRpropSetSteps(Tao, PetscReal, PetscReal, PetscReal);
PETSC_EXTERN PetscErrorCode TaoRpropSetFactors(Tao, PetscReal, PetscReal);

#endif
