/* Compressed files and archives, through libarchive. Members go to memory, never to the disk. */
#include "io/files.h"
#include <archive.h>
#include <archive_entry.h>
#define ZLIB_CONST
#include <zlib.h>

/* A compressed stream does not state its size. One that swells as no matrix does is stopped long before it reaches the limit. */
#define MAX_RATIO      200
#define RATIO_FROM_MIB 128

#define STEP (1 << 22)

static void FailToUnpack(Text *text, const char cause[])
{
  TextFail(text, "cannot unpack the file, which may be cut short or damaged: %.200s", cause ? cause : "it ends too early");
}

static void CheckLimit(Text *text, PetscInt64 total, PetscInt64 more)
{
  if (more > FILES_MAX_BYTES - total) TextFail(text, "the file unpacks to more than %d GiB, the limit", FILES_MAX_GIB);
}

size_t Inflate(Text *text, const char bytes[], size_t size, PetscInt64 *total, File *contents)
{
  z_stream stream = {.next_in = (const Bytef *)bytes};
  Bytef    piece[1 << 16];
  size_t   used   = 0;
  int      status = inflateInit2(&stream, MAX_WBITS + 32); /* either header, gzip's or zlib's */

  while (status == Z_OK && !TextFailed(text)) {
    size_t got;

    stream.avail_in  = (uInt)PetscMin(size - used, STEP);
    stream.next_out  = piece;
    stream.avail_out = sizeof(piece);
    status           = inflate(&stream, Z_NO_FLUSH);
    used             = (size_t)((const char *)stream.next_in - bytes);
    got              = sizeof(piece) - stream.avail_out;
    CheckLimit(text, *total, (PetscInt64)got);
    *total += (PetscInt64)got;
    if (contents) FileWrite(text, contents, piece, got);
  }
  if (status != Z_STREAM_END) FailToUnpack(text, stream.msg);
  inflateEnd(&stream);
  return used;
}

/* The file may be NULL */
static void ReadMember(Text *text, struct archive *archive, File *file, PetscInt64 *total)
{
  char       piece[1 << 16];
  la_ssize_t got;

  while (!TextFailed(text) && (got = archive_read_data(archive, piece, sizeof(piece)))) {
    if (got < 0) FailToUnpack(text, archive_error_string(archive));
    CheckLimit(text, *total, got);
    if (file) FileWrite(text, file, piece, (size_t)got);
    *total += got;
    if (*total > RATIO_FROM_MIB << 20 && *total / MAX_RATIO > archive_filter_bytes(archive, -1))
      TextFail(text, "the file unpacks to more than %d MiB at over %d times its size, the limit; if that is intended, unpack it first", RATIO_FROM_MIB,
               MAX_RATIO);
  }
}

static struct archive *Open(Text *text, const File *packed, PetscBool members)
{
  struct archive *archive = archive_read_new();

  if (!archive) {
    TextFail(text, "there is not enough memory to read the file");
    return NULL;
  }
  archive_read_support_filter_gzip(archive);
  archive_read_support_filter_xz(archive);
  archive_read_support_filter_bzip2(archive);
  archive_read_support_filter_zstd(archive);
  archive_read_support_format_raw(archive);
  if (members) {
    archive_read_support_format_tar(archive);
    archive_read_support_format_zip(archive);
  }
  if (archive_read_open_memory(archive, packed->bytes, packed->size) != ARCHIVE_OK) FailToUnpack(text, archive_error_string(archive));
  return archive;
}

/* libarchive does not compare gzip's checksums, and stops at a tar file's end mark, before those of the other compressions */
static void CheckSums(Text *text, const File *packed, struct archive *archive)
{
  const int             filters = archive_filter_count(archive); /* the last only reads the bytes */
  PetscInt64            total   = 0;
  struct archive       *again;
  struct archive_entry *entry;

  if (filters < 2) return;
  if (archive_filter_code(archive, filters - 2) == ARCHIVE_FILTER_GZIP) {
    /* There may be several streams in a row, and then zeros */
    for (size_t at = 0; at < packed->size && !TextFailed(text);)
      at += packed->bytes[at] ? Inflate(text, packed->bytes + at, packed->size - at, &total, NULL) : 1;
  } else if (archive_format(archive) != ARCHIVE_FORMAT_RAW && (again = Open(text, packed, PETSC_FALSE))) {
    if (!TextFailed(text) && archive_read_next_header(again, &entry) != ARCHIVE_OK) FailToUnpack(text, archive_error_string(again));
    ReadMember(text, again, NULL, &total);
    archive_read_free(again);
  }
}

PetscBool Unpack(Text *text, const File *packed, Files *files)
{
  struct archive       *archive = Open(text, packed, PETSC_TRUE);
  struct archive_entry *entry;
  const size_t          before = files->count;
  PetscInt64            total  = 0;

  for (int status; !TextFailed(text) && (status = archive_read_next_header(archive, &entry)) != ARCHIVE_EOF;) {
    const PetscBool raw = archive_format(archive) == ARCHIVE_FORMAT_RAW ? PETSC_TRUE : PETSC_FALSE;
    const char     *member, *base;
    char            name[PETSC_MAX_PATH_LEN];
    File           *file;

    if (status != ARCHIVE_OK && status != ARCHIVE_WARN) {
      FailToUnpack(text, archive_error_string(archive));
      break;
    }
    if (raw && archive_filter_code(archive, 0) == ARCHIVE_FILTER_NONE) {
      archive_read_free(archive);
      return PETSC_FALSE;
    }
    CheckLimit(text, total, archive_entry_size(entry));
    member = archive_entry_pathname(entry) ? archive_entry_pathname(entry) : "unnamed";
    base   = strrchr(member, '/') ? strrchr(member, '/') + 1 : member;
    if (!raw && (archive_entry_filetype(entry) != AE_IFREG || base[0] == '.')) continue; /* macOS adds a hidden twin of each file */
    if (raw) snprintf(name, sizeof(name), "%s", packed->name);
    else snprintf(name, sizeof(name), "%s/%s", packed->name, member);
    if ((file = FilesAppend(text, files, name))) ReadMember(text, archive, file, &total);
  }
  if (!TextFailed(text)) CheckSums(text, packed, archive);
  if (files->count == before) TextFail(text, "the archive holds no file");
  archive_read_free(archive);
  return PETSC_TRUE;
}
