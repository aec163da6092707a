#include "helmholtz/elements.h"
#include <petscsf.h>

/* The vertices in a point's closure, counted from 0 */
static PetscErrorCode GetVertices(DM dm, PetscInt point, PetscInt vstart, PetscInt vend, PetscInt vertices[])
{
  PetscInt size, *closure = NULL;

  PetscFunctionBeginUser;
  PetscCall(DMPlexGetTransitiveClosure(dm, point, PETSC_TRUE, &size, &closure));
  for (PetscInt i = 0; i < size; i++) {
    if (closure[2 * i] >= vstart && closure[2 * i] < vend) *vertices++ = closure[2 * i] - vstart;
  }
  PetscCall(DMPlexRestoreTransitiveClosure(dm, point, PETSC_TRUE, &size, &closure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A closure costs more than an element matrix, so the DM keeps each cell's vertices */
static PetscErrorCode GetCorners(const Elements *mesh, IS *corners)
{
  const PetscInt n = (mesh->dim + 1) * mesh->ncells;
  PetscInt      *vertices, *cones, depth;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectQuery((PetscObject)mesh->dm, "corners", (PetscObject *)corners));
  if (*corners) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(n, &vertices));
  PetscCall(DMPlexGetDepth(mesh->dm, &depth));
  PetscCall(DMPlexGetCones(mesh->dm, &cones));
  for (PetscInt i = 0; depth == 1 && i < n; i++) vertices[i] = cones[i] - mesh->ncells;
  for (PetscInt c = 0; depth > 1 && c < mesh->ncells; c++)
    PetscCall(GetVertices(mesh->dm, c, mesh->ncells, mesh->ncells + mesh->nvertices, vertices + (mesh->dim + 1) * c));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, n, vertices, PETSC_OWN_POINTER, corners));
  PetscCall(PetscObjectCompose((PetscObject)mesh->dm, "corners", (PetscObject)*corners));
  PetscCall(PetscObjectDereference((PetscObject)*corners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ElementsGet(DM dm, Elements *mesh)
{
  PetscInt        vend, nleaves;
  const PetscInt *leaves;
  PetscSF         sf;
  IS              corners;
  Vec             coordinates;

  PetscFunctionBeginUser;
  mesh->dm = dm;
  PetscCall(DMGetDimension(dm, &mesh->dim));
  PetscCall(DMPlexGetDepthStratum(dm, 0, &mesh->ncells, &vend)); /* the vertices follow the cells */
  mesh->nvertices = vend - mesh->ncells;
  mesh->nowned    = mesh->ncells;
  PetscCall(DMGetPointSF(dm, &sf));
  PetscCall(PetscSFGetGraph(sf, NULL, &nleaves, &leaves, NULL));
  for (PetscInt i = 0; i < nleaves; i++) mesh->nowned -= (leaves ? leaves[i] : i) < mesh->ncells;
  PetscCall(GetCorners(mesh, &corners));
  PetscCall(ISGetIndices(corners, &mesh->corners));
  PetscCall(DMGetCoordinatesLocal(dm, &coordinates));
  PetscCall(VecGetArrayRead(coordinates, &mesh->coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ElementsRestore(Elements *mesh)
{
  IS  corners;
  Vec coordinates;

  PetscFunctionBeginUser;
  PetscCall(GetCorners(mesh, &corners));
  PetscCall(ISRestoreIndices(corners, &mesh->corners));
  PetscCall(DMGetCoordinatesLocal(mesh->dm, &coordinates));
  PetscCall(VecRestoreArrayRead(coordinates, &mesh->coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OppositeCorner(const Elements *mesh, PetscInt cell, PetscInt face, PetscInt *corner)
{
  const PetscInt *v     = CellVertices(mesh, cell);
  PetscInt        on[3] = {-1, -1, -1};

  PetscFunctionBeginUser;
  PetscCall(GetVertices(mesh->dm, face, mesh->ncells, mesh->ncells + mesh->nvertices, on));
  for (*corner = 0; v[*corner] == on[0] || v[*corner] == on[1] || v[*corner] == on[2];) ++*corner;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscInt Bucket(const Locator *grid, int axis, PetscReal x)
{
  return (PetscInt)PetscClipInterval((x - grid->lower.x[axis]) * grid->density, 0, grid->n[axis] - 1);
}

/* A counting sort: with no list yet it counts, and then it fills each bucket from its end */
static void Scatter(Locator *grid)
{
  const Elements *mesh = grid->mesh;

  for (PetscInt cell = 0; cell < mesh->ncells; cell++) {
    PetscInt low[3] = {0}, high[3] = {0};

    for (int d = 0; d < mesh->dim; d++) {
      for (PetscInt i = 0; i <= mesh->dim; i++) {
        const PetscInt at = Bucket(grid, d, PetscRealPart(mesh->coordinates[mesh->dim * CellVertices(mesh, cell)[i] + d]));

        low[d]  = i ? PetscMin(low[d], at) : at;
        high[d] = PetscMax(high[d], at);
      }
    }
    for (PetscInt k = low[2]; k <= high[2]; k++) {
      for (PetscInt j = low[1]; j <= high[1]; j++) {
        PetscInt *start = grid->start + (k * grid->n[1] + j) * grid->n[0];

        for (PetscInt i = low[0]; i <= high[0]; i++) {
          if (grid->cells) grid->cells[--start[i]] = cell;
          else start[i]++;
        }
      }
    }
  }
}

PetscErrorCode LocatorCreate(const Elements *mesh, Locator *grid)
{
  Point    upper = {{0}};
  PetscInt n;

  PetscFunctionBeginUser;
  *grid = (Locator){.mesh = mesh, .n = {1, 1, 1}};
  if (mesh->ncells) {
    PetscCall(DMGetLocalBoundingBox(mesh->dm, grid->lower.x, upper.x));
    /* About ten cells to a bucket, however thin the mesh */
    grid->density = 1 / PetscSqrtReal(SquaredDistance(upper, grid->lower));
    for (; 16.0 * grid->n[0] * grid->n[1] * grid->n[2] < mesh->ncells;) {
      grid->density *= 1.25;
      for (int d = 0; d < mesh->dim; d++) grid->n[d] = 1 + (PetscInt)((upper.x[d] - grid->lower.x[d]) * grid->density);
    }
  }
  n = grid->n[0] * grid->n[1] * grid->n[2];
  PetscCall(PetscCalloc1(n + 1, &grid->start));
  Scatter(grid);
  for (PetscInt i = 0; i < n; i++) PetscCall(PetscIntSumError(grid->start[i], grid->start[i + 1], &grid->start[i + 1]));
  PetscCall(PetscMalloc1(grid->start[n], &grid->cells));
  Scatter(grid);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LocatorDestroy(Locator *grid)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(grid->start));
  PetscCall(PetscFree(grid->cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the cell if p is less outside of it than of the best so far */
static inline PetscBool Try(const Elements *mesh, PetscInt cell, Point p, Location *best)
{
  PetscReal weights[4] = {0}, least = 1;
  Simplex   s;

  CellSimplex(mesh, cell, &s);
  for (PetscInt i = 0; i <= mesh->dim; i++) {
    weights[i] = SimplexWeight(&s, i, p);
    least      = PetscMin(least, weights[i]);
  }
  if (least > best->least) *best = (Location){cell, {weights[0], weights[1], weights[2], weights[3]}, least};
  return (PetscBool)(least > -PETSC_SMALL);
}

PetscBool Locate(const Locator *grid, Point p, PetscInt around, Location *at)
{
  const PetscInt guess = at->cell, *n = grid->n, home[] = {Bucket(grid, 0, p.x[0]), Bucket(grid, 1, p.x[1]), Bucket(grid, 2, p.x[2])};

  at->least = PETSC_MIN_REAL;
  /* Where points and cells both come in rows, a point is in the cell of the one before it, or just after that cell */
  for (PetscInt cell = guess; cell < PetscMin(guess + 3, grid->mesh->ncells); cell++) {
    if (Try(grid->mesh, cell, p, at)) return PETSC_TRUE;
  }
  for (PetscInt reach = 0; reach <= around; reach++) {
    for (PetscInt k = PetscMax(home[2] - reach, 0); k <= PetscMin(home[2] + reach, n[2] - 1); k++) {
      for (PetscInt j = PetscMax(home[1] - reach, 0); j <= PetscMin(home[1] + reach, n[1] - 1); j++) {
        const PetscInt *start = grid->start + (k * n[1] + j) * n[0];

        for (PetscInt s = start[PetscMax(home[0] - reach, 0)]; s < start[PetscMin(home[0] + reach + 1, n[0])]; s++) {
          if (Try(grid->mesh, grid->cells[s], p, at)) return PETSC_TRUE;
        }
      }
    }
  }
  return PETSC_FALSE;
}
