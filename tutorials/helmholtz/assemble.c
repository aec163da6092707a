/* The element loops. Each rank adds up its own cells, and PETSc sends the sums at shared vertices to their owners. */
#include "helmholtz/helmholtz.h"

/* The smoothed disk sources of Wang and Luo, on the unit square */
#define SOURCE_RADIUS    0.02
#define SOURCE_SMOOTHING 0.001

PetscReal WaveSquaredWavenumber(const Wave *wave, Point p)
{
  if (!wave->velocity.speed) return PetscSqr(wave->k);
  return PetscSqr(wave->k * wave->speed) * VelocitySquaredSlowness(&wave->velocity, p.x[0], p.x[wave->dim - 1]);
}

#if defined(PETSC_USE_COMPLEX)

/* Adds the terms of a whole cell, or with a corner given, those of the absorbing side opposite it */
typedef PetscErrorCode Integrator(const Elements *mesh, const PetscInt v[], const Simplex *s, PetscInt corner, void *ctx);

static inline PetscErrorCode Integrate(const Elements *mesh, Integrator *add, void *ctx)
{
  Simplex s;

  PetscFunctionBeginUser;
  for (PetscInt cell = 0; cell < mesh->nowned; cell++) {
    CellSimplex(mesh, cell, &s);
    PetscCall(add(mesh, CellVertices(mesh, cell), &s, -1, ctx));
  }
  for (PetscInt corner = 0; corner <= mesh->dim; corner++) {
    const PetscInt *cells;
    PetscInt        n;
    IS              is;

    PetscCall(DMGetStratumIS(mesh->dm, ABSORBING, corner, &is));
    if (!is) continue;
    PetscCall(ISGetLocalSize(is, &n));
    PetscCall(ISGetIndices(is, &cells));
    for (PetscInt c = 0; c < n && cells[c] < mesh->nowned; c++) {
      CellSimplex(mesh, cells[c], &s);
      PetscCall(add(mesh, CellVertices(mesh, cells[c]), &s, corner, ctx));
    }
    PetscCall(ISRestoreIndices(is, &cells));
    PetscCall(ISDestroy(&is));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mass matrix of a cell or a side has this off its diagonal, and twice this on it. A side's area is dim |T| over its corner's height. */
static inline PetscReal Mass(PetscInt dim, const Simplex *s, PetscInt corner)
{
  return PetscAbsReal(s->volume) / (dim + 1) * (corner < 0 ? 1.0 / (dim + 2) : PetscSqrtReal(Dot(s->gradient[corner], s->gradient[corner])));
}

typedef struct {
  Mat        A;
  PetscReal *k2, shift; /* k^2 at each vertex */
} Operator;

/* (grad u, grad v) - k^2 (u, v) in a cell, and -i k (u, v) on a side, with the mean of k^2 at their vertices */
static inline PetscErrorCode AddMatrix(const Elements *mesh, const PetscInt v[], const Simplex *s, PetscInt corner, void *ctx)
{
  const Operator *op   = ctx;
  const PetscInt  n    = mesh->dim + 1;
  const PetscReal mass = Mass(mesh->dim, s, corner), stiff = corner < 0 ? PetscAbsReal(s->volume) : 0;
  PetscReal       k2 = 0;
  PetscScalar     factor, element[16];

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < n; i++) k2 += i == corner ? 0 : op->k2[v[i]];
  factor = mass * (corner < 0 ? k2 / n * PetscCMPLX(1, op->shift) : PetscCMPLX(0, PetscSqrtReal(k2 / (n - 1))));
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt j = 0; j <= i; j++)
      element[n * i + j] = element[n * j + i] = i == corner || j == corner ? 0 : stiff * Dot(s->gradient[i], s->gradient[j]) - (i == j ? 2.0 : 1.0) * factor;
  }
  PetscCall(MatSetValuesLocal(op->A, n, v, n, v, element, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WaveAssembleOperator(const Wave *wave, DM dm, Mat A)
{
  Operator op = {.A = A, .shift = wave->shift};
  Elements mesh;

  PetscFunctionBeginUser;
  PetscCall(ElementsGet(dm, &mesh));
  PetscCall(PetscMalloc1(mesh.nvertices, &op.k2));
  for (PetscInt v = 0; v < mesh.nvertices; v++) op.k2[v] = WaveSquaredWavenumber(wave, VertexPoint(&mesh, v));
  PetscCall(Integrate(&mesh, AddMatrix, &op));
  PetscCall(PetscFree(op.k2));
  PetscCall(ElementsRestore(&mesh));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WaveComputeOperator(KSP ksp, PETSC_UNUSED Mat A, Mat P, void *wave)
{
  PetscBool assembled;
  DM        dm;

  PetscFunctionBeginUser;
  PetscCall(KSPGetDM(ksp, &dm));
  PetscCall(MatAssembled(P, &assembled));
  if (assembled) PetscCall(MatZeroEntries(P));
  PetscCall(WaveAssembleOperator(wave, dm, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The manufactured solution is exp(i q . x). With |q| different from k it has a source as well as boundary data. */
static Point WaveVector(const Wave *wave)
{
  return (Point){{0.7 * wave->k, 0.4 * wave->k, wave->dim == 3 ? 0.3 * wave->k : 0}};
}

static PetscScalar Manufactured(const Wave *wave, Point p)
{
  return PetscExpComplex(PetscCMPLX(0, Dot(WaveVector(wave), p)));
}

/* From -1 deep inside a source's disk to 1 outside it */
static PetscReal Outside(const Wave *wave, int centre, Point p)
{
  return PetscTanhReal((SquaredDistance(p, wave->centres[centre]) / PetscSqr(wave->scale) - PetscSqr(SOURCE_RADIUS)) / SOURCE_SMOOTHING);
}

static PetscScalar Source(const Wave *wave, WaveSource source, Point p)
{
  if (source == WAVE_SOURCE_MANUFACTURED) return (Dot(WaveVector(wave), WaveVector(wave)) - WaveSquaredWavenumber(wave, p)) * Manufactured(wave, p);
  return 100 * (1 - (source == WAVE_SOURCE_TRAIN ? Outside(wave, 0, p) : Outside(wave, 1, p) * Outside(wave, 2, p))) / PetscSqr(wave->scale);
}

typedef struct {
  const Wave  *wave;
  WaveSource   source;
  PetscScalar *f, *b; /* the source and the load at each vertex */
} Load;

/* The mass matrix times the data at the vertices. On a side they are du/dn - i k u of the manufactured solution. */
static inline PetscErrorCode AddLoad(const Elements *mesh, const PetscInt v[], const Simplex *s, PetscInt corner, void *ctx)
{
  const Load     *load    = ctx;
  const PetscReal mass    = Mass(mesh->dim, s, corner);
  PetscScalar     data[4] = {0}, sum = 0;

  PetscFunctionBeginUser;
  if (corner >= 0 && load->source != WAVE_SOURCE_MANUFACTURED) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i <= mesh->dim; i++) {
    if (corner < 0) data[i] = load->f[v[i]];
    else if (i != corner) {
      const Point     inward = s->gradient[corner];
      const PetscReal normal = -Dot(WaveVector(load->wave), inward) / PetscSqrtReal(Dot(inward, inward));

      data[i] = PetscCMPLX(0, normal - PetscSqrtReal(WaveSquaredWavenumber(load->wave, s->corner[i]))) * Manufactured(load->wave, s->corner[i]);
    }
    sum += data[i];
  }
  for (PetscInt i = 0; i <= mesh->dim; i++) load->b[v[i]] += i == corner ? 0 : mass * (sum + data[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A point source loads the vertices of its cell with their shape functions. Where several ranks have the point, the lowest does. */
static PetscErrorCode AddPointSources(const Wave *wave, Elements mesh, PetscScalar b[])
{
  PetscMPIInt rank, finder;
  Locator     grid;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(wave->comm, &rank));
  PetscCall(LocatorCreate(&mesh, &grid));
  for (PetscInt s = 0; s < wave->nplaces; s++) {
    Location at = {0};

    /* A point on a curved boundary lies a little outside the mesh */
    finder = Locate(&grid, wave->places[s], 1, &at) ? rank : at.least > -0.1 ? INT_MAX / 2 + rank : INT_MAX;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &finder, 1, MPI_INT, MPI_MIN, wave->comm));
    PetscCheck(finder < INT_MAX, wave->comm, PETSC_ERR_USER_INPUT,
               "Point %" PetscInt_FMT " of -source_at is outside the mesh, whose box is from " POINT_FMT " to " POINT_FMT, s + 1, POINT_ARGS(wave->lower),
               POINT_ARGS(wave->upper));
    for (PetscInt i = 0; finder % (INT_MAX / 2) == rank && i <= mesh.dim; i++) {
      if (PetscAbsReal(at.weights[i]) > PETSC_SMALL) b[CellVertices(&mesh, at.cell)[i]] += at.weights[i];
    }
  }
  PetscCall(LocatorDestroy(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WaveAssembleLoad(const Wave *wave, DM dm, WaveSource source, Vec *b)
{
  Load      load = {.wave = wave, .source = source};
  Elements  mesh;
  Vec       local;
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(ElementsGet(dm, &mesh));
  PetscCall(DMCreateLocalVector(dm, &local));
  PetscCall(VecGetArray(local, &load.b));
  if (source == WAVE_SOURCE_POINTS) PetscCall(AddPointSources(wave, mesh, load.b));
  else {
    PetscCall(PetscMalloc1(mesh.nvertices, &load.f));
    for (PetscInt v = 0; v < mesh.nvertices; v++) load.f[v] = Source(wave, source, VertexPoint(&mesh, v));
    PetscCall(Integrate(&mesh, AddLoad, &load));
    PetscCall(PetscFree(load.f));
  }
  PetscCall(VecRestoreArray(local, &load.b));
  PetscCall(ElementsRestore(&mesh));
  PetscCall(DMCreateGlobalVector(dm, b));
  PetscCall(DMLocalToGlobal(dm, local, ADD_VALUES, *b));
  PetscCall(VecDestroy(&local));
  PetscCall(VecNorm(*b, NORM_INFINITY, &norm));
  PetscCheck(norm > 0, wave->comm, PETSC_ERR_USER_INPUT, "The source falls between the vertices or on a free surface; move it, or ask for a finer mesh");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WaveComputeError(const Wave *wave, DM dm, Vec u, PetscReal *error)
{
  PetscReal          sums[2] = {0, 0}; /* of the squared error and of the volume, as the solution has modulus 1 */
  const PetscReal   *points, *weights;
  const PetscScalar *values;
  PetscQuadrature    rule;
  PetscInt           npoints;
  Elements           mesh;
  Vec                local;

  PetscFunctionBeginUser;
  PetscCall(PetscDTStroudConicalQuadrature(wave->dim, 1, 3, -1, 1, &rule));
  PetscCall(PetscQuadratureGetData(rule, NULL, NULL, &npoints, &points, &weights));
  PetscCall(ElementsGet(dm, &mesh));
  PetscCall(DMCreateLocalVector(dm, &local));
  PetscCall(DMGlobalToLocal(dm, u, INSERT_VALUES, local));
  PetscCall(VecGetArrayRead(local, &values));
  for (PetscInt cell = 0; cell < mesh.nowned; cell++) {
    const PetscInt *v = CellVertices(&mesh, cell);
    Simplex         s;

    CellSimplex(&mesh, cell, &s);
    for (PetscInt q = 0; q < npoints; q++) {
      Point       p     = s.corner[0];
      PetscScalar value = values[v[0]];

      for (PetscInt d = 0; d < mesh.dim; d++) {
        const PetscReal t = (points[mesh.dim * q + d] + 1) / 2;

        p = Step(p, t, Minus(s.corner[d + 1], s.corner[0]));
        value += t * (values[v[d + 1]] - values[v[0]]);
      }
      sums[0] += weights[q] * PetscAbsReal(s.volume) * PetscSqr(PetscAbsScalar(value - Manufactured(wave, p)));
      sums[1] += weights[q] * PetscAbsReal(s.volume);
    }
  }
  PetscCall(VecRestoreArrayRead(local, &values));
  PetscCall(VecDestroy(&local));
  PetscCall(ElementsRestore(&mesh));
  PetscCall(PetscQuadratureDestroy(&rule));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, wave->comm));
  *error = PetscSqrtReal(sums[0] / sums[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
