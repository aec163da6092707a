/* The ladder: which step a matrix gets, that no method sees its preconditioner change unless it bears that, and the answers to new values. */
// test: np=1
// test: np=3 scalar=real -malloc_debug false
#include "support/bodies.h"
#include "support/core.h"
#include "support/gallery.h"
#include "support/helmholtz.h"

#define CG     "-ksp_type cg -ksp_norm_type unpreconditioned -ksp_rtol 1e-8 "
#define FGMRES "-ksp_type fgmres -ksp_rtol 1e-8 "

static const PC_LMG *StateOf(KSP ksp)
{
  PC pc;

  PetscCallAbort(PETSC_COMM_SELF, KSPGetPC(ksp, &pc));
  return ContextOf(pc);
}

/* The solve must converge within the cap, end on the step, and give that notice or none */
static PetscErrorCode Solve(const char name[], KSP ksp, PetscInt cap, Step step, const char notice[])
{
  FILE      *errors = PETSC_STDERR;
  Transcript notices;
  Mat        A;
  Vec        b;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(GalleryCreateLoad(A, PETSC_TRUE, &b));
  PetscCall(TranscriptOpen(&notices));
  PETSC_STDERR = notices.file;
  PetscCall(GallerySolve(name, ksp, b, 2e-8, cap, NULL));
  PETSC_STDERR = errors;
  Verify(StateOf(ksp)->position.step == step, "%s gets %s", name, StepNames[StateOf(ksp)->position.step]);
  PetscCall(TranscriptVerify(&notices, notice ? "PCLMG" : NULL, notice));
  PetscCall(TranscriptClose(&notices));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(const char name[], Mat A, const char options[], PetscInt cap, Step step, const char notice[])
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(GalleryCreateSolver(A, options, &ksp));
  PetscCall(Solve(name, ksp, cap, step, notice));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It comes down again, and goes up, as the time step does */
static PetscErrorCode CheckTimeSteps(void)
{
  const PetscReal masses[] = {1e-3, 4, 1e-3};
  Mat             A;
  KSP             ksp;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = 80}, &A));
  PetscCall(GalleryCreateSolver(A, CG, &ksp));
  for (PetscInt k = 0; k < LENGTH(masses); k++) {
    PetscCall(GalleryRefill(&(Specimen){.side = 80, .mass = masses[k]}, A));
    PetscCall(Solve("a time step", ksp, masses[k] > 1 ? 17 : 12, masses[k] > 1 ? STEP_SMOOTHER : STEP_CYCLE, NULL));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(GalleryRefill(&(Specimen){.side = 80, .mass = 4}, A));
  PetscCall(Check("no ladder", A, CG "-pc_lmg_ladder false", 8, STEP_CYCLE, NULL));
  PetscCall(Check("a named smoother", A, CG "-mg_levels_pc_type sor", 8, STEP_CYCLE, NULL));
  PetscCall(Check("saved weights", A, CG "-pc_lmg_save weights.h5", 8, STEP_CYCLE, NULL));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Jacobi gives way to factors once the solves have paid for them. Those then stay under slight changes, and not under gross ones. */
static PetscErrorCode CheckSmootherAlone(void)
{
  const struct {
    Specimen  specimen;
    PetscInt  cap;
    Step      step;
    PetscBool kept;
  } turns[] = {{{.mass = 1}, 34, STEP_SMOOTHER, PETSC_FALSE},
               {{.mass = 1.01}, 13, STEP_SMOOTHER, PETSC_FALSE},
               {{.mass = 1.1}, 13, STEP_SMOOTHER, PETSC_TRUE},
               {{.mass = 1.2}, 13, STEP_SMOOTHER, PETSC_TRUE},
               {{.mass = 1, .scale = 3}, 13, STEP_SMOOTHER, PETSC_FALSE},
               {{.mass = 1, .anisotropy = 1e3}, 16, STEP_CYCLE, PETSC_FALSE}};
  Mat A;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = 80}, &A));
  PetscCall(GalleryCreateSolver(A, CG, &ksp));
  for (PetscInt k = 0; k < LENGTH(turns); k++) {
    Specimen specimen = turns[k].specimen;

    specimen.side = 80;
    PetscCall(GalleryRefill(&specimen, A));
    PetscCall(Solve("a short time step", ksp, turns[k].cap, turns[k].step, NULL));
    Verify((StateOf(ksp)->wear.last == ANSWER_KEEP) == turns[k].kept, "Turn %" PetscInt_FMT " gets the answer %d", k, (int)StateOf(ksp)->wear.last);
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stiff springs between two layers of nodes call for incomplete factors, and the block kernels' are PETSc's */
static PetscErrorCode CheckTies(void)
{
  const char *const kernels[] = {"-pc_lmg_kernels petsc", "-pc_lmg_kernels tuned"};
  char              options[256];
  Mat               A;
  Vec               coordinates, x[2][2];
  KSP               ksp;
  PC                pc;

  PetscFunctionBegin;
  for (int skew = 0; skew < 2; skew++) {
    PetscCall(BodyCreate(&(Body){.nodes = {13, 12, 12}, .ties = 100, .exchange = 0.01 * skew}, &A, &coordinates));
    for (int k = 0; k < 2; k++) {
      PetscCall(PetscSNPrintf(options, sizeof(options), "%s -pc_lmg_direct false %s", skew ? FGMRES : CG, kernels[k]));
      PetscCall(GalleryCreateSolver(A, options, &ksp));
      PetscCall(Solve("tied nodes", ksp, 20, STEP_FACTORS, NULL));
      PetscCall(KSPGetPC(ksp, &pc));
      PetscCall(VerifyKernels(pc, k ? "block" : "petsc"));
      for (int t = 0; t < 2; t++) PetscCall(ApplyToNoise(pc, (PetscBool)t, &x[k][t]));
      PetscCall(KSPDestroy(&ksp));
    }
    for (int t = 0; t < 2; t++) {
      PetscCall(VerifyClose(x[1][t], x[0][t], 1e-3, "The cycle with incomplete factors"));
      for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&x[k][t]));
    }
    PetscCall(VecDestroy(&coordinates));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On three ranks the ties join two of them, and no rank's factors hold any */
static PetscErrorCode CheckSeveredTies(void)
{
  PetscMPIInt ranks;
  Mat         A;
  Vec         coordinates;
  KSP         ksp;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(BodyCreate(&(Body){.nodes = {18, 17, 6}, .ties = 100}, &A, &coordinates));
  PetscCall(GalleryCreateSolver(A, CG "-pc_lmg_direct false", &ksp));
  PetscCall(KSPSetUp(ksp));
  Verify(StateOf(ksp)->facts.shapes.severed == (ranks == 3) && StateOf(ksp)->facts.shapes.tied == (ranks == 1), "the ties were not found where they are");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&coordinates));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An implicit step of sound in a subsonic stream, with upwind fluxes. The unknowns are the pressure and two velocities. */
