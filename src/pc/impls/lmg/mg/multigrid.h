/*
   A multigrid as a value: levels, their solvers, kernels and weights. It is created from given levels, below which a coarsener may add
   more, and is then set up for a cycle. It knows no outer PC and reads no option, so an owner may refresh it, replace it, or hold several.
*/
#ifndef LMG_MULTIGRID_H
#define LMG_MULTIGRID_H

#include "coarsen/hierarchy.h"
#include "cycle/cycle.h"

#define UNSHIFTED "PCLMG_unshifted" /* the name under which a shifted coarsest operator holds the original */

/* A level that the caller supplies. The last has no transfers, and must be MATAIJ if a coarsener is to go on from it. */
typedef struct {
  Mat            A, entries, P, R; /* as in a Grid */
  CustomResidual residual;
  const Survey  *survey; /* of the entries, or NULL if the caller has none */
} GivenLevel;

/* A smoother, or the solver of the coarsest level */
typedef struct {
  KSPType       method;
  PCType        pc;
  PetscInt      steps;   /* a fixed count, or 0 for a direct solve */
  PetscInt      restart; /* of GMRES, or 0 for PETSc's */
  PetscReal     scale;   /* Richardson's, or 0 to have it found from the spectrum */
  MatSolverType package; /* of a factorisation, or NULL for PETSc's */
  PCType        inner;   /* the incomplete factorisation of each rank's block, or NULL for PETSc's choice */
} SolverType;

/* How the levels are run, by depth */
typedef struct {
  SolverType       smoother[MAX_LEVELS][SIDES];
  SolverType       coarsest[MAX_LEVELS]; /* for a last level at this depth; with no method, it goes by the matrix */
  PetscInt         visits[MAX_LEVELS];   /* to the next level */
  PetscBool        bounded;              /* a level is visited twice only if it has at most half the rows of the one above */
  PetscBool        full;                 /* full multigrid, */
  PetscInt         repeats;              /* or else so many cycles in an application */
  PCLMGKernelsType kernels;
  PetscBool        portable, constant, nodal; /* as in a Grid and its Demands */
} CycleSpec;

typedef struct {
  PetscInt   levels, given; /* in all, and from the caller */
  Level      level[MAX_LEVELS];
  Coarsening coarsening;
  Hierarchy  hierarchy; /* from the last given level down; empty without a coarsener */
  CycleSpec  cycle;
  Model     *model; /* its weights */

  PetscBool failed;    /* a level's solver could not be set up, on some rank */
  PetscInt  nonlinear; /* the first depth whose solver is not linear, or -1 */
  PetscBool mirrored;  /* pre- and post-smoothing mirror each other, */
  PetscBool symmetric; /* and it is not full multigrid */
  PetscBool adjoint;   /* it has one */
  PetscBool laidout;   /* the kernels hold matrices of the present patterns */
  Precision narrowest; /* of the vectors that cannot harm */
  Precision prepared;  /* of those that it was last readied for */
  PetscReal pivot;     /* the least that it lets the coarsest factors have */
  PetscReal cost;      /* the matrix entries that one application reads, */
  PetscReal work;      /* and that all have read so far */
} Multigrid;

/* multigrid.c. After any of the first three, MultigridSetUp() is due. */
PETSC_INTERN PetscErrorCode MultigridCreate(const Coarsening *, PetscInt n, const GivenLevel[], Multigrid **);
PETSC_INTERN PetscErrorCode MultigridRefresh(Multigrid *, const GivenLevel[], PetscBool *stale);
PETSC_INTERN PetscErrorCode MultigridSetSolver(Multigrid *, PetscInt depth, Side, KSP, PetscBool damped);
PETSC_INTERN PetscErrorCode MultigridSetUp(Multigrid *, const CycleSpec *, PetscBool *reshaped);
PETSC_INTERN PetscErrorCode MultigridRefold(Multigrid *, PetscReal weight, const PetscReal hops[MAX_HOPS]);
PETSC_INTERN PetscErrorCode MultigridDestroy(Multigrid **);

