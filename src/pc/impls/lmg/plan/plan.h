/* From what the user chose and what the matrix is, to what it gets. Nothing below this folder asks which kind of problem it has. */
#ifndef LMG_PLAN_H
#define LMG_PLAN_H

#include "hierarchy/hierarchy.h"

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

/* What is found out about the problem, once for each set-up and the same on every rank */
typedef struct {
  PetscBool    given;      /* the levels are the user's, or a DM's */
  PetscReal    resolution; /* k h on the finest level, if the user gave it */
  Mat          A;          /* Pmat as MATAIJ; NULL for given levels on any other type */
  Survey       survey;
  Symmetry     symmetry;
  PetscInt     bs;
  PetscBool    nodal;     /* it is made of whole blocks of that size, which is more than 1 but small */
  MatNullSpace nullspace; /* the near one, or NULL */
  PetscInt     modes;     /* vectors in the near null space; 0 if there is none, or the constant alone */
  PetscBool    waves;     /* it is indefinite, as a wave equation is */
  PetscBool    phased;    /* it is Hermitian, and its couplings have complex phases */
  PetscInt     visits;    /* the cycle type that the user chose, or 0 */
} Facts;

typedef enum {
  SMOOTH_JACOBI,
  SMOOTH_BLOCK_JACOBI,
  SMOOTH_GAUSS_SEIDEL,
  SMOOTH_BY_RESOLUTION /* Jacobi where a level resolves the waves, and GMRES below */
} Smoothing;

/* What a kind of problem gets: a row of the table in recipes.c */
typedef struct {
  const char *kind, *reason; /* for -ksp_view */
  PetscBool (*suits)(const Facts *);
  const Coarsener *coarsener; /* NULL for given levels */
  Smoothing        smoothing;
  PetscInt         sweeps[BUILT_IN_DEPTHS]; /* a side, by depth; the last serves all below */
  PetscInt         plain;                   /* how many transfers from the top are plain; those below are folded */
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
} Plan;

/* facts.c */
PETSC_INTERN PetscErrorCode FactsFind(PC, const Settings *, const Hierarchy *last, Facts *);
PETSC_INTERN PetscErrorCode FactsReset(Facts *);

/* recipes.c: `given` weights may be NULL */
PETSC_INTERN Plan      PlanChoose(const Facts *, const Settings *, const Model *given);
PETSC_INTERN PetscBool SamePlan(const Plan *, const Plan *);

/* method.c */
PETSC_INTERN PetscErrorCode MethodGuess(PC, Method *);
PETSC_INTERN PetscErrorCode MethodOfSolver(KSP, Method *);

#endif
