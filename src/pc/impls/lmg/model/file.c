/* Saving and loading a model. Rank 0 does the work, and tells the others how it went before any rank raises an error. */
#include "model/format.h"

#if !defined(LMG_HAVE_HDF5)
static const char no_hdf5[] = "PCLMG was built without HDF5; configure PETSc with it, or install it where pkg-config finds it, and build PCLMG again";

void ModelEncode(PETSC_UNUSED const Model *model, PETSC_UNUSED Image *image, Failure *failure)
{
  Fail(failure, PETSC_ERR_SUP_SYS, "%s", no_hdf5);
}

PetscErrorCode ModelDecode(PETSC_UNUSED const Image *image, PETSC_UNUSED Model **model, Failure *failure)
{
  Fail(failure, PETSC_ERR_SUP_SYS, "%s", no_hdf5);
  return PETSC_SUCCESS;
}

PetscBool ImageHoldsWeights(PETSC_UNUSED const Image *image)
{
  return PETSC_FALSE;
}
#endif

/* Weights replace only weights, so that a slip in a name cannot cost a matrix or a mesh */
static void CheckTarget(const char path[], Failure *failure)
{
#if !defined(LMG_HAVE_HDF5)
  Fail(failure, PETSC_ERR_SUP_SYS, "%s", no_hdf5);
#endif
  const TargetKind kind    = DiskCheck(path, failure);
  Image            old     = {0};
  Failure          reading = {0};

  /* Weights are saved again and again, and a pipe would wait for a reader each time */
  if (kind == TARGET_PIPE) Fail(failure, PETSC_ERR_FILE_OPEN, "it is not a regular file");
  if (failure->code || kind != TARGET_FILE) return;
  DiskRead(path, &old, &reading);
  if (reading.code) Fail(failure, reading.code, "the file of that name is kept, as it may hold something else: %.400s", reading.cause);
  else if (!ImageHoldsWeights(&old)) Fail(failure, PETSC_ERR_FILE_UNEXPECTED, "it holds something other than PCLMG weights; choose another name, or remove it");
  free(old.bytes);
}

static PetscErrorCode RaiseSaveFailure(MPI_Comm comm, const char path[], Failure *failure)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(failure, sizeof(*failure), MPI_BYTE, 0, comm));
  PetscCheck(!failure->code, comm, failure->code, "Cannot save the weights to %s: %s", path, failure->cause);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises the error that ModelSave() would about this path, while there is no training to lose */
PetscErrorCode ModelCheckSave(MPI_Comm comm, const char path[])
{
  Failure     failure = {0};
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) CheckTarget(path, &failure);
  PetscCall(RaiseSaveFailure(comm, path, &failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelSave(MPI_Comm comm, const Model *model, const char path[])
{
  Failure     failure = {0};
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) {
    Image image = {0};
    Draft draft;

    CheckTarget(path, &failure);
    if (!failure.code) ModelEncode(model, &image, &failure);
    DiskBegin(path, &draft, &failure);
    if (draft.stream) fwrite(image.bytes, 1, image.size, draft.stream);
    DiskCommit(&draft, &failure);
    free(image.bytes);
  }
  PetscCall(RaiseSaveFailure(comm, path, &failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the other ranks a copy of rank 0's model */
static PetscErrorCode Broadcast(MPI_Comm comm, PetscMPIInt rank, Model **model)
{
  Model head = rank == 0 ? **model : (Model){0};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&head, sizeof(head), MPI_BYTE, 0, comm));
  if (rank != 0) {
    PetscCall(ModelCreate(&head.arch, head.levels, head.shape, model));
    (*model)->trained = head.trained;
    PetscCall(PetscMalloc1(head.trained.epochs, &(*model)->trained.history));
  }
  PetscCallMPI(MPI_Bcast((*model)->weights, (PetscMPIInt)head.offset[NUM_GROUPS], MPIU_REAL, 0, comm));
  PetscCallMPI(MPI_Bcast((*model)->trained.history, (PetscMPIInt)head.trained.epochs, MPIU_REAL, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On an error, *loaded is left as it was */
PetscErrorCode ModelLoad(MPI_Comm comm, const char path[], Model **loaded)
{
  Failure     failure = {0};
  Model      *model   = NULL;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) {
    Image image = {0};

    DiskRead(path, &image, &failure);
    const PetscErrorCode code = failure.code ? PETSC_SUCCESS : ModelDecode(&image, &model, &failure);

    if (code) Fail(&failure, code, "rank 0 met the error above");
    free(image.bytes);
    if (failure.code) PetscCall(ModelDestroy(&model));
  }
  PetscCallMPI(MPI_Bcast(&failure, sizeof(failure), MPI_BYTE, 0, comm));
  PetscCheck(!failure.code, comm, failure.code, "Cannot load weights from %s: %s", path, failure.cause);
  PetscCall(Broadcast(comm, rank, &model));
  *loaded = model;
  PetscFunctionReturn(PETSC_SUCCESS);
}
