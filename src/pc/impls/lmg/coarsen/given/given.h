/* What is done to a given interpolation before it is used. All matrices are MATAIJ. */
#ifndef LMG_GIVEN_H
#define LMG_GIVEN_H

#include "coarsen/hierarchy.h"

/* patterns.c: each replaces P, and never changes one that has another owner */
PETSC_INTERN PetscErrorCode InterpolationExpand(PetscInt bs, Mat *P);
PETSC_INTERN PetscErrorCode InterpolationWiden(PetscBool partial, Mat *faces, Mat *P);
PETSC_INTERN PetscErrorCode InterpolationConfine(Mat A, Mat *P);

/* hops.c: a weight of 0 ends the hops */
PETSC_INTERN PetscErrorCode FoldHops(Mat A, Mat plain, PetscInt hops, const PetscReal weight[], Mat *folded);

#endif
