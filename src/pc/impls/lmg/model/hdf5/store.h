/*
   An HDF5 file in memory, as named attributes and arrays of reals.

   HDF5 never touches the disk here, so a full disk cannot leave it with a file that will not close, and it takes no file locks.
   The first failure is kept and makes every later call do nothing: a caller checks once, and always reaches StoreClose().
*/
#ifndef LMG_STORE_H
#define LMG_STORE_H

#include <hdf5.h>
#include "model/format.h"

typedef struct {
  hid_t       file, group; /* reads and writes go to the group last entered */
  const char *where;       /* its name, empty for the root */
  Failure    *failure;
  H5E_auto2_t printer; /* the application's HDF5 error printer, set aside while the store is open */
  void       *printer_context;
} Store;

/* The image of a created store is whole after StoreClose(), and is the caller's to free() */
PETSC_INTERN void StoreCreate(Store *, Image *, Failure *);
PETSC_INTERN void StoreOpen(Store *, const Image *, Failure *);
PETSC_INTERN void StoreClose(Store *);

/* A count of 0 stands for a scalar attribute */
#define SCALAR 0

PETSC_INTERN void StoreAddGroup(Store *, const char name[], const char description[]);
PETSC_INTERN void StoreWriteIntegers(Store *, const char name[], PetscInt count, const int64_t[]);
PETSC_INTERN void StoreWriteStrings(Store *, const char name[], PetscInt count, const char *const[]);
PETSC_INTERN void StoreWriteArray(Store *, const char name[], const char description[], PetscInt ndims, const PetscInt dims[], const PetscReal[]);

/* Strings that are read are cut to this length, which is more than that of any with a meaning */
typedef char Word[32];

PETSC_INTERN void      StoreEnterGroup(Store *, const char name[]);
PETSC_INTERN PetscBool StoreHasAttribute(Store *, const char name[]);
PETSC_INTERN void      StoreReadIntegers(Store *, const char name[], PetscInt count, int64_t min, int64_t max, int64_t[]);
PETSC_INTERN void      StoreReadStrings(Store *, const char name[], PetscInt count, Word[]);
PETSC_INTERN PetscInt  StoreArrayLength(Store *, const char name[], PetscInt max);
PETSC_INTERN void      StoreReadArray(Store *, const char name[], PetscInt ndims, const PetscInt dims[], PetscReal[]);

#endif
