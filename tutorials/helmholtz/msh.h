/*
   Reads the triangles of a Gmsh file: formats 2.2 and 4.1, as text or binary. DMPlexCreateGmshFromFile() would need $Entities, which other
   writers leave out, and it trusts the node numbers that it reads.
*/
#ifndef HELMHOLTZ_MSH_H
#define HELMHOLTZ_MSH_H

#include "helmholtz/trimesh.h"

/* Of nodes, and of elements. One rank reads the file, so a larger mesh is made by refining. */
#define MSH_MAX_COUNT 20000000

/* Collective. Rank 0 gets the whole mesh, less its unused nodes and repeated triangles, and the other ranks an empty one. */
PetscErrorCode TriMeshReadGmsh(MPI_Comm comm, const char path[], TriMesh *mesh);

#endif
