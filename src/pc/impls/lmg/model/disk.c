/* Whole files, to and from memory. */
#include "model/disk.h"
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <sys/stat.h>
#include <unistd.h>

static void ReadAll(int file, size_t size, Image *image, Failure *failure)
{
  image->bytes = malloc(size);
  if (!image->bytes) Fail(failure, PETSC_ERR_MEM, "there is no memory for its %zu bytes", size);
  while (!failure->code && image->size < size) {
    const ssize_t got = read(file, image->bytes + image->size, size - image->size);

    if (got > 0) image->size += got;
    else if (got == 0) Fail(failure, PETSC_ERR_FILE_READ, "it was truncated while it was being read");
    else if (errno != EINTR) Fail(failure, PETSC_ERR_FILE_READ, "%s", strerror(errno));
  }
}

void DiskRead(const char path[], Image *image, Failure *failure)
{
  /* Without O_NONBLOCK, opening a named pipe would wait for a writer */
  const int   file = open(path, O_RDONLY | O_NONBLOCK);
  struct stat status;

  if (file < 0 || fstat(file, &status)) Fail(failure, PETSC_ERR_FILE_OPEN, "%s", strerror(errno));
  else if (!S_ISREG(status.st_mode)) Fail(failure, PETSC_ERR_FILE_OPEN, "it is not a regular file");
  else if (status.st_size == 0) Fail(failure, PETSC_ERR_FILE_READ, "it is empty");
  else if (status.st_size > MAX_FILE_BYTES)
    Fail(failure, PETSC_ERR_FILE_UNEXPECTED, "at %lld bytes it is too large to be a file of PCLMG weights", (long long)status.st_size);
  else ReadAll(file, status.st_size, image, failure);
  if (file >= 0) close(file);
}

static void WriteAll(int file, const Image *image, Failure *failure)
{
  for (size_t done = 0; !failure->code && done < image->size;) {
    const ssize_t put = write(file, image->bytes + done, image->size - done);

    if (put >= 0) done += put;
    else if (errno != EINTR) Fail(failure, PETSC_ERR_FILE_WRITE, "%s", strerror(errno));
  }
  if (fsync(file)) Fail(failure, PETSC_ERR_FILE_WRITE, "%s", strerror(errno));
}

/* Not mkstemp(), whose files ignore the umask. Processes on other hosts may have this one's id, hence the attempts. */
static int CreateBeside(const char target[], char name[], size_t size)
{
  for (int attempt = 0;; attempt++) {
    (void)snprintf(name, size, "%s.%ld-%d.tmp", target, (long)getpid(), attempt);
    const int file = open(name, O_WRONLY | O_CREAT | O_EXCL, 0666);

    if (file >= 0 || errno != EEXIST) return file;
  }
}

/* Makes a rename survive a power cut. Not every file system can, and the file is whole either way, so a failure is none. */
static void SyncFolder(char path[])
{
  const int folder = open(dirname(path), O_RDONLY);

  if (folder < 0) return;
  fsync(folder);
  close(folder);
}

/* At every moment the path names either the old file or the new one, whole */
void DiskReplace(const char path[], const Image *image, Failure *failure)
{
  /* A symbolic link stays one, and the file that it names is replaced */
  char           *resolved = realpath(path, NULL), temporary[PETSC_MAX_PATH_LEN + 64];
  const char     *target   = resolved ? resolved : path;
  struct stat     old;
  const PetscBool exists = (PetscBool)(stat(target, &old) == 0);
  int             file   = -1;

  if (exists && !S_ISREG(old.st_mode)) Fail(failure, PETSC_ERR_FILE_OPEN, "it is not a regular file");
  else file = CreateBeside(target, temporary, sizeof(temporary));
  if (file < 0) Fail(failure, PETSC_ERR_FILE_OPEN, "%s", strerror(errno));
  else {
    if (exists) fchmod(file, old.st_mode & 0777);
    WriteAll(file, image, failure);
    if (close(file) || (!failure->code && rename(temporary, target))) Fail(failure, PETSC_ERR_FILE_WRITE, "%s", strerror(errno));
    if (failure->code) unlink(temporary);
    else SyncFolder(temporary);
  }
  free(resolved);
}
