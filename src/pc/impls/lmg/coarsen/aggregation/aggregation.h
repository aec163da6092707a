/* Aggregates, which the nodal levels, the split ones and balancing use too. */
#ifndef LMG_AGGREGATION_H
#define LMG_AGGREGATION_H

#include "coarsen/hierarchy.h"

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

/* aggregation.c */
PETSC_INTERN PetscErrorCode HierarchyAggregate(Hierarchy *, PetscBool selective, PetscBool *added);

/* grouping.c */
PETSC_INTERN PetscErrorCode AggregatesCreate(Mat, const Grouping *, Aggregates *);
PETSC_INTERN PetscErrorCode AggregatesCreateInterpolation(const Aggregates *, Mat *P);
PETSC_INTERN PetscErrorCode AggregatesDestroy(Aggregates *);

/* folding.c */
PETSC_INTERN PetscErrorCode FoldAggregates(Mat, const Aggregates *, PetscReal weight, Numbering *, Packed *P);

/* matching.c: the rows with a positive mass are grouped, and leader is the global number of one row of the group, or -1 */
PETSC_INTERN PetscErrorCode MatchRows(Rows *, PetscBool selective, const PetscReal mass[], PetscInt leader[]);

/* alignment.c */
PETSC_INTERN PetscErrorCode HasComplexCouplings(Mat, PetscBool *);
PETSC_INTERN PetscErrorCode CreateComparisonMatrix(Mat, Mat *);
PETSC_INTERN PetscErrorCode AlignmentCreate(Mat, const PetscInt aggregate[], Vec *);

#endif
