/* Interpolation of P1 functions between two meshes of one domain, which need not be nested. */
#ifndef HELMHOLTZ_BARYCENTRIC_H
#define HELMHOLTZ_BARYCENTRIC_H

#include "helmholtz/trimesh.h"

/* Collective. Each rank's coarse cells must cover its owned fine vertices; one that is just outside them is extrapolated from the nearest. */
PetscErrorCode TriMeshCreateInterpolation(const TriMesh *coarse, const TriMesh *fine, Mat *P);

#endif
