/* Solves that report a miss and go on, so that one run shows every case that fails. -only WORD picks cases, and -counts prints them all. */
#include "gallery.h"
#include "sparse/rows.h"

static int failures = 0;

PetscBool GalleryLadder = PETSC_TRUE;

int GalleryFailures(void)
{
  return failures;
}

PetscBool GalleryIsChosen(const char name[])
{
  char word[64] = "";

  PetscCallAbort(PETSC_COMM_SELF, PetscOptionsGetString(NULL, NULL, "-only", word, sizeof(word), NULL));
  return (PetscBool)(strstr(name, word) != NULL);
}

/* The options go under a prefix of their own, where they stay for the set-up to read, and where no other solver sees them */
PetscErrorCode GalleryCreateSolver(Mat A, const char options[], KSP *ksp)
{
  static int solvers = 0;
  char       prefix[16];
  PetscBool  found;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(prefix, sizeof(prefix), "s%d_", solvers++));
  PetscCall(PetscOptionsPrefixPush(NULL, prefix));
  PetscCall(PetscOptionsInsertString(NULL, GalleryLadder ? "-pc_type lmg" : "-pc_type lmg -pc_lmg_ladder false"));
  PetscCall(PetscOptionsInsertString(NULL, options));
  PetscCall(PetscOptionsPrefixPop(NULL));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)A), ksp));
  PetscCall(KSPSetOptionsPrefix(*ksp, prefix));
  PetscCall(KSPSetOperators(*ksp, A, A));
  PetscCall(KSPSetTolerances(*ksp, 1e-8, 0, 1e30, 150));
  PetscCall(KSPSetFromOptions(*ksp));
  /* It counts as used, even if the options name another PC */
  PetscCall(PetscOptionsHasName(NULL, prefix, "-pc_lmg_ladder", &found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Noise, or A times noise. The second suits a singular matrix, and keeps the residual's round-off low enough for any tolerance. */
PetscErrorCode GalleryCreateLoad(Mat A, PetscBool consistent, Vec *b)
{
  Vec x;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &x, b));
  PetscCall(FillWithNoise(x, 7));
  PetscCall(consistent ? MatMult(A, x, *b) : VecCopy(x, *b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GalleryResidual(Mat A, PetscBool transpose, Vec b, Vec x, PetscReal *relative)
{
  Vec       r;
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(b, &r));
  PetscCall(transpose ? MatMultTranspose(A, x, r) : MatMult(A, x, r));
  PetscCall(VecAXPY(r, -1, b));
  PetscCall(VecNorm(r, NORM_2, relative));
  PetscCall(VecNorm(b, NORM_2, &norm));
  *relative /= norm;
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solve must report convergence within the cap, and its true relative residual must be within the tolerance */
PetscErrorCode GallerySolve(const char name[], KSP ksp, Vec b, PetscReal tolerance, PetscInt cap, PetscInt *iterations)
{
  KSPConvergedReason reason;
  PetscReal          residual;
  PetscInt           its;
  PetscBool          counts;
  Mat                A;
  Vec                x;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(b, &x));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, &its));
  PetscCall(GalleryResidual(A, PETSC_FALSE, b, x, &residual));
  PetscCall(VecDestroy(&x));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-counts", &counts));

  const PetscBool passed = (PetscBool)(reason > 0 && its <= cap && residual <= tolerance);

  failures += !passed;
  if (counts || !passed)
    PetscCall(PetscPrintf(PetscObjectComm((PetscObject)ksp), "%s%s: %" PetscInt_FMT " iterations, residual %.1e%s%s\n", passed ? "" : "FAILED ", name, its,
                          (double)residual, reason > 0 ? "" : ", ", reason > 0 ? "" : KSPConvergedReasons[reason]));
  if (iterations) *iterations = its;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepMessage(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                                  PetscErrorCode code, PetscErrorType type, const char *message, void *kept)
{
  if (type == PETSC_ERROR_INITIAL) (void)snprintf(kept, PETSC_MAX_PATH_LEN, "%s", message);
  return code;
}

/* The solve must raise an error with these words, on every rank */
PetscErrorCode GalleryExpectError(KSP ksp, Vec b, const char words[])
{
  char message[PETSC_MAX_PATH_LEN] = "no error";
  Vec  x;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(b, &x));
  PetscCall(PetscPushErrorHandler(KeepMessage, message));
  const PetscErrorCode code = KSPSolve(ksp, b, x);

  PetscCall(PetscPopErrorHandler());
  PetscCheck(code && strstr(message, words), PETSC_COMM_SELF, PETSC_ERR_PLIB, "Expected \"%s\", but got: %s", words, message);
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
