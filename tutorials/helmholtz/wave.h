/* The problem -Laplace u - k^2 u = f, with du/dn - i k u = 0 on the boundary: its domain, wavenumber and sources, as the options give them. */
#ifndef HELMHOLTZ_WAVE_H
#define HELMHOLTZ_WAVE_H

#include "helmholtz/trimesh.h"
#include "helmholtz/velocity.h"

/* Keeps a rank's counts of nonzeros and cone points within 32 bits, and a mistyped size from exhausting the memory */
#define WAVE_MAX_VERTICES_PER_RANK 1e7
#define WAVE_MAX_VERTICES          5e8

typedef enum {
  WAVE_RECTANGLE,
  WAVE_DISK,
  WAVE_GMSH
} WaveDomain;

typedef enum {
  WAVE_SOURCE_TRAIN,
  WAVE_SOURCE_TEST,
  WAVE_SOURCE_MANUFACTURED
} WaveSource;

typedef struct {
  MPI_Comm   comm;
  WaveDomain domain;
  Point      lower, upper; /* the bounding box */
  TriMesh    file;         /* a Gmsh file's mesh, on rank 0 */
  PetscInt   refinements;  /* of that mesh */
  PetscReal  h;            /* the edge length of the finest mesh */
  PetscReal  longest;      /* and its longest edge, if it comes from a file */
  PetscInt   max_levels;   /* how many meshes there are, with edges of h, 2 h, 4 h, ... */
  PetscReal  k;            /* the wavenumber, or its maximum */
  PetscReal  ktypical;     /* the one that chooses the smoothers */
  Velocity   velocity;     /* has no values if k is constant */
  PetscReal  spacing;      /* of the velocity model */
  WaveSource source;
  Point      centres[3]; /* that of the training source, then the two of the test source */
  PetscReal  scale;      /* the size of the sources, relative to those on the unit square */
} Wave;

/* Collective */
PetscErrorCode WaveCreateFromOptions(MPI_Comm comm, Wave *wave);
PetscErrorCode WaveDestroy(Wave *wave);

/* Refuses a mesh so coarse that its solution would say nothing about the wave */
PetscErrorCode WaveCheckResolution(const Wave *wave);

PetscReal WaveSquaredWavenumber(const Wave *wave, Point p);

/* f of the training or the test source */
PetscReal WaveSourceValue(const Wave *wave, WaveSource source, Point p);

#endif
