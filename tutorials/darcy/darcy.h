/*
   Darcy flow, -div(K grad p) = f, on a box of equal cells. The pressure is 1 and 0 on the two faces across the flow, and nothing passes the
   others. A 2D grid has n[2] = 1.

     Darcy darcy;
     DarcyCreate(comm, &(DarcySpec){.field = DARCY_SHALE, .n = {480, 480}}, &darcy);
     DarcyAssemble(&darcy, &A, &b);
     DarcyDestroy(&darcy);
*/
#ifndef TUTORIALS_DARCY_H
#define TUTORIALS_DARCY_H

#include <petscdmda.h>
#include <petscksp.h>
#include "compat.h"

typedef enum {
  DARCY_TRAINING,
  DARCY_BLOCKS,
  DARCY_CHANNELS,
  DARCY_SHALE,
  DARCY_LOGNORMAL,
  DARCY_UNIFORM,
  DARCY_MANUFACTURED
} DarcyField;

typedef enum {
  DARCY_CONSTANT,
  DARCY_BILINEAR
} DarcyInterpolation;

/* Names, in the form that PetscOptionsEnum() and PetscEnumFind() take */
extern const char *const DarcyFields[], *const DarcyInterpolations[];

/* What to solve. A member left at zero takes its default. */
typedef struct {
  DarcyField field;
  char       permeability[PETSC_MAX_PATH_LEN]; /* a file, in place of the field */
  PetscInt   layout;                           /* of that file, a PermeabilityLayout */
  PetscInt   n[3];                             /* cells; by default 100 x 100, or what the file states */
  PetscReal  cell_size[3];                     /* by default a field fills the unit box, and a file has its own or unit cells */
  PetscInt   layers[2];                        /* the first and last layer to take from the file, from 1 */
  PetscInt   flow;                             /* the axis of the two pressure faces */
} DarcySpec;

typedef struct {
  DM        da;
  PetscInt  n[3], flow;
  PetscReal h[3];
  Vec       k[3]; /* the diagonal of K */
  PetscBool manufactured;
} Darcy;

/* A number at the centre of each cell */
typedef PetscReal DarcyFunction(const Darcy *darcy, const PetscInt at[3]);

/* options.c */
PetscErrorCode DarcySpecFromOptions(MPI_Comm comm, DarcySpec *spec);

/* grid.c */
PetscErrorCode DarcyCreate(MPI_Comm comm, const DarcySpec *spec, Darcy *darcy);
PetscErrorCode DarcyDestroy(Darcy *darcy);

/* fields.c */
PetscErrorCode DarcySample(const Darcy *darcy, DarcyFunction *function, Vec v);
PetscErrorCode DarcySampleField(const Darcy *darcy, DarcyField field, Vec k);
DarcyFunction  DarcyRandomPressure, DarcyManufacturedPressure, DarcyManufacturedSource;
PetscErrorCode DarcyManufacturedError(const Darcy *darcy, Vec p, PetscReal *error);

/* assemble.c: the DMDA's matrix, which is symmetric positive definite, and the right-hand side */
PetscErrorCode DarcyAssemble(const Darcy *darcy, Mat *A, Vec *b);

/* levels.c: geometric levels and the paper's smoother, for PCMG or PCLMG. The count may be PETSC_DECIDE. */
PetscErrorCode DarcySetLevels(const Darcy *darcy, DarcyInterpolation interpolation, PetscInt levels, PC pc);

/* output.c: a .vtr or .vts file for ParaView */
PetscErrorCode DarcyWrite(const Darcy *darcy, Vec p, const char path[]);

#endif
