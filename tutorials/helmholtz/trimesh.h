/* One rank's part of a triangular mesh, in flat arrays, with enough overlap to assemble its own matrix rows without communication. */
#ifndef HELMHOLTZ_TRIMESH_H
#define HELMHOLTZ_TRIMESH_H

#include <petscdmplex.h>
#include "compat.h"

typedef struct {
  PetscReal x, y;
} Point;

typedef struct {
  MPI_Comm  comm;
  PetscInt  first, nowned;     /* this rank owns the global vertices first, ..., first + nowned - 1 */
  PetscInt  nvertices, ncells; /* all the cells around the owned vertices, and perhaps more; a vertex may be listed twice */
  PetscInt *global;            /* of each vertex, its row in the matrix */
  Point    *points;
  PetscInt (*cells)[3]; /* counterclockwise */
} TriMesh;

/* Leaves the arrays to be filled */
PetscErrorCode TriMeshCreate(MPI_Comm comm, PetscInt nvertices, PetscInt ncells, TriMesh *mesh);
PetscErrorCode TriMeshDestroy(TriMesh *mesh);

/*
   Collective. The DMPlex was created on comm, has triangles and no overlap, and need not have edges. Rows follow the order of its owned
   vertices. The mesh may outlive it, and so cannot borrow its communicator.
*/
PetscErrorCode TriMeshCreateFromPlex(MPI_Comm comm, DM dm, TriMesh *mesh);

/* Collective. A DMPlex of cells and vertices, distributed as the mesh is. */
PetscErrorCode TriMeshCreatePlex(const TriMesh *mesh, DM *dm);

/* The vertex's place among the owned ones, or -1 */
static inline PetscInt TriMeshOwnedIndex(const TriMesh *mesh, PetscInt vertex)
{
  const PetscInt i = mesh->global[vertex] - mesh->first;

  return i >= 0 && i < mesh->nowned ? i : -1;
}

/* A cell belongs to the owner of its lowest vertex */
static inline PetscBool TriMeshOwnsCell(const TriMesh *mesh, PetscInt cell)
{
  const PetscInt *v = mesh->cells[cell], *global = mesh->global;
  const PetscInt  i = PetscMin(global[v[0]], PetscMin(global[v[1]], global[v[2]])) - mesh->first;

  return i >= 0 && i < mesh->nowned ? PETSC_TRUE : PETSC_FALSE;
}

/* Positive if a, b, c run counterclockwise */
static inline PetscReal TwiceArea(Point a, Point b, Point c)
{
  return (b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x);
}

static inline PetscReal SquaredDistance(Point a, Point b)
{
  return PetscSqr(a.x - b.x) + PetscSqr(a.y - b.y);
}

/* The smallest rectangle around n > 0 points */
void BoundingBox(PetscInt n, const Point points[], Point *lower, Point *upper);

#endif
