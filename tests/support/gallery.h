/* Generated systems of the kinds that applications bring, and a solve that is judged by its true residual. */
#ifndef LMG_TESTS_GALLERY_H
#define LMG_TESTS_GALLERY_H

#include <petsclmg.h>
#include "compat.h"

/* An operator on a square grid. With only its side set, it is the five-point Laplacian with the Dirichlet nodes eliminated. */
typedef struct {
  PetscInt side;
  enum {
    GALLERY_FIVE_POINT,
    GALLERY_P2,
    GALLERY_Q2,
    GALLERY_Q1, /* bilinear elements, whose anisotropy may be turned by an angle */
    GALLERY_DG, /* broken bilinear elements of four nodes each, whose jumps are penalised */
    GALLERY_DIAGONAL,
    GALLERY_SPECIES, /* each line of the grid is one of three species, which turn into each other; the columns sum to zero */
    GALLERY_ELASTICITY
  } stencil;
  enum {
    GALLERY_ELIMINATED,
    GALLERY_NEUMANN,
    GALLERY_IDENTITY_ROWS,
    GALLERY_IDENTITY_ROWS_AND_COLUMNS
  } boundary;
  enum {
    GALLERY_EVEN,
    GALLERY_FIRST_EMPTY,
    GALLERY_LAST_EMPTY
  } partition;
  PetscReal   identity;   /* the diagonal of Dirichlet rows */
  PetscReal   islands;    /* the conductivity of squares that touch no boundary */
  PetscReal   anisotropy; /* the conductivity along x */
  PetscReal   angle;      /* by which that is turned, for bilinear elements */
  PetscReal   bonds;      /* the share of the edges that conduct, over six decades; 0 for all alike */
  PetscReal   wind;       /* the cell Peclet number of upwind convection */
  PetscReal   flux;       /* the phase gained around a cell, in complex builds */
  PetscReal   disc;       /* how far along the diagonal a disc of fixed nodes lies, whose couplings are stored as zeros */
  PetscReal   rescaling;  /* rows and columns are multiplied by random factors, up to this and down to its inverse */
  PetscReal   scale;      /* of the whole matrix */
  PetscScalar mass;
  PetscBool   rowsonly; /* the rescaling spares the columns */
  PetscBool   recirculating, gauged, halved, isolated, zeros, shuffled;
  PetscBool   modes; /* attach the null space of a Neumann problem, or the rigid-body modes */
} Specimen;

/* gallery.c */
PetscErrorCode GalleryCreate(MPI_Comm, const Specimen *, Mat *);
PetscErrorCode GalleryRefill(const Specimen *, Mat);

/* gallerysolve.c */
extern PetscBool GalleryLadder; /* a test of one recipe's own cycle clears it */
PetscErrorCode   GalleryCreateSolver(Mat, const char options[], KSP *);
PetscErrorCode   GalleryCreateLoad(Mat, PetscBool consistent, Vec *);
PetscErrorCode   GalleryResidual(Mat, PetscBool transpose, Vec b, Vec x, PetscReal *);
PetscErrorCode   GallerySolve(const char name[], KSP, Vec b, PetscReal tolerance, PetscInt cap, PetscInt *iterations);
PetscErrorCode   GalleryExpectError(KSP, Vec b, const char words[]);
PetscBool        GalleryIsChosen(const char name[]);
int              GalleryFailures(void);

#endif
