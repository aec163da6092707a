/* The options that describe a Darcy problem */
#include "darcy/darcy.h"
#include "common/arguments.h"
#include "io/permeability.h"

PetscErrorCode DarcySpecFromOptions(MPI_Comm comm, DarcySpec *spec)
{
  const char *const axes[] = {"x", "y", "z"};
  PetscInt         *n = spec->n, *layers = spec->layers, size_count = 4;
  PetscReal         size[4] = {0}; /* one place more than is valid, since PETSc drops the values that do not fit */
  PetscBool         has_field, has_file, has_size;
  int               n_count = 0, layer_count = 0;

  PetscFunctionBeginUser;
  *spec = (DarcySpec){.field = DARCY_TRAINING};
  PetscOptionsBegin(comm, NULL, "Darcy problem", NULL);
  PetscCall(OptionsCounts(PetscOptionsObject, "-n", "Cells: N or NX,NY[,NZ]; by default 100,100, or what the file states", 3, n, &n_count));
  PetscCall(PetscOptionsEnum("-field", "Built-in permeability", NULL, DarcyFields, (PetscEnum)spec->field, (PetscEnum *)&spec->field, &has_field));
  PetscCall(PetscOptionsString("-permeability", "File of plain numbers or Eclipse keywords", NULL, "", spec->permeability, PETSC_MAX_PATH_LEN, &has_file));
  PetscCall(PetscOptionsEList("-permeability_layout", "Order of kx, ky and kz in plain numbers", NULL, PermeabilityLayouts, 3, "auto", &spec->layout, NULL));
  PetscCall(PetscOptionsRealArray("-cell_size", "DX,DY[,DZ]", NULL, size, &size_count, &has_size));
  PetscCall(OptionsCounts(PetscOptionsObject, "-layers", "FIRST,LAST: the layers to take from the file, from 1", 2, layers, &layer_count));
  PetscCall(PetscOptionsEList("-flow", "Axis of the two pressure faces", NULL, axes, 3, axes[0], &spec->flow, NULL));
  PetscOptionsEnd();

  PetscCheck(!has_file || spec->permeability[0], comm, PETSC_ERR_USER_INPUT, "-permeability needs the name of a file");
  PetscCheck(!has_file || !has_field, comm, PETSC_ERR_USER_INPUT, "Give either -field or -permeability, not both");
  if (n_count == 1) n[1] = n[0];
  if (n_count == 1 || n_count == 2) n[2] = 1;
  if (has_size) {
    if (size_count == 2) size[2] = 1;
    PetscCheck(size_count < 4 && size[0] > 0 && size[1] > 0 && size[2] > 0, comm, PETSC_ERR_USER_INPUT, "-cell_size takes positive lengths: DX,DY or DX,DY,DZ");
    PetscCall(PetscArraycpy(spec->cell_size, size, 3));
  }
  if (layer_count) {
    if (layer_count == 1) layers[1] = layers[0];
    PetscCheck(has_file, comm, PETSC_ERR_USER_INPUT, "-layers chooses from a file, so it needs -permeability");
    PetscCheck(layers[0] <= layers[1], comm, PETSC_ERR_USER_INPUT, "-layers takes FIRST,LAST with 1 <= FIRST <= LAST");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
