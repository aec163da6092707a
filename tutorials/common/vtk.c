#include "common/vtk.h"
#include "common/output.h"

#define WIDTH 8       /* bytes of every value */
#define CHUNK 1048576 /* values in a message */

/* Rank 0 takes the parts in turn, each in messages of which the last is not full */
static PetscErrorCode Append(MPI_Comm comm, FILE *file, const VtkArray *array, int64_t buffer[])
{
  PetscMPIInt size, n = CHUNK;
  MPI_Status  status;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  if (file) fwrite(array->values, WIDTH, (size_t)array->count, file);
  for (PetscInt64 sent = 0; !file && sent <= array->count; sent += CHUNK)
    PetscCallMPI(MPI_Send((const int64_t *)array->values + sent, (PetscMPIInt)PetscMin(CHUNK, array->count - sent), MPI_INT64_T, 0, 0, comm));
  for (PetscMPIInt from = 1; file && from < size; from += n < CHUNK) {
    PetscCallMPI(MPI_Recv(buffer, CHUNK, MPI_INT64_T, from, 0, comm, &status));
    PetscCallMPI(MPI_Get_count(&status, MPI_INT64_T, &n));
    fwrite(buffer, WIDTH, (size_t)n, file);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VtkWrite(MPI_Comm comm, const char path[], const char kind[], const char grid[], const char piece[], int n, const VtkArray arrays[])
{
  PetscInt64 *bytes, offset = 0;
  int64_t    *buffer;
  Output      output;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(n, &bytes, CHUNK, &buffer));
  for (int a = 0; a < n; a++) bytes[a] = WIDTH * arrays[a].count;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, n, MPIU_INT64, MPI_SUM, comm));
  PetscCall(OutputOpen(comm, path, &output));
  if (output.file) {
    fprintf(output.file, "<?xml version=\"1.0\"?>\n<VTKFile type=\"%s\" version=\"1.0\" byte_order=\"%s\" header_type=\"UInt64\">\n<%s%s>\n<Piece%s>\n", kind,
            PetscBinaryBigEndian() ? "BigEndian" : "LittleEndian", kind, grid, piece);
    for (int a = 0; a < n; offset += WIDTH + bytes[a++]) {
      const char *section = arrays[a].section;

      if (!a || strcmp(section, arrays[a - 1].section))
        fprintf(output.file, strstr(section, "Data") ? "<%s Scalars=\"%s\">\n" : "<%s>\n", section, arrays[a].name);
      fprintf(output.file, "<DataArray type=\"%s\" Name=\"%s\" NumberOfComponents=\"%d\" format=\"appended\" offset=\"%" PetscInt64_FMT "\"/>\n",
              strcmp(section, "Cells") ? "Float64" : "Int64", arrays[a].name, strcmp(section, "Points") ? 1 : 3, offset);
      if (a == n - 1 || strcmp(section, arrays[a + 1].section)) fprintf(output.file, "</%s>\n", section);
    }
    fprintf(output.file, "</Piece>\n</%s>\n<AppendedData encoding=\"raw\">\n_", kind);
  }
  for (int a = 0; a < n; a++) {
    if (output.file) fwrite(&bytes[a], WIDTH, 1, output.file);
    PetscCall(Append(comm, output.file, &arrays[a], buffer));
  }
  if (output.file) fprintf(output.file, "\n</AppendedData>\n</VTKFile>\n");
  PetscCall(PetscFree2(bytes, buffer));
  PetscCall(OutputClose(&output));
  PetscFunctionReturn(PETSC_SUCCESS);
}
