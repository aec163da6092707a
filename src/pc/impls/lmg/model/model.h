/* The weights of a cycle: a flat array of reals, cut into named groups that are indexed by depth below the finest level. */
#ifndef LMG_MODEL_H
#define LMG_MODEL_H

#include <petsclmg.h>
#include "compat.h"

#define MAX_LEVELS   32
#define MAX_SWEEPS   8  /* sweeps past this many reuse the thetas in turn */
#define MAX_ORDER    8  /* hops of a convolution */
#define MAX_HOPS     2  /* that are folded into a given interpolation after the first */
#define MAX_FEATURES 16 /* real unknowns at one node */

/* What a level's weights wrap. Weights carry only between levels of one kind. */
typedef enum {
  SMOOTHER_RICHARDSON, /* KSPRICHARDSON: B is its PC times its scale */
  SMOOTHER_GMRES,      /* the convolution gives GMRES its initial guess */
  SMOOTHER_KSP,        /* any other KSP: B is one whole solve */
  SMOOTHER_DIRECT,     /* an exact coarsest solve, which only the shift changes */
  NUM_SMOOTHERS
} SmootherKind;

typedef enum {
  PRE,
  POST,
  SIDES
} Side;

typedef enum {
  GROUP_THETA,        /* [levels][2][MAX_SWEEPS]: by side and sweep */
  GROUP_ETA,          /* [levels] */
  GROUP_SMOOTHER,     /* [levels][order + 1][features][features]: term 0 is the self weight */
  GROUP_RESTRICTION,  /* [levels, or 1 if shared][order + 1][features][features] */
  GROUP_PROLONGATION, /* as the restriction */
  GROUP_REVISIT,      /* [levels]: scales the first coarse correction of a W-cycle before the second visit */
  GROUP_SHIFT,        /* [levels][2]: the real and imaginary parts of s in A + s diag(Re(A 1)) */
  GROUP_FOLD,         /* [levels]: the weight that set-up folded into P or into the shift of a fitted level, or 0 */
  GROUP_HOPS,         /* [levels][MAX_HOPS]: the weights of further hops that it folded into a given P, or 0 */
  NUM_GROUPS
} Group;

/* Whether set-up multiplies the group into the levels, where one set of its weights serves them all */
static inline PetscBool IsFolded(Group group)
{
  return (PetscBool)(group == GROUP_FOLD || group == GROUP_HOPS);
}

/* What the weights mean, apart from the hierarchy */
typedef struct {
  PCLMGConvType conv;
  PetscInt      order;     /* hops; 0 leaves the self weight alone */
  PetscInt      features;  /* 1 in the scalar view; else the block size, doubled for complex unknowns */
  PetscBool     weighted;  /* edges weigh |a_ij|, not 1 */
  PetscBool     shared;    /* all levels use one restriction and one prolongation convolution */
  PetscBool     symmetric; /* restriction and post-smoothing are the transposes of prolongation and pre-smoothing */
} Architecture;

static inline PetscBool SameArchitecture(const Architecture *a, const Architecture *b)
{
  return (PetscBool)(a->conv == b->conv && a->order == b->order && a->features == b->features && a->weighted == b->weighted && a->shared == b->shared &&
                     a->symmetric == b->symmetric);
}

/* The smoothing that one level's weights belong to */
typedef struct {
  SmootherKind kind;
  PetscInt     sweeps[SIDES];
} LevelShape;

/* What the weights were trained with */
typedef struct {
  PCLMGLearnType     learn;
  PCLMGLossType      loss;
  PCLMGHierarchyType hierarchy;
  PetscInt           visits; /* 1 for a V-cycle, 2 for a W-cycle */
  PetscInt           plain;  /* how many transfers from the top were plain, with those visits; the rest were folded, with one. MAX_LEVELS if all were. */
  PetscBool          full;   /* full multigrid */
  PetscInt           seed;
  PetscInt           epochs;  /* length of history, possibly 0 */
  PetscReal         *history; /* the loss at each epoch; PetscMalloc'ed, and freed with the model */
} Provenance;

typedef struct {
  Architecture arch;
  Provenance   trained;
  PetscInt     levels;
  LevelShape   shape[MAX_LEVELS];
  PetscInt     offset[NUM_GROUPS + 1]; /* where each group starts in weights; the last is the length */
  PetscReal   *weights;
} Model;

