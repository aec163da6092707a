/* Takes vectors into a field of columns and out again, around a map that then runs once for all of them. */
#include "kernels/columns/columns.h"

/* Vectors apart: single fields of the grid, or else the columns of a dense matrix's array */
typedef struct {
  PetscInt      count;
  Field *const *fields;
  PetscScalar  *array;
  PetscInt      stride;
  PetscReal     factor[COLUMNS]; /* by which the array's values are multiplied on their way */
} Apart;

static const ColumnLoops *TableOf(const Grid *grid)
{
#if defined(__x86_64__)
  if (GridHasAvx2(grid)) return grid->precision == WIDE ? &Avx2WideColumns : &Avx2NarrowColumns;
#endif
  return grid->precision == WIDE ? &PortableWideColumns : &PortableNarrowColumns;
}

const Loops *ColumnLoopsOf(const Grid *grid)
{
  return &TableOf(grid)->sliced;
}

const BlockLoops *ColumnBlockLoopsOf(const Grid *grid)
{
  return &TableOf(grid)->blocks;
}

/* Into the field, whose spare columns and padding become zero, or out of it */
static void Move(const Grid *grid, const Apart *apart, PetscBool in, Field *field)
{
  const Arrays      *arrays = grid->data;
  const Loops       *single = arrays->loops[grid->precision];
  const ColumnLoops *loops  = TableOf(grid);
  const size_t       bytes = PARTS * single->bytes, n = apart->fields ? arrays->padded : arrays->n;
  double             tile[COLUMNS * TILE * PARTS] = {0};

  for (size_t first = 0; first < n; first += TILE) {
    const size_t rows = PetscMin(TILE, n - first);

    if (!in) loops->separate(rows, At(grid, field, first), tile);
    for (size_t c = 0; c < (size_t)apart->count; c++) {
      void *piece = (char *)tile + c * TILE * bytes;

      if (apart->fields) {
        void *vector = (char *)apart->fields[c]->data + first * bytes;

        memcpy(in ? piece : vector, in ? vector : piece, rows * bytes);
      } else if (in) (void)single->load(rows * PARTS, apart->factor[c], (PetscReal *)(apart->array + c * apart->stride + first), piece);
      else single->store(rows * PARTS, apart->factor[c], piece, PETSC_FALSE, (PetscReal *)(apart->array + c * apart->stride + first));
    }
    if (in) loops->interleave(rows, tile, At(grid, field, first));
  }
  if (in) memset(At(grid, field, arrays->n), 0, Bytes(grid, arrays->padded - arrays->n));
}

