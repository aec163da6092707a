/*
   Output of a P1 function for ParaView, as one piece. PETSc's VTK viewer writes a piece for each rank, which not every reader joins, and a
   broken file if a rank has no cells. Both functions are collective.
*/
#ifndef HELMHOLTZ_VTU_H
#define HELMHOLTZ_VTU_H

#include "helmholtz/trimesh.h"

/* Refuses a name by which ParaView would not know the file */
PetscErrorCode CheckVTUPath(MPI_Comm comm, const char path[]);

/* Writes u as the point fields "real" and "imaginary" */
PetscErrorCode TriMeshWriteVTU(const TriMesh *mesh, Vec u, const char path[]);

#endif
