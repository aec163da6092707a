static const char help[] = "Solves a recorded sequence of systems to 1e-6 through one KSP and one Mat, and times all its set-ups and solves.\n\
  -sequence FOLDER  a field that generate/simulations.py has recorded\n\
  -steps            print each solve\n\
  -rival SECONDS    give up once far behind a solver that took so long in all\n\n";

#include <unistd.h>
#include "compat.h"
#include "support/systems.h"

typedef struct {
  double   setup, solve, first_setup;
  PetscInt iterations;
} Totals;

static PetscErrorCode Exists(const char folder[], const char name[], PetscInt step, char path[PETSC_MAX_PATH_LEN], PetscBool *exists)
{
  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(path, PETSC_MAX_PATH_LEN, "%s/%s-%" PetscInt_FMT, folder, name, step));
  PetscCall(PetscTestFile(path, 'r', exists));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The block size comes from the file's .info */
static PetscErrorCode ReadMatrix(const char path[], Mat *A)
{
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_READ, &viewer));
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatLoad(*A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadVectors(const char path[], PetscInt count, const Vec vectors[])
{
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_READ, &viewer));
  for (PetscInt k = 0; k < count; k++) PetscCall(VecLoad(vectors[k], viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveRigidMotions(const char folder[], Mat A)
{
  char         path[PETSC_MAX_PATH_LEN];
  PetscBool    solid;
  MatNullSpace motions;
  Vec          points;

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(path, sizeof(path), "%s/coordinates", folder));
  PetscCall(PetscTestFile(path, 'r', &solid));
  if (!solid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(A, &points, NULL));
  PetscCall(ReadVectors(path, 1, &points));
  PetscCall(MatNullSpaceCreateRigidBody(points, &motions));
  PetscCall(MatSetNearNullSpace(A, motions));
  PetscCall(MatNullSpaceDestroy(&motions));
  PetscCall(VecDestroy(&points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As if the program had assembled them */
static PetscErrorCode TakeValues(const char path[], Mat A)
{
  Mat next;

  PetscFunctionBeginUser;
  PetscCall(ReadMatrix(path, &next));
  PetscCall(MatCopy(next, A, SAME_NONZERO_PATTERN));
  PetscCall(MatDestroy(&next));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same on all ranks */
static PetscErrorCode Lap(double *clock, double *seconds)
{
  *seconds = MPI_Wtime() - *clock;
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, seconds, 1, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  *clock = MPI_Wtime();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `right` says whether the true residual meets the tolerance, but for what round-off explains */
static PetscErrorCode Solve(KSP ksp, Vec b, Vec x, PetscBool print, Totals *totals, PetscBool *right)
{
  double    clock = 0, setup, solve;
  PetscReal guess, residual, size, rtol;
  PetscInt  iterations;
  Mat       A;
  Vec       r;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(VecNorm(x, NORM_2, &guess));
  PetscCall(KSPSetInitialGuessNonzero(ksp, (PetscBool)(guess > 0)));
  PetscCall(Lap(&clock, &setup));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPSetUpOnBlocks(ksp));
  PetscCall(Lap(&clock, &setup));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(Lap(&clock, &solve));

  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(VecDestroy(&r));
  PetscCall(VecNorm(b, NORM_2, &size));
  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, NULL, NULL));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  *right = (PetscBool)(residual <= 1.1 * rtol * size);
  if (print || !*right)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %3" PetscInt_FMT " steps to %.1e, set-up %.4f s, solve %.4f s\n", iterations, (double)(residual / size), setup,
                          solve));
  if (totals->setup == 0) totals->first_setup = setup;
  totals->setup += setup;
  totals->solve += solve;
  totals->iterations += iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The seconds until it is past the rival's whole time, or well behind its pace. The first set-up is left out of the pace, as it may serve every solve. */
static double TimeLeft(const Totals *totals, double share_done, double rival)
{
  const double paced = totals->setup == 0 ? rival : totals->first_setup + (0.1 + 1.3 * share_done) * rival;

  return PetscMin(rival, paced) - totals->setup - totals->solve;
}

int main(int argc, char **argv)
{
  char      folder[PETSC_MAX_PATH_LEN] = "", path[PETSC_MAX_PATH_LEN];
  PetscReal rival                      = 0;
  PetscBool print = PETSC_FALSE, exists = PETSC_TRUE, going = PETSC_TRUE, raced;
  PetscInt  count  = -1, rows;
  Totals    totals = {0};
  KSP       ksp;
  Mat       A;
  Vec       b, x;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-sequence", folder, sizeof(folder), NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-rival", &rival, &raced));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-steps", &print, NULL));
  while (exists) PetscCall(Exists(folder, "vectors", ++count, path, &exists));
  PetscCheck(count, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-sequence must name the folder of a recorded field, but there is no %s", path);
  PetscCall(Exists(folder, "matrix", 0, path, &exists));
  PetscCall(ReadMatrix(path, &A));
  PetscCall(GiveRigidMotions(folder, A));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(SystemCreateSolver(A, &ksp));
  PetscCall(KSPSetTolerances(ksp, 1e-6, PETSC_DEFAULT, PETSC_DEFAULT, 2000));
  PetscCall(KSPSetFromOptions(ksp));

  for (PetscInt step = 0; step < count && going; step++) {
    PetscCall(Exists(folder, "matrix", step, path, &exists));
    if (step && exists) PetscCall(TakeValues(path, A));
    PetscCall(Exists(folder, "vectors", step, path, &exists));
    PetscCall(ReadVectors(path, 2, (Vec[]){b, x}));
    /* The alarm ends the program in a solve that goes on and on */
    if (raced) (void)alarm((unsigned)TimeLeft(&totals, (step + 1.0) / count, rival) + 1);
    PetscCall(Solve(ksp, b, x, print, &totals, &going));
    (void)alarm(0);
    if (raced && TimeLeft(&totals, (step + 1.0) / count, rival) < 0) going = PETSC_FALSE;
    if (!going) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "gave up after %" PetscInt_FMT " solves\n", step + 1));
  }
  PetscCall(VecGetSize(b, &rows));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "rows %" PetscInt_FMT ", solves %" PetscInt_FMT ", iterations %" PetscInt_FMT ", set-up %.4f s, solve %.4f s\n", rows,
                        count, totals.iterations, totals.setup, totals.solve));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(PetscFinalize());
  return going ? EXIT_SUCCESS : EXIT_FAILURE;
}
