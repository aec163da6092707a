/* What the plan is chosen by. */
#include "coarsen/fitted/fitted.h"
#include "coarsen/nodal/nodal.h"
#include "plan/plan.h"

static PetscErrorCode CheckEntries(MPI_Comm comm, Mat P)
{
  PetscBool bare, rows;
  PetscInt  m, n;
  MatType   type;

  PetscFunctionBegin;
  PetscCall(MatGetType(P, &type));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)P, &bare, MATSHELL, MATMFFD, MATPYTHON, MATSCHURCOMPLEMENT, MATCOMPOSITE, ""));
  PetscCall(MatHasOperation(P, MATOP_GET_ROW, &rows));
  PetscCheck(
      !bare || rows, comm, PETSC_ERR_ARG_WRONG,
      "PCLMG builds its levels from the entries of the matrix, and one of type %s has none; give an assembled matrix as the last argument of KSPSetOperators()",
      type);
  PetscCall(MatGetSize(P, &m, &n));
  PetscCheck(m == n, comm, PETSC_ERR_ARG_SIZ, "PCLMG needs a square matrix, not %" PetscInt_FMT " x %" PetscInt_FMT, m, n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A value that one rank has set leaves the matrix unassembled there alone */
PetscErrorCode CheckAssembled(MPI_Comm comm, Mat P)
{
  PetscBool assembled;
  int       all;

  PetscFunctionBegin;
  PetscCall(MatAssembled(P, &assembled));
  all = assembled;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all, 1, MPI_INT, MPI_MIN, comm));
  PetscCheck(all, comm, PETSC_ERR_ARG_WRONGSTATE, "The matrix is not assembled; call MatAssemblyBegin() and MatAssemblyEnd() after setting its values");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A near null space of several vectors, among them a constant for each of so many interleaved unknowns, shows a block size that was not set */
static PetscErrorCode InferBlockSize(Mat P, MatNullSpace modes, Facts *facts)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(P, &n, NULL));
  for (PetscInt bs = PetscMin(facts->modes, MAX_BLOCK); bs > 1 && facts->bs == 1; bs--) {
    PetscBool spans = PETSC_FALSE;
    int       whole = n % bs == 0;

    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &whole, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)P)));
    if (whole) PetscCall(ModesSpanConstants(P, modes, bs, &spans));
    if (spans) facts->bs = bs;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no modes, the rows themselves show interleaved fields that no block size tells of, or a scalar matrix whose block size means nothing */
static PetscErrorCode CountFields(Facts *facts)
{
  PetscReal constant, each, nodal;
  PetscInt  n;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(facts->A, &n, NULL));
  if (facts->bs > 1) {
    PetscCall(SampleFields(facts->A, facts->bs, &constant, &each, &nodal));
    if (constant > 0.5 && each < 0.05) facts->bs = 1;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt bs = 3; bs > 1 && facts->bs == 1; bs--) {
    int whole = n % bs == 0;

    PetscCall(SampleFields(facts->A, bs, &constant, &each, &nodal));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &whole, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)facts->A)));
    if (whole && nodal > 0.6 && nodal > 0.9 * constant) facts->bs = bs;
  }
  if (facts->bs > 1) PetscFunctionReturn(PETSC_SUCCESS);

  /* A system with flow need annihilate nothing, and only its pattern tells. That of discontinuous elements is alike, and they are scalar. */
  Symmetry symmetry;
  MatInfo  info;
  PetscInt bs;

  PetscCall(SampleBlocks(facts->A, &bs));
  if (bs == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SampleFields(facts->A, bs, &constant, &each, &nodal));
  if (constant > 0.5 && each < 0.05) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetInfo(facts->A, MAT_GLOBAL_SUM, &info));
  PetscCall(SampleSymmetry(facts->A, &(Survey){.nonzeros = (PetscReal)info.nz_used}, bs, &symmetry));
  if (symmetry.skew > CONVECTIVE) facts->bs = bs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A system's matrix gets whole blocks, unless its levels are to be another's */
