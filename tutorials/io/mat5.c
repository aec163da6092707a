/*
   Below version 7.3, a MATLAB file is a header and then elements: a type, a length, and bytes that may be elements again. matio misreads three
   things there. It takes a file that ends early for one that goes on in zeros, stops before a compressed element's checksum, and rounds the
   imaginary part of a sparse matrix to the type in which the real part is stored. So it gets a copy that is unpacked, with such parts as doubles.
*/
#include "io/formats.h"
#include <matio.h>

#define HEADER    128
#define MAX_DEPTH 64
#define REAL_PART 5 /* of a sparse matrix, after its flags, sizes, name, rows and column pointers */

typedef struct {
  Text     *text;
  File     *copy;
  PetscBool swapped; /* the file's byte order is not this machine's */
} Copier;

typedef struct {
  uint32_t    type;
  const char *data;
  size_t      size, span; /* of the data; and of the whole, with its tag and padding */
} Element;

double MatlabNumber(const void *data, int type, size_t at)
{
  switch (type) {
  case MAT_T_DOUBLE:
    return ((const double *)data)[at];
  case MAT_T_SINGLE:
    return ((const float *)data)[at];
  case MAT_T_INT64:
    return (double)((const int64_t *)data)[at];
  case MAT_T_INT32:
    return ((const int32_t *)data)[at];
  case MAT_T_INT16:
    return ((const int16_t *)data)[at];
  case MAT_T_INT8:
    return ((const int8_t *)data)[at];
  case MAT_T_UINT64:
    return (double)((const uint64_t *)data)[at];
  case MAT_T_UINT32:
    return ((const uint32_t *)data)[at];
  case MAT_T_UINT16:
    return ((const uint16_t *)data)[at];
  case MAT_T_UINT8:
    return ((const uint8_t *)data)[at];
  default:
    return NAN;
  }
}

static void Order(const Copier *copier, const void *from, size_t width, void *to)
{
  for (size_t b = 0; b < width; b++) ((char *)to)[b] = ((const char *)from)[copier->swapped ? width - 1 - b : b];
}

static uint32_t Word(const Copier *copier, const char *at)
{
  uint32_t word;

  Order(copier, at, sizeof(word), &word);
  return word;
}

/* False if it does not lie before the end. Up to 4 bytes of data may sit in the tag. */
static PetscBool ElementAt(const Copier *copier, const char *at, const char *end, Element *element)
{
  const size_t   room = (size_t)(end - at);
  const uint32_t tag  = room < 8 ? 0 : Word(copier, at);

  if (room < 8) return PETSC_FALSE;
  *element      = (Element){.type = tag & 0xffff, .data = at + (tag >> 16 ? 4 : 8), .size = tag >> 16 ? tag >> 16 : Word(copier, at + 4)};
  element->span = tag >> 16 ? 8 : PetscMin(8 + (element->type == MAT_T_COMPRESSED ? element->size : (element->size + 7) / 8 * 8), room);
  return (size_t)(element->data - at) + element->size <= element->span ? PETSC_TRUE : PETSC_FALSE;
}

/* Writes a tag, and returns where its data start */
static size_t Begin(const Copier *copier, uint32_t type)
{
  uint32_t tag[2] = {0};

  Order(copier, &type, sizeof(type), tag);
  FileWrite(copier->text, copier->copy, tag, sizeof(tag));
  return copier->copy->size;
}

static void End(const Copier *copier, size_t start)
{
  const uint32_t size = (uint32_t)(copier->copy->size - start);

  if (copier->copy->size > FILES_MAX_BYTES) TextFail(copier->text, "the file unpacks to more than %d GiB, the limit", FILES_MAX_GIB);
  if (!TextFailed(copier->text)) Order(copier, &size, sizeof(size), copier->copy->bytes + start - sizeof(size));
}

