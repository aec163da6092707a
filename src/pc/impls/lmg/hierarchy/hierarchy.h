/* Levels made from a matrix alone. Levels from the user or a DM are PCMG's own business. */
#ifndef LMG_HIERARCHY_H
#define LMG_HIERARCHY_H

#include "hierarchy/couplings.h"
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

/* What a coarsener is told */
typedef struct {
  const Coarsener *coarsener;
  PetscInt         maxlevels;
  PetscBool        hermitian;   /* the finest matrix looks so */
  PetscBool        waves;       /* it is indefinite as a wave equation is, and a level too coarse for the waves is the last */
  PetscBool        layered;     /* it has absorbing layers */
  PetscInt         bs, modes;   /* its block size, and the size of its near null space */
  MatNullSpace     nullspace;   /* that space, or NULL; valid only while the levels are built */
  Vec              left, right; /* the scalings that balance it, or NULL; valid only while the levels are built */
  PetscBool        flow;        /* it is far from symmetric */
  PetscBool        phased;      /* its couplings have complex phases */
  PetscInt         plain;       /* how many transfers from the top are plain aggregation; those below are folded, split or fitted */
  PetscReal        fold;        /* the weight that is folded into them: that of the neighbours in P, or on fitted levels that of the shift */
} Coarsening;

/* How rows are grouped into aggregates */
typedef struct {
  PetscInt  passes;    /* of pairwise matching, at the most */
  PetscReal reduction; /* of the entries, which ends the passes early; or 0 */
  PetscInt  coarsest;  /* rows that are not worth coarsening; half as many end the passes too */
  PetscInt  width;     /* rows that an aggregate becomes */
  PetscReal deficit;   /* if the mean of row sum over diagonal is below this, nothing is grouped */
  PetscBool symmetric;
  PetscBool selective; /* a partner must be clearly better than a diagonal neighbour in a flat cell */
} Grouping;

typedef struct {
  PetscInt  count;   /* over all ranks; -1 if nothing was grouped */
  PetscInt  n;       /* rows of this rank */
  PetscInt *of;      /* the global number of each row's aggregate, or -1 for a row that is left to the smoother */
  Mat       product; /* P^T A P for the piecewise-constant P */
} Aggregates;

/* The shape of each row when the levels were built: its entries over its diagonal, a byte each */
typedef struct {
  uint64_t pattern;
  int8_t  *shares;
} Imprint;

/* By depth below the finest. P[d] interpolates from level d + 1 to level d. */
struct Hierarchy {
  Coarsening  how;
  PetscObject owner; /* whose prefix the options of a coarsener have */
  PetscInt    levels;
  Mat         A[MAX_LEVELS], P[MAX_LEVELS];
  Mat         R[MAX_LEVELS];         /* the transpose of the restriction, where that is not P; else NULL */
  Mat         tentative[MAX_LEVELS]; /* P before it was folded, or NULL if it was not */
  Vec         excess[MAX_LEVELS];    /* the diagonal that a fitted P leaves too much in its product, or NULL */
  Survey      survey[MAX_LEVELS];
  Imprint     imprint[MAX_LEVELS];
  Vec         weight;   /* the finest diagonal as the coarse levels have it, if the matrix was balanced */
  Vec         under;    /* while levels are being made: the finest diagonal under each row of the last */
  PetscBool   direct;   /* the coarsest level is to be factored; otherwise its diagonal dominates, or it is too large, and it is smoothed */
  PetscReal   noise;    /* a coarsest pivot below this is the round-off of a singular matrix */
  PetscBool   floating; /* a singular part of the matrix has become one row */
};

/* The weight that is folded into the level below this depth, or 0 */
static inline PetscReal HierarchyFold(const Hierarchy *h, PetscInt depth)
{
  return h->tentative[depth] || h->excess[depth] ? h->how.fold : 0;
}

PETSC_INTERN const Coarsener Aggregation, Splitting, Fitted, Nodal, BorrowedGAMG, BorrowedBoomerAMG;

