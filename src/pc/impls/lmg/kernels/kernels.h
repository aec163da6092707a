/*
   The operations on one level from which the cycle and its adjoint are written. Each folder here supplies a set of them, and says
   which levels it accepts: PETSc's Mat, Vec and KSP take any, and the tuned single-precision ones are preferred.
*/
#ifndef LMG_KERNELS_H
#define LMG_KERNELS_H

#include <petsclmg.h>
#include "sparse/rows.h"

#define MAX_TERMS 64 /* fields in one call of dots or update */

#define COLUMNS        8 /* vectors that the tuned kernels can take together, */
#define FEWEST_COLUMNS 4 /* and the fewest that are faster so */

typedef struct Grid    Grid;
typedef struct Kernels Kernels;

/* A vector of a level, in the kernels' own storage */
typedef struct Field {
  Vec           vec;
  void         *data, *memory; /* the second was allocated, and the first is aligned in it */
  struct Field *next;          /* in the pool */
} Field;

/* The B of a smoother: scale times one application of a PC, or one whole solve */
typedef struct {
  enum {
    B_IDENTITY,
    B_JACOBI,
    B_BLOCK_JACOBI,
    B_GAUSS_SEIDEL, /* one symmetric sweep over this rank's rows */
    B_ILU,          /* the incomplete factors of this rank's rows, with no fill, */
    B_ICC,          /* and the same kept definite */
    B_PC,
    B_SOLVE
  } kind;
  KSP       ksp;
  PetscReal scale;
  PC        transposed; /* stands in where PCApplyTranspose() would assume a symmetric matrix */
} Preconditioner;

/* The matrix N of a level's convolutions: diag(left) W diag(right), with W the edge weights between nodes */
typedef struct {
  PCLMGConvType conv;
  PetscBool     weighted;
  PetscInt      features;
} Graph;

/* A features x features matrix that acts at each node: scale times w, or its transpose. A NULL w is the identity. */
typedef struct {
  const PetscReal *w;
  PetscReal        scale;
  PetscBool        transpose;
} Mix;

/* Which vectors the kernels work in. The tuned kernels switch between two, since only some Krylov methods tolerate the second. */
typedef enum {
  WIDE,
  NARROW,
  PRECISIONS
} Precision;

/* What a level asks of its kernels */
typedef struct {
  const Survey *survey;
  PetscBool     pointwise; /* each smoother's B is Jacobi's or the identity */
  PetscBool     unitless;  /* one is the identity, so the matrix may not be stored scaled */
  PetscBool     constant;  /* the near null space, which rounding must not disturb, is the constant */
  PetscBool     blockwise; /* each smoother's B is block Jacobi's, Gauss-Seidel's or incomplete factors */
  PetscBool     nodal;     /* the matrices are made of whole blocks, and the first modes are constant */
} Demands;

struct Grid {
  const Kernels *kernels;
  void          *data;      /* the kernels' own */
  PetscReal      scale;     /* they hold A / scale, and so u times scale */
  PetscBool      portable;  /* they use no SIMD beyond the compiler's baseline */
  PetscBool      trails;    /* they gain by `relaxthen`, on this rank */
  PetscBool      delicate;  /* their rounding would spoil a coarse correction, so `residual` is PETSc's; `relax` and `coarsen` are still theirs */
  Vec            bridge[2]; /* on this level and the coarser, where the two have different kernels */
  Grid          *coarser;
  MPI_Comm       comm;
  Mat            A, P, R;   /* P comes from the coarser level and R goes to it; either may be stored transposed, as in PCMG */
  Mat            entries;   /* the matrix that the smoother and the graph are built from: A, unless Amat and Pmat differ */
  PetscBool3     hermitian; /* unknown until GridIsHermitian() asks */
  Graph          graph;
  PetscScalar    shift; /* the operator is A + shift diag(Re(A 1)) */
  Precision      precision;
  Field         *pool[PRECISIONS]; /* free fields, by precision */

  /* See columns/columns.h */
  PetscInt     columns; /* the vectors that each field holds for the moment, or 0 for a single one */
  MPI_Datatype row;     /* of such a field */
  Field       *columnpool[PRECISIONS];
  Mat          dense[2]; /* the right-hand sides and the solutions of a solver of PETSc's */
};

