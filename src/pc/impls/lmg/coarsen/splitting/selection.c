/*
   Selects the rows that the next level keeps, by the first pass of Ruge and Stueben, "Algebraic multigrid". Greedily, the row that most
   others depend on is kept, and those others are interpolated. Each rank decides alone at first, and then gives up the
   kept rows that serve none of its own and have a kept one beside them on another rank.
*/
#include "coarsen/splitting/splitting.h"

enum {
  OPEN,
  KEPT,
  INTERPOLATED
};

/* The open rows, in a queue for each measure */
typedef struct {
  struct {
    PetscInt next, previous, measure, state;
  } * row; /* and after the rows, the head of each circular queue */
  PetscInt n, top;
} Queues;

static inline void Enqueue(Queues *q, PetscInt i)
{
  const PetscInt head = q->n + q->row[i].measure, last = q->row[head].previous;

  q->row[i].next     = head;
  q->row[i].previous = last;
  q->row[last].next = q->row[head].previous = i;
  q->top                                    = PetscMax(q->top, q->row[i].measure);
}

static inline void Dequeue(Queues *q, PetscInt i)
{
  q->row[q->row[i].previous].next = q->row[i].next;
  q->row[q->row[i].next].previous = q->row[i].previous;
}

/* Changes the measure of the open rows that row i depends on */
static inline void Reweigh(Queues *q, const Strength *S, PetscInt i, PetscInt change)
{
  for (PetscInt k = S->start[i]; k < S->start[i + 1]; k++) {
    const PetscInt j = S->column[k];

    if (j >= S->n || q->row[j].state != OPEN) continue;
    Dequeue(q, j);
    q->row[j].measure += change;
    Enqueue(q, j);
  }
}

/* For each of this rank's rows, those that depend on it */
static PetscErrorCode ListDependants(const Strength *S, PetscInt **start, PetscInt **dependant)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(S->n + 2, start));
  PetscCall(PetscMalloc1(S->start[S->n], dependant));
  for (PetscInt k = 0; k < S->start[S->n]; k++)
    if (S->column[k] < S->n) (*start)[S->column[k] + 2]++;
  for (PetscInt i = 0; i < S->n; i++) (*start)[i + 2] += (*start)[i + 1];
  for (PetscInt i = 0; i < S->n; i++)
    for (PetscInt k = S->start[i]; k < S->start[i + 1]; k++)
      if (S->column[k] < S->n) (*dependant)[(*start)[S->column[k] + 1]++] = i;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Select(const Strength *S, const PetscInt start[], const PetscInt dependant[], Queues *q)
{
  while (q->top > 0) {
    const PetscInt i = q->row[q->n + q->top].next;

    if (i >= q->n) {
      q->top--;
      continue;
    }
    Dequeue(q, i);
    q->row[i].state = KEPT;
    for (PetscInt k = start[i]; k < start[i + 1]; k++) {
      const PetscInt j = dependant[k];

      if (q->row[j].state != OPEN) continue;
      Dequeue(q, j);
      q->row[j].state = INTERPOLATED;
      Reweigh(q, S, j, 1);
    }
    Reweigh(q, S, i, -1);
  }
}

/* A row that none depends on is kept only if it has strong couplings, and none of them to a row that is decided */
static PetscBool IsStranded(const Strength *S, const Queues *q, PetscInt i)
{
  for (PetscInt k = S->start[i]; k < S->start[i + 1]; k++)
    if (S->column[k] < S->n && q->row[S->column[k]].state != OPEN) return PETSC_FALSE;
  return (PetscBool)(S->start[i + 1] > S->start[i]);
}

/* How many of this rank's rows are interpolated from row i */
static PetscInt CountServed(const Queues *q, const PetscInt start[], const PetscInt dependant[], PetscInt i)
{
  PetscInt count = 0;

  for (PetscInt k = start[i]; k < start[i + 1]; k++) count += q->row[dependant[k]].state != KEPT;
  return count;
}

/* What a row in doubt becomes, given the states of the ghosts that it depends on. Noise decides between two in doubt. */
static int Decide(const Rows *rows, const Strength *S, const int ghost[], PetscInt i)
{
  int state = KEPT;

  for (PetscInt k = S->start[i]; k < S->start[i + 1]; k++) {
    const PetscInt g = S->column[k] - S->n;

    if (g >= 0 && ghost[g] == KEPT) return INTERPOLATED;
    if (g >= 0 && ghost[g] == OPEN && Noise(0, rows->ghosts[g]) > Noise(0, rows->columns->rstart + i)) state = OPEN;
  }
  return state;
}

/* A few rounds of a parallel independent set, without which a poor partition would keep nearly every row. Rows that are still OPEN are kept. */
static PetscErrorCode Reconcile(Rows *rows, const Strength *S, int state[])
{
  PetscFunctionBegin;
  for (int round = 0; rows->far.start && round < 3; round++) {
    PetscCall(RowsShare(rows, MPI_INT, state, state + S->n));
    for (PetscInt i = 0; i < S->n; i++)
      if (state[i] == OPEN) state[i] = Decide(rows, S, state + S->n, i);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Numbers this rank's kept rows from 0, and gives the others -1. */
PetscErrorCode SelectRows(Rows *rows, const Strength *S, PetscInt number[], PetscInt *count)
{
  PetscInt *start, *dependant, most = 0;
  int      *state;
  Queues    q = {.n = S->n};

  PetscFunctionBegin;
  PetscCall(ListDependants(S, &start, &dependant));
  for (PetscInt i = 0; i < S->n; i++) most = PetscMax(most, start[i + 1] - start[i]);
  PetscCall(PetscMalloc1(S->n + 2 * most + 1, &q.row));
  for (PetscInt head = S->n; head <= S->n + 2 * most; head++) q.row[head].next = q.row[head].previous = head;
  for (PetscInt i = 0; i < S->n; i++) {
    q.row[i].measure = start[i + 1] - start[i];
    q.row[i].state   = S->start[i + 1] > S->start[i] ? OPEN : INTERPOLATED;
    if (q.row[i].state == OPEN) Enqueue(&q, i);
  }
  Select(S, start, dependant, &q);
  PetscCall(PetscMalloc1(S->n + rows->nghosts, &state));
  for (PetscInt i = 0; i < S->n; i++) {
    const PetscBool kept = (PetscBool)(q.row[i].state == KEPT || (q.row[i].state == OPEN && IsStranded(S, &q, i)));

    state[i] = !kept ? INTERPOLATED : FarEnd(rows, i) > FarBegin(rows, i) && !CountServed(&q, start, dependant, i) ? OPEN : KEPT;
  }
  PetscCall(Reconcile(rows, S, state));
  *count = 0;
  for (PetscInt i = 0; i < S->n; i++) number[i] = state[i] == INTERPOLATED ? -1 : (*count)++;
  PetscCall(PetscFree(state));
  PetscCall(PetscFree(q.row));
  PetscCall(PetscFree(start));
  PetscCall(PetscFree(dependant));
  PetscFunctionReturn(PETSC_SUCCESS);
}
