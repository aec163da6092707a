/* The options that describe a Darcy problem */
#include "darcy/darcy.h"
#include "io/permeability.h"

PetscErrorCode DarcySpecFromOptions(MPI_Comm comm, DarcySpec *spec)
{
  const char *const axes[] = {"x", "y", "z"};
  /* One place more than is valid, since PETSc drops the values that do not fit */
  PetscInt  n[4] = {0}, layers[3] = {0}, n_count = 4, layer_count = 3, size_count = 4;
  PetscReal size[4] = {0};
  PetscBool has_field, has_file, has_n, has_size, has_layers;

  PetscFunctionBeginUser;
  *spec = (DarcySpec){.field = DARCY_TRAINING};
  PetscOptionsBegin(comm, NULL, "Darcy problem", NULL);
  PetscCall(PetscOptionsIntArray("-n", "Cells: N or NX,NY[,NZ]; by default 100,100, or what the file states", NULL, n, &n_count, &has_n));
  PetscCall(PetscOptionsEnum("-field", "Built-in permeability", NULL, DarcyFields, (PetscEnum)spec->field, (PetscEnum *)&spec->field, &has_field));
  PetscCall(PetscOptionsString("-permeability", "File of plain numbers or Eclipse keywords", NULL, "", spec->permeability, PETSC_MAX_PATH_LEN, &has_file));
  PetscCall(PetscOptionsEList("-permeability_layout", "Order of kx, ky and kz in plain numbers", NULL, PermeabilityLayouts, 3, "auto", &spec->layout, NULL));
  PetscCall(PetscOptionsRealArray("-cell_size", "DX,DY[,DZ]", NULL, size, &size_count, &has_size));
  PetscCall(PetscOptionsIntArray("-layers", "FIRST,LAST: the layers to take from the file, from 1", NULL, layers, &layer_count, &has_layers));
  PetscCall(PetscOptionsEList("-flow", "Axis of the two pressure faces", NULL, axes, 3, axes[0], &spec->flow, NULL));
  PetscOptionsEnd();

  PetscCheck(!has_file || spec->permeability[0], comm, PETSC_ERR_USER_INPUT, "-permeability needs the name of a file");
  PetscCheck(!has_file || !has_field, comm, PETSC_ERR_USER_INPUT, "Give either -field or -permeability, not both");
  if (has_n) {
    if (n_count == 1) n[1] = n[0];
    if (n_count < 3) n[2] = 1;
    PetscCheck(n_count < 4 && n[0] > 0 && n[1] > 0 && n[2] > 0, comm, PETSC_ERR_USER_INPUT, "-n takes positive counts: N, NX,NY or NX,NY,NZ");
    PetscCall(PetscArraycpy(spec->n, n, 3));
  }
  if (has_size) {
    if (size_count == 2) size[2] = 1;
    PetscCheck(size_count < 4 && size[0] > 0 && size[1] > 0 && size[2] > 0, comm, PETSC_ERR_USER_INPUT, "-cell_size takes positive lengths: DX,DY or DX,DY,DZ");
    PetscCall(PetscArraycpy(spec->cell_size, size, 3));
  }
  if (has_layers) {
    if (layer_count == 1) layers[1] = layers[0];
    PetscCheck(has_file, comm, PETSC_ERR_USER_INPUT, "-layers chooses from a file, so it needs -permeability");
    PetscCheck(layer_count < 3 && layers[0] > 0 && layers[0] <= layers[1], comm, PETSC_ERR_USER_INPUT, "-layers takes FIRST,LAST with 1 <= FIRST <= LAST");
    PetscCall(PetscArraycpy(spec->layers, layers, 2));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