/* Below, A includes the shift, and "adjoint" or "transpose" turns the operator into its conjugate transpose. Sums are over this rank alone. */
struct Kernels {
  PetscErrorCode (*accepts)(Grid *, const Demands *, PetscBool *); /* collective; the ranks' answers may differ */
  PetscErrorCode (*setup)(Grid *);                                 /* at first, and after the matrices' values change */
  PetscErrorCode (*connect)(Grid *, PetscBool transpose);          /* builds N ahead of its first use */
  PetscErrorCode (*disconnect)(Grid *);                            /* forgets N, and what only the adjoint needs */
  PetscErrorCode (*destroy)(Grid *);
  const char *(*name)(const Grid *, Precision);
  PetscErrorCode (*allocate)(Grid *, Field *);

  /* A right-hand side comes in, and its solution goes out. In between, the kernels choose the units. */
  PetscErrorCode (*enter)(Grid *, Vec, Field *f);
  PetscErrorCode (*leave)(Grid *, Field *u, Vec);
  /* Copies times a factor, with no change of units. `store` can add to the vector. */
  PetscErrorCode (*load)(Grid *, PetscReal factor, Vec, Field *);
  PetscErrorCode (*store)(Grid *, PetscReal factor, Field *, InsertMode, Vec);

  /* y = beta y + sum_i alpha_i x_i; with beta = 0, y is not read */
  PetscErrorCode (*update)(Grid *, PetscInt n, const PetscScalar alpha[], Field *const x[], PetscScalar beta, Field *y);
  /* dot_i = x_i^H y */
  PetscErrorCode (*dots)(Grid *, PetscInt n, Field *const x[], Field *y, PetscScalar dot[]);
  /* dot = x^H diag(Re(A 1)) y */
  PetscErrorCode (*shiftdot)(Grid *, Field *x, Field *y, PetscScalar *dot);
  /* outer_ab = sum over nodes of y_a x_b, for features a and b */
  PetscErrorCode (*outer)(Grid *, Field *y, Field *x, PetscReal outer[]);

  /* r = f - A u, or r = A u if f is NULL; r may be f */
  PetscErrorCode (*residual)(Grid *, PetscBool adjoint, Field *f, Field *u, Field *r);
  /* z = omega B r */
  PetscErrorCode (*precondition)(Grid *, Preconditioner *, PetscBool adjoint, PetscReal omega, Field *r, Field *z);
  /* u += omega B (f - A u) */
  PetscErrorCode (*relax)(Grid *, Preconditioner *, PetscReal omega, Field *f, Field *u);
  /* That sweep, and close behind it another with `next` for omega, or else coarse = next R (f - A u). Only for Jacobi's B, on a grid that `trails`. */
  PetscErrorCode (*relaxthen)(Grid *, Preconditioner *, PetscReal omega, PetscReal next, Field *f, Field *u, Field *coarse);
  /* y = beta y + self x + neighbour N x; either mix may be NULL */
  PetscErrorCode (*convolve)(Grid *, PetscBool transpose, const Mix *self, const Mix *neighbour, Field *x, PetscReal beta, Field *y);
  /* coarse = alpha R (f - A u), or alpha R f if u is NULL; the adjoint has P^H for R */
  PetscErrorCode (*coarsen)(Grid *, PetscBool adjoint, PetscReal alpha, Field *f, Field *u, Field *coarse);
  /* u = beta u + alpha P coarse, with beta 0 or 1; the adjoint has R^H for P */
  PetscErrorCode (*refine)(Grid *, PetscBool adjoint, PetscReal alpha, Field *coarse, PetscReal beta, Field *u);
};

PETSC_INTERN const Kernels GenericKernels;
PETSC_INTERN const Kernels TunedKernels;
PETSC_INTERN const Kernels BlockKernels;

/* Whether B inverts the diagonal, or its blocks */
static inline PetscBool IsJacobi(const Preconditioner *B)
{
  return (PetscBool)(B->kind == B_JACOBI || B->kind == B_BLOCK_JACOBI);
}

static inline PetscBool IsFactors(const Preconditioner *B)
{
  return (PetscBool)(B->kind == B_ILU || B->kind == B_ICC);
}

/* choice.c: for the grid and all below it, with their demands by depth, of which the first `changed` have new values.
   `spread` is the ratio of the diagonal entries on tuned levels. */
