/* What the plan is chosen by. */
#include "pcmg.h"
#include "plan/plan.h"

#define SOME      0.3  /* of the rows are deficient in any wave equation, */
#define NEARLY    0.8  /* and so many in hardly anything else */
#define SYMMETRIC 1e-6 /* skew, at the most */

static PetscBool HasGivenLevels(PC pc, const Settings *settings, const Hierarchy *last)
{
  if (settings->hierarchy != PC_LMG_HIERARCHY_AUTO) return (PetscBool)(settings->hierarchy == PC_LMG_HIERARCHY_GEOMETRIC);
  if (settings->levels <= 1) return (PetscBool)(settings->levels == 1);
  return (PetscBool)(ParentCanCoarsen(pc) || (!last->levels && (ParentTransfer(pc, 0, PETSC_FALSE) || ParentTransfer(pc, 0, PETSC_TRUE))));
}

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
static PetscErrorCode CheckAssembled(MPI_Comm comm, Mat P)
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

/* A system's matrix gets whole blocks, unless its levels are to be another's */
static PetscErrorCode FindNodes(PC pc, const Settings *settings, Facts *facts)
{
  const PetscBool own = (PetscBool)(!facts->given && settings->hierarchy <= PC_LMG_HIERARCHY_AGGREGATION);
  MatNullSpace    modes;
  PetscBool       constant = PETSC_FALSE;
  PetscInt        count    = 0;
  Mat             A, P;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, &A, &P));
  PetscCall(MatGetBlockSize(P, &facts->bs));
  PetscCall(MatGetNearNullSpace(P, &modes));
  if (!modes) PetscCall(MatGetNearNullSpace(A, &modes));
  if (modes) PetscCall(MatNullSpaceGetVecs(modes, &constant, &count, NULL));
  facts->modes = count ? count + constant : 0;
  PetscCall(PetscObjectReference((PetscObject)modes));
  if (!facts->modes && settings->coordinates && facts->bs > 1) {
    PetscCall(MatNullSpaceDestroy(&modes));
    PetscCall(ModesFromCoordinates(P, settings->coordinates, &modes));
    if (modes) PetscCall(MatNullSpaceGetVecs(modes, NULL, &facts->modes, NULL));
  }
  if (own && facts->modes <= MAX_BLOCK) PetscCall(InferBlockSize(P, modes, facts));
  facts->nodal = (PetscBool)(own && facts->bs > 1 && facts->bs <= MAX_BLOCK && facts->modes <= MAX_BLOCK && (!facts->modes || facts->modes >= facts->bs));
  if (facts->nodal) PetscCall(MatMakeWholeBlocks(facts->bs, &facts->A));
  facts->nullspace = modes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether the constant has a negative energy, which proves a symmetric matrix indefinite. It is zero on the rows that are all but
  uncoupled, as Dirichlet and penalty rows are. Row sums alone prove nothing, since scaling a definite matrix turns half of them negative.
*/
static PetscErrorCode ConstantIsNegative(Mat A, PetscBool *negative)
{
  Vec                x, product, diagonal;
  const PetscScalar *d;
  PetscScalar       *xs, energy[2];
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &x, &product));
  PetscCall(VecDuplicate(x, &diagonal));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(MatGetRowSum(A, x));
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArray(x, &xs));
  PetscCall(VecGetArrayRead(diagonal, &d));
  for (PetscInt i = 0; i < n; i++) xs[i] = Magnitude(xs[i] - d[i]) > 1e-3 * Magnitude(d[i]);
  PetscCall(VecRestoreArrayRead(diagonal, &d));
  PetscCall(VecRestoreArray(x, &xs));
  PetscCall(MatMult(A, x, product));
  PetscCall(VecDot(product, x, &energy[0]));
  PetscCall(VecDot(diagonal, x, &energy[1]));
  *negative = (PetscBool)((PetscRealPart(energy[1]) > 0 ? -1 : 1) * PetscRealPart(energy[0]) > 1e-6 * Magnitude(energy[1]));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&product));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The transfers of the `last` set-up are not the user's */
PetscErrorCode FactsFind(PC pc, const Settings *settings, const Hierarchy *last, Facts *facts)
{
  MPI_Comm  comm = PetscObjectComm((PetscObject)pc);
  Mat       P;
  PetscBool plain;

  PetscFunctionBegin;
  PetscCall(FactsReset(facts));
  facts->given      = HasGivenLevels(pc, settings, last);
  facts->resolution = settings->resolution;
  facts->visits     = ParentVisits(pc, 0);
  PetscCall(PCGetOperators(pc, NULL, &P));
  PetscCall(MatIsPlainAIJ(P, &plain));
  if (!facts->given) PetscCall(CheckEntries(comm, P));
  if (!facts->given || plain) {
    PetscCall(CheckAssembled(comm, P));
    PetscCall(MatGetPlainAIJ(P, &facts->A));
  }
  PetscCall(FindNodes(pc, settings, facts));
  if (facts->A) PetscCall(MatSurvey(facts->A, &facts->survey));
  if (!facts->A || facts->survey.brokenrow >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (!facts->given) PetscCall(SurveyCheckDiagonal(comm, &facts->survey, 0));
  PetscCall(MatSampleSymmetry(facts->A, facts->bs, &facts->symmetry));
  if (PetscDefined(USE_COMPLEX) && !facts->given && facts->symmetry.hermitian) PetscCall(MatHasPhases(facts->A, &facts->phased));
  if (!facts->given && !facts->nodal && facts->survey.deficient > (facts->symmetry.skew < SYMMETRIC ? SOME : NEARLY))
    PetscCall(ConstantIsNegative(facts->A, &facts->waves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactsReset(Facts *facts)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&facts->A));
  PetscCall(MatNullSpaceDestroy(&facts->nullspace));
  *facts = (Facts){.survey = {.zerorow = -1, .brokenrow = -1}};
  PetscFunctionReturn(PETSC_SUCCESS);
}
