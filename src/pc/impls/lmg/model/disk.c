/* Reading a whole file, and replacing one without ever losing it. */
#include "model/format.h"
#include <errno.h>
#include <fcntl.h>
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

static const char *BaseName(const char path[])
{
  return strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
}

static void FolderName(const char path[], char folder[PETSC_MAX_PATH_LEN])
{
  (void)snprintf(folder, PETSC_MAX_PATH_LEN, "%.*s.", (int)(BaseName(path) - path), path);
}

/* N for /dev/fd/N or /proc/self/fd/N, to which /dev/stdout leads, and else -1 */
static int DescriptorNamed(const char path[])
{
  const char *number = BaseName(path);
  const int   listed = !strncmp(path, "/dev/fd/", strlen("/dev/fd/")) || !strncmp(path, "/proc/self/fd/", strlen("/proc/self/fd/"));

  return listed && number[0] && !number[strspn(number, "0123456789")] ? (int)strtol(number, NULL, 10) : -1;
}

/* Not realpath(), which fails on a link to a file that does not exist yet */
static void FollowLinks(const char path[], char target[PETSC_MAX_PATH_LEN], Failure *failure)
{
  const PetscInt maxlinks = 40; /* in a chain, as in Linux */
  size_t         kept     = 0;
  char           link[PETSC_MAX_PATH_LEN];

  for (int links = 0; links <= maxlinks; links++) {
    if (kept + strlen(path) >= PETSC_MAX_PATH_LEN) {
      Fail(failure, PETSC_ERR_FILE_OPEN, "%s", strerror(ENAMETOOLONG));
      return;
    }
    memcpy(target + kept, path, strlen(path) + 1);
    const ssize_t length = DescriptorNamed(target) < 0 ? readlink(target, link, sizeof(link) - 1) : -1;

    if (length < 0) return;
    link[length] = '\0';
    path         = link;
    kept         = link[0] == '/' ? 0 : (size_t)(BaseName(target) - target);
  }
  Fail(failure, PETSC_ERR_FILE_OPEN, "%s", strerror(ELOOP));
}

/* Not mkstemp(), whose files ignore the umask. Processes on other hosts may have this one's id, hence the attempts. */
static int CreateBeside(Draft *draft, const struct stat *old)
{
  /* The target's name may leave no room for a suffix */
  const int length = (int)PetscMin(strlen(draft->target), (size_t)(BaseName(draft->target) - draft->target) + 200);

  for (int attempt = 0;; attempt++) {
    (void)snprintf(draft->temporary, sizeof(draft->temporary), "%.*s.%ld-%d.tmp", length, draft->target, (long)getpid(), attempt);
    const int file = open(draft->temporary, O_WRONLY | O_CREAT | O_EXCL, old ? 0600 : 0666);

    if (file < 0 && errno == EEXIST) continue;
    if (file < 0) draft->temporary[0] = '\0';
    else if (old) {
      /* Only root may give a file away, and only a member may give it to a group. Another group gets no more than everyone had. */
      const int same_group = !fchown(file, old->st_uid, old->st_gid) || !fchown(file, (uid_t)-1, old->st_gid);

      fchmod(file, same_group ? old->st_mode & 0777 : (old->st_mode & 0707) | (old->st_mode & 07) << 3);
    }
    return file;
  }
}

