static const char help[] = "Times parts of lmg on one system, given as to `timed`, and prints each as `name: ratio`.\n\
  -bandwidth  the finest level's kernels against a STREAM triad\n\
  -product    PETSc's MatMult() against the finest level's own\n\
  -epoch      a training epoch against its forward pass\n\
  -refresh    a set-up for new values against the first\n\n";

#include <petsctime.h>
#include "kernels/sliced/sliced.h"
#include "lmgimpl.h"
#include "support/systems.h"

#define TRIALS        7
#define STREAM_TRIALS 200      /* enough to outlast a slow spell of a shared machine */
#define TRIAD         20000000 /* doubles in each array, over all ranks: far more than any cache */

/* The time of a call that returns an error code: of so many trials, the one in the given place */
#define RANKED_TIME(trials, place, seconds, call)                                                                                                              \
  do {                                                                                                                                                         \
    PetscReal times[trials];                                                                                                                                   \
                                                                                                                                                               \
    for (int trial = 0; trial < (trials); trial++) {                                                                                                           \
      PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));                                                                                                             \
      times[trial] = -MPI_Wtime();                                                                                                                             \
      PetscCall(call);                                                                                                                                         \
      PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));                                                                                                             \
      times[trial] += MPI_Wtime();                                                                                                                             \
    }                                                                                                                                                          \
    PetscCall(PetscSortReal(trials, times));                                                                                                                   \
    (seconds) = times[place];                                                                                                                                  \
  } while (0)
#define MEDIAN_TIME(seconds, call) RANKED_TIME(TRIALS, TRIALS / 2, seconds, call)
#define BEST_TIME(seconds, call)   RANKED_TIME(STREAM_TRIALS, 0, seconds, call)

/* As STREAM does, both sides count each byte read or written once, and take their best trial */
static PetscErrorCode CompareBandwidth(Multigrid *mg, Vec b)
{
  Level         *level = mg->level;
  Grid          *grid  = &level->grid;
  const Kernels *k     = grid->kernels;
  const double   n = (double)level->survey.rows, real = sizeof(float), coarse = real * (double)level->coarser->survey.rows;
  Sliced         A = {0};
  Vec            v[3];
  Field         *f, *u, *fc;
  double         matrix, triad, seconds;

  PetscFunctionBeginUser;
  PetscCheck(k == &TunedKernels && !PetscDefined(USE_COMPLEX), PETSC_COMM_WORLD, PETSC_ERR_SUP, "The bytes are counted for the real tuned kernels");
  for (int i = 0; i < 3; i++) {
    PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, TRIAD, &v[i]));
    PetscCall(VecSet(v[i], 1));
  }
  BEST_TIME(seconds, VecWAXPY(v[0], 3, v[1], v[2]));
  triad = 3.0 * sizeof(double) * TRIAD / seconds;
  for (int i = 0; i < 3; i++) PetscCall(VecDestroy(&v[i]));

  /* The values, the column numbers, the slices' headers and the row sums */
  PetscCall(SlicedSetUp(grid->A, 1, &A));
  matrix = real * SLICE * (double)A.columns + sizeof(int32_t) * (double)A.slice[A.nslices - 1].index + sizeof(Slice) * (double)A.nslices + real * (double)A.n;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &matrix, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(SlicedDestroy(&A));

  MultigridSetPrecision(mg, NARROW);
  PetscCall(GridGetField(grid, &f));
  PetscCall(GridClone(grid, NULL, &u));
  PetscCall(GridGetField(grid->coarser, &fc));
  PetscCall(k->enter(grid, b, f));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "triad: %.2f\n", triad / 1e9));
  BEST_TIME(seconds, k->relax(grid, &level->smoother[PRE].B, 1, f, u));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "smoothing: %.3f\n", (matrix + 4 * real * n) / seconds / triad));
  BEST_TIME(seconds, k->coarsen(grid, PETSC_FALSE, 1, f, u, fc));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "restriction: %.3f\n", (matrix + 3 * real * n + 3 * coarse) / seconds / triad));
  GridRestoreField(grid, &f);
  GridRestoreField(grid, &u);
  GridRestoreField(grid->coarser, &fc);
  MultigridSetPrecision(mg, WIDE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompareProduct(Multigrid *mg, Vec b)
{
  Grid  *grid = &mg->level->grid;
  Field *x, *y;
  Vec    product;
  double petsc, own;

  PetscFunctionBeginUser;
  MultigridSetPrecision(mg, NARROW);
  PetscCall(VecDuplicate(b, &product));
  PetscCall(GridGetField(grid, &x));
  PetscCall(GridGetField(grid, &y));
  PetscCall(grid->kernels->enter(grid, b, x));
  BEST_TIME(petsc, MatMult(grid->A, b, product));
  BEST_TIME(own, grid->kernels->residual(grid, PETSC_FALSE, NULL, x, y));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "product: %.3f\n", petsc / own));
  GridRestoreField(grid, &x);
  GridRestoreField(grid, &y);
  PetscCall(VecDestroy(&product));
  MultigridSetPrecision(mg, WIDE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompareEpoch(PC pc)
{
  Problem   problem;
  Tape      tape = {0};
  PetscReal loss;
  double    forward, epoch;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&(Trainee){.mg = ContextOf(pc)->mg}, 0, PC_LMG_LOSS_KRYLOV, 3, &problem));
  PetscCall(ProblemSetUp(&problem, NULL, 0));
  PetscCall(PetscCalloc1(problem.model->offset[NUM_GROUPS], &tape.gradient));
  MEDIAN_TIME(forward, ProblemEvaluate(&problem, NULL, &loss));
  MEDIAN_TIME(epoch, ProblemEvaluate(&problem, &tape, &loss));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "epoch: %.2f\n", epoch / forward));
  PetscCall(PetscFree(tape.gradient));
  PetscCall(PetscFree(tape.entries));
  PetscCall(ProblemReset(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refresh(PC pc)
{
  PetscFunctionBeginUser;
  PetscCall(PetscObjectStateIncrease((PetscObject)pc->pmat));
  PetscCall(PCSetUp(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Mat       A;
  Vec       b;
  KSP       ksp;
  PC        pc;
  PetscBool wanted;
  double    first, later;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SystemCreateFromOptions(&A, &b));
  PetscCall(SystemCreateSolver(A, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  first = -MPI_Wtime();
  PetscCall(PCSetUp(pc));
  first += MPI_Wtime();
  PetscCall(PetscOptionsHasName(NULL, NULL, "-refresh", &wanted));
  if (wanted) {
    MEDIAN_TIME(later, Refresh(pc));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "refresh: %.3f\n", later / first));
  }
  PetscCall(PetscOptionsHasName(NULL, NULL, "-bandwidth", &wanted));
  if (wanted) PetscCall(CompareBandwidth(ContextOf(pc)->mg, b));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-product", &wanted));
  if (wanted) PetscCall(CompareProduct(ContextOf(pc)->mg, b));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-epoch", &wanted));
  if (wanted) PetscCall(CompareEpoch(pc));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
