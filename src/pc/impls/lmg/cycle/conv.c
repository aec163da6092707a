/*
   The graph convolutions, Phi(x) = sum_k W_k T_k(N) x. W_k mixes the features of a node, and N the nodes. T_k is the k-th power
   for SAGEConv and GraphConv, and the k-th Chebyshev polynomial for ChebConv.
*/
#include "cycle/cycle.h"

/* The last term with a weight that is not zero */
PetscInt ConvReach(const Level *level, Group group)
{
  const PetscReal *w    = LevelWeights(level, group);
  PetscInt         last = ModelGroupWidth(level->model, group) - 1;

  while (last > 0 && w[last] == 0) last--;
  return last / PetscSqr(level->model->arch.features);
}

/* Whether Phi is its first weight times the identity, so that it can join another pass for nothing */
PetscBool ConvIsScalar(const Level *level, Group group)
{
  const PetscReal *w        = LevelWeights(level, group);
  const PetscInt   features = level->model->arch.features;

  for (PetscInt i = 1; i < features * features; i++)
    if (w[i] != (i % (features + 1) ? 0 : w[0])) return PETSC_FALSE;
  return (PetscBool)!ConvReach(level, group);
}

/* y = beta y + scale Phi(x), to the given order. With a partner, outers[k] is also the outer product of term k with it. */
static PetscErrorCode SumTerms(Level *level, Group group, PetscInt order, PetscBool transpose, PetscReal scale, Field *x, PetscReal beta, Field *y,
                               Field *partner, PetscReal outers[])
{
  Grid            *grid = &level->grid;
  const PetscInt   size = PetscSqr(level->model->arch.features);
  const PetscReal *w    = LevelWeights(level, group);
  Field           *term = x, *before = NULL;

  PetscFunctionBegin;
  for (PetscInt k = 0; k <= order; k++) {
    if (k) {
      /* T_k = 2 N T_k-1 - T_k-2 from the second on */
      const PetscBool recur = (PetscBool)(k > 1 && level->model->arch.conv == PC_LMG_CONV_CHEB);
      Field          *next  = before;

      if (!next) PetscCall(GridGetField(grid, &next));
      if (recur && k == 2) PetscCall(GridAXPBY(grid, 1, x, 0, next));
      PetscCall(grid->kernels->convolve(grid, transpose, NULL, &(Mix){.scale = recur ? 2 : 1}, term, recur ? -1 : 0, next));
      before = k > 1 ? term : NULL;
      term   = next;
    }
    PetscCall(grid->kernels->convolve(grid, transpose, &(Mix){w + k * size, scale, transpose}, NULL, term, k ? 1 : beta, y));
    if (partner) PetscCall(grid->kernels->outer(grid, term, partner, outers + k * size));
  }
  if (order) GridRestoreField(grid, &term);
  GridRestoreField(grid, &before);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = beta y + scale Phi(x), or with Phi transposed */
PetscErrorCode Convolve(Level *level, Group group, PetscBool transpose, PetscReal scale, Field *x, PetscReal beta, Field *y)
{
  const PetscReal *w     = LevelWeights(level, group);
  const PetscInt   reach = ConvReach(level, group);

  if (reach != 1) return SumTerms(level, group, reach, transpose, scale, x, beta, y, NULL, NULL);
  return level->grid.kernels->convolve(&level->grid, transpose, &(Mix){w, scale, transpose},
                                       &(Mix){w + PetscSqr(level->model->arch.features), scale, transpose}, x, beta, y);
}

/* xbar = scale Phi^T(ybar); Wbar_k += scale (T_k^T ybar) x^T; scalebar = <Phi^T(ybar), x>, of this rank. It sets xbar, not adds to it. */
PetscErrorCode ConvolveAdjoint(Level *level, Group group, PetscBool transpose, PetscReal scale, Field *x, Field *ybar, Field *xbar, PetscReal *scalebar,
                               Tape *tape)
{
  const PetscInt   features = level->model->arch.features, size = features * features;
  const PetscReal *w = LevelWeights(level, group);
  PetscReal        outers[(MAX_ORDER + 1) * MAX_FEATURES * MAX_FEATURES], sum = 0;

  PetscFunctionBegin;
  if (!tape) PetscCall(Convolve(level, group, (PetscBool)!transpose, scale, ybar, 0, xbar));
  else {
    PetscCall(SumTerms(level, group, level->model->arch.order, (PetscBool)!transpose, scale, ybar, 0, xbar, x, outers));
    for (PetscInt i = 0; i < ModelGroupWidth(level->model, group); i++) {
      const PetscInt  a = i % size / features, b = i % features;
      const PetscReal outer = transpose ? outers[i - i % size + b * features + a] : outers[i];

      LevelGradient(level, group, tape)[i] += scale * outer;
      sum += w[i] * outer;
    }
  }
  if (scalebar) *scalebar = sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}
