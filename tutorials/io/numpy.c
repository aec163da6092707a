/* A .npy file is a short Python dictionary and then the array. scipy.sparse.save_npz() puts several in a zip archive. */
#include "io/formats.h"

typedef struct {
  const unsigned char *data;
  char                 kind;  /* b, i, u, f, c, or S for bytes */
  int                  width; /* of a number, or of each part of a complex one */
  PetscBool            big_endian, fortran;
  int                  axes;
  PetscInt64           shape[3], count;
} Array;

static const char *ValueOf(const char header[], const char key[])
{
  const char *at = strstr(header, key);

  return at ? at + strlen(key) + strspn(at + strlen(key), "'\": ") : "";
}

static void ParseHeader(Text *text, const char header[], size_t bytes, Array *array)
{
  const char *type = ValueOf(header, "descr"), *shape = ValueOf(header, "shape");
  const long  size = type[0] && type[1] ? strtol(type + 2, NULL, 10) : 0;
  const long  part = size > 0 && type[1] == 'c' ? size / 2 : size;
  char       *end;

  if (size < 1 || !strchr("<>|", type[0]) || !strchr("biufcS", type[1]) || (type[1] != 'S' && part != 4 && part != 8 && (part > 2 || strchr("fc", type[1])))) {
    TextFail(text, "arrays of type '%.*s' cannot be read; save integers, or floats of 32 or 64 bits", (int)PetscMin(strcspn(type, "'\""), 20), type);
    return;
  }
  array->kind       = type[1];
  array->width      = (int)PetscMin(part, 8);
  array->big_endian = type[0] == '>' ? PETSC_TRUE : PETSC_FALSE;
  array->fortran    = *ValueOf(header, "fortran_order") == 'T' ? PETSC_TRUE : PETSC_FALSE;
  array->count      = 1;
  if (*shape != '(') TextFail(text, "the array's header has no shape");
  for (shape += strspn(shape, "( "); *shape != ')' && !TextFailed(text); shape = end + strspn(end, "L, ")) {
    const PetscInt64 n = strtoll(shape, &end, 10);

    if (end == shape || n < 0 || n > INT32_MAX || array->axes == 3 || array->count > FILES_MAX_BYTES)
      TextFail(text, "the array's shape is damaged, or too large");
    else array->count *= array->shape[array->axes++] = n;
  }
  if (array->count > (PetscInt64)(bytes / (size_t)size)) TextFail(text, "the file is cut short");
}

static PetscBool Open(Text *text, const File *file, Array *array)
{
  const unsigned char *bytes = (const unsigned char *)file->bytes;
  char                 header[1024];
  size_t               start, length;

  *array = (Array){0};
  if (TextFailed(text)) return PETSC_FALSE;
  if (file->size < 12 || !StartsWith(file->bytes, file->size, "\x93NUMPY")) return TextFail(text, "the array is cut short or damaged");
  start  = bytes[6] == 1 ? 10 : 12;
  length = bytes[8] | (size_t)bytes[9] << 8 | (start == 12 ? (size_t)bytes[10] << 16 | (size_t)bytes[11] << 24 : 0);
  if (length > file->size - start) return TextFail(text, "the file is cut short");
  memcpy(header, bytes + start, PetscMin(length, sizeof(header) - 1));
  header[PetscMin(length, sizeof(header) - 1)] = '\0';
  array->data                                  = bytes + start + length;
  ParseHeader(text, header, file->size - start - length, array);
  if (TextFailed(text)) *array = (Array){0}; /* so that nothing reads its elements */
  return TextFailed(text) ? PETSC_FALSE : PETSC_TRUE;
}

static double Number(const Array *array, PetscInt64 at)
{
  const unsigned char *bytes = array->data + at * array->width;
  const uint64_t       sign  = (uint64_t)1 << (8 * array->width - 1);
  union {
    uint64_t bits;
    double   value;
  } wide = {0};
  union {
    uint32_t bits;
    float    value;
  } narrow;

  for (int b = 0; b < array->width; b++) wide.bits = wide.bits << 8 | bytes[array->big_endian ? b : array->width - 1 - b];
  narrow.bits = (uint32_t)wide.bits;
  if (array->kind == 'f' || array->kind == 'c') return array->width == 8 ? wide.value : narrow.value;
  return array->kind == 'i' ? (double)(int64_t)((wide.bits ^ sign) - sign) : (double)wide.bits;
}

/* -1 if there is no such element, or it is no index */
static PetscInt64 Index(const Array *array, PetscInt64 at)
{
  const double index = at >= 0 && at < array->count && (array->kind == 'i' || array->kind == 'u') ? Number(array, at) : -1;

  return index >= 0 && index <= INT32_MAX ? (PetscInt64)index : -1;
}

static void Add(Text *text, Entries *entries, PetscInt64 i, PetscInt64 j, const Array *values, PetscInt64 at, PetscBool dense)
{
  if (values->kind == 'S' || at >= values->count) TextFail(text, "the values are too few, or are not numbers");
  else {
    const double re = Number(values, values->kind == 'c' ? 2 * at : at), im = values->kind == 'c' ? Number(values, 2 * at + 1) : 0;

    if (!dense || re != 0 || im != 0) EntriesAdd(text, entries, i, j, re, im);
  }
}

