/* Numbers in the columns of a Fortran format, such as (26I3) or (1P,4(1X,D19.12)) */
#ifndef TUTORIALS_FORTRAN_H
#define TUTORIALS_FORTRAN_H

#include "io/text.h"

#define FORTRAN_MAX_FIELDS 1000

typedef struct {
  char letter;       /* I, F, E, D or G */
  int  start, width; /* in columns, from 0 */
  int  decimals;     /* that a value with no point has */
  int  scale;        /* a value with no exponent is written times 10 to this power */
} FortranField;

/* The fields of one line */
typedef struct {
  int          count;
  FortranField field[FORTRAN_MAX_FIELDS];
} FortranFormat;

/* Takes a format in brackets off the current line */
void FortranReadFormat(Text *text, FortranFormat *format);

/* Reads so many numbers, starting on the next line. The caller frees them, even after a fault. */
PetscReal *FortranReadNumbers(Text *text, const FortranFormat *format, PetscInt64 count);

#endif
