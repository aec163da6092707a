/* The meshes of a wave problem. All are collective. */
#ifndef HELMHOLTZ_MESHING_H
#define HELMHOLTZ_MESHING_H

#include "helmholtz/wave.h"

/* The finest mesh, distributed */
PetscErrorCode WaveCreatePlex(const Wave *wave, DM *dm);

/* The mesh with edges of 2^depth h, for 0 < depth < wave->max_levels, partitioned in line with the finest one, dm */
PetscErrorCode WaveCreateCoarseMesh(const Wave *wave, DM dm, PetscInt depth, TriMesh *mesh);

#endif
