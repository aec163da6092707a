/* Gives PCMG the levels and the solvers that the plan calls for, and reads them, with all that the user has changed, into the learnable cycle. */
#ifndef LMG_LEVELS_H
#define LMG_LEVELS_H

#include "cycle/cycle.h"
#include "pcmg.h"
#include "plan/plan.h"

typedef struct {
  Hierarchy     hierarchy;        /* has no levels if they are given */
  Loan          loan;             /* what PCMG is to know of them */
  Recipe        smoothed;         /* for which the present smoothers were made; empty if they are the user's */
  PetscObjectId finest, coarsest; /* the Pmats of those given levels, if they were not the user's own */
  uint64_t      signature;        /* of PCMG's settings, when they were last read */
  PetscBool     told;             /* the user has heard that the matrix is factored whole */
} Levels;

/* levels.c */
PETSC_INTERN PetscErrorCode LevelsCreate(PC, PetscInt levels, MPI_Comm *);
PETSC_INTERN PetscErrorCode LevelsBuild(PC, const Settings *, const Facts *, const Plan *, Levels *);
PETSC_INTERN PetscErrorCode LevelsRefresh(PC, const Facts *, Levels *, PetscBool *stale);
PETSC_INTERN PetscErrorCode LevelsRefold(PC, Levels *, PetscReal weight);
PETSC_INTERN PetscErrorCode LevelsDrop(PC, Levels *);

/* smoothers.c: all defaults are set before PCMG reads -mg_levels_* and -mg_coarse_*, which therefore override them */
PETSC_INTERN PetscErrorCode SmootherSetJacobi(KSP, PetscInt sweeps);
PETSC_INTERN PetscErrorCode SmoothersFollowPlan(PC, const Plan *);
PETSC_INTERN PetscErrorCode SmoothersShareDamping(PC);
PETSC_INTERN PetscErrorCode SmootherDamp(Level *, PetscBool hermitian, Smoother *);

/* coarsest.c */
PETSC_INTERN PetscErrorCode CoarsestChooseSolver(PC, const Hierarchy *);
PETSC_INTERN PetscErrorCode CoarsestTune(KSP, const Hierarchy *);
PETSC_INTERN PetscErrorCode CoarsestSetPivotFloor(PC, const Hierarchy *);

/* solvers.c: `failed` is the first depth whose solver has failed on any rank, or -1 */
PETSC_INTERN PetscErrorCode SolversAreLearnable(PC, PetscBool *);
PETSC_INTERN PetscErrorCode SolversClearFailures(PC);
PETSC_INTERN PetscErrorCode SolversSetUp(PC, Levels *, PetscBool fresh, PetscInt *failed);
PETSC_INTERN PetscErrorCode SolversAdapt(PC);
PETSC_INTERN PetscErrorCode SolverFindAdjoint(KSP, Adjoint *);

/* reading.c */
PETSC_INTERN PetscErrorCode LevelsRead(PC, const Settings *, const Facts *, const Plan *, Levels *, Multigrid *);

#endif
