/* Flexible GMRES from a zero guess, with its exact adjoint. The GMRES smoother, the Krylov loss and KSPLMG share it. */
#include "cycle/cycle.h"
#include <petscblaslapack.h>

/* Minimises |beta e_1 - H y|. Given ybar in t, it also solves H^H H t = ybar. Both are zero if H is singular or not finite. */
static PetscErrorCode LeastSquares(Arnoldi *arnoldi, PetscScalar t[])
{
  PetscBLASInt n = (PetscBLASInt)arnoldi->steps, m = n + 1, one = 1, size = 4 * MAX_TERMS, info = 0;
  PetscScalar  QR[MAX_KRYLOV * (MAX_KRYLOV + 1)], work[4 * MAX_TERMS];

  PetscFunctionBegin;
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = 0; i < m; i++) QR[j * m + i] = i <= j + 1 ? arnoldi->H[j][i] : 0;
  for (PetscInt i = 0; i < m; i++) arnoldi->y[i] = i ? 0 : arnoldi->beta;
  PetscCallBLAS("LAPACKgels", LAPACKgels_("N", &m, &n, &one, QR, &m, arnoldi->y, &m, work, &size, &info));
  if (t && !info) PetscCallBLAS("LAPACKpotrs", LAPACKpotrs_("U", &n, &one, QR, &m, t, &n, &info));
  if (info) PetscCall(PetscArrayzero(arnoldi->y, m));
  if (info && t) PetscCall(PetscArrayzero(t, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces w with the left preconditioner, or its adjoint, applied to it */
static PetscErrorCode PreconditionLeft(const Gmres *gmres, PetscBool adjoint, Field **w)
{
  Grid  *grid = gmres->grid;
  Field *z;

  PetscFunctionBegin;
  if (!gmres->left) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GridGetField(grid, &z));
  PetscCall(grid->kernels->precondition(grid, gmres->left, adjoint, 1, *w, z));
  GridRestoreField(grid, w);
  *w = z;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gram-Schmidt of V[j + 1], which gives the coefficients h of V[0] to V[j + 1] */
static PetscErrorCode Orthonormalise(Grid *grid, Arnoldi *arnoldi, PetscInt j, Orthogonalisation how, PetscScalar h[])
{
  const PetscReal exhausted = grid->precision == NARROW ? 1e-5 : 1e3 * PETSC_MACHINE_EPSILON;
  PetscScalar     minus[MAX_KRYLOV], again[MAX_KRYLOV + 1];
  Field          *w = arnoldi->V[j + 1];
  PetscReal       whole, rest, scale;

  PetscFunctionBegin;
  PetscCall(GridDots(grid, j + 2, arnoldi->V, w, h));
  rest = whole = PetscRealPart(h[j + 1]);
  for (PetscInt i = 0; i <= j; i++) rest -= PetscSqr(Magnitude(h[i]));

  /* Pythagoras saves a reduction and two passes, unless it cancels */
  const PetscBool known = (PetscBool)(rest > (how == TWICE ? 0.25 : 1e-2) * whole);

  scale = known ? 1 / PetscSqrtReal(rest) : 1;
  for (PetscInt i = 0; i <= j; i++) minus[i] = -scale * h[i];
  if (!known || how != MEASURE) PetscCall(grid->kernels->update(grid, j + 1, minus, arnoldi->V, scale, w));
  if (!known && how == TWICE) {
    PetscCall(Orthonormalise(grid, arnoldi, j, ONCE, again));
    for (PetscInt i = 0; i <= j; i++) h[i] += again[i];
    rest = PetscSqr(PetscRealPart(again[j + 1]));
  } else if (!known) {
    PetscCall(GridRealDot(grid, w, w, &rest));
    if (!(rest > PetscSqr(exhausted) * whole)) rest = 0;
    PetscCall(GridScale(grid, rest > 0 ? 1 / PetscSqrtReal(rest) : 0, w));
  }
  h[j + 1] = PetscSqrtReal(rest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArnoldiBegin(const Gmres *gmres, Field *r, Arnoldi *arnoldi)
{
  Grid *grid = gmres->grid;

  PetscFunctionBegin;
  PetscCall(GridGetField(grid, &arnoldi->V[0]));
  if (gmres->left) {
    PetscCall(grid->kernels->precondition(grid, gmres->left, PETSC_FALSE, 1, r, arnoldi->V[0]));
    r = arnoldi->V[0];
  }
  PetscCall(GridRealDot(grid, r, r, &arnoldi->beta));
  arnoldi->beta  = PetscSqrtReal(arnoldi->beta);
  arnoldi->steps = 0;
  arnoldi->open  = (PetscBool)(arnoldi->beta > 0);
  if (arnoldi->open) PetscCall(gmres->left ? GridScale(grid, 1 / arnoldi->beta, r) : GridAXPBY(grid, 1 / arnoldi->beta, r, 0, arnoldi->V[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ends a step whose Z and V = A Z are in their places */
PetscErrorCode ArnoldiExtend(Grid *grid, Orthogonalisation how, Arnoldi *arnoldi)
{
  const PetscInt j = arnoldi->steps++;

  PetscFunctionBegin;
  PetscCall(Orthonormalise(grid, arnoldi, j, how, arnoldi->H[j]));
  arnoldi->open = (PetscBool)(PetscRealPart(arnoldi->H[j][j + 1]) > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArnoldiStep(const Gmres *gmres, Orthogonalisation how, Arnoldi *arnoldi, Tape *tape)
{
  Grid          *grid = gmres->grid;
  const PetscInt j    = arnoldi->steps;

  PetscFunctionBegin;
  arnoldi->Z[j] = arnoldi->V[j];
  if (gmres->right) {
    PetscCall(GridGetField(grid, &arnoldi->Z[j]));
    PetscCall(gmres->right(gmres->context, arnoldi->V[j], arnoldi->Z[j], tape));
  }
  PetscCall(GridGetField(grid, &arnoldi->V[j + 1]));
  PetscCall(grid->kernels->residual(grid, PETSC_FALSE, NULL, arnoldi->Z[j], arnoldi->V[j + 1]));
  PetscCall(PreconditionLeft(gmres, PETSC_FALSE, &arnoldi->V[j + 1]));
  PetscCall(ArnoldiExtend(grid, how, arnoldi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets y after at least one step. `left` is the share of the right-hand side's norm that remains. */
PetscErrorCode ArnoldiMinimise(Arnoldi *arnoldi, PetscReal *left)
{
  PetscFunctionBegin;
  PetscCall(LeastSquares(arnoldi, NULL));
  *left = PetscAbsScalar(arnoldi->y[arnoldi->steps]) / arnoldi->beta;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ArnoldiEnd(const Gmres *gmres, Arnoldi *arnoldi)
{
  for (PetscInt j = 0; j <= arnoldi->steps; j++) GridRestoreField(gmres->grid, &arnoldi->V[j]);
  for (PetscInt j = 0; gmres->right && j < arnoldi->steps; j++) GridRestoreField(gmres->grid, &arnoldi->Z[j]);
  arnoldi->steps = 0;
}

/* x = beta x + GMRES(A, r). It stops early only if the Krylov space is exhausted. */
PetscErrorCode GmresSolve(const Gmres *gmres, PetscInt steps, Field *r, PetscReal beta, Field *x, Tape *tape)
{
  Grid   *grid = gmres->grid;
  Arnoldi local, *arnoldi = &local;

  PetscFunctionBegin;
  if (tape) PetscCall(PetscMalloc1(1, &arnoldi));
  PetscCall(ArnoldiBegin(gmres, r, arnoldi));
  while (arnoldi->open && arnoldi->steps < steps) PetscCall(ArnoldiStep(gmres, !tape && arnoldi->steps + 1 == steps ? MEASURE : ONCE, arnoldi, tape));
  PetscCall(LeastSquares(arnoldi, NULL));
  PetscCall(grid->kernels->update(grid, arnoldi->steps, arnoldi->y, arnoldi->Z, beta, x));
  if (tape) PetscCall(TapePush(tape, arnoldi));
  else ArnoldiEnd(gmres, arnoldi);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With t = (H^H H)^-1 Z^H xbar and rho = beta e_1 - H y: Hbar = rho t^H - H t y^H, and betabar = Re (H t)_1 */
static PetscErrorCode LeastSquaresAdjoint(Grid *grid, Arnoldi *arnoldi, Field *xbar, PetscScalar Hbar[][MAX_KRYLOV + 1], PetscReal *betabar)
{
  const PetscInt n = arnoldi->steps;
  PetscScalar    t[MAX_KRYLOV];

  PetscFunctionBegin;
  PetscCall(GridDots(grid, n, arnoldi->Z, xbar, t));
  PetscCall(LeastSquares(arnoldi, t));
  for (PetscInt i = 0; i <= n; i++) {
    PetscScalar rho = i ? 0 : arnoldi->beta, Ht = 0;

    for (PetscInt j = PetscMax(i - 1, 0); j < n; j++) {
      rho -= arnoldi->H[j][i] * arnoldi->y[j];
      Ht += arnoldi->H[j][i] * t[j];
    }
    for (PetscInt j = 0; j < n; j++) Hbar[j][i] = rho * PetscConj(t[j]) - Ht * PetscConj(arnoldi->y[j]);
    if (!i) *betabar = PetscRealPart(Ht);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For v = w / |w|, turns vbar into wbar = (vbar - Re(v^H vbar) v) / |w| + normbar v */
static PetscErrorCode NormaliseAdjoint(Grid *grid, Field *v, PetscReal norm, PetscReal normbar, Field *vbar)
{
  PetscReal along;

  PetscFunctionBegin;
  PetscCall(GridRealDot(grid, v, vbar, &along));
  PetscCall(norm > 0 ? GridAXPBY(grid, normbar - along / norm, v, 1 / norm, vbar) : GridScale(grid, 0, vbar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For h_i = v_i^H w and w' = w - sum_i h_i v_i, turns Vbar[j + 1] into wbar, and adds conj(hbar_i) w - conj(h_i) w'bar to each Vbar[i] */
static PetscErrorCode OrthonormaliseAdjoint(Grid *grid, Arnoldi *arnoldi, PetscInt j, PetscScalar hbar[], Field *Vbar[])
{
  const PetscScalar *h = arnoldi->H[j];
  PetscScalar        along[MAX_KRYLOV];
  Field             *w, *wbar = Vbar[j + 1];

  PetscFunctionBegin;
  PetscCall(NormaliseAdjoint(grid, arnoldi->V[j + 1], PetscRealPart(h[j + 1]), PetscRealPart(hbar[j + 1]), wbar));
  PetscCall(GridDots(grid, j + 1, arnoldi->V, wbar, along));
  PetscCall(GridGetField(grid, &w));
  PetscCall(grid->kernels->update(grid, j + 2, h, arnoldi->V, 0, w));
  for (PetscInt i = 0; i <= j; i++) {
    hbar[i] -= along[i];
    PetscCall(grid->kernels->update(grid, 2, (PetscScalar[]){PetscConj(hbar[i]), -PetscConj(h[i])}, (Field *[]){w, wbar}, 1, Vbar[i]));
  }
  GridRestoreField(grid, &w);
  PetscCall(grid->kernels->update(grid, j + 1, hbar, arnoldi->V, 1, wbar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets rbar, not adds to it. GMRES is not linear, so this needs its tape. */
PetscErrorCode GmresSolveAdjoint(const Gmres *gmres, Field *xbar, Field *rbar, Tape *tape)
{
  Grid    *grid                 = gmres->grid;
  Arnoldi *arnoldi              = TapePop(tape);
  Field   *Vbar[MAX_KRYLOV + 1] = {NULL}, *zbar;
  PetscScalar(*Hbar)[MAX_KRYLOV + 1];
  PetscReal betabar = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(arnoldi->steps + 1, &Hbar));
  PetscCall(LeastSquaresAdjoint(grid, arnoldi, xbar, Hbar, &betabar));
  for (PetscInt j = 0; j <= arnoldi->steps; j++) PetscCall(GridClone(grid, NULL, &Vbar[j]));
  PetscCall(GridGetField(grid, &zbar));
  for (PetscInt j = arnoldi->steps - 1; j >= 0; j--) {
    PetscCall(OrthonormaliseAdjoint(grid, arnoldi, j, Hbar[j], Vbar));
    PetscCall(PreconditionLeft(gmres, PETSC_TRUE, &Vbar[j + 1]));
    /* zbar = A^H wbar + conj(y_j) xbar */
    PetscCall(AddShiftGradient(gmres->shifted, 1, arnoldi->Z[j], Vbar[j + 1], tape));
    PetscCall(grid->kernels->residual(grid, PETSC_TRUE, NULL, Vbar[j + 1], zbar));
    PetscCall(GridAXPBY(grid, PetscConj(arnoldi->y[j]), xbar, 1, zbar));
    PetscCall(gmres->right ? gmres->rightadjoint(gmres->context, zbar, Vbar[j], tape) : GridAXPBY(grid, 1, zbar, 1, Vbar[j]));
    GridRestoreField(grid, &Vbar[j + 1]);
  }
  if (arnoldi->steps) PetscCall(NormaliseAdjoint(grid, arnoldi->V[0], arnoldi->beta, betabar, Vbar[0]));
  PetscCall(PreconditionLeft(gmres, PETSC_TRUE, &Vbar[0]));
  PetscCall(GridAXPBY(grid, 1, Vbar[0], 0, rbar));
  GridRestoreField(grid, &Vbar[0]);
  GridRestoreField(grid, &zbar);
  ArnoldiEnd(gmres, arnoldi);
  PetscCall(PetscFree(Hbar));
  PetscCall(PetscFree(arnoldi));
  PetscFunctionReturn(PETSC_SUCCESS);
}
