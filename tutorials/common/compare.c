/* One system through several preconditioners, any of which may fail */
#include "common/system.h"

typedef struct {
  const char *prefix;
  PCType      type;
  PetscBool   present;
} Peer;

/* Takes the tolerances of the main solve, so that the lines compare */
static PetscErrorCode SolveWithPeer(const System *system, const Peer *peer, KSP reference, KSP *ksp, Vec x)
{
  PetscReal rtol, atol, dtol;
  PetscInt  limit;
  PetscBool direct, converged;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(SystemCreateSolver(system, peer->prefix, peer->type, ksp));
  PetscCall(KSPGetTolerances(reference, &rtol, &atol, &dtol, &limit));
  PetscCall(KSPSetTolerances(*ksp, rtol, atol, dtol, limit));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCLU, &direct));
  if (direct) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  PetscCall(SystemSolve(system, *ksp, x, &converged));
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

PetscErrorCode SystemCompare(const System *system, KSP ksp, Vec x, PetscBool *converged)
{
  const Peer     peers[]                     = {{"gamg_", PCGAMG, PETSC_TRUE},
                                                {"hypre_", PCHYPRE, (PetscBool)PetscDefined(HAVE_HYPRE)},
                                                {"ml_", PCML, (PetscBool)PetscDefined(HAVE_ML)},
                                                {"lu_", PCLU, (PetscBool)PetscDefined(HAVE_MUMPS)}};
  char           message[PETSC_MAX_PATH_LEN] = "";
  MPI_Comm       side;
  Vec            scratch;
  PC             pc;
  PCType         type;
  PetscErrorCode error;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_dup(PETSC_COMM_WORLD, &side));
  PetscCall(PetscPushErrorHandler(KeepMessage, message));
  error = SystemSolve(system, ksp, x, converged);
  PetscCall(PetscPopErrorHandler());
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCGetType(pc, &type));
  PetscCall(Survive(side, type, error, message));
  if (error) *converged = PETSC_FALSE;
  for (size_t p = 0; p < PETSC_STATIC_ARRAY_LENGTH(peers); p++) {
    KSP other = NULL;

    if (!peers[p].present) continue;
    if (system->zero_diagonal && !strcmp(peers[p].type, PCML)) {
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "ml skipped: a zero on the diagonal can crash it\n"));
      continue;
    }
    PetscCall(VecDuplicate(x, &scratch));
    PetscCall(PetscPushErrorHandler(KeepMessage, message));
    error = SolveWithPeer(system, &peers[p], ksp, &other, scratch);
    PetscCall(PetscPopErrorHandler());
    PetscCall(Survive(side, peers[p].type, error, message));
    if (error) continue; /* a half-built solver is not safe to destroy */
    PetscCall(KSPDestroy(&other));
    PetscCall(VecDestroy(&scratch));
  }
  PetscCallMPI(MPI_Comm_free(&side));
  PetscFunctionReturn(PETSC_SUCCESS);
}
