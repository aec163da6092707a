/* Opening and closing an HDF5 file in memory. */
#include "model/hdf5/store.h"

/* HDF5 looks for a file of this name even when it works in memory; none can exist */
static const char no_file[] = "/dev/null/weights";

static void Begin(Store *store, Failure *failure)
{
  *store = (Store){.file = -1, .group = -1, .where = "", .failure = failure};
  H5Eget_auto2(H5E_DEFAULT, &store->printer, &store->printer_context);
  H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
}

/* These lend HDF5 the image as its memory. H5Fget_file_image() would be shorter, but HDF5 1.10 gives its superblock a wrong checksum. */
static void *ResizeImage(void *bytes, size_t size, PETSC_UNUSED H5FD_file_image_op_t operation, void *image)
{
  bytes = realloc(bytes, size);
  if (bytes) *(Image *)image = (Image){bytes, size};
  return bytes;
}

static herr_t KeepImage(PETSC_UNUSED void *bytes, PETSC_UNUSED H5FD_file_image_op_t operation, PETSC_UNUSED void *image)
{
  return 0;
}

static void *ShareContext(void *image)
{
  return image;
}

static herr_t KeepContext(PETSC_UNUSED void *image)
{
  return 0;
}

void StoreCreate(Store *store, Image *image, Failure *failure)
{
  H5FD_file_image_callbacks_t memory = {
      .image_realloc = ResizeImage, .image_free = KeepImage, .udata_copy = ShareContext, .udata_free = KeepContext, .udata = image};

  Begin(store, failure);
  const hid_t creation = H5Pcreate(H5P_FILE_CREATE), access = H5Pcreate(H5P_FILE_ACCESS);

  /* The 1.10 format is the first with a checksum on every structure that is used here; without times, equal weights give equal bytes */
  if (H5Pset_libver_bounds(access, H5F_LIBVER_V110, H5F_LIBVER_V110) >= 0 && H5Pset_obj_track_times(creation, 0) >= 0 && H5Pset_fapl_core(access, 1, 0) >= 0 &&
      H5Pset_file_image_callbacks(access, &memory) >= 0)
    store->file = H5Fcreate(no_file, H5F_ACC_TRUNC, creation, access);
  H5Pclose(access);
  H5Pclose(creation);
  store->group = H5Gopen2(store->file, "/", H5P_DEFAULT);
  if (store->group < 0) Fail(failure, PETSC_ERR_LIB, "HDF5 could not create a file in memory");
}

static herr_t NoteCause(PETSC_UNUSED unsigned depth, const H5E_error2_t *error, void *context)
{
  Failure *failure = context;

  if (error->min_num == H5E_NOTHDF5) Fail(failure, PETSC_ERR_FILE_UNEXPECTED, "it is not an HDF5 file; -pc_lmg_save writes one");
  if (error->min_num == H5E_TRUNCATED) Fail(failure, PETSC_ERR_FILE_READ, "it is truncated; copy or save it again");
  return 0;
}

void StoreOpen(Store *store, const Image *image, Failure *failure)
{
  Begin(store, failure);
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS);

  if (H5Pset_fapl_core(access, 1, 0) >= 0 && H5Pset_file_image(access, image->bytes, image->size) >= 0) store->file = H5Fopen(no_file, H5F_ACC_RDONLY, access);
  if (store->file < 0) H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, NoteCause, failure);
  H5Pclose(access);
  store->group = H5Gopen2(store->file, "/", H5P_DEFAULT);
  if (store->group < 0) Fail(failure, PETSC_ERR_FILE_READ, "it is damaged or truncated, or a program has it open for writing");
}

/* HDF5 1.10 loses its copy of a header whose checksum fails, and at exit would report that as "infinite loop closing library" */
static PetscBool silence_registered;

static PetscErrorCode SilenceAtExit(void)
{
  silence_registered = PETSC_FALSE;
  H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
  return PETSC_SUCCESS;
}

void StoreClose(Store *store)
{
  H5Gclose(store->group);
  /* In memory only a flush extends the image to the length that the superblock records */
  const herr_t flushed = H5Fflush(store->file, H5F_SCOPE_LOCAL), closed = H5Fclose(store->file);

  if (flushed < 0 || closed < 0) Fail(store->failure, PETSC_ERR_LIB, "HDF5 could not close it");
  if (store->failure->code == PETSC_ERR_FILE_READ && !silence_registered) silence_registered = (PetscBool)!PetscRegisterFinalize(SilenceAtExit);
  H5Eclear2(H5E_DEFAULT);
  H5Eset_auto2(H5E_DEFAULT, store->printer, store->printer_context);
}
