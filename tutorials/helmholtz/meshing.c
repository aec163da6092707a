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

/* The file's mesh, with edges, on rank 0. Its cells are in bands, so that runs of them are compact. */
static PetscErrorCode CreateOrdered(const Wave *wave, DM *dm)
{
  DM cells, edges;
  IS order;

  PetscFunctionBeginUser;
  PetscCall(TriMeshCreatePlex(&wave->file, &cells));
  PetscCall(DMPlexInterpolate(cells, &edges));
  PetscCall(DMPlexGetOrdering(edges, MATORDERINGRCM, NULL, &order));
  PetscCall(DMPlexPermute(edges, order, dm));
  PetscCall(ISDestroy(&order));
  PetscCall(DMDestroy(&edges));
  PetscCall(DMDestroy(&cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refining after the distribution leaves every cell on the rank of its parent */
static PetscErrorCode DistributeAndRefine(const Wave *wave, DM *dm)
{
  PetscPartitioner partitioner;
  DM               next;

  PetscFunctionBeginUser;
  PetscCall(CreateOrdered(wave, dm));
  /* Runs of cells need no external package; PT-Scotch, the default, crashes in Debian's PETSc with 64-bit indices */
  PetscCall(DMPlexGetPartitioner(*dm, &partitioner));
  PetscCall(PetscPartitionerSetType(partitioner, PETSCPARTITIONERSIMPLE));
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
