/* What the files of the bridge share. */
#ifndef LMG_BRIDGE_STATE_H
#define LMG_BRIDGE_STATE_H

#include <petscdm.h>
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcmgimpl.h>
#include "bridge/bridge.h"

/* What the user can change in a level's solver without telling the PC */
typedef struct {
  PetscObjectId id, operator;
  char      method[32], pc[32];
  PetscInt  steps;
  PetscReal scale;
} SolverState;

/* PCMG's settings as its own methods are to see them; the user's stay in PCMG between those calls */
typedef struct {
  PCMGGalerkinType galerkin;
  PetscBool        useamat;
  PCMGType         type;
  PetscInt         visits[MAX_LEVELS];
} Overrides;

/* A DM's hierarchy, finest first */
typedef struct {
  PetscInt count, wanted;
  DM       dm[MAX_LEVELS];

  /* Each is NULL until it is needed */
  Mat P[MAX_LEVELS], injection[MAX_LEVELS];
  Vec scale[MAX_LEVELS];
  KSP assembler[MAX_LEVELS];
} Grids;

/* Hangs from PCMG's innerctx */
typedef struct {
  void         *context;
  struct _PCOps ops; /* PCMG's */
  PetscErrorCode (*setlevels)(PC, PetscInt, MPI_Comm *), (*ownsetlevels)(PC, PetscInt, MPI_Comm *);

  KSP       kept[MAX_LEVELS + 1][SIDES]; /* solvers of earlier levels, to which the user may hold handles: by depth, and last the coarsest */
  PetscBool smoothed;                    /* a single level's solver is a smoother, and not the coarsest solver */
  PetscBool shown;                       /* the levels are lmg's own */
  PetscBool multiplied;                  /* they are the user's, and their operators are lmg's */
  PetscBool borrowed;                    /* PCMG's set-up has taken them from the DM */
  PetscBool galerkin;                    /* the user has said whether to make products */
  PetscBool ready;                       /* PCMG's set-up has made its products and work vectors for these levels */
  Overrides overrides;
  Grids     grids;

  PetscObjectId finest, coarsest; /* the Pmats of those given levels, if they were not the user's own */
  CycleSettings cycle;            /* as last seen, */
  SolverState   seen[MAX_LEVELS][SIDES];
  PetscObjectId interpolation[MAX_LEVELS], restriction[MAX_LEVELS];
  PetscBool     given; /* and whether the levels were the user's or a DM's */
} Bridge;

static inline Bridge *BridgeOf(PC pc)
{
  return (Bridge *)((PC_MG *)pc->data)->innerctx;
}

static inline PetscInt CountLevels(PC pc)
{
  return ((PC_MG *)pc->data)->nlevels;
}

/* PCMG counts its levels from the coarsest */
static inline PC_MG_Levels *LevelOf(PC pc, PetscInt depth)
{
  return ((PC_MG *)pc->data)->levels[CountLevels(pc) - 1 - depth];
}

/* NULL on a rank outside the level's communicator */
static inline KSP SolverOf(PC pc, PetscInt depth, Side side)
{
  return side == PRE ? LevelOf(pc, depth)->smoothd : LevelOf(pc, depth)->smoothu;
}

static inline PetscObjectId IdOf(Mat A)
{
  return A ? ((PetscObject)A)->id : 0;
}

/* Whether the user has given interpolations */
static inline PetscBool HasTransfers(PC pc)
{
  return (PetscBool)(!BridgeOf(pc)->shown && !BridgeOf(pc)->borrowed && CountLevels(pc) > 1 && (LevelOf(pc, 0)->interpolate || LevelOf(pc, 0)->restrct));
}

static inline PetscBool IsOfType(DM dm, DMType type)
{
  return (PetscBool)!strcmp(((PetscObject)dm)->type_name, type);
}

/* grids.c */
PETSC_INTERN PetscErrorCode CreateGrids(PC, PetscInt wanted);
PETSC_INTERN PetscErrorCode CountOwned(DM, PetscInt *);
PETSC_INTERN PetscErrorCode CanAssemble(DM, PetscBool *);
PETSC_INTERN PetscErrorCode AssembleOnGrid(void *pc, PetscInt depth, Mat *);
PETSC_INTERN PetscErrorCode GetTransfer(PC, PetscInt depth, Mat *P);
PETSC_INTERN PetscErrorCode DropGrids(PC);

/* lattice.c */
PETSC_INTERN PetscErrorCode CreateLatticeInterpolation(DM coarse, DM fine, Mat *P);

/* levels.c */
PETSC_INTERN PetscObjectId  OperatorOf(PC, PetscInt depth);
PETSC_INTERN PetscBool      HasUsersOperator(PC, PetscInt depth);
PETSC_INTERN PetscBool      HasNewMatrices(PC);
PETSC_INTERN PetscErrorCode HandOverLevels(PC);

/* pcmg.c */
PETSC_INTERN PetscErrorCode ResizeLevels(PC, PetscInt levels, PetscBool smoothed);
PETSC_INTERN void           SwapOverrides(PC);

/* solvers.c */
PETSC_INTERN PetscErrorCode SetFirstDefaults(PC);
PETSC_INTERN PetscErrorCode SetDefaults(PC, const Plan *, const Multigrid *own, PetscBool options);
PETSC_INTERN PetscErrorCode ForgetOptions(PC);
PETSC_INTERN PetscErrorCode HasUsersSolver(PC, PetscBool *);

#endif
