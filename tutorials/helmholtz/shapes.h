/*
   Near-equilateral meshes of a rectangle and of a disk, with edges of about h. Vertices are numbered row by row, so that the matrices are
   banded. Each rank builds its own strip or annulus, which is the same for every h, and reaches far enough past it to hold the owned vertices
   of any finer mesh.
*/
#ifndef HELMHOLTZ_SHAPES_H
#define HELMHOLTZ_SHAPES_H

#include "helmholtz/trimesh.h"

PetscErrorCode TriMeshCreateRectangle(MPI_Comm comm, Point lower, Point upper, PetscReal h, TriMesh *mesh);

/* Centred at the origin */
PetscErrorCode TriMeshCreateDisk(MPI_Comm comm, PetscReal radius, PetscReal h, TriMesh *mesh);

#endif
