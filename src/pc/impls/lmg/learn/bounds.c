/*
   Bounds on the weights that keep a symmetric cycle M positive definite on any definite matrix with Galerkin levels.

   A smoother's polynomial must be a contraction over the eigenvalues of B A. Then, with t the largest eigenvalue of M A on the next
   level and g the square of the prolongation's gain, this level's is at most max(1, g t) after one visit. Two visits with the
   weight c apply t (1 + c - c t), which is positive while t < 1 + 1/c and peaks at (1 + c)^2 / 4c. The bounds are exact for self
   weights. They treat a neighbour mean as I - D^-1 A, which it is on an M-matrix, and leave other convolutions to the check.
*/
#include "learn/learn.h"

static inline PetscBool IsMean(const Level *level)
{
  const Architecture *arch = &level->model->arch;

  return (PetscBool)(arch->order == 1 && arch->conv == PC_LMG_CONV_SAGE && arch->weighted && level->smoother[PRE].B.kind == B_JACOBI);
}

static PetscReal SmootherExcess(const Level *level)
{
  const PetscReal  contraction = 0.9; /* the most that a side's sweeps may leave of a rough error */
  const PetscInt   samples     = 24;  /* of the spectrum, whose upper two thirds are rough */
  const Smoother  *smoother    = &level->smoother[PRE];
  const PetscReal *w = LevelWeights(level, GROUP_SMOOTHER), *theta = LevelWeights(level, GROUP_THETA), eta = *LevelWeights(level, GROUP_ETA);
  PetscReal        violation = 0;

  if (level->shape.kind != SMOOTHER_RICHARDSON || smoother->reach == 0 || (level->model->arch.order && !IsMean(level))) return 0;
  for (PetscInt s = samples / 3; s <= samples; s++) {
    const PetscReal lambda = smoother->reach * (PetscReal)s / (PetscReal)samples, gain = w[0] + (IsMean(level) ? w[1] * (1 - lambda / smoother->B.scale) : 0);
    PetscReal       left = 1, classical = 1;

    for (PetscInt j = 0; j < level->shape.sweeps[PRE]; j++) {
      left *= 1 - theta[j % MAX_SWEEPS] * eta * gain * lambda;
      classical *= 1 - lambda;
    }
    violation = PetscMax(violation, PetscAbsReal(left) - PetscMax(contraction, PetscAbsReal(classical)));
  }
  return violation;
}

/* The bound t of this level */
static PetscReal LargestEigenvalue(const Level *level)
{
  if (!level->coarser) return 1;

  const PetscReal *w = LevelWeights(level, GROUP_PROLONGATION), c = PetscMax(*LevelWeights(level, GROUP_REVISIT), 0.1);
  const PetscReal  gain = PetscAbsReal(w[0]) + (IsMean(level) ? PetscAbsReal(w[1]) : 0), below = LargestEigenvalue(level->coarser);
  const PetscReal  t = PetscMin(below, (1 + c) / (2 * c));

  return PetscMax(1, PetscSqr(gain) * (level->visits > 1 ? t * (1 + c - c * t) : below));
}

/* How far t passes what the finer level's second visit allows */
static PetscReal CorrectionExcess(const Multigrid *mg, PetscInt depth)
{
  const PetscReal margin = 0.97; /* of t to its limit */
  const PetscReal solver = 2.0;  /* the limit of t on the finest level, so that a W-cycle converges by itself */
  const Level    *level = &mg->level[depth], *finer = depth ? level - 1 : level;

  if (finer->visits < 2) return 0;
  return PetscMax(0, LargestEigenvalue(level) - margin * (depth ? 1 + 1 / PetscMax(*LevelWeights(finer, GROUP_REVISIT), 0.1) : solver));
}

/* The sum of squares of all violations of the bound weights */
PetscReal BoundsViolation(const Multigrid *mg)
{
  PetscReal sum = 0;

  if (mg->level->model->arch.features > 1) return 0;
  for (PetscInt depth = 0; depth < mg->levels; depth++) sum += PetscSqr(SmootherExcess(&mg->level[depth])) + PetscSqr(CorrectionExcess(mg, depth));
  return sum;
}

/* Moves a level's group a little toward its classical value */
static void Relent(Model *model, Group group, PetscInt depth)
{
  PetscReal     *w     = model->weights + ModelIndex(model, group, depth);
  const PetscInt width = ModelGroupWidth(model, group);

  for (PetscInt i = 0; i < width; i++) w[i] += 0.01 * ((group == GROUP_THETA || !i) - w[i]);
}

/* Draws the bound model toward the classical one, which meets the bounds, until it does too */
void BoundsEnforce(const Multigrid *mg, Model *model)
{
  if (model->arch.features > 1) return;
  for (PetscInt depth = mg->levels - 1; depth >= 0; depth--) {
    for (int tries = 0; tries < 2000 && SmootherExcess(&mg->level[depth]) > 1e-9; tries++) {
      Relent(model, GROUP_THETA, depth);
      Relent(model, GROUP_ETA, depth);
      Relent(model, GROUP_SMOOTHER, depth);
    }
    for (int tries = 0; tries < 2000 && CorrectionExcess(mg, depth) > 0; tries++) {
      if (depth) Relent(model, GROUP_REVISIT, depth - 1);
      for (PetscInt d = depth; d < mg->levels && (d == depth || mg->level[d - 1].visits < 2); d++) {
        Relent(model, GROUP_PROLONGATION, d);
        Relent(model, GROUP_REVISIT, d);
      }
    }
  }
}
