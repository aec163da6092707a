/* The state of PCLMG. Set-up fills it from top to bottom, and each part reads only those above it. */
#ifndef LMG_LMGIMPL_H
#define LMG_LMGIMPL_H

#include <fenv.h>
#include <petsc/private/pcimpl.h>
#include "levels/levels.h"
#include "train/weights.h"

/* How far the last set-up got */
typedef enum {
  STAGE_EMPTY,
  STAGE_FAILED,    /* on the matrix's values, which fails the solve and not the program */
  STAGE_DELEGATED, /* PCMG runs this kind of cycle itself */
  STAGE_READY
} Stage;

typedef struct {
  Settings  settings;
  Method    method;
  Facts     facts;
  Plan      plan;
  Levels    levels;
  Multigrid mg;
  Weights   weights;

  Stage            stage;
  PetscObjectId    pmat;  /* of the last set-up, */
  PetscObjectState state; /* and its state then */
} PC_LMG;

static inline PC_LMG *ContextOf(PC pc)
{
  return (PC_LMG *)ParentContext(pc);
}

/* Runs a call whose overflows are expected and dealt with, out of the reach of -fp_trap */
#define UNTRAPPED(error, call)                                                                                                                                 \
  do {                                                                                                                                                         \
    fenv_t environment;                                                                                                                                        \
                                                                                                                                                               \
    (void)feholdexcept(&environment);                                                                                                                          \
    (error) = (call);                                                                                                                                          \
    (void)fesetenv(&environment);                                                                                                                              \
  } while (0)

/* lmg.c */
PETSC_INTERN PetscErrorCode PCCreate_LMG(PC);

/* context.c */
PETSC_INTERN PetscErrorCode PCLMGQuery(PC, PC_LMG **);
PETSC_INTERN PetscErrorCode PCLMGRequire(PC, PC_LMG **);

/* options.c, view.c */
PETSC_INTERN PetscErrorCode PCSetFromOptions_LMG(PC, OptionItems);
PETSC_INTERN PetscErrorCode PCView_LMG(PC, PetscViewer);

/* setup.c */
PETSC_INTERN PetscErrorCode PCSetUp_LMG(PC);
PETSC_INTERN PetscErrorCode PCLMGFollowSettings(PC, PetscBool training);
PETSC_INTERN PetscErrorCode PCLMGFollowWeights(PC);
PETSC_INTERN PetscErrorCode PCLMGDropLevels(PC);

/* solve.c */
PETSC_INTERN PetscErrorCode PCPreSolve_LMG(PC, KSP, Vec, Vec);
PETSC_INTERN PetscErrorCode PCPostSolve_LMG(PC, KSP, Vec, Vec);
PETSC_INTERN PetscErrorCode PCApply_LMG(PC, Vec, Vec);
PETSC_INTERN PetscErrorCode PCApplyTranspose_LMG(PC, Vec, Vec);

/* training.c */
PETSC_INTERN PetscErrorCode PCLMGTrainTogether(PetscInt, const PC[], PetscInt tied);

#endif
