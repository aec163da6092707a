/* Both shapes are stacks of rows of vertices, straight or circular, with each row stitched to the next. */
#include "helmholtz/shapes.h"

/* The height of an equilateral triangle with unit edges */
#define HEIGHT 0.86602540378443864676

/* One row completes the cells around the owned vertices. The second is for rings, whose chords cut inside the circle. */
#define HALO_ROWS 2

typedef struct {
  PetscBool disk;
  PetscInt  nlayers;  /* of triangles, between the rows 0, ..., nlayers */
  PetscInt  ncolumns; /* edges along an even row of the rectangle */
  Point     lower, upper;
  PetscReal radius, h;
} Shape;

static PetscInt Nearest(PetscReal count)
{
  return PetscMax(1, (PetscInt)(count + 0.5));
}

static PetscInt RowVertices(const Shape *shape, PetscInt row)
{
  if (shape->disk) return Nearest(2 * PETSC_PI * shape->radius * row / shape->nlayers / shape->h);
  return shape->ncolumns + 1 + row % 2;
}

static PetscInt RowEdges(const Shape *shape, PetscInt row)
{
  return shape->disk && row > 0 ? RowVertices(shape, row) : RowVertices(shape, row) - 1;
}

/* How far along its row a vertex is, from 0 to 1. Odd rows are staggered by half an edge; in the rectangle they begin and end with a half edge. */
static PetscReal Along(const Shape *shape, PetscInt row, PetscInt nedges, PetscInt i)
{
  const PetscReal staggered = i - 0.5 * (row % 2);

  return shape->disk ? staggered / PetscMax(nedges, 1) : PetscClipInterval(staggered / shape->ncolumns, 0, 1);
}

static Point Place(const Shape *shape, PetscInt row, PetscReal along)
{
  const PetscReal across = (PetscReal)row / shape->nlayers;

  /* Rings run clockwise, so that the next ring is on their left, as the next row is in the rectangle */
  if (shape->disk) return (Point){shape->radius * across * PetscSinReal(2 * PETSC_PI * along), shape->radius * across * PetscCosReal(2 * PETSC_PI * along)};
  return (Point){shape->lower.x + along * (shape->upper.x - shape->lower.x), shape->lower.y + across * (shape->upper.y - shape->lower.y)};
}

/* Fills the layer above a row that starts at vertex a, always closing the next triangle with the shorter of the two diagonals */
static PetscInt Stitch(const Shape *shape, PetscInt row, PetscInt a, PetscInt (*cells)[3])
{
  const PetscInt na = RowVertices(shape, row), nb = RowVertices(shape, row + 1), b = a + na;
  const PetscInt ea = RowEdges(shape, row), eb = RowEdges(shape, row + 1);

  for (PetscInt i = 0, j = 0; i + j < ea + eb;) {
    PetscInt *v = cells[i + j];

    v[0] = a + (i < na ? i : 0);
    v[2] = b + (j < nb ? j : 0);
    if (j == eb || (i < ea && Along(shape, row, ea, i) + Along(shape, row, ea, i + 1) < Along(shape, row + 1, eb, j) + Along(shape, row + 1, eb, j + 1)))
      v[1] = a + (++i < na ? i : 0);
    else v[1] = b + (++j < nb ? j : 0);
  }
  return ea + eb;
}

/* Cuts the shape into parts of equal area */
static PetscInt FirstRow(const Shape *shape, PetscMPIInt rank, PetscMPIInt size)
{
  const PetscReal share = (PetscReal)rank / size;

  return rank == size ? shape->nlayers + 1 : (PetscInt)PetscCeilReal(shape->nlayers * (shape->disk ? PetscSqrtReal(share) : share));
}

static PetscInt CountVertices(const Shape *shape, PetscInt begin, PetscInt end)
{
  PetscInt n = 0;

  for (PetscInt row = begin; row < end; row++) n += RowVertices(shape, row);
  return n;
}

static PetscErrorCode Build(MPI_Comm comm, const Shape *shape, TriMesh *mesh)
{
  PetscMPIInt rank, size;
  PetscInt    begin, end, bottom, top, offset, ncells = 0;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  begin  = FirstRow(shape, rank, size);
  end    = FirstRow(shape, rank + 1, size);
  bottom = PetscMax(begin - HALO_ROWS, 0);
  top    = PetscMin(end - 1 + HALO_ROWS, shape->nlayers);
  offset = CountVertices(shape, 0, bottom);
  for (PetscInt row = bottom; row < top; row++) ncells += RowEdges(shape, row) + RowEdges(shape, row + 1);

  PetscCall(TriMeshCreate(comm, CountVertices(shape, bottom, top + 1), ncells, mesh));
  mesh->first  = CountVertices(shape, 0, begin);
  mesh->nowned = CountVertices(shape, begin, end);
  for (PetscInt row = bottom, v = 0, c = 0; row <= top; row++) {
    const PetscInt nvertices = RowVertices(shape, row), nedges = RowEdges(shape, row);

    if (row < top) c += Stitch(shape, row, v, mesh->cells + c);
    for (PetscInt i = 0; i < nvertices; i++, v++) {
      mesh->global[v] = offset + v;
      mesh->points[v] = Place(shape, row, Along(shape, row, nedges, i));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TriMeshCreateRectangle(MPI_Comm comm, Point lower, Point upper, PetscReal h, TriMesh *mesh)
{
  Shape shape = {.lower = lower, .upper = upper, .ncolumns = Nearest((upper.x - lower.x) / h)};

  PetscFunctionBeginUser;
  /* The nearest odd number. An even one would nest some pairs of levels by accident, and weights learned on one kind of pair suit the other less. */
  shape.nlayers = 2 * (PetscInt)((upper.y - lower.y) / (2 * HEIGHT * h)) + 1;
  PetscCall(Build(comm, &shape, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TriMeshCreateDisk(MPI_Comm comm, PetscReal radius, PetscReal h, TriMesh *mesh)
{
  Shape shape = {.disk = PETSC_TRUE, .radius = radius, .h = PetscMin(h, radius)};

  PetscFunctionBeginUser;
  shape.nlayers = Nearest(radius / (HEIGHT * shape.h));
  PetscCall(Build(comm, &shape, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}
