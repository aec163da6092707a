/*
   Predicts a direct factorisation at the cost of one search through the graph. The fronts of that search are separators, and nested dissection
   factors a dense block of a separator's size for each compact piece of the domain (George, "Nested dissection of a regular finite element mesh").
*/
#include "plan/plan.h"

/* A row is marked when it joins a front, by 1, 2 and 3 in turn */
typedef struct {
  Rows      rows;
  PetscSF   halo;
  PetscInt *queue, head, tail;
  int      *reached; /* of the rows, and then of the ghosts */
  char     *queued, mark;
} Search;

static inline void Reach(Search *s, PetscInt i)
{
  s->queue[s->tail] = i;
  s->tail += !s->queued[i];
  s->queued[i] = s->queued[i] ? s->queued[i] : s->mark;
}

/*
  Replaces the front with the next. It counts the rows of that over all ranks, and those of the old one that touch it. Only they are a separator,
  which under elements of high order is half of a front or less.
*/
static PetscErrorCode Advance(Search *s, PetscInt count[2])
{
  const Rows *A = &s->rows;

  PetscFunctionBegin;
  s->mark  = (char)(s->mark % 3 + 1);
  count[1] = 0;
  for (const PetscInt end = s->tail; s->head < end; s->head++) {
    const PetscInt i       = s->queue[s->head];
    int            touches = FarEnd(A, i) > FarBegin(A, i);

    for (PetscInt k = A->own.start[i]; k < A->own.start[i + 1]; k++) {
      Reach(s, A->own.column[k]);
      touches |= s->queued[A->own.column[k]] == s->mark;
    }
    count[1] += touches;
    for (PetscInt k = FarBegin(A, i); k < FarEnd(A, i); k++) s->reached[A->n + A->far.column[k]] = 1;
  }
  if (s->halo) {
    const PetscInt *offsets, *shared;
    RankCount       ranks;

    PetscCall(PetscSFReduceBegin(s->halo, MPI_INT, s->reached + A->n, s->reached, MPI_MAX));
    PetscCall(PetscSFReduceEnd(s->halo, MPI_INT, s->reached + A->n, s->reached, MPI_MAX));
    PetscCall(PetscSFGetLeafRanks(s->halo, &ranks, NULL, &offsets, &shared));
    for (PetscInt k = 0; ranks && k < offsets[ranks]; k++)
      if (s->reached[shared[k]]) Reach(s, shared[k]);
  }
  count[0] = s->tail - s->head;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, 2, MPIU_INT, MPI_SUM, A->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the first row that is coupled and not yet reached. `rest` counts such rows. */
static PetscErrorCode Start(Search *s, PetscInt *rest)
{
  PetscInt first = PETSC_MAX_INT;

  PetscFunctionBegin;
  *rest = 0;
  for (PetscInt i = s->rows.n - 1; i >= 0; i--) {
    if (s->queued[i] || RowLength(&s->rows, i) < 2) continue;
    first = s->rows.columns->rstart + i;
    ++*rest;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPIU_INT, MPI_MIN, s->rows.comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, rest, 1, MPIU_INT, MPI_SUM, s->rows.comm));
  if (first >= s->rows.columns->rstart && first < s->rows.columns->rend) Reach(s, first - s->rows.columns->rstart);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds one connected part. The fronts grow until they span a piece, and the rest of the rounds count the pieces. A search that long is a chain's. */
static PetscErrorCode AddPart(Search *s, Fill *fill, PetscBool *chain)
{
  enum {
    LONGEST = 1 << 15
  };
  PetscInt *widths, rounds = 0, across = 0;
  PetscReal rows = 1, squares = 1, separating = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(LONGEST, &widths));
  do {
    PetscInt count[2];

    PetscCall(Advance(s, count));
    widths[rounds] = count[0];
    separating += (PetscReal)count[1];
    rows += (PetscReal)widths[rounds];
    squares += PetscSqr((PetscReal)widths[rounds]);
  } while (widths[rounds++] && rounds < LONGEST);
  while (across + 1 < rounds && (PetscReal)widths[across] * rows < squares) across++;
  PetscCall(PetscFree(widths));
  *chain = (PetscBool)(rounds == LONGEST);

  /* The widest fronts run across a diagonal or round a corner, and a straight cut is narrower */
  const PetscReal width  = 0.85 * squares / rows * PetscMin(separating / rows, 1);
  const PetscReal pieces = (PetscReal)rounds / (PetscReal)(across + 1) * (*chain ? (PetscReal)s->rows.columns->N / rows : 1);

  fill->entries += PetscMin(3 * PetscLog2Real((PetscReal)across + 2) * width * width * pieces, rows * rows / 2 * (*chain ? pieces : 1));
  fill->operations += 10 * width * width * width * pieces;
  fill->planar = (PetscBool)(fill->planar && width < 16 * (PetscReal)(across + 8));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For one triangle of the factors. Parts past the first few are taken for one compact body. */
PetscErrorCode PredictFill(Mat A, Fill *fill)
{
  PetscBool chain = PETSC_FALSE;
  Search    s     = {.mark = 1};
  PetscInt  rest;

  PetscFunctionBegin;
  *fill = (Fill){.entries = 1, .planar = PETSC_TRUE};
  PetscCall(RowsFromMat(A, &s.rows));
  PetscCall(RowsGetHalo(&s.rows, &s.halo));
  PetscCall(PetscCalloc3(s.rows.n + 1, &s.queue, s.halo ? s.rows.n + s.rows.nghosts : 0, &s.reached, s.rows.n, &s.queued));
  PetscCall(Start(&s, &rest));
  for (int part = 0; rest && !chain && part < 8; part++) {
    PetscCall(AddPart(&s, fill, &chain));
    PetscCall(Start(&s, &rest));
  }
  if (!chain) {
    fill->entries += 20 * PetscPowReal((PetscReal)rest, 4.0 / 3);
    fill->operations += 10 * PetscSqr((PetscReal)rest);
    if (10 * rest > s.rows.columns->N) fill->planar = PETSC_FALSE;
  }
  PetscCall(PetscFree3(s.queue, s.reached, s.queued));
  PetscCall(RowsDestroy(&s.rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
