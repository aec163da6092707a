/* The DMPlex of each level: its section, its matrix, and the interpolation from the next coarser one. */
#include <petsc/private/dmimpl.h>
#include "helmholtz/helmholtz.h"

/* An AIJ matrix that takes the two meshes' vertex numbers. It drops the entries of a free surface, whose global numbers are negative. */
static PetscErrorCode CreateAIJ(DM rows, DM columns, PetscInt each, const PetscInt lengths[], Mat *A)
{
  const DM               dms[] = {rows, columns};
  ISLocalToGlobalMapping maps[2];
  PetscSection           section;
  PetscInt               n[2];

  PetscFunctionBeginUser;
  for (int i = 0; i < 2; i++) {
    PetscCall(DMGetGlobalSection(dms[i], &section));
    PetscCall(PetscSectionGetConstrainedStorageSize(section, &n[i]));
    PetscCall(DMGetLocalToGlobalMapping(dms[i], &maps[i]));
  }
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)rows), n[0], n[1], PETSC_DETERMINE, PETSC_DETERMINE, each, lengths, each, lengths, A));
  PetscCall(MatSetLocalToGlobalMapping(*A, maps[0], maps[1]));
  PetscCall(MatSetOption(*A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(*A, MAT_USE_INODES, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vertex in c cells has a row of at most c + dim entries, unless the mesh is pinched there */
static PetscErrorCode CreateMatrix(DM dm, Mat *A)
{
  Elements     mesh;
  Vec          local, cells;
  PetscScalar *count;
  PetscInt     n, *lengths;

  PetscFunctionBeginUser;
  PetscCall(ElementsGet(dm, &mesh));
  PetscCall(DMCreateLocalVector(dm, &local));
  PetscCall(DMCreateGlobalVector(dm, &cells));
  PetscCall(VecGetArray(local, &count));
  for (PetscInt i = 0; i < (mesh.dim + 1) * mesh.nowned; i++) count[mesh.corners[i]] += 1;
  PetscCall(VecRestoreArray(local, &count));
  PetscCall(DMLocalToGlobal(dm, local, ADD_VALUES, cells));
  PetscCall(VecGetLocalSize(cells, &n));
  PetscCall(PetscMalloc1(n, &lengths));
  PetscCall(VecGetArray(cells, &count));
  for (PetscInt i = 0; i < n; i++) lengths[i] = PetscMin((PetscInt)PetscRealPart(count[i]) + mesh.dim, n);
  PetscCall(VecRestoreArray(cells, &count));
  PetscCall(CreateAIJ(dm, dm, 0, lengths, A));
  PetscCall(MatSetDM(*A, dm));
  PetscCall(PetscFree(lengths));
  PetscCall(VecDestroy(&cells));
  PetscCall(VecDestroy(&local));
  PetscCall(ElementsRestore(&mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A fine vertex takes the barycentric weights of its place in the coarse mesh, whose cells on this rank cover it */
static PetscErrorCode CreateInterpolation(DM coarse, DM fine, Mat *P, Vec *scale)
{
  Elements     from, to;
  Locator      grid;
  Location     at = {0};
  PetscSection section;

  PetscFunctionBeginUser;
  PetscCall(ElementsGet(coarse, &from));
  PetscCall(ElementsGet(fine, &to));
  PetscCall(LocatorCreate(&from, &grid));
  PetscCall(CreateAIJ(fine, coarse, from.dim + 1, NULL, P));
  PetscCall(DMGetGlobalSection(fine, &section));
  for (PetscInt v = 0; v < to.nvertices; v++) {
    PetscInt    row, n = 0, columns[4];
    PetscScalar weights[4];

    PetscCall(PetscSectionGetOffset(section, to.ncells + v, &row));
    if (row < 0) continue; /* another rank's */
    Locate(&grid, VertexPoint(&to, v), 1, &at);
    PetscCheck(at.least >= -1, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP, "A fine vertex is far from this rank's coarse cells");
    for (PetscInt i = 0; i <= from.dim; i++) {
      if (PetscAbsReal(at.weights[i]) < PETSC_SMALL) continue;
      columns[n]   = CellVertices(&from, at.cell)[i];
      weights[n++] = at.weights[i];
    }
    PetscCall(MatSetValuesLocal(*P, 1, &v, n, columns, weights, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  if (scale) {
    Vec ones;

    PetscCall(MatCreateVecs(*P, scale, &ones));
    PetscCall(VecSet(ones, 1));
    PetscCall(MatMultTranspose(*P, ones, *scale));
    PetscCall(VecReciprocal(*scale));
    PetscCall(VecDestroy(&ones));
  }
  PetscCall(LocatorDestroy(&grid));
  PetscCall(ElementsRestore(&to));
  PetscCall(ElementsRestore(&from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One unknown a vertex, constrained on the free surface */
static PetscErrorCode Discretise(DM dm)
{
  PetscSection section;
  DMLabel      surface;
  PetscInt     start, end;
  PetscBool    fixed;

  PetscFunctionBeginUser;
  PetscCall(DMGetLabel(dm, FREE_SURFACE, &surface));
  PetscCall(DMPlexGetDepthStratum(dm, 0, &start, &end));
  PetscCall(PetscSectionCreate(PetscObjectComm((PetscObject)dm), &section));
  PetscCall(PetscSectionSetChart(section, 0, end)); /* PETSc 3.18 misplaces constraints in a chart that starts elsewhere */
  for (PetscInt v = start; v < end; v++) {
    PetscCall(PetscSectionSetDof(section, v, 1));
    PetscCall(DMLabelStratumHasPoint(surface, 1, v, &fixed));
    if (fixed) PetscCall(PetscSectionSetConstraintDof(section, v, 1));
  }
  PetscCall(PetscSectionSetUp(section));
  for (PetscInt v = start; v < end; v++) PetscCall(PetscSectionSetConstraintIndices(section, v, (const PetscInt[]){0}));
  PetscCall(DMSetLocalSection(dm, section));
  PetscCall(PetscSectionDestroy(&section));

  /* DMPlex's own methods serve any PetscFE, and for linear elements take several times as long as the solve */
  dm->ops->creatematrix        = CreateMatrix;
  dm->ops->createinterpolation = CreateInterpolation;
  dm->ops->createinjection     = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refinement carries labels on faces, and the element loops want them on cells, since the built-in meshes have no faces */
static PetscErrorCode MoveLabelToCells(DM dm)
{
  Elements        mesh;
  IS              is;
  const PetscInt *faces, *cell;
  PetscInt        n, start, end, corner;

  PetscFunctionBeginUser;
  PetscCall(DMCreateLabel(dm, ABSORBING));
  PetscCall(ElementsGet(dm, &mesh));
  PetscCall(DMPlexGetHeightStratum(dm, 1, &start, &end));
  PetscCall(DMGetStratumIS(dm, ABSORBING " faces", 1, &is));
  if (is) {
    PetscCall(ISGetLocalSize(is, &n));
    PetscCall(ISGetIndices(is, &faces));
    for (PetscInt f = 0; f < n; f++) {
      if (faces[f] < start || faces[f] >= end) continue;
      PetscCall(DMPlexGetSupport(dm, faces[f], &cell));
      PetscCall(OppositeCorner(&mesh, *cell, faces[f], &corner));
      PetscCall(DMSetLabelValue(dm, ABSORBING, *cell, corner));
    }
    PetscCall(ISRestoreIndices(is, &faces));
    PetscCall(ISDestroy(&is));
  }
  PetscCall(ElementsRestore(&mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ranks get runs of cells in a banded order, which needs no external package. PT-Scotch, the default, crashes with Debian's 64-bit indices. */
static PetscErrorCode Distribute(DM whole, DM *dm)
{
  PetscPartitioner partitioner;
  IS               order;
  DM               spread;

  PetscFunctionBeginUser;
  PetscCall(DMPlexGetOrdering(whole, MATORDERINGRCM, NULL, &order));
  PetscCall(DMPlexPermute(whole, order, dm));
  PetscCall(ISDestroy(&order));
  PetscCall(DMPlexGetPartitioner(*dm, &partitioner));
  PetscCall(PetscPartitionerSetType(partitioner, PETSCPARTITIONERSIMPLE));
  PetscCall(PetscPartitionerSetFromOptions(partitioner));
  PetscCall(DMPlexDistribute(*dm, 0, NULL, &spread));
  if (spread) {
    PetscCall(DMDestroy(dm));
    *dm = spread;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WaveCreateMesh(const Wave *wave, DM *dm)
{
  PetscFunctionBeginUser;
  PetscCall(wave->file ? Distribute(wave->file, dm) : WaveCreateShape(wave, wave->h, dm));
  /* Refining after the distribution leaves every cell on the rank of its parent */
  for (PetscInt r = 0; r < wave->refinements; r++) {
    DM coarse = *dm;

    PetscCall(DMPlexSetRefinementUniform(coarse, PETSC_TRUE));
    PetscCall(DMRefine(coarse, wave->comm, dm));
    PetscCall(DMSetCoarseDM(*dm, coarse));
    PetscCall(DMDestroy(&coarse));
  }
  PetscCall(DMSetRefineLevel(*dm, 0)); /* the parents are not levels until WaveCoarsenMesh() */
  if (wave->file) PetscCall(MoveLabelToCells(*dm));
  PetscCall(Discretise(*dm));
  PetscCall(DMViewFromOptions(*dm, NULL, "-dm_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A refined mesh has its parents already. The built-in shapes are meshed anew, so their levels are not nested, as in the paper. */
PetscErrorCode WaveCoarsenMesh(const Wave *wave, DM dm, PetscInt levels)
{
  PetscFunctionBeginUser;
  PetscCall(DMSetRefineLevel(dm, levels - 1));
  for (PetscInt depth = 1; depth < levels; depth++) {
    DM coarse;

    if (!wave->file) {
      PetscCall(WaveCreateShape(wave, wave->h * PetscPowRealInt(2, depth), &coarse));
      PetscCall(DMSetCoarseDM(dm, coarse));
      PetscCall(DMDestroy(&coarse));
    }
    PetscCall(DMGetCoarseDM(dm, &dm));
    if (wave->file) PetscCall(MoveLabelToCells(dm));
    PetscCall(Discretise(dm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
