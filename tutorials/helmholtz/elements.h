/* Loops over the cells of a DMPlex of triangles or tetrahedra, and the search for the cell that holds a point. */
#ifndef HELMHOLTZ_ELEMENTS_H
#define HELMHOLTZ_ELEMENTS_H

#include <petscdmplex.h>
#include "helmholtz/simplex.h"

/* Access to a DMPlex's arrays. Vertices count from 0, as the entries of a local vector do. Any cells of other ranks must come last. */
typedef struct {
  DM                 dm;
  PetscInt           dim, ncells, nowned, nvertices;
  const PetscInt    *corners; /* dim + 1 vertices a cell */
  const PetscScalar *coordinates;
} Elements;

PetscErrorCode ElementsGet(DM dm, Elements *mesh);
PetscErrorCode ElementsRestore(Elements *mesh);

static inline Point VertexPoint(const Elements *mesh, PetscInt vertex)
{
  const PetscScalar *x = mesh->coordinates + mesh->dim * vertex;

  return (Point){{PetscRealPart(x[0]), PetscRealPart(x[1]), mesh->dim == 3 ? PetscRealPart(x[2]) : 0}};
}

static inline const PetscInt *CellVertices(const Elements *mesh, PetscInt cell)
{
  return mesh->corners + (mesh->dim + 1) * cell;
}

static inline void CellSimplex(const Elements *mesh, PetscInt cell, Simplex *s)
{
  const PetscInt *v = CellVertices(mesh, cell);

  for (int i = 0; i < 3; i++) s->corner[i] = VertexPoint(mesh, v[i]);
  if (mesh->dim == 3) s->corner[3] = VertexPoint(mesh, v[3]);
  SimplexMeasure(mesh->dim, s);
}

/* The corner of a cell that one of its faces lacks */
PetscErrorCode OppositeCorner(const Elements *mesh, PetscInt cell, PetscInt face, PetscInt *corner);

/* A grid of buckets, each with the cells whose bounding box meets it. DMLocatePoints() has one in 2D only, and drops points just outside. */
typedef struct {
  const Elements *mesh;
  Point           lower;
  PetscReal       density; /* buckets per unit length */
  PetscInt        n[3], *start, *cells;
} Locator;

typedef struct {
  PetscInt  cell;
  PetscReal weights[4], least; /* the barycentric coordinates */
} Location;

PetscErrorCode LocatorCreate(const Elements *mesh, Locator *grid);
PetscErrorCode LocatorDestroy(Locator *grid);

/* Whether a cell of this rank holds p; that in `at` is tried first. If none does, `at` gets the one that p is least outside of, up to `around` buckets away. */
PetscBool Locate(const Locator *grid, Point p, PetscInt around, Location *at);

#endif
