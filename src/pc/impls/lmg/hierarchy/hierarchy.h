/* Levels made from a matrix alone. Levels from the user or a DM are PCMG's own business. */
#ifndef LMG_HIERARCHY_H
#define LMG_HIERARCHY_H

#include "model/model.h"
#include "sparse/packed.h"

#define FACTORABLE 5000 /* rows that are factored when they cannot be coarsened */

typedef struct Hierarchy Hierarchy;

/* One way to make levels. The matrices that it puts into the hierarchy go with HierarchyReset(). */
typedef struct {
  PCLMGHierarchyType type;
  PetscErrorCode (*build)(Hierarchy *);                   /* all levels below the finest */
  PetscErrorCode (*refresh)(Hierarchy *, PetscInt depth); /* the operator below this depth, for new values and the same transfers */
} Coarsener;

/* What a coarsener is told */
typedef struct {
  const Coarsener *coarsener;
  PetscInt         maxlevels;
  PetscBool        hermitian; /* the finest matrix looks so */
  PetscBool        waves;     /* it is indefinite as a wave equation is, and a level too coarse for the waves is the last */
} Coarsening;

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
  Mat         R[MAX_LEVELS]; /* the transpose of the restriction, where that is not P; else NULL */
  Survey      survey[MAX_LEVELS];
  Imprint     imprint[MAX_LEVELS];
  Vec         under;    /* while levels are being made: the finest diagonal under each row of the last */
  PetscBool   direct;   /* the coarsest level is to be factored; otherwise its diagonal dominates, or it is too large, and it is smoothed */
  PetscReal   noise;    /* a coarsest pivot below this is the round-off of a singular matrix */
  PetscBool   floating; /* a singular part of the matrix has become one row */
};

PETSC_INTERN const Coarsener Aggregation, BorrowedGAMG, BorrowedBoomerAMG;

/* hierarchy.c: A is MATAIJ, and the survey is its own */
PETSC_INTERN PetscErrorCode HierarchyBuild(Hierarchy *, const Coarsening *, PetscObject owner, Mat A, const Survey *);
PETSC_INTERN PetscErrorCode HierarchyRefresh(Hierarchy *, Mat A, const Survey *, PetscBool *stale);
PETSC_INTERN PetscErrorCode HierarchyReset(Hierarchy *);
PETSC_INTERN PetscErrorCode HierarchyConjugate(Hierarchy *, PetscInt depth);
PETSC_INTERN PetscErrorCode HierarchyMultiply(Hierarchy *, PetscInt depth, PetscInt height, PetscInt width);

/* imprint.c */
PETSC_INTERN PetscErrorCode ImprintCreate(Mat, const Survey *, Imprint *);
PETSC_INTERN PetscErrorCode ImprintFits(const Imprint *, Mat, const Survey *, PetscBool *);

/* matching.c: the rows with a positive mass are grouped, and leader is the global number of one row of the group, or -1 */
PETSC_INTERN PetscErrorCode MatchRows(Rows *, const PetscReal mass[], PetscInt leader[]);

/* phases.c */
PETSC_INTERN PetscErrorCode RowsHavePhases(const Rows *, PetscBool *);
PETSC_INTERN PetscErrorCode MatCreateComparison(Mat, Mat *);
PETSC_INTERN PetscErrorCode PhasesCreate(Mat, const PetscInt aggregate[], Vec *);

/* pinning.c: every new or refreshed coarse operator goes through this, from the top down */
PETSC_INTERN PetscErrorCode HierarchyAdmit(Hierarchy *, PetscInt depth);

#endif
