/* Levels that a DMDA gives: how many, with which operators and interpolations, and that they solve rough, singular and masked problems. */
// test: np=1
// test: np=3 scalar=real -malloc_debug false
#include <petscdmda.h>
#include <petscsnes.h>
#include "bridge/state.h"
#include "support/core.h"
#include "support/gallery.h"

#define CG "-ksp_type cg -ksp_norm_type unpreconditioned -ksp_rtol 1e-9 "

typedef struct {
  const char *name, *options, *recipe;
  PetscInt    cells[3], refine, levels, cap, fields;
  PetscBool   centred, periodic, floating, masked;
  PetscBool   assembles, unscaled; /* by a callback; and then without the cells' volumes */
  PetscReal   contrast, size, anisotropy;
} Case;

static PetscInt assemblies;

/* In squares of 3 cells. A masked case has a disc of inactive cells. */
static PetscReal Conductivity(const Case *c, const DMDALocalInfo *info, PetscInt i, PetscInt j, PetscInt k)
{
  i = (i + info->mx) % info->mx;
  if (c->masked && PetscSqr(i - info->mx / 2) + PetscSqr(j - info->my / 3) < PetscSqr(info->my / 5)) return 0;
  return (c->size > 0 ? c->size : 1) * PetscPowReal(PetscMax(c->contrast, 1), Noise(5, i / 3 + 1000 * (j / 3) + 1000000 * (k / 3)) / 2);
}

