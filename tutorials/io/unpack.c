/* Compressed files and archives, through libarchive. Members go to memory, never to the disk. */
#include "io/files.h"

const char *Packer(const char bytes[], size_t size)
{
  static const char *const packers[][2] = {{"\x1f\x8b", "gzip"}, {"\xfd\x37zXZ", "xz"}, {"BZh", "bzip2"}, {"PK\x03\x04", "zip"}, {"\x28\xb5\x2f\xfd", "zstd"}};
  const size_t             tar_mark     = 257;

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(packers); i++) {
    if (StartsWith(bytes, size, packers[i][0])) return packers[i][1];
  }
  return size > tar_mark && StartsWith(bytes + tar_mark, size - tar_mark, "ustar") && memchr(bytes, 0, tar_mark) ? "tar" : NULL;
}

#if defined(LMG_HAVE_LIBARCHIVE)
  #include <archive.h>
  #include <archive_entry.h>

  /* A compressed stream does not state its size. One that swells as no matrix does is stopped long before it reaches the limit. */
  #define MAX_RATIO      200
  #define RATIO_FROM_MIB 128

static void FailToUnpack(Text *text, struct archive *archive)
{
  const char *cause = archive_error_string(archive);

  TextFail(text, "cannot unpack the file, which may be cut short or damaged: %.200s", cause ? cause : "unknown error");
}

static void CheckLimit(Text *text, PetscInt64 total, PetscInt64 more)
{
  if (more > FILES_MAX_BYTES - total) TextFail(text, "the file unpacks to more than %d GiB, the limit", FILES_MAX_GIB);
}

static void ReadMember(Text *text, struct archive *archive, File *file, PetscInt64 *total)
{
  const size_t step = 1 << 22;
  size_t       room = 0;

  while (!TextFailed(text)) {
    la_ssize_t got;

    if (file->size == room) {
      room = 2 * room + 512;
      if (!Resize(text, &file->bytes, room + 1)) return;
    }
    got = archive_read_data(archive, file->bytes + file->size, PetscMin(room - file->size, step));
    if (got < 0) FailToUnpack(text, archive);
    if (got <= 0) return;
    CheckLimit(text, *total, got);
    file->size += (size_t)got;
    *total += got;
    if (*total > RATIO_FROM_MIB << 20 && *total / MAX_RATIO > archive_filter_bytes(archive, -1))
      TextFail(text, "the file unpacks to more than %d MiB at over %d times its size, the limit; if that is intended, unpack it first", RATIO_FROM_MIB,
               MAX_RATIO);
  }
}

void Unpack(Text *text, const char bytes[], size_t size, Files *files)
{
  struct archive       *archive = archive_read_new();
  struct archive_entry *entry;
  const size_t          before = files->count;
  PetscInt64            total  = 0;

  archive_read_support_filter_gzip(archive);
  archive_read_support_filter_xz(archive);
  archive_read_support_filter_bzip2(archive);
  archive_read_support_filter_zstd(archive);
  archive_read_support_format_tar(archive);
  archive_read_support_format_zip(archive);
  archive_read_support_format_raw(archive);
  if (archive_read_open_memory(archive, bytes, size) != ARCHIVE_OK) FailToUnpack(text, archive);
  while (!TextFailed(text)) {
    const int   status = archive_read_next_header(archive, &entry);
    const char *member, *base;
    char        name[PETSC_MAX_PATH_LEN];
    File       *file;

    if (status < ARCHIVE_WARN) FailToUnpack(text, archive);
    if (status != ARCHIVE_OK && status != ARCHIVE_WARN) break;
    CheckLimit(text, total, archive_entry_size(entry));
    member = archive_entry_pathname(entry) ? archive_entry_pathname(entry) : "unnamed";
    base   = strrchr(member, '/') ? strrchr(member, '/') + 1 : member;
    if (archive_entry_filetype(entry) != AE_IFREG || base[0] == '.') continue; /* macOS adds a hidden twin of each file */
    if (archive_format(archive) == ARCHIVE_FORMAT_RAW) snprintf(name, sizeof(name), "%s", text->path);
    else snprintf(name, sizeof(name), "%s/%s", text->path, member);
    if ((file = FilesAppend(text, files, name))) ReadMember(text, archive, file, &total);
  }
  if (files->count == before) TextFail(text, "the archive holds no file");
  archive_read_free(archive);
}

#else

void Unpack(Text *text, const char bytes[], size_t size, PETSC_UNUSED Files *files)
{
  TextFail(text, "the file is packed with %s, and this build has no libarchive; install libarchive-dev and run make again", Packer(bytes, size));
}

#endif
