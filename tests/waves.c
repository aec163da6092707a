/* Wave equations of each kind, from the matrix alone: each solves to 1e-6 by the true residual, and factors only a small part of its rows. */
// test: np=1,3 scalar=complex -malloc_debug 0
// test: np=1,2 scalar=real -malloc_debug 0
// test: np=2 -only small
#include <petscdmda.h>
#include "support/core.h"
#include "support/gallery.h"
#include "support/helmholtz.h"

#define FGMRES "-ksp_type fgmres -ksp_gmres_restart 100"
#define GMRES  "-ksp_type gmres -ksp_pc_side right -ksp_gmres_restart 100"

typedef struct {
  const char *name;
  PetscInt    cap;    /* a quarter above the count */
  PetscInt    spared; /* the finest rows over the factored ones, at the least */
  const char *method;
  Medium      medium;
} Kind;

static const Kind kinds[] = {
    {"Dirichlet walls", 17, 5, FGMRES, {.dimension = 2, .cells = 120, .points = 17, .walls = WALLS_DIRICHLET}},
    {"Dirichlet walls, finely resolved", 14, 20, FGMRES, {.dimension = 2, .cells = 150, .points = 47, .walls = WALLS_DIRICHLET}},
    {"Neumann walls, negated", 30, 5, "-ksp_type lmg", {.dimension = 2, .cells = 120, .points = 17, .scheme = SCHEME_SIMPLICES, .negated = PETSC_TRUE}},
    {"Dirichlet walls in 3D, linear cycle", 17, 5, GMRES, {.dimension = 3, .cells = 24, .points = 10.5, .scheme = SCHEME_BRICKS, .walls = WALLS_DIRICHLET}},
    {"small", 10, 5, "-ksp_type lmg", {.dimension = 2, .cells = 40, .points = 17, .walls = WALLS_DIRICHLET}},
#if defined(PETSC_USE_COMPLEX)
    {"finite differences", 15, 5, FGMRES, {.dimension = 2, .cells = 150, .points = 16, .walls = WALLS_IMPEDANCE}},
    {"P1 triangles", 17, 8, "-ksp_type lmg", {.dimension = 2, .cells = 150, .points = 21, .scheme = SCHEME_SIMPLICES, .walls = WALLS_IMPEDANCE}},
    {"P2 triangles", 14, 4, FGMRES, {.dimension = 2, .cells = 60, .points = 13, .scheme = SCHEME_QUADRATIC, .walls = WALLS_IMPEDANCE}},
    {"varying speed", 17, 5, FGMRES, {.dimension = 2, .cells = 150, .points = 12, .walls = WALLS_IMPEDANCE, .contrast = 3}},
    {"the other sign of time, linear cycle", 14, 5, GMRES, {.dimension = 2, .cells = 120, .points = 16, .walls = WALLS_IMPEDANCE, .conjugated = PETSC_TRUE}},
    {"PML, negated", 12, 4, FGMRES, {.dimension = 2, .cells = 150, .points = 16, .walls = WALLS_PML, .negated = PETSC_TRUE}},
    {"damping", 9, 5, FGMRES, {.dimension = 2, .cells = 120, .points = 16, .damping = 0.1}},
    {"trilinear", 18, 10, "-ksp_type lmg", {.dimension = 3, .cells = 26, .points = 12, .scheme = SCHEME_BRICKS, .walls = WALLS_IMPEDANCE}},
    {"P1 tetrahedra", 19, 8, FGMRES, {.dimension = 3, .cells = 26, .points = 12, .scheme = SCHEME_SIMPLICES, .walls = WALLS_IMPEDANCE}},
    {"P2 tetrahedra", 19, 5, FGMRES, {.dimension = 3, .cells = 11, .points = 9, .scheme = SCHEME_QUADRATIC, .walls = WALLS_IMPEDANCE}},
    {"PML in 3D", 19, 3, FGMRES, {.dimension = 3, .cells = 32, .points = 10, .walls = WALLS_PML}},
    {"PML, linear cycle", 9, 4, GMRES, {.dimension = 2, .cells = 120, .points = 16, .walls = WALLS_PML}},
    {"PML, trilinear", 42, 2, GMRES, {.dimension = 3, .cells = 28, .points = 9, .scheme = SCHEME_BRICKS, .walls = WALLS_PML}},
    {"PML, P2 triangles", 15, 2, "-ksp_type lmg", {.dimension = 2, .cells = 60, .points = 13, .scheme = SCHEME_QUADRATIC, .walls = WALLS_PML}},
    {"PML, P2 tetrahedra", 32, 2, FGMRES, {.dimension = 3, .cells = 14, .points = 9, .scheme = SCHEME_QUADRATIC, .walls = WALLS_PML}},
#endif
};

