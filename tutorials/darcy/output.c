/* VTK's XML formats, with one value a cell. PETSc's own viewer puts a DMDA's values on points, and only in real builds. */
#include "darcy/darcy.h"
#include "common/output.h"

#define ARRAYS 4

PetscErrorCode DarcyCheckOutputName(MPI_Comm comm, const char path[])
{
  PetscBool rectilinear, structured;

  PetscFunctionBeginUser;
  PetscCall(PetscStrendswith(path, ".vtr", &rectilinear));
  PetscCall(PetscStrendswith(path, ".vts", &structured));
  PetscCheck(rectilinear || structured, comm, PETSC_ERR_USER_INPUT, "The output '%s' must end in .vtr or .vts", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To rank 0, with x running fastest over the whole grid */
static PetscErrorCode Gather(DM da, Vec v, Vec *whole)
{
  Vec        natural;
  VecScatter gather;

  PetscFunctionBeginUser;
  PetscCall(DMDACreateNaturalVector(da, &natural));
  PetscCall(DMDAGlobalToNaturalBegin(da, v, INSERT_VALUES, natural));
  PetscCall(DMDAGlobalToNaturalEnd(da, v, INSERT_VALUES, natural));
  PetscCall(VecScatterCreateToZero(natural, &gather, whole));
  PetscCall(VecScatterBegin(gather, natural, *whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(gather, natural, *whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterDestroy(&gather));
  PetscCall(VecDestroy(&natural));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The data follow the XML, each array as its length in bytes and then its values */
static void Declare(FILE *file, const char name[], int components, PetscInt64 tuples, PetscInt64 *offset)
{
  fprintf(file, "<DataArray type=\"Float64\" Name=\"%s\" NumberOfComponents=\"%d\" format=\"appended\" offset=\"%" PetscInt64_FMT "\"/>\n", name, components,
          *offset);
  *offset += (PetscInt64)(sizeof(uint64_t) + components * tuples * sizeof(double));
}

static void PutLength(FILE *file, PetscInt64 values)
{
  fwrite(&(uint64_t){values * sizeof(double)}, sizeof(uint64_t), 1, file);
}

static void PutValue(FILE *file, double value)
{
  fwrite(&value, sizeof(value), 1, file);
}

static void WriteFile(FILE *file, const Darcy *darcy, PetscBool rectilinear, const PetscScalar *const arrays[ARRAYS])
{
  const char *const names[ARRAYS] = {"pressure", "permeability_x", "permeability_y", "permeability_z"}, *const axes[] = {"x", "y", "z"};
  const char      *kind = rectilinear ? "RectilinearGrid" : "StructuredGrid", *geometry = rectilinear ? "Coordinates" : "Points";
  const PetscInt  *n        = darcy->n;
  const PetscInt64 nodes[3] = {n[0] + 1, n[1] + 1, n[2] > 1 ? n[2] + 1 : 1}, points = nodes[0] * nodes[1] * nodes[2], cells = n[0] * n[1] * n[2];
  PetscInt64       offset = 0;
  char             extent[80];

  snprintf(extent, sizeof(extent), "0 %" PetscInt64_FMT " 0 %" PetscInt64_FMT " 0 %" PetscInt64_FMT, nodes[0] - 1, nodes[1] - 1, nodes[2] - 1);
  fprintf(file, "<?xml version=\"1.0\"?>\n<VTKFile type=\"%s\" version=\"1.0\" byte_order=\"%s\" header_type=\"UInt64\">\n", kind,
          PetscBinaryBigEndian() ? "BigEndian" : "LittleEndian");
  fprintf(file, "<%s WholeExtent=\"%s\">\n<Piece Extent=\"%s\">\n<CellData Scalars=\"pressure\">\n", kind, extent, extent);
  for (int a = 0; a < ARRAYS; a++) Declare(file, names[a], 1, cells, &offset);
  fprintf(file, "</CellData>\n<%s>\n", geometry);
  if (rectilinear) {
    for (int d = 0; d < 3; d++) Declare(file, axes[d], 1, nodes[d], &offset);
  } else Declare(file, "points", 3, points, &offset);
  fprintf(file, "</%s>\n</Piece>\n</%s>\n<AppendedData encoding=\"raw\">\n_", geometry, kind);

  for (int a = 0; a < ARRAYS; a++) {
    PutLength(file, cells);
    for (PetscInt64 c = 0; c < cells; c++) PutValue(file, PetscRealPart(arrays[a][c]));
  }
  if (rectilinear) {
    for (int d = 0; d < 3; d++) {
      PutLength(file, nodes[d]);
      for (PetscInt64 i = 0; i < nodes[d]; i++) PutValue(file, i * darcy->h[d]);
    }
  } else {
    PutLength(file, 3 * points);
    for (PetscInt64 i = 0; i < points; i++) {
      const PetscInt64 at[3] = {i % nodes[0], i / nodes[0] % nodes[1], i / nodes[0] / nodes[1]};

      for (int d = 0; d < 3; d++) PutValue(file, at[d] * darcy->h[d]);
    }
  }
  fprintf(file, "\n</AppendedData>\n</VTKFile>\n");
}

PetscErrorCode DarcyWrite(const Darcy *darcy, Vec p, const char path[])
{
  MPI_Comm           comm = PetscObjectComm((PetscObject)p);
  Vec                whole[ARRAYS];
  const PetscScalar *arrays[ARRAYS];
  PetscBool          rectilinear;
  Output             output;

  PetscFunctionBeginUser;
  PetscCall(DarcyCheckOutputName(comm, path));
  PetscCall(PetscStrendswith(path, ".vtr", &rectilinear));
  for (int a = 0; a < ARRAYS; a++) {
    PetscCall(Gather(darcy->da, a ? darcy->k[a - 1] : p, &whole[a]));
    PetscCall(VecGetArrayRead(whole[a], &arrays[a]));
  }
  PetscCall(OutputOpen(comm, path, &output));
  if (output.file) WriteFile(output.file, darcy, rectilinear, arrays);
  PetscCall(OutputClose(&output));
  for (int a = 0; a < ARRAYS; a++) {
    PetscCall(VecRestoreArrayRead(whole[a], &arrays[a]));
    PetscCall(VecDestroy(&whole[a]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
