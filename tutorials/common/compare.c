/* One system through several preconditioners, any of which may fail */
#include "common/peers.h"

/* A row of the table */
typedef struct {
  const char *name;
  const Peer *peer; /* NULL for the main solve */
  Outcome     outcome;
} Row;

/* Takes the tolerances of the main solve, so that the lines compare */
static PetscErrorCode SolveWithPeer(const System *system, KSP reference, KSP *ksp, Vec x, Row *row)
{
  PetscReal rtol, atol, dtol;
  PetscInt  limit;
  char      prefix[64];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(prefix, sizeof(prefix), "%s_", row->name));
  PetscCall(PeerSetOptions(row->peer));
  PetscCall(SystemCreateSolver(system, prefix, row->peer->type, ksp));
  PetscCall(KSPGetTolerances(reference, &rtol, &atol, &dtol, &limit));
  PetscCall(KSPSetTolerances(*ksp, rtol, atol, dtol, limit));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(SystemMeasure(system, *ksp, row->name, x, &row->outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An error handler that keeps the first message in place of a traceback */
static PetscErrorCode KeepMessage(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                                  PetscErrorCode code, PetscErrorType type, const char *message, void *kept)
{
  if (type == PETSC_ERROR_INITIAL && message) snprintf(kept, PETSC_MAX_PATH_LEN, "%s", message);
  return code;
}

/* Whether every rank has met an error. One that failed alone has left the others waiting inside the solver, so it waits only so long. */
static PetscErrorCode AllFailed(MPI_Comm side, PetscBool failed, PetscBool *all)
{
  int          count = failed, done = 0;
  PetscMPIInt  size;
  MPI_Request  request;
  const double start = MPI_Wtime(), patience = 30;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(side, &size));
  PetscCallMPI(MPI_Iallreduce(MPI_IN_PLACE, &count, 1, MPI_INT, MPI_SUM, side, &request));
  while (!done && (!failed || MPI_Wtime() - start < patience)) PetscCallMPI(MPI_Test(&request, &done, MPI_STATUS_IGNORE));
  *all = done && count == size ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reports an error that KeepMessage() caught, so that the comparison can go on */
static PetscErrorCode Survive(MPI_Comm side, const char name[], PetscErrorCode error, const char message[])
{
  PetscBool all;

  PetscFunctionBeginUser;
  PetscCall(AllFailed(side, error ? PETSC_TRUE : PETSC_FALSE, &all));
  PetscCheck(!error || all, PETSC_COMM_SELF, error, "%s failed on some ranks only, so the comparison cannot go on: %s", name, message);
  if (error) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s failed: %s\n", name, message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Total(const Row *row)
{
  return row->outcome.setup + row->outcome.solve;
}

/* The row that converged in the least time on rank 0, which prints the times; -1 if none did */
static PetscErrorCode FindBest(int count, const Row rows[], int *best)
{
  PetscFunctionBeginUser;
  *best = -1;
  for (int r = 0; r < count; r++) {
    if (rows[r].outcome.converged && (*best < 0 || Total(&rows[r]) < Total(&rows[*best]))) *best = r;
  }
  PetscCallMPI(MPI_Bcast(best, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintTable(const System *system, int count, const Row rows[], int best)
{
  const char *const kinds[] = {"a scalar problem", "elasticity, as there are blocks or modes", "convection, as the matrix is not symmetric",
                               "waves, as the matrix is symmetric but not definite"};
  MPI_Comm          comm    = PETSC_COMM_WORLD;
  const Peer       *winner  = best < 0 ? NULL : rows[best].peer;

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(comm, "\nThe peers are tuned for %s.\n", kinds[system->kind]));
  PetscCall(PetscPrintf(comm, "%-18s %10s %10s %10s %12s\n", "solver", "iterations", "set-up, s", "solve, s", "total / best"));
  for (const Row *row = rows; row < rows + count; row++) {
    if (row->outcome.converged)
      PetscCall(PetscPrintf(comm, "%-18s %10" PetscInt_FMT " %10.3f %10.3f %12.2f\n", row->name, row->outcome.iterations, row->outcome.setup,
                            row->outcome.solve, Total(row) / PetscMax(Total(&rows[best]), 1e-9)));
    else PetscCall(PetscPrintf(comm, "%-18s %10s\n", row->name, "failed"));
  }
  if (winner) PetscCall(PetscPrintf(comm, "The fastest is %s: -pc_type %s%s%s\n", winner->name, winner->type, winner->options[0] ? " " : "", winner->options));
  if (best >= 0 && Total(&rows[best]) < 0.1) PetscCall(PetscPrintf(comm, "Times this short say little about larger systems.\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunPeer(const System *system, KSP reference, MPI_Comm side, Row *row)
{
  char           message[PETSC_MAX_PATH_LEN] = "";
  KSP            ksp                         = NULL;
  Vec            x;
  PetscErrorCode error;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(system->b, &x));
  PetscCall(PetscPushErrorHandler(KeepMessage, message));
  error = SolveWithPeer(system, reference, &ksp, x, row);
  PetscCall(PetscPopErrorHandler());
  PetscCall(Survive(side, row->name, error, message));
  if (error) PetscFunctionReturn(PETSC_SUCCESS); /* a half-built solver is not safe to destroy */
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemCompare(const System *system, KSP ksp, Vec x, PetscBool *converged)
{
  char           message[PETSC_MAX_PATH_LEN] = "";
  MPI_Comm       side;
  PC             pc;
  Row           *rows;
  int            count = 1, room = 1, best;
  PetscErrorCode error;

  PetscFunctionBeginUser;
  for (const Peer *peer = Peers; peer->name; peer++) room++;
  PetscCall(PetscCalloc1(room, &rows));
  PetscCallMPI(MPI_Comm_dup(PETSC_COMM_WORLD, &side));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCGetType(pc, &rows->name));
  PetscCall(PetscPushErrorHandler(KeepMessage, message));
  error = SystemMeasure(system, ksp, NULL, x, &rows->outcome);
  PetscCall(PetscPopErrorHandler());
  PetscCall(Survive(side, rows->name, error, message));
  *converged = rows->outcome.converged;
  for (const Peer *peer = Peers; peer->name; peer++) {
    if (!peer->present || !(peer->kinds >> system->kind & 1)) continue;
    if (system->zero_diagonal && !strcmp(peer->type, PCML))
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s skipped: a zero on the diagonal can crash it\n", peer->name));
    else {
      rows[count] = (Row){.name = peer->name, .peer = peer};
      PetscCall(RunPeer(system, ksp, side, &rows[count++]));
    }
  }
  PetscCall(FindBest(count, rows, &best));
  PetscCall(PrintTable(system, count, rows, best));
  if (best) PetscCall(SystemAdvise(system, ksp, error ? PETSC_FALSE : PETSC_TRUE));
  PetscCallMPI(MPI_Comm_free(&side));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