static PetscErrorCode CreateSound(PetscInt side, PetscInt bs, PetscReal step, Mat *A)
{
  const PetscReal mach[2] = {0.5, 0.15};
  PetscInt        first, end;

  PetscFunctionBegin;
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, PETSC_DECIDE, PETSC_DECIDE, 3 * side * side, 3 * side * side));
  PetscCall(MatSetBlockSize(*A, bs));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*A, 15, NULL));
  PetscCall(MatMPIAIJSetPreallocation(*A, 15, NULL, 15, NULL));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt cell = first / 3; cell < end / 3; cell++)
    for (int face = 0; face < 4; face++) {
      const PetscInt axis = face / 2, sign = face % 2 ? 1 : -1, place = (axis ? cell / side : cell % side) + sign, other = cell + sign * (axis ? side : 1);
      const PetscInt own[]      = {3 * cell, 3 * cell + 1, 3 * cell + 2};
      PetscScalar    flux[3][3] = {{0}}, size[3][3] = {{0}}, out[9], in[9];

      for (int f = 0; f < 3; f++) flux[f][f] = size[f][f] = mach[axis];
      flux[0][axis + 1] = flux[axis + 1][0] = size[0][0] = size[axis + 1][axis + 1] = 1;
      size[0][axis + 1] = size[axis + 1][0] = mach[axis];
      for (int k = 0; k < 9; k++) {
        out[k] = ((PetscReal)sign * flux[k / 3][k % 3] + size[k / 3][k % 3]) / 2 + (k % 4 ? 0 : 0.25 / step);
        in[k]  = ((PetscReal)sign * flux[k / 3][k % 3] - size[k / 3][k % 3]) / 2;
      }
      PetscCall(MatSetValues(*A, 3, own, 3, own, out, ADD_VALUES));
      if (place >= 0 && place < side) PetscCall(MatSetValues(*A, 3, own, 3, (PetscInt[]){3 * other, 3 * other + 1, 3 * other + 2}, in, ADD_VALUES));
    }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the pattern tells of its nodes once the block size is gone. After a short step Jacobi is too slow, and factors alone serve. */