/* Two-point fluxes. The first side of the last axis is held, by unit rows on vertices, unless the case floats. */
static PetscErrorCode AssembleRow(const Case *c, const DMDALocalInfo *info, MatStencil row, Mat A)
{
  const PetscInt  size[] = {info->mx, info->my, info->mz}, last = info->dim - 1;
  const PetscReal own = Conductivity(c, info, row.i, row.j, row.k), h = 1 / (PetscReal)(info->mx - 1);
  const PetscReal scale     = c->unscaled ? 1 / (h * h) : c->assembles && info->dim == 3 ? h : 1;
  const PetscBool held      = (PetscBool)(!c->floating && !(last == 2 ? row.k : row.j));
  MatStencil      column[8] = {row};
  PetscScalar     value[8]  = {held && c->centred ? 2 * own : 0};
  PetscInt        n         = 1;

  PetscFunctionBegin;
  for (PetscInt face = 0; face < 2 * info->dim && own > 0 && (c->centred || !held); face++) {
    PetscInt at[] = {row.i, row.j, row.k};

    at[face / 2] += face % 2 ? 1 : -1;
    if ((at[face / 2] < 0 || at[face / 2] == size[face / 2]) && !(c->periodic && face < 2)) continue;

    const PetscReal other = Conductivity(c, info, at[0], at[1], at[2]), t = scale * (face < 2 ? 1 + c->anisotropy : 1) * 2 * own * other / (own + other);

    value[0] += t;
    column[n]  = (MatStencil){.i = at[0], .j = at[1], .k = at[2], .c = row.c};
    value[n++] = c->centred || c->floating || at[last] ? -t : 0;
  }
  if (n > 1 && info->dof > 1) {
    column[n]   = row;
    column[n].c = 1 - row.c;
    value[n++]  = -0.1 * h * h;
    value[0] += 0.1 * h * h;
  }
  if (value[0] == 0.0) value[0] = 1;
  PetscCall(MatSetValuesStencil(A, 1, &row, n, column, value, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(KSP ksp, Mat A, PETSC_UNUSED Mat P, void *c)
{
  DMDALocalInfo info;
  DM            dm;

  PetscFunctionBegin;
  assemblies++;
  PetscCall(KSPGetDM(ksp, &dm));
  PetscCall(DMDAGetLocalInfo(dm, &info));
  for (PetscInt k = info.zs; k < info.zs + info.zm; k++)
    for (PetscInt j = info.ys; j < info.ys + info.ym; j++)
      for (PetscInt i = info.xs * info.dof; i < (info.xs + info.xm) * info.dof; i++)
        PetscCall(AssembleRow(c, &info, (MatStencil){.i = i / info.dof, .j = j, .k = k, .c = i % info.dof}, A));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(const Case *c, PCType type, const char options[], KSP *ksp)
{
  DM  dm;
  Mat A;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("-pc_type %s " CG "%s %s", type, c->options, options));
  PetscCall(DMDACreate(PETSC_COMM_WORLD, &dm));
  PetscCall(DMSetDimension(dm, c->cells[2] ? 3 : 2));
  PetscCall(DMDASetSizes(dm, c->cells[0] + (!c->centred && !c->periodic), c->cells[1] + !c->centred, c->cells[2] ? c->cells[2] + !c->centred : 1));
  PetscCall(DMDASetBoundaryType(dm, c->periodic ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE));
  PetscCall(DMDASetDof(dm, PetscMax(c->fields, 1)));
  PetscCall(DMDASetStencilWidth(dm, 1));
  PetscCall(DMDASetStencilType(dm, DMDA_STENCIL_STAR));
  PetscCall(DMDASetInterpolationType(dm, c->centred ? DMDA_Q0 : DMDA_Q1));
  PetscCall(DMSetFromOptions(dm));
  PetscCall(DMSetUp(dm));
  for (PetscInt level = 0; level < c->refine; level++) {
    DM coarse = dm;

    PetscCall(DMRefine(coarse, PETSC_COMM_WORLD, &dm));
    PetscCall(DMDestroy(&coarse));
  }
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetDM(*ksp, dm));
  if (c->assembles) PetscCall(KSPSetComputeOperators(*ksp, Assemble, (void *)c));
  else {
    PetscCall(KSPSetDMActive(*ksp, KSP_DMACTIVE_ALL, PETSC_FALSE));
    PetscCall(DMCreateMatrix(dm, &A));
    PetscCall(Assemble(*ksp, A, A, (void *)c));
    PetscCall(KSPSetOperators(*ksp, A, A));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(DMDestroy(&dm));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(KSPSetFromOptions(*ksp));
  assemblies = 0;
  PetscCall(KSPSetUp(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const Case *c, KSP ksp, PetscInt cap, PetscInt *iterations)
{
  Mat A;
  Vec b;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(GalleryCreateLoad(A, PETSC_TRUE, &b));
  PetscCall(GallerySolve(c->name, ksp, b, 1e-8, cap, iterations));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// clang-format off
static const Case cases[] = {
  {"rough vertices",  "", "given levels", {8, 8}, 3, 4, 20, .contrast = 1e4},
  {"rough cells",     "", "cells on given levels", {8, 8}, 3, 4, 21, .centred = 1, .contrast = 1e4},
  {"cells in 3D",     "-pc_mg_levels 3 -pc_mg_galerkin", "cells on given levels", {24, 20, 16}, 0, 3, 25, .centred = 1, .contrast = 1e4},
  {"whole columns",   "-pc_mg_levels 3 -da_refine_x 1 -mg_levels_pc_type bjacobi", "cells on given levels", {6, 24, 24}, 0, 3, 13, .centred = 1, .anisotropy = 1e3},
  {"unit rows",       "-pc_mg_levels 5", "given levels", {48, 48}, 0, 5, 9, .size = 1e6},
  {"periodic",        "-pc_mg_levels 4", "given levels", {48, 48}, 0, 4, 9, .periodic = 1, .floating = 1, .contrast = 100},
  {"inactive cells",  "-pc_mg_levels 4", "cells on given levels", {64, 64}, 0, 4, 12, .centred = 1, .masked = 1, .floating = 1, .size = 1e2},
  {"inactive points", "-pc_mg_levels 4", "given levels", {64, 64}, 0, 4, 9, .masked = 1, .size = 1e4},
  {"full multigrid",  "-pc_mg_type full -ksp_type fgmres", "given levels", {8, 8}, 3, 4, 8, .contrast = 100},
  {"two fields",      "-dm_mat_type baij", "elasticity on given levels", {6, 6}, 3, 4, 8, .fields = 2},
  {"own operators",   "-dm_mat_type baij -pc_mg_galerkin none", "coupled fields on given levels", {6, 6}, 3, 4, 8, .fields = 2, .assembles = 1},
  {"too many levels", "-pc_mg_levels 9", "given levels", {40, 24}, 0, 4, 8, .contrast = 10},
  {"awkward size",    "-pc_mg_levels 3", "cells on given levels", {130, 134}, 0, 2, 13, .centred = 1},
  {"odd size",        "-pc_mg_levels 3", "diffusion", {45, 45}, 0, 0, 16, .centred = 1},
  {"flat layers",     "", "diffusion", {20, 20}, 3, 0, 30, .anisotropy = 100},
  {"callback",        "", "given levels", {20, 20}, 3, 4, 10, .assembles = 1, .size = 1e3},
  {"no volumes",      "", "given levels", {20, 20}, 3, 4, 9, .assembles = 1, .unscaled = 1},
};
// clang-format on

static PetscErrorCode VerifyView(PC pc, const char line[], const char phrase[])
{
  Transcript  transcript;
  PetscViewer viewer;

  PetscFunctionBegin;
  PetscCall(TranscriptOpen(&transcript));
  PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, transcript.file, &viewer));
  PetscCall(PCView(pc, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(TranscriptVerify(&transcript, line, phrase));
  PetscCall(TranscriptClose(&transcript));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCase(const Case *c)
{
  PetscBool continues;
  PetscInt  levels;
  KSP       ksp, coarsest;
  PC        pc, below;

  PetscFunctionBegin;
  PetscCall(CreateSolver(c, PCLMG, "", &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCMGGetLevels(pc, &levels));

  const PC_LMG   *lmg  = ContextOf(pc);
  const PetscBool kept = (PetscBool)(strstr(c->options, "galerkin none") || strstr(c->options, "bjacobi"));

  Verify(!strcmp(lmg->plan.recipe->name, c->recipe), "%s is taken for %s", c->name, lmg->plan.recipe->name);
  Verify(!c->levels || levels == c->levels, "%s has %" PetscInt_FMT " levels", c->name, levels);
  Verify(lmg->weights.origin == (kept ? FROM_TEXTBOOK : FROM_LIBRARY), "%s has the weights: %s", c->name, lmg->weights.story);
  Verify(lmg->mg->hierarchy.assembled == (c->assembles && !c->unscaled && !kept ? 2 : 0), "%s has %" PetscInt_FMT " assembled levels", c->name,
         lmg->mg->hierarchy.assembled);
  PetscCall(PCMGGetCoarseSolve(pc, &coarsest));
  PetscCall(KSPGetPC(coarsest, &below));
  PetscCall(PetscObjectTypeCompare((PetscObject)below, PCLMG, &continues));
  Verify(continues == (c->levels == 2), "%s: the coarsest level has the wrong solver", c->name);
  if (!c->levels && c->refine) PetscCall(VerifyView(pc, "the DM's 4 levels are declined", "much weaker one way"));
  if (c->levels && !kept) PetscCall(VerifyView(pc, "coarse operators", c->assembles && !c->unscaled ? "callbacks down to depth 2" : ": Galerkin"));
  PetscCall(Solve(c, ksp, c->cap, NULL));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each coarse operator is PETSc's product with the folded P, which keeps the constant of a floating problem, and far outdoes the plain one */
static PetscErrorCode CheckFolding(PetscBool centred)
{
  const Case c = {"folding", "-pc_mg_galerkin -pc_mg_levels 4", .cells = {48, 48}, .centred = centred, .floating = PETSC_TRUE, .contrast = 1e6};
  PetscInt   folded, classical;
  KSP        ksp;
  PC         pc;

  PetscFunctionBegin;
  PetscCall(CreateSolver(&c, PCLMG, "", &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  for (const Level *level = ContextOf(pc)->mg->level; level->coarser; level = level->coarser) {
    PetscReal error, size;
    Mat       product;
    Vec       sums;

    PetscCall(MatPtAP(level->grid.A, level->grid.P, MAT_INITIAL_MATRIX, 2, &product));
    PetscCall(MatNorm(product, NORM_INFINITY, &size));
    PetscCall(MatAXPY(product, -1, level->coarser->grid.A, DIFFERENT_NONZERO_PATTERN));
    PetscCall(MatNorm(product, NORM_INFINITY, &error));
    Verify(error < 1e-12 * size, "The operator below depth %" PetscInt_FMT " is off by %g", level->depth, (double)(error / size));
    PetscCall(MatCreateVecs(level->grid.P, NULL, &sums));
    PetscCall(MatGetRowSum(level->grid.P, sums));
    PetscCall(VecShift(sums, -1));
    PetscCall(VecNorm(sums, NORM_INFINITY, &error));
    Verify(error < 1e-8, "P loses %g of the constant at depth %" PetscInt_FMT, (double)error, level->depth);
    PetscCall(VecDestroy(&sums));
    PetscCall(MatDestroy(&product));
  }
  PetscCall(Solve(&c, ksp, 37, &folded));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(CreateSolver(&c, PCLMG, "-pc_lmg_learn none -mg_coarse_pc_type svd", &ksp));
  PetscCall(Solve(&c, ksp, 170, &classical));
  Verify(3 * folded < classical, "Folding takes %" PetscInt_FMT " iterations to %" PetscInt_FMT, classical, folded);
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Training moves each hop's weight by itself, and a file brings them back */
static PetscErrorCode CheckTraining(void)
{
  const Case c = {"training", "-pc_mg_levels 4", .cells = {40, 40}, .centred = PETSC_TRUE, .contrast = 1e4};
  PetscReal  learned[2];
  KSP        ksp;
  PC         pc;

  PetscFunctionBegin;
  for (int loaded = 0; loaded < 2; loaded++) {
    PetscCall(CreateSolver(&c, PCLMG, loaded ? "-pc_lmg_load hops.h5" : "-pc_lmg_train -pc_lmg_check false -pc_lmg_tao_max_it 6 -pc_lmg_save hops.h5", &ksp));
    PetscCall(KSPGetPC(ksp, &pc));

    const Coarsening *how = &ContextOf(pc)->mg->hierarchy.how;

    Verify(loaded ? how->fold == learned[0] && how->hops[0] == learned[1]
                  : how->fold != CellWeights.tables->fold && how->hops[0] != CellWeights.tables->hops[0],
           "The hops have the weights %g and %g", (double)how->fold, (double)how->hops[0]);
    learned[0] = how->fold;
    learned[1] = how->hops[0];
    PetscCall(Solve(&c, ksp, 15, NULL));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the operators and the smoothers named, a refined DM gives lmg the very cycle that it gives PCMG */
static PetscErrorCode CheckAgainstPCMG(const Case *c, PetscReal tolerance)
{
  PetscInt count[2];
  Vec      result[2];

  PetscFunctionBegin;
  for (int ours = 0; ours < 2; ours++) {
    KSP ksp;
    PC  pc;

    PetscCall(CreateSolver(c, ours ? PCLMG : PCMG, "", &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(ApplyToNoise(pc, PETSC_FALSE, &result[ours]));
    count[ours] = assemblies;
    PetscCall(KSPDestroy(&ksp));
  }
  Verify(count[0] == count[1], "The callback ran %" PetscInt_FMT " times, and under PCMG %" PetscInt_FMT, count[1], count[0]);
  PetscCall(VerifyClose(result[1], result[0], tolerance, c->name));
  for (int ours = 0; ours < 2; ours++) PetscCall(VecDestroy(&result[ours]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values that are like the old keep the interpolations, and others do not. Either way the solve is that of a fresh solver. */
static PetscErrorCode CheckNewValues(PetscBool assembles)
{
  Case     c = {"new values", "", .cells = {20, 20}, .refine = assembles ? 3 : 2, .assembles = assembles, .contrast = assembles ? 1 : 100};
  PetscInt fresh;
  KSP      ksp, other;
  PC       pc;
  Mat      A;

  PetscFunctionBegin;
  PetscCall(CreateSolver(&c, PCLMG, "", &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  for (int alike = 1; alike >= 0; alike--) {
    const PetscObjectId before = ((PetscObject)ContextOf(pc)->mg->level->grid.P)->id;

    c.size     = 50;
    c.contrast = alike ? c.contrast : 1e4;
    PetscCall(CreateSolver(&c, PCLMG, "", &other));
    PetscCall(Solve(&c, other, 25, &fresh));
    PetscCall(KSPDestroy(&other));
    PetscCall(assembles ? KSPSetComputeOperators(ksp, Assemble, &c) : Assemble(ksp, A, A, &c));
    PetscCall(KSPSetOperators(ksp, A, A));
    PetscCall(KSPSetUp(ksp));
    PetscCall(Solve(&c, ksp, fresh + 1, NULL));
    Verify((((PetscObject)ContextOf(pc)->mg->level->grid.P)->id == before) == alike, "The interpolation is %s", alike ? "made again" : "kept");
    Verify(ContextOf(pc)->mg->hierarchy.assembled == (assembles && alike ? 2 : 0), "The wrong levels are assembled");
  }
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between solves, and with no new set-up. An interpolation with random signs, or a huge coarse operator, spoils the cycle until it is replaced in turn. */
static PetscErrorCode CheckReplacing(PetscBool assembles, PetscBool interpolation)
{
  const Case c = {"replacing", "", .cells = {4, 4}, .refine = 3, .assembles = assembles};
  KSP        ksp, smoother;
  PC         pc;
  Mat        shown, mine[2];

  PetscFunctionBegin;
  PetscCall(CreateSolver(&c, PCLMG, "", &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(Solve(&c, ksp, 9, NULL));
  PetscCall(PCMGGetSmoother(pc, 2, &smoother));
  PetscCall(interpolation ? PCMGGetInterpolation(pc, 3, &shown) : KSPGetOperators(smoother, &shown, NULL));
  for (int k = 0; k < 2; k++) PetscCall(MatDuplicate(shown, MAT_COPY_VALUES, &mine[k]));
  if (interpolation) {
    Vec signs;

    PetscCall(MatCreateVecs(shown, NULL, &signs));
    PetscCall(FillWithNoise(signs, 3));
    PetscCall(VecRealPart(signs));
    PetscCall(MatDiagonalScale(mine[0], signs, NULL));
    PetscCall(VecDestroy(&signs));
  } else PetscCall(MatScale(mine[0], 1e6));
  for (int sound = 0; sound < 2; sound++) {
    PetscInt iterations;

    PetscCall(interpolation ? PCMGSetInterpolation(pc, 3, mine[sound]) : KSPSetOperators(smoother, mine[sound], mine[sound]));
    PetscCall(Solve(&c, ksp, sound ? 11 : 80, &iterations));
    Verify(sound || iterations > 12, "The user's %s is ignored, in %" PetscInt_FMT " iterations", interpolation ? "interpolation" : "operator", iterations);
    PetscCall(MatDestroy(&mine[sound]));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A lattice's interpolation is PETSc's, for seeded shapes, ratios and boundaries */
static PetscErrorCode CheckLattice(PetscInt seed)
{
  const PetscInt dimension = 1 + seed % 3;
  PetscInt       size[3], ratio[3];
  DMBoundaryType boundary[3];
  PetscBool      same;
  DM             coarse, fine;
  Mat            ours, theirs;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < 3; d++) {
    const uint64_t choice = Scramble(3 * (uint64_t)seed + (uint64_t)d + 1);

    size[d]     = d < dimension ? 6 + (PetscInt)(choice % 4) : 1;
    ratio[d]    = d < dimension ? 1 + (PetscInt)(choice / 4 % 3) : 1;
    boundary[d] = d < dimension && choice / 12 % 2 ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
  }
  PetscCall(CaseSetOptions("-lattice %" PetscInt_FMT, seed));
  PetscCall(DMDACreate(PETSC_COMM_WORLD, &coarse));
  PetscCall(DMSetDimension(coarse, dimension));
  PetscCall(DMDASetSizes(coarse, size[0], size[1], size[2]));
  PetscCall(DMDASetBoundaryType(coarse, boundary[0], boundary[1], boundary[2]));
  PetscCall(DMDASetDof(coarse, 1 + seed % 2));
  PetscCall(DMDASetStencilWidth(coarse, 1));
  PetscCall(DMDASetRefinementFactor(coarse, ratio[0], ratio[1], ratio[2]));
  PetscCall(DMSetUp(coarse));
  PetscCall(DMRefine(coarse, PETSC_COMM_WORLD, &fine));
  PetscCall(DMCreateInterpolation(coarse, fine, &theirs, NULL));
  PetscCall(CreateLatticeInterpolation(coarse, fine, &ours));
  PetscCall(MatMultEqual(ours, theirs, 2, &same));
  Verify(same, "The interpolations differ");
  PetscCall(MatDestroy(&ours));
  PetscCall(MatDestroy(&theirs));
  PetscCall(DMDestroy(&coarse));
  PetscCall(DMDestroy(&fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -laplacian u + u^3 = 1 */
static PetscErrorCode Reaction(DMDALocalInfo *info, PetscScalar **u, PetscScalar **f, PETSC_UNUSED void *context)
{
  const PetscReal area = 1 / (PetscReal)((info->mx - 1) * (info->my - 1));

  for (PetscInt j = info->ys; j < info->ys + info->ym; j++)
    for (PetscInt i = info->xs; i < info->xs + info->xm; i++) {
      if (!i || !j || i == info->mx - 1 || j == info->my - 1) f[j][i] = u[j][i];
      else f[j][i] = 4 * u[j][i] - u[j][i - 1] - u[j][i + 1] - u[j - 1][i] - u[j + 1][i] + 500 * area * (u[j][i] * u[j][i] * u[j][i] - 1);
    }
  return PETSC_SUCCESS;
}

/* Each grid of a sequence has one level more, and the last is large enough for Jacobians at the restricted state */
static PetscErrorCode CheckSequencing(void)
{
  SNESConvergedReason reason;
  PetscInt            levels, linear, newton;
  SNES                snes;
  KSP                 ksp;
  PC                  pc;
  DM                  dm;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("-snes_grid_sequence 3 -pc_type lmg -ksp_type fgmres -ksp_rtol 1e-8"));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 20, 20, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &dm));
  PetscCall(DMSetUp(dm));
  PetscCall(DMDASNESSetFunctionLocal(dm, INSERT_VALUES, (PetscErrorCode(*)(DMDALocalInfo *, void *, void *, void *))Reaction, NULL));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetDM(snes, dm));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, NULL));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &newton));
  PetscCall(SNESGetLinearSolveIterations(snes, &linear));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCMGGetLevels(pc, &levels));
  Verify(reason > 0 && levels == 4 && ContextOf(pc)->mg->hierarchy.assembled == 2 && linear <= 8 * newton,
         "%s on %" PetscInt_FMT " levels, with %" PetscInt_FMT " iterations in %" PetscInt_FMT " steps", SNESConvergedReasons[reason], levels, linear, newton);
  PetscCall(SNESDestroy(&snes));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The block kernels' sweep over a matrix that is not symmetric: against PETSc's on the finest level's blocks, and against its own transpose */
static PetscErrorCode CheckGaussSeidel(void)
{
  PetscScalar dots[2];
  Field      *r, *z;
  Vec         b, x[2];
  Mat         blocks;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("%s", ""));
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &(Testbed){.n = 17, .levels = 3, .block = PETSC_TRUE, .skew = PETSC_TRUE}, PCLMG, &pc));
  PetscCall(PCSetUp(pc));
  PetscCall(VerifyKernels(pc, "block"));
  PetscCall(CreateNoiseFor(pc, 1, &b));
  for (int k = 0; k < 2; k++) PetscCall(VecDuplicate(b, &x[k]));

  Level *level = ContextOf(pc)->mg->level;
  Grid  *grid  = &level->grid;

  PetscCall(GridGetField(grid, &r));
  PetscCall(GridGetField(grid, &z));
  PetscCall(grid->kernels->enter(grid, b, r));
  PetscCall(grid->kernels->precondition(grid, &level->smoother[PRE].B, PETSC_FALSE, 1 / level->smoother[PRE].B.scale, r, z));
  PetscCall(grid->kernels->leave(grid, z, x[0]));
  GridRestoreField(grid, &z);
  GridRestoreField(grid, &r);
  PetscCall(MatConvert(grid->A, MATBAIJ, MAT_INITIAL_MATRIX, &blocks));
  PetscCall(MatSOR(blocks, b, 1, SOR_LOCAL_SYMMETRIC_SWEEP | SOR_ZERO_INITIAL_GUESS, 0, 1, 1, x[1]));
  PetscCall(VerifyClose(x[0], x[1], 1e-5, "The sweep"));
  PetscCall(PCApply(pc, x[0], x[1]));
  PetscCall(VecDot(x[1], b, &dots[0]));
  PetscCall(PCApplyTranspose(pc, b, x[1]));
  PetscCall(VecDot(x[1], x[0], &dots[1]));
  Verify(PetscAbsScalar(dots[0] - dots[1]) < 1e-5 * PetscAbsScalar(dots[0]), "The transpose is off by %g", (double)PetscAbsScalar(dots[0] / dots[1] - 1));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&x[k]));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&blocks));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case named[] = {
      {"Chebyshev", "-pc_mg_galerkin none -mg_levels_ksp_type chebyshev -mg_levels_pc_type jacobi -mg_levels_ksp_chebyshev_eigenvalues 0.3,2.1",
       .cells = {6, 6}, .refine = 3, .assembles = 1},
      {"nodes", "-pc_mg_galerkin none -mg_levels_ksp_type richardson -mg_levels_pc_type bjacobi", .cells = {6, 6}, .refine = 2, .fields = 2, .assembles = 1},
      {"undamped ILU", "-pc_mg_galerkin none -mg_levels_ksp_type richardson -mg_levels_pc_type bjacobi", .cells = {6, 6}, .refine = 3, .assembles = 1}};

  PetscCall(CasesBegin(&argc, &argv));
  for (PetscInt k = 0; k < LENGTH(cases); k++)
    if (GalleryIsChosen(cases[k].name)) PetscCall(CheckCase(&cases[k]));
  for (PetscInt k = 0; k < LENGTH(named); k++) PetscCall(CheckAgainstPCMG(&named[k], 1e-12));
  for (int centred = 0; centred < 2; centred++) PetscCall(CheckFolding((PetscBool)centred));
  for (int k = 0; k < 2; k++) PetscCall(CheckNewValues((PetscBool)k));
  for (int k = 0; k < 4; k++) PetscCall(CheckReplacing((PetscBool)(k / 2), (PetscBool)(k % 2)));
  for (PetscInt seed = 0; seed < 18; seed++) PetscCall(CheckLattice(seed));
  PetscCall(CheckTraining());
  PetscCall(CheckSequencing());
  if (!PetscDefined(USE_COMPLEX)) PetscCall(CheckGaussSeidel());
  PetscCall(CasesEnd());
  return GalleryFailures();
}
