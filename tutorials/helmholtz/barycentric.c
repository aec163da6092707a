#include "helmholtz/barycentric.h"
#include "helmholtz/rows.h"

/* A weight below this is rounding error, from a point on an edge */
#define NEGLIGIBLE PETSC_SMALL

/* A uniform grid over a mesh, with the cells whose bounding box meets each bucket */
typedef struct {
  const TriMesh *mesh;
  Point          lower;
  PetscReal      density; /* buckets per unit length */
  PetscInt       nx, ny, *start, *cells;
} Buckets;

static inline PetscInt Column(const Buckets *grid, PetscReal x)
{
  return PetscClipInterval((PetscInt)((x - grid->lower.x) * grid->density), 0, grid->nx - 1);
}

static inline PetscInt Row(const Buckets *grid, PetscReal y)
{
  return PetscClipInterval((PetscInt)((y - grid->lower.y) * grid->density), 0, grid->ny - 1);
}

/* A counting sort: with no list yet it counts, and then it fills each bucket from its end */
static void Scatter(Buckets *grid)
{
  const TriMesh *mesh = grid->mesh;

  for (PetscInt cell = 0; cell < mesh->ncells; cell++) {
    const Point    a = mesh->points[mesh->cells[cell][0]], b = mesh->points[mesh->cells[cell][1]], c = mesh->points[mesh->cells[cell][2]];
    const PetscInt left = Column(grid, PetscMin(a.x, PetscMin(b.x, c.x))), right = Column(grid, PetscMax(a.x, PetscMax(b.x, c.x)));
    const PetscInt bottom = Row(grid, PetscMin(a.y, PetscMin(b.y, c.y))), top = Row(grid, PetscMax(a.y, PetscMax(b.y, c.y)));

    for (PetscInt j = bottom; j <= top; j++) {
      for (PetscInt i = left; i <= right; i++) {
        if (grid->cells) grid->cells[--grid->start[j * grid->nx + i]] = cell;
        else grid->start[j * grid->nx + i]++;
      }
    }
  }
}

