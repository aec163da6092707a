#include "helmholtz/velocity.h"

/* Outside these lie the marks for missing data, and squares that overflow */
#define SLOWEST 1e-9
#define FASTEST 1e9

static PetscErrorCode Append(Text *text, PetscReal speed, PetscInt *n, PetscInt *room, Velocity *model)
{
  PetscFunctionBeginUser;
  if (speed <= 0) TextFail(text, "the velocity %g is not positive", (double)speed);
  if (speed < SLOWEST || speed > FASTEST) TextFail(text, "the velocity %g is outside the range from %g to %g", (double)speed, SLOWEST, FASTEST);
  if (*n == VELOCITY_MAX_VALUES) TextFail(text, "the model has more than %d values, the limit; resample it", VELOCITY_MAX_VALUES);
  if (*n == *room) {
    *room = 2 * *room + 1024;
    PetscCall(PetscRealloc((size_t)*room * sizeof(PetscReal), &model->speed));
  }
  model->speed[(*n)++] = speed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether so many values are 1, 2, 3 and so on, as when a table's rows or columns are numbered */
static PetscBool Counts(const PetscReal values[], PetscInt count, PetscInt stride)
{
  for (PetscInt i = 0; i < count; i++) {
    if (values[i * stride] != (PetscReal)(i + 1)) return PETSC_FALSE;
  }
  return count > 2 ? PETSC_TRUE : PETSC_FALSE;
}

static PetscErrorCode Parse(Text *text, void *ctx)
{
  Velocity *model = ctx;
  PetscInt  n = 0, room = 0;
  PetscBool integers[2] = {PETSC_TRUE, PETSC_TRUE}; /* the first column, and the first line, have no points */

  PetscFunctionBeginUser;
  while (TextNextLine(text)) {
    const PetscInt before = n;
    PetscReal      speed;

    TextCutComment(text, "#%");
    if (text->rest[strcspn(text->rest, ". \t")] == '.') integers[0] = PETSC_FALSE;
    if (!n && strchr(text->rest, '.')) integers[1] = PETSC_FALSE;
    for (const char *word; (word = TextNextWord(text)) && TextToReal(text, word, &speed);) PetscCall(Append(text, speed, &n, &room, model));
    if (n == before) continue;
    if (!model->nx++) model->nz = n;
    if (n - before != model->nz)
      TextFail(text, "this row has %" PetscInt_FMT " values and the first has %" PetscInt_FMT "; each line holds all the depths at one x", n - before,
               model->nz);
  }
  text->line = 0;
  if (model->nx < 2 || model->nz < 2)
    TextFail(text, "the model is %" PetscInt_FMT " by %" PetscInt_FMT "; it needs at least 2 lines (one for each x) of 2 values (one for each depth)",
             model->nx, model->nz);
  if (!TextFailed(text) && integers[0] && Counts(model->speed, model->nx, model->nz))
    TextFail(text, "the first column is 1, 2, 3...; delete it if it numbers the rows, or write these velocities with a point");
  if (!TextFailed(text) && integers[1] && Counts(model->speed, model->nz, 1))
    TextFail(text, "the first line is 1, 2, 3...; delete it if it numbers the columns, or write these velocities with a point");
  if (TextFailed(text)) PetscCall(VelocityDestroy(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VelocityRead(MPI_Comm comm, const char path[], Velocity *model)
{
  PetscReal sum = 0;

  PetscFunctionBeginUser;
  *model = (Velocity){.slowest = FASTEST};
  PetscCall(TextRead(comm, path, Parse, model));
  PetscCallMPI(MPI_Bcast(&model->nx, 1, MPIU_INT, 0, comm));
  PetscCallMPI(MPI_Bcast(&model->nz, 1, MPIU_INT, 0, comm));
  if (!model->speed) PetscCall(PetscMalloc1(model->nx * model->nz, &model->speed));
  PetscCallMPI(MPI_Bcast(model->speed, (PetscMPIInt)(model->nx * model->nz), MPIU_REAL, 0, comm));
  for (PetscInt i = 0; i < model->nx * model->nz; i++) {
    model->slowest = PetscMin(model->slowest, model->speed[i]);
    sum += 1 / PetscSqr(model->speed[i]);
  }
  model->typical = PetscSqrtReal((PetscReal)(model->nx * model->nz) / sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VelocityDestroy(Velocity *model)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(model->speed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal VelocitySquaredSlowness(const Velocity *model, PetscReal x, PetscReal depth)
{
  const PetscInt   i = PetscClipInterval((PetscInt)x, 0, model->nx - 2), j = PetscClipInterval((PetscInt)depth, 0, model->nz - 2);
  const PetscReal  s = x - i, t = depth - j;
  const PetscReal *left = model->speed + i * model->nz + j, *right = left + model->nz;

  return (1 - s) * ((1 - t) / PetscSqr(left[0]) + t / PetscSqr(left[1])) + s * ((1 - t) / PetscSqr(right[0]) + t / PetscSqr(right[1]));
}
