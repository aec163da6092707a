#include "io/entries.h"
#include "io/files.h"

const char *const Symmetries[] = {"general", "symmetric", "skew-symmetric", "hermitian", NULL};

void EntriesAdd(Text *text, Entries *entries, PetscInt64 i, PetscInt64 j, double re, double im)
{
  if (i < 0 || j < 0 || i >= INT32_MAX || j >= INT32_MAX) TextFail(text, "an index is negative or too large");
  else if (PetscIsInfOrNanReal((PetscReal)re) || PetscIsInfOrNanReal((PetscReal)im))
    TextFail(text, "the entry in row %" PetscInt64_FMT " and column %" PetscInt64_FMT ", counting from 1, is NaN or infinite", i + 1, j + 1);
  if (im != 0 && !PetscDefined(USE_COMPLEX)) TextFail(text, "the file is complex, but this PETSc is real; use the complex build");
  if (TextFailed(text)) return;
  if (entries->count == entries->room) {
    const size_t room = 2 * (size_t)entries->room + 1024;

    if (!Resize(text, &entries->i, room * sizeof(PetscInt)) || !Resize(text, &entries->j, room * sizeof(PetscInt))) return;
    if (!Resize(text, &entries->value, room * sizeof(PetscScalar))) return;
    entries->room = (PetscCount)room;
  }
  entries->i[entries->count] = (PetscInt)i;
  entries->j[entries->count] = (PetscInt)j;
#if defined(PETSC_USE_COMPLEX)
  entries->value[entries->count++] = PetscCMPLX((PetscReal)re, (PetscReal)im);
#else
  entries->value[entries->count++] = (PetscReal)re;
#endif
}

/* The image of an entry on the diagonal is that entry */
static void AddImage(Text *text, Entries *entries, Symmetry symmetry, PetscInt64 i, PetscInt64 j, double re, double im)
{
  const double image_re = symmetry == SYMMETRY_SKEW ? -re : re, image_im = symmetry == SYMMETRY_SYMMETRIC ? im : -im;

  if (symmetry <= SYMMETRY_GENERAL) return;
  if (i != j) EntriesAdd(text, entries, j, i, image_re, image_im);
  else if (hypot(image_re - re, image_im - im) > PETSC_SMALL * hypot(re, im))
    TextFail(text, "the diagonal entry of row %" PetscInt64_FMT " cannot be that of a %s matrix", i + 1, Symmetries[symmetry]);
}

void EntriesAddMirrored(Text *text, Entries *entries, Symmetry symmetry, PetscInt64 i, PetscInt64 j, double re, double im)
{
  EntriesAdd(text, entries, i, j, re, im);
  AddImage(text, entries, symmetry, i, j, re, im);
}

/* Whether all values off the diagonal lie on one side of it */
static PetscBool IsOneTriangle(const Entries *entries)
{
  PetscBool lower = PETSC_FALSE, upper = PETSC_FALSE;

  for (PetscCount e = 0; e < entries->count && !(lower && upper); e++) {
    if (entries->value[e] == 0) continue;
    if (entries->i[e] > entries->j[e]) lower = PETSC_TRUE;
    if (entries->i[e] < entries->j[e]) upper = PETSC_TRUE;
  }
  return lower != upper ? PETSC_TRUE : PETSC_FALSE;
}

void EntriesAskTriangle(Text *text, const Entries *entries, const char finding[])
{
  text->line = 0;
  if (entries->choices.triangle == SYMMETRY_UNSTATED)
    TextFail(text, "%s; give -matrix_triangle symmetric%s to mirror it, or -matrix_triangle general if it is the whole matrix", finding,
             PetscDefined(USE_COMPLEX) ? " or hermitian" : "");
}

void EntriesCheckTriangle(Text *text, const Entries *entries)
{
  if (!entries->length && IsOneTriangle(entries)) EntriesAskTriangle(text, entries, "there is one triangle and no banner that says what it means");
}

PetscBool EntriesCheckShape(Text *text, const Entries *entries, PetscInt64 rows, PetscInt64 columns)
{
  const PetscInt   length  = entries->length;
  const PetscInt64 vectors = rows == length ? columns : rows;

  if (rows < 1 || columns < 1) TextFail(text, "the sizes must be positive");
  if (PetscMax(rows, columns) > INT32_MAX) TextFail(text, "the size %" PetscInt64_FMT " x %" PetscInt64_FMT " is too large", rows, columns);
  if (!length && rows != columns) TextFail(text, "the matrix is %" PetscInt64_FMT " x %" PetscInt64_FMT ", and only a square one can be solved", rows, columns);
  if (length && rows != length && columns != length)
    TextFail(text, "there are %" PetscInt64_FMT " rows, but the matrix has %" PetscInt_FMT, rows == 1 ? columns : rows, length);
  if (length && vectors > ENTRIES_MAX_VECTORS) TextFail(text, "there are %" PetscInt64_FMT " vectors, and the limit is %d", vectors, ENTRIES_MAX_VECTORS);
  return TextFailed(text) ? PETSC_FALSE : PETSC_TRUE;
}

void EntriesFinish(Text *text, Entries *entries, PetscInt64 rows, PetscInt64 columns)
{
  text->line = 0;
  if (!EntriesCheckShape(text, entries, rows, columns)) return;
  if (!entries->length && entries->choices.triangle > SYMMETRY_GENERAL && IsOneTriangle(entries)) {
    for (PetscCount e = 0, stored = entries->count; e < stored; e++) {
      const PetscScalar value = entries->value[e];

      AddImage(text, entries, entries->choices.triangle, entries->i[e], entries->j[e], (double)PetscRealPart(value), (double)PetscImaginaryPart(value));
    }
  }
  /* This also keeps the matrix's memory in proportion to the file */
  if (!entries->length && entries->count < rows)
    TextFail(text, "%" PetscInt64_FMT " entries cannot fill %" PetscInt64_FMT " rows, so the matrix is singular", (PetscInt64)entries->count, rows);
  for (PetscCount e = 0; e < entries->count && !TextFailed(text); e++) {
    if (entries->i[e] >= rows || entries->j[e] >= columns)
      TextFail(text, "an entry lies outside the size, %" PetscInt64_FMT " x %" PetscInt64_FMT, rows, columns);
  }
  entries->rows    = (PetscInt)rows;
  entries->columns = (PetscInt)columns;
  if (entries->length && rows != entries->length) {
    PetscInt *const i = entries->i;

    entries->i       = entries->j;
    entries->j       = i;
    entries->rows    = (PetscInt)columns;
    entries->columns = (PetscInt)rows;
  }
}

void EntriesDestroy(Entries *entries)
{
  free(entries->i);
  free(entries->j);
  free(entries->value);
  *entries = (Entries){.length = entries->length, .choices = entries->choices};
}
