#include "io/deck.h"
#include <ctype.h>

const char *const PermeabilityLayouts[] = {"auto", "blocks", "columns"};

static PetscErrorCode ReadPlain(Deck *deck, char word[])
{
  Text *const      text    = deck->text;
  const PetscInt64 cells   = BoxVolume(&deck->box);
  const PetscBool  columns = deck->field->layout == PERMEABILITY_COLUMNS ? PETSC_TRUE : PETSC_FALSE;
  PetscBool        triples = PETSC_TRUE; /* each line has three values */
  PetscInt64       found = 0, line = 0;
  PetscReal        value;

  PetscFunctionBeginUser;
  if (!DeckHasGrid(deck)) PetscFunctionReturn(PETSC_SUCCESS);
  for (const char *item = DeckExpand(deck, word); item && TextToReal(text, item, &value); item = DeckNextItem(deck), found++) {
    const int array = (int)(columns ? found % 3 : found / cells);

    if ((text->line != line) != (found % 3 == 0)) triples = PETSC_FALSE;
    line = text->line;
    if (value < 0) TextFail(text, "the value %.40s is negative; give the permeability itself, not its logarithm", item);
    else if (found == 3 * cells)
      TextFail(text, "there are more than the %" PetscInt64_FMT " values that fit %" PetscInt64_FMT " cells; check -n", found, cells);
    else {
      if (!deck->values[array]) PetscCall(DeckAllocate(deck, array));
      deck->values[array][columns ? found / 3 : found % cells] = value;
    }
  }
  if (DeckNextWord(deck)) TextFail(text, "values follow a '/' with no keyword to name them");
  text->line = 0;
  if (found != 3 * cells && (found != cells || columns))
    TextFail(text, "there are %" PetscInt64_FMT " values, but %" PetscInt64_FMT " cells need %sthree each (kx, ky, kz); check -n", found, cells,
             columns ? "" : "one each (kx) or ");
  if (found == 3 * cells && triples && cells > 1 && deck->field->layout == PERMEABILITY_UNSTATED)
    TextFail(text,
             "there is a line of three values for each cell; give -permeability_layout columns if they are its kx, ky and kz, or blocks if all kx come first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FailAt(Deck *deck, int array, PetscInt c, const char fault[])
{
  const PetscInt *n = deck->field->n;

  TextFail(deck->text, "%s is %s in cell (%" PetscInt_FMT ", %" PetscInt_FMT ", %" PetscInt_FMT ")", DeckArrays[array], fault, c % n[0] + 1,
           c / n[0] % n[1] + 1, c / n[0] / n[1] + 1);
}

/* A cell with no pore volume is inactive too. A porosity that is not set is that of the cell above. */
static PetscBool IsActive(Deck *deck, PetscInt c)
{
  const PetscInt   layer = deck->field->n[0] * deck->field->n[1];
  PetscReal *const poro = deck->values[PORO], *const flags = deck->values[ACTNUM];

  if (poro && c >= layer && PetscIsNanReal(poro[c])) poro[c] = poro[c - layer];
  if (flags && flags[c] != 0 && flags[c] != 1) FailAt(deck, ACTNUM, c, "neither 0 nor 1");
  for (int array = ACTNUM; array < DECK_ARRAYS; array++) {
    if (deck->values[array] && deck->values[array][c] == 0) return PETSC_FALSE;
  }
  for (int array = NTG; array < DECK_ARRAYS; array++) {
    if (deck->values[array] && deck->values[array][c] < 0) FailAt(deck, array, c, "negative");
  }
  if (deck->values[NTG] && PetscIsNanReal(deck->values[NTG][c])) FailAt(deck, NTG, c, "not set");
  return PETSC_TRUE;
}

/* A direction that the file leaves out takes kx. Only the net share of a cell's thickness carries flow along its layer. */
static PetscErrorCode Finish(Deck *deck)
{
  const Box        grid  = DeckWholeGrid(deck);
  const PetscInt   cells = BoxVolume(&grid);
  const PetscReal *net   = deck->values[NTG];

  PetscFunctionBeginUser;
  for (int d = PERMY; d <= PERMZ; d++) {
    if (deck->values[d]) continue;
    PetscCall(DeckAllocate(deck, d));
    PetscCall(PetscArraycpy(deck->values[d], deck->values[PERMX], cells));
  }
  for (PetscInt c = 0; c < cells && !TextFailed(deck->text); c++) {
    const PetscBool active = IsActive(deck, c);

    if (!active && deck->pinched && grid.end[2] > 2)
      TextFail(deck->text, "PINCH may join layers across inactive cells, which cannot be modelled; delete it to solve without it");
    for (int d = PERMX; d <= PERMZ; d++) {
      PetscReal *k = &deck->values[d][c];

      *k = !active ? 0 : net && d != PERMZ ? *k * net[c] : *k;
      if (PetscIsInfOrNanReal(*k) || *k < 0) FailAt(deck, d, c, PetscIsNanReal(*k) ? "not set" : "negative or infinite");
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Along an axis of one cell, the size changes nothing */
static void TakeSizes(Deck *deck)
{
  const char *const names[] = {"DX", "DY", "DZ"};
  PetscBool         whole   = PETSC_TRUE;

  for (int d = 0; d < 3; d++) {
    if (deck->size[d] == 0 && deck->field->n[d] > 1) whole = PETSC_FALSE;
  }
  for (int d = 0; d < 3; d++) {
    if (whole) deck->field->cell_size[d] = deck->size[d];
    else if (deck->size[d] > 0) DeckIgnore(deck, names[d]);
  }
}

PetscErrorCode PermeabilityParse(Text *text, void *ctx)
{
  Deck            deck = {.text = text, .field = ctx};
  const PetscInt *n    = deck.field->n;
  char           *word;

  PetscFunctionBeginUser;
  if (!DeckFitsInMemory(&deck, (double)n[0] * n[1] * n[2])) PetscFunctionReturn(PETSC_SUCCESS);
  deck.box = DeckWholeGrid(&deck);
  word     = DeckNextWord(&deck);
  if (word && !isalpha((unsigned char)word[0]) && word[0] != '=') PetscCall(ReadPlain(&deck, word));
  else PetscCall(DeckReadKeywords(&deck, word));
  if (!TextFailed(text)) PetscCall(Finish(&deck));
  TakeSizes(&deck);
  for (int array = ACTNUM; array < DECK_ARRAYS; array++) PetscCall(PetscFree(deck.values[array]));
  PetscCall(PetscArraycpy(deck.field->k, deck.values, 3));
  if (TextFailed(text)) PetscCall(PermeabilityDestroy(deck.field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PermeabilityRead(MPI_Comm comm, const char path[], Permeability *field)
{
  PetscFunctionBeginUser;
  PetscCall(TextRead(comm, path, PermeabilityParse, field));
  PetscCallMPI(MPI_Bcast(field->n, 3, MPIU_INT, 0, comm));
  PetscCallMPI(MPI_Bcast(field->cell_size, 3, MPIU_REAL, 0, comm));
  if (field->ignored[0]) PetscCall(PetscPrintf(PETSC_COMM_SELF, "%s: ignored%.*s\n", path, (int)strlen(field->ignored) - 1, field->ignored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PermeabilityDestroy(Permeability *field)
{
  PetscFunctionBeginUser;
  for (int d = 0; d < 3; d++) PetscCall(PetscFree(field->k[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
