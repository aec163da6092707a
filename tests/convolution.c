/* The convolutions against dense sums from their definitions, and the smoother's eigenvalues against Wang and Luo's formula. */
// test: np=1,3
#include "support/core.h"

#define SIDE  5
#define NODES (SIDE * SIDE)
#define PARTS (PetscDefined(USE_COMPLEX) ? 2 : 1)

typedef PetscReal Dense[NODES][NODES];

/* With W the edge weights and D their sums: D^-1 W for SAGEConv, -D^-1/2 W D^-1/2 for ChebConv, and W, without units, for GraphConv */
static PetscErrorCode DefineNeighbours(const Testbed *bed, const Architecture *arch, Dense N)
{
  const PetscInt bs            = bed->block ? 2 : 1;
  PetscReal      degree[NODES] = {0}, largest = 0;
  Mat            A;

  PetscFunctionBegin;
  PetscCall(TestbedCreateMat(PETSC_COMM_SELF, bed, 0, &A));
  for (PetscInt i = 0; i < NODES; i++) {
    for (PetscInt j = 0; j < NODES; j++) {
      PetscScalar block[4];

      PetscCall(MatGetValues(A, bs, (PetscInt[]){bs * i, bs * i + 1}, bs, (PetscInt[]){bs * j, bs * j + 1}, block));
      N[i][j] = 0;
      for (PetscInt k = 0; i != j && k < bs * bs; k++) N[i][j] += PetscAbsScalar(block[k]);
      if (!arch->weighted) N[i][j] = N[i][j] > 0;
      degree[i] += N[i][j];
    }
    largest = PetscMax(largest, degree[i]);
  }
  PetscCall(MatDestroy(&A));
  for (PetscInt i = 0; i < NODES; i++) {
    for (PetscInt j = 0; j < NODES; j++) {
      if (N[i][j] == 0 || degree[j] == 0) continue;
      if (arch->conv == PC_LMG_CONV_SAGE) N[i][j] /= degree[i];
      else if (arch->conv == PC_LMG_CONV_CHEB) N[i][j] /= -PetscSqrtReal(degree[i] * degree[j]);
      else if (arch->weighted) N[i][j] /= largest;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* T[k] = N^k, or the k-th Chebyshev polynomial of N */
static void DefineTerms(const Architecture *arch, Dense N, Dense T[])
{
  for (PetscInt k = 0; k <= arch->order; k++) {
    for (PetscInt i = 0; i < NODES; i++) {
      for (PetscInt j = 0; j < NODES; j++) {
        T[k][i][j] = !k && i == j;
        for (PetscInt m = 0; k && m < NODES; m++) T[k][i][j] += N[i][m] * T[k - 1][m][j];
        if (k > 1 && arch->conv == PC_LMG_CONV_CHEB) T[k][i][j] = 2 * T[k][i][j] - T[k - 2][i][j];
      }
    }
  }
}

/* Phi(x) or its transpose, for the x of FillWithNoise() with the seed 1. A node has `width` reals, which the scalar view does not mix. */
static PetscErrorCode DefineResult(const Level *level, Dense T[], PetscInt width, PetscBool transpose, Vec y)
{
  const PetscReal *w = LevelWeights(level, GROUP_SMOOTHER);
  const PetscInt   d = level->model->arch.features;
  PetscScalar     *array;
  PetscInt         first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(y, &first, &end));
  PetscCall(VecGetArrayWrite(y, &array));
  for (PetscInt r = PARTS * first; r < PARTS * end; r++) {
    PetscReal sum = 0;

    for (PetscInt c = 0; c < width * NODES; c++) {
      const PetscInt to = transpose ? c : r, from = transpose ? r : c, a = to % width, b = from % width;

      for (PetscInt k = 0; k <= level->model->arch.order && (d > 1 || a == b); k++)
        sum += w[(k * d + a % d) * d + b % d] * T[k][to / width][from / width] * Noise(1, c);
    }
    ((PetscReal *)array)[r - PARTS * first] = sum;
  }
  PetscCall(VecRestoreArrayWrite(y, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckConvolution(const Testbed *bed, PetscBool tuned)
{
  Dense  N, T[4];
  Level *level;
  Field *x, *y;
  Vec    result, expected;
  PC     pc;

  PetscFunctionBegin;
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, bed, PCLMG, &pc));
  PetscCall(PCLMGSetKernels(pc, tuned ? PC_LMG_KERNELS_TUNED : PC_LMG_KERNELS_PETSC));
  PetscCall(PCSetUp(pc));
  PetscCall(VerifyKernels(pc, tuned ? "tuned" : "petsc"));
  PetscCall(PerturbWeights(pc, 1, PETSC_FALSE));
  level = ContextOf(pc)->mg->level;
  PetscCall(DefineNeighbours(bed, &level->model->arch, N));
  DefineTerms(&level->model->arch, N, T);
  PetscCall(CreateNoiseFor(pc, 1, &result));
  PetscCall(VecDuplicate(result, &expected));
  PetscCall(GridGetField(&level->grid, &x));
  PetscCall(GridGetField(&level->grid, &y));
  PetscCall(level->grid.kernels->enter(&level->grid, result, x));
  for (int transpose = 0; transpose < 2; transpose++) {
    PetscCall(Convolve(level, GROUP_SMOOTHER, (PetscBool)transpose, 1, x, 0, y));
    PetscCall(level->grid.kernels->leave(&level->grid, y, result));
    PetscCall(DefineResult(level, T, PARTS * (bed->block ? 2 : 1), (PetscBool)transpose, expected));
    PetscCall(VerifyClose(result, expected, tuned ? 1e-6 : 1e-13, transpose ? "The transposed convolution" : "The convolution"));
  }
  GridRestoreField(&level->grid, &x);
  GridRestoreField(&level->grid, &y);
  PetscCall(VecDestroy(&result));
  PetscCall(VecDestroy(&expected));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The five-point stencil on a torus, whose eigenvectors and those of its neighbour mean are the Fourier modes */
static PetscErrorCode CreateTorus(PetscReal diagonal, Mat *A)
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, NODES, NODES, 5, NULL, 4, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt row = i - i % SIDE, columns[] = {i, row + (i + 1) % SIDE, row + (i + SIDE - 1) % SIDE, (i + SIDE) % NODES, (i + NODES - SIDE) % NODES};

    PetscCall(MatSetValues(*A, 1, &i, 5, columns, (PetscScalar[]){diagonal, -1, -1, -1, -1}, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One level's apply is one sweep from zero, so S = I - M A; its eigenvalues are 1 - eta theta (w_1 + w_2 mean) lambda */
static PetscErrorCode CheckEigenvalues(PetscBool tuned)
{
  const PetscReal diagonal = 4.5, theta = 0.7, eta = 1.1, w1 = 0.9, w2 = 0.35, step = 2 * PETSC_PI / SIDE;
  Model          *model;
  Mat             A;
  Vec             mode, load, error;
  PC              pc;
  PetscInt        first, end;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("-pc_type lmg -pc_mg_levels 1 -pc_lmg_learn none -pc_lmg_conv sage -pc_lmg_kernels %s -mg_levels_ksp_max_it 1 "
                           "-mg_levels_ksp_richardson_scale 1",
                           tuned ? "tuned" : "petsc"));
  PetscCall(CreateTorus(diagonal, &A));
  PetscCall(PCCreate(PETSC_COMM_WORLD, &pc));
  PetscCall(PCSetOperators(pc, A, A));
  PetscCall(PCSetFromOptions(pc));
  PetscCall(PCSetUp(pc));
  PetscCall(VerifyKernels(pc, tuned ? "tuned" : "petsc"));
  model                                             = ContextOf(pc)->mg->model;
  model->weights[model->offset[GROUP_THETA]]        = theta;
  model->weights[model->offset[GROUP_ETA]]          = eta;
  model->weights[model->offset[GROUP_SMOOTHER]]     = w1;
  model->weights[model->offset[GROUP_SMOOTHER] + 1] = w2;
  PetscCall(MatCreateVecs(A, &mode, &load));
  PetscCall(VecDuplicate(mode, &error));
  PetscCall(VecGetOwnershipRange(mode, &first, &end));
  for (PetscInt k = 0; k < NODES; k++) {
    const PetscInt  kx = k % SIDE, ky = k / SIDE;
    const PetscReal mean = (PetscCosReal(step * kx) + PetscCosReal(step * ky)) / 2, lambda = 1 - 4 * mean / diagonal;
    PetscScalar    *array;

    PetscCall(VecGetArrayWrite(mode, &array));
    for (PetscInt i = first; i < end; i++) {
      const PetscInt phase = kx * (i % SIDE) + ky * (i / SIDE);

      array[i - first] = PetscCosReal(step * phase + 0.3);
    }
    PetscCall(VecRestoreArrayWrite(mode, &array));
    PetscCall(MatMult(A, mode, load));
    PetscCall(PCApply(pc, load, error));
    PetscCall(VecAYPX(error, -1, mode));
    PetscCall(VecScale(mode, 1 - eta * theta * (w1 + w2 * mean) * lambda));
    PetscCall(VerifyClose(error, mode, tuned ? 1e-5 : 1e-12, "The smoothed mode"));
  }
  PetscCall(VecDestroy(&mode));
  PetscCall(VecDestroy(&load));
  PetscCall(VecDestroy(&error));
  PetscCall(MatDestroy(&A));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesBegin(&argc, &argv));
  for (PetscInt k = 0; k < 18; k++) {
    Testbed bed = {.n = SIDE, .levels = 1, .seed = k, .skew = PETSC_TRUE, .irregular = PETSC_TRUE};

    PetscCall(CaseSetOptions("-pc_lmg_learn none -pc_lmg_conv %s -pc_lmg_conv_order %d -pc_lmg_conv_weighted %d -pc_lmg_conv_block %d", PCLMGConvTypes[k % 3],
                             (int)(1 + k / 3 % 3), (int)(k / 9), (int)(k % 2)));
    PetscCall(CheckConvolution(&bed, PETSC_FALSE));
    PetscCall(CheckConvolution(&bed, PETSC_TRUE));
    bed.block = PETSC_TRUE;
    if (k % 2) PetscCall(CheckConvolution(&bed, PETSC_FALSE));
  }
  PetscCall(CheckEigenvalues(PETSC_FALSE));
  PetscCall(CheckEigenvalues(PETSC_TRUE));
  PetscCall(CasesEnd());
  return 0;
}
