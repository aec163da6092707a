/* The options that describe a problem, and whether its mesh can carry its waves. */
#include "common/arguments.h"
#include "helmholtz/helmholtz.h"

/* Keeps a rank's counts of nonzeros and cone points within 32 bits, and a mistyped size from exhausting the memory */
#define MAX_VERTICES_PER_RANK(dim) ((dim) == 3 ? 2e6 : 1e7)
#define MAX_VERTICES               5e8

/* Points a wavelength: P1 elements carry no wave with fewer than the first, and with fewer than the second, only over a short way */
#define FEWEST_POINTS 4
#define FAIR_POINTS   8

static const char *const DOMAINS[] = {"square", "disk"};
static const char *const SOURCES[] = {"train", "test", "manufactured"};

/* The lists have one place more than is valid, since PETSc drops the values that do not fit */
typedef struct {
  char      mesh[PETSC_MAX_PATH_LEN], velocity[PETSC_MAX_PATH_LEN], wavenumber[64];
  PetscInt  domain, source, nplaces, norigin;
  PetscReal n, refine, frequency, points; /* the counts too are read as reals, since PETSc lets a long integer wrap around */
  PetscReal places[3 * WAVE_MAX_PLACES + 1], origin[3];
  PetscBool has_speed;
} Options;

static PetscErrorCode ReadWalls(OptionItems PetscOptionsObject, const char option[], const char text[], PetscBool rigid, Wave *wave)
{
  char    *names[WAVE_MAX_GROUPS + 1];
  PetscInt n = WAVE_MAX_GROUPS + 1;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsStringArray(option, text, NULL, names, &n, NULL));
  PetscCheck(n <= WAVE_MAX_GROUPS, wave->comm, PETSC_ERR_USER_INPUT, "%s takes at most %d groups", option, WAVE_MAX_GROUPS);
  for (PetscInt i = 0; i < n; i++) wave->walls[wave->nwalls++] = (Wall){names[i], rigid};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(Wave *wave, Options *o)
{
  PetscFunctionBeginUser;
  *o = (Options){.wavenumber = "16pi", .source = WAVE_SOURCE_TEST, .n = 256, .points = 10, .nplaces = 3 * WAVE_MAX_PLACES + 1, .norigin = 3};
  PetscOptionsBegin(wave->comm, NULL, "Helmholtz problem", NULL);
  PetscCall(PetscOptionsEList("-domain", "The unit square, or the disk inside it", NULL, DOMAINS, 2, DOMAINS[o->domain], &o->domain, NULL));
  PetscCall(PetscOptionsReal("-n", "The finest edge length is 1/n", NULL, o->n, &o->n, NULL));
  PetscCall(PetscOptionsString("-mesh", "A Gmsh file of triangles or tetrahedra, in place of -domain and -n", NULL, o->mesh, o->mesh, sizeof(o->mesh), NULL));
  PetscCall(PetscOptionsReal("-refine", "How many times to refine -mesh", NULL, o->refine, &o->refine, NULL));
  PetscCall(ReadWalls(PetscOptionsObject, "-" FREE_SURFACE, "The boundary groups on which u = 0", PETSC_FALSE, wave));
  PetscCall(ReadWalls(PetscOptionsObject, "-" RIGID_WALL, "The boundary groups on which du/dn = 0", PETSC_TRUE, wave));
  PetscCall(PetscOptionsString("-wavenumber", "The wavenumber k, such as 50.3 or 16pi", NULL, o->wavenumber, o->wavenumber, sizeof(o->wavenumber), NULL));
  PetscCall(PetscOptionsReal("-frequency", "The frequency in Hz, with -speed or -velocity", NULL, o->frequency, &o->frequency, NULL));
  PetscCall(PetscOptionsReal("-speed", "One velocity for the whole domain", NULL, wave->speed, &wave->speed, &o->has_speed));
  PetscCall(PetscOptionsString("-velocity", "A velocity model: a line for each x, a value for each depth", NULL, "", o->velocity, sizeof(o->velocity), NULL));
  PetscCall(PetscOptionsReal("-spacing", "The distance between the samples of -velocity", NULL, 0, &wave->velocity.spacing, NULL));
  PetscCall(PetscOptionsRealArray("-origin", "X,HEIGHT of the first sample of -velocity", NULL, o->origin, &o->norigin, NULL));
  PetscCall(PetscOptionsReal("-points_per_wavelength", "Edges in the shortest wavelength, with -velocity", NULL, o->points, &o->points, NULL));
  PetscCall(PetscOptionsEList("-source", "The right-hand side", NULL, SOURCES, 3, SOURCES[o->source], &o->source, NULL));
  PetscCall(PetscOptionsRealArray("-source_at", "X,Y[,Z],... of unit point sources, in place of -source", NULL, o->places, &o->nplaces, NULL));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ignoring an option would solve another problem than the one that was asked for */
static PetscErrorCode RefuseUnused(MPI_Comm comm, const Options *o)
{
  const int model = o->velocity[0] != 0, mesh = o->mesh[0] != 0, exact = o->source == WAVE_SOURCE_MANUFACTURED;
  const struct {
    const char *name;
    int         used;
    const char *cause;
  } rules[] = {{"-velocity", model, "needs a file name"},
               {"-mesh", mesh, "needs a file name"},
               {"-wavenumber", !model && !o->has_speed, "cannot be used with -velocity or -speed; give -frequency"},
               {"-speed", !model, "cannot be used with -velocity"},
               {"-domain", !model && !mesh, "cannot be used with -mesh or -velocity, which give the domain"},
               {"-n", !mesh, "cannot be used with -mesh; give -refine"},
               {"-n", !model, "cannot be used with -velocity; give -points_per_wavelength"},
               {"-refine", mesh, "needs -mesh"},
               {"-spacing", model, "needs -velocity"},
               {"-origin", model, "needs -velocity"},
               {"-frequency", model || o->has_speed, "needs -velocity or -speed"},
               {"-points_per_wavelength", model, "needs -velocity"},
               {"-points_per_wavelength", !mesh, "cannot be used with -mesh; give -refine"},
               {"-source", !o->nplaces, "cannot be used with -source_at"},
               {"-" FREE_SURFACE, !exact, "cannot be used with -source manufactured"},
               {"-" RIGID_WALL, !exact, "cannot be used with -source manufactured"}};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rules); i++) {
    PetscBool given;

    PetscCall(ArgumentsHave(rules[i].name, &given));
    PetscCheck(rules[i].used || !given, comm, PETSC_ERR_USER_INPUT, "%s %s", rules[i].name, rules[i].cause);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsPositive(PetscReal value)
{
  return value > 1e-30 && value < 1e30 ? PETSC_TRUE : PETSC_FALSE;
}

static PetscErrorCode SetSize(Wave *wave, PetscReal nvertices)
{
  PetscMPIInt size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(wave->comm, &size));
  PetscCheck(nvertices <= PetscMin(MAX_VERTICES_PER_RANK(wave->dim) * size, MAX_VERTICES), wave->comm, PETSC_ERR_USER_INPUT,
             "The mesh would have about %.3g vertices, and the limit is %g a rank and %g in all; ask for a coarser mesh or use more ranks", (double)nvertices,
             MAX_VERTICES_PER_RANK(wave->dim), MAX_VERTICES);
  wave->nvertices = nvertices;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpGmsh(Wave *wave, const Options *o)
{
  PetscInt ncells;

  PetscFunctionBeginUser;
  PetscCheck(o->refine >= 0 && o->refine == PetscFloorReal(o->refine), wave->comm, PETSC_ERR_USER_INPUT, "-refine must be 0, 1, 2, ..., not %g",
             (double)o->refine);
  PetscCall(WaveReadGmsh(wave, o->mesh, &ncells));
  PetscCall(SetSize(wave, ncells * PetscPowReal(2, wave->dim * o->refine) / (wave->dim == 3 ? 6 : 2)));
  wave->refinements = (PetscInt)o->refine;
  wave->max_levels  = wave->refinements + 1;
  wave->h /= PetscPowReal(2, o->refine);
  wave->longest /= PetscPowReal(2, o->refine);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The model is the domain, or else must cover the mesh. In 3D it is the same for every y. */
static PetscErrorCode SetUpVelocity(Wave *wave, const Options *o, PetscReal *typical)
{
  Velocity      *model = &wave->velocity;
  const PetscInt up    = wave->dim - 1;

  PetscFunctionBeginUser;
  PetscCheck(IsPositive(model->spacing), wave->comm, PETSC_ERR_USER_INPUT, "-velocity needs a positive -spacing, the distance between its samples");
  PetscCheck(!o->norigin || (o->norigin == 2 && PetscAbsReal(o->origin[0]) + PetscAbsReal(o->origin[1]) < 1e9 * model->spacing), wave->comm,
             PETSC_ERR_USER_INPUT, "-origin takes X,HEIGHT, within 1e9 spacings of zero");
  PetscCall(PetscArraycpy(model->origin, o->origin, 2));
  PetscCall(VelocityRead(wave->comm, o->velocity, model));

  const PetscReal left = o->origin[0], right = left + model->spacing * (model->nx - 1), top = o->origin[1], bottom = top - model->spacing * (model->nz - 1);

  if (!wave->file) {
    wave->lower = (Point){{left, bottom}};
    wave->upper = (Point){{right, top}};
  }

  const PetscReal lower[] = {wave->lower.x[0], wave->lower.x[up]}, upper[] = {wave->upper.x[0], wave->upper.x[up]};

  PetscCheck(PetscMax(PetscMax(left - lower[0], upper[0] - right), PetscMax(bottom - lower[1], upper[1] - top)) <= model->spacing / 2, wave->comm,
             PETSC_ERR_USER_INPUT, "The mesh spans x = %g to %g and %c = %g to %g, but the model only %g to %g and %g to %g; check -spacing and -origin",
             (double)lower[0], (double)upper[0], "xyz"[up], (double)lower[1], (double)upper[1], (double)left, (double)right, (double)bottom, (double)top);
  VelocitySurvey(model, lower, upper, &wave->speed, typical);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpMedium(Wave *wave, const Options *o)
{
  PetscReal typical = wave->speed;
  PetscBool pi;
  char     *end;

  PetscFunctionBeginUser;
  if (o->velocity[0] || o->has_speed) {
    PetscCheck(IsPositive(o->frequency), wave->comm, PETSC_ERR_USER_INPUT, "%s needs a positive -frequency, in Hz", o->velocity[0] ? "-velocity" : "-speed");
    if (o->velocity[0]) PetscCall(SetUpVelocity(wave, o, &typical));
    PetscCheck(IsPositive(wave->speed), wave->comm, PETSC_ERR_USER_INPUT, "-speed must be positive, not %g", (double)wave->speed);
    wave->k = 2 * PETSC_PI / (wave->speed / o->frequency);
  } else {
    wave->k = (PetscReal)strtod(o->wavenumber, &end);
    PetscCall(PetscStrcasecmp(end + (end > o->wavenumber && *end == '*'), "pi", &pi));
    if (pi) wave->k = (end == o->wavenumber ? 1 : wave->k) * PETSC_PI;
    PetscCheck((pi || !*end) && IsPositive(wave->k), wave->comm, PETSC_ERR_USER_INPUT, "-wavenumber must be positive, such as 50.3 or 16pi, not '%s'",
               o->wavenumber);
  }
  /* A small slow region should not cost the whole domain its Jacobi smoothing, which bears twice the usual k h there */
  wave->ktypical = wave->k * PetscMax(wave->speed / typical, 0.5);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In a velocity model, the sources are a third of the shortest wavelength wide, and half of it deep */
static PetscErrorCode SetUpShape(Wave *wave, const Options *o)
{
  const PetscReal wavelength = 2 * PETSC_PI / wave->k, width = wave->upper.x[0] - wave->lower.x[0], height = wave->upper.x[1] - wave->lower.x[1];

  PetscFunctionBeginUser;
  PetscCheck(o->n >= 1, wave->comm, PETSC_ERR_USER_INPUT, "-n must be at least 1, not %g", (double)o->n);
  PetscCheck(o->points >= FEWEST_POINTS, wave->comm, PETSC_ERR_USER_INPUT, "-points_per_wavelength must be at least %d, not %g", FEWEST_POINTS,
             (double)o->points);
  wave->h     = o->velocity[0] ? wavelength / o->points : 1 / o->n;
  wave->scale = o->velocity[0] ? 5 * wavelength : 1;
  PetscCheck(wave->h <= PetscMin(width, height), wave->comm, PETSC_ERR_USER_INPUT,
             "The model measures %g by %g, which is less than one edge of %g; are -spacing and the velocities in the same unit of length?", (double)width,
             (double)height, (double)wave->h);
  PetscCall(SetSize(wave, (width / wave->h + 1) * (height / wave->h / 0.866 + 1)));
  for (int i = 0; i < 3 && o->velocity[0]; i++)
    wave->centres[i] = (Point){{wave->lower.x[0] + (0.5 + wave->centres[i].x[1]) * width, wave->upper.x[1] - PetscMin(wavelength, height) / 2}};
  /* It coarsens until an edge spans the domain */
  for (wave->max_levels = 1; ldexp(PetscMin(width, height) / wave->h, 1 - (int)wave->max_levels) > 2 - PETSC_SMALL;) wave->max_levels++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpSources(Wave *wave, const Options *o)
{
  PetscFunctionBeginUser;
  wave->source  = o->nplaces ? WAVE_SOURCE_POINTS : (WaveSource)o->source;
  wave->nplaces = o->nplaces / wave->dim;
  PetscCheck(o->nplaces % wave->dim == 0 && wave->nplaces <= WAVE_MAX_PLACES, wave->comm, PETSC_ERR_USER_INPUT,
             "-source_at takes %s for each of up to %d points", wave->dim == 3 ? "X,Y,Z" : "X,Y", WAVE_MAX_PLACES);
  for (PetscInt i = 0; i < o->nplaces; i++) {
    PetscCheck(PetscAbsReal(o->places[i]) <= 1e30, wave->comm, PETSC_ERR_USER_INPUT, "-source_at takes numbers below 1e30, not %g", (double)o->places[i]);
    wave->places[i / wave->dim].x[i % wave->dim] = o->places[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On an equilateral mesh the discrete wave lags by (k h)^2 / 32 of its phase, and the lag adds up across the domain */
PetscErrorCode WaveCheckResolution(const Wave *wave)
{
  const Point     box        = Minus(wave->upper, wave->lower);
  const PetscReal wavelength = 2 * PETSC_PI / wave->k, points = wavelength / wave->h * (1 + PETSC_SMALL);
  const PetscReal lag    = wave->ktypical * PetscMax(box.x[0], PetscMax(box.x[1], box.x[2])) * PetscSqr(wave->ktypical * wave->h) / 32;
  const char     *remedy = wave->file             ? "raise -refine, or lower -wavenumber or -frequency"
                           : wave->velocity.speed ? "raise -points_per_wavelength"
                                                  : "raise -n, or lower -wavenumber or -frequency";

  PetscFunctionBeginUser;
  PetscCheck(points >= (lag > 1 ? FAIR_POINTS : FEWEST_POINTS), wave->comm, PETSC_ERR_USER_INPUT,
             "The mesh cannot resolve k = %.4g: it has %.2f points a wavelength, and about 10 are needed; %s", (double)wave->k, (double)points, remedy);
  PetscCheck(wave->longest <= wavelength / 2, wave->comm, PETSC_ERR_USER_INPUT, "The mesh cannot resolve k = %.4g: its longest edge spans %.2f wavelengths; %s",
             (double)wave->k, (double)(wave->longest / wavelength), remedy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WaveCreateFromOptions(MPI_Comm comm, Wave *wave)
{
  Options options;

  PetscFunctionBeginUser;
  *wave = (Wave){.comm = comm, .dim = 2, .speed = 1, .lower = {{-0.5, -0.5}}, .upper = {{0.5, 0.5}}, .centres = {{{0, 0}}, {{0, 0.25}}, {{0, -0.25}}}};
  PetscCall(ReadOptions(wave, &options));
  PetscCall(RefuseUnused(comm, &options));
  wave->disk = (PetscBool)(options.domain && !options.velocity[0]);
  if (options.mesh[0]) PetscCall(SetUpGmsh(wave, &options));
  PetscCall(SetUpMedium(wave, &options));
  if (!options.mesh[0]) PetscCall(SetUpShape(wave, &options));
  PetscCall(SetUpSources(wave, &options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WaveDestroy(Wave *wave)
{
  PetscFunctionBeginUser;
  PetscCall(DMDestroy(&wave->file));
  PetscCall(PetscFree(wave->velocity.speed));
  for (PetscInt w = 0; w < wave->nwalls; w++) PetscCall(PetscFree(wave->walls[w].name));
  PetscFunctionReturn(PETSC_SUCCESS);
}
