/* Permeability from plain numbers, as in SPE10, or from Eclipse keywords. docs/darcy.md describes both. */
#ifndef TUTORIALS_PERMEABILITY_H
#define TUTORIALS_PERMEABILITY_H

#include "io/text.h"

/* Rank 0 holds the whole field, and with N*value a tiny file can ask for any amount of memory */
#define PERMEABILITY_MAX_CELLS 200000000

/* How plain numbers give three values a cell: all kx and then all ky and all kz, or kx, ky and kz of each cell in turn */
typedef enum {
  PERMEABILITY_UNSTATED,
  PERMEABILITY_BLOCKS,
  PERMEABILITY_COLUMNS
} PermeabilityLayout;

extern const char *const PermeabilityLayouts[3];

typedef struct {
  PetscInt           n[3];         /* the grid: set it before reading, or leave zeros to take it from the file */
  PermeabilityLayout layout;       /* may be set before reading */
  PetscBool          sized;        /* set it before reading to pass over the shapes of the file's cells */
  PetscReal          cell_size[3]; /* as the file states it, or zeros */
  PetscReal         *k[3];         /* kx, ky and kz with x running fastest, on rank 0 only; zero in inactive cells */
  char               ignored[256]; /* the keywords that were passed over */
} Permeability;

/* Collective. Prints which keywords it ignored. */
PetscErrorCode PermeabilityRead(MPI_Comm comm, const char path[], Permeability *field);
PetscErrorCode PermeabilityDestroy(Permeability *field);

/* The parser alone; its context is a Permeability */
TextParser PermeabilityParse;

#endif
