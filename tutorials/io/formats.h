/*
   The formats of matrices and vectors, one to a file; docs/solve.md lists what each accepts. They run on rank 0 alone and report bad input with
   TextFail(). A test of a text format looks ahead without moving.
*/
#ifndef TUTORIALS_FORMATS_H
#define TUTORIALS_FORMATS_H

#include "io/entries.h"
#include "io/files.h"

/* formats.c: tells the format by content, and reads it. If rhs is not NULL, it gets the right-hand sides that come with a matrix, if any do. */
void ReadFiles(Text *text, const Files *files, Entries *entries, Entries *rhs);

/* market.c: Matrix Market, with or without its banner */
PetscBool IsMarket(const Text *text, PetscInt length);
void      ReadMarket(Text *text, Entries *entries);

/* table.c: bare numbers, which are triplets for a matrix, and rows or columns for vectors */
void ReadTable(Text *text, Entries *entries);

/* boeing.c: Harwell-Boeing and Rutherford-Boeing */
PetscBool IsBoeing(const Text *text);
void      ReadBoeing(Text *text, Entries *entries);

/* hypre.c: what hypre prints of an IJ matrix or vector, a file for each rank. The text is open on the first. */
PetscBool IsHypre(const Text *text, PetscInt length);
void      ReadHypre(Text *text, const Files *files, const File *first, Entries *entries);

/* Loads text->path. If that is one rank's file, the name without a rank, or their folder, it loads every rank's. */
void LoadAllRanks(Text *text, Files *files);

/* numpy.c: an array in a .npy file, and the arrays of a sparse matrix in a .npz file */
void ReadNumPy(Text *text, const File *file, Entries *entries);
void ReadSciPy(Text *text, const Files *files, Entries *entries);

/* matlab.c, and mat5.c, which checks a MATLAB file and writes it in a form that matio reads rightly */
void ReadMatlab(Text *text, const File *file, Entries *entries, Entries *rhs);
void CopyForMatio(Text *text, const File *file, File *copy);

/* A number of one of matio's types, in this machine's byte order. NaN for any other type. */
double MatlabNumber(const void *data, int type, size_t at);

/* binary.c: PETSc's format */
typedef struct {
  PetscBool  binary;
  PetscBool  irregular;               /* MatLoad() cannot take the matrix as it is stored */
  PetscBool  upper;                   /* it may be the half that SBAIJ saves */
  PetscInt64 rows, columns, entries;  /* of a matrix at the start of the file, or 0 */
  PetscInt64 vectors, length, offset; /* the vectors that follow: how many, how long, and where the first begins */
} BinarySurvey;

/* Sets survey->binary, and if it is true checks that the file holds what `expected` asks for */
void      SurveyBinary(Text *text, FILE *stream, PetscInt64 size, const Entries *expected, BinarySurvey *survey);
PetscBool IsBinary(const File *file);
void      ReadBinary(Text *text, const File *file, Entries *entries);

/* The block size that the .info file beside a binary matrix states, or PETSC_DECIDE. The other options there are not this run's. */
PetscInt ReadBlockSize(Text *text, PetscInt64 rows);

#endif
