/*
   One pass of pairwise matching.

   With m the sum of |a_ii| over the unknowns that a row stands for, a pair's quality is -a_ij (1/m_i + 1/m_j). Its inverse is the
   pair's share in the two-grid condition number under Jacobi smoothing (Napov and Notay, "An algebraic multigrid method with
   guaranteed convergence rate"). So a cell of low conductivity may join a neighbour of high conductivity, but never two.
*/
#include "coarsen/aggregation/aggregation.h"

typedef struct {
  Rows      *rows;
  PetscInt   first;
  PetscReal  share;
  PetscInt  *leader;
  PetscReal *inverse; /* 1 / mass of the row's group, or 0 for a row that is left out */
  PetscInt  *size;    /* of the row's group at its leader, and 0 while it has none */
} Matching;

static inline PetscReal LeastQuality(const Rows *rows, PetscInt i)
{
  const PetscReal absolute = 0.3; /* over the number of the row's neighbours: the least quality of a partner */

  return absolute / (PetscReal)PetscMax(4, RowLength(rows, i));
}

static inline void Join(Matching *m, PetscInt i, PetscInt head)
{
  m->leader[i] = m->first + head;
  m->size[head]++;
  m->inverse[i] = m->inverse[head] = m->inverse[i] * (m->inverse[head] / (m->inverse[i] + m->inverse[head]));
}

/* Greedily, in the order of the rows. A row with no good free neighbour joins a group, or else stays alone. */
ALSO_FOR("avx2") static void MatchLocally(Matching matching, const PetscReal ghostinverse[])
{
  const PetscReal tie     = 1.02; /* among nearly equal neighbours the first wins, which keeps aggregates regular */
  const PetscInt  largest = 3;    /* rows of one rank in a group */
  const Rows      copy = *matching.rows, *rows = &copy;
  Matching       *m = &matching;

  for (PetscInt i = 0; i < rows->n; i++) {
    AskAhead(rows, i);
    if (m->leader[i] >= 0 || m->inverse[i] == 0) continue;

    const PetscScalar orientation = OrientationOf(RowDiagonal(rows, i));
    PetscReal         best = 0, bestfree = 0, bestgroup = 0, least;
    PetscInt          partner = -1, head = -1;

    m->leader[i] = m->first + i;
    m->size[i]   = 1;
    for (PetscInt k = rows->own.start[i]; k < rows->own.start[i + 1]; k++) {
      const PetscInt  j       = rows->own.column[k];
      const PetscReal quality = m->inverse[j] > 0 ? PetscRealPart(orientation * rows->own.value[k]) * (m->inverse[i] + m->inverse[j]) : 0;
      const PetscReal offered = m->leader[j] < 0 ? quality : 0;

      best     = PetscMax(best, quality);
      partner  = offered > tie * bestfree ? j : partner;
      bestfree = offered > tie * bestfree ? offered : bestfree;
    }
    for (PetscInt k = FarBegin(rows, i); k < FarEnd(rows, i); k++)
      if (ghostinverse[rows->far.column[k]] > 0)
        best = PetscMax(best, PetscRealPart(orientation * rows->far.value[k]) * (m->inverse[i] + ghostinverse[rows->far.column[k]]));
    least = PetscMax(m->share * best, LeastQuality(rows, i));
    if (bestfree >= least) {
      Join(m, partner, i);
      continue;
    }
    for (PetscInt k = rows->own.start[i]; k < rows->own.start[i + 1]; k++) {
      const PetscInt other = m->leader[rows->own.column[k]] - m->first;

      if (other < 0 || other == i || m->size[other] >= largest) continue;

      const PetscReal quality = PetscRealPart(orientation * rows->own.value[k]) * (m->inverse[i] + m->inverse[other]);

      if (quality > bestgroup) {
        bestgroup = quality;
        head      = other;
      }
    }
    if (bestgroup >= least) {
      m->size[i] = 0;
      Join(m, i, head);
    }
  }
}

