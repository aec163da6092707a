/*
   The tuned kernels' matrices.

   An operator is cut into slices of 8 rows, stored column by column in single precision. It is applied as
       (A u)_i = s_i u_i + sum_{j != i} a_ij (u_j - u_i),
   with the row sum s_i taken in full precision, so that rounding perturbs each edge a little and the near null space not at all.

   A slice is as wide as its longest row. Where rows differ much in length, as those of high-order elements do, each window of 256 is
   sorted by length before it is cut. Only the couplings are: the vectors, the row sums and the diagonal keep their order.
*/
#ifndef LMG_SLICED_H
#define LMG_SLICED_H

#include "kernels/trail.h"

#define SLICE   8
#define WINDOW  256
#define STRETCH 1024                                /* rows, in whole windows */
#define PARTS   (PetscDefined(USE_COMPLEX) ? 2 : 1) /* reals in a scalar */

/* How a slice gives its column numbers */
typedef enum {
  BANDED, /* one for each column of the slice, whose rows read 8 consecutive unknowns */
  NEAR,   /* 16 bits an entry, from the first row of the slice's span */
  FAR     /* 32 bits an entry */
} Indexing;

/* Its values are reals, unless it is `imaginary`: then they are complex numbers, followed by their magnitudes */
typedef struct {
  uint32_t column; /* where its values start, in runs of SLICE floats */
  uint32_t index;  /* where its numbers start in the index array */
  uint32_t width : 29, indexing : 2, imaginary : 1;
} Slice;

/* The couplings to other ranks, by row, for the spans that have any */
typedef struct {
  PetscInt count; /* of such spans */
  int32_t *spans; /* which they are */
  int32_t *start; /* for each of their rows */
  int32_t *ghost;
  float   *value;
  PetscInt nghosts;
  PetscSF  halo;
  void    *received; /* room for the ghosts' values */
} Border;

/* N or its transpose is diag(left) W diag(right), and a pass reads the edge weights W off the operator's values */
typedef struct {
  float    *left, *right; /* right is NULL for the identity */
  PetscBool weighted;
} Edges;

typedef struct {
  PetscInt n, nslices;
  PetscInt span;    /* rows that are finished together: a slice, or a window if they are sorted */
  int16_t *order;   /* the row in each lane, within its window; NULL if they are not sorted */
  size_t   columns; /* of all slices */
  Slice   *slice;
  int32_t *index;
  float   *value, *rowsum;
  float   *inverse; /* of the diagonal */
  Border   border;
  Trail    trail;
} Sliced;

/* PetscSF cannot add floats, so restriction gathers the other ranks' sums and adds them as one more aggregation */
typedef struct {
  Inbox    inbox;
  int32_t *roots; /* the inbox's, as the loops index */
  void    *received;
} Incoming;

/* An interpolation, in slices of fine rows. The columns count the coarse level's padded rows, then the ghosts, then one place that stays empty. */
typedef struct {
  PetscObjectId    id; /* of the matrix */
  PetscObjectState state;
  PetscInt         n, ncoarse, nghosts; /* ncoarse is padded */
  uint32_t        *start;               /* of each slice's entries; NULL for aggregation, with a single 1 in each row */
  int32_t         *column;
  float           *value;
  PetscSF          halo;
  Incoming         incoming;
} Transfer;

typedef enum {
  PASS_MULTIPLY, /* y = A x */
  PASS_RESIDUAL, /* y = f - A x */
  PASS_RELAX,    /* y = x + alpha D^-1 (f - A x) */
  PASS_COARSEN,  /* y[aggregate] += alpha (f - A x) */
  PASS_CONVOLVE  /* y = alpha y + self f + neighbour diag(left) W x */
} PassKind;

typedef struct {
  PassKind       kind;
  const Sliced  *A;
  PetscInt       begin, end; /* the rows of an interior pass, which start on a span */
  const void    *f, *x;
  void          *y;
  double         alpha;
  PetscScalar    shift;
  const float   *rowsum; /* that the shift multiplies */
  const int32_t *aggregate;
  Edges          edges;
  double         self[4], neighbour[4]; /* 2 x 2, on real and imaginary parts */
} Pass;

/* The loops of passes.h, for one instruction set and one precision of the vectors. Lengths count scalars, in whole slices. */
typedef struct {
  const char *name;
  size_t      bytes; /* of a real */
  void (*interior)(const Pass *);
  void (*border)(const Pass *);
  void (*mix)(size_t n, const double mix[4], const void *x, double beta, void *y);
  void (*jacobi)(size_t n, double omega, const float *inverse, const void *r, void *z);
  void (*weigh)(size_t n, const float *weight, const void *x, void *y);
  void (*update)(size_t n, PetscInt terms, const PetscScalar alpha[], const void *const x[], PetscScalar beta, void *y);
  void (*moments)(size_t n, const float *weight, const void *y, const void *x, double moments[4]);
  void (*scatter)(const Transfer *, double alpha, const void *fine, void *coarse);
  void (*gather)(const Transfer *, double alpha, const void *coarse, PetscBool add, void *fine);
  double (*load)(size_t reals, double scale, const PetscReal *from, void *to); /* returns the largest magnitude stored */
  void (*store)(size_t reals, double scale, const void *from, PetscBool add, PetscReal *to);
} Loops;

PETSC_INTERN const Loops PortableWide, PortableNarrow;
#if defined(__x86_64__)
PETSC_INTERN const Loops Avx2Wide, Avx2Narrow;
#endif

static inline PetscInt Padded(PetscInt n)
{
  return (n + SLICE - 1) / SLICE * SLICE;
}

/* The row in a place, which counts the lanes of all slices. It may be a row of padding. */
static inline PetscInt RowAt(const Sliced *A, PetscInt place)
{
  return A->order ? place / WINDOW * WINDOW + A->order[place] : place;
}

/* The magnitude of one stored scalar */
static inline float StoredMagnitude(const float *value)
{
  return PARTS == 1 ? fabsf(value[0]) : (float)sqrt((double)value[0] * value[0] + (double)value[PARTS - 1] * value[PARTS - 1]);
}

/* A slice's entries as reals that have their magnitudes */
static inline const float *SliceSizes(const Sliced *A, Slice slice)
{
  return A->value + ((size_t)slice.column + (slice.imaginary ? 2 * (size_t)slice.width : 0)) * SLICE;
}

static inline float EdgeWeight(PetscBool weighted, float size)
{
  return weighted ? fabsf(size) : (float)(size != 0);
}

/* sliced.c: an empty Sliced is built, and a built one takes the new values */
PETSC_INTERN PetscErrorCode SlicedSetUp(Mat, PetscReal scale, Sliced *);
PETSC_INTERN PetscErrorCode SlicedDestroy(Sliced *);

/* edges.c */
PETSC_INTERN PetscErrorCode EdgesCreate(MPI_Comm, const Graph *, const Sliced *A, PetscBool transpose, Edges *);
PETSC_INTERN PetscErrorCode EdgesDestroy(Edges *);

/* transfer.c: nothing is done if the transfer holds this matrix with these values already */
PETSC_INTERN PetscErrorCode TransferSetUp(Mat, PetscBool transpose, Transfer *);
PETSC_INTERN PetscErrorCode TransferDestroy(Transfer *);
PETSC_INTERN PetscErrorCode IncomingCreate(PetscSF halo, Incoming *);
PETSC_INTERN PetscErrorCode IncomingDestroy(Incoming *);

#endif
