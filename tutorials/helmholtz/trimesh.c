#include "helmholtz/trimesh.h"
#include <petscsf.h>

/* A cell on its way to a rank that owns one of its vertices */
typedef struct {
  PetscInt global[3];
  Point    points[3];
} LooseCell;

PetscErrorCode TriMeshCreate(MPI_Comm comm, PetscInt nvertices, PetscInt ncells, TriMesh *mesh)
{
  PetscFunctionBeginUser;
  *mesh = (TriMesh){.comm = comm, .nvertices = nvertices, .ncells = ncells};
  PetscCall(PetscMalloc3(nvertices, &mesh->global, nvertices, &mesh->points, ncells, &mesh->cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TriMeshDestroy(TriMesh *mesh)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree3(mesh->global, mesh->points, mesh->cells));
  mesh->nowned = mesh->nvertices = mesh->ncells = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void BoundingBox(PetscInt n, const Point points[], Point *lower, Point *upper)
{
  Point low = points[0], high = points[0];

  for (PetscInt v = 1; v < n; v++) {
    low  = (Point){PetscMin(low.x, points[v].x), PetscMin(low.y, points[v].y)};
    high = (Point){PetscMax(high.x, points[v].x), PetscMax(high.y, points[v].y)};
  }
  *lower = low;
  *upper = high;
}

PetscErrorCode TriMeshCreatePlex(const TriMesh *mesh, DM *dm)
{
  PetscInt   ncells = 0, *cells;
  PetscReal *coordinates;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(3 * mesh->ncells, &cells, 2 * mesh->nowned, &coordinates));
  for (PetscInt c = 0; c < mesh->ncells; c++) {
    if (!TriMeshOwnsCell(mesh, c)) continue;
    for (int i = 0; i < 3; i++) cells[3 * ncells + i] = mesh->global[mesh->cells[c][i]];
    ncells++;
  }
  for (PetscInt v = 0; v < mesh->nvertices; v++) {
    const PetscInt i = TriMeshOwnedIndex(mesh, v);

    if (i < 0) continue;
    coordinates[2 * i]     = mesh->points[v].x;
    coordinates[2 * i + 1] = mesh->points[v].y;
  }
  PetscCall(DMPlexCreateFromCellListParallelPetsc(mesh->comm, 2, ncells, mesh->nowned, PETSC_DECIDE, 3, PETSC_FALSE, cells, 2, coordinates, NULL, NULL, dm));
  PetscCall(PetscFree2(cells, coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Numbers the vertices that are not leaves of the point SF, and tells the leaves their numbers */
static PetscErrorCode NumberVertices(DM dm, PetscInt vstart, TriMesh *mesh)
{
  PetscSF         sf;
  PetscInt        npoints, nroots, nleaves, *number, *received, next;
  const PetscInt *leaves;

  PetscFunctionBeginUser;
  PetscCall(DMPlexGetChart(dm, NULL, &npoints));
  PetscCall(DMGetPointSF(dm, &sf));
  PetscCall(PetscSFGetGraph(sf, &nroots, &nleaves, &leaves, NULL));
  PetscCall(PetscCalloc2(npoints, &number, npoints, &received));
  for (PetscInt i = 0; i < nleaves; i++) number[leaves ? leaves[i] : i] = -1;
  for (PetscInt v = 0; v < mesh->nvertices; v++) mesh->nowned += number[vstart + v] == 0;
  PetscCallMPI(MPI_Scan(&mesh->nowned, &next, 1, MPIU_INT, MPI_SUM, mesh->comm));
  mesh->first = next -= mesh->nowned;
  for (PetscInt v = 0; v < mesh->nvertices; v++) {
    if (number[vstart + v] == 0) number[vstart + v] = next++;
  }
  if (nroots >= 0) {
    PetscCall(PetscSFBcastBegin(sf, MPIU_INT, number, received, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(sf, MPIU_INT, number, received, MPI_REPLACE));
  }
  for (PetscInt v = 0; v < mesh->nvertices; v++) mesh->global[v] = number[vstart + v] < 0 ? received[vstart + v] : number[vstart + v];
  PetscCall(PetscFree2(number, received));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cells and vertices that the DMPlex holds on this rank */
static PetscErrorCode Flatten(MPI_Comm comm, DM dm, TriMesh *mesh)
{
  PetscInt           cstart, cend, vstart, vend;
  PetscSection       section;
  Vec                coordinates;
  const PetscScalar *xy;

  PetscFunctionBeginUser;
  PetscCall(DMPlexGetSimplexOrBoxCells(dm, 0, &cstart, &cend));
  PetscCall(DMPlexGetDepthStratum(dm, 0, &vstart, &vend));
  PetscCall(TriMeshCreate(comm, vend - vstart, cend - cstart, mesh));
  PetscCall(NumberVertices(dm, vstart, mesh));

  PetscCall(DMGetCoordinateSection(dm, &section));
  PetscCall(DMGetCoordinatesLocal(dm, &coordinates));
  PetscCall(VecGetArrayRead(coordinates, &xy));
  for (PetscInt v = vstart, offset; v < vend; v++) {
    PetscCall(PetscSectionGetOffset(section, v, &offset));
    mesh->points[v - vstart] = (Point){PetscRealPart(xy[offset]), PetscRealPart(xy[offset + 1])};
  }
  PetscCall(VecRestoreArrayRead(coordinates, &xy));

  for (PetscInt c = cstart; c < cend; c++) {
    PetscInt *v = mesh->cells[c - cstart], size, *closure = NULL, n = 0;

    PetscCall(DMPlexGetTransitiveClosure(dm, c, PETSC_TRUE, &size, &closure));
    for (PetscInt i = 0; i < size; i++) {
      if (closure[2 * i] < vstart || closure[2 * i] >= vend) continue;
      if (n < 3) v[n] = closure[2 * i] - vstart;
      n++;
    }
    PetscCall(DMPlexRestoreTransitiveClosure(dm, c, PETSC_TRUE, &size, &closure));
    PetscCheck(n == 3, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "Cell %" PetscInt_FMT " is not a triangle", c);
    if (TwiceArea(mesh->points[v[0]], mesh->points[v[1]], mesh->points[v[2]]) < 0) {
      const PetscInt swapped = v[1];

      v[1] = v[2];
      v[2] = swapped;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The other ranks that own a vertex of the cell, each once */
static PetscErrorCode OtherOwners(const TriMesh *mesh, PetscLayout layout, PetscInt cell, int *n, PetscMPIInt ranks[3])
{
  PetscFunctionBeginUser;
  *n = 0;
  for (int i = 0; i < 3; i++) {
    const PetscInt v = mesh->cells[cell][i];

    if (TriMeshOwnedIndex(mesh, v) >= 0) continue;
    PetscCall(PetscLayoutFindOwner(layout, mesh->global[v], &ranks[*n]));
    if (*n == 0 || (ranks[*n] != ranks[0] && ranks[*n] != ranks[*n - 1])) ++*n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gathers the other ranks' cells around the owned vertices. DMPlexDistributeOverlap() would migrate the whole mesh to add this thin layer. */
static PetscErrorCode GatherOverlap(const TriMesh *mesh, PetscInt *nreceived, LooseCell **received)
{
  PetscLayout     layout;
  PetscSF         sf;
  PetscSFNode    *targets;
  PetscMPIInt     ranks[3];
  PetscInt        nsent = 0;
  const PetscInt *degree;
  LooseCell      *sent;
  MPI_Datatype    unit;
  int             n;

  PetscFunctionBeginUser;
  PetscCall(PetscLayoutCreateFromSizes(mesh->comm, mesh->nowned, PETSC_DECIDE, 1, &layout));
  for (PetscInt c = 0; c < mesh->ncells; c++) {
    PetscCall(OtherOwners(mesh, layout, c, &n, ranks));
    nsent += n;
  }
  PetscCall(PetscCalloc2(nsent, &sent, nsent, &targets));
  for (PetscInt c = 0, s = 0; c < mesh->ncells; c++) {
    PetscCall(OtherOwners(mesh, layout, c, &n, ranks));
    for (int r = 0; r < n; r++, s++) {
      targets[s].rank = ranks[r];
      for (int i = 0; i < 3; i++) {
        sent[s].global[i] = mesh->global[mesh->cells[c][i]];
        sent[s].points[i] = mesh->points[mesh->cells[c][i]];
      }
    }
  }

  /* Each rank has one root, and each cell to send is a leaf of its target's root */
  PetscCall(PetscSFCreate(mesh->comm, &sf));
  PetscCall(PetscSFSetGraph(sf, 1, nsent, NULL, PETSC_COPY_VALUES, targets, PETSC_COPY_VALUES));
  PetscCall(PetscSFComputeDegreeBegin(sf, &degree));
  PetscCall(PetscSFComputeDegreeEnd(sf, &degree));
  *nreceived = degree[0];
  PetscCall(PetscMalloc1(*nreceived, received));
  PetscCallMPI(MPI_Type_contiguous((PetscMPIInt)(sizeof(LooseCell) / sizeof(int)), MPI_INT, &unit));
  PetscCallMPI(MPI_Type_commit(&unit));
  PetscCall(PetscSFGatherBegin(sf, unit, sent, *received));
  PetscCall(PetscSFGatherEnd(sf, unit, sent, *received));
  PetscCall(PetscSFDestroy(&sf));
  PetscCallMPI(MPI_Type_free(&unit));
  PetscCall(PetscFree2(sent, targets));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TriMeshCreateFromPlex(MPI_Comm comm, DM dm, TriMesh *mesh)
{
  TriMesh    own;
  LooseCell *overlap;
  PetscInt   n;

  PetscFunctionBeginUser;
  PetscCall(Flatten(comm, dm, &own));
  PetscCall(GatherOverlap(&own, &n, &overlap));
  PetscCall(TriMeshCreate(comm, own.nvertices + 3 * n, own.ncells + n, mesh));
  mesh->first  = own.first;
  mesh->nowned = own.nowned;
  PetscCall(PetscArraycpy(mesh->global, own.global, own.nvertices));
  PetscCall(PetscArraycpy(mesh->points, own.points, own.nvertices));
  PetscCall(PetscArraycpy(mesh->cells, own.cells, own.ncells));
  for (PetscInt c = 0, v = own.nvertices; c < n; c++) {
    for (int i = 0; i < 3; i++, v++) {
      mesh->global[v]                = overlap[c].global[i];
      mesh->points[v]                = overlap[c].points[i];
      mesh->cells[own.ncells + c][i] = v;
    }
  }
  PetscCall(PetscFree(overlap));
  PetscCall(TriMeshDestroy(&own));
  PetscFunctionReturn(PETSC_SUCCESS);
}
