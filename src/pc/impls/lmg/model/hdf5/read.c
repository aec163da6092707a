/* Reading from a store. Any type that converts is taken, as h5py picks its own; every size is checked before memory is taken for it. */
#include <inttypes.h>
#include "model/hdf5/store.h"

/* Names the item as h5py would index it */
#define Reject(store, name, format, ...) Fail((store)->failure, PETSC_ERR_FILE_UNEXPECTED, "%s/%s " format, (store)->where, name, ##__VA_ARGS__)

static void Damaged(Store *store, const char name[])
{
  Fail(store->failure, PETSC_ERR_FILE_READ, "it is damaged at %s/%s; copy or save it again", store->where, name);
}

/* Follows only hard links, since any other could lead to another file */
static hid_t OpenObject(Store *store, hid_t parent, const char name[], H5I_type_t kind)
{
  H5L_info_t link;
  hid_t      object = -1;

  if (store->failure->code) return -1;
  if (H5Lexists(parent, name, H5P_DEFAULT) == 0) Reject(store, name, "is missing");
  else if (H5Lget_info(parent, name, &link, H5P_DEFAULT) < 0) Damaged(store, name);
  else if (link.type != H5L_TYPE_HARD) Reject(store, name, "is an external or soft link; the file must hold the data itself");
  else object = H5Oopen(parent, name, H5P_DEFAULT);
  if (object < 0) Damaged(store, name);
  else if (H5Iget_type(object) != kind) Reject(store, name, "is not a %s", kind == H5I_GROUP ? "group" : "dataset");
  return object;
}

void StoreEnterGroup(Store *store, const char name[])
{
  H5Gclose(store->group);
  store->where = "";
  store->group = OpenObject(store, store->file, name, H5I_GROUP);
  store->where = name;
  if (!store->failure->code) return;
  H5Oclose(store->group);
  store->group = -1;
}

PetscBool StoreHasAttribute(Store *store, const char name[])
{
  if (store->failure->code) return PETSC_FALSE;
  const htri_t exists = H5Aexists(store->group, name);

  if (exists < 0) Damaged(store, name);
  return (PetscBool)(exists > 0);
}

static hid_t OpenAttribute(Store *store, const char name[], PetscInt n)
{
  if (!StoreHasAttribute(store, name)) Reject(store, name, "is missing");
  if (store->failure->code) return -1;
  const hid_t    attribute = H5Aopen(store->group, name, H5P_DEFAULT), space = H5Aget_space(attribute);
  const hssize_t length = H5Sget_simple_extent_npoints(space);

  if (length < 0) Damaged(store, name);
  else if (length != n) Reject(store, name, "has %lld values, not %" PetscInt_FMT, (long long)length, n);
  H5Sclose(space);
  return attribute;
}

/* After a failure the values are min, so that they stay safe to use as sizes */
void StoreReadIntegers(Store *store, const char name[], PetscInt count, int64_t min, int64_t max, int64_t values[])
{
  const PetscInt    n         = PetscMax(count, 1);
  const hid_t       attribute = OpenAttribute(store, name, n), type = H5Aget_type(attribute);
  const H5T_class_t kind = H5Tget_class(type);

  /* To h5py a Boolean is an enumeration */
  if (kind != H5T_INTEGER && kind != H5T_ENUM) Reject(store, name, "is not an integer");
  if (!store->failure->code && H5Aread(attribute, H5T_NATIVE_INT64, values) < 0) Damaged(store, name);
  for (PetscInt i = 0; i < n && !store->failure->code; i++)
    if (values[i] < min || values[i] > max) Reject(store, name, "is %" PRId64 ", outside the range %" PRId64 " to %" PRId64, values[i], min, max);
  for (PetscInt i = 0; i < n && store->failure->code; i++) values[i] = min;
  H5Tclose(type);
  H5Aclose(attribute);
}

static herr_t ReadVariableStrings(hid_t attribute, hid_t type, PetscInt n, Word words[])
{
  const hid_t  space   = H5Aget_space(attribute);
  char       **strings = calloc(n, sizeof(char *));
  const herr_t status  = strings ? H5Aread(attribute, type, strings) : -1;

  for (PetscInt i = 0; i < n && status >= 0; i++) (void)snprintf(words[i], sizeof(Word), "%s", strings[i] ? strings[i] : "");
  if (status >= 0) H5Dvlen_reclaim(type, space, H5P_DEFAULT, strings);
  free(strings);
  H5Sclose(space);
  return status;
}

void StoreReadStrings(Store *store, const char name[], PetscInt count, Word words[])
{
  const PetscInt n         = PetscMax(count, 1);
  const hid_t    attribute = OpenAttribute(store, name, n), stored = H5Aget_type(attribute), type = H5Tcopy(H5T_C_S1);

  memset(words, 0, n * sizeof(Word));
  if (H5Tget_class(stored) != H5T_STRING) Reject(store, name, "is not a string");
  if (!store->failure->code) {
    const PetscBool variable = (PetscBool)(H5Tis_variable_str(stored) > 0);

    /* HDF5 converts neither between character sets nor between fixed and variable lengths */
    H5Tset_cset(type, H5Tget_cset(stored));
    H5Tset_size(type, variable ? H5T_VARIABLE : sizeof(Word));
    if ((variable ? ReadVariableStrings(attribute, type, n, words) : H5Aread(attribute, type, words)) < 0) Damaged(store, name);
  }
  H5Tclose(type);
  H5Tclose(stored);
  H5Aclose(attribute);
}

