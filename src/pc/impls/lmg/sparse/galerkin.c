/* P^T A P for a piecewise-constant P: each coarse row is the sum of its fine rows. This takes one pass, where MatPtAP() takes many. */
#include "sparse/rows.h"

typedef struct {
  const Rows     *A;
  const PetscInt *aggregate;
  PetscInt       *ghostaggregate;
  PetscInt        first, n;       /* this rank's coarse rows */
  PetscInt       *start, *member; /* their fine rows on this rank */
  Inbox           inbox;          /* the entries that other ranks send to those rows */
  PetscInt       *column;
  PetscScalar    *value;
  PetscInt       *seen; /* see Accumulator */
  PetscScalar    *sums;
  PetscInt        nfar, *farcolumn; /* one coarse row's entries in other ranks' columns */
  PetscScalar    *farvalue;
  PetscInt        maxfar; /* at most so many over all rows */
} Product;

static inline PetscBool IsMine(const Product *p, PetscInt coarse)
{
  return (PetscBool)((size_t)(coarse - p->first) < (size_t)p->n);
}

/* Rows whose aggregate lives on another rank send their entries there. They are the last members. */
static PetscErrorCode SendRows(Product *p, PetscInt leaving, PetscLayout coarse)
{
  const Rows  *A     = p->A;
  PetscInt     count = 0, *target, *column;
  PetscScalar *value;
  PetscSF      sf;

  PetscFunctionBegin;
  for (PetscInt m = A->n - leaving; m < A->n; m++) count += RowLength(A, p->member[m]);
  PetscCall(PetscMalloc3(count, &target, count, &column, count, &value));
  count = 0;
  for (PetscInt m = A->n - 1; m >= A->n - leaving; m--) {
    const PetscInt i = p->member[m];

    for (int far = 0; far < 2; far++) {
      const Block *block = far ? &A->far : &A->own;

      for (PetscInt k = block->start[i]; k < block->start[i + 1]; k++, count++) {
        target[count] = p->aggregate[i];
        column[count] = (far ? p->ghostaggregate : p->aggregate)[block->column[k]];
        value[count]  = block->value[k];
      }
    }
  }
  PetscCall(PetscSFCreate(A->comm, &sf));
  PetscCall(PetscSFSetGraphLayout(sf, coarse, count, NULL, PETSC_COPY_VALUES, target));
  PetscCall(InboxCreate(sf, &p->inbox));
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(PetscMalloc2(p->inbox.count, &p->column, p->inbox.count, &p->value));
  PetscCall(InboxGather(&p->inbox, MPIU_INT, column, p->column));
  PetscCall(InboxGather(&p->inbox, MPIU_SCALAR, value, p->value));
  PetscCall(PetscFree3(target, column, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A counting sort of the fine rows. Returns how many belong to other ranks' aggregates; it lists those from the end. */
static PetscInt SortMembers(Product *p)
{
  const Product  q       = *p;
  const PetscInt n       = q.A->n;
  PetscInt       leaving = 0;

  memset(q.start, 0, sizeof(*q.start) * (q.n + 2));
  for (PetscInt i = 0; i < n; i++) {
    if (IsMine(&q, q.aggregate[i])) q.start[q.aggregate[i] - q.first + 2]++;
    else if (q.aggregate[i] >= 0) q.member[n - ++leaving] = i;
  }
  for (PetscInt c = 0, sum = 0; c < q.n; c++) {
    q.start[c + 2] = sum += q.start[c + 2];
    q.seen[c]      = -1;
    q.sums[c]      = 0;
  }
  for (PetscInt i = 0; i < n; i++)
    if (IsMine(&q, q.aggregate[i])) q.member[q.start[q.aggregate[i] - q.first + 1]++] = i;
  return leaving;
}

/* The entries in this rank's fine columns that fall in other ranks' coarse ones */
static PetscInt CountForeignColumns(const Product *p)
{
  const Block own   = p->A->own;
  PetscInt    count = 0;

  for (PetscInt k = 0; k < own.start[p->A->n]; k++) count += !IsMine(p, p->aggregate[own.column[k]]);
  return count;
}

static PetscErrorCode ProductCreate(Rows *A, const PetscInt aggregate[], PetscLayout coarse, Product *p)
{
  PetscFunctionBegin;
  *p = (Product){.A = A, .aggregate = aggregate, .first = coarse->rstart, .n = coarse->n};
  PetscCall(PetscMalloc5(A->nghosts, &p->ghostaggregate, p->n + 2, &p->start, A->n, &p->member, p->n, &p->seen, p->n, &p->sums));
  PrefaultArray(p->start, p->n);
  PrefaultArray(p->member, A->n);
  PrefaultArray(p->seen, p->n);
  PrefaultArray(p->sums, p->n);
  PetscCall(RowsShare(A, MPIU_INT, aggregate, p->ghostaggregate));

  const PetscInt leaving = SortMembers(p);

  if (!A->far.start) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SendRows(p, leaving, coarse));
  p->maxfar = (leaving ? CountForeignColumns(p) : 0) + A->far.start[A->n] + p->inbox.count;
  PetscCall(PetscMalloc2(p->maxfar, &p->farcolumn, p->maxfar, &p->farvalue));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProductDestroy(Product *p)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(p->farcolumn, p->farvalue));
  PetscCall(PetscFree2(p->column, p->value));
  PetscCall(PetscFree5(p->ghostaggregate, p->start, p->member, p->seen, p->sums));
  PetscCall(InboxDestroy(&p->inbox));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One coarse row's sums in this rank's columns. It is passed by value, so that its members stay in registers. */
typedef struct {
  PetscInt     row, first, n;
  PetscInt    *seen;    /* the last row that had each column */
  PetscScalar *sums;    /* by column, and zero between rows */
  PetscInt    *columns; /* the end of the row's list, or NULL if its pattern is known */
} Accumulator;

/* It does not branch on whether the column is new, which no processor could predict */
static inline __attribute__((always_inline)) Accumulator AddEntry(Product *p, Accumulator a, PetscInt column, PetscScalar value)
{
  const PetscInt local = column - a.first;

  if (PetscLikely((size_t)local < (size_t)a.n)) {
    a.sums[local] += value;
    if (!a.columns) return a;
    *a.columns = local;
    a.columns += a.seen[local] != a.row;
    a.seen[local] = a.row;
  } else if (column >= 0) {
    p->farcolumn[p->nfar]  = column;
    p->farvalue[p->nfar++] = value;
  }
  return a;
}

/* Sums coarse row c, with other ranks' columns going to the product's list. Lists its own columns if given room, and returns their end. */
static inline __attribute__((always_inline)) PetscInt *SumRow(Product *p, PetscInt c, PetscInt *received, PetscInt *columns)
{
  const Block     own = p->A->own, far = p->A->far;
  const PetscInt *aggregate = p->aggregate;
  Accumulator     a         = {c, p->first, p->n, p->seen, p->sums, columns};

  p->nfar = 0;
  for (PetscInt m = p->start[c], members = p->start[c + 1]; m < members; m++) {
    const PetscInt i = p->member[m];

    for (PetscInt k = own.start[i], end = own.start[i + 1]; k < end; k++) a = AddEntry(p, a, aggregate[own.column[k]], own.value[k]);
    for (PetscInt k = far.start ? far.start[i] : 0; far.start && k < far.start[i + 1]; k++) a = AddEntry(p, a, p->ghostaggregate[far.column[k]], far.value[k]);
  }
  for (; *received < p->inbox.count && p->inbox.root[*received] == c; ++*received) a = AddEntry(p, a, p->column[*received], p->value[*received]);
  return a.columns;
}

/* Moves the sums into row c, whose pattern is there */
static inline void TakeSums(PetscScalar sums[], PetscInt c, Block out)
{
  for (PetscInt k = out.start[c], end = out.start[c + 1]; k < end; k++) {
    out.value[k]        = sums[out.column[k]];
    sums[out.column[k]] = 0;
  }
}

/* For distinct numbers */
static inline PetscErrorCode SortColumns(PetscInt n, PetscInt column[])
{
  PetscInt given[SHORT_ROW + RANK_STEP];

  if (n > SHORT_ROW) return PetscSortInt(n, column);
  for (PetscInt k = 0; k < n; k++) given[k] = column[k];
  PadForRanking(n, given);
  for (PetscInt k = 0; k < n; k++) column[RankAmong(n, given, given[k])] = given[k];
  return PETSC_SUCCESS;
}

/* Writes the product's list, in order and with equal columns summed, from far.start[c] on. With `fresh`, it writes the pattern too. */
static PetscErrorCode MergeFar(Product *p, PetscInt c, PetscBool fresh, Block far)
{
  PetscInt at = far.start[c] - 1;

  PetscFunctionBegin;
  PetscCall(PetscSortIntWithScalarArray(p->nfar, p->farcolumn, p->farvalue));
  for (PetscInt k = 0; k < p->nfar; k++) {
    if (!k || p->farcolumn[k] != p->farcolumn[k - 1]) far.value[++at] = 0;
    if (fresh) far.column[at] = p->farcolumn[k];
    far.value[at] += p->farvalue[k];
  }
  if (fresh) far.start[c + 1] = at + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The caller finishes the rows, with RowsToMat() if they are sorted or else RowsNumberGhosts() */
PetscErrorCode GalerkinCreate(Rows *A, const PetscInt aggregate[], PetscLayout coarse, PetscBool sort, Rows *out)
{
  Product  p;
  PetscInt received = 0;

  PetscFunctionBegin;
  PetscCall(ProductCreate(A, aggregate, coarse, &p));
  /* Room for the worst case: what stays untouched takes no memory */
  PetscCall(RowsCreate(A->comm, coarse, p.n, A->own.start[A->n] + FarBegin(A, A->n) + p.inbox.count, p.maxfar, out));
  /* Coarse rows are hardly shorter than fine ones */
  RowsPrefault(out, (PetscInt)((PetscReal)A->own.start[A->n] * (PetscReal)PetscMin(p.n, A->n) / (PetscReal)PetscMax(A->n, 1)));
  for (PetscInt c = 0; c < p.n; c++) {
    PetscInt      *columns = out->own.column + out->own.start[c];
    const PetscInt length  = (PetscInt)(SumRow(&p, c, &received, columns) - columns);

    out->own.start[c + 1] = out->own.start[c] + length;
    if (sort) PetscCall(SortColumns(length, columns));
    TakeSums(p.sums, c, out->own);
    if (out->far.start) out->far.start[c + 1] = out->far.start[c];
    if (p.nfar) PetscCall(MergeFar(&p, c, PETSC_TRUE, out->far));
  }
  if (sort) PetscCall(RowsShrink(out));
  PetscCall(ProductDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values for a matrix that GalerkinCreate() made from the same pattern and aggregates */
PetscErrorCode GalerkinUpdate(Rows *A, const PetscInt aggregate[], Mat coarse)
{
  Product  p;
  Rows     out;
  PetscInt received = 0;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(coarse, &out));
  PetscCall(ProductCreate(A, aggregate, out.columns, &p));
  for (PetscInt c = 0; c < p.n; c++) {
    SumRow(&p, c, &received, NULL);
    TakeSums(p.sums, c, out.own);
    if (p.nfar) PetscCall(MergeFar(&p, c, PETSC_FALSE, out.far));
  }
  PetscCall(ProductDestroy(&p));
  PetscCall(RowsDestroy(&out));
  /* An assembly tells PETSc that the values changed */
  PetscCall(MatAssemblyBegin(coarse, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(coarse, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
