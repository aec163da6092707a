/* Both shapes are stacks of rows of vertices, straight or circular, with each row stitched to the next. */
#include <petscsf.h>
#include "helmholtz/helmholtz.h"

/* The height of an equilateral triangle with unit edges */
#define HEIGHT 0.86602540378443864676

/* An overlap lets each rank interpolate to its finer vertices by itself. The second row is for rings, whose chords cut inside the circle. */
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
  if (shape->disk) return (Point){{shape->radius * across * PetscSinReal(2 * PETSC_PI * along), shape->radius * across * PetscCosReal(2 * PETSC_PI * along)}};
  return (Point){{shape->lower.x[0] + along * (shape->upper.x[0] - shape->lower.x[0]), shape->lower.x[1] + across * (shape->upper.x[1] - shape->lower.x[1])}};
}

/* Fills the layer above a row that starts at vertex a, always closing the next triangle with the shorter of the two diagonals */
static void Stitch(const Shape *shape, PetscInt row, PetscInt a, PetscInt (*cells)[3])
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

static PetscInt CountCells(const Shape *shape, PetscInt begin, PetscInt end)
{
  PetscInt n = 0;

  for (PetscInt row = begin; row < end; row++) n += RowEdges(shape, row) + RowEdges(shape, row + 1);
  return n;
}

/* A rank has the rows from bottom to top. It owns those from begin up to end, each with the layer above it. */
typedef struct {
  PetscInt begin, end, bottom, top, ncells, nvertices;
} Part;

static Part PartOf(const Shape *shape, PetscMPIInt rank, PetscMPIInt size)
{
  Part part = {.begin = FirstRow(shape, rank, size), .end = FirstRow(shape, rank + 1, size)};

  part.bottom    = PetscMax(part.begin - HALO_ROWS, 0);
  part.top       = PetscMin(part.end - 1 + HALO_ROWS, shape->nlayers);
  part.ncells    = CountCells(shape, part.bottom, part.top);
  part.nvertices = CountVertices(shape, part.bottom, part.top + 1);
  return part;
}

/* The first DMPlex point of a row's layer, or of its vertices. The layers below begin come last, so that the owned cells are first. */
static PetscInt FirstPoint(const Shape *shape, const Part *part, PetscInt row, PetscBool cells)
{
  if (!cells) return part->ncells + CountVertices(shape, part->bottom, row);
  return row >= part->begin ? CountCells(shape, part->begin, row) : part->ncells - CountCells(shape, row, part->begin);
}

