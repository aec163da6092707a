/* Eclipse's keywords. Whatever bears on the flow is applied or refused; docs/darcy.md lists which. */
#include "io/deck.h"
#include <ctype.h>
#include <fnmatch.h>

typedef enum {
  UNKNOWN,
  ARRAY,
  OPERATION,
  DIMENSIONS,
  BOX,
  SIZE,
  CORNERS,
  MULTIPLIER, /* of the flow through faces; harmless where it is 1 */
  LEAST_VOLUME,
  PINCH,
  REPORT,
  TITLE,
  MARKER, /* has no data */
  ENDING,
  CHANGES_VALUES,
  CHANGES_FLOW
} Kind;

/* Patterns, of which the first that matches counts */
static const struct {
  Kind        kind;
  const char *patterns;
} keywords[] = {
    {OPERATION, "COPY EQUALS MULTIPLY ADD"},
    {DIMENSIONS, "DIMENS SPECGRID"},
    {BOX, "BOX ENDBOX"},
    {CORNERS, "COORD ZCORN"},
    {UNKNOWN, "MULTNUM MULTOUT* MULTIN MULTREAL MULTSAVE PERMAVE PINCHNUM"},
    {MULTIPLIER, "MULT[XYZ] MULT[XYZ]- HMMULT[XYZ] HMMULT[XYZ]-"},
    {LEAST_VOLUME, "MINPV MINPVV MINPORV"},
    {PINCH, "PINCH*"},
    {REPORT, "RPTGRID RPTGRIDL RPTINIT"},
    {TITLE, "TITLE"},
    {MARKER, "RUNSPEC GRID EDIT ECHO NOECHO"},
    {ENDING, "PROPS REGIONS SOLUTION SUMMARY SCHEDULE END ENDINC"},
    {CHANGES_VALUES, "INCLUDE IMPORT GDFILE PETGRID PYINPUT OPERATE* COPYBOX COPYREG MULTIREG MULTREGP ADDREG EQUALREG MINVALUE MAXVALUE SKIP SKIP[13]00"},
    {CHANGES_FLOW, "MULT* HMMULT* HMMLT* TRAN[XYZR] TRANTHT TRANGL NNC EDITNNC* PERM[XYZ][XYZ] PERMR PERMTHT MPFA AQUNUM AQUCON DUALPORO DUALPERM USEFLUX "
                   "CARFIN RADFIN* REFINE ENDFIN AMALGAM COARSEN RADIAL SPIDER INRAD OUTRAD DR DRV DTHETA* ADDZCORN EQLZCORN"},
};

enum {
  COPY,
  EQUALS,
  MULTIPLY,
  ADD
};

static const char *const edits[] = {"COPY", "EQUALS", "MULTIPLY", "ADD", NULL};

/* Eclipse's own limit on the pore volume of an active cell */
#define DEFAULT_LEAST_VOLUME 1e-6

static Kind KindOf(const char word[])
{
  char name[9] = "", pattern[16];

  if (!isalpha((unsigned char)word[0]) || strlen(word) >= sizeof(name)) return UNKNOWN;
  if (DeckFind(DeckArrays, word) >= 0) return ARRAY;
  if (DeckSizeAxis(word) >= 0) return SIZE;
  for (int c = 0; word[c]; c++) name[c] = (char)toupper((unsigned char)word[c]);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(keywords); k++) {
    for (const char *at = keywords[k].patterns; *at; at += strspn(at, " ")) {
      at += snprintf(pattern, sizeof(pattern), "%.*s", (int)strcspn(at, " "), at);
      if (!fnmatch(pattern, name, 0)) return keywords[k].kind;
    }
  }
  return UNKNOWN;
}

static void Refuse(Deck *deck, const char keyword[])
{
  if (KindOf(keyword) == CHANGES_VALUES)
    TextFail(deck->text, "%s is not supported, and could change the permeability; put the final values in this file", keyword);
  else TextFail(deck->text, "%s changes the cells or the flow between them in a way that cannot be modelled; delete it to solve without it", keyword);
}

/* The place in the grid of a box's i-th cell */
static PetscInt CellOf(const Deck *deck, const Box *box, PetscInt i)
{
  const PetscInt *n = deck->field->n, nx = box->end[0] - box->first[0], ny = box->end[1] - box->first[1];

  return box->first[0] + i % nx + n[0] * (box->first[1] + i / nx % ny + n[1] * (box->first[2] + i / nx / ny));
}