static PetscErrorCode FindNodes(Mat A, Mat P, const Settings *settings, Facts *facts)
{
  const PetscBool own =
      (PetscBool)(facts->given ? facts->offer.products : settings->hierarchy == PC_LMG_HIERARCHY_AUTO || settings->hierarchy == PC_LMG_HIERARCHY_AGGREGATION);
  MatNullSpace modes;
  PetscBool    constant = PETSC_FALSE;
  PetscInt     count    = 0;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(P, &facts->bs));
  PetscCall(MatGetNearNullSpace(P, &modes));
  if (!modes) PetscCall(MatGetNearNullSpace(A, &modes));
  if (modes) PetscCall(MatNullSpaceGetVecs(modes, &constant, &count, NULL));
  facts->modes = count ? count + constant : 0;
  PetscCall(PetscObjectReference((PetscObject)modes));
  if (facts->modes) PetscCall(PetscObjectGetId((PetscObject)modes, &facts->modesid));
  if (!facts->modes && settings->coordinates && facts->bs > 1) {
    PetscCall(MatNullSpaceDestroy(&modes));
    PetscCall(ModesFromCoordinates(P, settings->coordinates, &modes));
    if (modes) PetscCall(MatNullSpaceGetVecs(modes, NULL, &facts->modes, NULL));
    PetscCall(PetscObjectGetId((PetscObject)settings->coordinates, &facts->modesid));
  }
  if (own && facts->modes <= MAX_BLOCK) PetscCall(InferBlockSize(P, modes, facts));
  if (own && !facts->given && !facts->modes && facts->bs <= MAX_BLOCK && settings->kind == PC_LMG_KIND_AUTO && settings->block != PETSC_TRUE)
    PetscCall(CountFields(facts));
  facts->nodal = (PetscBool)(own && facts->bs > 1 && facts->bs <= MAX_BLOCK && facts->modes <= MAX_BLOCK && (!facts->modes || facts->modes >= facts->bs));
  if (facts->nodal && facts->given) facts->nodal = facts->offer.nodes[facts->bs];
  if (facts->nodal) PetscCall(MakeWholeBlocks(facts->bs, &facts->A));
  facts->nullspace = modes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The constant, but zero on the rows that are all but uncoupled, as Dirichlet and penalty rows are; and the diagonal */