static void Widen(const Copier *copier, const Element *part)
{
  const size_t start = Begin(copier, MAT_T_DOUBLE), width = part->type <= MAT_T_UINT64 ? Mat_SizeOf((enum matio_types)part->type) : 0;

  if (!width) TextFail(copier->text, "the file is cut short or damaged");
  for (size_t at = 0; at + width <= part->size && !TextFailed(copier->text); at += width) {
    union {
      double  wide;
      float   narrow;
      int64_t integer;
    } stored;
    double value, ordered;

    Order(copier, part->data + at, width, &stored);
    value = MatlabNumber(&stored, (int)part->type, 0);
    Order(copier, &value, sizeof(value), &ordered);
    FileWrite(copier->text, copier->copy, &ordered, sizeof(ordered));
  }
  End(copier, start);
}

/* The data of an array, which start with its flags. What cannot be followed is copied as it is, for matio to judge. */
static void CopyArray(const Copier *copier, const char *at, const char *end, int depth)
{
  const size_t   start = Begin(copier, MAT_T_MATRIX);
  const uint32_t flags = end - at >= 12 ? Word(copier, at + 8) : 0, class = flags & 0xff;
  Element        part;

  if (depth > MAX_DEPTH) TextFail(copier->text, "structures are nested more than %d deep, the limit", MAX_DEPTH);
  for (int p = 0; !TextFailed(copier->text) && ElementAt(copier, at, end, &part); p++, at += part.span) {
    if (part.type == MAT_T_MATRIX && part.size % 8 == 0 && (class == MAT_C_STRUCT || class == MAT_C_CELL))
      CopyArray(copier, part.data, part.data + part.size, depth + 1);
    else if (class == MAT_C_SPARSE && flags & MAT_F_COMPLEX && p == REAL_PART && part.type != MAT_T_DOUBLE) Widen(copier, &part);
    else FileWrite(copier->text, copier->copy, at, part.span);
  }
  FileWrite(copier->text, copier->copy, at, (size_t)(end - at));
  FileWrite(copier->text, copier->copy, (char[8]){0}, (8 - copier->copy->size % 8) % 8);
  End(copier, start);
}

void CopyForMatio(Text *text, const File *file, File *copy)
{
  const char *at = file->bytes + PetscMin(file->size, HEADER), *end = file->bytes + file->size;
  Copier      copier  = {.text = text, .copy = copy};
  PetscInt64  total   = 0;
  Element     element = {0};

  if (file->size < HEADER) TextFail(text, "the file is cut short or damaged");
  else if (file->bytes[124] == 2 || file->bytes[125] == 2) FileWrite(text, copy, file->bytes, file->size); /* version 7.3 is HDF5 */
  else {
    copier.swapped = (file->bytes[126] == 'M') != (PetscBinaryBigEndian() == PETSC_TRUE) ? PETSC_TRUE : PETSC_FALSE;
    FileWrite(text, copy, file->bytes, HEADER);
    if (!TextFailed(text)) memset(copy->bytes + 116, 0, 8); /* the place of the objects' data, which moves */
    for (; end - at >= 8 && !TextFailed(text); at += element.span) {
      File inner = {0};

      if (!ElementAt(&copier, at, end, &element) || (element.size && element.type != MAT_T_MATRIX && element.type != MAT_T_COMPRESSED))
        TextFail(text, "the file is cut short or damaged");
      else if (element.type == MAT_T_MATRIX) {
        element.span = (size_t)(element.data - at) + element.size; /* variables follow each other with no padding */
        CopyArray(&copier, element.data, element.data + element.size, 0);
      } else if (element.type == MAT_T_COMPRESSED) {
        Inflate(text, element.data, element.size, &total, &inner);
        if (inner.size < 8 || Word(&copier, inner.bytes) != MAT_T_MATRIX) TextFail(text, "the file is cut short or damaged");
        else CopyArray(&copier, inner.bytes + 8, inner.bytes + inner.size, 0);
        free(inner.bytes);
      }
    }
  }
}
