#include "io/deck.h"

const char *const DeckArrays[] = {"PERMX", "PERMY", "PERMZ", "ACTNUM", "NTG", "PORO", "MULTPV", "PORV", NULL};

char *DeckNextWord(Deck *deck)
{
  Text *text = deck->text;
  char *word;

  while (!(word = TextNextWord(text))) {
    char *comment;

    if (!TextNextLine(text)) return NULL;
    if ((comment = strstr(text->rest, "--"))) *comment = '\0';
    TextCutComment(text, "#");
  }
  return word;
}

void DeckSkipLine(Deck *deck)
{
  deck->text->rest += strlen(deck->text->rest);
}

char *DeckExpand(Deck *deck, char word[])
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

char *DeckNextItem(Deck *deck)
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
    if (!(word = DeckNextWord(deck))) return NULL;
  } while (!strcmp(word, "'"));
  if ((slash = strchr(word, '/'))) {
    DeckSkipLine(deck);
    if (slash == word) return NULL;
    *slash      = '\0';
    deck->slash = PETSC_TRUE;
  }
  return DeckExpand(deck, word);
}

int DeckReadRecord(Deck *deck, const char keyword[], int room, const char *items[])
{
  int count = 0;

  for (int i = 0; i < room; i++) items[i] = "";
  for (const char *item; (item = DeckNextItem(deck));) {
    if (count < room) items[count++] = item;
    else TextFail(deck->text, "a record of %s has more than %d items; is a '/' missing?", keyword, room);
  }
  return TextFailed(deck->text) ? 0 : count;
}

PetscBool DeckHasGrid(Deck *deck)
{
  return deck->field->n[0] ? PETSC_TRUE : TextFail(deck->text, "the size of the grid is not stated before its values; give -n NX,NY,NZ");
}

PetscBool DeckFitsInMemory(Deck *deck, double cells)
{
  return cells <= PERMEABILITY_MAX_CELLS ? PETSC_TRUE
                                         : TextFail(deck->text, "a grid of %g cells is over the limit of %d for a file", cells, PERMEABILITY_MAX_CELLS);
}

PetscErrorCode DeckAllocate(Deck *deck, int array)
{
  const Box      grid  = DeckWholeGrid(deck);
  const PetscInt cells = BoxVolume(&grid);

  PetscFunctionBeginUser;
  if (deck->values[array]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(cells, &deck->values[array]));
  for (PetscInt c = 0; c < cells; c++) deck->values[array][c] = array == ACTNUM || array == NTG || array == MULTPV || array == PORV ? 1 : (PetscReal)NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DeckIgnore(Deck *deck, const char keyword[])
{
  char        *list = deck->field->ignored, entry[16];
  const size_t used = strlen(list), length = (size_t)snprintf(entry, sizeof(entry), " %.8s,", keyword);

  if (strstr(list, entry)) return;
  if (used + length + sizeof(" ...,") <= sizeof(deck->field->ignored)) strcat(list, entry);
  else if (!strstr(list, " ...,")) strcat(list, " ...,");
}