static PetscErrorCode CreateCoupledConstant(Mat A, Vec *x, Vec *diagonal)
{
  const PetscScalar *d;
  PetscScalar       *xs;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, x, diagonal));
  PetscCall(MatGetDiagonal(A, *diagonal));
  PetscCall(MatGetRowSum(A, *x));
  PetscCall(VecGetLocalSize(*x, &n));
  PetscCall(VecGetArray(*x, &xs));
  PetscCall(VecGetArrayRead(*diagonal, &d));
  for (PetscInt i = 0; i < n; i++) xs[i] = Magnitude(xs[i] - d[i]) > 1e-3 * Magnitude(d[i]);
  PetscCall(VecRestoreArrayRead(*diagonal, &d));
  PetscCall(VecRestoreArray(*x, &xs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasNegativeEnergy(Mat A, Vec diagonal, Vec x, Vec work, PetscBool *negative)
{
  PetscScalar energy[2];

  PetscFunctionBegin;
  PetscCall(MatMult(A, x, work));
  PetscCall(VecDot(work, x, &energy[0]));
  PetscCall(VecPointwiseMult(work, diagonal, x));
  PetscCall(VecDot(work, x, &energy[1]));
  *negative = (PetscBool)((PetscRealPart(energy[1]) > 0 ? -1 : 1) * PetscRealPart(energy[0]) > 1e-6 * Magnitude(energy[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Lowers the energy of x under the real part of the matrix, by Jacobi's sweeps, which no partition or numbering changes. The diagonal
  becomes its moduli with the prevailing sign, since an absorbing layer can turn an entry to the other.
*/
static PetscErrorCode Taper(Mat A, Vec diagonal, PetscReal gershgorin, Vec x, Vec work)
{
  PetscScalar trace;

  PetscFunctionBegin;
  PetscCall(VecDot(diagonal, x, &trace));
  PetscCall(VecAbs(diagonal));
  PetscCall(VecScale(diagonal, PetscRealPart(trace) > 0 ? 1 : -1));
  for (PetscInt sweep = 0; sweep < 24; sweep++) {
    PetscCall(MatMult(A, x, work));
    PetscCall(VecRealPart(work));
    PetscCall(VecPointwiseDivide(work, work, diagonal));
    PetscCall(VecAXPY(x, -SweepWeight(sweep) / gershgorin, work));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A vector of negative energy proves a symmetric matrix indefinite. Row sums alone prove nothing, since scaling a definite matrix turns
  half of them negative. The constant is tried, and then the constant with its steps at Dirichlet walls smoothed.
*/
static PetscErrorCode FindWaves(Facts *facts)
{
  const PetscReal most = 0.6; /* of the rows, which is more than are deficient in a scaled matrix */
  Vec             x, product, diagonal;

  PetscFunctionBegin;
  PetscCall(CreateCoupledConstant(facts->A, &x, &diagonal));
  PetscCall(VecDuplicate(x, &product));
  PetscCall(HasNegativeEnergy(facts->A, diagonal, x, product, &facts->waves));
  if (!facts->waves && facts->survey.deficient > most && LooksSymmetric(facts) && facts->survey.zerorow < 0) {
    PetscCall(Taper(facts->A, diagonal, facts->survey.gershgorin, x, product));
    PetscCall(HasNegativeEnergy(facts->A, diagonal, x, product, &facts->waves));
    /* Absorbing layers hide the negative energy of a domain under a wavelength across, and only waves have them */
    if (PetscDefined(USE_COMPLEX) && !facts->waves && facts->survey.lossy) PetscCall(HasStretchedRows(facts->A, &facts->waves));
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&product));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As a survey's deficit, for the columns of the coupled rows. It is 0 if it is both rare and mild, as beside the cut cells of a boundary. */
static PetscErrorCode MeasureColumnDeficit(Mat A, PetscReal *deficit)
{
  Vec                x, sums, diagonal;
  const PetscScalar *shares;
  PetscInt           n, size;
  PetscReal          means[3] = {0}; /* of the deficit, of being deficient, and of being grossly so */

  PetscFunctionBegin;
  PetscCall(CreateCoupledConstant(A, &x, &diagonal));
  PetscCall(VecDuplicate(x, &sums));
  PetscCall(MatMultTranspose(A, x, sums));
  PetscCall(VecPointwiseMult(sums, sums, x));
  PetscCall(VecPointwiseDivide(sums, sums, diagonal));
  PetscCall(VecGetLocalSize(sums, &n));
  PetscCall(VecGetSize(sums, &size));
  PetscCall(VecGetArrayRead(sums, &shares));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal lack = PetscClipInterval(-PetscRealPart(shares[i]), 0, 1), terms[] = {lack, lack > 1e-5, lack > 0.6};

    for (int m = 0; m < 3; m++) means[m] += terms[m] / (PetscReal)size;
  }
  PetscCall(VecRestoreArrayRead(sums, &shares));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, means, 3, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)A)));
  *deficit = means[1] < 0.15 && means[2] == 0 ? 0 : means[0];
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&sums));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Boundaries leave a small deficit of their own where there are positive couplings, and on the columns where there is flow */
static PetscErrorCode FindBalance(Facts *facts)
{
  const PetscReal unbalanced = 0.02; /* a deficit that only a scaling explains, */
  const PetscReal slightly   = 5e-4; /* and the same in an M-matrix with no flow */
  const PetscBool symmetric  = facts->symmetry.hermitian;
  const PetscReal least      = facts->survey.positive > slightly || facts->symmetry.skew > CONVECTIVE ? unbalanced : slightly;
  PetscReal       deficit    = 0;
  Mat             B          = NULL, transposed;
  Vec             balance    = NULL;

  PetscFunctionBegin;
  if (facts->survey.deficit > least) PetscCall(FindBalancingScale(facts->A, symmetric, facts->survey.deficit, &facts->right));
  if (symmetric) {
    PetscCall(PetscObjectReference((PetscObject)facts->right));
    facts->left = facts->right;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* Diagonals of both signs show equations of several origins, each in a scale of its own */
  if (!facts->survey.onesigned) {
    PetscCall(MatCreateVecs(facts->A, NULL, &facts->left));
    PetscCall(MatGetDiagonal(facts->A, facts->left));
    PetscCall(VecReciprocal(facts->left));
  }
  PetscCall(facts->left || facts->right ? CreateScaledMatrix(facts->A, facts->left, facts->right, &B) : HoldMatrix(facts->A, &B));
  PetscCall(MeasureColumnDeficit(B, &deficit));
  if (deficit > least) {
    PetscCall(MatTranspose(B, MAT_INITIAL_MATRIX, &transposed));
    PetscCall(FindBalancingScale(transposed, PETSC_FALSE, deficit, &balance));
    PetscCall(MatDestroy(&transposed));
  }
  if (balance && facts->left) PetscCall(VecPointwiseMult(balance, balance, facts->left));
  if (balance) {
    PetscCall(VecDestroy(&facts->left));
    facts->left = balance;
  }
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What chooses the levels of a scalar matrix. A small one is factored, whatever it is. */
static PetscErrorCode FindShape(Facts *facts)
{
  Symmetry symmetry;
  Survey   survey;
  Mat      B;

  PetscFunctionBegin;
  PetscCall(SampleCancellation(facts->A, &facts->survey, &facts->cancellation));
  facts->gershgorin = facts->survey.gershgorin;
  facts->length     = facts->survey.length;
  if (facts->survey.rows > FEW_ROWS) PetscCall(FindBalance(facts));
  if (!facts->left && !facts->right) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateScaledMatrix(facts->A, facts->left, facts->right, &B));
  PetscCall(SurveyMatrix(B, &survey));
  PetscCall(SampleCancellation(B, &survey, &facts->cancellation));
  PetscCall(SampleSymmetry(B, &survey, 1, &symmetry));
  PetscCall(MatDestroy(&B));
  facts->symmetry.skew = symmetry.skew;
  facts->gershgorin    = survey.gershgorin;
  facts->length        = survey.length;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsStored(Mat P, PetscBool *stored)
{
  return PetscObjectBaseTypeCompareAny((PetscObject)P, stored, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, MATSEQSBAIJ, MATMPISBAIJ, MATSEQSELL, MATMPISELL,
                                       "");
}

/* A kind that the user names decides whether the matrix has waves, and all kinds but two take it for scalar */
static PetscErrorCode Gather(Mat A, Mat P, const Settings *settings, const Offer *offer, PetscBool given, Facts *facts)
{
  const PetscReal     some   = 0.3; /* of the rows are deficient in any wave equation, */
  const PetscReal     nearly = 0.8; /* and so many in hardly anything else */
  MPI_Comm            comm   = PetscObjectComm((PetscObject)P);
  const PCLMGKindType kind   = settings->kind;
  PetscBool           plain, stored;

  PetscFunctionBegin;
  PetscCall(FactsReset(facts));
  facts->offer      = *offer;
  facts->given      = given;
  facts->resolution = settings->resolution;
  facts->kind       = kind;
  facts->bs         = 1;
  facts->lopsided   = 1;
  facts->waves      = (PetscBool)(kind == PC_LMG_KIND_WAVES);
  PetscCall(IsPlainAIJ(P, &plain));
  PetscCall(IsStored(P, &stored));
  facts->stored         = stored;
  facts->offer.products = (PetscBool)(offer->products && stored);
  if (!facts->given) PetscCall(CheckEntries(comm, P));
  if (!facts->given || plain || facts->offer.products) {
    PetscCall(CheckAssembled(comm, P));
    PetscCall(GetPlainAIJ(P, &facts->A));
  }
  if (given || kind == PC_LMG_KIND_AUTO || kind == PC_LMG_KIND_ELASTICITY || kind == PC_LMG_KIND_CONVECTION) PetscCall(FindNodes(A, P, settings, facts));
  if (facts->A) PetscCall(SurveyMatrix(facts->A, &facts->survey));
  if (!facts->A || facts->survey.brokenrow >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SampleSymmetry(facts->A, &facts->survey, facts->bs, &facts->symmetry));
  if (PetscDefined(USE_COMPLEX) && !facts->given && facts->symmetry.hermitian) PetscCall(HasComplexCouplings(facts->A, &facts->phased));
  if (kind == PC_LMG_KIND_AUTO && !facts->nodal && facts->survey.deficient > (LooksSymmetric(facts) || facts->survey.lossy ? some : nearly))
    PetscCall(FindWaves(facts));
  if (PetscDefined(USE_COMPLEX) && facts->waves) PetscCall(HasStretchedRows(facts->A, &facts->layered));
  /* A row's sum is -(k h)^2 / 4 of its diagonal on the usual meshes */
  if (facts->given && facts->waves && facts->resolution == 0) facts->resolution = 2 * PetscSqrtReal(facts->survey.deficit);
  if (!facts->given) PetscCall(SampleShapes(facts->A, facts->bs, &facts->shapes));
  facts->shapes.dominated = (PetscBool)(facts->shapes.dominated && facts->survey.onesigned && !facts->waves && !facts->phased);
  facts->length           = facts->survey.length;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Levels that nobody has asked for are taken, unless lmg's own are better. A DM's coarse grids lose waves. Where the matrix is large, a mesh's
  interpolations cost more than a solve, and a grid cannot follow couplings that are much weaker one way. What is once declined stays so.
*/
PetscErrorCode FactsFind(Mat A, Mat P, const Settings *settings, const Offer *offer, Facts *facts)
{
  const PetscInt  large = 20000; /* rows */
  const PetscReal often = 0.2;   /* of the rows */
  PetscBool       given = (PetscBool)(offer->levels > 0), optional = PETSC_FALSE;
  PetscInt        rows;

  PetscFunctionBegin;
  if (given && !offer->named) PetscCall(IsStored(P, &optional));
  PetscCall(MatGetSize(P, &rows, NULL));
  if (optional && ((offer->unstructured && rows > large) || (facts->offer.levels && !facts->given && facts->offer.version == offer->version)))
    given = PETSC_FALSE;
  PetscCall(Gather(A, P, settings, offer, given, facts));
  if (!given || !facts->A || facts->survey.brokenrow >= 0 || facts->survey.zerorow >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (rows > large && !facts->nodal) PetscCall(SampleLopsided(facts->A, facts->bs, &facts->lopsided));
  if (optional && (facts->waves || (rows > large && facts->bs == 1 && facts->lopsided > often))) PetscCall(Gather(A, P, settings, offer, PETSC_FALSE, facts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What only levels need. Those that were found to lack modes get them, and then they count as the user's would. */
PetscErrorCode FactsComplete(MatNullSpace found, Facts *facts)
{
  PetscFunctionBegin;
  if (facts->given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SurveyCheckDiagonal(PetscObjectComm((PetscObject)facts->A), &facts->survey, 0));
  if (!facts->complete && facts->bs == 1 && !facts->modes && !facts->waves && !facts->phased) PetscCall(FindShape(facts));
  facts->complete = PETSC_TRUE;
  if (!found || !facts->nodal || facts->modes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNullSpaceDestroy(&facts->nullspace));
  PetscCall(PetscObjectReference((PetscObject)found));
  facts->nullspace = found;
  PetscCall(MatNullSpaceGetVecs(found, NULL, &facts->modes, NULL));
  PetscCall(PetscObjectGetId((PetscObject)found, &facts->modesid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactsReset(Facts *facts)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&facts->A));
  PetscCall(VecDestroy(&facts->left));
  PetscCall(VecDestroy(&facts->right));
  PetscCall(MatNullSpaceDestroy(&facts->nullspace));
  *facts = (Facts){.survey = {.zerorow = -1, .brokenrow = -1}};
  PetscFunctionReturn(PETSC_SUCCESS);
}
