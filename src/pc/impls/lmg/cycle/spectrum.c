/* The largest eigenvalue of B A, by which a smoother is damped. A cycle stays positive definite only if this is not too low. */
#include "cycle/cycle.h"
#include <petscblaslapack.h>

#define MARGIN        1.1 /* on a Ritz value */
#define LANCZOS_STEPS 32
#define ARNOLDI_STEPS 6
#define GMRES_STEPS   10

#define SHORTFALL 0.11 /* of a Ritz value, that the margin and the slack of the weights' bounds cover */

/*
  Whether an eigenvalue beyond `bound` is all but ruled out. The Lanczos vectors are p_j(B A) times the first, so the first one's part along such an
  eigenvector has a square of at most 1 / sum_j p_j(bound)^2. Noise is seldom that short of it. See van Dorsselaer, Hochstenbach and van der
  Vorst, "Computing probabilistic bounds for extreme eigenvalues of symmetric matrices with the Lanczos method".
*/
static PetscBool RulesOut(PetscInt rows, PetscInt steps, const PetscReal alpha[], const PetscReal beta[], PetscReal bound)
{
  const PetscReal risk = 0.01; /* of such an eigenvalue, for the worst spectrum there is */
  PetscReal       p = 1, before = 0, squares = 1;

  for (PetscInt j = 0; j < steps; j++) {
    const PetscReal next = ((bound - alpha[j]) * p - beta[j] * before) / beta[j + 1];

    before = p;
    p      = next;
    squares += p * p;
  }
  return (PetscBool)(squares * PetscSqr(risk) * PETSC_PI > 2 * (PetscReal)rows);
}

