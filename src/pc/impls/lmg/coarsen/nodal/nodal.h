/* What nodal aggregation makes of a system before it groups the nodes. */
#ifndef LMG_NODAL_H
#define LMG_NODAL_H

#include "coarsen/aggregation/aggregation.h"

/* modes.c. Modes are kept as a dense matrix, by rows. */
PETSC_INTERN PetscErrorCode ModesSpanConstants(Mat, MatNullSpace, PetscInt bs, PetscBool *);
PETSC_INTERN PetscErrorCode ModesFromCoordinates(Mat, Vec coordinates, MatNullSpace *);
PETSC_INTERN PetscErrorCode ModesCreate(Mat, MatNullSpace, PetscInt bs, PetscInt *count, PetscScalar **modes);
PETSC_INTERN void           GramFactor(PetscInt m, PetscReal tolerance, PetscScalar gram[], PetscReal pivot[]);

/* nodegraph.c: the scalar matrix by which nodes are aggregated. It also clears the modes on unknowns that are fixed. */
PETSC_INTERN PetscErrorCode CreateNodeGraph(Mat, PetscInt bs, PetscInt count, PetscScalar modes[], Mat *);

/* uneven.c */
PETSC_INTERN PetscBool      ContinuesNode(const Rows *, PetscInt row);
PETSC_INTERN PetscErrorCode CreateUnevenGraph(Mat, PetscInt count, PetscScalar modes[], PetscInt **node, Mat *);

#endif
