/* Places where a mesh's surfaces are not joined. The solver would take each for an absorbing wall. */
#ifndef HELMHOLTZ_SEAMS_H
#define HELMHOLTZ_SEAMS_H

#include "helmholtz/trimesh.h"

typedef struct {
  PetscInt  pieces; /* sets of triangles that shared edges hold together */
  PetscBool slit;   /* in a single piece, whether two edges of the boundary lie on each other */
  Point     where;  /* a point in a second piece, or on the slit */
} Seams;

/* For a whole mesh on one rank, in which no two triangles overlap at an edge */
PetscErrorCode TriMeshFindSeams(const TriMesh *mesh, Seams *seams);

#endif