/* The grid's columns, times a factor, from or to those of a dense matrix from `first` on. The field may hold each in a unit of its own. */
static PetscErrorCode MoveDense(const Grid *grid, Mat dense, PetscInt first, PetscReal factor, const PetscReal unit[], PetscBool in, Field *field)
{
  Apart        apart = {.count = grid->columns};
  PetscScalar *array;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < apart.count; c++) apart.factor[c] = !unit ? factor : in ? factor / unit[c] : factor * unit[c];
  PetscCall(MatDenseGetLDA(dense, &apart.stride));
  PetscCall(in ? MatDenseGetArrayRead(dense, (const PetscScalar **)&array) : MatDenseGetArray(dense, &array));
  apart.array = array ? array + (size_t)first * apart.stride : NULL;
  Move(grid, &apart, in, field);
  PetscCall(in ? MatDenseRestoreArrayRead(dense, (const PetscScalar **)&array) : MatDenseRestoreArray(dense, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On this grid and those below. With a count of 0, they are back to single vectors. */
static PetscErrorCode SetColumns(Grid *finest, PetscInt count)
{
  PetscFunctionBegin;
  if (count) {
    PetscCallMPI(MPI_Type_contiguous((PetscMPIInt)(PARTS * ColumnLoopsOf(finest)->bytes / sizeof(PetscReal)), MPIU_REAL, &finest->row));
    PetscCallMPI(MPI_Type_commit(&finest->row));
  } else PetscCallMPI(MPI_Type_free(&finest->row));
  for (Grid *grid = finest; grid; grid = grid->coarser) {
    grid->columns = count;
    grid->row     = finest->row;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A caller's vectors: fields, or else dense matrices from a column on */
typedef struct {
  Field *const *x, *const *y;
  Mat       X, Y;
  PetscInt  first;
  PetscReal unit[COLUMNS];
} Operands;

static PetscErrorCode MapTogether(Grid *grid, ColumnMap map, void *context, const Operands *operands, Field **x, Field **y)
{
  PetscFunctionBegin;
  PetscCall(GridGetField(grid, x));
  PetscCall(GridGetField(grid, y));
  if (operands->x) Move(grid, &(Apart){.count = grid->columns, .fields = operands->x}, PETSC_TRUE, *x);
  else PetscCall(MoveDense(grid, operands->X, operands->first, 1, operands->unit, PETSC_TRUE, *x));
  PetscCall(map(context, *x, *y));
  if (operands->y) Move(grid, &(Apart){.count = grid->columns, .fields = operands->y}, PETSC_FALSE, *y);
  else PetscCall(MoveDense(grid, operands->Y, operands->first, 1 / grid->scale, operands->unit, PETSC_FALSE, *y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The grids go back to single vectors even after an error */
static PetscErrorCode MapColumns(Grid *grid, ColumnMap map, void *context, PetscInt count, const Operands *operands)
{
  Field         *x = NULL, *y = NULL;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(SetColumns(grid, count));
  error = MapTogether(grid, map, context, operands, &x, &y);
  GridRestoreField(grid, &y);
  GridRestoreField(grid, &x);
  PetscCall(SetColumns(grid, 0));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridMapFields(Grid *grid, ColumnMap map, void *context, PetscInt count, Field *const x[], Field *const y[])
{
  return MapColumns(grid, map, context, count, &(Operands){.x = x, .y = y});
}

/* In single precision, a column's unit is the power of two that brings its largest entry near 1 */
PetscErrorCode GridMapDense(Grid *grid, ColumnMap map, void *context, PetscInt first, PetscInt count, Mat X, Mat Y)
{
  Operands operands = {.X = X, .Y = Y, .first = first};

  PetscFunctionBegin;
  for (PetscInt c = 0; c < count; c++) {
    PetscReal largest = 0;
    Vec       column;

    if (grid->precision == NARROW) {
      PetscCall(MatDenseGetColumnVecRead(X, first + c, &column));
      PetscCall(VecNorm(column, NORM_INFINITY, &largest));
      PetscCall(MatDenseRestoreColumnVecRead(X, first + c, &column));
    }
    operands.unit[c] = isnormal(largest) ? (PetscReal)ldexp(1, ilogb(largest)) : 1;
  }
  PetscCall(MapColumns(grid, map, context, count, &operands));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether solving is no more than applying factors, which are then read once for all columns */
static PetscErrorCode IsFactorisation(const Preconditioner *B, PC *pc, PetscBool *is)
{
  MatNullSpace right, left;
  PetscBool    once;
  Mat          A;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(B->ksp, pc));
  PetscCall(KSPGetOperators(B->ksp, &A, NULL));
  PetscCall(MatGetNullSpace(A, &right));
  PetscCall(MatGetTransposeNullSpace(A, &left));
  PetscCall(PetscObjectTypeCompare((PetscObject)B->ksp, KSPPREONLY, &once));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)*pc, is, PCLU, PCCHOLESKY, ""));
  *is = (PetscBool)(*is && once && !right && !left);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = omega B r by B's own solver, without B's scale */
PetscErrorCode ColumnsPrecondition(Grid *grid, Preconditioner *B, PetscReal omega, Field *r, Field *z)
{
  Mat *const dense = grid->dense;
  PetscBool  factored;
  PC         pc;

  PetscFunctionBegin;
  PetscCall(GridReserveDense(grid, grid->columns));
  PetscCall(MoveDense(grid, dense[0], 0, grid->scale, NULL, PETSC_FALSE, r));
  PetscCall(IsFactorisation(B, &pc, &factored));
  if (factored) PetscCall(PCMatApply(pc, dense[0], dense[1]));
  for (PetscInt c = 0; !factored && c < grid->columns; c++) {
    Vec b, x;

    PetscCall(MatDenseGetColumnVec(dense[0], c, &b));
    PetscCall(MatDenseGetColumnVecWrite(dense[1], c, &x));
    PetscCall(PreconditionerApply(B, PETSC_FALSE, b, x));
    PetscCall(MatDenseRestoreColumnVecWrite(dense[1], c, &x));
    PetscCall(MatDenseRestoreColumnVec(dense[0], c, &b));
  }
  PetscCall(MoveDense(grid, dense[1], 0, omega, NULL, PETSC_TRUE, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}