/* Ties each point of the overlap to its owner's copy */
static PetscErrorCode SetOwners(const Shape *shape, const Part *part, PetscMPIInt size, DM dm)
{
  PetscInt     n = 0, *leaves;
  PetscSFNode *roots;
  PetscSF      sf;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(part->ncells + part->nvertices, &leaves, part->ncells + part->nvertices, &roots));
  for (PetscInt row = part->bottom, owner = 0; row <= part->top; row++) {
    if (row >= part->begin && row < part->end) continue;
    while (FirstRow(shape, (PetscMPIInt)owner + 1, size) <= row) owner++;
    for (int cells = 0; cells <= (row < part->top); cells++) {
      const Part     other = PartOf(shape, (PetscMPIInt)owner, size);
      const PetscInt here = FirstPoint(shape, part, row, (PetscBool)cells), there = FirstPoint(shape, &other, row, (PetscBool)cells);
      const PetscInt count = cells ? CountCells(shape, row, row + 1) : RowVertices(shape, row);

      for (PetscInt i = 0; i < count; i++, n++) {
        leaves[n] = here + i;
        roots[n]  = (PetscSFNode){owner, there + i};
      }
    }
  }
  PetscCall(DMGetPointSF(dm, &sf));
  PetscCall(PetscSFSetGraph(sf, part->ncells + part->nvertices, n, leaves, PETSC_COPY_VALUES, roots, PETSC_COPY_VALUES));
  PetscCall(PetscFree2(leaves, roots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bit s is set if the vertex is on side s of top, bottom, left and right. The disk has only a top. */
static unsigned char SidesOf(const Shape *shape, PetscInt row, PetscInt i)
{
  const int top = row == shape->nlayers;

  return (unsigned char)(shape->disk ? top : top | (row == 0) << 1 | (i == 0) << 2 | (i == RowVertices(shape, row) - 1) << 3);
}

static PetscErrorCode MarkBoundary(const Wave *wave, const Part *part, PetscInt (*cells)[3], const unsigned char sides[], DM dm)
{
  unsigned  walls[2] = {0, 0}; /* the sides that are free, and rigid */
  PetscInt  side;
  PetscBool found;

  PetscFunctionBeginUser;
  for (PetscInt w = 0; w < wave->nwalls; w++) {
    PetscCall(PetscEListFind(4, (const char *const[]){"top", "bottom", "left", "right"}, wave->walls[w].name, &side, &found));
    PetscCheck(found && !wave->disk, wave->comm, PETSC_ERR_USER_INPUT,
               "There is no boundary '%s'; a rectangle has top, bottom, left and right, and a -mesh its physical groups", wave->walls[w].name);
    walls[wave->walls[w].rigid] |= 1U << side;
  }
  PetscCheck(!(walls[0] & walls[1]), wave->comm, PETSC_ERR_USER_INPUT, "A side cannot be both a free surface and a rigid wall");
  PetscCall(DMCreateLabel(dm, FREE_SURFACE));
  PetscCall(DMCreateLabel(dm, ABSORBING));
  for (PetscInt v = 0; v < part->nvertices; v++) {
    if (sides[v] & walls[0]) PetscCall(DMSetLabelValue(dm, FREE_SURFACE, part->ncells + v, 1));
  }
  for (PetscInt c = 0; c < part->ncells; c++) {
    for (int i = 0; i < 3; i++) {
      if (sides[cells[c][(i + 1) % 3]] & sides[cells[c][(i + 2) % 3]] & ~(walls[0] | walls[1])) PetscCall(DMSetLabelValue(dm, ABSORBING, c, i));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank builds its own part. The mesh has cells and vertices only, since finding its edges would take longer than the solve. */
PetscErrorCode WaveCreateShape(const Wave *wave, PetscReal h, DM *dm)
{
  const Point    extent = Minus(wave->upper, wave->lower);
  Shape          shape  = {wave->disk, 0, Nearest(extent.x[0] / h), wave->lower, wave->upper, extent.x[0] / 2, PetscMin(h, extent.x[0] / 2)};
  PetscMPIInt    rank, size;
  Part           part;
  PetscReal     *coordinates;
  unsigned char *sides;
  PetscInt(*cells)[3];

  PetscFunctionBeginUser;
  /* An odd number in the rectangle. An even one would nest some pairs of levels by accident, and weights learned on one kind of pair suit the other less. */
  shape.nlayers = shape.disk ? Nearest(shape.radius / (HEIGHT * shape.h)) : 2 * (PetscInt)(extent.x[1] / (2 * HEIGHT * h)) + 1;
  PetscCallMPI(MPI_Comm_rank(wave->comm, &rank));
  PetscCallMPI(MPI_Comm_size(wave->comm, &size));
  part = PartOf(&shape, rank, size);
  PetscCall(PetscCalloc3(part.ncells, &cells, 2 * part.nvertices, &coordinates, part.nvertices, &sides));
  for (PetscInt row = part.bottom, v = 0; row <= part.top; row++) {
    const PetscInt nvertices = RowVertices(&shape, row), nedges = RowEdges(&shape, row);

    if (row < part.top) Stitch(&shape, row, v, cells + FirstPoint(&shape, &part, row, PETSC_TRUE));
    for (PetscInt i = 0; i < nvertices; i++, v++) {
      const Point p = Place(&shape, row, Along(&shape, row, nedges, i));

      coordinates[2 * v]     = p.x[0];
      coordinates[2 * v + 1] = p.x[1];
      sides[v]               = SidesOf(&shape, row, i);
    }
  }
  PetscCall(DMPlexCreate(wave->comm, dm));
  PetscCall(DMSetDimension(*dm, 2));
  PetscCall(DMPlexBuildFromCellList(*dm, part.ncells, part.nvertices, 3, (PetscInt *)cells));
  PetscCall(SetOwners(&shape, &part, size, *dm));
  PetscCall(DMPlexBuildCoordinatesFromCellList(*dm, 2, coordinates));
  PetscCall(MarkBoundary(wave, &part, cells, sides, *dm));
  PetscCall(PetscFree3(cells, coordinates, sides));
  PetscFunctionReturn(PETSC_SUCCESS);
}
