#include "io/permeability.h"
#include <ctype.h>

enum {
  PERMX,
  PERMY,
  PERMZ,
  ACTNUM,
  ARRAYS
};

enum {
  COPY,
  EQUALS,
  MULTIPLY,
  ADD
};

static const char *const arrays[] = {"PERMX", "PERMY", "PERMZ", "ACTNUM", NULL}, *const edits[] = {"COPY", "EQUALS", "MULTIPLY", "ADD", NULL};
static const char *const grids[] = {"DIMENS", "SPECGRID", NULL}, *const boxes[] = {"BOX", "ENDBOX", NULL};
/* These have no data and no bearing on the field */
static const char *const markers[] = {"RUNSPEC", "GRID", "ECHO", "NOECHO", NULL};
/* These follow the grid section */
static const char *const endings[] = {"EDIT", "PROPS", "REGIONS", "SOLUTION", "SUMMARY", "SCHEDULE", "END", "ENDINC", NULL};
/* These can change the permeability, so passing over them could give a wrong field */
static const char *const refused[] = {"INCLUDE",  "IMPORT",   "OPERATE", "OPERATER", "COPYBOX", "COPYREG", "MULTIREG", "ADDREG",  "EQUALREG",
                                      "MINVALUE", "MAXVALUE", "CARFIN",  "RADFIN",   "REFINE",  "SKIP",    "SKIP100",  "SKIP300", NULL};

/* Cells from first up to, but without, end */
typedef struct {
  PetscInt first[3], end[3];
} Box;

typedef struct {
  Text         *text;
  Permeability *field;
  PetscReal    *values[ARRAYS]; /* NaN where none has been given */
  Box           box;
  PetscBool     slash;   /* the last word ended in a slash, which is still to be seen */
  PetscInt64    repeats; /* copies still to come of the last N*value */
  char         *repeated;
} Deck;

static int Find(const char *const names[], const char word[])
{
  for (int i = 0; names[i]; i++) {
    if (!strcasecmp(names[i], word)) return i;
  }
  return -1;
}

static PetscInt Volume(const Box *box)
{
  return (box->end[0] - box->first[0]) * (box->end[1] - box->first[1]) * (box->end[2] - box->first[2]);
}

static Box WholeGrid(const Deck *deck)
{
  return (Box){{0, 0, 0}, {deck->field->n[0], deck->field->n[1], deck->field->n[2]}};
}

/* The place in the grid of a box's i-th cell */
static PetscInt CellOf(const Deck *deck, const Box *box, PetscInt i)
{
  const PetscInt *n = deck->field->n, nx = box->end[0] - box->first[0], ny = box->end[1] - box->first[1];

  return box->first[0] + i % nx + n[0] * (box->first[1] + i / nx % ny + n[1] * (box->first[2] + i / nx / ny));
}

/* The next word on this line or a later one, without comments. NULL at the end of the file. */
static char *NextWord(Text *text)
{
  char *word;

  while (!(word = TextNextWord(text))) {
    char *comment;

    if (!TextNextLine(text)) return NULL;
    if ((comment = strstr(text->rest, "--"))) *comment = '\0';
    text->rest[strcspn(text->rest, "#")] = '\0';
  }
  return word;
}

static void SkipLine(Text *text)
{
  text->rest += strlen(text->rest);
}

/* Expands N*value, and takes the quotes off a name. N* alone gives empty items, which stand for defaults. */
static char *Expand(Deck *deck, char word[])
{
  char *star = strchr(word, '*');

  if (star) {
    *star = '\0';
    if (TextToInteger(deck->text, word, &deck->repeats) && deck->repeats < 1) TextFail(deck->text, "the repeat count '%.40s' is not positive", word);
    if (TextFailed(deck->text)) return NULL;
    deck->repeats--;
    return deck->repeated = star + 1;
  }
  if (word[0] == '\'' || word[0] == '"') {
    word++;
    word[strcspn(word, "'\"")] = '\0';
  }
  return word;
}

/* The next item of a record, or NULL at its end: a slash, after which the line is a comment, or the end of the file */
static char *NextItem(Deck *deck)
{
  char *word, *slash;

  if (TextFailed(deck->text)) return NULL;
  if (deck->repeats) {
    deck->repeats--;
    return deck->repeated;
  }
  if (deck->slash) {
    deck->slash = PETSC_FALSE;
    return NULL;
  }
  /* A name padded to eight letters leaves its closing quote as a word */
  do {
    if (!(word = NextWord(deck->text))) return NULL;
  } while (!strcmp(word, "'"));
  if ((slash = strchr(word, '/'))) {
    SkipLine(deck->text);
    if (slash == word) return NULL;
    *slash      = '\0';
    deck->slash = PETSC_TRUE;
  }
  return Expand(deck, word);
}

