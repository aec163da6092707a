/* The level operations through PETSc's Mat, Vec and KSP: for any smoother and any matrix type. */
#include "kernels/kernels.h"
#include "model/model.h"

typedef struct {
  Mat N;
  Vec rowsums; /* Re(A 1), once the shift needs it */
  Vec work[2];
} Generic;

static PetscErrorCode Accepts(PETSC_UNUSED Grid *grid, PETSC_UNUSED const Demands *demands, PetscBool *accepted)
{
  *accepted = PETSC_TRUE;
  return PETSC_SUCCESS;
}

static PetscErrorCode Disconnect(Grid *grid)
{
  Generic *generic = grid->data;

  return MatDestroy(&generic->N);
}

static PetscErrorCode SetUp(Grid *grid)
{
  Generic *generic = grid->data;

  PetscFunctionBegin;
  if (!generic) {
    PetscCall(PetscNew(&generic));
    grid->data = generic;
    PetscCall(MatCreateVecs(grid->A, &generic->work[0], &generic->work[1]));
  }
  PetscCall(Disconnect(grid));
  PetscCall(VecDestroy(&generic->rowsums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The graph is that of the matrix the smoother is built from: the operator itself may be a shell */
static PetscErrorCode Connect(Grid *grid, PETSC_UNUSED PetscBool transpose)
{
  Generic *generic = grid->data;

  return generic->N ? PETSC_SUCCESS : GraphCreateMat(&grid->graph, grid->entries, &generic->N);
}

static PetscErrorCode Destroy(Grid *grid)
{
  Generic *generic = grid->data;

  PetscFunctionBegin;
  PetscCall(Disconnect(grid));
  PetscCall(VecDestroy(&generic->rowsums));
  for (int w = 0; w < 2; w++) PetscCall(VecDestroy(&generic->work[w]));
  PetscCall(PetscFree(grid->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *Name(PETSC_UNUSED const Grid *grid, PETSC_UNUSED Precision precision)
{
  return "petsc";
}

static PetscErrorCode Allocate(Grid *grid, Field *field)
{
  return MatCreateVecs(grid->A, &field->vec, NULL);
}

/* y = alpha x + beta y, where beta = 0 clears even a NaN */
static PetscErrorCode Combine(PetscScalar alpha, Vec x, PetscScalar beta, Vec y)
{
  PetscFunctionBegin;
  if (beta == 0.0) {
    PetscCall(VecCopy(x, y));
    PetscCall(VecScale(y, alpha));
  } else PetscCall(VecAXPBY(y, alpha, beta, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* to = factor from, or added to it. The caller's vector may be of another type than a field's, as a nest is, so this goes by their arrays. */
static PetscErrorCode CopyEntries(PetscReal factor, Vec from, InsertMode mode, Vec to)
{
  const PetscScalar *x;
  PetscScalar       *y;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(from, &n));
  PetscCall(VecGetArrayRead(from, &x));
  PetscCall(VecGetArray(to, &y));
  for (PetscInt i = 0; i < n; i++) y[i] = mode == ADD_VALUES ? y[i] + factor * x[i] : factor * x[i];
  PetscCall(VecRestoreArrayRead(from, &x));
  PetscCall(VecRestoreArray(to, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(PETSC_UNUSED Grid *grid, PetscReal factor, Vec from, Field *to)
{
  return CopyEntries(factor, from, INSERT_VALUES, to->vec);
}

static PetscErrorCode Store(PETSC_UNUSED Grid *grid, PetscReal factor, Field *from, InsertMode mode, Vec to)
{
  return CopyEntries(factor, from->vec, mode, to);
}

static PetscErrorCode Enter(Grid *grid, Vec b, Field *f)
{
  return Load(grid, 1, b, f);
}

static PetscErrorCode Leave(Grid *grid, Field *u, Vec x)
{
  return Store(grid, 1, u, INSERT_VALUES, x);
}

static PetscErrorCode Update(PETSC_UNUSED Grid *grid, PetscInt n, const PetscScalar alpha[], Field *const x[], PetscScalar beta, Field *y)
{
  Vec vecs[MAX_TERMS];

  PetscFunctionBegin;
  if (!n) PetscCall(beta == 0.0 ? VecZeroEntries(y->vec) : VecScale(y->vec, beta));
  else PetscCall(Combine(alpha[0], x[0]->vec, beta, y->vec));
  for (PetscInt i = 1; i < n; i++) vecs[i] = x[i]->vec;
  if (n > 1) PetscCall(VecMAXPY(y->vec, n - 1, alpha + 1, vecs + 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LocalDot(Vec x, Vec y, PetscScalar *dot)
{
  const PetscScalar *xs, *ys;
  PetscScalar        sum = 0;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArrayRead(x, &xs));
  PetscCall(VecGetArrayRead(y, &ys));
  for (PetscInt i = 0; i < n; i++) sum += PetscConj(xs[i]) * ys[i];
  PetscCall(VecRestoreArrayRead(x, &xs));
  PetscCall(VecRestoreArrayRead(y, &ys));
  *dot = sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Dots(PETSC_UNUSED Grid *grid, PetscInt n, Field *const x[], Field *y, PetscScalar dot[])
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) PetscCall(LocalDot(x[i]->vec, y->vec, &dot[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* work[1] = diag(Re(A 1)) x */
static PetscErrorCode ScaleByRowSums(Grid *grid, Vec x)
{
  Generic *generic = grid->data;

  PetscFunctionBegin;
  if (!generic->rowsums) PetscCall(CreateRealRowSums(grid->A, &generic->rowsums));
  PetscCall(VecPointwiseMult(generic->work[1], generic->rowsums, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShiftDot(Grid *grid, Field *x, Field *y, PetscScalar *dot)
{
  Generic *generic = grid->data;

  PetscFunctionBegin;
  PetscCall(ScaleByRowSums(grid, x->vec));
  PetscCall(LocalDot(generic->work[1], y->vec, dot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vector's local length in reals: a complex unknown is two features, or two nodes of the scalar view */
static PetscErrorCode CountReals(Vec x, size_t *count)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &n));
  *count = (size_t)n * (sizeof(PetscScalar) / sizeof(PetscReal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Outer(Grid *grid, Field *y, Field *x, PetscReal outer[])
{
  const PetscInt     features = grid->graph.features;
  const PetscScalar *xs, *ys;
  size_t             count = 0;

  PetscFunctionBegin;
  PetscCall(CountReals(x->vec, &count));
  PetscCall(PetscArrayzero(outer, features * features));
  PetscCall(VecGetArrayRead(x->vec, &xs));
  PetscCall(VecGetArrayRead(y->vec, &ys));
  for (size_t i = 0; i < count; i += features)
    for (PetscInt a = 0; a < features; a++)
      for (PetscInt b = 0; b < features; b++) outer[a * features + b] += ((const PetscReal *)ys)[i + a] * ((const PetscReal *)xs)[i + b];
  PetscCall(VecRestoreArrayRead(x->vec, &xs));
  PetscCall(VecRestoreArrayRead(y->vec, &ys));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeResidual(Grid *grid, PetscBool adjoint, Vec f, Vec u, Vec r)
{
  Generic  *generic = grid->data;
  Vec       product = f == r ? generic->work[0] : r;
  PetscBool same    = PETSC_TRUE;

  PetscFunctionBegin;
  if (adjoint) PetscCall(GridIsHermitian(grid, &same));
  PetscCall(MultiplyEitherWay(grid->A, (PetscBool)!same, (PetscBool)!same, u, product));
  if (grid->shift != 0.0) {
    PetscCall(ScaleByRowSums(grid, u));
    PetscCall(VecAXPY(product, adjoint ? PetscConj(grid->shift) : grid->shift, generic->work[1]));
  }
  if (f == r) PetscCall(VecAXPY(r, -1, product));
  else if (f) PetscCall(VecAYPX(r, -1, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Residual(Grid *grid, PetscBool adjoint, Field *f, Field *u, Field *r)
{
  return ComputeResidual(grid, adjoint, f ? f->vec : NULL, u->vec, r->vec);
}

static PetscErrorCode Precondition(PETSC_UNUSED Grid *grid, Preconditioner *B, PetscBool adjoint, PetscReal omega, Field *r, Field *z)
{
  PetscFunctionBegin;
  PetscCall(PreconditionerApply(B, adjoint, r->vec, z->vec));
  PetscCall(VecScale(z->vec, omega * B->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Relax(Grid *grid, Preconditioner *B, PetscReal omega, Field *f, Field *u)
{
  Generic *generic = grid->data;

  PetscFunctionBegin;
  PetscCall(ComputeResidual(grid, PETSC_FALSE, f->vec, u->vec, generic->work[0]));
  PetscCall(PreconditionerApply(B, PETSC_FALSE, generic->work[0], generic->work[1]));
  PetscCall(VecAXPY(u->vec, omega * B->scale, generic->work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = beta y + mix x */
static PetscErrorCode AddMix(PetscInt features, const Mix *mix, Vec x, PetscReal beta, Vec y)
{
  PetscReal          w[MAX_FEATURES][MAX_FEATURES];
  const PetscScalar *xs;
  PetscScalar       *ys;
  size_t             count = 0;

  PetscFunctionBegin;
  for (PetscInt a = 0; a < features; a++)
    for (PetscInt b = 0; b < features; b++) w[a][b] = MixEntry(mix, features, a, b);
  PetscCall(CountReals(x, &count));
  PetscCall(VecGetArrayRead(x, &xs));
  PetscCall(VecGetArray(y, &ys));
  for (size_t i = 0; i < count; i += features) {
    for (PetscInt a = 0; a < features; a++) {
      PetscReal sum = beta == 0 ? 0 : beta * ((PetscReal *)ys)[i + a];

      for (PetscInt b = 0; b < features; b++) sum += w[a][b] * ((const PetscReal *)xs)[i + b];
      ((PetscReal *)ys)[i + a] = sum;
    }
  }
  PetscCall(VecRestoreArrayRead(x, &xs));
  PetscCall(VecRestoreArray(y, &ys));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Convolve(Grid *grid, PetscBool transpose, const Mix *self, const Mix *neighbour, Field *x, PetscReal beta, Field *y)
{
  Generic *generic = grid->data;

  PetscFunctionBegin;
  if (self) PetscCall(AddMix(grid->graph.features, self, x->vec, beta, y->vec));
  if (!neighbour) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Connect(grid, transpose));
  PetscCall(MultiplyEitherWay(generic->N, transpose, PETSC_FALSE, x->vec, generic->work[0]));
  PetscCall(AddMix(grid->graph.features, neighbour, generic->work[0], self ? 1 : beta, y->vec));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Coarsen(Grid *grid, PetscBool adjoint, PetscReal alpha, Field *f, Field *u, Field *coarse)
{
  Generic *generic = grid->data;
  Vec      r       = u ? generic->work[0] : f->vec;

  PetscFunctionBegin;
  if (u) PetscCall(ComputeResidual(grid, PETSC_FALSE, f->vec, u->vec, r));
  PetscCall(GridTransferVec(grid, PETSC_TRUE, adjoint, r, coarse->vec));
  PetscCall(VecScale(coarse->vec, alpha));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refine(Grid *grid, PetscBool adjoint, PetscReal alpha, Field *coarse, PetscReal beta, Field *u)
{
  Generic *generic = grid->data;

  PetscFunctionBegin;
  PetscCall(GridTransferVec(grid, PETSC_FALSE, adjoint, coarse->vec, generic->work[0]));
  PetscCall(Combine(alpha, generic->work[0], beta, u->vec));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Kernels GenericKernels = {
    .accepts      = Accepts,
    .setup        = SetUp,
    .connect      = Connect,
    .disconnect   = Disconnect,
    .destroy      = Destroy,
    .name         = Name,
    .allocate     = Allocate,
    .enter        = Enter,
    .leave        = Leave,
    .load         = Load,
    .store        = Store,
    .update       = Update,
    .dots         = Dots,
    .shiftdot     = ShiftDot,
    .outer        = Outer,
    .residual     = Residual,
    .precondition = Precondition,
    .relax        = Relax,
    .convolve     = Convolve,
    .coarsen      = Coarsen,
    .refine       = Refine,
};
