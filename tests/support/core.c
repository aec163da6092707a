/* Cases, each with an options database of its own, and the checks that they share. */
#include "core.h"

static PetscOptions database;
static char         options[2048];

PetscErrorCode CasesBegin(int *argc, char ***argv)
{
  PetscCall(PetscInitialize(argc, argv, NULL, NULL));
  PetscCall(PCLMGInitializePackage());
  return PETSC_SUCCESS;
}

PetscErrorCode CasesEnd(void)
{
  if (database) PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&database));
  return PetscFinalize();
}

/* Replaces the options, those of the command line too. Of two values for one option, the later stands. */
PetscErrorCode CaseSetOptions(const char format[], ...)
{
  va_list arguments;

  PetscFunctionBegin;
  va_start(arguments, format);
  (void)vsnprintf(options, sizeof(options), format, arguments);
  va_end(arguments);
  if (!database) {
    PetscCall(PetscOptionsCreate(&database));
    PetscCall(PetscOptionsPush(database));
  }
  PetscCall(PetscOptionsClear(database));
  PetscCall(PetscOptionsInsertString(database, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *CaseOptions(void)
{
  return options;
}

/* Moves every weight off its classical value, but for the folded one and those that would keep a `hermitian` cycle from being so */
PetscErrorCode PerturbWeights(PC pc, PetscReal size, PetscBool hermitian)
{
  PC_LMG *lmg   = ContextOf(pc);
  Model  *model = lmg->mg->model;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < model->offset[GROUP_FOLD]; i++) model->weights[i] += size * Noise(7, i);
  if (hermitian) {
    ModelSetClassical(model, GROUP_SMOOTHER, model->levels - 1);
    for (PetscInt depth = 0; depth < model->levels; depth++) model->weights[ModelIndex(model, GROUP_SHIFT, depth) + 1] = 0;
  }
  PetscCall(MultigridBind(lmg->mg, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* That the name of every level's kernels has the given part */
PetscErrorCode VerifyKernels(PC pc, const char name[])
{
  PetscFunctionBegin;
  for (const Level *level = ContextOf(pc)->mg->level; level; level = level->coarser)
    Verify(strstr(level->grid.kernels->name(&level->grid, level->grid.precision), name), "The kernels are %s, not %s",
           level->grid.kernels->name(&level->grid, level->grid.precision), name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CreateNoiseFor(PC pc, PetscInt seed, Vec *x)
{
  PetscFunctionBegin;
  PetscCall(MatCreateVecs(pc->pmat, x, NULL));
  PetscCall(FillWithNoise(*x, seed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The result starts as noise too, which an apply must not read */
PetscErrorCode ApplyToNoise(PC pc, PetscBool transpose, Vec *x)
{
  Vec b;

  PetscFunctionBegin;
  PetscCall(CreateNoiseFor(pc, 1, &b));
  PetscCall(CreateNoiseFor(pc, 2, x));
  PetscCall(transpose ? PCApplyTranspose(pc, b, *x) : PCApply(pc, b, *x));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Spoils x */
PetscErrorCode VerifyClose(Vec x, Vec expected, PetscReal tolerance, const char what[])
{
  PetscReal norm, error;

  PetscFunctionBegin;
  PetscCall(VecNorm(expected, NORM_INFINITY, &norm));
  PetscCall(VecAXPY(x, -1, expected));
  PetscCall(VecNorm(x, NORM_1, &error));
  Verify(!PetscIsInfOrNanReal(error), "%s is not finite", what);
  PetscCall(VecNorm(x, NORM_INFINITY, &error));
  Verify(norm > 0 && error <= tolerance * norm, "%s is off by %g in %g", what, (double)error, (double)norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TranscriptOpen(Transcript *transcript)
{
  PetscFunctionBegin;
  transcript->file = open_memstream(&transcript->text, &transcript->size);
  PetscCheck(transcript->file, PETSC_COMM_SELF, PETSC_ERR_MEM, "No memory for a transcript");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* That the phrase follows on the first line that has `line`; with a NULL line, that nothing was written */
PetscErrorCode TranscriptVerify(Transcript *transcript, const char line[], const char phrase[])
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  Verify(!fflush(transcript->file), "The transcript is lost");
  if (!line) Verify(!transcript->size, "Unexpected output: %s", transcript->text);
  else if (!rank) {
    const char *start = strstr(transcript->text, line), *found = start ? strstr(start, phrase) : NULL;

    Verify(found && found < start + strcspn(start, "\n"), "No line has \"%s\" and \"%s\" in:\n%s", line, phrase, transcript->text);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TranscriptClose(Transcript *transcript)
{
  PetscFunctionBegin;
  Verify(!fclose(transcript->file), "The transcript is lost");
  free(transcript->text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
