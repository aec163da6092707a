/* P^T A P for a piecewise-constant P: each coarse row is the sum of its fine rows. This takes one pass, where MatPtAP() takes many. */
#include "hierarchy/hierarchy.h"

typedef struct {
  const Rows     *A;
  const PetscInt *aggregate;
  PetscInt       *ghostaggregate;
  PetscInt        first, n;       /* this rank's coarse rows */
  PetscInt       *start, *member; /* their fine rows on this rank */
  const PetscInt *degree;         /* how many entries other ranks send to each; NULL on one rank */
  PetscInt        nsent, *column; /* those entries, in order */
  PetscScalar    *value;
  PetscSF         sf;
  PetscInt       *position;         /* where each coarse column was last written */
  PetscInt        nfar, *farcolumn; /* one coarse row's entries in other ranks' columns */
  PetscScalar    *farvalue;
  PetscInt        maxfar; /* at most so many over all rows */
} Product;

static inline PetscBool IsMine(const Product *p, PetscInt coarse)
{
  return (PetscBool)((size_t)(coarse - p->first) < (size_t)p->n);
}

/* Rows whose aggregate lives on another rank send their entries there */
static PetscErrorCode SendRows(Product *p, PetscLayout coarse)
{
  const Rows  *A     = p->A;
  PetscInt     count = 0, *target, *column;
  PetscScalar *value;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < A->n; i++)
    if (p->aggregate[i] >= 0 && !IsMine(p, p->aggregate[i])) count += A->own.start[i + 1] - A->own.start[i] + FarEnd(A, i) - FarBegin(A, i);
  PetscCall(PetscMalloc3(count, &target, count, &column, count, &value));
  count = 0;
  for (PetscInt i = 0; i < A->n; i++) {
    if (p->aggregate[i] < 0 || IsMine(p, p->aggregate[i])) continue;
    for (int far = 0; far < 2; far++) {
      const Block *block = far ? &A->far : &A->own;

      for (PetscInt k = block->start[i]; k < block->start[i + 1]; k++, count++) {
        target[count] = p->aggregate[i];
        column[count] = (far ? p->ghostaggregate : p->aggregate)[block->column[k]];
        value[count]  = block->value[k];
      }
    }
  }
  PetscCall(PetscSFCreate(A->comm, &p->sf));
  PetscCall(PetscSFSetGraphLayout(p->sf, coarse, count, NULL, PETSC_COPY_VALUES, target));
  PetscCall(PetscSFComputeDegreeBegin(p->sf, &p->degree));
  PetscCall(PetscSFComputeDegreeEnd(p->sf, &p->degree));
  for (PetscInt c = 0; c < p->n; c++) p->nsent += p->degree[c];
  PetscCall(PetscMalloc2(p->nsent, &p->column, p->nsent, &p->value));
  PetscCall(PetscSFGatherBegin(p->sf, MPIU_INT, column, p->column));
  PetscCall(PetscSFGatherEnd(p->sf, MPIU_INT, column, p->column));
  PetscCall(PetscSFGatherBegin(p->sf, MPIU_SCALAR, value, p->value));
  PetscCall(PetscSFGatherEnd(p->sf, MPIU_SCALAR, value, p->value));
  PetscCall(PetscFree3(target, column, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProductCreate(Rows *A, const PetscInt aggregate[], PetscLayout coarse, Product *p)
{
  PetscFunctionBegin;
  *p = (Product){.A = A, .aggregate = aggregate, .first = coarse->rstart, .n = coarse->n};
  PetscCall(PetscMalloc4(A->nghosts, &p->ghostaggregate, p->n + 2, &p->start, A->n, &p->member, p->n, &p->position));
  PetscCall(RowsShare(A, MPIU_INT, aggregate, p->ghostaggregate));
  if (A->far.start) {
    PetscCall(SendRows(p, coarse));
    p->maxfar = A->own.start[A->n] + A->far.start[A->n] + p->nsent;
    PetscCall(PetscMalloc2(p->maxfar, &p->farcolumn, p->maxfar, &p->farvalue));
  }
  /* A counting sort of the fine rows */
  PetscCall(PetscArrayzero(p->start, p->n + 2));
  for (PetscInt i = 0; i < A->n; i++)
    if (IsMine(p, aggregate[i])) p->start[aggregate[i] - p->first + 2]++;
  for (PetscInt c = 0; c < p->n; c++) {
    p->start[c + 2] += p->start[c + 1];
    p->position[c] = -1;
  }
  for (PetscInt i = 0; i < A->n; i++)
    if (IsMine(p, aggregate[i])) p->member[p->start[aggregate[i] - p->first + 1]++] = i;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProductDestroy(Product *p)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(p->farcolumn, p->farvalue));
  PetscCall(PetscFree2(p->column, p->value));
  PetscCall(PetscFree4(p->ghostaggregate, p->start, p->member, p->position));
  PetscCall(PetscSFDestroy(&p->sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds an entry to the row that starts at `begin` and ends at `end`, without a branch on whether its column is new; returns the new end */
static inline PetscInt AddEntry(Product *restrict p, const Block *restrict out, PetscInt begin, PetscInt end, PetscInt column, PetscScalar value)
{
  if (PetscLikely(IsMine(p, column))) {
    const PetscInt local = column - p->first, last = p->position[local], fresh = last < begin, at = fresh ? end : last;

    out->value[end]    = 0;
    out->column[at]    = local;
    p->position[local] = at;
    out->value[at] += value;
    return end + fresh;
  }
  if (column >= 0) {
    p->farcolumn[p->nfar]  = column;
    p->farvalue[p->nfar++] = value;
  }
  return end;
}

/* Sums coarse row c: its own columns into `out` from `begin`, after those up to `end`, and the others into the product's list */
static inline PetscInt SumRow(Product *product, PetscInt c, PetscInt *received, Block out, PetscInt begin, PetscInt end)
{
  Product    p = *product; /* local, so that no store can alias it */
  const Rows A = *p.A;

  p.nfar = 0;
  for (PetscInt m = p.start[c]; m < p.start[c + 1]; m++) {
    const PetscInt i = p.member[m], last = A.own.start[i + 1];

    for (PetscInt k = A.own.start[i]; k < last; k++) end = AddEntry(&p, &out, begin, end, p.aggregate[A.own.column[k]], A.own.value[k]);
    for (PetscInt k = FarBegin(&A, i); k < FarEnd(&A, i); k++) end = AddEntry(&p, &out, begin, end, p.ghostaggregate[A.far.column[k]], A.far.value[k]);
  }
  for (PetscInt d = 0; p.degree && d < p.degree[c]; d++, ++*received) end = AddEntry(&p, &out, begin, end, p.column[*received], p.value[*received]);
  product->nfar = p.nfar;
  return end;
}

/* Rows are short, and then nothing beats insertion */
static inline PetscErrorCode SortRow(PetscInt n, PetscInt column[], PetscScalar value[])
{
  if (n > 64) return PetscSortIntWithScalarArray(n, column, value);
  for (PetscInt k = 1; k < n; k++) {
    const PetscInt    c  = column[k];
    const PetscScalar v  = value[k];
    PetscInt          at = k;

    for (; at && column[at - 1] > c; at--) {
      column[at] = column[at - 1];
      value[at]  = value[at - 1];
    }
    column[at] = c;
    value[at]  = v;
  }
  return PETSC_SUCCESS;
}

/* Writes the product's list, in order and with equal columns summed, from far.start[c] on. With `fresh`, it writes the pattern too. */
static PetscErrorCode MergeFar(Product *p, PetscInt c, PetscBool fresh, Block far)
{
  PetscInt at = far.start[c] - 1;

  PetscFunctionBegin;
  PetscCall(SortRow(p->nfar, p->farcolumn, p->farvalue));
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
  PetscCall(RowsCreate(A->comm, coarse, p.n, A->own.start[A->n] + FarBegin(A, A->n) + p.nsent, p.maxfar, out));
  for (PetscInt c = 0; c < p.n; c++) {
    const PetscInt begin = out->own.start[c], end = SumRow(&p, c, &received, out->own, begin, begin);

    out->own.start[c + 1] = end;
    if (sort) PetscCall(SortRow(end - begin, out->own.column + begin, out->own.value + begin));
    if (out->far.start) PetscCall(MergeFar(&p, c, PETSC_TRUE, out->far));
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
    for (PetscInt k = out.own.start[c]; k < out.own.start[c + 1]; k++) {
      p.position[out.own.column[k]] = k;
      out.own.value[k]              = 0;
    }
    SumRow(&p, c, &received, out.own, out.own.start[c], out.own.start[c + 1]);
    if (p.nfar) PetscCall(MergeFar(&p, c, PETSC_FALSE, out.far));
  }
  PetscCall(ProductDestroy(&p));
  PetscCall(RowsDestroy(&out));
  /* An assembly tells PETSc that the values changed */
  PetscCall(MatAssemblyBegin(coarse, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(coarse, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
