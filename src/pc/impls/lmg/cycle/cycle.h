/*
   The learnable cycle and its adjoint.

   An adjoint function undoes its forward twin. A name that ends in "bar" is the gradient of the loss with respect to that quantity,
   in the real inner product Re(x^H y). Input gradients are added to.
*/
#ifndef LMG_CYCLE_H
#define LMG_CYCLE_H

#include "kernels/kernels.h"
#include "model/model.h"

#define MAX_KRYLOV (MAX_TERMS - 2) /* steps of one differentiable GMRES solve */

typedef struct {
  Preconditioner B;
  PetscInt       iterations, restart; /* of GMRES, over all sweeps and in each */
  PetscBool      left;                /* GMRES is preconditioned on the left */
  PetscBool      damped;              /* Richardson's scale is to come from the eigenvalues of B A */
  PetscReal      reach;               /* a bound on those, or 0 if none is known */
  PetscReal      hop;                 /* likewise on the norm of N, in the inner product of the diagonal */
  PetscBool      lenient;             /* the bounds do without that, and guess what N does */
} Smoother;

/* A caller's own r = f - A u and its transpose, for the residual that is restricted */
typedef struct {
  Mat A;
  PetscErrorCode (*apply)(Mat, Vec f, Vec u, Vec r), (*transpose)(Mat, Vec f, Vec u, Vec r);
} CustomResidual;

typedef struct Level {
  Grid           grid;
  struct Level  *coarser;
  PetscInt       depth;
  PetscInt       visits;  /* to the coarser level */
  PetscInt       repeats; /* cycles in an application that starts here */
  PetscBool      full;    /* that application is full multigrid instead */
  PetscReal      fold;    /* the neighbour weight that is folded into its P, or 0 */
  LevelShape     shape;
  Smoother       smoother[SIDES]; /* the coarsest level has the first alone */
  CustomResidual residual;        /* all NULL if there is none; else the level is on PETSc's kernels */
  Survey         survey;
  const Model   *model;
} Level;

/* What a forward pass keeps for its adjoint, last in, first out. Without one, a linear cycle's adjoint still gives its transpose. */
typedef struct {
  void     **entries;
  size_t     count, capacity;
  PetscReal *gradient; /* this rank's share, laid out as the weights */
  PetscBool  shift;    /* whether the shifts' gradient is wanted */
} Tape;

static inline const PetscReal *LevelWeights(const Level *level, Group group)
{
  return level->model->weights + ModelIndex(level->model, group, level->depth);
}

static inline PetscReal *LevelGradient(const Level *level, Group group, Tape *tape)
{
  return tape->gradient + ModelIndex(level->model, group, level->depth);
}

/* tape.c */
PETSC_INTERN PetscErrorCode TapePush(Tape *, void *);
PETSC_INTERN PetscErrorCode TapeKeep(Tape *, Level *, Field **);
PETSC_INTERN PetscErrorCode TapeCopy(Tape *, Level *, Field *);
PETSC_INTERN void          *TapePop(Tape *);

/* operator.c */
PETSC_INTERN PetscErrorCode Residual(Level *, Field *f, Field *u, Field *r, Tape *);
PETSC_INTERN PetscErrorCode ResidualAdjoint(Level *, Field *rbar, Field *fbar, Field *ubar, Tape *);
PETSC_INTERN PetscErrorCode AddShiftGradient(Level *, PetscReal sign, Field *u, Field *rbar, Tape *);
PETSC_INTERN PetscErrorCode ApplyCustomResidual(Level *, PetscBool adjoint, Field *f, Field *u, Field *r);

/* conv.c */
PETSC_INTERN PetscInt       ConvReach(const Level *, Group);
PETSC_INTERN PetscBool      ConvIsScalar(const Level *, Group);
PETSC_INTERN PetscErrorCode Convolve(Level *, Group, PetscBool transpose, PetscReal scale, Field *x, PetscReal beta, Field *y);
PETSC_INTERN PetscErrorCode ConvolveAdjoint(Level *, Group, PetscBool transpose, PetscReal scale, Field *x, Field *ybar, Field *xbar, PetscReal *scalebar,
                                            Tape *);

