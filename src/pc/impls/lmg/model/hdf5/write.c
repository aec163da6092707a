/* Writing to a store. The types in the file are fixed, whatever the machine, the index width and the precision. */
#include "model/hdf5/store.h"

static void Check(Store *store, PetscBool done, const char name[])
{
  if (!done) Fail(store->failure, PETSC_ERR_LIB, "HDF5 could not write %s/%s", store->where, name);
}

static void WriteAttribute(Store *store, hid_t object, const char name[], PetscInt count, hid_t stored, hid_t given, const void *values)
{
  const hid_t space     = count == SCALAR ? H5Screate(H5S_SCALAR) : H5Screate_simple(1, &(hsize_t){count}, NULL);
  const hid_t attribute = H5Acreate2(object, name, stored, space, H5P_DEFAULT, H5P_DEFAULT);

  Check(store, (PetscBool)(H5Awrite(attribute, given, values) >= 0), name);
  H5Aclose(attribute);
  H5Sclose(space);
}

/* Of fixed length, since HDF5 keeps other strings in a heap that has no checksum */
static void WriteStrings(Store *store, hid_t object, const char name[], PetscInt count, const char *const strings[])
{
  const PetscInt n     = PetscMax(count, 1);
  const hid_t    type  = H5Tcopy(H5T_C_S1);
  size_t         width = 1;

  for (PetscInt i = 0; i < n; i++) width = PetscMax(width, strlen(strings[i]) + 1);
  char *packed = calloc(n, width);

  Check(store, (PetscBool)(packed && H5Tset_size(type, width) >= 0), name);
  for (PetscInt i = 0; packed && i < n; i++) memcpy(packed + i * width, strings[i], strlen(strings[i]) + 1);
  if (!store->failure->code) WriteAttribute(store, object, name, count, type, type, packed);
  free(packed);
  H5Tclose(type);
}

void StoreWriteStrings(Store *store, const char name[], PetscInt count, const char *const strings[])
{
  if (!store->failure->code) WriteStrings(store, store->group, name, count, strings);
}

void StoreWriteIntegers(Store *store, const char name[], PetscInt count, const int64_t values[])
{
  if (!store->failure->code) WriteAttribute(store, store->group, name, count, H5T_STD_I64LE, H5T_NATIVE_INT64, values);
}

/* Adds a group to the root, and enters it */
void StoreAddGroup(Store *store, const char name[], const char description[])
{
  if (store->failure->code) return;
  const hid_t creation = H5Pcreate(H5P_GROUP_CREATE);

  /* Past 8 links HDF5 would move them from the header into a heap, and leave unused space at the file's end */
  H5Pset_link_phase_change(creation, 2 * NUM_GROUPS, NUM_GROUPS);
  H5Gclose(store->group);
  store->group = H5Pset_obj_track_times(creation, 0) < 0 ? -1 : H5Gcreate2(store->file, name, H5P_DEFAULT, creation, H5P_DEFAULT);
  store->where = name;
  H5Pclose(creation);
  StoreWriteStrings(store, "description", SCALAR, &description);
}

void StoreWriteArray(Store *store, const char name[], const char description[], PetscInt ndims, const PetscInt dims[], const PetscReal values[])
{
  const size_t compact               = 60000; /* bytes that fit in a dataset's header, of 64 KiB */
  hsize_t      extents[H5S_MAX_RANK] = {0};
  size_t       n                     = 1;

  if (store->failure->code) return;
  for (PetscInt d = 0; d < ndims; d++) n *= extents[d] = dims[d];
  const hid_t space = H5Screate_simple((int)ndims, extents, NULL), creation = H5Pcreate(H5P_DATASET_CREATE);

  /* Data in the header is under the header's checksum, which is stronger than Fletcher's */
  if (n * sizeof(double) <= compact) Check(store, (PetscBool)(H5Pset_layout(creation, H5D_COMPACT) >= 0), name);
  else Check(store, (PetscBool)(H5Pset_chunk(creation, (int)ndims, extents) >= 0 && H5Pset_fletcher32(creation) >= 0), name);
  Check(store, (PetscBool)(H5Pset_obj_track_times(creation, 0) >= 0), name);
  const hid_t dataset = H5Dcreate2(store->group, name, H5T_IEEE_F64LE, space, H5P_DEFAULT, creation, H5P_DEFAULT);
  double     *doubles = malloc((n + 1) * sizeof(double));

  for (size_t i = 0; doubles && i < n; i++) doubles[i] = (double)values[i];
  Check(store, (PetscBool)(doubles && (!n || H5Dwrite(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, doubles) >= 0)), name);
  WriteStrings(store, dataset, "description", SCALAR, &description);
  free(doubles);
  Check(store, (PetscBool)(H5Dclose(dataset) >= 0), name);
  H5Pclose(creation);
  H5Sclose(space);
}
