/* The facts and the recipe do not depend on the partition or the numbering: each matrix is solved on 1, 2, 3 and 5 ranks, in order and shuffled. */
// test: np=5 scalar=real -malloc_debug 0
// test: np=5 scalar=complex -malloc_debug 0 -only complex
// test: np=3 scalar=real -only small
#include "support/core.h"
#include "support/gallery.h"
#include "support/helmholtz.h"

#define SIDE   80
#define CG     "-ksp_type cg -ksp_norm_type unpreconditioned"
#define GMRES  "-ksp_type gmres -ksp_pc_side right -ksp_gmres_restart 100"
#define FGMRES "-ksp_type fgmres -ksp_gmres_restart 100"
#define WAVES  .dimension = 2, .cells = SIDE, .points = 17

typedef struct {
  const char *name, *recipe, *method;
  PetscInt    cap; /* a quarter above the largest count */
  Specimen    specimen;
  Medium      medium; /* in place of the specimen, if it has cells */
  PetscBool   source; /* one coupling has no mirror image */
} Case;

static const Case cases[] = {
    {"five points", "diffusion", CG, 17, .specimen = {0}},
    {"one source", "diffusion", GMRES, 18, .specimen = {.side = 200}, .source = PETSC_TRUE},
    {"identity rows", "diffusion", GMRES, 17, .specimen = {.boundary = GALLERY_IDENTITY_ROWS}},
    {"Q2", "diffusion", CG, 15, .specimen = {.stencil = GALLERY_Q2, .side = SIDE + 1}},
    {"scaled", "diffusion", CG, 24, .specimen = {.islands = 1e4, .rescaling = 10}},
    {"rows scaled", "diffusion", GMRES, 20, .specimen = {.rescaling = 30, .rowsonly = PETSC_TRUE}},
    {"rotated by 35 degrees", "anisotropy", CG, 15, .specimen = {.stencil = GALLERY_Q1, .anisotropy = 1e3, .angle = 0.61}},
    {"rotated, small", "anisotropy", CG, 15, .specimen = {.side = 30, .stencil = GALLERY_Q1, .anisotropy = 1e3, .angle = 0.3}},
    {"discontinuous", "anisotropy with long rows", CG, 30, .specimen = {.stencil = GALLERY_DG}},
    {"network", "network", CG, 15, .specimen = {.bonds = 0.6, .mass = 1e-2}},
    {"vortex", "convection", GMRES, 10, .specimen = {.wind = 1, .recirculating = PETSC_TRUE}},
    {"waves", "waves", FGMRES, 18, .medium = {WAVES, .walls = WALLS_DIRICHLET}},
    {"small waves in 3D", "waves", FGMRES, 27, .medium = {.dimension = 3, .cells = 16, .points = 10.5, .scheme = SCHEME_BRICKS}},
#if defined(PETSC_USE_COMPLEX)
    {"complex phases", "diffusion with phases", CG, 15, .specimen = {.flux = 0.05}},
    {"complex impedance", "waves", FGMRES, 15, .medium = {WAVES, .walls = WALLS_IMPEDANCE}},
    {"complex layers", "waves with absorbing layers", FGMRES, 14, .medium = {WAVES, .walls = WALLS_PML}},
#endif
};

/* Spreads a matrix that each rank holds whole. A seed shuffles its rows and columns. */
static PetscErrorCode Distribute(MPI_Comm comm, Mat whole, PetscInt seed, Mat *A)
{
  const PetscInt    *column;
  const PetscScalar *value;
  PetscInt          *number, size, length, first, end;

  PetscFunctionBegin;
  PetscCall(MatGetSize(whole, &size, NULL));
  PetscCall(PetscMalloc1(size, &number));
  for (PetscInt i = 0; i < size; i++) {
    const PetscInt other = seed ? (PetscInt)((Noise(seed, i) + 1) / 2 * (PetscReal)i) : i;

    number[i]     = other < i ? number[other] : i;
    number[other] = i;
  }
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, size, size, 27, NULL, 27, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = 0; i < size; i++) {
    if (number[i] < first || number[i] >= end) continue;
    PetscCall(MatGetRow(whole, i, &length, &column, &value));
    for (PetscInt k = 0; k < length; k++) PetscCall(MatSetValue(*A, number[i], number[column[k]], value[k], INSERT_VALUES));
    PetscCall(MatRestoreRow(whole, i, &length, &column, &value));
  }
  PetscCall(PetscFree(number));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The copy of the facts holds no references */
