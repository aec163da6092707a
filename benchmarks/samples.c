static const char help[] = "Trains on samples of a family of random problems, or times solvers on other samples, each with a new KSP. It takes one rank.\n\
  -family rock|layers|dg|waves, -cells N a side, -samples N\n\
  -levels N          give so many geometric levels, with their operators or under -galerkin without\n\
  -train FILE        train on the samples together, and save\n\
  -solvers NAME,...  else time these in turn on each sample. One's options have the prefix NAME_, as those of training have train_.\n\n";

#include <petsclmg.h>
#include "sparse/rows.h"
#include "support/families.h"

#define MOST      8 /* solvers, or samples to train on */
#define TOLERANCE 1e-8

typedef struct {
  Family    family;
  PetscInt  cells, levels, samples;
  PetscBool galerkin;
} Study;

static PetscErrorCode CreateSolver(const Study *study, const Sample *sample, const char name[], KSP *ksp)
{
  char prefix[64];
  PC   pc;

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(prefix, sizeof(prefix), "%s_", name));
  PetscCall(KSPCreate(PETSC_COMM_SELF, ksp));
  PetscCall(KSPSetOptionsPrefix(*ksp, prefix));
  PetscCall(KSPSetOperators(*ksp, sample->A[0], sample->A[0]));
  PetscCall(KSPSetTolerances(*ksp, TOLERANCE, 0, PETSC_DEFAULT, 1000));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCLMG));
  if (sample->levels > 1) PetscCall(PCMGSetLevels(pc, sample->levels, NULL));
  for (PetscInt depth = 1; depth < sample->levels; depth++) {
    KSP smoother;

    PetscCall(PCMGSetInterpolation(pc, sample->levels - depth, sample->P[depth - 1]));
    if (study->galerkin) continue;
    PetscCall(PCMGGetSmoother(pc, sample->levels - 1 - depth, &smoother));
    PetscCall(KSPSetOperators(smoother, sample->A[depth], sample->A[depth]));
  }
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The member with the most levels is saved */
static PetscErrorCode Train(const Study *study, const char path[])
{
  PCLMGTrainingReport report;
  PetscInt            deepest = 0, levels[MOST];
  KSP                 ksps[MOST];
  PC                  pcs[MOST];

  PetscFunctionBeginUser;
  PetscCheck(study->samples <= MOST, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "A training takes at most %d samples", MOST);
  for (PetscInt s = 0; s < study->samples; s++) {
    Sample sample;

    PetscCall(SampleCreate(study->family, study->cells, study->levels, 1 + s, &sample));
    PetscCall(CreateSolver(study, &sample, "train", &ksps[s]));
    PetscCall(KSPGetPC(ksps[s], &pcs[s]));
    PetscCall(SampleDestroy(&sample));
  }
  PetscCall(PCLMGTrainFamily(study->samples, pcs));
  for (PetscInt s = 0; s < study->samples; s++) {
    PetscCall(PCMGGetLevels(pcs[s], &levels[s]));
    if (levels[s] > levels[deepest]) deepest = s;
  }
  PetscCall(PCLMGSave(pcs[deepest], path));
  PetscCall(PCLMGGetTrainingReport(pcs[deepest], &report));
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "training: %.3f s, iterations %.1f against %.1f, work %.0f against %.0f, %s\n", (double)report.seconds,
                        (double)report.iterations, (double)report.builtin_iterations, (double)report.work, (double)report.builtin_work,
                        report.kept ? "kept" : "not kept"));
  for (PetscInt s = 0; s < study->samples; s++) PetscCall(KSPDestroy(&ksps[s]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  double   seconds;
  PetscInt iterations, failures;
} Tally;

/* From the KSP's creation to its end. The true residual judges it. */
static PetscErrorCode Solve(const Study *study, const Sample *sample, const char name[], Tally *tally)
{
  PetscReal norms[2];
  PetscInt  iterations;
  KSP       ksp;
  Vec       b, x, r;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(sample->A[0], &x, &b));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(FillWithNoise(b, 0));
  tally->seconds -= MPI_Wtime();
  PetscCall(CreateSolver(study, sample, name, &ksp));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPDestroy(&ksp));
  tally->seconds += MPI_Wtime();
  PetscCall(MatResidual(sample->A[0], b, x, r));
  PetscCall(VecNorm(b, NORM_2, &norms[0]));
  PetscCall(VecNorm(r, NORM_2, &norms[1]));
  tally->iterations += iterations;
  tally->failures += !(norms[1] <= 1.1 * TOLERANCE * norms[0]);
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solvers take turns to go first. No seed is one that training takes. */
static PetscErrorCode Time(const Study *study)
{
  char    *names[MOST];
  Tally    tally[MOST] = {{0}};
  PetscInt count = MOST, rows = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetStringArray(NULL, NULL, "-solvers", names, &count, NULL));
  for (PetscInt s = 0; s < study->samples; s++) {
    Sample sample;

    PetscCall(SampleCreate(study->family, study->cells, study->levels, 100 + s, &sample));
    PetscCall(MatGetSize(sample.A[0], &rows, NULL));
    for (PetscInt turn = s; turn < s + count; turn++) PetscCall(Solve(study, &sample, names[turn % count], &tally[turn % count]));
    PetscCall(SampleDestroy(&sample));
  }
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(PetscPrintf(PETSC_COMM_SELF, "%s: %" PetscInt_FMT " rows, %.2f iterations, %.6f s, %" PetscInt_FMT " failures\n", names[k], rows,
                          (double)tally[k].iterations / (double)study->samples, tally[k].seconds / (double)study->samples, tally[k].failures));
    PetscCall(PetscFree(names[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Study     study  = {.cells = 64, .levels = 1, .samples = 4};
  PetscEnum family = (PetscEnum)FAMILY_ROCK;
  char      path[PETSC_MAX_PATH_LEN];
  PetscBool train;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PCLMGInitializePackage());
  PetscCall(PetscOptionsGetEnum(NULL, NULL, "-family", Families, &family, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cells", &study.cells, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-levels", &study.levels, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-samples", &study.samples, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-galerkin", &study.galerkin, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-train", path, sizeof(path), &train));
  study.family = (Family)family;
  PetscCall(train ? Train(&study, path) : Time(&study));
  PetscCall(PetscFinalize());
  return 0;
}
