/* The level operations on blocks. What a default cycle never asks for, such as a neighbour weight or a shift, is passed on to PETSc's kernels. */
#include "kernels/block/block.h"

typedef struct {
  Arrays            arrays;
  const BlockLoops *loops[2]; /* by precision */
  Blocks            A, P;
  Blocks            factors; /* made at their first use */
  Grid              petsc;   /* the same level under PETSc's kernels, once it is needed */
} Blocked;

static inline const BlockLoops *BlockLoopsOf(const Grid *grid)
{
  return grid->columns ? ColumnBlockLoopsOf(grid) : ((const Blocked *)grid->data)->loops[grid->precision];
}

static PetscErrorCode Accepts(Grid *grid, const Demands *demands, PetscBool *accepted)
{
  MatInfo info;

  PetscFunctionBegin;
  *accepted = (PetscBool)(!PetscDefined(USE_COMPLEX) && demands->nodal && (demands->blockwise || !grid->coarser) && grid->R == grid->P &&
                          demands->survey->brokenrow < 0);
  if (!*accepted) PetscFunctionReturn(PETSC_SUCCESS);
  if (grid->coarser) PetscCall(BlocksBearRounding(grid->A, accepted, &grid->delicate));
  PetscCall(MatGetInfo(grid->A, MAT_LOCAL, &info));
  if (info.nz_used >= INT32_MAX) *accepted = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Disconnect(Grid *grid)
{
  Grid *petsc = &((Blocked *)grid->data)->petsc;

  return petsc->data ? GenericKernels.disconnect(petsc) : PETSC_SUCCESS;
}

/* The coarser level is set up already */
static PetscErrorCode SetUp(Grid *grid)
{
  Blocked *blocked = grid->data;

  PetscFunctionBegin;
  if (!blocked) {
    PetscCall(PetscNew(&blocked));
    grid->data = blocked;
    PetscCall(ArraysCreate(grid, &blocked->arrays));
    blocked->loops[WIDE]   = &PortableWideBlocks;
    blocked->loops[NARROW] = &PortableNarrowBlocks;
#if defined(__x86_64__)
    if (GridHasAvx2(grid)) {
      blocked->loops[WIDE]   = &Avx2WideBlocks;
      blocked->loops[NARROW] = &Avx2NarrowBlocks;
    }
#endif
  }
  PetscCall(GridDropKernels(&blocked->petsc));
  PetscCall(FactorsDestroy(&blocked->factors));
  /* A coarsest level may be singular, and so may its diagonal blocks */
  if (!grid->coarser) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BlocksSetOperator(grid->A, grid->scale, &blocked->A));
  PetscCall(ArraysReserveTail(grid, blocked->A.nghosts));
  grid->trails = (PetscBool)(blocked->A.start[blocked->A.n] > TRAILED / PetscSqr(blocked->A.height));
  if (GridIsBridged(grid)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BlocksSetTransfer(grid->P, &blocked->P));
  PetscCall(ArraysReserveTail(grid->coarser, blocked->P.nghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Grid *grid)
{
  Blocked *blocked = grid->data;

  PetscFunctionBegin;
  PetscCall(GridDropKernels(&blocked->petsc));
  PetscCall(FactorsDestroy(&blocked->factors));
  PetscCall(BlocksDestroy(&blocked->A));
  PetscCall(BlocksDestroy(&blocked->P));
  PetscCall(PetscFree(grid->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *Name(const Grid *grid, Precision precision)
{
  static const char *const names[2][2] = {{"block portable double", "block portable float"}, {"block avx2 double", "block avx2 float"}};

  return names[GridHasAvx2(grid)][precision];
}

/* An operation under PETSc's kernels, on copies of two fields */
typedef struct {
  Grid  *grid;
  Field *x, *y;
} Detour;

/* x comes divided by `unit`, and y as it is; either may be NULL */
static PetscErrorCode DetourBegin(Grid *grid, Field *x, PetscReal unit, Field *y, Detour *detour)
{
  Grid *petsc = detour->grid = &((Blocked *)grid->data)->petsc;

  PetscFunctionBegin;
  if (!petsc->data) {
    *petsc = (Grid){.kernels = &GenericKernels, .scale = 1, .comm = grid->comm, .A = grid->A, .entries = grid->entries, .hermitian = grid->hermitian};
    PetscCall(GenericKernels.setup(petsc));
  }
  petsc->graph = grid->graph;
  petsc->shift = grid->shift;
  PetscCall(GridGetField(petsc, &detour->x));
  PetscCall(GridGetField(petsc, &detour->y));
  if (x) PetscCall(ArraysStore(grid, 1 / unit, x, INSERT_VALUES, detour->x->vec));
  if (y) PetscCall(ArraysStore(grid, 1, y, INSERT_VALUES, detour->y->vec));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The copy of y goes back into `result`, if there is one */
static PetscErrorCode DetourEnd(Grid *grid, Detour *detour, Field *result)
{
  PetscFunctionBegin;
  if (result) PetscCall(ArraysLoad(grid, 1, detour->y->vec, result));
  GridRestoreField(detour->grid, &detour->x);
  GridRestoreField(detour->grid, &detour->y);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Connect(Grid *grid, PetscBool transpose)
{
  Detour detour;

  PetscFunctionBegin;
  PetscCall(DetourBegin(grid, NULL, 1, NULL, &detour));
  PetscCall(GenericKernels.connect(detour.grid, transpose));
  PetscCall(DetourEnd(grid, &detour, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShiftDot(Grid *grid, Field *x, Field *y, PetscScalar *dot)
{
  Detour detour;

  PetscFunctionBegin;
  PetscCall(DetourBegin(grid, x, grid->scale, y, &detour));
  PetscCall(GenericKernels.shiftdot(detour.grid, detour.x, detour.y, dot));
  PetscCall(DetourEnd(grid, &detour, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Outer(Grid *grid, Field *y, Field *x, PetscReal outer[])
{
  Detour detour;

  PetscFunctionBegin;
  if (grid->graph.features == 1) outer[0] = PetscRealPart(ArraysWeightedDot(grid, NULL, x, y));
  else {
    PetscCall(DetourBegin(grid, x, 1, y, &detour));
    PetscCall(GenericKernels.outer(detour.grid, detour.y, detour.x, outer));
    PetscCall(DetourEnd(grid, &detour, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Convolve(Grid *grid, PetscBool transpose, const Mix *self, const Mix *neighbour, Field *x, PetscReal beta, Field *y)
{
  Detour detour;

  PetscFunctionBegin;
  if (!neighbour && grid->graph.features == 1) PetscCall(GridAXPBY(grid, MixEntry(self, 1, 0, 0), x, beta, y));
  else {
    PetscCall(DetourBegin(grid, x, 1, beta != 0 ? y : NULL, &detour));
    PetscCall(GenericKernels.convolve(detour.grid, transpose, self, neighbour, detour.x, beta, detour.y));
    PetscCall(DetourEnd(grid, &detour, y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the blocks are the operator, or its adjoint if that is asked for */
static PetscErrorCode HoldsOperator(Grid *grid, PetscBool adjoint, PetscBool *holds)
{
  *holds = (PetscBool)(grid->coarser != NULL);
  return *holds && adjoint ? GridIsHermitian(grid, holds) : PETSC_SUCCESS;
}

static inline double PassFlops(const Blocks *A)
{
  return 2.0 * (double)(A->start[A->n] + A->n) * (double)(A->height * A->height);
}

static PetscErrorCode Run(Grid *grid, PassKind kind, double alpha, Field *f, Field *x, Field *y)
{
  const Blocks *A = &((const Blocked *)grid->data)->A;

  PetscFunctionBegin;
  PetscCall(ArraysFetchGhosts(grid, A->halo, x));
  BlockLoopsOf(grid)->pass(A, kind, alpha, f ? f->data : NULL, x->data, y->data);
  PetscCall(PetscLogFlops(PassFlops(A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Residual(Grid *grid, PetscBool adjoint, Field *f, Field *u, Field *r)
{
  Detour    detour;
  PetscBool holds;

  PetscFunctionBegin;
  PetscCall(HoldsOperator(grid, adjoint, &holds));
  if (holds && grid->shift == 0.0 && !grid->delicate) PetscCall(Run(grid, f ? PASS_RESIDUAL : PASS_MULTIPLY, 0, f, u, r));
  else {
    PetscCall(DetourBegin(grid, u, grid->scale, f, &detour));
    PetscCall(GenericKernels.residual(detour.grid, adjoint, f ? detour.y : NULL, detour.x, detour.y));
    PetscCall(DetourEnd(grid, &detour, r));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(Grid *grid, Preconditioner *B, PetscBool adjoint, PetscReal omega, Field *r, Field *z)
{
  Blocked  *blocked = grid->data;
  Detour    detour;
  PetscBool holds;

  PetscFunctionBegin;
  PetscCall(HoldsOperator(grid, adjoint, &holds));
  if (grid->coarser && IsFactors(B) && !blocked->factors.value) PetscCall(BlocksFactor(&blocked->A, (PetscBool)(B->kind == B_ICC), &blocked->factors));
  if (grid->coarser && (B->kind == B_GAUSS_SEIDEL || IsFactors(B)))
    BlockLoopsOf(grid)->sweep(IsFactors(B) ? &blocked->factors : &blocked->A, omega * B->scale, (PetscBool)!holds, r->data, z->data);
  else if (holds) BlockLoopsOf(grid)->jacobi(&blocked->A, omega * B->scale, r->data, z->data);
  else if (grid->columns) PetscCall(ColumnsPrecondition(grid, B, omega * B->scale, r, z));
  else {
    PetscCall(DetourBegin(grid, r, 1 / grid->scale, NULL, &detour));
    PetscCall(GenericKernels.precondition(detour.grid, B, adjoint, omega, detour.x, detour.y));
    PetscCall(DetourEnd(grid, &detour, z));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Relax(Grid *grid, Preconditioner *B, PetscReal omega, Field *f, Field *u)
{
  Field *work;

  PetscFunctionBegin;
  PetscCall(GridGetField(grid, &work));
  if (grid->coarser && grid->shift == 0.0 && B->kind == B_BLOCK_JACOBI) {
    PetscCall(Run(grid, PASS_RELAX, omega * B->scale, f, u, work));
    FieldsSwap(u, work);
  } else PetscCall(GridRelaxInSteps(grid, B, omega, f, u, work));
  GridRestoreField(grid, &work);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Coarsen(Grid *grid, PETSC_UNUSED PetscBool adjoint, PetscReal alpha, Field *f, Field *u, Field *coarse)
{
  const Blocks *P = &((const Blocked *)grid->data)->P;
  Field        *r = NULL;

  PetscFunctionBegin;
  if (u) {
    PetscCall(GridGetField(grid, &r));
    PetscCall(grid->shift == 0.0 ? Run(grid, PASS_RESIDUAL, 0, f, u, r) : Residual(grid, PETSC_FALSE, f, u, r));
  }
  PetscCall(PetscMemzero(coarse->data, Bytes(grid, Length(grid->coarser) + P->nghosts)));
  BlockLoopsOf(grid)->scatter(P, alpha, u ? r->data : f->data, coarse->data);
  PetscCall(ArraysAddGhosts(grid->coarser, &P->incoming, coarse));
  GridRestoreField(grid, &r);
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const Grid *grid;
  PassKind    kind;
  double      alpha;
  Field      *f, *x, *y;
} Trailing;

static void RunStretch(const void *context, PetscInt stretch)
{
  const Trailing *pass = context;
  Blocks          part = ((const Blocked *)pass->grid->data)->A;

  part.first = stretch * STRETCH_NODES;
  part.n     = PetscMin(part.first + STRETCH_NODES, part.n);
  BlockLoopsOf(pass->grid)->pass(&part, pass->kind, pass->alpha, pass->f->data, pass->x->data, pass->y->data);
}

static PetscErrorCode RelaxThen(Grid *grid, Preconditioner *B, PetscReal omega, PetscReal next, Field *f, Field *u, Field *coarse)
{
  const Blocks *A = &((const Blocked *)grid->data)->A;
  Field        *once, *then;

  PetscFunctionBegin;
  PetscCall(GridGetField(grid, &once));
  PetscCall(GridGetField(grid, &then));

  const Trailing both[] = {{grid, PASS_RELAX, omega * B->scale, f, u, once}, {grid, coarse ? PASS_RESIDUAL : PASS_RELAX, next * B->scale, f, once, then}};

  PetscCall(ArraysFetchGhosts(grid, A->halo, u));
  TrailRun(&A->trail, RunStretch, &both[0], &both[1]);
  PetscCall(ArraysFetchGhosts(grid, A->halo, once));
  TrailFinish(&A->trail, RunStretch, &both[1]);
  PetscCall(PetscLogFlops(2 * PassFlops(A)));
  FieldsSwap(u, coarse ? once : then);
  if (coarse) PetscCall(Coarsen(grid, PETSC_FALSE, next, then, NULL, coarse));
  GridRestoreField(grid, &then);
  GridRestoreField(grid, &once);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refine(Grid *grid, PETSC_UNUSED PetscBool adjoint, PetscReal alpha, Field *coarse, PetscReal beta, Field *u)
{
  const Blocks *P = &((const Blocked *)grid->data)->P;

  PetscFunctionBegin;
  PetscCall(ArraysFetchGhosts(grid->coarser, P->halo, coarse));
  BlockLoopsOf(grid)->gather(P, alpha, coarse->data, (PetscBool)(beta != 0), u->data);
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Kernels BlockKernels = {
    .accepts      = Accepts,
    .setup        = SetUp,
    .connect      = Connect,
    .disconnect   = Disconnect,
    .destroy      = Destroy,
    .name         = Name,
    .allocate     = ArraysAllocate,
    .enter        = ArraysEnter,
    .leave        = ArraysLeave,
    .load         = ArraysLoad,
    .store        = ArraysStore,
    .update       = ArraysUpdate,
    .dots         = ArraysDots,
    .shiftdot     = ShiftDot,
    .outer        = Outer,
    .residual     = Residual,
    .precondition = Precondition,
    .relax        = Relax,
    .relaxthen    = RelaxThen,
    .convolve     = Convolve,
    .coarsen      = Coarsen,
    .refine       = Refine,
};
