/* Generated wave equations, -div grad u - k^2 u, on a square or a cube of unit cells. They do not depend on the number of ranks. */
#ifndef LMG_TESTS_HELMHOLTZ_H
#define LMG_TESTS_HELMHOLTZ_H

#include <petscmat.h>

typedef struct {
  int       dimension;
  PetscInt  cells;  /* on a side */
  PetscReal points; /* a wavelength, where the waves are slowest */
  enum {
    SCHEME_DIFFERENCES,
    SCHEME_BRICKS,    /* bilinear or trilinear */
    SCHEME_SIMPLICES, /* P1 */
    SCHEME_QUADRATIC  /* P2 */
  } scheme;
  enum {
    WALLS_NEUMANN,
    WALLS_DIRICHLET,
    WALLS_IMPEDANCE,
    WALLS_PML
  } walls;
  PetscReal contrast; /* the fastest speed over the slowest; 0 for a uniform one */
  PetscReal damping;  /* the imaginary part of k^2, over the real one */
  PetscBool negated, conjugated;
  PetscReal layer; /* the points across a PML, or 0 for a wavelength */
} Medium;

PetscErrorCode HelmholtzCreate(MPI_Comm, const Medium *, Mat *);

#endif
