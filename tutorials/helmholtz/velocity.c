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

PetscErrorCode VelocityParse(Text *text, void *ctx)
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
  if (TextFailed(text)) PetscCall(PetscFree(model->speed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VelocityRead(MPI_Comm comm, const char path[], Velocity *model)
{
  PetscFunctionBeginUser;
  PetscCall(TextRead(comm, path, VelocityParse, model));
  PetscCallMPI(MPI_Bcast(&model->nx, 1, MPIU_INT, 0, comm));
  PetscCallMPI(MPI_Bcast(&model->nz, 1, MPIU_INT, 0, comm));
  if (!model->speed) PetscCall(PetscMalloc1(model->nx * model->nz, &model->speed));
  PetscCallMPI(MPI_Bcast(model->speed, (PetscMPIInt)(model->nx * model->nz), MPIU_REAL, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A distance from the first of n samples, in spacings */
static inline PetscReal Samples(const Velocity *model, PetscReal distance, PetscInt n)
{
  return PetscClipInterval(distance / model->spacing, 0, n - 1);
}

void VelocitySurvey(const Velocity *model, const PetscReal lower[2], const PetscReal upper[2], PetscReal *slowest, PetscReal *typical)
{
  const PetscReal left = Samples(model, lower[0] - model->origin[0], model->nx), right = Samples(model, upper[0] - model->origin[0], model->nx);
  const PetscReal top = Samples(model, model->origin[1] - upper[1], model->nz), bottom = Samples(model, model->origin[1] - lower[1], model->nz);
  PetscReal       sum = 0, count = 0;

  *slowest = FASTEST;
  for (PetscInt i = (PetscInt)left; i <= (PetscInt)PetscCeilReal(right); i++) {
    for (PetscInt j = (PetscInt)top; j <= (PetscInt)PetscCeilReal(bottom); j++) {
      *slowest = PetscMin(*slowest, model->speed[i * model->nz + j]);
      sum += 1 / PetscSqr(model->speed[i * model->nz + j]);
      count++;
    }
  }
  *typical = PetscSqrtReal(count / sum);
}

PetscReal VelocitySquaredSlowness(const Velocity *model, PetscReal x, PetscReal height)
{
  const PetscReal  across = Samples(model, x - model->origin[0], model->nx), down = Samples(model, model->origin[1] - height, model->nz);
  const PetscInt   i = PetscMin((PetscInt)across, model->nx - 2), j = PetscMin((PetscInt)down, model->nz - 2);
  const PetscReal  s = across - i, t = down - j;
  const PetscReal *left = model->speed + i * model->nz + j, *right = left + model->nz;

  return (1 - s) * ((1 - t) / PetscSqr(left[0]) + t / PetscSqr(left[1])) + s * ((1 - t) / PetscSqr(right[0]) + t / PetscSqr(right[1]));
}
