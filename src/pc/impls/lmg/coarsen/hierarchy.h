/* Levels made from a matrix alone, and what all coarseners share. Each has its folder. */
#ifndef LMG_HIERARCHY_H
#define LMG_HIERARCHY_H

#include "coarsen/strength.h"
#include "model/model.h"
#include "sparse/packed.h"

#define FEW_ROWS   200  /* rows that are factored rather than coarsened */
#define FACTORABLE 5000 /* rows that are factored when they cannot be coarsened */
#define PER_RANK   1000 /* a level with fewer rows than this on each rank moves to fewer ranks */

typedef struct Hierarchy Hierarchy;

/* One way to make levels. The matrices that it puts into the hierarchy go with HierarchyReset(). */
typedef struct {
  PCLMGHierarchyType type;
  PetscErrorCode (*build)(Hierarchy *);                   /* all levels below the finest */
  PetscErrorCode (*refresh)(Hierarchy *, PetscInt depth); /* the operator below this depth, for new values and the same transfers */
  PetscBool lasting;                                      /* the transfers suit new values that are like the old */
} Coarsener;

/* Changes to a coarsener's way. Each coarsener follows those that concern it. */
typedef struct {
  PetscBool indefinite; /* a level whose row sums fall far short of zero is the last, and is factored with pivoting */
  PetscBool twosided;   /* the restriction is the interpolation of the transposed matrix */
  PetscBool aligned;    /* aggregates go by the moduli of the couplings, and P undoes their arguments */
  PetscBool hops;       /* are folded into given interpolations */
  PetscBool bymodulus;  /* samples are filtered with the moduli of the rows whose couplings are far from real */
  PetscBool dissected;  /* a whole matrix is factored in the order of nested dissection, and not of minimum fill */
  PetscBool thinned;    /* a whole matrix is smoothed in a copy without its stored zeros */
} Variant;

/* A caller's way to assemble the operator at a depth of its given levels. It is asked from the top down, and keeps the matrix. */
typedef struct {
  PetscErrorCode (*assemble)(void *context, PetscInt depth, Mat *);
  void *context;
} Assembler;

/* What a coarsener is told */
typedef struct {
  const Coarsener *coarsener;
  Variant          variant;
  PetscInt         maxlevels;
  PetscBool        hermitian;      /* the finest matrix looks so */
  PetscInt         bs, modes;      /* its block size, and the size of its near null space */
  PetscObjectId    modesid;        /* which tells that space from another */
  MatNullSpace     nullspace;      /* the space, or NULL; like the next three, valid only while the levels are built */
  Vec              left, right;    /* the scalings that balance it, or NULL */
  const Mat       *transfers;      /* the interpolations that `Given` takes, one fewer than the levels */
  PetscBool        partial;        /* they are a lattice's, and leave some axis whole */
  Assembler        assembler;      /* of their operators, or none for Galerkin's */
  uint64_t         version;        /* which tells those from others */
  const char      *prefix;         /* of the options of a borrowed coarsener */
  PetscInt         plain;          /* how many transfers from the top are plain aggregation; those below are folded, split or fitted */
  PetscReal        fold;           /* the weight that is folded into them: that of the neighbours in P, or on fitted levels that of the shift */
  PetscReal        hops[MAX_HOPS]; /* those of further hops, which only given interpolations take */
} Coarsening;

/* The shape of each row when the levels were built: its entries over its diagonal, a byte each */
typedef struct {
  uint64_t pattern;
  int8_t  *shares;
  Vec      sums; /* of the rows of a wave equation, which bytes would not resolve */
} RowShapes;

/* By depth below the finest. P[d] interpolates from level d + 1 to level d. */
struct Hierarchy {
  Coarsening how;
  PetscInt   levels;
  Mat        A[MAX_LEVELS], P[MAX_LEVELS];
  Mat        R[MAX_LEVELS];         /* the transpose of the restriction, where that is not P; else NULL */
  Mat        tentative[MAX_LEVELS]; /* P before it was folded, or NULL if it was not */
  Vec        overshoot[MAX_LEVELS]; /* the diagonal that a fitted P leaves too much in its product, or NULL */
  Survey     survey[MAX_LEVELS];
  RowShapes  shapes[MAX_LEVELS];
  Product   *product[MAX_LEVELS]; /* what is kept of R A P, from the first time that it is taken again */
  Vec        weight;              /* the finest diagonal as the coarse levels have it, if the matrix was balanced */
  Vec        under;               /* while levels are being made: the finest diagonal under each row of the last */
  PetscBool  direct;              /* the coarsest level is to be factored; otherwise its diagonal dominates, or it is too large, and it is smoothed */
  PetscReal  noise;               /* a coarsest pivot below this is the round-off of a singular matrix */
  PetscBool  floating;            /* a singular part of the matrix has become one row */
  PetscInt   assembled;           /* the coarse levels, from the top, whose operators the assembler makes */
};

static inline PCLMGHierarchyType SourceOf(const Coarsener *coarsener)
{
  return coarsener ? coarsener->type : PC_LMG_HIERARCHY_GEOMETRIC;
}

/* The weight that is folded into the level below this depth, or 0 */
static inline PetscReal HierarchyFold(const Hierarchy *h, PetscInt depth)
{
  return h->tentative[depth] || h->overshoot[depth] ? h->how.fold : 0;
}

PETSC_INTERN const Coarsener Whole, Given, Aggregation, Splitting, Fitted, Nodal, BorrowedGAMG, BorrowedBoomerAMG;

/* hierarchy.c: A is MATAIJ, and the survey is its own */
PETSC_INTERN PetscErrorCode HierarchyBuild(Hierarchy *, const Coarsening *, Mat A, const Survey *);
PETSC_INTERN PetscErrorCode HierarchyRefresh(Hierarchy *, Mat A, const Survey *, PetscBool *stale);
PETSC_INTERN PetscErrorCode HierarchyRefold(Hierarchy *, PetscReal weight);
PETSC_INTERN PetscErrorCode HierarchyReset(Hierarchy *);
PETSC_INTERN PetscErrorCode HierarchyGrow(Hierarchy *, PetscErrorCode (*coarsen)(Hierarchy *, PetscBool *added));
PETSC_INTERN PetscBool      HierarchyTakes(Hierarchy *, PetscInt rows);
PETSC_INTERN PetscErrorCode HierarchyConjugate(Hierarchy *, PetscInt depth);
PETSC_INTERN PetscErrorCode HierarchyMultiply(Hierarchy *, PetscInt depth, PetscInt height, PetscInt width);

/* given/given.c: makes P from the tentative one */
PETSC_INTERN PetscErrorCode HierarchyFoldHops(Hierarchy *, PetscInt depth);

/* staleness.c */
PETSC_INTERN PetscErrorCode RowShapesCreate(Mat, const Survey *, RowShapes *);
PETSC_INTERN PetscErrorCode RowSumsFit(Vec then, Mat, PetscBool *);
PETSC_INTERN PetscErrorCode RowShapesFit(const RowShapes *, Mat, const Survey *, PetscBool *);

/* balance.c */
PETSC_INTERN PetscErrorCode FindBalancingScale(Mat, PetscBool symmetric, PetscReal deficit, Vec *);

/* pinning.c: every new or refreshed coarse operator goes through this, from the top down */
PETSC_INTERN PetscErrorCode HierarchyAdmit(Hierarchy *, PetscInt depth);

#endif