/* Opens a dataset of numbers that lie in this file, and gives its extents */
static hid_t OpenArray(Store *store, const char name[], PetscInt ndims, hsize_t extents[H5S_MAX_RANK])
{
  const hid_t dataset = OpenObject(store, store->group, name, H5I_DATASET);

  if (store->failure->code) return dataset;
  const hid_t creation = H5Dget_create_plist(dataset), type = H5Dget_type(dataset);
  hsize_t     chunk[H5S_MAX_RANK];
  double      chunk_bytes = (double)H5Tget_size(type);

  if (creation < 0 || type < 0) Damaged(store, name);
  if (H5Pget_layout(creation) == H5D_VIRTUAL || H5Pget_external_count(creation) != 0)
    Reject(store, name, "keeps its data in an external file; the file must hold the data itself");
  if (H5Tget_class(type) != H5T_FLOAT && H5Tget_class(type) != H5T_INTEGER) Reject(store, name, "does not hold real numbers");
  /* HDF5 inflates a whole chunk to read any of it */
  for (int d = H5Pget_chunk(creation, H5S_MAX_RANK, chunk); d > 0; d--) chunk_bytes *= (double)chunk[d - 1];
  if (chunk_bytes > MAX_FILE_BYTES) Reject(store, name, "has chunks of %g bytes, over the limit of %d", chunk_bytes, MAX_FILE_BYTES);
  H5Tclose(type);
  H5Pclose(creation);
  /* Only now: to give the extents of a virtual dataset, HDF5 may open its sources */
  if (store->failure->code) return dataset;
  const hid_t space = H5Dget_space(dataset);
  const int   found = H5Sget_simple_extent_dims(space, extents, NULL);

  if (found < 0) Damaged(store, name);
  else if (found != ndims) Reject(store, name, "has %d dimensions, not %" PetscInt_FMT, found, ndims);
  H5Sclose(space);
  return dataset;
}

/* The length of a one-dimensional array, or 0 after a failure */
PetscInt StoreArrayLength(Store *store, const char name[], PetscInt max)
{
  hsize_t extents[H5S_MAX_RANK] = {0};

  H5Oclose(OpenArray(store, name, 1, extents));
  if (extents[0] > (hsize_t)max) Reject(store, name, "has %llu values, over the limit of %" PetscInt_FMT, (unsigned long long)extents[0], max);
  return store->failure->code ? 0 : (PetscInt)extents[0];
}

/* A read also fails on a sound file, if it was compressed by a plugin that is not installed here */
static void ExplainFailedRead(Store *store, hid_t dataset, const char name[])
{
  const hid_t creation = H5Dget_create_plist(dataset);

  for (int f = 0; f < H5Pget_nfilters(creation); f++) {
    char               label[64] = "";
    unsigned           abilities = 0;
    const H5Z_filter_t filter    = H5Pget_filter2(creation, (unsigned)f, NULL, NULL, NULL, sizeof(label), label, NULL);

    if (filter < 0 || (H5Zfilter_avail(filter) > 0 && H5Zget_filter_info(filter, &abilities) >= 0 && abilities & H5Z_FILTER_CONFIG_DECODE_ENABLED)) continue;
    Fail(store->failure, PETSC_ERR_SUP_SYS,
         "%s/%s needs the filter %d (%s), which this HDF5 lacks; set HDF5_PLUGIN_PATH, or write the file with gzip or no compression", store->where, name,
         filter, label[0] ? label : "unnamed");
  }
  H5Pclose(creation);
  Damaged(store, name);
}

void StoreReadArray(Store *store, const char name[], PetscInt ndims, const PetscInt dims[], PetscReal values[])
{
  hsize_t     extents[H5S_MAX_RANK] = {0};
  const hid_t dataset               = OpenArray(store, name, ndims, extents);
  size_t      n                     = 1;

  for (PetscInt d = 0; d < ndims; d++) {
    if (extents[d] != (hsize_t)dims[d])
      Reject(store, name, "has the extent %llu along axis %" PetscInt_FMT ", where the architecture and levels call for %" PetscInt_FMT,
             (unsigned long long)extents[d], d, dims[d]);
    n *= dims[d];
  }
  if (!store->failure->code && n) {
    double *doubles = calloc(n, sizeof(double));

    if (!doubles) Fail(store->failure, PETSC_ERR_MEM, "there is no memory for %s/%s", store->where, name);
    else if (H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, doubles) < 0) ExplainFailedRead(store, dataset, name);
    for (size_t i = 0; doubles && i < n; i++) values[i] = (PetscReal)doubles[i];
    free(doubles);
  }
  H5Oclose(dataset);
}
