/* From a Gmsh file to a DMPlex on rank 0, with its boundary labelled. A mesh that would give a wrong answer in silence is refused. */
#include "helmholtz/helmholtz.h"
#include "helmholtz/msh.h"

#define JOIN "join the parts in Gmsh with Coherence or BooleanFragments"

typedef struct {
  Text       text;
  Msh        msh;
  PetscInt   ncells, nvertices, *cells, *vertex; /* each node's vertex, or -1 if no cell uses it */
  PetscReal *coordinates;
} Import;

static int CompareElements(const void *a, const void *b)
{
  const PetscInt *u = ((const MshElement *)a)->nodes, *v = ((const MshElement *)b)->nodes;
  int             i = 0;

  while (i < 3 && u[i] == v[i]) i++;
  return (u[i] > v[i]) - (u[i] < v[i]);
}

/* Lists each cell once, turned as DMPlex wants it, and measures the edges. The length h is that of a regular cell of the mean size. */
static PetscErrorCode ListCells(Import *in, Wave *wave)
{
  const PetscInt dim = wave->dim, count = in->msh.count[dim];
  MshElement    *elements = in->msh.elements[dim];
  PetscReal      volume   = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc3((dim + 1) * count, &in->cells, in->msh.nnodes, &in->vertex, dim * in->msh.nnodes, &in->coordinates));
  for (PetscInt i = 0; i < in->msh.nnodes; i++) in->vertex[i] = -1;
  qsort(elements, (size_t)count, sizeof(*elements), CompareElements);
  for (PetscInt e = 0; e < count && !TextFailed(&in->text); e++) {
    const PetscInt *nodes = elements[e].nodes;
    PetscReal       edge = 0, tilt = 0;
    Simplex         s = {0};

    if (e && !CompareElements(&elements[e], &elements[e - 1])) continue;
    for (PetscInt i = 0; i <= dim; i++) {
      s.corner[i] = in->msh.nodes[nodes[i]].point;
      tilt        = PetscMax(tilt, PetscAbsReal(s.corner[i].x[2] - s.corner[0].x[2]));
      for (PetscInt j = 0; j < i; j++) edge = PetscMax(edge, PetscSqrtReal(SquaredDistance(s.corner[i], s.corner[j])));
    }
    SimplexMeasure(dim, &s);
    if (dim == 2 && tilt > 1e-5 * edge)
      TextFail(&in->text,
               "the mesh has no tetrahedra, and does not lie in a plane of constant z; mesh a solid with gmsh -3, with its volumes in a physical group");
    if (PetscAbsReal(s.volume) <= PETSC_SMALL * PetscPowRealInt(edge, dim) || edge < 1e-30)
      TextFail(&in->text, "the cell at " POINT_FMT " has no %s", POINT_ARGS(s.corner[0]), dim == 3 ? "volume" : "area");
    for (PetscInt i = 0; i <= dim; i++) {
      const PetscInt node = nodes[i < 2 && (s.volume > 0) == (dim == 3) ? 1 - i : i];

      if (in->vertex[node] < 0) {
        in->vertex[node] = in->nvertices++;
        PetscCall(PetscArraycpy(in->coordinates + dim * in->vertex[node], in->msh.nodes[node].point.x, dim));
      }
      in->cells[(dim + 1) * in->ncells + i] = in->vertex[node];
    }
    in->ncells++;
    volume += PetscAbsReal(s.volume);
    wave->longest = PetscMax(wave->longest, edge);
  }
  if (in->ncells) wave->h = PetscPowReal(volume / in->ncells / (dim == 3 ? PetscSqrtReal(2) / 12 : PetscSqrtReal(3) / 4), 1.0 / dim);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A group by its name or its number. The fault lists the names that there are. */
static PetscInt64 FindGroup(Import *in, PetscInt dim, const char name[])
{
  char       known[256] = "", *end;
  PetscInt64 group      = strtoll(name, &end, 10);

  for (const MshName *entry = in->msh.names; entry < in->msh.names + in->msh.nnames; entry++) {
    if (entry->dim != dim) continue;
    if (!strcmp(entry->name, name)) return entry->group;
    snprintf(known + strlen(known), sizeof(known) - strlen(known), "%s'%s'", known[0] ? ", " : "", entry->name);
  }
  if (*end || group <= 0)
    TextFail(&in->text, "there is no physical %s '%s'; the named ones are: %s", dim == 2 ? "surface" : "curve", name, known[0] ? known : "none");
  return group;
}

