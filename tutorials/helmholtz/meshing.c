#include "helmholtz/meshing.h"
#include "helmholtz/shapes.h"

static PetscErrorCode CreateShape(const Wave *wave, PetscInt depth, TriMesh *mesh)
{
  const PetscReal h = wave->h * PetscPowRealInt(2, depth);

  PetscFunctionBeginUser;
  if (wave->domain == WAVE_DISK) PetscCall(TriMeshCreateDisk(wave->comm, wave->upper.x, h, mesh));
  else PetscCall(TriMeshCreateRectangle(wave->comm, wave->lower, wave->upper, h, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refining after the distribution leaves every cell on the rank of its parent */
static PetscErrorCode DistributeAndRefine(const Wave *wave, DM *dm)
{
  PetscPartitioner partitioner;
  DM               serial, next;

  PetscFunctionBeginUser;
  PetscCall(TriMeshCreatePlex(&wave->file, &serial));
  PetscCall(DMPlexInterpolate(serial, dm));
  PetscCall(DMDestroy(&serial));
  PetscCall(DMPlexGetPartitioner(*dm, &partitioner));
  PetscCall(PetscPartitionerSetFromOptions(partitioner));
  PetscCall(DMPlexDistribute(*dm, 0, NULL, &next));
  if (next) {
    PetscCall(DMDestroy(dm));
    *dm = next;
  }
  for (PetscInt r = 0; r < wave->refinements; r++) {
    PetscCall(DMPlexSetRefinementUniform(*dm, PETSC_TRUE));
    PetscCall(DMRefine(*dm, wave->comm, &next));
    PetscCall(DMSetCoarseDM(next, *dm));
    PetscCall(DMDestroy(dm));
    *dm = next;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WaveCreatePlex(const Wave *wave, DM *dm)
{
  TriMesh mesh;

  PetscFunctionBeginUser;
  if (wave->domain == WAVE_GMSH) PetscCall(DistributeAndRefine(wave, dm));
  else {
    PetscCall(CreateShape(wave, 0, &mesh));
    PetscCall(TriMeshCreatePlex(&mesh, dm));
    PetscCall(TriMeshDestroy(&mesh));
  }
  PetscCall(DMViewFromOptions(*dm, NULL, "-dm_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WaveCreateCoarseMesh(const Wave *wave, DM dm, PetscInt depth, TriMesh *mesh)
{
  PetscFunctionBeginUser;
  if (wave->domain == WAVE_GMSH) {
    for (PetscInt d = 0; d < depth; d++) PetscCall(DMGetCoarseDM(dm, &dm));
    PetscCall(TriMeshCreateFromPlex(wave->comm, dm, mesh));
  } else PetscCall(CreateShape(wave, depth, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}
