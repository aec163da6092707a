#include "helmholtz/vtu.h"
#include <errno.h>

PetscErrorCode PlexCheckOutput(MPI_Comm comm, const char path[])
{
  PetscBool   vtu;
  PetscMPIInt rank, cause = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscStrendswith(path, ".vtu", &vtu));
  PetscCheck(vtu, comm, PETSC_ERR_USER_INPUT, "The output file's name must end in .vtu, unlike '%s'", path);
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) {
    /* Neither way of opening it empties a file that is there */
    FILE *fresh = fopen(path, "wx"), *file = fresh ? fresh : fopen(path, "a");

    if (file) fclose(file);
    else cause = errno;
    if (fresh) remove(path);
  }
  PetscCallMPI(MPI_Bcast(&cause, 1, MPI_INT, 0, comm));
  PetscCheck(!cause, comm, PETSC_ERR_FILE_OPEN, "Cannot write %s: %s", path, strerror(cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetVertexSection(DM dm)
{
  PetscSection section;
  PetscInt     npoints, vstart, vend;

  PetscFunctionBeginUser;
  PetscCall(DMPlexGetChart(dm, NULL, &npoints));
  PetscCall(DMPlexGetDepthStratum(dm, 0, &vstart, &vend));
  PetscCall(PetscSectionCreate(PetscObjectComm((PetscObject)dm), &section));
  PetscCall(PetscSectionSetNumFields(section, 1));
  PetscCall(PetscSectionSetFieldName(section, 0, "u"));
  PetscCall(PetscSectionSetChart(section, 0, npoints));
  for (PetscInt v = vstart; v < vend; v++) {
    PetscCall(PetscSectionSetDof(section, v, 1));
    PetscCall(PetscSectionSetFieldDof(section, v, 0, 1));
  }
  PetscCall(PetscSectionSetUp(section));
  PetscCall(DMSetLocalSection(dm, section));
  PetscCall(PetscSectionDestroy(&section));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlexWriteVertexField(DM dm, Vec u, const char path[])
{
  PetscViewer viewer;
  Vec         field;

  PetscFunctionBeginUser;
  PetscCall(SetVertexSection(dm));
  PetscCall(DMCreateGlobalVector(dm, &field));
  PetscCall(VecCopy(u, field));
  PetscCall(PetscObjectSetName((PetscObject)field, ""));
  PetscCall(PetscViewerVTKOpen(PetscObjectComm((PetscObject)dm), path, FILE_MODE_WRITE, &viewer));
  PetscCall(VecView(field, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(VecDestroy(&field));
  PetscFunctionReturn(PETSC_SUCCESS);
}
