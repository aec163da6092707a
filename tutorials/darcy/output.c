#include "common/vtk.h"
#include "darcy/darcy.h"

/* With x running fastest over the whole grid, which the ranks share in runs */
static PetscErrorCode CellArray(DM da, Vec v, const char name[], VtkArray *array)
{
  const PetscScalar *entries;
  double            *values;
  PetscInt           n;
  Vec                natural;

  PetscFunctionBeginUser;
  PetscCall(DMDACreateNaturalVector(da, &natural));
  PetscCall(DMDAGlobalToNaturalBegin(da, v, INSERT_VALUES, natural));
  PetscCall(DMDAGlobalToNaturalEnd(da, v, INSERT_VALUES, natural));
  PetscCall(VecGetLocalSize(natural, &n));
  PetscCall(PetscMalloc1(n, &values));
  PetscCall(VecGetArrayRead(natural, &entries));
  for (PetscInt c = 0; c < n; c++) values[c] = PetscRealPart(entries[c]);
  PetscCall(VecRestoreArrayRead(natural, &entries));
  PetscCall(VecDestroy(&natural));
  *array = (VtkArray){"CellData", name, n, values};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DarcyWrite(const Darcy *darcy, Vec p, const char path[])
{
  const char *const names[] = {"pressure", "permeability_x", "permeability_y", "permeability_z", "x", "y", "z"};
  const PetscInt64  nodes[] = {darcy->n[0] + 1, darcy->n[1] + 1, darcy->n[2] > 1 ? darcy->n[2] + 1 : 1}, stride[] = {1, nodes[0], nodes[0] * nodes[1]};
  MPI_Comm          comm = PetscObjectComm((PetscObject)p);
  VtkArray          arrays[7];
  char              extent[80], grid[96], piece[96];
  PetscBool         rectilinear;
  PetscMPIInt       rank;
  int               n = 0;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscStrendswith(path, ".vtr", &rectilinear));
  for (; n < 4; n++) PetscCall(CellArray(darcy->da, n ? darcy->k[n - 1] : p, names[n], &arrays[n]));
  /* Rank 0 gives the nodes: along each axis, or all of them */
  for (int d = 0; d < (rectilinear ? 3 : 1); d++, n++) {
    const PetscInt64 count = rank ? 0 : rectilinear ? nodes[d] : 3 * stride[2] * nodes[2];
    double          *x;

    PetscCall(PetscMalloc1(count + 1, &x));
    for (PetscInt64 i = 0; i < count; i++) x[i] = rectilinear ? i * darcy->h[d] : (double)(i / 3 / stride[i % 3] % nodes[i % 3]) * darcy->h[i % 3];
    arrays[n] = rectilinear ? (VtkArray){"Coordinates", names[n], count, x} : (VtkArray){"Points", "points", count, x};
  }
  snprintf(extent, sizeof(extent), "\"0 %" PetscInt64_FMT " 0 %" PetscInt64_FMT " 0 %" PetscInt64_FMT "\"", nodes[0] - 1, nodes[1] - 1, nodes[2] - 1);
  snprintf(grid, sizeof(grid), " WholeExtent=%s", extent);
  snprintf(piece, sizeof(piece), " Extent=%s", extent);
  PetscCall(VtkWrite(comm, path, rectilinear ? "RectilinearGrid" : "StructuredGrid", grid, piece, n, arrays));
  while (n--) PetscCall(PetscFree(arrays[n].values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