static PetscErrorCode Solve(MPI_Comm comm, const Case *c, Mat whole, PetscInt seed, Facts *facts)
{
  const Hierarchy *h;
  Mat              A;
  Vec              b;
  KSP              ksp;
  PC               pc;

  PetscFunctionBegin;
  PetscCall(Distribute(comm, whole, seed, &A));
  PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &b));
  PetscCall(GalleryCreateSolver(A, c->method, &ksp));
  PetscCall(KSPSetTolerances(ksp, 1e-6, 0, 1e30, 150));
  PetscCall(GallerySolve(c->name, ksp, b, 1.5e-6, c->cap, NULL));
  PetscCall(KSPGetPC(ksp, &pc));
  *facts = ContextOf(pc)->facts;
  h      = &ContextOf(pc)->mg->hierarchy;
  Verify(!strcmp(ContextOf(pc)->plan.recipe->name, c->recipe), "%s is taken for %s", c->name, ContextOf(pc)->plan.recipe->name);
  Verify(3 * h->survey[h->levels - 1].rows < h->survey[0].rows, "%s is hardly coarsened", c->name);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `slack` is for what is sampled, or measured on a matrix whose scaling was found by iteration */
static PetscErrorCode VerifyAlike(const char name[], const Facts *a, const Facts *b, PetscReal slack)
{
  const PetscReal exact = 1e-9;

  PetscFunctionBegin;
  if (a->left || a->right) slack = 0.1;
  Verify(a->symmetry.hermitian == b->symmetry.hermitian && a->waves == b->waves && a->layered == b->layered && a->phased == b->phased && !a->left == !b->left &&
             !a->right == !b->right,
         "%s: the facts differ", name);
  Verify(PetscAbsReal(a->length - b->length) < exact && PetscAbsReal(a->survey.deficit - b->survey.deficit) < 1e-6 && a->survey.positive == b->survey.positive,
         "%s: the surveys differ", name);
  Verify(PetscAbsReal(a->symmetry.skew - b->symmetry.skew) < exact + slack, "%s: the skew is %g or %g", name, (double)a->symmetry.skew,
         (double)b->symmetry.skew);
  Verify(PetscAbsReal(a->cancellation - b->cancellation) < exact + slack, "%s: the cancellation is %g or %g", name, (double)a->cancellation,
         (double)b->cancellation);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first rank takes part in every solve, and compares them */
static PetscErrorCode Check(Case c, PetscInt seed)
{
  const PetscMPIInt counts[] = {1, 2, 3, 5};
  PetscMPIInt       rank, size;
  Facts             alone[2], facts;
  Mat               whole;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  if (!c.specimen.side) c.specimen.side = SIDE;
  PetscCall(c.medium.cells ? HelmholtzCreate(PETSC_COMM_SELF, &c.medium, &whole) : GalleryCreate(PETSC_COMM_SELF, &c.specimen, &whole));
  if (c.source) PetscCall(MatSetValue(whole, 1234, 1235, -0.5, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(whole, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(whole, MAT_FINAL_ASSEMBLY));
  for (PetscInt k = 0; k < LENGTH(counts) && counts[k] <= size; k++) {
    MPI_Comm comm;

    PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, rank < counts[k] ? 0 : MPI_UNDEFINED, rank, &comm));
    if (comm == MPI_COMM_NULL) continue;
    for (int shuffled = 0; shuffled < 2; shuffled++) {
      PetscCall(Solve(comm, &c, whole, shuffled * seed, &facts));
      if (!k) alone[shuffled] = facts;
      if (!rank) PetscCall(k ? VerifyAlike(c.name, &alone[shuffled], &facts, 0) : VerifyAlike(c.name, &alone[0], &facts, 0.1));
      Verify(!c.source || !facts.symmetry.hermitian, "%s is taken for Hermitian", c.name);
    }
    PetscCallMPI(MPI_Comm_free(&comm));
  }
  PetscCall(MatDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt seed = 11;

  PetscCall(CasesBegin(&argc, &argv));
  GalleryLadder = PETSC_FALSE;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &seed, NULL));
  for (PetscInt k = 0; k < LENGTH(cases); k++)
    if (GalleryIsChosen(cases[k].name)) PetscCall(Check(cases[k], seed + k));
  PetscCall(CasesEnd());
  return GalleryFailures() > 0;
}
