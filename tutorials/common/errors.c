#include "common/errors.h"
#include <time.h>

/* PETSc and its packages send on duplicates of MPI_COMM_WORLD, so these messages meet no others */
#define TAG 32015

/* How long, in seconds, a rank that has failed waits to hear that the others have too */
#define PATIENCE 3.0

static PetscBool IsBug(PetscErrorCode code)
{
  const PetscErrorCode bugs[] = {PETSC_ERR_SIG, PETSC_ERR_PLIB,        PETSC_ERR_COR,        PETSC_ERR_MEMC,
                                 PETSC_ERR_MPI, PETSC_ERR_ARG_CORRUPT, PETSC_ERR_ARG_BADPTR, PETSC_ERR_ARG_NULL};

  for (size_t b = 0; b < PETSC_STATIC_ARRAY_LENGTH(bugs); b++) {
    if (code == bugs[b]) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* The allocator of PETSc 3.18 gives a line number for the code, and its caller's name for the message */
static PetscBool IsOutOfMemory(const char function[], PetscErrorCode code)
{
  return (PetscBool)(code == PETSC_ERR_MEM || (function && (!strcmp(function, "PetscMallocAlign") || !strcmp(function, "PetscReallocAlign"))));
}

static PetscBool Hear(int count, double seconds)
{
  const double start = MPI_Wtime();

  while (count && MPI_Wtime() - start < seconds) {
    int waiting;

    MPI_Iprobe(MPI_ANY_SOURCE, TAG, MPI_COMM_WORLD, &waiting, MPI_STATUS_IGNORE);
    if (waiting) MPI_Recv(NULL, 0, MPI_BYTE, MPI_ANY_SOURCE, TAG, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    else nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
    count -= waiting;
  }
  return count ? PETSC_FALSE : PETSC_TRUE;
}

static void Tell(int rank)
{
  MPI_Request request;

  MPI_Isend(NULL, 0, MPI_BYTE, rank, TAG, MPI_COMM_WORLD, &request);
  MPI_Request_free(&request);
}

static void Print(const char program[], PetscErrorCode code, const char message[])
{
  size_t length;

  if (!message || !message[strspn(message, " \n")]) (void)PetscErrorMessage(code, &message, NULL);
  if (!message) message = "an unknown error";
  length = strcspn(message, "\n");
  if (message[length] && message[length + 1]) length += 1 + strcspn(message + length + 1, "\n");
  fflush(stdout);
  fprintf(stderr, "%s: %.*s\n", program, (int)length, message);
}

/*
   An error's communicator does not say who has met it: every rank raises a misspelt option on PETSC_COMM_SELF. So the ranks that have failed
   report to rank 0. If all do, they finish MPI in good order. If not, the rest are waiting for them somewhere, and only an abort ends that.
*/
static PetscErrorCode EndPlainly(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code, PetscErrorType type, const char *message,
                                 void *program)
{
  const PetscBool starved   = IsOutOfMemory(function, code);
  PetscBool       traceback = (PetscBool)(!starved && IsBug(code)), all;
  int             started, finished, rank = 0, size = 1;

  if (!traceback && PetscInitializeCalled) (void)PetscOptionsGetBool(NULL, NULL, "-traceback", &traceback, NULL);
  MPI_Initialized(&started);
  MPI_Finalized(&finished);
  if (traceback || !started || finished) return PetscTraceBackErrorHandler(comm, line, function, file, code, type, message, NULL);
  if (starved) message = "out of memory; solve a smaller problem, or spread this one over more machines";
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  if (rank == 0) {
    Print(program, code, message);
    all = Hear(size - 1, PATIENCE);
    for (int other = 1; all && other < size; other++) Tell(other);
  } else {
    Tell(0);
    /* A higher rank waits longer, so that the lowest speaks for all */
    all = Hear(1, 2 * PATIENCE + log2(rank));
    if (!all) Print(program, code, message);
  }
  if (all) MPI_Finalize();
  else MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
  fflush(NULL);
  _Exit(EXIT_FAILURE);
}

PetscErrorCode UsePlainErrors(char *program)
{
  return PetscPushErrorHandler(EndPlainly, strrchr(program, '/') ? strrchr(program, '/') + 1 : program);
}