/* hierarchy.c: A is MATAIJ, and the survey is its own */
PETSC_INTERN PetscErrorCode HierarchyBuild(Hierarchy *, const Coarsening *, PetscObject owner, Mat A, const Survey *);
PETSC_INTERN PetscErrorCode HierarchyRefresh(Hierarchy *, Mat A, const Survey *, PetscBool *stale);
PETSC_INTERN PetscErrorCode HierarchyRefold(Hierarchy *, PetscReal weight);
PETSC_INTERN PetscErrorCode HierarchyReset(Hierarchy *);
PETSC_INTERN PetscErrorCode HierarchyGrow(Hierarchy *, PetscErrorCode (*coarsen)(Hierarchy *, PetscBool *added));
PETSC_INTERN PetscBool      HierarchyTakes(Hierarchy *, PetscInt rows);
PETSC_INTERN PetscErrorCode HierarchyConjugate(Hierarchy *, PetscInt depth);
PETSC_INTERN PetscErrorCode HierarchyMultiply(Hierarchy *, PetscInt depth, PetscInt height, PetscInt width);

/* aggregation.c */
PETSC_INTERN PetscErrorCode HierarchyAggregate(Hierarchy *, PetscBool selective, PetscBool *added);

/* imprint.c */
PETSC_INTERN PetscErrorCode ImprintCreate(Mat, const Survey *, Imprint *);
PETSC_INTERN PetscErrorCode ImprintFits(const Imprint *, Mat, const Survey *, PetscBool *);

/* grouping.c */
PETSC_INTERN PetscErrorCode AggregatesCreate(Mat, const Grouping *, Aggregates *);
PETSC_INTERN PetscErrorCode AggregatesCreateInterpolation(const Aggregates *, Mat *P);
PETSC_INTERN PetscErrorCode AggregatesDestroy(Aggregates *);

/* modes.c. Modes are kept as a dense matrix, by rows. */
PETSC_INTERN PetscErrorCode ModesSpanConstants(Mat, MatNullSpace, PetscInt bs, PetscBool *);
PETSC_INTERN PetscErrorCode ModesFromCoordinates(Mat, Vec coordinates, MatNullSpace *);
PETSC_INTERN PetscErrorCode ModesCreate(Mat, MatNullSpace, PetscInt bs, PetscInt *count, PetscScalar **modes);
PETSC_INTERN void           GramFactor(PetscInt m, PetscReal tolerance, PetscScalar gram[], PetscReal pivot[]);

/* nodegraph.c: the scalar matrix by which nodes are aggregated. It also clears the modes on unknowns that are fixed. */
PETSC_INTERN PetscErrorCode MatCreateNodeGraph(Mat, PetscInt bs, PetscInt count, PetscScalar modes[], Mat *);

/* folding.c */
PETSC_INTERN PetscErrorCode FoldAggregates(Mat, const Aggregates *, PetscReal weight, Numbering *, Packed *P);

/* matching.c: the rows with a positive mass are grouped, and leader is the global number of one row of the group, or -1 */
PETSC_INTERN PetscErrorCode MatchRows(Rows *, PetscBool selective, const PetscReal mass[], PetscInt leader[]);

/* balance.c */
PETSC_INTERN PetscErrorCode MatCreateScaled(Mat, Vec left, Vec right, Mat *);
PETSC_INTERN PetscErrorCode MatFindBalance(Mat, PetscBool symmetric, PetscReal deficit, Vec *);

/* selection.c */
PETSC_INTERN PetscErrorCode SelectRows(Rows *, const Strength *, PetscInt number[], PetscInt *count);

/* samples.c: whether a wave equation has absorbing layers */
PETSC_INTERN PetscErrorCode MatHasLayers(Mat, PetscBool *);

/* phases.c */
PETSC_INTERN PetscErrorCode MatHasPhases(Mat, PetscBool *);
PETSC_INTERN PetscErrorCode MatCreateComparison(Mat, Mat *);
PETSC_INTERN PetscErrorCode PhasesCreate(Mat, const PetscInt aggregate[], Vec *);

/* pinning.c: every new or refreshed coarse operator goes through this, from the top down */
PETSC_INTERN PetscErrorCode HierarchyAdmit(Hierarchy *, PetscInt depth);

#endif