static PetscErrorCode MarkWall(Import *in, DM dm, PetscInt dim, const Wall *wall)
{
  const PetscInt64 group  = FindGroup(in, dim - 1, wall->name);
  PetscInt         marked = 0;

  PetscFunctionBeginUser;
  for (PetscInt e = 0; e < in->msh.count[dim - 1] && !TextFailed(&in->text); e++) {
    const MshElement *element = &in->msh.elements[dim - 1][e];
    PetscInt          points[3], known = 0, n = 0, face = -1, start, end, cells = 0, other = -1;
    const PetscInt   *join;

    if (element->group != group) continue;
    for (PetscInt i = 0; i < dim; i++) {
      points[i] = in->ncells + in->vertex[element->nodes[i]];
      known += points[i] >= in->ncells && (!i || points[i] != points[i - 1]);
    }
    if (known == dim) {
      PetscCall(DMPlexGetHeightStratum(dm, 1, &start, &end));
      PetscCall(DMPlexGetFullJoin(dm, dim, points, &n, &join));
      if (n == 1 && join[0] >= start && join[0] < end) face = join[0];
      PetscCall(DMPlexRestoreJoin(dm, dim, points, &n, &join));
    }
    if (face >= 0) {
      PetscCall(DMPlexGetSupportSize(dm, face, &cells));
      PetscCall(DMGetLabelValue(dm, wall->rigid ? FREE_SURFACE : RIGID_WALL, face, &other));
      PetscCall(DMSetLabelValue(dm, wall->rigid ? RIGID_WALL : FREE_SURFACE, face, 1));
    }
    if (face < 0 || other >= 0 || (wall->rigid && cells > 1))
      TextFail(&in->text, "at " POINT_FMT ", group '%s' %s", POINT_ARGS(in->msh.nodes[element->nodes[0]].point), wall->name,
               face < 0     ? "is not made of the cells' sides; " JOIN
               : other >= 0 ? "is both a free surface and a rigid wall"
                            : "is inside the mesh, where no rigid wall can be");
    marked++;
  }
  if (!marked) TextFail(&in->text, "the physical %s '%s' has no elements in the file", dim == 3 ? "surface" : "curve", wall->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt Root(PetscInt parent[], PetscInt cell)
{
  while (parent[cell] != cell) cell = parent[cell] = parent[parent[cell]];
  return cell;
}

/* Marks the rest of the boundary as absorbing. Where cells touch without sharing nodes, the seam would absorb too. */
static PetscErrorCode CheckFaces(Text *text, const Elements *mesh)
{
  PetscInt start, end, *parent, pieces = mesh->ncells;
  Locator  grid;

  PetscFunctionBeginUser;
  PetscCall(LocatorCreate(mesh, &grid));
  PetscCall(PetscMalloc1(mesh->ncells, &parent));
  for (PetscInt c = 0; c < mesh->ncells; c++) parent[c] = c;
  PetscCall(DMPlexGetHeightStratum(mesh->dm, 1, &start, &end));
  for (PetscInt face = start; face < end && !TextFailed(text); face++) {
    const PetscInt *cells;
    PetscInt        n, corner, other, free, rigid;
    Point           middle = {{0}};
    Location        at     = {0};
    Simplex         s;

    PetscCall(DMPlexGetSupportSize(mesh->dm, face, &n));
    PetscCall(DMPlexGetSupport(mesh->dm, face, &cells));
    PetscCall(OppositeCorner(mesh, cells[0], face, &corner));
    CellSimplex(mesh, cells[0], &s);
    for (PetscInt i = 0; i <= mesh->dim; i++) middle = Step(middle, i == corner ? 0 : 1.0 / mesh->dim, s.corner[i]);
    if (n > 1) {
      const PetscInt a = Root(parent, cells[0]), b = Root(parent, cells[1]);

      PetscCall(OppositeCorner(mesh, cells[1], face, &other));
      if (n > 2 || SimplexWeight(&s, corner, VertexPoint(mesh, CellVertices(mesh, cells[1])[other])) > 0)
        TextFail(text, "cells overlap at " POINT_FMT, POINT_ARGS(middle));
      parent[PetscMax(a, b)] = PetscMin(a, b);
      pieces -= a != b;
      continue;
    }
    if (Locate(&grid, Step(middle, 1e-5, Minus(middle, s.corner[corner])), 0, &at) && at.cell != cells[0])
      TextFail(text, "cells touch at " POINT_FMT " but share no nodes there; " JOIN, POINT_ARGS(middle));
    PetscCall(DMGetLabelValue(mesh->dm, FREE_SURFACE, face, &free));
    PetscCall(DMGetLabelValue(mesh->dm, RIGID_WALL, face, &rigid));
    if (free < 0 && rigid < 0) PetscCall(DMSetLabelValue(mesh->dm, ABSORBING " faces", face, 1));
  }
  for (PetscInt c = 1; c < mesh->ncells; c++) {
    if (parent[c] == c)
      TextFail(text, "the mesh falls into %" PetscInt_FMT " pieces that share no side, one of them at " POINT_FMT "; " JOIN, pieces,
               POINT_ARGS(VertexPoint(mesh, *CellVertices(mesh, c))));
  }
  PetscCall(PetscFree(parent));
  PetscCall(LocatorDestroy(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scales the sources with the bounding box, and moves each to the nearest vertex, since its place may be in a hole */
static void PlaceCentres(const Elements *mesh, Wave *wave)
{
  const Point box = Minus(wave->upper, wave->lower);

  wave->scale = PetscMax(box.x[0], PetscMax(box.x[1], box.x[2]));
  for (int i = 0; i < 3; i++) {
    Point place = Step(wave->lower, 0.5, box);

    place.x[1] += wave->centres[i].x[1] * box.x[1];
    for (PetscInt v = 0; v < mesh->nvertices; v++) {
      if (!v || SquaredDistance(VertexPoint(mesh, v), place) < SquaredDistance(wave->centres[i], place)) wave->centres[i] = VertexPoint(mesh, v);
    }
  }
}

PetscErrorCode WaveReadGmsh(Wave *wave, const char path[], PetscInt *ncells)
{
  Import      in    = {.text.path = path};
  Files       files = {0};
  PetscMPIInt rank;
  Elements    mesh;
  DMLabel     surface;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(wave->comm, &rank));
  if (rank == 0) {
    FilesLoad(&in.text, &files);
    if (files.count != 1) TextFail(&in.text, "the archive holds %zu files; unpack it and name one", files.count);
    if (!TextFailed(&in.text)) MshParse(&in.text, files.file, &in.msh);
    FilesDestroy(&files);
    wave->dim = in.msh.count[3] ? 3 : 2;
    if (!in.msh.count[wave->dim]) TextFail(&in.text, "the mesh has no triangles; mesh it with gmsh -2, and if it has physical groups, put the surfaces in one");
    if (!TextFailed(&in.text)) PetscCall(ListCells(&in, wave));
  }
  PetscCall(TextRaise(wave->comm, &in.text));
  PetscCallMPI(MPI_Bcast(&wave->dim, 1, MPIU_INT, 0, wave->comm));
  PetscCall(DMPlexCreateFromCellListPetsc(wave->comm, wave->dim, in.ncells, in.nvertices, wave->dim + 1, PETSC_TRUE, in.cells, wave->dim, in.coordinates,
                                          &wave->file));
  PetscCall(DMGetBoundingBox(wave->file, wave->lower.x, wave->upper.x));
  PetscCall(DMCreateLabel(wave->file, FREE_SURFACE));
  PetscCall(DMCreateLabel(wave->file, RIGID_WALL));
  PetscCall(DMCreateLabel(wave->file, ABSORBING " faces"));
  PetscCall(ElementsGet(wave->file, &mesh));
  for (PetscInt w = 0; rank == 0 && w < wave->nwalls; w++) PetscCall(MarkWall(&in, wave->file, wave->dim, &wave->walls[w]));
  if (rank == 0) PetscCall(CheckFaces(&in.text, &mesh));
  PlaceCentres(&mesh, wave);
  PetscCall(ElementsRestore(&mesh));
  PetscCall(PetscFree3(in.cells, in.vertex, in.coordinates));
  MshDestroy(&in.msh);
  PetscCall(TextRaise(wave->comm, &in.text));
  PetscCall(DMGetLabel(wave->file, FREE_SURFACE, &surface));
  PetscCall(DMPlexLabelComplete(wave->file, surface));
  *ncells = in.ncells;
  PetscCallMPI(MPI_Bcast(ncells, 1, MPIU_INT, 0, wave->comm));
  PetscCallMPI(MPI_Bcast(&wave->h, 1, MPIU_REAL, 0, wave->comm));
  PetscCallMPI(MPI_Bcast(&wave->longest, 1, MPIU_REAL, 0, wave->comm));
  PetscCallMPI(MPI_Bcast(wave->centres, 9, MPIU_REAL, 0, wave->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
