/* Assembles row by row, from the triangles around each owned vertex, so that every entry is written once and none is sent. */
#include "helmholtz/galerkin.h"
#include "helmholtz/rows.h"

#if defined(PETSC_USE_COMPLEX)

/* A counterclockwise triangle (v, a, b), seen from v. Its edges from v to a and from b to v are on the boundary if no other triangle has them. */
typedef struct {
  PetscInt  v, a, b;
  PetscBool open_a, open_b;
} Wedge;

/* The triangles around each owned vertex */
typedef struct {
  const TriMesh *mesh;
  PetscInt      *start, *corners; /* a corner is 3 * cell + 0, 1 or 2 */
  unsigned char *open;            /* beside each corner, bit 0 is open_a and bit 1 is open_b */
  PetscInt       widest;
} Stars;

static inline Wedge GetWedge(const Stars *stars, PetscInt s)
{
  static const int next[] = {1, 2, 0, 1};
  const PetscInt  *v = stars->mesh->cells[stars->corners[s] / 3], i = stars->corners[s] % 3;

  return (Wedge){v[i], v[next[i]], v[next[i + 1]], (PetscBool)(stars->open[s] & 1), (PetscBool)(stars->open[s] >> 1)};
}

/* An inner edge is the a of one wedge and the b of another */
static PetscErrorCode MarkBoundary(Stars *stars)
{
  PetscInt *a, *b;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(stars->widest, &a, stars->widest, &b));
  for (PetscInt i = 0; i < stars->mesh->nowned; i++) {
    const PetscInt first = stars->start[i], n = stars->start[i + 1] - first;
    unsigned char *open = stars->open + first;

    for (PetscInt s = 0; s < n; s++) {
      const Wedge w = GetWedge(stars, first + s);

      a[s]    = stars->mesh->global[w.a];
      b[s]    = stars->mesh->global[w.b];
      open[s] = 3;
    }
    for (PetscInt s = 0; s < n; s++) {
      PetscInt t = 0;

      while (t < n && b[t] != a[s]) t++;
      if (t == n) continue;
      open[s] &= ~1;
      open[t] &= ~2;
    }
  }
  PetscCall(PetscFree2(a, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StarsCreate(const TriMesh *mesh, Stars *stars)
{
  PetscFunctionBeginUser;
  *stars = (Stars){.mesh = mesh};
  PetscCall(PetscCalloc3(mesh->nowned + 1, &stars->start, 3 * mesh->ncells, &stars->corners, 3 * mesh->ncells, &stars->open));
  for (PetscInt corner = 0; corner < 3 * mesh->ncells; corner++) {
    const PetscInt i = TriMeshOwnedIndex(mesh, mesh->cells[corner / 3][corner % 3]);

    if (i >= 0) stars->start[i]++;
  }
  for (PetscInt i = 0; i < mesh->nowned; i++) stars->widest = PetscMax(stars->widest, stars->start[i]);
  for (PetscInt i = 0; i < mesh->nowned; i++) stars->start[i + 1] += stars->start[i];
  for (PetscInt corner = 3 * mesh->ncells - 1; corner >= 0; corner--) {
    const PetscInt i = TriMeshOwnedIndex(mesh, mesh->cells[corner / 3][corner % 3]);

    if (i >= 0) stars->corners[--stars->start[i]] = corner;
  }
  PetscCall(MarkBoundary(stars));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StarsDestroy(Stars *stars)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree3(stars->start, stars->corners, stars->open));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each neighbour is the a of one wedge, or else the b of one at the boundary */
static PetscErrorCode Preallocate(const Stars *stars, Mat *A)
{
  const TriMesh *mesh = stars->mesh;
  PetscInt      *ndiagonal, *nother;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(mesh->nowned, &ndiagonal, mesh->nowned, &nother));
  for (PetscInt i = 0; i < mesh->nowned; i++) {
    ndiagonal[i] = 1;
    for (PetscInt s = stars->start[i]; s < stars->start[i + 1]; s++) {
      const Wedge w = GetWedge(stars, s);

      (TriMeshOwnedIndex(mesh, w.a) >= 0 ? ndiagonal : nother)[i]++;
      if (w.open_b) (TriMeshOwnedIndex(mesh, w.b) >= 0 ? ndiagonal : nother)[i]++;
    }
  }
  PetscCall(RowsBegin(mesh->comm, mesh->nowned, mesh->nowned, ndiagonal, nother, A));
  PetscCall(PetscFree2(ndiagonal, nother));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -i k |e| / 6 for the edge e from v to w, whose mass matrix is |e| / 6 [2 1; 1 2] */
static inline PetscScalar Impedance(const TriMesh *mesh, const PetscReal k2[], PetscInt v, PetscInt w)
{
  return PetscCMPLX(0, -PetscSqrtReal((k2[v] + k2[w]) / 2 * SquaredDistance(mesh->points[v], mesh->points[w])) / 6);
}

/* The row of v in the element matrix, with the columns v, a, b. The stiffness is -cot(opposite angle) / 2, and the mass |T| / 12 [2 1 1]. */
static inline void ElementRow(const TriMesh *mesh, const PetscReal k2[], PetscReal shift, Wedge w, PetscScalar row[3])
{
  const Point     v = mesh->points[w.v], a = mesh->points[w.a], b = mesh->points[w.b];
  const PetscReal area2 = TwiceArea(v, a, b), scale = -0.5 / area2;
  const PetscReal to_a = scale * ((v.x - b.x) * (a.x - b.x) + (v.y - b.y) * (a.y - b.y));
  const PetscReal to_b = scale * ((v.x - a.x) * (b.x - a.x) + (v.y - a.y) * (b.y - a.y));
  const PetscReal mass = (k2[w.v] + k2[w.a] + k2[w.b]) * area2 * (1.0 / 72);

  row[0] = PetscCMPLX(-to_a - to_b - 2 * mass, -2 * shift * mass);
  row[1] = PetscCMPLX(to_a - mass, -shift * mass);
  row[2] = PetscCMPLX(to_b - mass, -shift * mass);
  for (int j = 1; j < 3; j++) {
    if (j == 1 ? w.open_a : w.open_b) {
      const PetscScalar edge = Impedance(mesh, k2, w.v, j == 1 ? w.a : w.b);

      row[0] += 2 * edge;
      row[j] += edge;
    }
  }
}

PetscErrorCode WaveAssembleOperator(const Wave *wave, const TriMesh *mesh, PetscReal shift, Mat *A)
{
  Stars        stars;
  PetscReal   *k2;
  PetscInt    *columns;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(StarsCreate(mesh, &stars));
  PetscCall(Preallocate(&stars, A));
  PetscCall(PetscMalloc3(mesh->nvertices, &k2, 2 * stars.widest + 1, &columns, 2 * stars.widest + 1, &values));
  for (PetscInt v = 0; v < mesh->nvertices; v++) k2[v] = WaveSquaredWavenumber(wave, mesh->points[v]);
  for (PetscInt i = 0; i < mesh->nowned; i++) {
    const PetscInt global   = mesh->first + i;
    PetscInt       n        = 0;
    PetscScalar    diagonal = 0;

    for (PetscInt s = stars.start[i]; s < stars.start[i + 1]; s++) {
      const Wedge w = GetWedge(&stars, s);
      PetscScalar row[3];

      ElementRow(mesh, k2, shift, w, row);
      diagonal += row[0];
      RowAdd(mesh->global[w.a], row[1], &n, columns, values);
      RowAdd(mesh->global[w.b], row[2], &n, columns, values);
    }
    RowAdd(global, diagonal, &n, columns, values);
    PetscCall(MatSetValues(*A, 1, &global, n, columns, values, INSERT_VALUES));
  }
  PetscCall(PetscFree3(k2, columns, values));
  PetscCall(StarsDestroy(&stars));
  PetscCall(RowsEnd(*A));
  PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The manufactured solution is exp(i q . x). With |q| different from k it has a source as well as boundary data. */
static Point WaveVector(const Wave *wave)
{
  return (Point){0.7 * wave->k, 0.4 * wave->k};
}

static PetscScalar Manufactured(const Wave *wave, Point p)
{
  const Point q = WaveVector(wave);

  return PetscExpComplex(PetscCMPLX(0, q.x * p.x + q.y * p.y));
}

static PetscScalar Source(const Wave *wave, WaveSource source, Point p)
{
  if (source != WAVE_SOURCE_MANUFACTURED) return WaveSourceValue(wave, source, p);
  return (SquaredDistance(WaveVector(wave), (Point){0, 0}) - WaveSquaredWavenumber(wave, p)) * Manufactured(wave, p);
}

/* |e| (du/dn - i k u) of the manufactured solution, at a point p of the boundary edge e, which has the domain on its left */
static PetscScalar BoundaryData(const Wave *wave, Point from, Point to, Point p)
{
  const Point     q      = WaveVector(wave);
  const PetscReal normal = q.x * (to.y - from.y) - q.y * (to.x - from.x);

  return PetscCMPLX(0, normal - PetscSqrtReal(WaveSquaredWavenumber(wave, p) * SquaredDistance(from, to))) * Manufactured(wave, p);
}

/* The mass matrices times the data at the vertices */
PetscErrorCode WaveAssembleLoad(const Wave *wave, const TriMesh *mesh, WaveSource source, Vec *b)
{
  Stars        stars;
  PetscScalar *f, *load;
  PetscReal    norm;

  PetscFunctionBeginUser;
  PetscCall(StarsCreate(mesh, &stars));
  PetscCall(PetscMalloc1(mesh->nvertices, &f));
  for (PetscInt v = 0; v < mesh->nvertices; v++) f[v] = Source(wave, source, mesh->points[v]);
  PetscCall(VecCreate(mesh->comm, b));
  PetscCall(VecSetSizes(*b, mesh->nowned, PETSC_DETERMINE));
  PetscCall(VecSetType(*b, VECSTANDARD));
  PetscCall(VecGetArrayWrite(*b, &load));
  for (PetscInt i = 0; i < mesh->nowned; i++) {
    load[i] = 0;
    for (PetscInt s = stars.start[i]; s < stars.start[i + 1]; s++) {
      const Wedge w  = GetWedge(&stars, s);
      const Point pv = mesh->points[w.v], pa = mesh->points[w.a], pb = mesh->points[w.b];

      load[i] += TwiceArea(pv, pa, pb) / 24 * (2 * f[w.v] + f[w.a] + f[w.b]);
      if (source != WAVE_SOURCE_MANUFACTURED) continue;
      if (w.open_a) load[i] += (2 * BoundaryData(wave, pv, pa, pv) + BoundaryData(wave, pv, pa, pa)) / 6;
      if (w.open_b) load[i] += (2 * BoundaryData(wave, pb, pv, pv) + BoundaryData(wave, pb, pv, pb)) / 6;
    }
  }
  PetscCall(VecRestoreArrayWrite(*b, &load));
  PetscCall(PetscFree(f));
  PetscCall(StarsDestroy(&stars));
  PetscCall(VecNorm(*b, NORM_INFINITY, &norm));
  PetscCheck(norm > 0, mesh->comm, PETSC_ERR_USER_INPUT, "The source falls between the vertices; ask for a finer mesh");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The values of u at all the vertices that this rank has */
static PetscErrorCode GatherVertices(const TriMesh *mesh, Vec u, Vec *local)
{
  IS         rows;
  VecScatter scatter;

  PetscFunctionBeginUser;
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, mesh->nvertices, local));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, mesh->nvertices, mesh->global, PETSC_USE_POINTER, &rows));
  PetscCall(VecScatterCreate(u, rows, *local, NULL, &scatter));
  PetscCall(VecScatterBegin(scatter, u, *local, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, u, *local, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(ISDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WaveComputeError(const Wave *wave, const TriMesh *mesh, Vec u, PetscReal *error)
{
  /* The six-point rule of degree 4: a weight, and the barycentric coordinate that appears twice */
  static const PetscReal rule[2][2] = {{0.223381589678011, 0.445948490915965}, {0.109951743655322, 0.091576213509771}};
  PetscReal              sums[2]    = {0, 0}; /* of the squared error and of the area, as the solution has modulus 1 */
  Vec                    local;
  const PetscScalar     *values;

  PetscFunctionBeginUser;
  PetscCall(GatherVertices(mesh, u, &local));
  PetscCall(VecGetArrayRead(local, &values));
  for (PetscInt cell = 0; cell < mesh->ncells; cell++) {
    if (!TriMeshOwnsCell(mesh, cell)) continue;
    for (int q = 0; q < 6; q++) {
      const PetscInt    i = mesh->cells[cell][q % 3], j = mesh->cells[cell][(q + 1) % 3], k = mesh->cells[cell][(q + 2) % 3];
      const Point       a = mesh->points[i], b = mesh->points[j], c = mesh->points[k];
      const PetscReal   weight = rule[q / 3][0] * TwiceArea(a, b, c), t = rule[q / 3][1], s = 1 - 2 * t;
      const PetscScalar exact = Manufactured(wave, (Point){s * a.x + t * (b.x + c.x), s * a.y + t * (b.y + c.y)});
      const PetscReal   miss  = PetscAbsScalar(s * values[i] + t * (values[j] + values[k]) - exact);

      sums[0] += weight * miss * miss;
      sums[1] += weight;
    }
  }
  PetscCall(VecRestoreArrayRead(local, &values));
  PetscCall(VecDestroy(&local));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, mesh->comm));
  *error = PetscSqrtReal(sums[0] / sums[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
