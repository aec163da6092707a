#include "common/vtk.h"
#include "helmholtz/helmholtz.h"

enum {
  VTK_TRIANGLE    = 5,
  VTK_TETRAHEDRON = 10
};

PetscErrorCode WaveWrite(const Wave *wave, DM dm, Vec u, const char path[])
{
  PetscInt64         n = 0, m, through, total[2]; /* this rank's vertices and cells; the cells up to its last; all of both */
  double            *xyz, *real, *imaginary, *amplitude, *velocity;
  int64_t           *corners, *ends, *types;
  char               piece[96];
  Elements           mesh;
  IS                 numbering;
  Vec                local;
  const PetscInt    *number; /* of each vertex, or -(that + 1) if another rank owns it */
  const PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(ElementsGet(dm, &mesh));
  PetscCall(DMPlexGetVertexNumbering(dm, &numbering));
  PetscCall(ISGetIndices(numbering, &number));
  PetscCall(DMCreateLocalVector(dm, &local));
  PetscCall(DMGlobalToLocal(dm, u, INSERT_VALUES, local));
  PetscCall(VecGetArrayRead(local, &values));
  PetscCall(PetscMalloc5(3 * mesh.nvertices, &xyz, mesh.nvertices, &real, mesh.nvertices, &imaginary, mesh.nvertices, &amplitude, mesh.nvertices, &velocity));
  for (PetscInt v = 0; v < mesh.nvertices; v++) {
    const Point p = VertexPoint(&mesh, v);

    if (number[v] < 0) continue;
    for (int d = 0; d < 3; d++) xyz[3 * n + d] = p.x[d];
    real[n]       = PetscRealPart(values[v]);
    imaginary[n]  = PetscImaginaryPart(values[v]);
    amplitude[n]  = PetscAbsScalar(values[v]);
    velocity[n++] = wave->k * wave->speed / PetscSqrtReal(WaveSquaredWavenumber(wave, p));
  }
  m = mesh.nowned;
  PetscCallMPI(MPI_Scan(&m, &through, 1, MPIU_INT64, MPI_SUM, wave->comm));
  PetscCall(PetscMalloc3((mesh.dim + 1) * m, &corners, m, &ends, m, &types));
  for (PetscInt c = 0; c < m; c++) {
    for (PetscInt i = 0; i <= mesh.dim; i++) {
      const PetscInt v = number[CellVertices(&mesh, c)[mesh.dim == 3 && i < 2 ? 1 - i : i]]; /* DMPlex's tetrahedra are VTK's mirrored */

      corners[(mesh.dim + 1) * c + i] = v < 0 ? -(v + 1) : v;
    }
    ends[c]  = (mesh.dim + 1) * (through - m + c + 1);
    types[c] = mesh.dim == 3 ? VTK_TETRAHEDRON : VTK_TRIANGLE;
  }

  const PetscInt64 own[]    = {n, m};
  const VtkArray   arrays[] = {{"Points", "points", 3 * n, xyz},
                               {"PointData", "real", n, real},
                               {"PointData", "imaginary", n, imaginary},
                               {"PointData", "amplitude", n, amplitude},
                               {"PointData", "velocity", n, velocity},
                               {"Cells", "connectivity", (mesh.dim + 1) * m, corners},
                               {"Cells", "offsets", m, ends},
                               {"Cells", "types", m, types}};

  PetscCallMPI(MPI_Allreduce(own, total, 2, MPIU_INT64, MPI_SUM, wave->comm));
  snprintf(piece, sizeof(piece), " NumberOfPoints=\"%" PetscInt64_FMT "\" NumberOfCells=\"%" PetscInt64_FMT "\"", total[0], total[1]);
  PetscCall(VtkWrite(wave->comm, path, "UnstructuredGrid", "", piece, PETSC_STATIC_ARRAY_LENGTH(arrays), arrays));
  PetscCall(PetscFree3(corners, ends, types));
  PetscCall(PetscFree5(xyz, real, imaginary, amplitude, velocity));
  PetscCall(VecRestoreArrayRead(local, &values));
  PetscCall(VecDestroy(&local));
  PetscCall(ISRestoreIndices(numbering, &number));
  PetscCall(ElementsRestore(&mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}
