/* The pattern of a given interpolation: for nodes, for hops to fill, and without the unknowns that are fixed. */
#include "coarsen/given/given.h"

static PetscErrorCode Replace(Packed *packed, Numbering *numbering, Mat *P)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(P));
  PetscCall(PackedToMat(packed, numbering, P));
  PetscCall(NumberingDestroy(numbering));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each entry becomes that multiple of a block's identity */
PetscErrorCode InterpolationExpand(PetscInt bs, Mat *P)
{
  PetscLayout nodes, unknowns;
  Numbering   numbering;
  Packed      single, blocks;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(*P, NULL, &nodes));
  PetscCall(NumberingCreate(nodes, 1, &numbering));
  PetscCall(PackedFromMat(*P, 1, &numbering, &single));
  PetscCall(PackedCreate(single.n, bs, bs, single.start[single.n], &blocks));
  PetscCall(PetscArraycpy(blocks.start, single.start, single.n + 1));
  for (PetscInt k = 0; k < single.start[single.n]; k++) {
    blocks.column[k] = NumberingGlobal(&numbering, single.column[k]);
    for (PetscInt e = 0; e < bs * bs; e++) PackedBlock(&blocks, k)[e] = e % (bs + 1) ? 0 : single.value[k];
  }
  PetscCall(PetscLayoutCreateFromSizes(nodes->comm, bs * nodes->n, bs * nodes->N, bs, &unknowns));
  PetscCall(NumberingDestroy(&numbering));
  PetscCall(NumberingCreate(unknowns, bs, &numbering));
  PetscCall(NumberingLocalise(&numbering, single.start[single.n], blocks.column));
  PetscCall(PetscLayoutDestroy(&unknowns));
  PetscCall(PackedDestroy(&single));
  PetscCall(Replace(&blocks, &numbering, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends zeros to row i of P, for the parents of its neighbours in one part of the matrix. On a lattice that is not halved every
   way, a face counts only if the cell behind is a sibling; `lattice` is then its count of rows. */
static inline PetscInt AddParents(const Block *part, PetscInt i, const PetscInt parent[], PetscInt lattice, PetscInt end, Packed *P)
{
  for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++) {
    const PetscInt column = parent[part->column[k]], behind = 2 * i - part->column[k];
    int            known = column < 0 || part->value[k] == 0.0 || (lattice && (behind < 0 || behind >= lattice || parent[behind] != parent[i]));

    for (PetscInt e = P->start[i]; e < end; e++) known |= P->column[e] == column;
    P->column[end] = column;
    P->value[end]  = 0;
    end += !known;
  }
  return end;
}

/*
  Gives each row of a piecewise-constant P room for the parents of the cells across its faces. The matrix that has those faces for its couplings
  is replaced by that of the parents, so that the pattern is as narrow on every level.
*/
PetscErrorCode InterpolationWiden(PetscBool partial, Mat *faces, Mat *P)
{
  Rows      rows, plain, coarse;
  Numbering numbering;
  Packed    wide;
  PetscInt *parent;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(*faces, &rows));
  PetscCall(RowsFromMat(*P, &plain));
  PetscCall(PetscMalloc1(rows.n + rows.nghosts, &parent));
  for (PetscInt i = 0; i < rows.n; i++) {
    if (plain.own.start[i + 1] > plain.own.start[i]) parent[i] = plain.columns->rstart + plain.own.column[plain.own.start[i]];
    else parent[i] = RowLength(&plain, i) ? plain.ghosts[plain.far.column[FarBegin(&plain, i)]] : -1;
  }
  PetscCall(GalerkinCreate(&rows, parent, plain.columns, PETSC_TRUE, &coarse));
  PetscCall(RowsShare(&rows, MPIU_INT, parent, parent + rows.n));
  PetscCall(NumberingCreate(plain.columns, 1, &numbering));
  PetscCall(NumberingLocalise(&numbering, rows.n + rows.nghosts, parent));
  PetscCall(PackedCreate(rows.n, 1, 1, 3 * rows.n, &wide));
  for (PetscInt i = 0; i < rows.n; i++) {
    PetscInt end = wide.start[i + 1] = wide.start[i];

    if (parent[i] < 0) continue;
    if (end + RowLength(&rows, i) + 1 >= wide.room) PetscCall(PackedReserve(&wide, end + RowLength(&rows, i) + 2));
    wide.column[end]  = parent[i];
    wide.value[end]   = 1;
    end               = AddParents(&rows.own, i, parent, partial ? rows.n : 0, end + 1, &wide);
    wide.start[i + 1] = rows.nghosts && !partial ? AddParents(&rows.far, i, parent + rows.n, 0, end, &wide) : end;
  }
  PetscCall(PetscFree(parent));
  PetscCall(RowsDestroy(&plain));
  PetscCall(RowsDestroy(&rows));
  PetscCall(MatDestroy(faces));
  PetscCall(RowsToMat(&coarse, faces));
  PetscCall(Replace(&wide, &numbering, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a row's unknown is held by a boundary condition or a penalty, or has nothing to couple to */
static inline char IsHeld(const Rows *A, PetscInt i)
{
  const PetscReal limit = Magnitude(RowDiagonal(A, i)) * (1 + 1 / FIXED);
  PetscReal       sum   = 0;

  for (PetscInt k = A->own.start[i]; k < A->own.start[i + 1]; k++) sum += Magnitude(A->own.value[k]);
  for (PetscInt k = FarBegin(A, i); k < FarEnd(A, i); k++) sum += Magnitude(A->far.value[k]);
  return (char)(sum <= limit);
}

/* Whether it loses a part of its sum to a boundary */
static PetscBool IsBeside(const Rows *A, PetscInt i, const char held[])
{
  const PetscReal lost = 0.02; /* of the diagonal */
  PetscScalar     sum  = 0;

  for (PetscInt k = A->own.start[i]; k < A->own.start[i + 1]; k++) sum += held[A->own.column[k]] ? 0 : A->own.value[k];
  for (PetscInt k = FarBegin(A, i); k < FarEnd(A, i); k++) sum += held[A->n + A->far.column[k]] ? 0 : A->far.value[k];
  return (PetscBool)(Magnitude(sum) > lost * Magnitude(RowDiagonal(A, i)));
}

static inline void CountCopies(const Block *part, PetscInt i, PetscInt copies[])
{
  for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++) copies[part->column[k]] += part->value[k] == 1.0;
}

/* For each column, how many held rows copy it, or else free ones */
static PetscErrorCode FindCopies(Rows *P, const char held[], char which, PetscInt copies[])
{
  const PetscInt n = P->columns->n;
  PetscSF        halo;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < P->n; i++) {
    if (held[i] != which) continue;
    CountCopies(&P->own, i, copies);
    if (P->nghosts) CountCopies(&P->far, i, copies + n);
  }
  PetscCall(RowsGetHalo(P, &halo));
  if (halo) PetscCall(PetscSFReduceBegin(halo, MPIU_INT, copies + n, copies, MPI_SUM));
  if (halo) PetscCall(PetscSFReduceEnd(halo, MPIU_INT, copies + n, copies, MPI_SUM));
  PetscCall(RowsShare(P, MPIU_INT, copies, copies + n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns whether the row has an entry left. A `trial` changes nothing. */
static inline int Clear(const Rows *A, const char held[], PetscInt i, const PetscInt coarse[], const Block *part, PetscBool trial)
{
  int left = 0;

  for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++) {
    if (!held[i] && !(coarse[part->column[k]] && IsBeside(A, i, held))) left |= part->value[k] != 0.0;
    else if (!trial) part->value[k] = 0;
  }
  return left;
}

static inline int ClearRow(const Rows *A, const char held[], PetscInt i, const PetscInt coarse[], const Rows *P, PetscBool trial)
{
  return Clear(A, held, i, coarse, &P->own, trial) | (P->nghosts && Clear(A, held, i, coarse + P->columns->n, &P->far, trial));
}

/* A coarse unknown is held if it is copied by held rows alone. A matrix that has no other owner is changed in place. */
static PetscErrorCode ClearHeld(const Rows *A, const char held[], Mat *matrix)
{
  PetscInt *coarse, *loose, owners;
  Rows      P;
  Mat       copy;
  int       left = 0;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetReference((PetscObject)*matrix, &owners));
  PetscCall(RowsFromMat(*matrix, &P));
  PetscCall(PetscCalloc2(P.columns->n + P.nghosts, &coarse, P.columns->n + P.nghosts, &loose));
  PetscCall(FindCopies(&P, held, 1, coarse));
  PetscCall(FindCopies(&P, held, 0, loose));
  for (PetscInt j = 0; j < P.columns->n + P.nghosts; j++) coarse[j] = coarse[j] && !loose[j];
  for (PetscInt i = 0; !left && i < P.n; i++) left = ClearRow(A, held, i, coarse, &P, PETSC_TRUE);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &left, 1, MPI_INT, MPI_MAX, P.comm));
  if (left && owners > 1) {
    PetscCall(RowsDestroy(&P));
    PetscCall(MatDuplicate(*matrix, MAT_COPY_VALUES, &copy));
    PetscCall(MatDestroy(matrix));
    *matrix = copy;
    PetscCall(RowsFromMat(copy, &P));
  }
  for (PetscInt i = 0; left && i < P.n; i++) (void)ClearRow(A, held, i, coarse, &P, PETSC_FALSE);
  PetscCall(PetscFree2(coarse, loose));
  PetscCall(RowsDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Held unknowns are left to the smoother, whatever the scale of their rows, and the coarse unknowns on them are held in turn. Beside inactive
  cells no sum is lost, and there the coarse unknowns stay, so that P keeps the constant. A grid that would be left empty stays as it is.
*/
PetscErrorCode InterpolationConfine(Mat matrix, Mat *P)
{
  Rows  A;
  char *held;
  int   any = 0;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(matrix, &A));
  PetscCall(PetscMalloc1(A.n + A.nghosts, &held));
  for (PetscInt i = 0; i < A.n; i++) any |= held[i] = IsHeld(&A, i);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any, 1, MPI_INT, MPI_MAX, A.comm));
  if (any) {
    PetscCall(RowsShare(&A, MPI_SIGNED_CHAR, held, held + A.n));
    PetscCall(ClearHeld(&A, held, P));
  }
  PetscCall(PetscFree(held));
  PetscCall(RowsDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