static PetscErrorCode CheckHyperbolic(void)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(CreateSound(81, 3, 1000, &A));
  PetscCall(Check("sound in a stream", A, FGMRES, 25, STEP_CYCLE, NULL));
  PetscCall(Check("sound, with no trial", A, FGMRES "-pc_lmg_ladder false", 20, STEP_CYCLE, NULL));
  PetscCall(MatDestroy(&A));
  PetscCall(CreateSound(81, 1, 1000, &A));
  PetscCall(Check("sound, with no block size", A, FGMRES, 25, STEP_CYCLE, NULL));
  PetscCall(MatDestroy(&A));
  PetscCall(CreateSound(81, 3, 4, &A));
  PetscCall(Check("sound after a short step", A, FGMRES, 25, STEP_SMOOTHER, NULL));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Laplacian's square has the facts of diffusion and defeats its cycle */
static PetscErrorCode CreatePlate(PetscInt side, Mat *A)
{
  Mat laplacian;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = side}, &laplacian));
  PetscCall(MatMatMult(laplacian, laplacian, MAT_INITIAL_MATRIX, 3, A));
  PetscCall(MatDestroy(&laplacian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WatchSteps(KSP ksp, PETSC_UNUSED PetscInt step, PETSC_UNUSED PetscReal norm, void *seen)
{
  *(int *)seen |= 1 << StateOf(ksp)->position.step;
  return PETSC_SUCCESS;
}

/* Each monitor notes the steps that a solve has run on */
static PetscErrorCode CheckWhenItMoves(void)
{
  const char *const methods[] = {CG "-ksp_max_it 400", "-ksp_type gmres -ksp_pc_side right -ksp_max_it 400 -ksp_rtol 1e-8", FGMRES,
                                 "-ksp_type lmg -ksp_rtol 1e-8"};
  PetscReal         change;
  Mat               A;
  Vec               b, x[2];
  KSP               ksp;
  PC                pc;

  PetscFunctionBegin;
  PetscCall(CreatePlate(170, &A));
  for (PetscInt k = 0; k < LENGTH(methods); k++) {
    const PetscBool flexible = (PetscBool)(k >= 2);
    int             seen     = 0;

    PetscCall(GalleryCreateSolver(A, methods[k], &ksp));
    PetscCall(KSPMonitorSet(ksp, WatchSteps, &seen, NULL));
    PetscCall(Solve("a plate", ksp, flexible ? 135 : 390, flexible ? STEP_DIRECT : STEP_CYCLE, flexible ? "rows are factored" : NULL));
    Verify(seen == (1 << STEP_CYCLE | (flexible ? 1 << STEP_DIRECT : 0)), "%s ran on the steps %d", methods[k], seen);
    PetscCall(Solve("the plate again", ksp, 2, STEP_DIRECT, flexible ? NULL : "rows are factored"));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(GalleryCreateSolver(A, "-ksp_type preonly", &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &b));
  for (int k = 0; k < 2; k++) PetscCall(VecDuplicate(b, &x[k]));
  PetscCall(KSPSolve(ksp, b, x[0]));
  for (int k = 0; k < 100; k++) PetscCall(k % 2 ? KSPSolve(ksp, b, x[1]) : PCApply(pc, b, x[1]));
  PetscCall(VecAXPY(x[1], -1, x[0]));
  PetscCall(VecNorm(x[1], NORM_INFINITY, &change));
  Verify(change == 0, "A hidden method saw its preconditioner change by %g", (double)change);
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&x[k]));
  PetscCall(VecDestroy(&b));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckZeroDiagonal(void)
{
  PetscInt first, end;
  Mat      A;
  Vec      b;
  KSP      ksp;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = 30}, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i++)
    if (i % 7 == 0) PetscCall(MatSetValue(A, i, i, 0, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(Check("zeros on the diagonal", A, FGMRES, 1, STEP_DIRECT, "rows are factored"));
  PetscCall(GalleryCreateSolver(A, FGMRES "-pc_lmg_direct false", &ksp));
  PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &b));
  PetscCall(GalleryExpectError(ksp, b, "zero diagonal"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Against PETSc's factors in nested dissection */
static PetscErrorCode CheckFill(void)
{
  Mat           A, whole, factors;
  MatFactorInfo how;
  MatInfo       info;
  IS            rows, columns;
  Fill          fill;
  Vec           coordinates;

  PetscFunctionBegin;
  for (int solid = 0; solid < 2; solid++) {
    if (solid) PetscCall(BodyCreate(&(Body){.nodes = {10, 10, 12}}, &A, &coordinates));
    else PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = 100}, &A));
    if (solid) PetscCall(VecDestroy(&coordinates));
    PetscCall(PredictFill(A, &fill));
    PetscCall(MatCreateRedundantMatrix(A, 0, PETSC_COMM_SELF, MAT_INITIAL_MATRIX, &whole));
    PetscCall(MatGetOrdering(whole, MATORDERINGND, &rows, &columns));
    PetscCall(MatGetFactor(whole, MATSOLVERPETSC, MAT_FACTOR_LU, &factors));
    PetscCall(MatFactorInfoInitialize(&how));
    how.fill = 8;
    PetscCall(MatLUFactorSymbolic(factors, whole, rows, columns, &how));
    PetscCall(MatGetInfo(factors, MAT_LOCAL, &info));
    Verify(2 * fill.entries > 0.7 * info.nz_used && 2 * fill.entries < 4 * info.nz_used, "%g entries are predicted for %g", 2 * (double)fill.entries,
           info.nz_used);
    PetscCall(ISDestroy(&rows));
    PetscCall(ISDestroy(&columns));
    PetscCall(MatDestroy(&factors));
    PetscCall(MatDestroy(&whole));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each in a new Mat. The first new values always reach every level. */
static PetscErrorCode CheckAnswers(void)
{
  const struct {
    Specimen specimen;
    Answer   answer;
  } turns[] = {{{.scale = 1}, ANSWER_REBUILD}, {{.scale = 1.01}, ANSWER_REFRESH}, {{.scale = 1.1}, ANSWER_RENEW},
               {{.scale = 3}, ANSWER_REFRESH}, {{.scale = 3.001}, ANSWER_KEEP},   {{.scale = 3.001, .anisotropy = 30}, ANSWER_REBUILD}};
  Mat A     = NULL;
  KSP ksp   = NULL;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < LENGTH(turns); k++) {
    Specimen specimen = turns[k].specimen;

    specimen.side = 80;
    if (turns[k].answer != ANSWER_KEEP) PetscCall(MatDestroy(&A));
    PetscCall(A ? GalleryRefill(&specimen, A) : GalleryCreate(PETSC_COMM_WORLD, &specimen, &A));
    PetscCall(ksp ? KSPSetOperators(ksp, A, A) : GalleryCreateSolver(A, "-ksp_type lmg -ksp_rtol 1e-8", &ksp));
    PetscCall(Solve("new values", ksp, specimen.anisotropy > 0 ? 22 : 13, STEP_CYCLE, NULL));
    Verify(StateOf(ksp)->wear.last == turns[k].answer, "Turn %" PetscInt_FMT " gets the answer %d", k, (int)StateOf(ksp)->wear.last);
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A body's block size is found from its rows, and its rotations once its solves have paid for them. */
static PetscErrorCode CheckFields(void)
{
  PetscInt first, last = 0, n;
  Mat      A, bare;
  Vec      b, coordinates;
  KSP      ksp;

  PetscFunctionBegin;
  PetscCall(BodyCreate(&(Body){.nodes = {7, 7, 40}}, &A, &coordinates));
  PetscCall(MatGetLocalSize(A, &n, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, 81, NULL, 81, NULL, &bare));
  PetscCall(MatGetOwnershipRange(A, &first, NULL));
  for (PetscInt i = first; i < first + n; i++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           length;

    PetscCall(MatGetRow(A, i, &length, &columns, &values));
    PetscCall(MatSetValues(bare, 1, &i, length, columns, values, INSERT_VALUES));
    PetscCall(MatRestoreRow(A, i, &length, &columns, &values));
  }
  PetscCall(MatAssemblyBegin(bare, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(bare, MAT_FINAL_ASSEMBLY));
  PetscCall(GalleryCreateLoad(bare, PETSC_FALSE, &b));
  PetscCall(GalleryCreateSolver(bare, CG "-pc_lmg_ladder false -ksp_max_it 400", &ksp));
  PetscCall(GallerySolve("a bare body", ksp, b, 1e-7, 82, &first));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(GalleryCreateSolver(bare, CG "-pc_lmg_direct false -ksp_max_it 400", &ksp));
  for (int solve = 0; solve < 3; solve++) PetscCall(GallerySolve("a bare body", ksp, b, 1e-7, first, &last));
  Verify(StateOf(ksp)->facts.bs == 3 && StateOf(ksp)->position.step == STEP_LEVELS && 10 * last <= 9 * first,
         "The body gets %s, and %" PetscInt_FMT " iterations", StepNames[StateOf(ksp)->position.step], last);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&coordinates));
  PetscCall(MatDestroy(&bare));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Mat A;

  PetscCall(CasesBegin(&argc, &argv));
  PetscCall(CheckTimeSteps());
  PetscCall(CheckSmootherAlone());
  PetscCall(CheckAnswers());
  PetscCall(CheckFill());
  if (PetscDefined(HAVE_MUMPS)) {
    PetscCall(CheckZeroDiagonal());
    PetscCall(HelmholtzCreate(PETSC_COMM_WORLD, &(Medium){2, 80, 12, .walls = WALLS_DIRICHLET}, &A));
    PetscCall(Check("waves in 2D", A, FGMRES, 1, STEP_DIRECT, "rows are factored"));
    PetscCall(Check("waves, not factored", A, FGMRES "-pc_lmg_direct false", 15, STEP_CYCLE, NULL));
    PetscCall(MatDestroy(&A));
  }
  if (PetscDefined(HAVE_MUMPS) && PetscDefined(USE_COMPLEX)) {
    PetscCall(HelmholtzCreate(PETSC_COMM_WORLD, &(Medium){2, 90, 200, .walls = WALLS_PML, .layer = 12}, &A));
    PetscCall(Check("half a wave between absorbing layers", A, FGMRES, 1, STEP_DIRECT, "rows are factored"));
    PetscCall(MatDestroy(&A));
  }
  if (PetscDefined(HAVE_MUMPS) && !PetscDefined(USE_COMPLEX)) PetscCall(CheckWhenItMoves());
  if (!PetscDefined(USE_COMPLEX)) PetscCall(CheckFields());
  if (!PetscDefined(USE_COMPLEX)) PetscCall(CheckTies());
  if (!PetscDefined(USE_COMPLEX)) PetscCall(CheckSeveredTies());
  if (!PetscDefined(USE_COMPLEX)) PetscCall(CheckHyperbolic());
  PetscCall(CasesEnd());
  return GalleryFailures();
}