/* Finds the target and whether it may be written. If it is a file, this gives the descriptor of a new one beside it, and else -1. */
static int Prepare(const char path[], Draft *draft, Failure *failure)
{
  struct stat old;
  const int   exists = !stat(path, &old);
  int         file   = -1;

  if (!exists && (errno != ENOENT || !path[0])) Fail(failure, PETSC_ERR_FILE_OPEN, "%s", strerror(errno));
  *draft = (Draft){0};
  FollowLinks(path, draft->target, failure);
  if (failure->code) return -1;
  if ((draft->descriptor = DescriptorNamed(draft->target)) >= 0) {
    const int flags = fcntl(draft->descriptor, F_GETFL);

    draft->kind = TARGET_DESCRIPTOR;
    if (flags < 0 || (flags & O_ACCMODE) == O_RDONLY) Fail(failure, PETSC_ERR_FILE_OPEN, "it is not open for writing");
  } else if (exists && !S_ISREG(old.st_mode) && !S_ISFIFO(old.st_mode) && !S_ISCHR(old.st_mode)) Fail(failure, PETSC_ERR_FILE_OPEN, "it is not a regular file");
  /* A rename asks only the folder's permission, and root needs none */
  else if (exists && !(old.st_mode & 0222)) Fail(failure, PETSC_ERR_FILE_OPEN, "it is read-only");
  else if (exists && faccessat(AT_FDCWD, path, W_OK, AT_EACCESS)) Fail(failure, PETSC_ERR_FILE_OPEN, "%s", strerror(errno));
  else if (exists && !S_ISREG(old.st_mode)) draft->kind = S_ISFIFO(old.st_mode) ? TARGET_PIPE : TARGET_DEVICE;
  else {
    draft->kind = exists && old.st_size ? TARGET_FILE : TARGET_NEW;
    if ((file = CreateBeside(draft, exists ? &old : NULL)) < 0) Fail(failure, PETSC_ERR_FILE_OPEN, "no file can be made in its folder: %s", strerror(errno));
  }
  return file;
}

TargetKind DiskCheck(const char path[], Failure *failure)
{
  Draft     draft;
  const int file = Prepare(path, &draft, failure);

  if (file >= 0) {
    close(file);
    unlink(draft.temporary);
  }
  return draft.kind;
}

void DiskBegin(const char path[], Draft *draft, Failure *failure)
{
  int file = Prepare(path, draft, failure);

  if (failure->code) return;
  if (draft->kind == TARGET_DESCRIPTOR) {
    /* A copy shares the position, so a log to which the descriptor leads keeps what it holds */
    fflush(stdout);
    file = dup(draft->descriptor);
  } else if (file < 0) file = open(path, O_WRONLY | O_NOCTTY);
  if (file >= 0 && (draft->stream = fdopen(file, "wb"))) return;
  Fail(failure, PETSC_ERR_FILE_OPEN, "%s", strerror(errno));
  if (file >= 0) close(file);
}

/* Makes a rename survive a power cut. Not every file system can, and the file is whole either way, so a failure is none. */
static void SyncFolder(const char path[])
{
  char name[PETSC_MAX_PATH_LEN];

  FolderName(path, name);
  const int folder = open(name, O_RDONLY);

  if (folder < 0) return;
  fsync(folder);
  close(folder);
}

void DiskCommit(Draft *draft, Failure *failure)
{
  if (draft->stream) {
    if (fflush(draft->stream) || ferror(draft->stream) || (draft->temporary[0] && fsync(fileno(draft->stream))))
      Fail(failure, PETSC_ERR_FILE_WRITE, "%s", strerror(errno ? errno : EIO));
    if (fclose(draft->stream)) Fail(failure, PETSC_ERR_FILE_WRITE, "%s", strerror(errno));
    draft->stream = NULL;
  }
  if (!draft->temporary[0]) return;
  if (!failure->code && rename(draft->temporary, draft->target)) Fail(failure, PETSC_ERR_FILE_WRITE, "%s", strerror(errno));
  if (failure->code) unlink(draft->temporary);
  else SyncFolder(draft->target);
}

static int SameInode(const struct stat status[2])
{
  return status[0].st_dev == status[1].st_dev && status[0].st_ino == status[1].st_ino;
}

PetscBool DiskSameFile(const char a[], const char b[])
{
  struct stat status[2];
  char        target[2][PETSC_MAX_PATH_LEN], folder[PETSC_MAX_PATH_LEN];
  Failure     failure = {0};

  if (!stat(a, &status[0]) && !stat(b, &status[1])) return (PetscBool)(S_ISREG(status[0].st_mode) && SameInode(status));
  for (int i = 0; i < 2; i++) {
    FollowLinks(i ? b : a, target[i], &failure);
    if (failure.code) return PETSC_FALSE;
    FolderName(target[i], folder);
    if (stat(folder, &status[i])) return PETSC_FALSE;
  }
  return (PetscBool)(SameInode(status) && !strcmp(BaseName(target[0]), BaseName(target[1])));
}