/* and its steps that renew.c takes too */
PETSC_INTERN PetscErrorCode SetLevel(Multigrid *, PetscInt depth, const GivenLevel *);
PETSC_INTERN PetscErrorCode SetUpSolver(Multigrid *, Level *, Side);
PETSC_INTERN PetscErrorCode GiveKernels(Multigrid *, PetscInt changed);

/* renew.c: for one that is set up, and stays so unless it has `failed`. MultigridPrepare() is due. */
PETSC_INTERN PetscErrorCode MultigridRenewFinest(Multigrid *, const GivenLevel *);

/* run.c */
PETSC_INTERN Provenance     MultigridProvenance(const Multigrid *);
PETSC_INTERN PetscErrorCode MultigridCreateClassical(const Multigrid *, const Architecture *, Model **);
PETSC_INTERN PetscErrorCode MultigridSetClassical(Multigrid *, const Architecture *);
PETSC_INTERN PetscErrorCode MultigridBind(Multigrid *, const Model *);
PETSC_INTERN void           MultigridSetPrecision(Multigrid *, Precision);
PETSC_INTERN PetscErrorCode MultigridPrepare(Multigrid *, Precision);
PETSC_INTERN PetscErrorCode MultigridApplyField(Multigrid *, PetscBool adjoint, Field *f, Field *u);
PETSC_INTERN PetscErrorCode MultigridApply(Multigrid *, PetscBool transpose, Vec b, Vec x);
PETSC_INTERN PetscInt       MultigridVisits(const Multigrid *);

/* columns.c. Columns that are `mixed` may each affect the others' results. */
PETSC_INTERN PetscBool      MultigridTakesColumns(const Multigrid *, PetscBool mixed);
PETSC_INTERN PetscErrorCode MultigridApplyColumns(Multigrid *, Mat B, Mat X, PetscInt *done);

/* smoothers.c */
PETSC_INTERN PetscErrorCode LevelReadSmoothers(Multigrid *, Level *);
PETSC_INTERN PetscErrorCode LevelDampSmoothers(Multigrid *, Level *);

/* coarsest.c. `own` are the levels that a coarsener made, or NULL. */
PETSC_INTERN PetscErrorCode ChooseSolver(const CycleSpec *, const Hierarchy *own, MPI_Comm, PetscInt levels, PetscInt depth, Side, SolverType *);
PETSC_INTERN PetscErrorCode CoarsestSetUp(Multigrid *, Mat A, Mat entries);
PETSC_INTERN PetscErrorCode CoarsestSetShift(Multigrid *, PetscScalar);
PETSC_INTERN PetscErrorCode CoarsestSetPivot(Multigrid *, PetscReal pivot, PetscReal replacement);
PETSC_INTERN PetscErrorCode CoarsestIsSingular(const Multigrid *, PetscBool *);

/* solvers.c */
PETSC_INTERN PetscErrorCode SolverSetType(KSP, const SolverType *);
PETSC_INTERN PetscErrorCode SolverSetCount(KSP, PetscInt steps);
PETSC_INTERN PetscBool      SolverHasFixedCount(KSP);
PETSC_INTERN PetscReal      SolverScale(KSP);
PETSC_INTERN PetscErrorCode SolverGetFactors(KSP, PC *);
PETSC_INTERN PetscErrorCode SolverClassify(KSP, PetscBool coarsest, SmootherKind *, PetscBool *linear);
PETSC_INTERN PetscErrorCode SolverFindAdjoint(KSP, PetscBool *);
PETSC_INTERN PetscErrorCode SolverClearFailure(KSP);
PETSC_INTERN PetscErrorCode SolverSetUp(KSP, Mat A, Mat entries, PetscBool *failed);

static inline Level *Coarsest(const Multigrid *mg)
{
  return (Level *)&mg->level[mg->levels - 1];
}

/* The coarsest level has one solver */
static inline unsigned SidesOf(const Level *level)
{
  return level->coarser ? SIDES : 1;
}

static inline const Hierarchy *OwnLevels(const Multigrid *mg)
{
  return mg && mg->hierarchy.levels ? &mg->hierarchy : NULL;
}

#endif
