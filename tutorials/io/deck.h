/* A permeability file as it is being read: its items, records, boxes and arrays. Nothing here communicates. */
#ifndef TUTORIALS_DECK_H
#define TUTORIALS_DECK_H

#include "io/permeability.h"

/* The arrays that are kept. From ACTNUM on, a zero makes a cell inactive. */
enum {
  PERMX,
  PERMY,
  PERMZ,
  ACTNUM,
  NTG,
  PORO,
  MULTPV,
  PORV,
  DECK_ARRAYS
};

extern const char *const DeckArrays[];

/* Cells from first up to, but without, end */
typedef struct {
  PetscInt first[3], end[3];
} Box;

typedef struct {
  Text         *text;
  Permeability *field;
  PetscReal    *values[DECK_ARRAYS]; /* NaN where none has been given */
  Box           box;
  PetscBool     slash;   /* the last word ended in a slash, which is still to be seen */
  PetscInt64    repeats; /* copies still to come of the last N*value */
  char         *repeated;
  PetscBool     editing, pinched; /* the section is EDIT; and the deck joins layers across thin cells */
  PetscReal     size[3];          /* of the cells, or 0 where the deck has not said */
} Deck;

/* The next word on this line or a later one, without comments. NULL at the end of the file. */
char *DeckNextWord(Deck *deck);
void  DeckSkipLine(Deck *deck);

/* Expands N*value, and takes the quotes off a name. N* alone gives empty items, which stand for defaults. */
char *DeckExpand(Deck *deck, char word[]);

/* The next item of a record, or NULL at its end: a slash, after which the line is a comment, or the end of the file */
char *DeckNextItem(Deck *deck);

/* Reads a record of at most `room` items, and leaves the rest empty. Returns their count. */
int DeckReadRecord(Deck *deck, const char keyword[], int room, const char *items[]);

/* These report a fault if they are false */
PetscBool DeckHasGrid(Deck *deck);
PetscBool DeckFitsInMemory(Deck *deck, double cells);

PetscErrorCode DeckAllocate(Deck *deck, int array);

/* Lists a keyword among those that were passed over */
void DeckIgnore(Deck *deck, const char keyword[]);

/* eclipse.c: reads keywords, starting with a word already taken */
PetscErrorCode DeckReadKeywords(Deck *deck, char *word);

/* cells.c: the keywords that give the cells' shapes, from which only a box of equal cells is taken. The axis is -1 for any other keyword. */
int  DeckSizeAxis(const char keyword[]);
void DeckSetSize(Deck *deck, const char keyword[], int axis, PetscReal size);
void DeckReadCorners(Deck *deck, const char keyword[]);

static inline int DeckFind(const char *const names[], const char word[])
{
  for (int i = 0; names[i]; i++) {
    if (!strcasecmp(names[i], word)) return i;
  }
  return -1;
}

static inline PetscInt BoxVolume(const Box *box)
{
  return (box->end[0] - box->first[0]) * (box->end[1] - box->first[1]) * (box->end[2] - box->first[2]);
}

static inline Box DeckWholeGrid(const Deck *deck)
{
  return (Box){{0, 0, 0}, {deck->field->n[0], deck->field->n[1], deck->field->n[2]}};
}

#endif
