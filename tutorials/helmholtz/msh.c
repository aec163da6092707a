#include "helmholtz/msh.h"
#include "helmholtz/seams.h"
#include "io/text.h"

/* Gmsh's element types */
enum {
  LINE     = 1,
  TRIANGLE = 2,
  POINT    = 15
};

typedef struct {
  PetscInt64 tag; /* first, so that CompareTags() can search by it */
  Point      point;
  PetscReal  z;
  PetscInt   vertex; /* its number in the mesh, or -1 if no triangle uses it */
} Node;

/* After a fault every read gives zero, so that only loops need to look for one */
typedef struct {
  Text    *text;   /* the words of a text file, and the fault of either kind */
  FILE    *binary; /* NULL for a text file */
  int      version;
  PetscInt nnodes, ntriangles;
  Node    *nodes;
  PetscInt (*triangles)[3]; /* places in nodes */
  TriMesh *mesh;
} Reader;

static const char *Word(Reader *in)
{
  const char *word = TextNextWord(in->text);

  if (!word && TextNextLine(in->text)) word = TextNextWord(in->text);
  if (!word) TextFail(in->text, "the file ends too early");
  return word;
}

static void Bytes(Reader *in, size_t size, void *value)
{
  if (!TextFailed(in->text) && fread(value, size, 1, in->binary) != 1) TextFail(in->text, "the file ends too early");
}

/* Binary files hold C ints, and in format 4 also 8-byte counts and tags, which are the wide ones */
static PetscInt64 Integer(Reader *in, PetscBool wide)
{
  PetscInt64 value  = 0;
  int32_t    narrow = 0;

  if (!in->binary) TextToInteger(in->text, Word(in), &value);
  else if (wide && in->version == 4) Bytes(in, sizeof(value), &value);
  else {
    Bytes(in, sizeof(narrow), &narrow);
    value = narrow;
  }
  return TextFailed(in->text) ? 0 : value;
}

static PetscReal Coordinate(Reader *in)
{
  PetscReal value = 0;
  double    raw   = 0;

  if (in->binary) {
    Bytes(in, sizeof(raw), &raw);
    value = (PetscReal)raw;
  } else TextToReal(in->text, Word(in), &value);
  if (!(PetscAbsReal(value) <= 1e30)) TextFail(in->text, "the coordinate %g is not a number below 1e30", (double)value);
  return TextFailed(in->text) ? 0 : value;
}

static PetscInt InRange(Reader *in, PetscInt64 count, PetscInt most, const char what[])
{
  if (count < 0 || count > most) TextFail(in->text, "the count of %s is %" PetscInt64_FMT ", and the limit is %" PetscInt_FMT, what, count, most);
  return TextFailed(in->text) ? 0 : (PetscInt)count;
}

/* Skips to the line after a section's name */
static void Seek(Reader *in, const char name[])
{
  char line[256];

  if (in->binary) {
    /* Binary data may hold line ends and zeros, but a section's name always follows a line end */
    while (fgets(line, sizeof(line), in->binary)) {
      line[strcspn(line, "\r\n")] = '\0';
      if (!strcmp(line, name)) return;
    }
  } else {
    while (TextNextLine(in->text)) {
      if (!strcmp(TextNextWord(in->text), name)) return;
    }
  }
  in->text->line = 0;
  TextFail(in->text, "there is no %s section; a Gmsh mesh (.msh) is needed", name);
}

/* Opens a section, and gives its count of nodes or elements, and of the blocks that hold them */
static PetscInt Section(Reader *in, const char name[], const char what[], PetscInt *nblocks)
{
  PetscInt64 count = 0;
  char       line[64];

  Seek(in, name);
  *nblocks = 1;
  if (in->version == 4) {
    *nblocks = InRange(in, Integer(in, PETSC_TRUE), MSH_MAX_COUNT, "blocks");
    count    = Integer(in, PETSC_TRUE);
    for (int bound = 0; bound < 2; bound++) Integer(in, PETSC_TRUE);
  } else if (!in->binary) count = Integer(in, PETSC_TRUE);
  else if (fgets(line, sizeof(line), in->binary)) count = strtoll(line, NULL, 10);
  return InRange(in, count, MSH_MAX_COUNT, what);
}

