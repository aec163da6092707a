/*
   The problem -Laplace u - k^2 u = f, by linear elements on a DMPlex. The boundary absorbs, du/dn - i k u = 0, except on a free surface, where
   u = 0, and on a rigid wall, where du/dn = 0.
*/
#ifndef HELMHOLTZ_H
#define HELMHOLTZ_H

#include <petscksp.h>
#include "helmholtz/elements.h"
#include "helmholtz/velocity.h"

#define WAVE_MAX_PLACES 256
#define WAVE_MAX_GROUPS 64

/* The DM's labels, and the options that name their groups. "absorbing" has in stratum i the cells whose side opposite corner i absorbs. */
#define FREE_SURFACE "free_surface"
#define RIGID_WALL   "rigid_wall"
#define ABSORBING    "absorbing"

typedef enum {
  WAVE_SOURCE_TRAIN,
  WAVE_SOURCE_TEST,
  WAVE_SOURCE_MANUFACTURED,
  WAVE_SOURCE_POINTS
} WaveSource;

/* A part of the boundary that does not absorb */
typedef struct {
  char     *name;
  PetscBool rigid; /* or else a free surface */
} Wall;

typedef struct {
  MPI_Comm  comm;
  PetscInt  dim;
  Point     lower, upper; /* the bounding box */
  DM        file;         /* a Gmsh file's mesh, on rank 0 */
  PetscBool disk;         /* without a file, the shape is a disk or a rectangle */
  PetscInt  refinements;  /* of the file's mesh */
  PetscReal h, longest;   /* the edge length of the finest mesh, and its longest edge if it comes from a file */
  PetscReal nvertices;    /* about how many that mesh has */
  PetscInt  max_levels;   /* how many meshes there are, with edges of h, 2 h, 4 h, ... */
  Wall      walls[2 * WAVE_MAX_GROUPS];
  PetscInt  nwalls;

  PetscReal k, speed; /* the wavenumber and the velocity, where the waves are slowest */
  PetscReal ktypical; /* the wavenumber that chooses the smoothers */
  PetscReal shift;    /* the operator has (1 + i shift) k^2. It is 0 unless a program wants the shifted Laplacian. */
  Velocity  velocity; /* has no values if k is constant */

  WaveSource source;
  Point      centres[3]; /* that of the training source, then the two of the test source */
  PetscReal  scale;      /* the size of those sources, relative to those on the unit square */
  Point      places[WAVE_MAX_PLACES];
  PetscInt   nplaces; /* of point sources */
} Wave;

/* Every function with an error code is collective */

/* options.c */
PetscErrorCode WaveCreateFromOptions(MPI_Comm comm, Wave *wave);
PetscErrorCode WaveCheckResolution(const Wave *wave);
PetscErrorCode WaveDestroy(Wave *wave);

/* gmsh.c: reads wave->file, marks its walls, and fills in the dimension, the box, the edge lengths and the centres */
PetscErrorCode WaveReadGmsh(Wave *wave, const char path[], PetscInt *ncells);

/* shapes.c: the rectangle or the disk with edges of length h, distributed and labelled */
PetscErrorCode WaveCreateShape(const Wave *wave, PetscReal h, DM *dm);

/* mesh.c: the finest mesh, with one unknown a vertex off the free surface; and the coarser ones that DMCoarsen() will give */
PetscErrorCode WaveCreateMesh(const Wave *wave, DM *dm);
PetscErrorCode WaveCoarsenMesh(const Wave *wave, DM dm, PetscInt levels);

/* assemble.c. WaveComputeOperator() is the callback that assembles on a level's own DM; its context is the Wave. */
PetscReal      WaveSquaredWavenumber(const Wave *wave, Point p);
PetscErrorCode WaveAssembleOperator(const Wave *wave, DM dm, Mat A);
PetscErrorCode WaveComputeOperator(KSP ksp, Mat A, Mat P, void *wave);
PetscErrorCode WaveAssembleLoad(const Wave *wave, DM dm, WaveSource source, Vec *b);
PetscErrorCode WaveComputeError(const Wave *wave, DM dm, Vec u, PetscReal *error);

/* solver.c: the default solver, with the options applied, and the number of meshes that it wants */
PetscErrorCode WaveCreateSolver(const Wave *wave, KSP *ksp, PetscInt *levels);

/* vtu.c */
PetscErrorCode WaveWrite(const Wave *wave, DM dm, Vec u, const char path[]);

#endif