/* Reads a record of at most `room` items, and leaves the rest empty */
static int ReadRecord(Deck *deck, const char keyword[], int room, const char *items[])
{
  int count = 0;

  for (int i = 0; i < room; i++) items[i] = "";
  for (const char *item; (item = NextItem(deck));) {
    if (count < room) items[count++] = item;
    else TextFail(deck->text, "a record of %s has more than %d items; is a '/' missing?", keyword, room);
  }
  return TextFailed(deck->text) ? 0 : count;
}

static PetscBool HasGrid(Deck *deck)
{
  return deck->field->n[0] ? PETSC_TRUE : TextFail(deck->text, "the size of the grid is not stated before its values; give -n NX,NY,NZ");
}

static PetscBool FitsInMemory(Text *text, double cells)
{
  return cells <= PERMEABILITY_MAX_CELLS ? PETSC_TRUE : TextFail(text, "a grid of %g cells is over the limit of %d for a file", cells, PERMEABILITY_MAX_CELLS);
}

static void ReadGrid(Deck *deck, const char keyword[])
{
  PetscInt   *n = deck->field->n;
  const char *items[5];
  PetscInt64  stated[3];

  ReadRecord(deck, keyword, 5, items);
  for (int d = 0; d < 3; d++) {
    if (TextToInteger(deck->text, items[d], &stated[d]) && stated[d] < 1) TextFail(deck->text, "%s needs three positive sizes", keyword);
  }
  if (toupper((unsigned char)items[4][0]) == 'T') TextFail(deck->text, "the grid is radial, and only Cartesian ones are supported");
  if (TextFailed(deck->text) || !FitsInMemory(deck->text, (double)stated[0] * (double)stated[1] * (double)stated[2])) return;
  if (n[0] && (n[0] != stated[0] || n[1] != stated[1] || n[2] != stated[2])) {
    TextFail(deck->text, "%s states %s x %s x %s cells, but the grid was given as %" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT, keyword, items[0],
             items[1], items[2], n[0], n[1], n[2]);
    return;
  }
  for (int d = 0; d < 3; d++) n[d] = (PetscInt)stated[d];
  deck->box = WholeGrid(deck);
}

/* I1 I2 J1 J2 K1 K2, from 1 and inclusive. An empty item leaves that side as it is. */
static PetscBool SetBox(Deck *deck, const char *const items[6], Box *box)
{
  for (int d = 0; d < 3; d++) {
    PetscInt64 first = box->first[d] + 1, last = box->end[d];

    if (*items[2 * d] && !TextToInteger(deck->text, items[2 * d], &first)) return PETSC_FALSE;
    if (*items[2 * d + 1] && !TextToInteger(deck->text, items[2 * d + 1], &last)) return PETSC_FALSE;
    if (first < 1 || first > last || last > deck->field->n[d])
      return TextFail(deck->text, "the box's range %" PetscInt64_FMT " to %" PetscInt64_FMT " does not lie within 1 to %" PetscInt_FMT, first, last,
                      deck->field->n[d]);
    box->first[d] = (PetscInt)first - 1;
    box->end[d]   = (PetscInt)last;
  }
  return PETSC_TRUE;
}

static void ReadBox(Deck *deck, const char keyword[])
{
  const char *items[6];

  deck->box = WholeGrid(deck);
  if (!strcasecmp(keyword, "BOX") && HasGrid(deck) && ReadRecord(deck, keyword, 6, items)) SetBox(deck, items, &deck->box);
}

