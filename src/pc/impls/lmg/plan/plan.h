/* From what the user chose and what the matrix is, to what it gets. Nothing below this folder asks which kind of problem it has. */
#ifndef LMG_PLAN_H
#define LMG_PLAN_H

#include "mg/multigrid.h"

#define CONVECTIVE 0.07 /* skew from which the flow matters: a cell Peclet number of a tenth */

/* What the user chose. PETSC_DECIDE marks a choice left to the library. Only the setters write here. */
typedef struct {
  PCLMGKindType      kind;
  PCLMGHierarchyType hierarchy;
  PCLMGKernelsType   kernels;
  PCLMGLearnType     learn;
  PCLMGLossType      loss;
  PetscInt           conv, order, weighted, block, shared, symmetric;
  PetscInt           steps, seed;
  PetscInt           levels; /* from PCMGSetLevels() */
  PetscReal          resolution;
  PetscBool          train, random, check, ladder, direct;
  PetscBool          portable;    /* no SIMD beyond the compiler's baseline; for tests */
  PetscBool          untrained;   /* no built-in weights; for training them */
  Vec                rhs;         /* to train on */
  Vec                coordinates; /* from PCSetCoordinates() */
  char               load[PETSC_MAX_PATH_LEN], save[PETSC_MAX_PATH_LEN];
  char               run[PETSC_MAX_PATH_LEN]; /* the file that the run's operators are to train, */
  PetscReal          memory;                  /* and the MiB that copies of them may take */
} Settings;

/* What the user told PCMG about the cycle */
typedef struct {
  PCMGType  type;
  PetscBool typed; /* they have named that type */
  PetscInt  repeats;
  PetscInt  sweeps;             /* from PCMGSetNumberSmooth(), or 0 */
  PetscInt  visits[MAX_LEVELS]; /* by depth; 0 where the user chose no cycle type */
} CycleSettings;

/* The levels that the user or a DM gives */
typedef struct {
  PetscInt  levels;               /* 0 if there are none */
  PetscInt  rows;                 /* of the coarsest, or 0 if that is not known */
  PetscInt  limit;                /* on lmg's own */
  uint64_t  version;              /* changes with their interpolations */
  PetscBool named;                /* the user has asked for them, or for some part of their cycle; */
  PetscBool coarsest;             /* among that, for the coarsest solver */
  PetscBool unstructured;         /* they are meshes, whose interpolations are dear to make */
  PetscBool products;             /* the interpolations are assembled, and the operators are lmg's to make */
  PetscBool cells;                /* they are piecewise constant */
  PetscBool partial;              /* they are a lattice's, and leave some axis whole */
  Assembler assembler;            /* of the coarse operators, if there is one that lmg may take or leave */
  PetscBool nodes[MAX_BLOCK + 1]; /* every level's rows divide into nodes of this size */
} Offer;

/* What the outer method asks of the cycle, and what it bears */
typedef struct {
  PetscBool stationary, symmetric, transposed;
  PetscBool flexible; /* it bears a nonlinear cycle, */
  PetscBool narrow;   /* and single-precision vectors */
  PetscBool hidden;   /* it only hands the cycle on to a method that cannot be seen, so that the default cycle must be linear */
} Method;

/* What a sample of the rows shows */
typedef struct {
  PetscBool dominated; /* no part of the matrix is elliptic, as in a mass matrix or a short time step */
  PetscBool noded;     /* most rows have the pattern of a row beside them */
  PetscBool tied;      /* some of a system's nodes are joined in pairs, as by the springs of a contact */
  PetscBool flat;      /* a system's couplings of the diagonal's sign, within a field, all but outweigh it, as in flat cells */
  PetscBool severed;   /* such pairs lie across ranks, where no rank's incomplete factors hold them */
} Shapes;

/* What is found out about the problem, once for each set-up and the same on every rank */
typedef struct {
  Offer         offer;
  PetscBool     given;      /* it is taken */
  PCLMGKindType kind;       /* that the user named */
  PetscReal     resolution; /* k h on the finest given level, as the user gave it or as the entries show it; else 0 */
  Mat           A;          /* Pmat as MATAIJ; NULL if given levels are to keep another type */
  PetscBool     stored;     /* Pmat is of a sparse type with entries, whether or not A is made */
  Survey        survey;
  Symmetry      symmetry;
  PetscInt      bs;
  PetscBool     nodal;              /* it is made of whole blocks of that size, which is more than 1 but small */
  MatNullSpace  nullspace;          /* the near one, or NULL */
  PetscObjectId modesid;            /* of what the user gave it by */
  PetscInt      modes;              /* vectors in the near null space; 0 if there is none, or the constant alone */
  PetscBool     waves;              /* it is indefinite, as a wave equation is */
  PetscBool     layered;            /* it has absorbing layers, whose couplings are far from real */
  PetscBool     phased;             /* it is Hermitian, and its couplings have complex phases */
  Vec           left, right;        /* scalings that balance it, or NULL. Its skew and the next three are those of the balanced matrix. */
  PetscReal     gershgorin, length; /* as in a survey */
  PetscReal     lopsided;           /* the share of rows whose couplings differ much; measured for large given levels, and else 1 */
  PetscReal     cancellation;       /* of the negative couplings' energy by the positive ones, on smooth errors: from 0 for an M-matrix, to 1 */
  Shapes        shapes;
  PetscBool     complete; /* the dear facts, which only the choice of levels needs, are there too */
} Facts;

