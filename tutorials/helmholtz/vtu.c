#include "helmholtz/vtu.h"
#include "common/output.h"

#define VTK_TRIANGLE 5

typedef enum {
  POINTS,
  REAL_PART,
  IMAGINARY_PART,
  CONNECTIVITY,
  OFFSETS,
  TYPES,
  NARRAYS
} Array;

/* Every value takes 8 bytes, so that one buffer serves all the arrays */
typedef union {
  double  real;
  int64_t integer;
} Value;

static const struct {
  const char *before, *attributes, *after;
  int         per_vertex, per_cell;
} ARRAYS[] = {{"<Points>", "type=\"Float64\" Name=\"points\" NumberOfComponents=\"3\"", "</Points>", 3, 0},
              {"<PointData Scalars=\"real\">", "type=\"Float64\" Name=\"real\"", "", 1, 0},
              {"", "type=\"Float64\" Name=\"imaginary\"", "</PointData>", 1, 0},
              {"<Cells>", "type=\"Int64\" Name=\"connectivity\"", "", 0, 3},
              {"", "type=\"Int64\" Name=\"offsets\"", "", 0, 1},
              {"", "type=\"Int64\" Name=\"types\"", "</Cells>", 0, 1}};

typedef struct {
  PetscInt64 nvertices, ncells;
} Counts;

PetscErrorCode CheckVTUPath(MPI_Comm comm, const char path[])
{
  PetscBool vtu;

  PetscFunctionBeginUser;
  PetscCall(PetscStrendswith(path, ".vtu", &vtu));
  PetscCheck(vtu, comm, PETSC_ERR_USER_INPUT, "The output file's name must end in .vtu, unlike '%s'", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt64 Length(Array array, Counts counts)
{
  return ARRAYS[array].per_vertex * counts.nvertices + ARRAYS[array].per_cell * counts.ncells;
}

static void WriteHeader(FILE *file, Counts total)
{
  PetscInt64 offset = 0;

  fprintf(file, "<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=\"%s\" header_type=\"UInt64\">\n",
          PetscBinaryBigEndian() ? "BigEndian" : "LittleEndian");
  fprintf(file, "<UnstructuredGrid>\n<Piece NumberOfPoints=\"%" PetscInt64_FMT "\" NumberOfCells=\"%" PetscInt64_FMT "\">\n", total.nvertices, total.ncells);
  for (Array a = POINTS; a < NARRAYS; a++) {
    fprintf(file, "%s<DataArray %s format=\"appended\" offset=\"%" PetscInt64_FMT "\"/>%s\n", ARRAYS[a].before, ARRAYS[a].attributes, offset, ARRAYS[a].after);
    offset += (PetscInt64)sizeof(Value) * (1 + Length(a, total));
  }
  fprintf(file, "</Piece>\n</UnstructuredGrid>\n<AppendedData encoding=\"raw\">\n_");
}

/* This rank's part of an array, whose cells follow first_cell others */
static void Fill(const TriMesh *mesh, const PetscScalar u[], PetscInt64 first_cell, Array array, Value values[])
{
  for (PetscInt v = 0; v < mesh->nvertices; v++) {
    const PetscInt i = TriMeshOwnedIndex(mesh, v);

    if (i < 0) continue;
    if (array == REAL_PART) values[i].real = PetscRealPart(u[i]);
    if (array == IMAGINARY_PART) values[i].real = PetscImaginaryPart(u[i]);
    if (array != POINTS) continue;
    values[3 * i].real     = mesh->points[v].x;
    values[3 * i + 1].real = mesh->points[v].y;
    values[3 * i + 2].real = 0;
  }
  for (PetscInt c = 0, n = 0; c < mesh->ncells; c++) {
    if (!TriMeshOwnsCell(mesh, c)) continue;
    for (int j = 0; j < 3 && array == CONNECTIVITY; j++) values[3 * n + j].integer = mesh->global[mesh->cells[c][j]];
    if (array == OFFSETS) values[n].integer = 3 * (first_cell + n + 1);
    if (array == TYPES) values[n].integer = VTK_TRIANGLE;
    n++;
  }
}

/* Rank 0 takes the parts in turn */
static PetscErrorCode WriteParts(MPI_Comm comm, FILE *file, PetscMPIInt n, PetscMPIInt room, Value values[])
{
  PetscMPIInt rank, size;
  MPI_Status  status;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  if (rank > 0) PetscCallMPI(MPI_Send(values, n, MPI_INT64_T, 0, 0, comm));
  for (PetscMPIInt from = 0; rank == 0 && from < size; from++) {
    if (from > 0) {
      PetscCallMPI(MPI_Recv(values, room, MPI_INT64_T, from, 0, comm, &status));
      PetscCallMPI(MPI_Get_count(&status, MPI_INT64_T, &n));
    }
    fwrite(values, sizeof(Value), (size_t)n, file);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TriMeshWriteVTU(const TriMesh *mesh, Vec u, const char path[])
{
  Counts             own = {mesh->nowned, 0}, total, most, through;
  PetscMPIInt        room;
  Output             output;
  Value             *values;
  const PetscScalar *solution;

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < mesh->ncells; c++) own.ncells += TriMeshOwnsCell(mesh, c);
  PetscCallMPI(MPI_Allreduce(&own, &total, 2, MPIU_INT64, MPI_SUM, mesh->comm));
  PetscCallMPI(MPI_Allreduce(&own, &most, 2, MPIU_INT64, MPI_MAX, mesh->comm));
  PetscCallMPI(MPI_Scan(&own, &through, 2, MPIU_INT64, MPI_SUM, mesh->comm));
  room = (PetscMPIInt)(3 * PetscMax(most.nvertices, most.ncells));
  PetscCall(PetscMalloc1(room, &values));
  PetscCall(OutputOpen(mesh->comm, path, &output));
  if (output.file) WriteHeader(output.file, total);

  PetscCall(VecGetArrayRead(u, &solution));
  for (Array a = POINTS; a < NARRAYS; a++) {
    const uint64_t bytes = sizeof(Value) * (uint64_t)Length(a, total);

    if (output.file) fwrite(&bytes, sizeof(bytes), 1, output.file);
    Fill(mesh, solution, through.ncells - own.ncells, a, values);
    PetscCall(WriteParts(mesh->comm, output.file, (PetscMPIInt)Length(a, own), room, values));
  }
  PetscCall(VecRestoreArrayRead(u, &solution));
  PetscCall(PetscFree(values));

  if (output.file) fprintf(output.file, "\n</AppendedData>\n</VTKFile>\n");
  PetscCall(OutputClose(&output));
  PetscFunctionReturn(PETSC_SUCCESS);
}