static void CloseSection(Reader *in, const char name[])
{
  const char *word = in->binary ? name : Word(in);

  if (word && strcmp(word, name)) TextFail(in->text, "expected %s, but found '%.40s'; the section holds more than its header says", name, word);
}

static void ReadFormat(Reader *in)
{
  PetscReal version = 0;
  char      line[64];

  Seek(in, "$MeshFormat");
  if (!in->binary) TextToReal(in->text, Word(in), &version);
  else if (fgets(line, sizeof(line), in->binary) && strstr(line, " 1 8") && Integer(in, PETSC_FALSE) == 1) version = strtod(line, NULL);
  else TextFail(in->text, "the binary file has another byte order or word size; save it as text");
  if (version >= 2 && version < 3) in->version = 2;
  else if (version > 4.05 && version < 4.15) in->version = 4;
  else TextFail(in->text, "format %g is not supported; convert it with gmsh -save -format msh41", (double)version);
}

static int CompareTags(const void *a, const void *b)
{
  return (*(const PetscInt64 *)a > *(const PetscInt64 *)b) - (*(const PetscInt64 *)a < *(const PetscInt64 *)b);
}

static PetscErrorCode ReadNodes(Reader *in)
{
  PetscInt       nblocks;
  const PetscInt total = Section(in, "$Nodes", "nodes", &nblocks);

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(total, &in->nodes));
  for (PetscInt block = 0; block < nblocks && !TextFailed(in->text); block++) {
    PetscInt n = total, nparameters = 0;

    if (in->version == 4) {
      const PetscInt dimension = InRange(in, Integer(in, PETSC_FALSE), 3, "dimensions");

      Integer(in, PETSC_FALSE); /* the entity */
      if (Integer(in, PETSC_FALSE)) nparameters = dimension;
      n = InRange(in, Integer(in, PETSC_TRUE), total - in->nnodes, "nodes in a block");
      for (PetscInt i = 0; i < n && !TextFailed(in->text); i++) in->nodes[in->nnodes + i].tag = Integer(in, PETSC_TRUE);
    }
    for (PetscInt i = 0; i < n && !TextFailed(in->text); i++) {
      Node *node = &in->nodes[in->nnodes++];

      if (in->version == 2) node->tag = Integer(in, PETSC_TRUE);
      node->point.x = Coordinate(in);
      node->point.y = Coordinate(in);
      node->z       = Coordinate(in);
      node->vertex  = -1;
      for (PetscInt p = 0; p < nparameters; p++) Coordinate(in);
    }
  }
  CloseSection(in, "$EndNodes");
  if (!in->nnodes) TextFail(in->text, "the mesh has no nodes");
  if (TextFailed(in->text)) PetscFunctionReturn(PETSC_SUCCESS);
  qsort(in->nodes, (size_t)in->nnodes, sizeof(Node), CompareTags);
  for (PetscInt i = 1; i < in->nnodes; i++) {
    if (in->nodes[i].tag == in->nodes[i - 1].tag) TextFail(in->text, "node %" PetscInt64_FMT " is defined twice", in->nodes[i].tag);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads an element's nodes, and keeps it if it is a triangle */
static void ReadCorners(Reader *in, PetscInt64 type)
{
  if (type == 3) TextFail(in->text, "the mesh has quadrilaterals, and only triangles can be used; mesh it without Recombine");
  else if (type >= 4 && type <= 7) TextFail(in->text, "the mesh is three-dimensional, and only triangles in the plane can be used");
  else if (type != POINT && type != LINE && type != TRIANGLE)
    TextFail(in->text, "element type %" PetscInt64_FMT " is of higher order or unknown; mesh it with gmsh -2 -order 1", type);
  for (int i = 0; i < (type == TRIANGLE ? 3 : type == LINE ? 2 : 1) && !TextFailed(in->text); i++) {
    const PetscInt64 tag  = Integer(in, PETSC_TRUE);
    const Node      *node = bsearch(&tag, in->nodes, (size_t)in->nnodes, sizeof(Node), CompareTags);

    if (!node) TextFail(in->text, "an element uses node %" PetscInt64_FMT ", which is not defined", tag);
    else if (type == TRIANGLE) in->triangles[in->ntriangles][i] = (PetscInt)(node - in->nodes);
  }
  if (type == TRIANGLE) in->ntriangles++;
}

static PetscErrorCode ReadElements(Reader *in)
{
  PetscInt nblocks, left = Section(in, "$Elements", "elements", &nblocks);

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(left, &in->triangles));
  /* Format 2 does not count its blocks. As text it has none, and each element states its own type. */
  for (PetscInt block = 0; (in->version == 4 ? block < nblocks : left > 0) && !TextFailed(in->text); block++) {
    const int  blocked = in->version == 4 || in->binary;
    PetscInt64 type;
    PetscInt   n = 1, nlabels = 0;

    for (int skipped = 0; skipped < (in->version == 4 ? 2 : !blocked); skipped++) Integer(in, PETSC_FALSE);
    type = Integer(in, PETSC_FALSE);
    if (blocked) n = InRange(in, Integer(in, PETSC_TRUE), left, "elements in a block");
    if (in->version == 2) nlabels = InRange(in, Integer(in, PETSC_FALSE), 1000, "an element's tags");
    for (PetscInt e = 0; e < n && !TextFailed(in->text); e++, left--) {
      for (PetscInt skipped = 0; skipped < nlabels + blocked; skipped++) Integer(in, PETSC_TRUE);
      ReadCorners(in, type);
    }
  }
  CloseSection(in, "$EndElements");
  in->text->line = 0;
  if (!in->ntriangles) TextFail(in->text, "the mesh has no triangles; mesh it with gmsh -2, and if it has physical groups, put the surfaces in one");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns every triangle counterclockwise, from its lowest node */
static void Orient(Reader *in)
{
  for (PetscInt t = 0; t < in->ntriangles && !TextFailed(in->text); t++) {
    PetscInt       *v     = in->triangles[t];
    const int       first = v[0] < PetscMin(v[1], v[2]) ? 0 : v[1] < v[2] ? 1 : 2;
    const PetscInt  i = v[first], j = v[(first + 1) % 3], k = v[(first + 2) % 3];
    const Node     *a = &in->nodes[i], *b = &in->nodes[j], *c = &in->nodes[k];
    const PetscReal area = TwiceArea(a->point, b->point, c->point), size = SquaredDistance(a->point, b->point) + SquaredDistance(a->point, c->point);

    if (PetscSqr(b->z - a->z) + PetscSqr(c->z - a->z) > PETSC_SMALL * size) TextFail(in->text, "the mesh does not lie in a plane of constant z");
    if (PetscAbsReal(area) <= PETSC_SMALL * size || size < 1e-60)
      TextFail(in->text, "the triangle of nodes %" PetscInt64_FMT ", %" PetscInt64_FMT " and %" PetscInt64_FMT " has no area", a->tag, b->tag, c->tag);
    v[0] = i;
    v[1] = area > 0 ? j : k;
    v[2] = area > 0 ? k : j;
  }
}

static int CompareTriangles(const void *a, const void *b)
{
  const PetscInt *u = a, *v = b;
  const int       i = u[0] != v[0] ? 0 : u[1] != v[1] ? 1 : 2;

  return (u[i] > v[i]) - (u[i] < v[i]);
}

/* Format 2 lists a triangle once for each physical group that it is in */
static void DropRepeats(Reader *in)
{
  PetscInt n = 1;

  qsort(in->triangles, (size_t)in->ntriangles, sizeof(*in->triangles), CompareTriangles);
  for (PetscInt t = 1; t < in->ntriangles; t++) {
    if (CompareTriangles(in->triangles[t], in->triangles[n - 1])) memmove(in->triangles[n++], in->triangles[t], sizeof(*in->triangles));
  }
  in->ntriangles = n;
}

/* Two counterclockwise neighbours run along their edge in opposite directions, unless they are on the same side of it */
static PetscErrorCode CheckEdges(Reader *in)
{
  const PetscInt n = 3 * in->ntriangles;
  PetscInt64    *edges;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(n, &edges));
  for (PetscInt e = 0; e < n; e++) edges[e] = (PetscInt64)in->triangles[e / 3][e % 3] * in->nnodes + in->triangles[e / 3][(e + 1) % 3];
  qsort(edges, (size_t)n, sizeof(*edges), CompareTags);
  for (PetscInt e = 1; e < n; e++) {
    if (edges[e] == edges[e - 1])
      TextFail(in->text, "triangles overlap at the edge from node %" PetscInt64_FMT " to node %" PetscInt64_FMT, in->nodes[edges[e] / in->nnodes].tag,
               in->nodes[edges[e] % in->nnodes].tag);
  }
  PetscCall(PetscFree(edges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeMesh(Reader *in)
{
  TriMesh *mesh = in->mesh;
  PetscInt n    = 0;

  PetscFunctionBeginUser;
  for (PetscInt e = 0; e < 3 * in->ntriangles; e++) {
    Node *node = &in->nodes[in->triangles[e / 3][e % 3]];

    if (node->vertex < 0) node->vertex = n++;
  }
  PetscCall(TriMeshCreate(mesh->comm, n, in->ntriangles, mesh));
  mesh->nowned = n;
  for (PetscInt e = 0; e < 3 * in->ntriangles; e++) {
    const Node *node = &in->nodes[in->triangles[e / 3][e % 3]];

    mesh->cells[e / 3][e % 3] = mesh->global[node->vertex] = node->vertex;
    mesh->points[node->vertex]                             = node->point;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSeams(Reader *in)
{
  const char *const remedy = "join the surfaces in Gmsh with Coherence or BooleanFragments";
  Seams             seams;

  PetscFunctionBeginUser;
  PetscCall(TriMeshFindSeams(in->mesh, &seams));
  if (seams.pieces > 1)
    TextFail(in->text, "the mesh falls into %" PetscInt_FMT " pieces that share no edge, one of them at (%g, %g); %s", seams.pieces, (double)seams.where.x,
             (double)seams.where.y, remedy);
  if (seams.slit) TextFail(in->text, "triangles touch at (%g, %g) but share no nodes there; %s", (double)seams.where.x, (double)seams.where.y, remedy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Parse(Text *text, void *ctx)
{
  Reader *in = ctx;

  PetscFunctionBeginUser;
  in->text = text;
  ReadFormat(in);
  if (!TextFailed(text)) PetscCall(ReadNodes(in));
  if (!TextFailed(text)) PetscCall(ReadElements(in));
  if (!TextFailed(text)) Orient(in);
  if (!TextFailed(text)) DropRepeats(in);
  if (!TextFailed(text)) PetscCall(CheckEdges(in));
  if (!TextFailed(text)) PetscCall(MakeMesh(in));
  if (!TextFailed(text)) PetscCall(CheckSeams(in));
  PetscCall(PetscFree(in->nodes));
  PetscCall(PetscFree(in->triangles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL unless it is a binary Gmsh file. Anything else, a pipe or a missing file too, is left to the text reader. */
static FILE *OpenBinary(const char path[])
{
  FILE *file = fopen(path, "rb");
  char  kind = '0';

  if (!file) return NULL;
  if (!fseek(file, 0, SEEK_SET) && fscanf(file, "$MeshFormat %*8s %c", &kind) == 1 && kind == '1' && !fseek(file, 0, SEEK_SET)) return file;
  fclose(file);
  return NULL;
}

PetscErrorCode TriMeshReadGmsh(MPI_Comm comm, const char path[], TriMesh *mesh)
{
  Reader      in   = {.mesh = mesh};
  Text        text = {.path = path};
  PetscMPIInt rank, binary;

  PetscFunctionBeginUser;
  *mesh = (TriMesh){.comm = comm};
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) in.binary = OpenBinary(path);
  binary = in.binary != NULL;
  PetscCallMPI(MPI_Bcast(&binary, 1, MPI_INT, 0, comm));
  if (!binary) {
    PetscCall(TextRead(comm, path, Parse, &in));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (in.binary) {
    if (Parse(&text, &in)) TextFail(&text, "reading stopped on the error above");
    fclose(in.binary);
  }
  PetscCall(TextRaise(comm, &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}
