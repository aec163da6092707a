/*
   Products of scalar rows that write a journal of where each term goes, or follow one. The terms of many rows are first listed, in runs
   of a fixed length, and are then summed in one loop, so that no branch depends on the length of a short row.
*/
#include "sparse/sums.h"

#define BATCH 512 /* terms, from which a list is summed */
#define RUN   8   /* the most that are copied at once */

typedef struct {
  size_t          count, room;
  PetscInt       *row, *column, *place, *merged;
  PetscScalar    *value, *sum;
  const PetscInt *map;       /* if there is one, it gives the column of a term; but that of ~c is c */
  PetscInt       *seen, *at; /* the last row that had each column, and that entry's place */
  PetscInt        done;      /* rows */
  Journal        *journal;
  Packed         *out;
} Terms;

/* Rows to take terms from */
typedef struct {
  Block    block;
  PetscInt entries, offset; /* that may be read; and that is added to the columns */
} Source;

static PetscErrorCode TermsReserve(Terms *t, size_t room)
{
  PetscInt **const    numbers[] = {&t->row, &t->column, &t->place, &t->merged};
  PetscScalar **const scalars[] = {&t->value, &t->sum};

  PetscFunctionBegin;
  t->room = room;
  for (int a = 0; a < 4; a++) PetscCall(PetscRealloc(sizeof(PetscInt) * (room + RUN), numbers[a]));
  for (int a = 0; a < 2; a++) PetscCall(PetscRealloc(sizeof(PetscScalar) * (room + RUN), scalars[a]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TermsCreate(Operands *of, const PetscInt map[], Packed *out, Terms *t)
{
  const PetscInt columns = of->journal.mode == JOURNAL_READING ? 0 : of->numbering->count;

  PetscFunctionBegin;
  *t = (Terms){.map = map, .journal = &of->journal, .out = out};
  PetscCall(TermsReserve(t, (size_t)2 * BATCH));
  PetscCall(PetscMalloc1(2 * (size_t)columns, &t->seen));
  PrefaultArray(t->seen, 2 * (size_t)columns);
  for (size_t c = 0; c < 2 * (size_t)columns; c++) t->seen[c] = -1;
  t->at = t->seen + columns;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TermsDestroy(Terms *t)
{
  void *arrays[] = {t->row, t->column, t->place, t->merged, t->value, t->sum, t->seen};

  PetscFunctionBegin;
  for (size_t a = 0; a < PETSC_STATIC_ARRAY_LENGTH(arrays); a++) PetscCall(PetscFree(arrays[a]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

UNROLLED void CopyRun(PetscInt run, PetscBool placed, PetscInt row, PetscScalar factor, Source from, PetscInt k, PetscInt *restrict rows,
                      PetscInt *restrict columns, PetscScalar *restrict values)
{
  PetscInt    column[RUN];
  PetscScalar value[RUN];

  for (PetscInt l = 0; l < run; l++) value[l] = factor * from.block.value[k + l];
  for (PetscInt l = 0; !placed && l < run; l++) column[l] = from.block.column[k + l] + from.offset;
  for (PetscInt l = 0; l < run; l++) values[l] = value[l];
  for (PetscInt l = 0; !placed && l < run; l++) columns[l] = column[l];
  for (PetscInt l = 0; !placed && l < run; l++) rows[l] = row;
}

/* Lists row j of the source, times a factor, as terms of `row`. The last run reads on into the next rows. Terms that are `placed` need only values. */
UNROLLED PetscErrorCode List(Terms *t, PetscInt run, PetscBool placed, PetscInt row, PetscScalar factor, Source from, PetscInt j)
{
  const PetscInt first = from.block.start[j], length = from.block.start[j + 1] - first;
  const size_t   at = t->count;

  t->count = at + length;
  if (PetscUnlikely(t->count > t->room)) PetscCall(TermsReserve(t, 2 * t->count));
  if (PetscUnlikely(from.entries - first - length < run)) {
    for (PetscInt k = 0; k < length; k++) CopyRun(1, placed, row, factor, from, first + k, t->row + at + k, t->column + at + k, t->value + at + k);
    return PETSC_SUCCESS;
  }
  CopyRun(run, placed, row, factor, from, first, t->row + at, t->column + at, t->value + at);
  for (PetscInt k = run; k < length; k += run) CopyRun(run, placed, row, factor, from, first + k, t->row + at + k, t->column + at + k, t->value + at + k);
  return PETSC_SUCCESS;
}

/* Gives each term the place of its entry in the batch, from 1 and in the order in which columns are met, or 0 if it has no column. The rows get their ends. */
UNROLLED void FindPlaces(const Terms *t, const PetscInt *restrict map, PetscInt *restrict end)
{
  const PetscInt *restrict row = t->row, *restrict column = t->column;
  PetscInt *restrict place = t->place, *restrict merged = t->merged;
  PetscInt *restrict seen = t->seen, *restrict at = t->at;
  PetscInt entries = 0;

  for (size_t k = 0, count = t->count; k < count; k++) {
    const PetscInt c = !map ? column[k] : PetscLikely(column[k] >= 0) ? map[column[k]] : ~column[k], r = row[k];

    if (map && PetscUnlikely(c < 0)) {
      place[k] = merged[k] = 0;
      continue;
    }

    const PetscInt fresh = seen[c] != r;

    entries += fresh;
    place[k] = at[c] = (entries & -fresh) | (at[c] & (fresh - 1));
    seen[c]          = r;
    merged[k]        = c;
    end[r]           = entries;
  }
}

/* The places of the terms, and the ends of the rows. A batch too long for its numbers ends the journal. */
static PetscErrorCode Record(const Terms *t, PetscInt rows, const PetscInt end[])
{
  Journal *journal = t->journal;

  PetscFunctionBegin;
  if (end[rows - 1] > UINT16_MAX) {
    PetscCall(PetscFree(journal->place));
    *journal = (Journal){JOURNAL_OFF};
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (journal->next + t->count + rows > journal->room) {
    journal->room = 2 * (journal->next + t->count + rows);
    PetscCall(PetscRealloc(sizeof(*journal->place) * journal->room, &journal->place));
  }

  uint16_t *to = journal->place + journal->next;

  for (size_t k = 0; k < t->count; k++) to[k] = (uint16_t)t->place[k];
  for (PetscInt r = 0; r < rows; r++) to[t->count + r] = (uint16_t)end[r];
  journal->next += t->count + rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By their places. Without a journal, the list of columns becomes that of the entries. */
UNROLLED void AddTerms(const Terms *t, const uint16_t *restrict placed)
{
  const PetscScalar *restrict value = t->value;
  const PetscInt *restrict place = t->place, *restrict merged = t->merged;
  PetscScalar *restrict sum = t->sum;
  PetscInt *restrict column = t->column;
  const size_t count        = t->count;

  for (size_t k = 0; placed && k < count; k++) sum[placed[k]] += value[k];
  for (size_t k = 0; !placed && k < count; k++) {
    sum[place[k]] += value[k];
    column[place[k]] = merged[k];
  }
}

/* Sums the listed terms into the rows that are not done, up to this one */
ALSO_FOR("avx2") static PetscErrorCode Sum(Terms *t, PetscInt stop)
{
  Packed         *out  = t->out;
  const PetscInt  rows = stop - t->done, base = out->start[t->done];
  const size_t    count  = t->count;
  const uint16_t *placed = t->journal->mode == JOURNAL_READING ? t->journal->place + t->journal->next : NULL;
  PetscInt       *end    = out->start + t->done + 1;

  if (!rows) return PETSC_SUCCESS;
  for (PetscInt r = 0; r < rows; r++) end[r] = placed ? placed[count + r] : 0;
  if (placed) t->journal->next += count + rows;
  else {
    if (t->map) FindPlaces(t, t->map, out->start + 1);
    else FindPlaces(t, NULL, out->start + 1);
    for (PetscInt r = 1, last = end[0]; r < rows; r++) end[r] = last = PetscMax(last, end[r]);
    if (t->journal->mode == JOURNAL_WRITING) PetscCall(Record(t, rows, end));
  }

  const PetscInt entries = end[rows - 1];

  PetscCall(PackedExtend(out, base + entries));
  PetscCall(PetscArrayzero(t->sum, entries + 1));
  AddTerms(t, placed);
  PetscCall(PetscArraycpy(out->value + base, t->sum + 1, entries));
  if (!placed) PetscCall(PetscArraycpy(out->column + base, t->column + 1, entries));
  for (PetscInt r = 0; r < rows; r++) end[r] += base;
  t->count = 0;
  t->done  = stop;
  return PETSC_SUCCESS;
}

static inline Source SourceOfPacked(const Packed *A)
{
  return (Source){{A->start, A->column, A->value}, A->start[A->n], 0};
}

UNROLLED PetscErrorCode MultiplyRows(PetscBool placed, const Operands *of, Terms *t)
{
  const Rows   A = *of->A;
  const Source P = SourceOfPacked(of->P);

  for (PetscInt i = 0; i < A.n; i++) {
    for (PetscInt k = A.own.start[i], end = A.own.start[i + 1]; k < end; k++) PetscCall(List(t, RUN / 2, placed, i, A.own.value[k], P, A.own.column[k]));
    for (PetscInt k = FarBegin(&A, i); k < FarEnd(&A, i); k++) PetscCall(List(t, RUN / 2, placed, i, A.far.value[k], P, A.n + A.far.column[k]));
    if (t->count >= BATCH) PetscCall(Sum(t, i + 1));
  }
  return Sum(t, A.n);
}

ALSO_FOR("avx2") PetscErrorCode JournalMultiply(Operands *of)
{
  Terms terms;

  PetscFunctionBegin;
  PetscCall(TermsCreate(of, NULL, &of->AP, &terms));
  PetscCall(of->journal.mode == JOURNAL_READING ? MultiplyRows(PETSC_TRUE, of, &terms) : MultiplyRows(PETSC_FALSE, of, &terms));
  PetscCall(TermsDestroy(&terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Aggregates sum the rows of A itself, whose columns the map then takes to theirs */
UNROLLED PetscErrorCode RestrictRows(PetscBool plain, PetscBool placed, const Operands *of, PetscInt first, const Arrivals *arrivals, Terms *t)
{
  const Rows    *A   = of->A;
  const Columns  L   = of->L;
  const Source   own = plain ? (Source){A->own, A->own.start[A->n], 0} : SourceOfPacked(&of->AP), far = {A->far, FarBegin(A, A->n), A->n};
  const PetscInt n = t->out->n;

  for (PetscInt c = 0, next = 0; c < n; c++) {
    for (PetscInt k = L.start[first + c], end = L.start[first + c + 1]; k < end; k++) {
      const PetscInt i = L.row[k], soon = own.block.start[L.row[k + AHEAD]];

      for (size_t line = 0; line < 4; line++) __builtin_prefetch(own.block.value + soon + RUN * line);
      if (!placed) __builtin_prefetch(own.block.column + soon);
      PetscCall(List(t, RUN, placed, c, plain ? 1 : L.L->value[L.block[k]], own, i));
      if (plain && far.entries && far.block.start[i + 1] > far.block.start[i]) PetscCall(List(t, 1, placed, c, 1, far, i));
    }
    for (; next < arrivals->inbox.count && arrivals->inbox.root[next] == c; next++) {
      PetscInt column = plain ? ~arrivals->column[next] : arrivals->column[next];

      PetscCall(List(t, 1, placed, c, 1, (Source){{(PetscInt[]){0, 1}, &column, arrivals->value + next}, 1, 0}, 0));
    }
    if (t->count >= BATCH) PetscCall(Sum(t, c + 1));
  }
  return Sum(t, n);
}

ALSO_FOR("avx2") PetscErrorCode JournalRestrict(Operands *of, PetscInt first, const Arrivals *arrivals, Packed *C)
{
  const PetscBool plain = (PetscBool)!of->P;
  Terms           terms;

  PetscFunctionBegin;
  PetscCall(TermsCreate(of, plain ? of->aggregate : NULL, C, &terms));
  if (of->journal.mode == JOURNAL_READING)
    PetscCall(plain ? RestrictRows(PETSC_TRUE, PETSC_TRUE, of, first, arrivals, &terms) : RestrictRows(PETSC_FALSE, PETSC_TRUE, of, first, arrivals, &terms));
  else
    PetscCall(plain ? RestrictRows(PETSC_TRUE, PETSC_FALSE, of, first, arrivals, &terms) : RestrictRows(PETSC_FALSE, PETSC_FALSE, of, first, arrivals, &terms));
  PetscCall(TermsDestroy(&terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}