static void ReadGrid(Deck *deck, const char keyword[])
{
  PetscInt   *n = deck->field->n;
  const char *items[5];
  PetscInt64  stated[3];

  DeckReadRecord(deck, keyword, 5, items);
  for (int d = 0; d < 3; d++) {
    if (TextToInteger(deck->text, items[d], &stated[d]) && stated[d] < 1) TextFail(deck->text, "%s needs three positive sizes", keyword);
  }
  if (toupper((unsigned char)items[4][0]) == 'T') TextFail(deck->text, "the grid is radial, and only Cartesian ones are supported");
  if (TextFailed(deck->text) || !DeckFitsInMemory(deck, (double)stated[0] * (double)stated[1] * (double)stated[2])) return;
  if (n[0] && (n[0] != stated[0] || n[1] != stated[1] || n[2] != stated[2])) {
    TextFail(deck->text, "%s states %s x %s x %s cells, but the grid was given as %" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT, keyword, items[0],
             items[1], items[2], n[0], n[1], n[2]);
    return;
  }
  for (int d = 0; d < 3; d++) n[d] = (PetscInt)stated[d];
  deck->box = DeckWholeGrid(deck);
}

/* I1 I2 J1 J2 K1 K2, from 1 and inclusive. With none of them the box stays. Otherwise an empty item is that side of the grid, as in OPM Flow. */
static PetscBool SetBox(Deck *deck, const char *const items[6], Box *box)
{
  int given = 0;

  for (int i = 0; i < 6; i++) given += *items[i] != '\0';
  for (int d = 0; d < 3 && given; d++) {
    PetscInt64 first = 1, last = deck->field->n[d];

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

  if (strcasecmp(keyword, "BOX")) deck->box = DeckWholeGrid(deck);
  else if (DeckHasGrid(deck) && DeckReadRecord(deck, keyword, 6, items)) SetBox(deck, items, &deck->box);
}

static PetscErrorCode Change(Deck *deck, int array)
{
  PetscFunctionBeginUser;
  if (deck->editing && array <= PERMZ)
    TextFail(deck->text, "a change of %s in the EDIT section comes too late for the flow; move it to GRID", DeckArrays[array]);
  PetscCall(DeckAllocate(deck, array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Inactive cells often hold a mark such as -999 or NaN, so values are judged at the end. A default leaves its cell as it is. */
static PetscErrorCode ReadArray(Deck *deck, int array)
{
  const PetscInt cells = BoxVolume(&deck->box);
  PetscInt       found = 0;

  PetscFunctionBeginUser;
  if (!DeckHasGrid(deck)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Change(deck, array));
  for (const char *item; (item = DeckNextItem(deck)); found++) {
    PetscReal value = (PetscReal)NAN;

    if (*item && strcasecmp(item, "nan")) TextToReal(deck->text, item, &value);
    if (found == cells) TextFail(deck->text, "there are more than the %" PetscInt_FMT " values that fit the cells of %s; check -n", cells, DeckArrays[array]);
    else if (*item) deck->values[array][CellOf(deck, &deck->box, found)] = value;
  }
  if (found != cells) TextFail(deck->text, "%s has %" PetscInt_FMT " values for %" PetscInt_FMT " cells", DeckArrays[array], found, cells);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A value of an array that is not kept, because it must be the same everywhere */
static void CheckValue(Deck *deck, const char keyword[], Kind kind, PetscReal value)
{
  if (kind == SIZE) DeckSetSize(deck, keyword, DeckSizeAxis(keyword), value);
  else if (kind == MULTIPLIER ? value != 1 : value > DEFAULT_LEAST_VOLUME) Refuse(deck, keyword);
}

static void ReadUniform(Deck *deck, const char keyword[], Kind kind)
{
  PetscReal value;

  for (const char *item; (item = DeckNextItem(deck)); deck->repeats = 0) {
    if (*item && TextToReal(deck->text, item, &value)) CheckValue(deck, keyword, kind, value);
  }
}

/* An operation on an array that is not kept */
static void EditOther(Deck *deck, int edit, const char name[], const char source[], PetscReal number)
{
  const Kind kind = KindOf(name);

  if (!isalpha((unsigned char)name[0])) TextFail(deck->text, "%s needs the name of an array, not '%.40s'", edits[edit], name);
  else if (kind == UNKNOWN || kind == PINCH || (kind == SIZE && deck->field->sized)) DeckIgnore(deck, name);
  else if ((edit == MULTIPLY && number == 1) || (edit == ADD && number == 0) || (edit == COPY && kind == MULTIPLIER && KindOf(source) == kind)) return;
  else if (kind == SIZE && edit != EQUALS) CheckValue(deck, name, kind, edit == COPY && KindOf(source) == kind ? deck->size[DeckSizeAxis(source)] : 0);
  else if (edit == EQUALS && (kind == SIZE || kind == MULTIPLIER || kind == LEAST_VOLUME)) CheckValue(deck, name, kind, number);
  else Refuse(deck, name);
}

/* One record of COPY (source, target, box) or of EQUALS, MULTIPLY or ADD (target, number, box) */
static PetscErrorCode Edit(Deck *deck, int edit, const char *const items[8], const Box *box)
{
  const char *name   = items[edit == COPY];
  const int   target = DeckFind(DeckArrays, name), source = DeckFind(DeckArrays, items[0]);
  PetscReal   number = 0;

  PetscFunctionBeginUser;
  if (edit != COPY) TextToReal(deck->text, items[1], &number);
  if (target < 0) EditOther(deck, edit, name, items[0], number);
  else if (edit != EQUALS &&
           (source < 0 || (source <= PERMZ && !deck->values[source]) || (source != target && (source == PORV || (source == PORO && !deck->values[source])))))
    TextFail(deck->text, "%s uses %.40s, which has not been read", edits[edit], items[0]);
  if (target < 0 || TextFailed(deck->text)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Change(deck, target));
  PetscCall(DeckAllocate(deck, source));
  for (PetscInt i = 0; i < BoxVolume(box); i++) {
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
  while (DeckHasGrid(deck) && DeckReadRecord(deck, edits[edit], 8, items) && SetBox(deck, items + 2, &box)) PetscCall(Edit(deck, edit, items, &box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first word from this one on that may be a keyword. A rule such as ===== may follow one, or have a line to itself. */
static char *AsKeyword(Deck *deck, char *word)
{
  for (; word; word = DeckNextWord(deck)) {
    char *const rule = word + strcspn(word, "=");

    if ((*rule && (rule == word || rule[1] == '=')) || *word == '*') {
      DeckSkipLine(deck);
      *rule = '\0';
    } else if (!strncmp(deck->text->rest, "==", 2)) DeckSkipLine(deck);
    if (*word && *word != '*') break;
  }
  return word;
}

/* The shape of an unknown keyword's data is unknown too. They end at a line that starts with a known keyword, or holds just a word. */
static char *SkipData(Deck *deck)
{
  char *word;

  do {
    DeckSkipLine(deck);
    word = AsKeyword(deck, DeckNextWord(deck));
  } while (word && KindOf(word) == UNKNOWN && (!isalpha((unsigned char)word[0]) || *deck->text->rest || strchr(word, '/')));
  return word;
}

/* The items of a report are named like keywords */
static void SkipRecord(Deck *deck)
{
  for (const char *word; (word = DeckNextWord(deck)) && !strchr(word, '/');) continue;
  DeckSkipLine(deck);
}

PetscErrorCode DeckReadKeywords(Deck *deck, char *word)
{
  Text *text = deck->text;

  PetscFunctionBeginUser;
  word = AsKeyword(deck, word);
  for (Kind kind; word && (kind = KindOf(word)) != ENDING;) {
    if ((kind == SIZE || kind == CORNERS) && deck->field->sized) kind = UNKNOWN;
    if (kind == PINCH) deck->pinched = PETSC_TRUE;
    if (kind == ARRAY) PetscCall(ReadArray(deck, DeckFind(DeckArrays, word)));
    else if (kind == OPERATION) PetscCall(ReadEdits(deck, DeckFind(edits, word)));
    else if (kind == DIMENSIONS) ReadGrid(deck, word);
    else if (kind == BOX) ReadBox(deck, word);
    else if (kind == CORNERS) DeckReadCorners(deck, word);
    else if (kind == SIZE || kind == MULTIPLIER || kind == LEAST_VOLUME) ReadUniform(deck, word, kind);
    else if (kind == CHANGES_VALUES || kind == CHANGES_FLOW) Refuse(deck, word);
    else if (kind == REPORT) SkipRecord(deck);
    else if (kind == MARKER) deck->editing = deck->editing || !strcasecmp(word, "EDIT") ? PETSC_TRUE : PETSC_FALSE;
    else if (!strcmp(word, "/")) DeckSkipLine(deck);
    else if (!isalpha((unsigned char)word[0]) || strpbrk(word, ",;/=")) TextFail(text, "expected a keyword, but found '%.40s'", word);
    else {
      if (kind == TITLE) DeckNextWord(deck);
      else DeckIgnore(deck, word);
      word = SkipData(deck);
      continue;
    }
    word = AsKeyword(deck, DeckNextWord(deck));
  }
  text->line = 0;
  if (!deck->values[PERMX]) TextFail(text, "there is no PERMX; a file of plain numbers may have a heading only as a comment, after '#' or '--'");
  PetscFunctionReturn(PETSC_SUCCESS);
}