/* y = M x, for an operator or a preconditioner; or, in an adjoint, y += M^H x */
typedef PetscErrorCode (*FieldMap)(void *context, Field *x, Field *y, Tape *);

/* gmres.c: a preconditioner on the right may be nonlinear */
typedef struct {
  Grid           *grid;
  Level          *shifted; /* the level whose shift is in the operator, or NULL */
  Preconditioner *left;
  void           *context;
  FieldMap        right, rightadjoint;
} Gmres;

/* A Z = V H, with beta V e_1 the right-hand side and Z y the solution */
typedef struct {
  PetscInt    steps;
  PetscBool   open; /* the Krylov space is not exhausted */
  PetscReal   beta;
  Field      *V[MAX_KRYLOV + 1], *Z[MAX_KRYLOV];
  PetscScalar y[MAX_KRYLOV + 1];
  PetscScalar H[MAX_KRYLOV][MAX_KRYLOV + 1]; /* by column */
} Arnoldi;

/* What a step does with its new vector. Only ONCE has an adjoint. */
typedef enum {
  MEASURE, /* fills H alone, as the last step may */
  ONCE,    /* classical Gram-Schmidt */
  TWICE    /* and again if it cancels, which a long run in single precision needs */
} Orthogonalisation;

PETSC_INTERN PetscErrorCode ArnoldiBegin(const Gmres *, Field *r, Arnoldi *);
PETSC_INTERN PetscErrorCode ArnoldiStep(const Gmres *, Orthogonalisation, Arnoldi *, Tape *);
PETSC_INTERN PetscErrorCode ArnoldiExtend(Grid *, Orthogonalisation, Arnoldi *);
PETSC_INTERN PetscErrorCode ArnoldiMinimise(Arnoldi *, PetscReal *left);
PETSC_INTERN void           ArnoldiEnd(const Gmres *, Arnoldi *);
PETSC_INTERN PetscErrorCode GmresSolve(const Gmres *, PetscInt steps, Field *r, PetscReal beta, Field *x, Tape *);
PETSC_INTERN PetscErrorCode GmresSolveAdjoint(const Gmres *, Field *xbar, Field *rbar, Tape *);

/* smooth.c: with `zero`, u is taken as zero and not read */
PETSC_INTERN PetscInt       ThetaIndex(const Level *, Side, PetscInt sweep);
PETSC_INTERN PetscErrorCode Smooth(Level *, Side, Field *f, PetscBool zero, Field *u, Tape *);
PETSC_INTERN PetscBool      SmoothsInPairs(const Level *, Side);
PETSC_INTERN PetscErrorCode SmoothInPairs(Level *, Side, Field *f, PetscBool zero, Field *u, PetscReal alpha, Field *coarse);
PETSC_INTERN PetscErrorCode SmoothAdjoint(Level *, Side, PetscBool zero, Field *ubar, Field *fbar, Tape *);

/* cycle.c: u = M f, from the given Level down. The adjoint spoils ubar. */
PETSC_INTERN PetscErrorCode CycleApply(void *level, Field *f, Field *u, Tape *);
PETSC_INTERN PetscErrorCode CycleApplyAdjoint(void *level, Field *ubar, Field *fbar, Tape *);

/* spectrum.c: a bound on the eigenvalues of B A, without B's scale. `known` is a certain bound, or 0. */
PETSC_INTERN PetscErrorCode LevelBoundSpectrum(Level *, Preconditioner *B, PetscBool hermitian, PetscReal known, PetscReal *radius);
PETSC_INTERN PetscErrorCode LevelBoundCycle(Level *, PetscReal *radius);

#endif