void ReadNumPy(Text *text, const File *file, Entries *entries)
{
  Array      array;
  PetscInt64 rows, columns;

  if (!Open(text, file, &array)) return;
  if (array.axes != 1 && array.axes != 2) TextFail(text, "the array has %d axes, and should have 1 or 2", array.axes);
  rows    = array.shape[0];
  columns = array.axes == 2 ? array.shape[1] : 1;
  EntriesCheckShape(text, entries, rows, columns);
  for (PetscInt64 at = 0; at < array.count && !TextFailed(text); at++)
    Add(text, entries, array.fortran ? at % rows : at / columns, array.fortran ? at / rows : at % columns, &array, at, PETSC_TRUE);
  EntriesFinish(text, entries, rows, columns);
}

static void OpenMember(Text *text, const Files *files, const char name[], Array *array)
{
  const File *file = FilesFind(files, name);

  *array = (Array){0};
  if (file) Open(text, file, array);
  else TextFail(text, "the archive has no %s; write it with scipy.sparse.save_npz()", name + 1);
}

static void ReadCoordinates(Text *text, const Files *files, const Array *values, Entries *entries)
{
  const PetscBool stacked = FilesFind(files, "/coords.npy") ? PETSC_TRUE : PETSC_FALSE;
  Array           row, column;

  OpenMember(text, files, stacked ? "/coords.npy" : "/row.npy", &row);
  OpenMember(text, files, stacked ? "/coords.npy" : "/col.npy", &column);
  if (row.count != (stacked ? 2 : 1) * values->count || column.count != row.count || (stacked && row.fortran))
    TextFail(text, "the indices do not match the values");
  for (PetscInt64 e = 0; e < values->count && !TextFailed(text); e++)
    Add(text, entries, Index(&row, e), Index(&column, stacked ? values->count + e : e), values, e, PETSC_FALSE);
}

/* CSR is BSR with blocks of 1 x 1, and CSC is CSR transposed */
static void ReadCompressed(Text *text, const Files *files, const Array *values, PetscBool by_column, PetscInt64 size, Entries *entries)
{
  const PetscInt64 height = values->axes == 3 ? values->shape[1] : 1, width = values->axes == 3 ? values->shape[2] : 1;
  Array            start, index;

  OpenMember(text, files, "/indptr.npy", &start);
  OpenMember(text, files, "/indices.npy", &index);
  if (!height || !width || (start.count - 1) * height != size || Index(&start, 0)) TextFail(text, "indptr does not match the shape");
  for (PetscInt64 major = 0; major + 1 < start.count && !TextFailed(text); major++) {
    const PetscInt64 first = Index(&start, major), end = Index(&start, major + 1);

    if (end < first || end > values->shape[0]) TextFail(text, "indptr is damaged");
    for (PetscInt64 block = first; block < end && !TextFailed(text); block++) {
      for (PetscInt64 k = 0; k < height * width && !TextFailed(text); k++) {
        const PetscInt64 r = k / width, c = k % width, i = major * height + r, j = Index(&index, block) * width + c;
        const PetscInt64 at = values->fortran ? block + values->shape[0] * (r + height * c) : block * height * width + k;

        Add(text, entries, by_column ? j : i, by_column ? i : j, values, at, PETSC_FALSE);
      }
    }
  }
}

/* Column j of a diagonal holds its entry in column j of the matrix */
static void ReadDiagonals(Text *text, const Files *files, const Array *values, PetscInt64 rows, PetscInt64 columns, Entries *entries)
{
  Array offsets;

  OpenMember(text, files, "/offsets.npy", &offsets);
  if (values->axes != 2 || offsets.kind != 'i' || offsets.count != values->shape[0]) TextFail(text, "the offsets do not match the values");
  for (PetscInt64 at = 0; at < values->count && !TextFailed(text); at++) {
    const PetscInt64 j = values->fortran ? at / values->shape[0] : at % values->shape[1];
    const double     i = (double)j - Number(&offsets, values->fortran ? at % values->shape[0] : at / values->shape[1]);

    if (j < columns && i >= 0 && i < (double)rows) Add(text, entries, (PetscInt64)i, j, values, at, PETSC_TRUE);
  }
}

void ReadSciPy(Text *text, const Files *files, Entries *entries)
{
  Array      format, shape, values;
  PetscInt64 rows, columns;
  char       name[4] = "";

  OpenMember(text, files, "/format.npy", &format);
  OpenMember(text, files, "/shape.npy", &shape);
  OpenMember(text, files, "/data.npy", &values);
  rows    = Index(&shape, 0);
  columns = Index(&shape, 1);
  if (!EntriesCheckShape(text, entries, rows, columns)) return;
  if (format.kind == 'S' && format.width == 3 && format.count == 1) memcpy(name, format.data, 3);
  if (!strcmp(name, "coo")) ReadCoordinates(text, files, &values, entries);
  else if (!strcmp(name, "csr") || !strcmp(name, "bsr")) ReadCompressed(text, files, &values, PETSC_FALSE, rows, entries);
  else if (!strcmp(name, "csc")) ReadCompressed(text, files, &values, PETSC_TRUE, columns, entries);
  else if (!strcmp(name, "dia")) ReadDiagonals(text, files, &values, rows, columns, entries);
  else TextFail(text, "the sparse format '%s' is none of csr, csc, coo, bsr and dia", name);
  EntriesFinish(text, entries, rows, columns);
}