static PetscErrorCode LargestRitzValue(PetscInt steps, const PetscReal alpha[], const PetscReal beta[], PetscReal *largest)
{
  PetscBLASInt n = (PetscBLASInt)steps, one = 1, info = 0;
  PetscReal    diagonal[LANCZOS_STEPS], beside[LANCZOS_STEPS], unused[2];

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(diagonal, alpha, steps));
  PetscCall(PetscArraycpy(beside, beta + 1, steps - 1));
  PetscCallBLAS("LAPACKsteqr", LAPACKREALsteqr_("N", &n, diagonal, beside, unused, &one, unused, &info));
  *largest = info ? 0 : PetscMax(-diagonal[0], diagonal[steps - 1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetNoise(Grid *grid, Field **field)
{
  Vec noise;

  PetscFunctionBegin;
  PetscCall(GridGetField(grid, field));
  PetscCall(CreateNoiseVectors(grid->entries, 1, 1, &(PetscInt){0}, &noise));
  PetscCall(grid->kernels->enter(grid, noise, *field));
  PetscCall(VecDestroy(&noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Lanczos in the inner product of B, in which B A is self-adjoint however the diagonal varies. With w the last two residuals:
  v = B w / beta, alpha = <v, A v>, and the next w = A v - alpha w / beta - beta w' / beta'. The radius stays 0 if B is not definite.
  A NULL B is the cycle.
*/
static PetscErrorCode Lanczos(Level *level, Preconditioner *B, PetscReal known, PetscReal *radius)
{
  Grid     *grid = &level->grid;
  PetscReal alpha[LANCZOS_STEPS], beta[LANCZOS_STEPS], sign = 1;
  Field    *w, *before, *z, *product;

  PetscFunctionBegin;
  PetscCall(GetNoise(grid, &w));
  PetscCall(GridClone(grid, NULL, &before));
  PetscCall(GridGetField(grid, &z));
  PetscCall(GridGetField(grid, &product));
  *radius = 0;
  for (PetscInt j = 0; j < LANCZOS_STEPS && (known == 0 || *radius < known); j++) {
    Field    *next = before;
    PetscReal square;

    PetscCall(B ? grid->kernels->precondition(grid, B, PETSC_FALSE, 1 / B->scale, w, z) : CycleApply(level, w, z, NULL));
    PetscCall(GridRealDot(grid, w, z, &square));
    if (!j && square < 0) sign = -1;
    if (!(sign * square > (j ? 1e-10 * PetscSqr(*radius) : 0))) break;
    beta[j] = PetscSqrtReal(sign * square);

    const PetscReal bound = *radius / MARGIN / (1 - SHORTFALL);

    if (RulesOut(level->survey.rows, j, alpha, beta, bound) && RulesOut(level->survey.rows, j, alpha, beta, -bound)) break;
    PetscCall(grid->kernels->residual(grid, PETSC_FALSE, NULL, z, product));
    PetscCall(GridRealDot(grid, z, product, &alpha[j]));
    alpha[j] /= square;
    PetscCall(grid->kernels->update(grid, 2, (PetscScalar[]){1 / beta[j], -alpha[j] / beta[j]}, (Field *[]){product, w}, j ? -beta[j] / beta[j - 1] : 0, next));
    before = w;
    w      = next;
    PetscCall(LargestRitzValue(j + 1, alpha, beta, radius));
    *radius *= MARGIN;
  }
  GridRestoreField(grid, &w);
  GridRestoreField(grid, &before);
  GridRestoreField(grid, &z);
  GridRestoreField(grid, &product);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for a definite cycle from this level down */
PetscErrorCode LevelBoundCycle(Level *level, PetscReal *radius)
{
  return Lanczos(level, NULL, 0, radius);
}

/* The norm of B A on a Krylov space, by the power method on Arnoldi's H. Far from symmetry, a smoother that goes by the eigenvalues alone amplifies. */
static PetscErrorCode EstimateByArnoldi(Level *level, Preconditioner *B, PetscReal *radius)
{
  const Gmres gmres = {.grid = &level->grid, .left = B};
  Arnoldi     arnoldi;
  Field      *r;
  PetscScalar y[ARNOLDI_STEPS], z[ARNOLDI_STEPS + 1];

  PetscFunctionBegin;
  PetscCall(GetNoise(&level->grid, &r));
  PetscCall(ArnoldiBegin(&gmres, r, &arnoldi));
  GridRestoreField(&level->grid, &r);
  while (arnoldi.open && arnoldi.steps < ARNOLDI_STEPS) PetscCall(ArnoldiStep(&gmres, ONCE, &arnoldi, NULL));
  for (PetscInt j = 0; j < arnoldi.steps; j++) y[j] = 1;
  for (int power = 0; power < 30; power++) {
    PetscReal length = 0;

    PetscCall(PetscArrayzero(z, arnoldi.steps + 1));
    for (PetscInt j = 0; j < arnoldi.steps; j++)
      for (PetscInt i = 0; i <= j + 1; i++) z[i] += arnoldi.H[j][i] * y[j];
    for (PetscInt j = 0; j < arnoldi.steps; j++) {
      y[j] = 0;
      for (PetscInt i = 0; i <= j + 1; i++) y[j] += PetscConj(arnoldi.H[j][i]) * z[i];
      length += PetscSqr(Magnitude(y[j]));
    }
    length = PetscSqrtReal(length);
    for (PetscInt j = 0; length > 0 && j < arnoldi.steps; j++) y[j] /= length;
    *radius = MARGIN * PetscSqrtReal(length) / B->scale;
  }
  ArnoldiEnd(&gmres, &arnoldi);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For any matrix and any PC, from a few steps of PETSc's GMRES */
static PetscErrorCode EstimateByGmres(KSP smoother, PetscReal *radius)
{
  KSP       ksp;
  PC        pc;
  Mat       A;
  Vec       b, x;
  PetscReal real[GMRES_STEPS], imaginary[GMRES_STEPS];
  PetscInt  count;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(smoother, &A, NULL));
  PetscCall(KSPGetPC(smoother, &pc));
  PetscCall(CreateNoiseVectors(A, 1, 1, &(PetscInt){0}, &b));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)smoother), &ksp));
  /* A solve reads some options even unasked, and the application's are not meant for this one */
  PetscCall(KSPSetOptionsPrefix(ksp, "pc_lmg_estimate_"));
  PetscCall(KSPSetPC(ksp, pc));
  PetscCall(KSPSetType(ksp, KSPGMRES));
  PetscCall(KSPSetTolerances(ksp, 1e-10, 0, 1e4, GMRES_STEPS));
  PetscCall(KSPSetComputeEigenvalues(ksp, PETSC_TRUE));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPComputeEigenvalues(ksp, GMRES_STEPS, real, imaginary, &count));
  *radius = 0;
  for (PetscInt i = 0; i < count; i++) *radius = PetscMax(*radius, MARGIN * PetscHypotReal(real[i], imaginary[i]));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelBoundSpectrum(Level *level, Preconditioner *B, PetscBool hermitian, PetscReal known, PetscReal *radius)
{
  const PetscBool delicate = level->grid.delicate;

  PetscFunctionBegin;
  *radius = 0;
  /* Rounding does not move the largest eigenvalues */
  level->grid.delicate = PETSC_FALSE;
  if (hermitian && (IsJacobi(B) || B->kind == B_GAUSS_SEIDEL || B->kind == B_ICC) && level->survey.onesigned) PetscCall(Lanczos(level, B, known, radius));
  level->grid.delicate = delicate;
  if (*radius == 0) PetscCall(B->kind == B_JACOBI ? EstimateByArnoldi(level, B, radius) : EstimateByGmres(B->ksp, radius));
  if (known > 0 && !(*radius > 0 && *radius < known)) *radius = known;
  PetscFunctionReturn(PETSC_SUCCESS);
}