static PetscErrorCode Solve(const char name[], KSP ksp, PetscInt cap, PetscInt *spared)
{
  const Hierarchy *h;
  Mat              A;
  Vec              b;
  PC               pc;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &b));
  PetscCall(KSPSetTolerances(ksp, 1e-6, 0, 1e30, 150));
  PetscCall(GallerySolve(name, ksp, b, 1.1e-6, cap, NULL));
  PetscCall(VecDestroy(&b));
  PetscCall(KSPGetPC(ksp, &pc));
  h = &ContextOf(pc)->mg->hierarchy;
  if (spared) *spared = h->survey[0].rows / h->survey[h->levels - 1].rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckKind(const Kind *kind)
{
  PetscInt spared;
  Mat      A;
  KSP      ksp;

  PetscFunctionBegin;
  PetscCall(HelmholtzCreate(PETSC_COMM_WORLD, &kind->medium, &A));
  PetscCall(GalleryCreateSolver(A, kind->method, &ksp));
  PetscCall(Solve(kind->name, ksp, kind->cap, &spared));
  Verify(spared >= kind->spared, "%s: one row in %" PetscInt_FMT " is factored", kind->name, spared);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One solver meets other frequencies on one pattern. A near one keeps the levels. Two are too high to coarsen, of which the user hears once. */
static PetscErrorCode CheckSweep(void)
{
  const PetscReal points[] = {17, 16.5, 15, 4.6, 4.3, 17};
  FILE *const     errors   = PETSC_STDERR;
  Transcript      transcript;
  KSP             ksp = NULL;
  PC              pc;

  PetscFunctionBegin;
  PetscCall(TranscriptOpen(&transcript));
  PETSC_STDERR = transcript.file;
  for (PetscInt f = 0; f < LENGTH(points); f++) {
    PetscInt spared;
    Mat      A;

    PetscCall(HelmholtzCreate(PETSC_COMM_WORLD, &(Medium){.dimension = 2, .cells = 80, .points = points[f], .walls = WALLS_DIRICHLET}, &A));
    PetscCall(ksp ? KSPSetOperators(ksp, A, A) : GalleryCreateSolver(A, FGMRES, &ksp));
    PetscCall(MatDestroy(&A));
    PetscCall(Solve("sweep", ksp, points[f] < 5 ? 2 : 16, &spared));
    PetscCall(KSPGetPC(ksp, &pc));
    Verify((ContextOf(pc)->wear.last == ANSWER_REFRESH) == (f == 1), "At %g points a wavelength, the answer is %d", (double)points[f],
           (int)ContextOf(pc)->wear.last);
    Verify((spared == 1) == (points[f] < 5), "At %g points a wavelength, one row in %" PetscInt_FMT " is factored", (double)points[f], spared);
  }
  PETSC_STDERR = errors;
  PetscCall(TranscriptVerify(&transcript, "PCLMG", "too few points a wavelength"));
  if (transcript.size) Verify(strchr(transcript.text, '\n') == strrchr(transcript.text, '\n'), "The notice is repeated");
  PetscCall(TranscriptClose(&transcript));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Levels from a DM, with no resolution given: GMRES smooths those that need it, but only under a flexible method, which with complex scalars also gets full multigrid and its weights */
static PetscErrorCode CheckGivenLevels(void)
{
  const Medium medium = {.dimension = 2, .cells = 64, .points = 24, .walls = PetscDefined(USE_COMPLEX) ? WALLS_IMPEDANCE : WALLS_NEUMANN};
  const struct {
    KSPType  method;
    PetscInt nonlinear, cap;
  } turns[] = {{KSPFGMRES, 1, PetscDefined(USE_COMPLEX) ? 12 : 48},
               {KSPGMRES, -1, PetscDefined(USE_COMPLEX) ? 16 : 24},
               {KSPLMG, 1, PetscDefined(USE_COMPLEX) ? 12 : 56}};
  Mat A, P;
  DM  dm[2];
  KSP ksp;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(HelmholtzCreate(PETSC_COMM_SELF, &medium, &A));
  PetscCall(GalleryCreateSolver(A, "-pc_mg_levels 4 -ksp_pc_side right -ksp_gmres_restart 100", &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(DMDACreate2d(PETSC_COMM_SELF, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 9, 9, 1, 1, 1, 1, NULL, NULL, &dm[0]));
  PetscCall(DMSetUp(dm[0]));
  for (PetscInt level = 1; level < 4; level++) {
    PetscCall(DMRefine(dm[0], PETSC_COMM_SELF, &dm[1]));
    PetscCall(DMCreateInterpolation(dm[0], dm[1], &P, NULL));
    PetscCall(PCMGSetInterpolation(pc, level, P));
    PetscCall(MatDestroy(&P));
    PetscCall(DMDestroy(&dm[0]));
    dm[0] = dm[1];
  }
  for (PetscInt t = 0; t < LENGTH(turns); t++) {
    PetscCall(KSPSetType(ksp, turns[t].method));
    PetscCall(KSPGMRESSetRestart(ksp, 100));
    PetscCall(Solve("given levels", ksp, turns[t].cap, NULL));
    Verify(ContextOf(pc)->mg->nonlinear == turns[t].nonlinear, "Under %s, the first nonlinear depth is %" PetscInt_FMT, turns[t].method,
           ContextOf(pc)->mg->nonlinear);

    const PC_LMG   *lmg  = ContextOf(pc);
    const PetscBool best = (PetscBool)(PetscDefined(USE_COMPLEX) && turns[t].nonlinear > 0);

    Verify(lmg->plan.cycle.full == best && (!best || (lmg->mg->model->arch.features == 2 && strstr(lmg->weights.story, "built in"))),
           "Under %s, the cycle is %s, with the weights: %s", turns[t].method, lmg->plan.cycle.full ? "full" : "not full", lmg->weights.story);
  }
  PetscCall(DMDestroy(&dm[0]));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  GalleryLadder = PETSC_FALSE;
  PetscCall(PCLMGInitializePackage());
  for (PetscInt k = 0; k < LENGTH(kinds); k++)
    if (GalleryIsChosen(kinds[k].name)) PetscCall(CheckKind(&kinds[k]));
  if (GalleryIsChosen("sweep")) PetscCall(CheckSweep());
  if (GalleryIsChosen("small, on given levels")) PetscCall(CheckGivenLevels());
  PetscCall(PetscFinalize());
  return GalleryFailures() > 0;
}
