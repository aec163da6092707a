/* Levels made from a matrix alone. Levels from the user or a DM are PCMG's own business. */
#ifndef LMG_HIERARCHY_H
#define LMG_HIERARCHY_H

#include "sparse/rows.h"
#include "model/model.h"

/* By depth below the finest. P[d] interpolates from level d + 1 to level d. */
typedef struct {
  PetscInt  levels;
  Mat       A[MAX_LEVELS], P[MAX_LEVELS];
  Mat       R[MAX_LEVELS]; /* P^H where that is not P^T, else NULL */
  PetscBool hermitian;     /* A[0] looked so */
  PetscBool direct;        /* the coarsest level is to be factored; otherwise its diagonal dominates, or it is too large, and it is smoothed */
  PetscReal noise;         /* a coarsest pivot below this is the round-off of a singular matrix */
  PetscBool floating;      /* a singular part of the matrix has become one row */
  PetscBool multiplied;    /* the coarse operators are products that MatPtAP() can reuse */
} Hierarchy;

/* aggregation.c: A[0] is given, as MATAIJ */
PETSC_INTERN PetscErrorCode HierarchyAggregate(Hierarchy *, PetscInt maxlevels);
PETSC_INTERN PetscErrorCode HierarchyReaggregate(Hierarchy *);
PETSC_INTERN PetscErrorCode HierarchyReset(Hierarchy *);

/* borrowed.c */
PETSC_INTERN PetscErrorCode HierarchyBorrow(Hierarchy *, PC parent, PCLMGHierarchyType, PetscInt maxlevels);
PETSC_INTERN PetscErrorCode HierarchyReborrow(Hierarchy *);

/* matching.c: the rows with a positive mass are grouped, and leader is the global number of one row of the group, or -1 */
PETSC_INTERN PetscErrorCode MatchRows(Rows *, const PetscReal mass[], PetscInt leader[]);

/* phases.c */
PETSC_INTERN PetscErrorCode RowsHavePhases(const Rows *, PetscBool *);
PETSC_INTERN PetscErrorCode MatCreateComparison(Mat, Mat *);
PETSC_INTERN PetscErrorCode PhasesCreate(Mat, const PetscInt aggregate[], Vec *);
PETSC_INTERN PetscErrorCode MatCreateAligned(Mat, Vec phases, Mat *);

/* pinning.c */
PETSC_INTERN PetscErrorCode HierarchyPin(Hierarchy *, PetscInt depth, PetscBool ones, Vec *scale);

#endif
