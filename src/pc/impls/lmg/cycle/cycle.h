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
  PetscReal      reach;               /* a bound on the eigenvalues of B A, or 0 if none is known */
} Smoother;

typedef struct Level {
  Grid          grid;
  struct Level *coarser;
  PetscInt      depth;
  PetscInt      visits; /* to the coarser level */
  PetscReal     fold;   /* the neighbour weight that is folded into its P, or 0 */
  LevelShape    shape;
  Smoother      smoother[2]; /* by side; the coarsest level has the first alone */
  Survey        survey;
  const Model  *model;
} Level;

/* Whether a cycle can be differentiated. A level's PC may offer a transpose that a solver inside it lacks. */
typedef enum {
  ADJOINT_NONE,
  ADJOINT_OFFERED,
  ADJOINT_CERTAIN
} Adjoint;

typedef struct {
  PetscInt  levels;
  Level     level[MAX_LEVELS]; /* by depth */
  PetscBool full;              /* full multigrid */
  PetscInt  repeats;           /* cycles in one application */
  PetscInt  visits;            /* of the finest level to the next, as asked for: 1 for a V-cycle, 2 for a W-cycle */
  PetscInt  nonlinear;         /* the first depth whose smoother is not linear, or -1 */
  PetscBool symmetric;         /* pre- and post-smoothing mirror each other */
  Adjoint   adjoint;
  Precision narrowest; /* of the vectors that cannot harm */
  Precision solved;    /* of those in the last solve */
                       /* Makes the levels again with another folded weight, on the same patterns */
  PetscErrorCode (*refold)(void *context, PetscReal weight);
  void *context;
} Multigrid;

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
PETSC_INTERN PetscErrorCode LevelSetShift(Level *, PetscScalar);

/* conv.c */
PETSC_INTERN PetscInt       ConvReach(const Level *, Group);
PETSC_INTERN PetscBool      ConvIsScalar(const Level *, Group);
PETSC_INTERN PetscErrorCode Convolve(Level *, Group, PetscBool transpose, PetscReal scale, Field *x, PetscReal beta, Field *y);
PETSC_INTERN PetscErrorCode ConvolveAdjoint(Level *, Group, PetscBool transpose, PetscReal scale, Field *x, Field *ybar, Field *xbar, PetscReal *scalebar,
                                            Tape *);

/* gmres.c: a preconditioner on the right may be nonlinear */
typedef struct {
  Level          *level;
  Preconditioner *left;
  void           *context;
  PetscErrorCode (*right)(Level *, void *context, Field *v, Field *z, Tape *);
  PetscErrorCode (*rightadjoint)(Level *, void *context, Field *zbar, Field *vbar, Tape *);
  PetscErrorCode (*multiply)(Level *, void *context, Field *z, Field *w); /* in place of the level's operator; it has no adjoint */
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
PETSC_INTERN PetscErrorCode ArnoldiMinimise(Arnoldi *, PetscReal *left);
PETSC_INTERN void           ArnoldiEnd(const Gmres *, Arnoldi *);
PETSC_INTERN PetscErrorCode GmresSolve(const Gmres *, PetscInt steps, Field *r, PetscReal beta, Field *x, Tape *);
PETSC_INTERN PetscErrorCode GmresSolveAdjoint(const Gmres *, Field *xbar, Field *rbar, Tape *);

/* smooth.c: with `zero`, u is taken as zero and not read */
PETSC_INTERN PetscInt       ThetaIndex(const Level *, Side, PetscInt sweep);
PETSC_INTERN PetscErrorCode Smooth(Level *, Side, Field *f, PetscBool zero, Field *u, Tape *);
PETSC_INTERN PetscErrorCode SmoothAdjoint(Level *, Side, PetscBool zero, Field *ubar, Field *fbar, Tape *);

/* cycle.c: u = M f from the given level down, for the Multigrid in `context`. The adjoint spoils ubar. */
PETSC_INTERN PetscErrorCode MultigridApply(Level *, void *context, Field *f, Field *u, Tape *);
PETSC_INTERN PetscErrorCode MultigridApplyAdjoint(Level *, void *context, Field *ubar, Field *fbar, Tape *);

/* spectrum.c: a bound on the eigenvalues of B A, without B's scale. `known` is a certain bound, or 0. */
PETSC_INTERN PetscErrorCode LevelBoundSpectrum(Level *, Preconditioner *B, PetscBool hermitian, PetscReal known, PetscReal *radius);

/* multigrid.c */
PETSC_INTERN PetscErrorCode MultigridBind(Multigrid *, const Model *);
PETSC_INTERN PetscErrorCode MultigridUnshift(Multigrid *);
PETSC_INTERN PetscErrorCode MultigridPrepare(Multigrid *);
PETSC_INTERN void           MultigridSetPrecision(Multigrid *, Precision);
PETSC_INTERN PetscErrorCode MultigridApplyVec(Multigrid *, PetscBool transpose, Vec b, Vec x);
PETSC_INTERN PetscReal      MultigridWork(const Multigrid *);
PETSC_INTERN PetscInt       MultigridVisits(const Multigrid *);
PETSC_INTERN PetscErrorCode MultigridCreateClassical(const Multigrid *, const Architecture *, Model **);
PETSC_INTERN PetscErrorCode MultigridReset(Multigrid *);

#endif