static PetscErrorCode Allocate(Deck *deck, int array)
{
  const Box      grid  = WholeGrid(deck);
  const PetscInt cells = Volume(&grid);

  PetscFunctionBeginUser;
  if (deck->values[array]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(cells, &deck->values[array]));
  for (PetscInt c = 0; c < cells; c++) deck->values[array][c] = array == ACTNUM ? 1 : (PetscReal)NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads up to `count` arrays in a row over the current box, starting with an item already taken, and says how many values there were */
static PetscErrorCode ReadValues(Deck *deck, const char *item, int array, int count, PetscInt64 *found)
{
  const PetscInt cells = Volume(&deck->box);
  PetscReal      value;

  PetscFunctionBeginUser;
  for (*found = 0; item && TextToReal(deck->text, item, &value); item = NextItem(deck), ++*found) {
    const int target = array + (int)(*found / cells);

    if (value < 0) TextFail(deck->text, "the value %.40s is negative; give the permeability itself, not its logarithm", item);
    else if (target >= array + count)
      TextFail(deck->text, "there are more than the %" PetscInt64_FMT " values that fit %" PetscInt_FMT " cells; check -n", *found, cells);
    else {
      if (*found % cells == 0) PetscCall(Allocate(deck, target));
      deck->values[target][CellOf(deck, &deck->box, (PetscInt)(*found % cells))] = value;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadArray(Deck *deck, int array)
{
  PetscInt64 found;

  PetscFunctionBeginUser;
  if (!HasGrid(deck)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReadValues(deck, NextItem(deck), array, 1, &found));
  if (found != Volume(&deck->box))
    TextFail(deck->text, "%s has %" PetscInt64_FMT " values for %" PetscInt_FMT " cells", arrays[array], found, Volume(&deck->box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void NoteIgnored(Deck *deck, const char name[])
{
  char        *list = deck->field->ignored, entry[16];
  const size_t used = strlen(list), length = (size_t)snprintf(entry, sizeof(entry), " %.8s,", name);

  if (strstr(list, entry)) return;
  if (used + length + sizeof(" ...,") <= sizeof(deck->field->ignored)) strcat(list, entry);
  else if (!strstr(list, " ...,")) strcat(list, " ...,");
}

/* One record of COPY (source, target, box) or of EQUALS, MULTIPLY or ADD (target, number, box) */
static PetscErrorCode Edit(Deck *deck, int edit, const char *const items[8], const Box *box)
{
  const char *name   = items[edit == COPY];
  const int   target = Find(arrays, name), source = Find(arrays, items[0]);
  PetscReal   number = 0;

  PetscFunctionBeginUser;
  if (target < 0) {
    if (isalpha((unsigned char)name[0])) NoteIgnored(deck, name);
    else TextFail(deck->text, "%s needs the name of an array, not '%.40s'", edits[edit], name);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (edit != EQUALS && (source < 0 || !deck->values[source])) TextFail(deck->text, "%s uses %.40s, which has not been read", edits[edit], items[0]);
  if (edit != COPY) TextToReal(deck->text, items[1], &number);
  if (TextFailed(deck->text)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Allocate(deck, target));
  for (PetscInt i = 0; i < Volume(box); i++) {
    const PetscInt  c   = CellOf(deck, box, i);
    const PetscReal old = deck->values[source][c];

    deck->values[target][c] = edit == COPY ? old : edit == EQUALS ? number : edit == MULTIPLY ? old * number : old + number;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Records up to an empty one. A record with no box takes that of the record before it. */
static PetscErrorCode ReadEdits(Deck *deck, int edit)
{
  Box         box = deck->box;
  const char *items[8];

  PetscFunctionBeginUser;
  while (HasGrid(deck) && ReadRecord(deck, edits[edit], 8, items) && SetBox(deck, items + 2, &box)) PetscCall(Edit(deck, edit, items, &box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A keyword has a line to itself, but the ones that matter are also recognised with their data beside them */
static PetscBool IsKeyword(const Text *text, const char word[])
{
  if (Find(arrays, word) >= 0 || Find(edits, word) >= 0 || Find(grids, word) >= 0 || Find(boxes, word) >= 0 || Find(refused, word) >= 0) return PETSC_TRUE;
  return isalpha((unsigned char)word[0]) && !*text->rest ? PETSC_TRUE : PETSC_FALSE;
}

/* The shape of an unknown keyword's data is unknown too, so they end where the next keyword begins. Returns that one. */
static char *SkipKeyword(Deck *deck, const char keyword[])
{
  char *word;

  if (!strcasecmp(keyword, "TITLE")) NextWord(deck->text);
  else NoteIgnored(deck, keyword);
  do {
    SkipLine(deck->text);
    word = NextWord(deck->text);
  } while (word && !IsKeyword(deck->text, word));
  return word;
}

static PetscErrorCode ReadKeywords(Deck *deck, char *word)
{
  Text *text = deck->text;

  PetscFunctionBeginUser;
  while (word && Find(endings, word) < 0) {
    if (Find(arrays, word) >= 0) PetscCall(ReadArray(deck, Find(arrays, word)));
    else if (Find(edits, word) >= 0) PetscCall(ReadEdits(deck, Find(edits, word)));
    else if (Find(grids, word) >= 0) ReadGrid(deck, word);
    else if (Find(boxes, word) >= 0) ReadBox(deck, word);
    else if (Find(refused, word) >= 0) TextFail(text, "%s is not supported, and could change the permeability; put the final values in this file", word);
    else if (!strcmp(word, "/")) SkipLine(text);
    else if (!isalpha((unsigned char)word[0]) || strpbrk(word, ",;")) TextFail(text, "expected a keyword, but found '%.40s'", word);
    else if (Find(markers, word) < 0) {
      word = SkipKeyword(deck, word);
      continue;
    }
    word = NextWord(text);
  }
  text->line = 0;
  if (!deck->values[PERMX]) TextFail(text, "there is no PERMX; a file of plain numbers may have a heading only as a comment, after '#' or '--'");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPlain(Deck *deck, char word[])
{
  const PetscInt cells = Volume(&deck->box);
  PetscInt64     found;

  PetscFunctionBeginUser;
  if (!HasGrid(deck)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReadValues(deck, Expand(deck, word), PERMX, 3, &found));
  if (NextWord(deck->text)) TextFail(deck->text, "values follow a '/' with no keyword to name them");
  deck->text->line = 0;
  if (found != cells && found != 3 * (PetscInt64)cells)
    TextFail(deck->text, "there are %" PetscInt64_FMT " values, but %" PetscInt_FMT " cells need one each (kx) or three each (kx, ky, kz); check -n", found,
             cells);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A direction that the file leaves out takes kx */
static PetscErrorCode Finish(Deck *deck)
{
  const Box       grid = WholeGrid(deck);
  const PetscInt *n = grid.end, cells = Volume(&grid);

  PetscFunctionBeginUser;
  for (int d = PERMX; d <= PERMZ; d++) {
    if (!deck->values[d]) {
      PetscCall(Allocate(deck, d));
      PetscCall(PetscArraycpy(deck->values[d], deck->values[PERMX], cells));
    }
    for (PetscInt c = 0; c < cells && !TextFailed(deck->text); c++) {
      PetscReal *k = &deck->values[d][c];

      if (deck->values[ACTNUM] && deck->values[ACTNUM][c] == 0) *k = 0;
      if (PetscIsInfOrNanReal(*k) || *k < 0)
        TextFail(deck->text, "%s is %s in cell (%" PetscInt_FMT ", %" PetscInt_FMT ", %" PetscInt_FMT ")", arrays[d],
                 PetscIsNanReal(*k) ? "not set" : "negative or infinite", c % n[0] + 1, c / n[0] % n[1] + 1, c / n[0] / n[1] + 1);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PermeabilityParse(Text *text, void *ctx)
{
  Deck            deck = {.text = text, .field = ctx};
  const PetscInt *n    = deck.field->n;
  char           *word;

  PetscFunctionBeginUser;
  if (!FitsInMemory(text, (double)n[0] * n[1] * n[2])) PetscFunctionReturn(PETSC_SUCCESS);
  deck.box = WholeGrid(&deck);
  word     = NextWord(text);
  if (!word || isalpha((unsigned char)word[0])) PetscCall(ReadKeywords(&deck, word));
  else PetscCall(ReadPlain(&deck, word));
  if (!TextFailed(text)) PetscCall(Finish(&deck));
  PetscCall(PetscFree(deck.values[ACTNUM]));
  PetscCall(PetscArraycpy(deck.field->k, deck.values, 3));
  if (TextFailed(text)) PetscCall(PermeabilityDestroy(deck.field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PermeabilityRead(MPI_Comm comm, const char path[], Permeability *field)
{
  PetscFunctionBeginUser;
  PetscCall(TextRead(comm, path, PermeabilityParse, field));
  PetscCallMPI(MPI_Bcast(field->n, 3, MPIU_INT, 0, comm));
  if (field->ignored[0]) PetscCall(PetscPrintf(PETSC_COMM_SELF, "%s: ignored%.*s\n", path, (int)strlen(field->ignored) - 1, field->ignored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PermeabilityDestroy(Permeability *field)
{
  PetscFunctionBeginUser;
  for (int d = 0; d < 3; d++) PetscCall(PetscFree(field->k[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