static PetscErrorCode BucketsCreate(const TriMesh *mesh, Buckets *grid)
{
  Point    upper;
  PetscInt n;

  PetscFunctionBeginUser;
  *grid = (Buckets){.mesh = mesh};
  if (!mesh->ncells) PetscFunctionReturn(PETSC_SUCCESS);
  BoundingBox(mesh->nvertices, mesh->points, &grid->lower, &upper);
  /* About eight cells' area to a bucket, and no more buckets along a side than cells, however thin the mesh */
  grid->density = PetscMin(PetscSqrtReal(0.125 * mesh->ncells / ((upper.x - grid->lower.x) * (upper.y - grid->lower.y))),
                           mesh->ncells / PetscSqrtReal(SquaredDistance(grid->lower, upper)));
  grid->nx      = 1 + (PetscInt)((upper.x - grid->lower.x) * grid->density);
  grid->ny      = 1 + (PetscInt)((upper.y - grid->lower.y) * grid->density);
  n             = grid->nx * grid->ny;
  PetscCall(PetscCalloc1(n + 1, &grid->start));
  Scatter(grid);
  for (PetscInt i = 0; i < n; i++) PetscCall(PetscIntSumError(grid->start[i], grid->start[i + 1], &grid->start[i + 1]));
  PetscCall(PetscMalloc1(grid->start[n], &grid->cells));
  Scatter(grid);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns the least of the barycentric coordinates, which is negative outside the cell */
static inline PetscReal Barycentric(const TriMesh *mesh, PetscInt cell, Point p, PetscReal weights[3])
{
  const Point     a = mesh->points[mesh->cells[cell][0]], b = mesh->points[mesh->cells[cell][1]], c = mesh->points[mesh->cells[cell][2]];
  const PetscReal wa = TwiceArea(p, b, c), wb = TwiceArea(p, c, a), wc = TwiceArea(p, a, b), scale = 1 / (wa + wb + wc);

  weights[0] = wa * scale;
  weights[1] = wb * scale;
  weights[2] = wc * scale;
  return PetscMin(weights[0], PetscMin(weights[1], weights[2]));
}

/* The cell that holds p, or else the nearby one that it is least outside of */
static PetscInt Search(const Buckets *grid, Point p, PetscReal weights[3])
{
  const PetscInt column = Column(grid, p.x), row = Row(grid, p.y);
  PetscInt       best  = 0;
  PetscReal      depth = PETSC_MIN_REAL;

  for (PetscInt reach = 0; reach < 2 || (depth < -1 && reach < grid->nx + grid->ny); reach++) {
    const PetscInt left = PetscMax(column - reach, 0), right = PetscMin(column + reach, grid->nx - 1);

    for (PetscInt j = PetscMax(row - reach, 0); j <= PetscMin(row + reach, grid->ny - 1); j++) {
      for (PetscInt s = grid->start[j * grid->nx + left]; s < grid->start[j * grid->nx + right + 1]; s++) {
        const PetscReal least = Barycentric(grid->mesh, grid->cells[s], p, weights);

        if (least > -NEGLIGIBLE) return grid->cells[s];
        if (least > depth) {
          depth = least;
          best  = grid->cells[s];
        }
      }
    }
  }
  Barycentric(grid->mesh, best, p, weights);
  return best;
}

/* Where vertices and cells both come in rows, a vertex is in the cell of the one before it, or just after that cell */
static inline PetscInt Locate(const Buckets *grid, Point p, PetscInt previous, PetscReal weights[3])
{
  for (PetscInt cell = previous; cell < PetscMin(previous + 3, grid->mesh->ncells); cell++) {
    if (Barycentric(grid->mesh, cell, p, weights) > -NEGLIGIBLE) return cell;
  }
  return Search(grid, p, weights);
}

/* Finds the cell of each owned fine vertex, and counts its weights on owned and on other coarse vertices */
static PetscErrorCode LocateAll(const TriMesh *coarse, const TriMesh *fine, PetscInt cells[], PetscInt ndiagonal[], PetscInt nother[])
{
  Buckets grid;

  PetscFunctionBeginUser;
  PetscCall(BucketsCreate(coarse, &grid));
  for (PetscInt i = 0; i < fine->nowned; i++) cells[i] = -1;
  for (PetscInt v = 0, cell = 0; v < fine->nvertices; v++) {
    const PetscInt i = TriMeshOwnedIndex(fine, v);
    PetscReal      weights[3];

    if (i < 0 || cells[i] >= 0) continue;
    PetscCheck(coarse->ncells, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP, "This rank has fine vertices and no coarse cells: the partitions do not line up");
    cells[i] = cell = Locate(&grid, fine->points[v], cell, weights);
    for (int j = 0; j < 3; j++) {
      PetscCheck(weights[j] >= -1, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP, "The fine vertex (%g, %g) is far from this rank's coarse cells",
                 (double)fine->points[v].x, (double)fine->points[v].y);
      if (PetscAbsReal(weights[j]) < NEGLIGIBLE) continue;
      if (TriMeshOwnedIndex(coarse, coarse->cells[cell][j]) >= 0) ndiagonal[i]++;
      else nother[i]++;
    }
  }
  PetscCall(PetscFree(grid.start));
  PetscCall(PetscFree(grid.cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TriMeshCreateInterpolation(const TriMesh *coarse, const TriMesh *fine, Mat *P)
{
  PetscInt *cells, *ndiagonal, *nother;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc3(fine->nowned, &cells, fine->nowned, &ndiagonal, fine->nowned, &nother));
  PetscCall(LocateAll(coarse, fine, cells, ndiagonal, nother));
  PetscCall(RowsBegin(fine->comm, fine->nowned, coarse->nowned, ndiagonal, nother, P));
  for (PetscInt v = 0; v < fine->nvertices; v++) {
    const PetscInt i = TriMeshOwnedIndex(fine, v);
    PetscInt       n = 0, columns[3];
    PetscReal      weights[3];
    PetscScalar    values[3];

    if (i < 0) continue;
    Barycentric(coarse, cells[i], fine->points[v], weights);
    for (int j = 0; j < 3; j++) {
      if (PetscAbsReal(weights[j]) >= NEGLIGIBLE) RowAdd(coarse->global[coarse->cells[cells[i]][j]], weights[j], &n, columns, values);
    }
    PetscCall(MatSetValues(*P, 1, &fine->global[v], n, columns, values, INSERT_VALUES));
  }
  PetscCall(PetscFree3(cells, ndiagonal, nother));
  PetscCall(RowsEnd(*P));
  PetscFunctionReturn(PETSC_SUCCESS);
}
