/*
   Random waves that nearly solve Re(A) v = 0: noise, filtered by a polynomial in the matrix that passes its eigenvalues near zero.
   Wherever the speed or the mesh varies, they have the local wavelength.
*/
#include "coarsen/fitted/fitted.h"

PetscErrorCode SamplesFetch(PetscSF sf, const Sample own[], Sample leaves[])
{
  return ShareBlocks(sf, SCATTER_FORWARD, sizeof(Sample) / sizeof(PetscScalar), (PetscScalar *)own, (PetscScalar *)leaves);
}

/* Whether the couplings of a row are far from real, as in a perfectly matched layer. An impedance wall's are not. */
static PetscBool IsStretched(const Rows *rows, PetscInt i)
{
  const PetscReal stretched = 0.3; /* the couplings' imaginary parts over their real ones */
  const Block    *blocks[]  = {&rows->own, &rows->far};
  PetscReal       parts[2]  = {0, 0};

  for (int far = 0; PetscDefined(USE_COMPLEX) && far < (rows->nghosts ? 2 : 1); far++)
    for (PetscInt k = blocks[far]->start[i]; k < blocks[far]->start[i + 1]; k++) {
      if (!far && rows->own.column[k] == i) continue;
      parts[0] += PetscAbsReal(PetscRealPart(blocks[far]->value[k]));
      parts[1] += PetscAbsReal(PetscImaginaryPart(blocks[far]->value[k]));
    }
  return (PetscBool)(parts[1] > stretched * parts[0]);
}

/* Whether there are more than a few. Collective. */
PetscErrorCode HasStretchedRows(Mat A, PetscBool *many)
{
  const PetscInt rare = 200; /* rows for each stretched one, from which those are few */
  Rows           rows;
  PetscInt       count = 0;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(A, &rows));
  for (PetscInt i = 0; i < rows.n; i++) count += IsStretched(&rows, i);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &count, 1, MPIU_INT, MPI_SUM, rows.comm));
  *many = (PetscBool)(count > rows.columns->N / rare);
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Copies the row and returns its negated sum. One that is all but uncoupled is left empty. The real part of a stretched row may be no wave
  equation's, so the sizes of its couplings and of its sum make one, whose waves are as short as the layer's decay.
*/
static PetscReal ScaleRow(const Rows *rows, PetscBool bymodulus, PetscInt i, Strength *B)
{
  const PetscReal   uncoupled = 1e-3; /* the couplings of a row over its diagonal */
  const PetscScalar diagonal  = RowDiagonal(rows, i);
  const PetscBool   stretched = (PetscBool)(bymodulus && IsStretched(rows, i));
  const Block      *parts[]   = {&rows->own, &rows->far};
  const PetscReal   unit      = (PetscRealPart(diagonal) < 0 ? -1 : 1) / Magnitude(diagonal);
  PetscScalar       whole     = diagonal;
  PetscReal         size = 0, sum = 0;
  PetscInt          at = B->start[i] + 1;

  for (int far = 0; far < (rows->nghosts ? 2 : 1); far++)
    for (PetscInt k = parts[far]->start[i]; k < parts[far]->start[i + 1]; k++) {
      const PetscScalar entry = parts[far]->value[k];
      const PetscReal   value = stretched ? -Magnitude(entry) / Magnitude(diagonal) : unit * PetscRealPart(entry);

      if (!far && parts[far]->column[k] == i) continue;
      B->column[at]  = parts[far]->column[k] + far * rows->n;
      B->value[at++] = (float)value;
      whole += entry;
      size += PetscAbsReal(value);
      sum += value;
    }

  const PetscReal deficit = stretched ? PetscMin(Magnitude(whole) / Magnitude(diagonal), size / 2) : -unit * PetscRealPart(whole);

  B->start[i + 1]        = size > uncoupled ? at : B->start[i];
  B->column[B->start[i]] = i;
  B->value[B->start[i]]  = (float)(-sum - deficit);
  size += PetscAbsReal(sum + deficit);
  for (PetscInt k = B->start[i]; k < B->start[i + 1]; k++) B->value[k] /= (float)size;
  return B->start[i + 1] > B->start[i] ? deficit / size : 0;
}

