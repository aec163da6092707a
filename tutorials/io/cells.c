/* The size of a deck's cells. Darcy's are all alike, so a deck whose cells differ is refused unless the user has given a size in their place. */
#include "io/deck.h"

/* Of a cell's size, for coordinates that were printed with few digits */
#define TOLERANCE 2e-3

int DeckSizeAxis(const char keyword[])
{
  const char *const names[] = {"DX", "DY", "DZ", "DXV", "DYV", "DZV", NULL};

  return DeckFind(names, keyword) % 3;
}

static void Refuse(Deck *deck, const char keyword[])
{
  TextFail(deck->text, "%s does not give a box of equal cells, which is all that can be modelled; give -cell_size DX,DY,DZ to use one in its place", keyword);
}

void DeckSetSize(Deck *deck, const char keyword[], int axis, PetscReal size)
{
  if (!(size > 0) || (deck->size[axis] > 0 && PetscAbsReal(size - deck->size[axis]) > TOLERANCE * size)) Refuse(deck, keyword);
  else if (deck->size[axis] == 0) deck->size[axis] = size;
}

/* Evenly spaced coordinates along an axis. The farthest so far gives the spacing. */
typedef struct {
  PetscReal  origin, spacing;
  PetscInt64 farthest;
  PetscBool  begun;
} Ruler;

static PetscBool IsOnRuler(Ruler *ruler, PetscInt64 steps, PetscReal coordinate)
{
  if (!ruler->begun) *ruler = (Ruler){.origin = coordinate, .begun = PETSC_TRUE};
  if ((ruler->farthest || !steps) && PetscAbsReal(coordinate - ruler->origin - (PetscReal)steps * ruler->spacing) > TOLERANCE * PetscAbsReal(ruler->spacing))
    return PETSC_FALSE;
  if (steps > ruler->farthest) {
    ruler->spacing  = (coordinate - ruler->origin) / (PetscReal)steps;
    ruler->farthest = steps;
  }
  return PETSC_TRUE;
}

/* COORD has x, y and z at both ends of each pillar. ZCORN has the depths of each layer's top corners, and then of its bottom ones. */
void DeckReadCorners(Deck *deck, const char keyword[])
{
  const PetscBool  pillars = strcasecmp(keyword, "COORD") ? PETSC_FALSE : PETSC_TRUE;
  const PetscInt64 nx = deck->field->n[0], ny = deck->field->n[1], count = pillars ? 6 * (nx + 1) * (ny + 1) : 8 * nx * ny * deck->field->n[2];
  Ruler            ruler[3] = {{0}};
  PetscInt64       found    = 0;
  PetscReal        value;

  if (!DeckHasGrid(deck)) return;
  for (const char *item; found <= count && (item = DeckNextItem(deck)) && TextToReal(deck->text, item, &value); found++) {
    const int        axis  = pillars ? (int)(found % 3) : 2;
    const PetscInt64 steps = !pillars ? (found / (4 * nx * ny) + 1) / 2 : axis ? found / 6 / (nx + 1) : found / 6 % (nx + 1);

    if (!(pillars && axis == 2) && !IsOnRuler(&ruler[axis], steps, value)) Refuse(deck, keyword);
  }
  if (found != count) TextFail(deck->text, "%s should have %" PetscInt64_FMT " values for this grid", keyword, count);
  for (int d = 0; d < 3; d++) {
    if (ruler[d].begun) DeckSetSize(deck, keyword, d, PetscAbsReal(ruler[d].spacing));
  }
}
