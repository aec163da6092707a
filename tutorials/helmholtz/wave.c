#include "helmholtz/wave.h"
#include "common/arguments.h"
#include "helmholtz/msh.h"

static const char *const DOMAINS[] = {"square", "disk"};
static const char *const SOURCES[] = {"train", "test", "manufactured"};

/* The smoothed disk sources of Wang and Luo, on the unit square */
#define SOURCE_RADIUS    0.02
#define SOURCE_SMOOTHING 0.001
static const Point CENTRES[] = {{0, 0}, {0, 0.25}, {0, -0.25}};

/* The area that each vertex of an equilateral mesh takes, over h^2 */
#define AREA_PER_VERTEX 0.866

/* Points a wavelength: P1 elements carry no wave with fewer than the first, and with fewer than the second, only over a short way */
#define FEWEST_POINTS 4
#define FAIR_POINTS   8

typedef struct {
  char      mesh[PETSC_MAX_PATH_LEN], velocity[PETSC_MAX_PATH_LEN], wavenumber[64];
  PetscInt  domain, source;
  PetscReal n, refine, frequency, points; /* the counts too are read as reals, since PETSc lets a long integer wrap around */
} Options;

static PetscErrorCode ReadOptions(Wave *wave, Options *o)
{
  PetscFunctionBeginUser;
  *o = (Options){.wavenumber = "16pi", .source = WAVE_SOURCE_TEST, .n = 256, .points = 10};
  PetscOptionsBegin(wave->comm, NULL, "Helmholtz problem", NULL);
  PetscCall(PetscOptionsString("-wavenumber", "The wavenumber k, such as 50.3 or 16pi", NULL, o->wavenumber, o->wavenumber, sizeof(o->wavenumber), NULL));
  PetscCall(PetscOptionsEList("-domain", "The unit square, or the disk inside it", NULL, DOMAINS, 2, DOMAINS[o->domain], &o->domain, NULL));
  PetscCall(PetscOptionsReal("-n", "The finest edge length is 1/n", NULL, o->n, &o->n, NULL));
  PetscCall(PetscOptionsEList("-source", "The right-hand side", NULL, SOURCES, 3, SOURCES[o->source], &o->source, NULL));
  PetscCall(PetscOptionsString("-mesh", "A Gmsh file of triangles, in place of -domain and -n", NULL, o->mesh, o->mesh, sizeof(o->mesh), NULL));
  PetscCall(PetscOptionsReal("-refine", "How many times to refine -mesh; each time adds a level", NULL, o->refine, &o->refine, NULL));
  PetscCall(PetscOptionsString("-velocity", "A velocity model: a line for each x, a value for each depth", NULL, o->velocity, o->velocity, sizeof(o->velocity),
                               NULL));
  PetscCall(PetscOptionsReal("-spacing", "The distance between the samples of -velocity", NULL, wave->spacing, &wave->spacing, NULL));
  PetscCall(PetscOptionsReal("-frequency", "The frequency in Hz, with -velocity", NULL, o->frequency, &o->frequency, NULL));
  PetscCall(PetscOptionsReal("-points_per_wavelength", "Edges in the shortest wavelength, with -velocity", NULL, o->points, &o->points, NULL));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ignoring an option would solve another problem than the one that was asked for */
static PetscErrorCode RefuseUnused(MPI_Comm comm, const Options *o)
{
  const int model = o->velocity[0] != 0, mesh = o->mesh[0] != 0;
  const struct {
    const char *name;
    int         used;
    const char *cause;
  } rules[] = {{"-velocity", model, "needs a file name"},
               {"-mesh", mesh, "needs a file name"},
               {"-mesh", !model, "cannot be used with -velocity, whose rectangle is the domain"},
               {"-wavenumber", !model, "cannot be used with -velocity; give -frequency"},
               {"-domain", !model && !mesh, "cannot be used with -mesh or -velocity, which give the domain"},
               {"-n", !model, "cannot be used with -velocity; give -points_per_wavelength"},
               {"-n", !mesh, "cannot be used with -mesh; give -refine"},
               {"-refine", mesh, "needs -mesh"},
               {"-spacing", model, "needs -velocity"},
               {"-frequency", model, "needs -velocity"},
               {"-points_per_wavelength", model, "needs -velocity"}};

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

static PetscErrorCode ParseWavenumber(Wave *wave, const char word[])
{
  char     *end;
  PetscBool pi;

  PetscFunctionBeginUser;
  wave->k = (PetscReal)strtod(word, &end);
  PetscCall(PetscStrcasecmp(end + (end > word && *end == '*'), "pi", &pi));
  if (pi) wave->k = (end == word ? 1 : wave->k) * PETSC_PI;
  PetscCheck((pi || !*end) && IsPositive(wave->k), wave->comm, PETSC_ERR_USER_INPUT, "-wavenumber must be positive, such as 50.3 or 16pi, not '%s'", word);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSize(const Wave *wave, PetscReal nvertices)
{
  PetscMPIInt size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(wave->comm, &size));
  PetscCheck(nvertices <= PetscMin(WAVE_MAX_VERTICES_PER_RANK * size, WAVE_MAX_VERTICES), wave->comm, PETSC_ERR_USER_INPUT,
             "The mesh would have about %.3g vertices, and the limit is %g a rank and %g in all; ask for a coarser mesh or use more ranks", (double)nvertices,
             WAVE_MAX_VERTICES_PER_RANK, WAVE_MAX_VERTICES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A built-in mesh coarsens until an edge spans the domain */
static PetscErrorCode CountLevels(Wave *wave)
{
  const PetscReal across = (wave->upper.x - wave->lower.x) / wave->h, down = (wave->upper.y - wave->lower.y) / wave->h;

  PetscFunctionBeginUser;
  PetscCall(CheckSize(wave, (across + 1) * (down / AREA_PER_VERTEX + 1)));
  wave->max_levels = 1;
  while (ldexp(PetscMin(across, down), 1 - (int)wave->max_levels) > 2 - PETSC_SMALL) wave->max_levels++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpUnitDomain(Wave *wave, const Options *o)
{
  PetscFunctionBeginUser;
  PetscCheck(o->n >= 1, wave->comm, PETSC_ERR_USER_INPUT, "-n must be at least 1, not %g", (double)o->n);
  PetscCall(ParseWavenumber(wave, o->wavenumber));
  wave->domain = o->domain ? WAVE_DISK : WAVE_RECTANGLE;
  wave->lower  = (Point){-0.5, -0.5};
  wave->upper  = (Point){0.5, 0.5};
  wave->h      = 1 / o->n;
  wave->scale  = 1;
  PetscCall(PetscArraycpy(wave->centres, CENTRES, 3));
  PetscCall(CountLevels(wave));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The surface is y = 0. The sources are a third of the shortest wavelength wide, and half of it deep. */
static PetscErrorCode SetUpVelocity(Wave *wave, const Options *o)
{
  PetscReal wavelength;

  PetscFunctionBeginUser;
  PetscCheck(IsPositive(wave->spacing), wave->comm, PETSC_ERR_USER_INPUT, "-velocity needs a positive -spacing, the distance between its samples");
  PetscCheck(IsPositive(o->frequency), wave->comm, PETSC_ERR_USER_INPUT, "-velocity needs a positive -frequency, in Hz");
  PetscCheck(o->points >= FEWEST_POINTS, wave->comm, PETSC_ERR_USER_INPUT, "-points_per_wavelength must be at least %d, not %g", FEWEST_POINTS,
             (double)o->points);
  PetscCall(VelocityRead(wave->comm, o->velocity, &wave->velocity));
  wavelength   = wave->velocity.slowest / o->frequency;
  wave->domain = WAVE_RECTANGLE;
  wave->lower  = (Point){0, -wave->spacing * (wave->velocity.nz - 1)};
  wave->upper  = (Point){wave->spacing * (wave->velocity.nx - 1), 0};
  wave->k      = 2 * PETSC_PI / wavelength;
  wave->h      = wavelength / o->points;
  wave->scale  = 5 * wavelength;
  PetscCheck(wave->h <= PetscMin(wave->upper.x, -wave->lower.y), wave->comm, PETSC_ERR_USER_INPUT,
             "The model measures %g by %g, which is less than one edge of %g; are -spacing and the velocities in the same unit of length?",
             (double)wave->upper.x, (double)-wave->lower.y, (double)wave->h);
  for (int i = 0; i < 3; i++) wave->centres[i] = (Point){(0.5 + CENTRES[i].y) * wave->upper.x, PetscMax(-wavelength, wave->lower.y) / 2};
  PetscCall(CountLevels(wave));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scales the sources with the bounding box, and moves each to the nearest vertex, since its place may be in a hole */
static void MeasureFile(Wave *wave)
{
  const TriMesh *mesh = &wave->file;
  PetscReal      area = 0;

  for (PetscInt c = 0; c < mesh->ncells; c++) {
    const Point p[] = {mesh->points[mesh->cells[c][0]], mesh->points[mesh->cells[c][1]], mesh->points[mesh->cells[c][2]]};

    area += TwiceArea(p[0], p[1], p[2]);
    for (int i = 0; i < 3; i++) wave->longest = PetscMax(wave->longest, PetscSqrtReal(SquaredDistance(p[i], p[(i + 1) % 3])));
  }
  wave->h = PetscSqrtReal(area / mesh->ncells / AREA_PER_VERTEX);
  BoundingBox(mesh->nvertices, mesh->points, &wave->lower, &wave->upper);
  wave->scale = PetscMax(wave->upper.x - wave->lower.x, wave->upper.y - wave->lower.y);
  for (int i = 0; i < 3; i++) {
    const Point place = {(wave->lower.x + wave->upper.x) / 2, wave->lower.y + (0.5 + CENTRES[i].y) * (wave->upper.y - wave->lower.y)};

    wave->centres[i] = mesh->points[0];
    for (PetscInt v = 1; v < mesh->nvertices; v++) {
      if (SquaredDistance(mesh->points[v], place) < SquaredDistance(wave->centres[i], place)) wave->centres[i] = mesh->points[v];
    }
  }
}

static PetscErrorCode SetUpGmsh(Wave *wave, const Options *o)
{
  PetscInt ncells;

  PetscFunctionBeginUser;
  PetscCheck(o->refine >= 0 && o->refine == PetscFloorReal(o->refine), wave->comm, PETSC_ERR_USER_INPUT, "-refine must be 0, 1, 2, ..., not %g",
             (double)o->refine);
  PetscCall(ParseWavenumber(wave, o->wavenumber));
  PetscCall(TriMeshReadGmsh(wave->comm, o->mesh, &wave->file));
  ncells = wave->file.ncells;
  if (ncells) MeasureFile(wave);
  PetscCallMPI(MPI_Bcast(&ncells, 1, MPIU_INT, 0, wave->comm));
  PetscCallMPI(MPI_Bcast(&wave->h, 1, MPIU_REAL, 0, wave->comm));
  PetscCallMPI(MPI_Bcast(&wave->longest, 1, MPIU_REAL, 0, wave->comm));
  PetscCallMPI(MPI_Bcast(&wave->scale, 1, MPIU_REAL, 0, wave->comm));
  PetscCallMPI(MPI_Bcast(&wave->lower, 2, MPIU_REAL, 0, wave->comm));
  PetscCallMPI(MPI_Bcast(&wave->upper, 2, MPIU_REAL, 0, wave->comm));
  PetscCallMPI(MPI_Bcast(wave->centres, 6, MPIU_REAL, 0, wave->comm));
  PetscCall(CheckSize(wave, 0.5 * ncells * PetscPowReal(4, o->refine)));
  wave->domain      = WAVE_GMSH;
  wave->refinements = (PetscInt)o->refine;
  wave->max_levels  = wave->refinements + 1;
  wave->h /= PetscPowReal(2, o->refine);
  wave->longest /= PetscPowReal(2, o->refine);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WaveCreateFromOptions(MPI_Comm comm, Wave *wave)
{
  Options options;

  PetscFunctionBeginUser;
  *wave = (Wave){.comm = comm};
  PetscCall(ReadOptions(wave, &options));
  PetscCall(RefuseUnused(comm, &options));
  wave->source = (WaveSource)options.source;
  if (options.velocity[0]) PetscCall(SetUpVelocity(wave, &options));
  else if (options.mesh[0]) PetscCall(SetUpGmsh(wave, &options));
  else PetscCall(SetUpUnitDomain(wave, &options));
  /* A small slow region should not cost the whole domain its Jacobi smoothing, which bears twice the usual k h there */
  wave->ktypical = options.velocity[0] ? wave->k * PetscMax(wave->velocity.slowest / wave->velocity.typical, 0.5) : wave->k;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On an equilateral mesh the discrete wave lags by (k h)^2 / 32 of its phase, and the lag adds up across the domain */
PetscErrorCode WaveCheckResolution(const Wave *wave)
{
  const PetscReal wavelength = 2 * PETSC_PI / wave->k, points = wavelength / wave->h * (1 + PETSC_SMALL);
  const PetscReal width = PetscMax(wave->upper.x - wave->lower.x, wave->upper.y - wave->lower.y),
                  lag   = wave->ktypical * width * PetscSqr(wave->ktypical * wave->h) / 32;
  const char *remedy    = wave->velocity.speed        ? "raise -points_per_wavelength"
                          : wave->domain == WAVE_GMSH ? "raise -refine or lower -wavenumber"
                                                      : "raise -n or lower -wavenumber";

  PetscFunctionBeginUser;
  PetscCheck(points >= (lag > 1 ? FAIR_POINTS : FEWEST_POINTS), wave->comm, PETSC_ERR_USER_INPUT,
             "The mesh cannot resolve k = %.4g: it has %.2f points a wavelength, and about 10 are needed; %s", (double)wave->k, (double)points, remedy);
  PetscCheck(wave->longest <= wavelength / 2, wave->comm, PETSC_ERR_USER_INPUT, "The mesh cannot resolve k = %.4g: its longest edge spans %.2f wavelengths; %s",
             (double)wave->k, (double)(wave->longest / wavelength), remedy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WaveDestroy(Wave *wave)
{
  PetscFunctionBeginUser;
  PetscCall(TriMeshDestroy(&wave->file));
  PetscCall(VelocityDestroy(&wave->velocity));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal WaveSquaredWavenumber(const Wave *wave, Point p)
{
  if (!wave->velocity.speed) return PetscSqr(wave->k);
  return PetscSqr(wave->k * wave->velocity.slowest) * VelocitySquaredSlowness(&wave->velocity, p.x / wave->spacing, -p.y / wave->spacing);
}

/* From -1 deep inside a source's disk to 1 outside it */
static PetscReal Outside(const Wave *wave, Point centre, Point p)
{
  return PetscTanhReal((SquaredDistance(p, centre) / PetscSqr(wave->scale) - PetscSqr(SOURCE_RADIUS)) / SOURCE_SMOOTHING);
}

PetscReal WaveSourceValue(const Wave *wave, WaveSource source, Point p)
{
  const PetscReal outside =
      source == WAVE_SOURCE_TRAIN ? Outside(wave, wave->centres[0], p) : Outside(wave, wave->centres[1], p) * Outside(wave, wave->centres[2], p);

  return 100 * (1 - outside) / PetscSqr(wave->scale);
}