/* The levels and the cycle that go with a coarsener */
typedef struct {
  const Coarsener *coarsener;               /* NULL for given levels that bring their operators */
  PetscInt         sweeps[BUILT_IN_DEPTHS]; /* a side, by depth; the last serves all below */
  PetscInt         plain;                   /* how many transfers from the top are plain aggregation; those below are the coarsener's own */
  PetscInt         visits;                  /* through each plain transfer; a folded one takes one */
  const BuiltIn   *weights;                 /* NULL if there are none */
} Scheme;

typedef struct {
  KSPType   method; /* NULL to go by how well each level resolves the waves */
  PCType    pc;
  PetscBool nonlinear;
  PCType    finest; /* in place of `pc` on the finest level, or NULL */
} Smoothing;

/* The ladder, from cheap to dear */
typedef enum {
  STEP_SMOOTHER,
  STEP_CYCLE,
  STEP_FACTORS,
  STEP_LEVELS,
  STEP_DIRECT,
  STEPS
} Step;

/* The part of it that can help a kind of problem */
typedef struct {
  Step first;
  PetscBool (*vouches)(const Facts *); /* the cycle needs no trial */
  PetscBool helps[STEPS];
  PetscReal dearness; /* of a solve by the cycle, against one of diffusion with as many entries */
  PetscReal hazard;   /* and what it is likely to come to, with its build and trials, where the facts do not vouch for it */
} Ladder;

/* Of one triangle of a direct factorisation */
typedef struct {
  PetscReal entries, operations;
  PetscBool planar; /* its separators grow as in 2D */
} Fill;

/* Of the solve under way. The counts are its iterations. */
typedef struct {
  PetscInt  began, marked, judged; /* on the present step; at the first look since, or 0; at the last */
  PetscReal digits;                /* gained at that first look */
  PetscBool moved;
} Pace;

/* Where a PC stands on the ladder */
typedef struct {
  PetscBool    free, named; /* it may move, or it may not only because of what the user has named */
  Step         step;
  const char  *reason;
  PetscBool    fresh, due; /* the step has not been tried, or a solve has found it too slow */
  PetscBool    again;      /* it has climbed before on this pattern, and so takes no short cut */
  PetscBool    factored;   /* solves have repaid an incomplete factorisation in place of Jacobi alone */
  PetscBool    stiff;      /* Jacobi alone has failed a trial */
  PetscBool    classical;  /* the built-in weights of a strong smoother have failed a trial */
  PetscBool    tried[STEPS];
  PetscReal    work[STEPS];  /* of a solve on each that was */
  PetscReal    spent, since; /* on the last climb, and on solves since */
  PetscInt     repeats;      /* the slow solves with the present matrix */
  Pace         watch;
  Fill         fill;     /* no entries until it is predicted */
  MatNullSpace modes;    /* that were found for other levels */
  PetscBool    declined; /* a DM's levels have given way to lmg's own */
} Position;

/* What new values get */
typedef enum {
  ANSWER_KEEP,
  ANSWER_RENEW,   /* the finest level alone */
  ANSWER_REFRESH, /* the numeric half of every product */
  ANSWER_REBUILD,
  ANSWERS
} Answer;

/* How the levels have aged since they were last refreshed, and since they were built */
typedef struct {
  PetscReal pace[ANSWERS], lost[ANSWERS]; /* the fewest iterations for a digit, and the work lost against that */
  Vec       diagonal;                     /* at the last refresh; NULL until there has been one */
  PetscReal gershgorin;
  Vec       probe, response; /* for a smoother alone, in place of those two: noise, and the matrix that it was made for times that */
  PetscReal served;          /* the work of the solves since the build */
  PetscBool renewed;         /* the finest level has, since */
  Answer    last;
} Wear;