PETSC_INTERN PetscErrorCode GridsSetUpKernels(Grid *, const Demands[], PCLMGKernelsType, PetscBool samepattern, PetscInt changed, PetscReal *spread);

/* transfers.c: `coarsen` and `refine` between any two sets of kernels */
PETSC_INTERN PetscErrorCode GridCoarsen(Grid *, PetscBool adjoint, PetscReal alpha, Field *f, Field *u, Field *coarse);
PETSC_INTERN PetscErrorCode GridRefine(Grid *, PetscBool adjoint, PetscReal alpha, Field *coarse, PetscReal beta, Field *u);
PETSC_INTERN PetscErrorCode GridTransferVec(const Grid *, PetscBool down, PetscBool adjoint, Vec from, Vec to);
PETSC_INTERN PetscErrorCode GridTransferIsFlipped(const Grid *, PetscBool restriction, PetscBool *flipped);
PETSC_INTERN PetscErrorCode MultiplyEitherWay(Mat, PetscBool transpose, PetscBool conjugate, Vec x, Vec y);

static inline PetscBool GridIsBridged(const Grid *grid)
{
  return (PetscBool)(grid->coarser && grid->coarser->kernels != grid->kernels);
}

/* grid.c */
PETSC_INTERN PetscErrorCode GridGetField(Grid *, Field **);
PETSC_INTERN void           GridRestoreField(Grid *, Field **);
PETSC_INTERN PetscErrorCode GridReserveFields(Grid *, PetscInt);
PETSC_INTERN PetscErrorCode GridFreeFields(Grid *);
PETSC_INTERN PetscErrorCode GridReserveDense(Grid *, PetscInt columns);
PETSC_INTERN PetscErrorCode GridDropKernels(Grid *);
PETSC_INTERN PetscErrorCode GridDestroy(Grid *);
PETSC_INTERN PetscErrorCode GridIsHermitian(Grid *, PetscBool *);
PETSC_INTERN PetscErrorCode GridAXPBY(Grid *, PetscScalar alpha, Field *x, PetscScalar beta, Field *y);
PETSC_INTERN PetscErrorCode GridScale(Grid *, PetscScalar beta, Field *y);
PETSC_INTERN PetscErrorCode GridClone(Grid *, Field *x, Field **copy);
PETSC_INTERN PetscErrorCode GridDots(Grid *, PetscInt n, Field *const x[], Field *y, PetscScalar dot[]);
PETSC_INTERN PetscErrorCode GridRealDot(Grid *, Field *x, Field *y, PetscReal *dot);

/* columns/columns.c: y = map(x) for up to COLUMNS vectors at once, as fields, or as columns of dense matrices */
typedef PetscErrorCode (*ColumnMap)(void *context, Field *x, Field *y);
PETSC_INTERN PetscErrorCode GridMapFields(Grid *, ColumnMap, void *context, PetscInt count, Field *const x[], Field *const y[]);
PETSC_INTERN PetscErrorCode GridMapDense(Grid *, ColumnMap, void *context, PetscInt first, PetscInt count, Mat X, Mat Y);
PETSC_INTERN PetscErrorCode ColumnsPrecondition(Grid *, Preconditioner *, PetscReal omega, Field *r, Field *z);

/* preconditioner.c */
PETSC_INTERN PetscErrorCode PreconditionerApply(Preconditioner *, PetscBool adjoint, Vec r, Vec z);

/* inverses.c: collective. Comes before each set-up of a smoother, so that it works with the matrix's present values. */
PETSC_INTERN PetscErrorCode SmootherRenewInverses(KSP);

/* graph.c */
PETSC_INTERN void           GraphScales(const Graph *, PetscReal degree, PetscReal maxdegree, PetscReal *left, PetscReal *right);
PETSC_INTERN PetscErrorCode GraphCreateMat(const Graph *, Mat A, Mat *N);

/* The entry (a, b) of a mix */
static inline PetscReal MixEntry(const Mix *mix, PetscInt features, PetscInt a, PetscInt b)
{
  if (!mix) return 0;
  if (!mix->w) return a == b ? mix->scale : 0;
  return mix->scale * (mix->transpose ? mix->w[b * features + a] : mix->w[a * features + b]);
}

#endif
