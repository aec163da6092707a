/* Carries weights from one hierarchy to another, by the partial transfer rule of Wang and Luo. */
#include "model/model.h"

/* Convolutions of a lower order fill the first terms */
static void CopyGroup(const Model *source, PetscInt from, Group group, Model *target, PetscInt depth)
{
  const PetscInt width = PetscMin(ModelGroupWidth(source, group), ModelGroupWidth(target, group));

  memcpy(target->weights + ModelIndex(target, group, depth), source->weights + ModelIndex(source, group, from), width * sizeof(PetscReal));
}

/*
  The depth, among the source's first `levels`, that serves a level of the given kind: its own if the kinds match, none if they do
  not, and for a level past the source's, the deepest of that kind.
*/
static PetscInt Donor(const Model *source, PetscInt levels, PetscInt depth, SmootherKind kind)
{
  if (depth < levels) return source->shape[depth].kind == kind ? depth : -1;
  for (PetscInt d = levels - 1; d >= 0; d--)
    if (source->shape[d].kind == kind) return d;
  return -1;
}

/* Richardson's thetas are the roots of one polynomial on each side, and a part of them may diverge. The coarsest level has one side. */
static PetscBool SuitsThetas(const Model *source, PetscInt from, const Model *target, PetscInt depth)
{
  const PetscInt *had = source->shape[from].sweeps, *has = target->shape[depth].sweeps;

  if (target->shape[depth].kind == SMOOTHER_GMRES) return PETSC_TRUE;
  return (PetscBool)(had[PRE] == has[PRE] && (had[POST] == has[POST] || !had[POST] || !has[POST]));
}

/* A plain level over-corrects, and a folded one hardly, so neither takes the transfer weights of the other. The target says which its levels are. */
static PetscBool FoldsAlike(const Model *source, PetscInt from, const Model *target, PetscInt depth)
{
  return (PetscBool)(source->arch.shared ||
                     (source->weights[ModelIndex(source, GROUP_FOLD, from)] != 0) == (target->weights[ModelIndex(target, GROUP_FOLD, depth)] != 0));
}

/* The target has the source's architecture up to the order. Only the parts in `learn` carry, to its first `depths`. from[] gets their donors, or -1. */
void ModelCarry(const Model *source, PCLMGLearnType learn, PetscInt depths, Model *target, PetscInt from[])
{
  const PetscInt last = source->levels - 1, smoothed = source->shape[last].kind == SMOOTHER_DIRECT ? last : last + 1;

  for (PetscInt depth = 0; depth < PetscMin(depths, target->levels); depth++) {
    const LevelShape shape  = target->shape[depth];
    const PetscBool  direct = (PetscBool)(shape.kind == SMOOTHER_DIRECT);
    /* The coarsest level has no transfers to give */
    const PetscInt donor     = Donor(source, direct ? last + 1 : smoothed, depth, shape.kind),
                   transfers = source->arch.shared ? 0 : Donor(source, last, depth, shape.kind);

    from[depth] = learn == PC_LMG_LEARN_NONE ? -1 : donor;
    for (Group group = 0; group < NUM_GROUPS; group++) {
      const PetscBool transfer = (PetscBool)(group == GROUP_RESTRICTION || group == GROUP_PROLONGATION || group == GROUP_REVISIT);

      if (!ModelLearns(learn, group, shape.kind) || (transfer ? transfers : donor) < 0) continue;
      if (IsFolded(group) || (transfer && !FoldsAlike(source, transfers, target, depth))) continue;
      if (group == GROUP_THETA && !SuitsThetas(source, donor, target, depth)) continue;
      if (group == GROUP_SHIFT && direct && donor != depth) continue;
      CopyGroup(source, group == GROUP_REVISIT && source->arch.shared ? PetscMin(depth, last) : transfer ? transfers : donor, group, target, depth);
    }
  }
}
