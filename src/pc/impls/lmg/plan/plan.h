/* From what the user chose and what the matrix is, to what it gets. Nothing below this folder asks which kind of problem it has. */
#ifndef LMG_PLAN_H
#define LMG_PLAN_H

#include "hierarchy/hierarchy.h"

#define CONVECTIVE 0.07 /* skew from which the flow matters: a cell Peclet number of a tenth */

/* What the user chose. PETSC_DECIDE marks a choice left to the library. Only the setters write here. */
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
  PetscBool          portable;    /* no SIMD beyond the compiler's baseline; for tests */
  Vec                rhs;         /* to train on */
  Vec                coordinates; /* from PCSetCoordinates(), by node */
  char               load[PETSC_MAX_PATH_LEN], save[PETSC_MAX_PATH_LEN];
} Settings;

/* What the outer method asks of the cycle */
typedef struct {
  PetscBool stationary, symmetric, flexible, narrow;
  PetscBool watchable; /* it knows its residual's norm at each cycle */
  PetscBool certain;   /* a solve has shown the method; until then it is a guess */
} Method;

/* What a few patches of rows show */
typedef struct {
  PetscReal length; /* the mean count of a coupled row's entries that are not zero */

  PetscReal cancellation; /* of the negative couplings' energy by the positive ones, on smooth errors: from 0 for an M-matrix, to 1 */
} Texture;

/* What is found out about the problem, once for each set-up and the same on every rank */
typedef struct {
  PetscBool    given;      /* the levels are the user's, or a DM's */
  PetscReal    resolution; /* k h on the finest level, as the user gave it, or as its entries show it where a nonlinear cycle may run; else 0 */
  Mat          A;          /* Pmat as MATAIJ; NULL for given levels on any other type */
  Survey       survey;
  Symmetry     symmetry;
  PetscInt     bs;
  PetscBool    nodal;     /* it is made of whole blocks of that size, which is more than 1 but small */
  MatNullSpace nullspace; /* the near one, or NULL */
  PetscInt     modes;     /* vectors in the near null space; 0 if there is none, or the constant alone */
  PetscBool    waves;     /* it is indefinite, as a wave equation is */
  PetscBool    layered;   /* it has absorbing layers, whose couplings are far from real */
  PetscBool    flexible;  /* the Krylov method bears a nonlinear cycle */
  PetscBool    phased;    /* it is Hermitian, and its couplings have complex phases */
  Texture      texture;
  Vec          left, right; /* scalings that balance it, or NULL. Its texture and its skew are those of the balanced matrix. */
  PetscReal    gershgorin;  /* its survey's bound, once it is balanced */
  PetscInt     visits;      /* the cycle type that the user chose, or 0 */
} Facts;

typedef enum {
  SMOOTH_JACOBI,
  SMOOTH_BLOCK_JACOBI,
  SMOOTH_GAUSS_SEIDEL,
  SMOOTH_GMRES,        /* with Jacobi, for as many steps as there are sweeps */
  SMOOTH_ILU,          /* on each rank's block */
  SMOOTH_BY_RESOLUTION /* Jacobi where a level resolves the waves, and GMRES below */
} Smoothing;

/* What a kind of problem gets: a row of the table in recipes.c */
typedef struct {
  const char *kind, *reason; /* for -ksp_view */
  PetscBool (*suits)(const Facts *);
  const Coarsener *coarsener; /* NULL for given levels */
  Smoothing        smoothing;
  PetscInt         sweeps[BUILT_IN_DEPTHS]; /* a side, by depth; the last serves all below */
  PetscInt         plain;                   /* how many transfers from the top are plain aggregation; those below are the coarsener's own */
  PetscInt         visits;                  /* through each plain transfer; a folded one takes one */
  const BuiltIn   *weights;                 /* NULL if set-up is to train them briefly */
} Recipe;

/* A recipe, with the user's choices in place of its own */
typedef struct {
  Recipe             recipe;
  PCLMGHierarchyType source;
  Coarsening         coarsening;
  PetscBool          constant; /* the near null space is the constant */
  PetscBool          nodal;    /* every level is made of whole blocks, whose first modes are constant */
  PetscReal          resolution;
  PetscBool          insists; /* the user gave the resolution, so that it decides every smoother */
} Plan;

/* facts.c */
PETSC_INTERN PetscErrorCode FactsFind(PC, const Settings *, const Method *, const Hierarchy *last, Facts *);
PETSC_INTERN PetscErrorCode FactsReset(Facts *);

/* texture.c */
PETSC_INTERN PetscErrorCode MatSampleTexture(Mat, const Survey *, Texture *);
PETSC_INTERN PetscReal      SweepWeight(PetscInt sweep);

/* recipes.c: `given` weights may be NULL */
PETSC_INTERN Plan      PlanChoose(const Facts *, const Settings *, const Model *given);
PETSC_INTERN PetscBool SamePlan(const Plan *, const Plan *);

/* method.c */
PETSC_INTERN PetscErrorCode MethodGuess(PC, Method *);
PETSC_INTERN PetscErrorCode MethodOfSolver(KSP, Method *);

#endif
