/* Elastic bodies on grids of unit squares or cubes, with bilinear or trilinear elements. They do not depend on the number of ranks. */
#ifndef LMG_TESTS_BODIES_H
#define LMG_TESTS_BODIES_H

#include <petsclmg.h>
#include "compat.h"

typedef struct {
  PetscInt nodes[3]; /* the last is 0 for a plate */
  enum {
    BODY_CLAMPED,    /* at the start of its last axis */
    BODY_ROLLERS,    /* each face through the origin holds only its normal displacement */
    BODY_PENALTY,    /* the same, by adding 1e30 to the diagonal */
    BODY_ELIMINATED, /* the same, by taking those unknowns out of the matrix */
    BODY_FLOATING    /* nowhere */
  } support;
  enum {
    BODY_MODES,
    BODY_NO_MODES,
    BODY_NO_BLOCK_SIZE
  } hints;
  PetscReal inclusions; /* the stiffness of cubes inside it, or 0 */
  PetscReal mass;
  PetscReal exchange;  /* the rate at which each unknown of a node turns into the next, which is not symmetric */
  PetscReal springs;   /* the stiffness of springs along (1, 1, 1) on the face x = 0 */
  PetscReal ties;      /* of those that join the two middle layers of nodes along the last axis */
  PetscBool hanging;   /* its last node is held by a single bar, so that its diagonal block is singular */
  PetscBool imaginary; /* the matrix is multiplied by i */
  PetscBool sparse;    /* zeros are not stored */
  PetscBool crumbs;    /* it is very soft in two layers of cells, which leaves small aggregates between them */
  PetscBool empty;     /* the first of several ranks has no rows */
} Body;

PetscErrorCode BodyCreate(const Body *, Mat *, Vec *coordinates);

#endif