#define BUILT_IN_DEPTHS 3 /* of the built-in weights; the last serves all deeper levels */
#define TABLE_SWEEPS    4 /* the most that a side has in a table of them */

/* The range of a folded weight, and its value in smoothed aggregation */
#define LEAST_FOLD    0.2
#define MOST_FOLD     1.2
#define TEXTBOOK_FOLD (2.0 / 3.0)

/* The built-in weights of a symmetric cycle of Richardson sweeps, with self weights alone */
typedef struct {
  PetscInt  visits, plain; /* as in a provenance, with no visits for full multigrid */
  PetscReal fold, hops[MAX_HOPS];
  struct {
    PetscInt  sweeps;
    PetscReal theta[TABLE_SWEEPS], prolongation, revisit;
  } depth[BUILT_IN_DEPTHS];
} Table;

/* The cycle that built-in weights are asked for */
typedef struct {
  const Model *classical; /* its shapes, and in its provenance its visits and whether it is full multigrid */
  PetscInt     usual;     /* how many levels from the top have Richardson's method with the PC that the weights are for */
  PetscBool    symmetric;
} CycleSummary;

/* Weights that ship with the library. `create` gives NULL for a cycle that they were not trained in, and takes the table nearest to the key. */
typedef struct BuiltIn {
  PetscErrorCode (*create)(const struct BuiltIn *, const CycleSummary *, PetscReal key, Model **);
  const Table *tables; /* that it chooses from, if it does */
  size_t       count;
  PetscBool    trusted; /* they are never far behind the classical ones, and never far ahead, so no check pays */
  PetscBool    strong;  /* they are for Gauss-Seidel's sweeps or incomplete factors, and not for Jacobi's */
} BuiltIn;

/* As PETSc's enum tables: the names, the type's name, the prefix, NULL */
PETSC_INTERN const char *const PCLMGHierarchyTypes[];
PETSC_INTERN const char *const PCLMGLearnTypes[];
PETSC_INTERN const char *const PCLMGLossTypes[];
PETSC_INTERN const char *const PCLMGConvTypes[];
PETSC_INTERN const char *const SmootherKinds[];
PETSC_INTERN const char *const GroupNames[NUM_GROUPS];

/* model.c */
PETSC_INTERN PetscErrorCode ModelCreate(const Architecture *, PetscInt levels, const LevelShape[], Model **);
PETSC_INTERN PetscErrorCode ProvenanceCopy(const Provenance *from, Provenance *to);
PETSC_INTERN PetscErrorCode ModelDuplicate(const Model *, Model **);
PETSC_INTERN PetscErrorCode ModelDestroy(Model **);
PETSC_INTERN PetscInt       ModelGroupDims(const Model *, Group, PetscInt dims[4]);
PETSC_INTERN PetscInt       ModelGroupWidth(const Model *, Group);
PETSC_INTERN PetscInt       ModelIndex(const Model *, Group, PetscInt depth);
PETSC_INTERN void           ModelSetClassical(Model *, Group, PetscInt depth);
PETSC_INTERN PetscBool      ModelsAreEqual(const Model *, const Model *);
PETSC_INTERN PetscReal      ModelFold(const Model *);
PETSC_INTERN void           ModelHops(const Model *, PetscReal hops[MAX_HOPS]);
PETSC_INTERN PetscBool      ModelLearns(PCLMGLearnType, Group, SmootherKind);

/* carry.c */
PETSC_INTERN void ModelCarry(const Model *source, PCLMGLearnType, PetscInt depths, Model *target, PetscInt from[]);

/* builtin.c */
PETSC_INTERN PetscBool     BuiltInLendTransfers(const BuiltIn *, Model *);
PETSC_INTERN const BuiltIn VertexWeights, CellWeights, NodeWeights, UnfoldedWeights, PlainWeights, SplitWeights, DiffusionWeights, LongRowWeights,
    ElasticWeights, StrongWeights, FittedWeights, WaveWeights;

/* blockfile.c */
PETSC_INTERN PetscErrorCode ModelNameBlockFile(PetscObject pc, char path[PETSC_MAX_PATH_LEN]);

/* file.c: all are collective, and fail on every rank alike */
PETSC_INTERN PetscErrorCode ModelCheckSave(MPI_Comm, const char path[]);
PETSC_INTERN PetscErrorCode ModelSave(MPI_Comm, const Model *, const char path[]);
PETSC_INTERN PetscErrorCode ModelLoad(MPI_Comm, const char path[], Model **);

#endif
