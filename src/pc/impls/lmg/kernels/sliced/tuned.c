/* The level operations on sliced matrices: each halo exchange runs beside the rows that do not wait for it. */
#include "kernels/sliced/arrays.h"

typedef struct {
  Arrays   arrays;
  Sliced   A, adjoint;  /* the adjoint is built on demand, and only if it differs */
  Edges    edges[2];    /* N and its transpose */
  Transfer transfer[2]; /* P, and R transposed if that differs */
  Vec      r, z;        /* for a solver of PETSc's */
} Tuned;

/* Of this rank's part: whether a matrix is real where it must be, and has room in 32-bit indices */
static PetscErrorCode FitsSlices(Mat A, PetscBool real, PetscBool *fits)
{
  Rows rows;

  PetscFunctionBegin;
  PetscCall(IsPlainAIJ(A, fits));
  if (!*fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RowsFromMat(A, &rows));
  *fits = (PetscBool)((PetscInt64)rows.own.start[rows.n] + FarBegin(&rows, rows.n) < INT32_MAX / 4);
  for (PetscInt k = 0; PetscDefined(USE_COMPLEX) && real && k < rows.own.start[rows.n]; k++)
    if (PetscImaginaryPart(rows.own.value[k]) != 0) *fits = PETSC_FALSE;
  for (PetscInt k = 0; PetscDefined(USE_COMPLEX) && real && k < FarBegin(&rows, rows.n); k++)
    if (PetscImaginaryPart(rows.far.value[k]) != 0) *fits = PETSC_FALSE;
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Accepts(Grid *grid, const Demands *demands, PetscBool *accepted)
{
  const PetscReal dominated   = 1e6; /* a row whose absolute sum is so many times its diagonal would lose that to rounding */
  const Survey   *survey      = demands->survey;
  const Mat       matrices[3] = {grid->A, grid->P, grid->R};

  PetscFunctionBegin;
  *accepted = (PetscBool)(demands->constant && (demands->pointwise || !grid->coarser) && grid->A == grid->entries && survey->zerorow < 0 &&
                          survey->brokenrow < 0 && survey->gershgorin < dominated && survey->largest > 0);
  for (int m = 0; *accepted && m < 3 && matrices[m]; m++) PetscCall(FitsSlices(matrices[m], (PetscBool)(m > 0), accepted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Grid *grid)
{
  Tuned *tuned;

  PetscFunctionBegin;
  PetscCall(PetscNew(&tuned));
  grid->data = tuned;
  PetscCall(ArraysCreate(grid, &tuned->arrays));
  if (!grid->coarser) PetscCall(MatCreateVecs(grid->A, &tuned->z, &tuned->r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Disconnect(Grid *grid)
{
  Tuned *tuned = grid->data;

  PetscFunctionBegin;
  for (int t = 0; t < 2; t++) PetscCall(EdgesDestroy(&tuned->edges[t]));
  PetscCall(SlicedDestroy(&tuned->adjoint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpTransfer(Grid *grid, PetscBool restriction)
{
  Transfer *transfer = &((Tuned *)grid->data)->transfer[restriction];
  PetscBool flipped;

  PetscFunctionBegin;
  PetscCall(GridTransferIsFlipped(grid, restriction, &flipped));
  PetscCall(TransferSetUp(restriction ? grid->R : grid->P, (PetscBool)(flipped != restriction), transfer));
  PetscCall(ArraysReserveTail(grid->coarser, transfer->nghosts + 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coarser level is set up already */
static PetscErrorCode SetUp(Grid *grid)
{
  PetscFunctionBegin;
  if (!grid->data) PetscCall(Create(grid));
  PetscCall(Disconnect(grid));
  PetscCall(SlicedSetUp(grid->A, grid->scale, &((Tuned *)grid->data)->A));
  grid->trails = (PetscBool)(((Tuned *)grid->data)->A.columns * SLICE > TRAILED);
  for (int r = 0; grid->coarser && !GridIsBridged(grid) && r < (grid->R == grid->P ? 1 : 2); r++) PetscCall(SetUpTransfer(grid, (PetscBool)r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetOperator(Grid *grid, PetscBool adjoint, const Sliced **A)
{
  Tuned    *tuned = grid->data;
  Mat       transposed;
  PetscBool same = PETSC_TRUE;

  PetscFunctionBegin;
  if (adjoint) PetscCall(GridIsHermitian(grid, &same));
  *A = same ? &tuned->A : &tuned->adjoint;
  if ((*A)->slice) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatHermitianTranspose(grid->A, MAT_INITIAL_MATRIX, &transposed));
  PetscCall(SlicedSetUp(transposed, grid->scale, &tuned->adjoint));
  PetscCall(MatDestroy(&transposed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Connect(Grid *grid, PetscBool transpose)
{
  Tuned        *tuned = grid->data;
  const Sliced *pattern;

  PetscFunctionBegin;
  if (tuned->edges[transpose].left) PetscFunctionReturn(PETSC_SUCCESS);
  /* A pass reads N^T off the adjoint, which must not be left for the first apply to build */
  PetscCall(GetOperator(grid, transpose, &pattern));
  PetscCall(EdgesCreate(grid->comm, &grid->graph, &tuned->A, transpose, &tuned->edges[transpose]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Grid *grid)
{
  Tuned *tuned = grid->data;

  PetscFunctionBegin;
  PetscCall(Disconnect(grid));
  PetscCall(SlicedDestroy(&tuned->A));
  for (int i = 0; i < 2; i++) PetscCall(TransferDestroy(&tuned->transfer[i]));
  PetscCall(VecDestroy(&tuned->r));
  PetscCall(VecDestroy(&tuned->z));
  PetscCall(PetscFree(grid->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShiftDot(Grid *grid, Field *x, Field *y, PetscScalar *dot)
{
  *dot = ArraysWeightedDot(grid, ((const Tuned *)grid->data)->A.rowsum, x, y);
  return PETSC_SUCCESS;
}

static PetscErrorCode Outer(Grid *grid, Field *y, Field *x, PetscReal outer[])
{
  double m[4];

  LoopsOf(grid)->moments(Length(grid), NULL, y->data, x->data, m);
  if (grid->graph.features == 1) outer[0] = m[0] + m[3];
  else
    for (int i = 0; i < 4; i++) outer[i] = m[i];
  return PETSC_SUCCESS;
}

static PetscErrorCode Aim(Grid *grid, PetscBool adjoint, Pass *pass)
{
  PetscFunctionBegin;
  PetscCall(GetOperator(grid, adjoint, &pass->A));
  pass->end    = pass->A->n;
  pass->shift  = adjoint ? PetscConj(grid->shift) : grid->shift;
  pass->rowsum = ((const Tuned *)grid->data)->A.rowsum;
  PetscCall(PetscLogFlops(2.0 * (double)(pass->A->columns * SLICE + Length(grid))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows that need other ranks' values, and while those travel, perhaps all others */
static PetscErrorCode RunBorder(Grid *grid, const Pass *pass, PetscBool interior)
{
  const Border *border = &pass->A->border;
  MPI_Datatype  type   = ScalarType(grid);

  PetscFunctionBegin;
  if (border->halo) PetscCall(PetscSFBcastBegin(border->halo, type, pass->x, border->received, MPI_REPLACE));
  if (interior) LoopsOf(grid)->interior(pass);
  if (border->halo) PetscCall(PetscSFBcastEnd(border->halo, type, pass->x, border->received, MPI_REPLACE));
  LoopsOf(grid)->border(pass);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(Grid *grid, PetscBool adjoint, Pass *pass)
{
  PetscFunctionBegin;
  PetscCall(Aim(grid, adjoint, pass));
  PetscCall(RunBorder(grid, pass, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const Loops *loops;
  Pass         pass;
} Trailing;

static void RunStretch(const void *context, PetscInt stretch)
{
  const Trailing *trailing = context;
  Pass            pass     = trailing->pass;

  pass.begin = stretch * STRETCH;
  pass.end   = PetscMin(pass.begin + STRETCH, pass.end);
  trailing->loops->interior(&pass);
}

/* The second reads what the first writes */
static PetscErrorCode RunBoth(Grid *grid, const Pass *first, const Pass *second)
{
  Trailing both[] = {{LoopsOf(grid), *first}, {LoopsOf(grid), *second}};

  PetscFunctionBegin;
  for (int p = 0; p < 2; p++) PetscCall(Aim(grid, PETSC_FALSE, &both[p].pass));
  PetscCall(RunBorder(grid, &both[0].pass, PETSC_FALSE));
  TrailRun(&both->pass.A->trail, RunStretch, &both[0], &both[1]);
  TrailFinish(&both->pass.A->trail, RunStretch, &both[1]);
  PetscCall(RunBorder(grid, &both[1].pass, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Residual(Grid *grid, PetscBool adjoint, Field *f, Field *u, Field *r)
{
  return Run(grid, adjoint, &(Pass){.kind = f ? PASS_RESIDUAL : PASS_MULTIPLY, .f = f ? f->data : NULL, .x = u->data, .y = r->data});
}

static PetscErrorCode Precondition(Grid *grid, Preconditioner *B, PetscBool adjoint, PetscReal omega, Field *r, Field *z)
{
  Tuned        *tuned = grid->data;
  const Sliced *A     = NULL;

  PetscFunctionBegin;
  omega *= B->scale;
  if (B->kind == B_IDENTITY) PetscCall(GridAXPBY(grid, omega * grid->scale, r, 0, z));
  else if (B->kind == B_JACOBI) {
    PetscCall(GetOperator(grid, adjoint, &A));
    LoopsOf(grid)->jacobi(Length(grid), omega, A->inverse, r->data, z->data);
  } else if (grid->columns) PetscCall(ColumnsPrecondition(grid, B, omega, r, z));
  else {
    PetscCall(ArraysStore(grid, grid->scale, r, INSERT_VALUES, tuned->r));
    PetscCall(PreconditionerApply(B, adjoint, tuned->r, tuned->z));
    PetscCall(ArraysLoad(grid, omega, tuned->z, z));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Relax(Grid *grid, Preconditioner *B, PetscReal omega, Field *f, Field *u)
{
  Field *work;

  PetscFunctionBegin;
  PetscCall(GridGetField(grid, &work));
  if (B->kind == B_JACOBI) {
    PetscCall(Run(grid, PETSC_FALSE, &(Pass){.kind = PASS_RELAX, .f = f->data, .x = u->data, .y = work->data, .alpha = omega * B->scale}));
    FieldsSwap(u, work);
  } else PetscCall(GridRelaxInSteps(grid, B, omega, f, u, work));
  GridRestoreField(grid, &work);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A mix as a 2 x 2 matrix on the parts of a scalar */
static void Expand(const Mix *mix, PetscInt features, double m[4])
{
  for (int a = 0; a < 2; a++)
    for (int b = 0; b < 2; b++) m[2 * a + b] = features == 2 ? MixEntry(mix, 2, a, b) : (a == b) * MixEntry(mix, 1, 0, 0);
}

static PetscErrorCode Convolve(Grid *grid, PetscBool transpose, const Mix *self, const Mix *neighbour, Field *x, PetscReal beta, Field *y)
{
  const Tuned *tuned   = grid->data;
  Pass         pass    = {.kind = PASS_CONVOLVE, .f = x->data, .x = x->data, .y = y->data, .alpha = beta};
  Field       *weighed = NULL;

  PetscFunctionBegin;
  Expand(self, grid->graph.features, pass.self);
  Expand(neighbour, grid->graph.features, pass.neighbour);
  if (neighbour) {
    PetscCall(Connect(grid, transpose));
    pass.edges = tuned->edges[transpose];
    if (pass.edges.right) {
      PetscCall(GridGetField(grid, &weighed));
      LoopsOf(grid)->weigh(Length(grid), pass.edges.right, x->data, weighed->data);
      pass.x = weighed->data;
    }
    PetscCall(Run(grid, transpose, &pass));
    GridRestoreField(grid, &weighed);
  } else LoopsOf(grid)->mix(Length(grid), pass.self, x->data, beta, y->data);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Transfer *TransferOf(const Grid *grid, PetscBool restriction)
{
  return &((const Tuned *)grid->data)->transfer[restriction && grid->R != grid->P];
}

/* The residual's pass may trail a sweep that is still to write u */
static PetscErrorCode CoarsenBehind(Grid *grid, const Pass *sweep, PetscBool adjoint, PetscReal alpha, Field *f, Field *u, Field *coarse)
{
  const Transfer *P = TransferOf(grid, (PetscBool)!adjoint);
  Field          *r = NULL;

  PetscFunctionBegin;
  PetscCall(PetscMemzero(coarse->data, Bytes(grid, P->ncoarse + P->nghosts + 1)));
  if (u && P->start) PetscCall(GridGetField(grid, &r));
  if (u) {
    Pass pass = {.kind = r ? PASS_RESIDUAL : PASS_COARSEN, .f = f->data, .x = u->data, .y = (r ? r : coarse)->data, .alpha = alpha, .aggregate = P->column};

    PetscCall(sweep ? RunBoth(grid, sweep, &pass) : Run(grid, PETSC_FALSE, &pass));
  }
  if (r || !u) LoopsOf(grid)->scatter(P, alpha, (r ? r : f)->data, coarse->data);
  GridRestoreField(grid, &r);
  PetscCall(ArraysAddGhosts(grid->coarser, &P->incoming, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Coarsen(Grid *grid, PetscBool adjoint, PetscReal alpha, Field *f, Field *u, Field *coarse)
{
  return CoarsenBehind(grid, NULL, adjoint, alpha, f, u, coarse);
}

/* The second sweep cannot write into u, which the first may still read */
static PetscErrorCode RelaxThen(Grid *grid, Preconditioner *B, PetscReal omega, PetscReal next, Field *f, Field *u, Field *coarse)
{
  Field *once, *twice = NULL;

  PetscFunctionBegin;
  PetscCall(GridGetField(grid, &once));
  if (!coarse) PetscCall(GridGetField(grid, &twice));

  const Pass sweep = {.kind = PASS_RELAX, .f = f->data, .x = u->data, .y = once->data, .alpha = omega * B->scale};

  if (coarse) PetscCall(CoarsenBehind(grid, &sweep, PETSC_FALSE, next, f, once, coarse));
  else PetscCall(RunBoth(grid, &sweep, &(Pass){.kind = PASS_RELAX, .f = f->data, .x = once->data, .y = twice->data, .alpha = next * B->scale}));
  FieldsSwap(u, coarse ? once : twice);
  GridRestoreField(grid, &twice);
  GridRestoreField(grid, &once);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refine(Grid *grid, PetscBool adjoint, PetscReal alpha, Field *coarse, PetscReal beta, Field *u)
{
  const Transfer *P = TransferOf(grid, adjoint);

  PetscFunctionBegin;
  PetscCall(ArraysFetchGhosts(grid->coarser, P->halo, coarse));
  PetscCall(PetscMemzero(At(grid, coarse, P->ncoarse + P->nghosts), Bytes(grid, 1)));
  LoopsOf(grid)->gather(P, alpha, coarse->data, (PetscBool)(beta != 0), u->data);
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Kernels TunedKernels = {
    .accepts      = Accepts,
    .setup        = SetUp,
    .connect      = Connect,
    .disconnect   = Disconnect,
    .destroy      = Destroy,
    .name         = ArraysName,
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