/* The ghost that a lone row would join, or -1. Another lone row counts double, which keeps groups small. */
static PetscInt ChooseGhost(const Matching *m, PetscInt i, const PetscReal ghostinverse[], const PetscInt ghostsize[])
{
  const Rows       *rows        = m->rows;
  const PetscScalar orientation = OrientationOf(RowDiagonal(rows, i));
  PetscReal         best        = 0;
  PetscInt          choice      = -1;

  for (PetscInt k = FarBegin(rows, i); k < FarEnd(rows, i); k++) {
    const PetscInt  g       = rows->far.column[k];
    const PetscReal quality = PetscRealPart(orientation * rows->far.value[k]) * (m->inverse[i] + ghostinverse[g]),
                    score   = quality * (ghostsize[g] == 1 ? 2 : 1);

    if (ghostinverse[g] > 0 && quality >= LeastQuality(rows, i) && score > best) {
      best   = score;
      choice = g;
    }
  }
  return choice;
}

/* Lone rows join groups of other ranks. A row joins only one that stays where it is; of two that choose each other, a coin picks the host. */
static PetscErrorCode MatchAcrossRanks(Matching *m, PetscReal ghostinverse[])
{
  const PetscInt rounds = 2; /* of matching across ranks */
  Rows          *rows   = m->rows;
  PetscInt      *lone, *choice, *ghostwish, *ghostleader, *ghostsize, count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc5(rows->far.start[rows->n], &lone, rows->far.start[rows->n], &choice, rows->nghosts, &ghostwish, rows->nghosts, &ghostleader,
                         rows->nghosts, &ghostsize));
  for (PetscInt i = 0; i < rows->n; i++)
    if (rows->far.start[i + 1] > rows->far.start[i] && m->size[i] == 1) lone[count++] = i;
  for (int round = 0; round < rounds; round++) {
    PetscInt waiting = 0;

    PetscCall(RowsShare(rows, MPIU_REAL, m->inverse, ghostinverse));
    PetscCall(RowsShare(rows, MPIU_INT, m->leader, ghostleader));
    PetscCall(RowsShare(rows, MPIU_INT, m->size, ghostsize));
    /* For one exchange, a size below zero names the row that a lone one wishes to join */
    for (PetscInt l = 0; l < count; l++) {
      choice[l] = ChooseGhost(m, lone[l], ghostinverse, ghostsize);
      if (choice[l] >= 0) m->size[lone[l]] = -1 - rows->ghosts[choice[l]];
    }
    PetscCall(RowsShare(rows, MPIU_INT, m->size, ghostwish));
    for (PetscInt l = 0; l < count; l++) {
      const PetscInt  i = lone[l], g = choice[l];
      const PetscBool mutual = (PetscBool)(g >= 0 && -1 - ghostwish[g] == m->first + i);

      if (g < 0 || (mutual && Noise(0, m->first + i) < Noise(0, rows->ghosts[g]))) m->size[i] = 2; /* it stays for good */
      else if (mutual || ghostwish[g] >= 0) {
        m->leader[i]  = ghostleader[g];
        m->size[i]    = 0;
        m->inverse[i] = m->inverse[i] * (ghostinverse[g] / (m->inverse[i] + ghostinverse[g]));
      } else {
        m->size[i]      = 1;
        lone[waiting++] = i;
      }
    }
    count = waiting;
  }
  PetscCall(PetscFree5(lone, choice, ghostwish, ghostleader, ghostsize));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatchRows(Rows *rows, PetscBool selective, const PetscReal mass[], PetscInt leader[])
{
  const PetscReal relative = selective ? 0.35 : 0.25; /* of the quality of the row's best neighbour, that a partner has at the least */
  Matching        m        = {.rows = rows, .first = rows->columns->rstart, .share = relative, .leader = leader};
  PetscReal      *ghostinverse;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(rows->n, &m.inverse, rows->nghosts, &ghostinverse, rows->n, &m.size));
  PrefaultArray(m.inverse, rows->n);
  PrefaultArray(m.size, rows->n);
  for (PetscInt i = 0; i < rows->n; i++) {
    m.inverse[i] = mass[i] > 0 ? 1 / mass[i] : 0;
    m.size[i]    = 0;
    leader[i]    = -1;
  }
  PetscCall(RowsShare(rows, MPIU_REAL, m.inverse, ghostinverse));
  MatchLocally(m, ghostinverse);
  if (rows->far.start) PetscCall(MatchAcrossRanks(&m, ghostinverse));
  PetscCall(PetscFree3(m.inverse, ghostinverse, m.size));
  PetscFunctionReturn(PETSC_SUCCESS);
}