/* Re(A), with each row divided by about its absolute sum, so that the eigenvalues lie between `lowest` and 1 */
static PetscErrorCode ScaleRows(const Rows *rows, PetscBool bymodulus, Strength *B, PetscReal *lowest)
{
  const PetscReal outlier = 2.0; /* times the mean deficit, to which a row's is scaled down, so that a few rows do not widen the spectrum */
  PetscReal       sums[2] = {0, 0};

  PetscFunctionBegin;
  PetscCall(StrengthAllocate(rows, B));
  for (PetscInt i = 0; i < rows->n; i++) {
    const PetscReal deficit = ScaleRow(rows, bymodulus, i, B);

    B->rowsum[i] = (float)-deficit;
    sums[0] += PetscMax(deficit, 0);
    sums[1] += deficit > 0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, rows->comm));
  *lowest = -outlier * sums[0] / PetscMax(sums[1], 1);
  for (PetscInt i = 0; i < rows->n; i++)
    for (PetscInt k = B->start[i]; B->rowsum[i] < *lowest && k < B->start[i + 1]; k++) B->value[k] *= (float)(*lowest / B->rowsum[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step of Chebyshev's recurrence: before = alpha B now + beta now - before. Any `weights` add the old, the present and the new term to the sum. */
static void Recur(const Strength *B, float alpha, float beta, const float weights[3], const Sample *now, Sample *restrict before, Sample *restrict sum)
{
  for (PetscInt i = 0; i < B->n; i++) {
    Sample next = {{{0}}};

    for (PetscInt k = B->start[i]; k < B->start[i + 1]; k++) SampleAdd(B->value[k], &now[B->column[k]], &next);
    for (int q = 0; q < QUADS; q++) next.quad[q] = alpha * next.quad[q] + beta * now[i].quad[q] - before[i].quad[q];
    for (int q = 0; weights && q < QUADS; q++) sum[i].quad[q] += weights[0] * before[i].quad[q] + weights[1] * now[i].quad[q] + weights[2] * next.quad[q];
    before[i] = next;
  }
}

/* The Chebyshev series of a spike at the eigenvalue 0, under Hann's window. A is MATAIJ. */
PetscErrorCode SamplesCreate(Mat A, PetscBool bymodulus, Sample **samples)
{
  const PetscReal highest = 100; /* degree, which passes longer waves too on a very fine mesh */
  const PetscReal periods = 3;   /* of the wave that the filter spans; its band is the wavenumber over this */
  Rows            rows;
  Strength        B;
  PetscReal       lowest = 0;
  PetscSF         halo;
  Sample         *term[2];
  float           weights[3];

  PetscFunctionBegin;
  PetscCall(RowsFromMat(A, &rows));
  PetscCall(RowsGetHalo(&rows, &halo));
  PetscCall(ScaleRows(&rows, bymodulus, &B, &lowest));

  const PetscReal slope = -2 / (1 - lowest), offset = (1 + lowest) / (1 - lowest), angle = PetscAcosReal(offset);
  const PetscInt  degree = (PetscInt)(highest * angle > periods * 2 * PETSC_PI ? periods * 2 * PETSC_PI / angle : highest);

  PetscCall(PetscMalloc1(rows.n, samples));
  for (int t = 0; t < 2; t++) PetscCall(PetscCalloc1(rows.n + rows.nghosts, &term[t]));
  for (PetscInt i = 0; i < rows.n; i++) {
    for (int v = 0; B.start[i + 1] > B.start[i] && v < 4 * QUADS; v++) term[0][i].quad[v / 4][v % 4] = (float)Noise(v, rows.columns->rstart + i);
    (*samples)[i] = term[0][i];
  }
  for (PetscInt j = 1; j <= degree; j++) {
    const PetscReal twice = j > 1 ? 2 : 1, window = PetscSqr(PetscCosReal(PETSC_PI / 2 * (PetscReal)j / (PetscReal)(degree + 1)));
    Sample         *now = term[(j - 1) % 2];

    /* The sum is touched every third step, as the passes are bound by memory */
    weights[(j - 1) % 3] = (float)(2 * PetscCosReal((PetscReal)j * angle) * window);
    PetscCall(SamplesFetch(halo, now, now + rows.n));
    Recur(&B, (float)(twice * slope), (float)(twice * offset), j % 3 ? NULL : weights, now, term[j % 2], *samples);
  }
  for (int t = 0; t < 2; t++) PetscCall(PetscFree(term[t]));
  PetscCall(StrengthDestroy(&B));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
