#include "helmholtz/seams.h"

/* How near, as a share of its length, a point must be to lie on an edge */
#define TOUCHING 1e-6

typedef struct {
  PetscInt  ends[2], cell; /* the lower vertex first */
  PetscReal place;         /* of its middle, by Along() */
} Edge;

/* A position along a direction to which no usual boundary is at right angles */
static PetscReal Along(Point p)
{
  return 0.8137 * p.x + 0.5813 * p.y;
}

static Point Middle(const TriMesh *mesh, const Edge *edge)
{
  const Point a = mesh->points[edge->ends[0]], b = mesh->points[edge->ends[1]];

  return (Point){(a.x + b.x) / 2, (a.y + b.y) / 2};
}

static int CompareEnds(const void *a, const void *b)
{
  const PetscInt *u = ((const Edge *)a)->ends, *v = ((const Edge *)b)->ends;
  const int       i = u[0] == v[0];

  return (u[i] > v[i]) - (u[i] < v[i]);
}

static int ComparePlaces(const void *a, const void *b)
{
  const PetscReal u = ((const Edge *)a)->place, v = ((const Edge *)b)->place;

  return (u > v) - (u < v);
}

static PetscInt Root(PetscInt parent[], PetscInt cell)
{
  while (parent[cell] != cell) cell = parent[cell] = parent[parent[cell]];
  return cell;
}

/* Whether the middle of another edge lies on edge e. The edges are sorted by place, so only those near it in the list can. */
static PetscBool IsTouched(const TriMesh *mesh, PetscInt n, const Edge edges[], PetscInt e)
{
  const Point     a = mesh->points[edges[e].ends[0]], b = mesh->points[edges[e].ends[1]], middle = Middle(mesh, &edges[e]);
  const PetscReal square = SquaredDistance(a, b), reach = PetscSqrtReal(square) / 2;

  for (int step = -1; step <= 1; step += 2) {
    for (PetscInt other = e + step; other >= 0 && other < n && PetscAbsReal(edges[other].place - edges[e].place) <= reach; other += step) {
      const Point p = Middle(mesh, &edges[other]);

      if (PetscAbsReal(TwiceArea(a, b, p)) <= TOUCHING * square && 4 * SquaredDistance(p, middle) < square) return PETSC_TRUE;
    }
  }
  return PETSC_FALSE;
}

PetscErrorCode TriMeshFindSeams(const TriMesh *mesh, Seams *seams)
{
  const PetscInt n = 3 * mesh->ncells;
  PetscInt      *parent, nboundary = 0;
  Edge          *edges;

  PetscFunctionBeginUser;
  *seams = (Seams){.pieces = 1};
  PetscCall(PetscMalloc2(n, &edges, mesh->ncells, &parent));
  for (PetscInt e = 0; e < n; e++) {
    const PetscInt cell = e / 3, from = mesh->cells[cell][e % 3], to = mesh->cells[cell][(e + 1) % 3];

    edges[e]       = (Edge){.ends = {PetscMin(from, to), PetscMax(from, to)}, .cell = cell};
    edges[e].place = Along(Middle(mesh, &edges[e]));
    parent[cell]   = cell;
  }
  qsort(edges, (size_t)n, sizeof(Edge), CompareEnds);
  /* An edge that is listed twice joins two cells. The others, which are the boundary, move to the front. */
  for (PetscInt e = 0; e < n; e++) {
    if (e + 1 < n && !CompareEnds(&edges[e], &edges[e + 1])) {
      const PetscInt one = Root(parent, edges[e].cell), other = Root(parent, edges[++e].cell);

      parent[PetscMax(one, other)] = PetscMin(one, other);
    } else edges[nboundary++] = edges[e];
  }
  for (PetscInt cell = 1; cell < mesh->ncells; cell++) {
    if (parent[cell] == cell && seams->pieces++ == 1) seams->where = mesh->points[mesh->cells[cell][0]];
  }
  qsort(edges, (size_t)nboundary, sizeof(Edge), ComparePlaces);
  for (PetscInt e = 0; e < nboundary && seams->pieces == 1 && !seams->slit; e++) {
    seams->slit  = IsTouched(mesh, nboundary, edges, e);
    seams->where = Middle(mesh, &edges[e]);
  }
  PetscCall(PetscFree2(edges, parent));
  PetscFunctionReturn(PETSC_SUCCESS);
}