/* What a kind of problem gets: a row of the table in recipes.c */
typedef struct {
  const char   *name, *reason; /* for -ksp_view */
  PCLMGKindType kind;
  PetscBool (*shows)(const Facts *); /* the matrix is of that kind; not asked if the user names the kind */
  PetscBool (*suits)(const Facts *); /* and of this variety of it */
  const Smoothing *smoothing;
  Variant          variant;
  Scheme           scheme;
  const Ladder    *ladder;
} Recipe;

/* A recipe with the user's choices in place of its own, as a Multigrid takes it */
typedef struct {
  const Recipe      *recipe;
  PCLMGHierarchyType source;
  Coarsening         coarsening;
  CycleSpec          cycle;
  const BuiltIn     *weights;
  PetscReal          resolution; /* by which the smoothers and the built-in weights go, or 0 */
  PetscBool          block;      /* the convolutions mix the parts of a node, unless the user says otherwise */
  PetscBool          insists;    /* the user gave it, so that it decides even the smoothers that they have changed */
} Plan;

/* facts.c */
PETSC_INTERN PetscErrorCode FactsFind(Mat A, Mat P, const Settings *, const Offer *, Facts *);
PETSC_INTERN PetscErrorCode FactsComplete(MatNullSpace found, Facts *);
PETSC_INTERN PetscErrorCode CheckAssembled(MPI_Comm, Mat);
PETSC_INTERN PetscErrorCode FactsReset(Facts *);

/* lopsided.c */
PETSC_INTERN PetscErrorCode SampleLopsided(Mat, PetscInt bs, PetscReal *share);

/* shapes.c */
PETSC_INTERN PetscErrorCode SampleFields(Mat, PetscInt bs, PetscReal *constant, PetscReal *each, PetscReal *nodal);
PETSC_INTERN PetscErrorCode SampleBlocks(Mat, PetscInt *bs);
PETSC_INTERN PetscErrorCode SampleShapes(Mat, PetscInt bs, Shapes *);

/* fill.c */
PETSC_INTERN PetscErrorCode PredictFill(Mat, Fill *);

/* ladder.c: `iteration` is the work of one */
PETSC_INTERN const char *const StepNames[STEPS];
PETSC_INTERN PetscReal         IterationWork(const Facts *, const Multigrid *);
PETSC_INTERN PetscBool         LadderNeedsFill(const Recipe *, const Facts *, const Position *);
PETSC_INTERN Step              LadderFirst(const Recipe *, const Facts *, const Position *, const char **reason);
PETSC_INTERN PetscBool         LadderSkipsCycle(const Recipe *, const Facts *, const Position *);
PETSC_INTERN PetscBool         LadderDissects(const Facts *, const Position *);
PETSC_INTERN PetscReal         LadderPrice(const Recipe *, const Facts *, const Position *, Step);
PETSC_INTERN PetscReal         LadderPatience(const Recipe *, const Facts *, const Position *, PetscReal iteration);
PETSC_INTERN Step              LadderNext(const Recipe *, const Facts *, const Position *);
PETSC_INTERN PetscBool         LadderIsDueAgain(const Position *);
PETSC_INTERN Answer            AnswerNewValues(const Facts *, const Wear *, PetscReal drift);
PETSC_INTERN PetscBool         KeepsSmoother(const Facts *, const Wear *, PetscReal drift);
PETSC_INTERN PetscBool         RepaysFactors(const Facts *, const Wear *);
PETSC_INTERN void              WearBySolve(Wear *, PetscReal iterations, PetscReal digits, PetscReal iteration);

/* cancellation.c */
PETSC_INTERN PetscErrorCode SampleCancellation(Mat, const Survey *, PetscReal *);
PETSC_INTERN PetscReal      SweepWeight(PetscInt sweep);

/* recipes.c: `trained` may be NULL */
PETSC_INTERN const Recipe *RecipeChoose(const Facts *, const Settings *, const Method *);
PETSC_INTERN Recipe        RecipeFollowUser(Recipe, const Facts *, const Settings *, PetscBool cycletype, const Provenance *trained);

/* plan.c: the user's weights may be NULL */
PETSC_INTERN void      PlanChoose(const Facts *, const Settings *, const CycleSettings *, const Method *, const Model *weights, const Position *, Plan *);
PETSC_INTERN PetscBool PlanKeepsLevels(const Plan *, const Multigrid *);

/* method.c */
PETSC_INTERN Method MethodOf(const char type[], PetscBool brief);

/* architecture.c */
PETSC_INTERN PetscErrorCode ChooseArchitecture(const Settings *, const Plan *, Multigrid *, const Model *weights, Architecture *);

/* Whether its transpose is the matrix itself, as far as a sample tells */
static inline PetscBool LooksSymmetric(const Facts *facts)
{
  return (PetscBool)(facts->symmetry.skew < 1e-6);
}

#endif
