#include "helmholtz/msh.h"

/* That a geometric entity of format 4 is in a physical group */
typedef struct {
  PetscInt64 dim, entity, group;
} Member;

/* After a fault every read gives zero, so that only loops need to look for one */
typedef struct {
  Text    *text;
  char    *end; /* of a binary file, whose bytes to come start at text->next; NULL for text */
  int      version;
  PetscInt nmembers;
  Member  *members;
  Msh     *msh;
} Reader;

/* Makes room for one more item in a list that grows by doubling */
static PetscBool Grow(Reader *in, void *list, PetscInt count, size_t size)
{
  if (count == MSH_MAX_COUNT) TextFail(in->text, "the mesh has more than %d elements or groups, the limit", MSH_MAX_COUNT);
  return (PetscBool)(!TextFailed(in->text) && ((count & (count - 1)) || Resize(in->text, list, (size_t)PetscMax(2 * count, 1) * size)));
}

/* Binary data may hold line ends and zeros, but a section's name always follows a line end */
static PetscBool NextLine(Reader *in)
{
  Text *text = in->text;

  if (!in->end) return TextNextLine(text);
  while (text->next < in->end && !TextFailed(text)) {
    char *end = memchr(text->next, '\n', (size_t)(in->end - text->next));

    text->rest = text->next;
    text->next = end ? end + 1 : in->end;
    if (end) *end = '\0';
    text->rest[strcspn(text->rest, "\r")] = '\0';
    if (*text->rest) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static const char *Word(Reader *in)
{
  const char *word = TextNextWord(in->text);

  if (!word && NextLine(in)) word = TextNextWord(in->text);
  if (!word) TextFail(in->text, "the file ends too early");
  return word;
}

static void Bytes(Reader *in, size_t size, void *value)
{
  if ((size_t)(in->end - in->text->next) < size) TextFail(in->text, "the file ends too early");
  if (TextFailed(in->text)) return;
  memcpy(value, in->text->next, size);
  in->text->next += size;
}

/* One that is text in a binary file too */
static PetscInt64 Spelled(Reader *in)
{
  PetscInt64 value = 0;

  return TextToInteger(in->text, Word(in), &value) ? value : 0;
}

/* Binary files hold C ints, and in format 4 also 8-byte counts and tags, which are the wide ones */
static PetscInt64 Integer(Reader *in, PetscBool wide)
{
  PetscInt64 value  = 0;
  int32_t    narrow = 0;

  if (!in->end) return Spelled(in);
  if (wide && in->version == 4) Bytes(in, sizeof(value), &value);
  else Bytes(in, sizeof(narrow), &narrow);
  return value + narrow;
}

static PetscReal Coordinate(Reader *in)
{
  PetscReal value = 0;
  double    raw   = 0;

  if (in->end) {
    Bytes(in, sizeof(raw), &raw);
    value = (PetscReal)raw;
  } else TextToReal(in->text, Word(in), &value);
  if (!(PetscAbsReal(value) <= 1e30)) TextFail(in->text, "the coordinate %g is not a number below 1e30", (double)value);
  return TextFailed(in->text) ? 0 : value;
}

static void SkipReals(Reader *in, PetscInt count)
{
  for (double skipped; count > 0; count--) {
    if (in->end) Bytes(in, sizeof(skipped), &skipped);
    else Word(in);
  }
}

static PetscInt InRange(Reader *in, PetscInt64 count, PetscInt most, const char what[])
{
  if (count < 0 || count > most) TextFail(in->text, "the count of %s is %" PetscInt64_FMT ", and the limit is %" PetscInt_FMT, what, count, most);
  return TextFailed(in->text) ? 0 : (PetscInt)count;
}

/* A section's count of nodes or elements, and of the blocks that hold them */
static PetscInt Header(Reader *in, const char what[], PetscInt *nblocks)
{
  PetscInt64 count;

  *nblocks = in->version == 4 ? InRange(in, Integer(in, PETSC_TRUE), MSH_MAX_COUNT, "blocks") : 1;
  count    = in->version == 4 ? Integer(in, PETSC_TRUE) : Spelled(in);
  for (int bound = 0; bound < 2 && in->version == 4; bound++) Integer(in, PETSC_TRUE);
  return InRange(in, count, MSH_MAX_COUNT, what);
}

static void CloseSection(Reader *in, const char name[])
{
  const char *word = in->end ? name : Word(in);

  if (word && strcmp(word, name)) TextFail(in->text, "expected %s, but found '%.40s'; the section holds more than its header says", name, word);
}

static void ReadFormat(Reader *in)
{
  PetscReal version = 0;

  TextToReal(in->text, Word(in), &version);
  if (in->end && (!Word(in) || Spelled(in) != 8 || Integer(in, PETSC_FALSE) != 1))
    TextFail(in->text, "the binary file has another byte order or word size; save it as text");
  if (version >= 2 && version < 3) in->version = 2;
  else if (version > 4.05 && version < 4.15) in->version = 4;
  else TextFail(in->text, "format %g is not supported; convert it with gmsh -save -format msh41", (double)version);
}

static void ReadNames(Reader *in)
{
  Msh *msh = in->msh;

  for (PetscInt64 left = Spelled(in); left > 0 && Grow(in, &msh->names, msh->nnames, sizeof(MshName)); left--) {
    MshName *entry = &msh->names[msh->nnames++];

    *entry       = (MshName){.dim = Spelled(in)};
    entry->group = Spelled(in);
    (void)sscanf(in->text->rest, "\"%127[^\"]", entry->name);
    *in->text->rest = '\0';
  }
}

static void ReadEntities(Reader *in)
{
  PetscInt count[4];

  for (int dim = 0; dim < 4; dim++) count[dim] = InRange(in, Integer(in, PETSC_TRUE), MSH_MAX_COUNT, "entities");
  for (int dim = 0; dim < 4; dim++) {
    for (PetscInt e = 0; e < count[dim] && !TextFailed(in->text); e++) {
      const PetscInt64 entity = Integer(in, PETSC_FALSE);

      SkipReals(in, dim ? 6 : 3);
      for (PetscInt n = InRange(in, Integer(in, PETSC_TRUE), 1000, "an entity's groups"); n && Grow(in, &in->members, in->nmembers, sizeof(Member)); n--) {
        const PetscInt64 group = Integer(in, PETSC_FALSE); /* its sign is an orientation */

        in->members[in->nmembers++] = (Member){dim, entity, group < 0 && group >= INT_MIN ? -group : group};
      }
      for (PetscInt64 bounds = dim ? Integer(in, PETSC_TRUE) : 0; bounds > 0 && !TextFailed(in->text); bounds--) Integer(in, PETSC_FALSE);
    }
  }
}

static int CompareTags(const void *a, const void *b)
{
  return (*(const PetscInt64 *)a > *(const PetscInt64 *)b) - (*(const PetscInt64 *)a < *(const PetscInt64 *)b);
}

static void ReadNodes(Reader *in)
{
  Msh           *msh = in->msh;
  PetscInt       nblocks;
  const PetscInt total = Header(in, "nodes", &nblocks);

  for (PetscInt block = 0; block < nblocks && !TextFailed(in->text); block++) {
    const PetscInt first = msh->nnodes;
    PetscInt       n = total, nparameters = 0;

    if (in->version == 4) {
      const PetscInt dimension = InRange(in, Integer(in, PETSC_FALSE), 3, "dimensions");

      Integer(in, PETSC_FALSE); /* the entity */
      if (Integer(in, PETSC_FALSE)) nparameters = dimension;
      n = InRange(in, Integer(in, PETSC_TRUE), total - first, "nodes in a block");
      while (msh->nnodes < first + n && Grow(in, &msh->nodes, msh->nnodes, sizeof(MshNode))) msh->nodes[msh->nnodes++].tag = Integer(in, PETSC_TRUE);
    }
    for (PetscInt i = first; i < first + n && !TextFailed(in->text); i++) {
      if (in->version == 2 && Grow(in, &msh->nodes, i, sizeof(MshNode))) msh->nodes[msh->nnodes++].tag = Integer(in, PETSC_TRUE);
      for (int d = 0; d < 3 && !TextFailed(in->text); d++) msh->nodes[i].point.x[d] = Coordinate(in);
      SkipReals(in, nparameters);
    }
  }
  CloseSection(in, "$EndNodes");
  if (!msh->nnodes) TextFail(in->text, "the mesh has no nodes");
  if (TextFailed(in->text)) return;
  qsort(msh->nodes, (size_t)msh->nnodes, sizeof(MshNode), CompareTags);
  for (PetscInt i = 1; i < msh->nnodes; i++) {
    if (msh->nodes[i].tag == msh->nodes[i - 1].tag) TextFail(in->text, "node %" PetscInt64_FMT " is defined twice", msh->nodes[i].tag);
  }
}

/* Of one of Gmsh's element types */
static int Dimension(Reader *in, PetscInt64 type)
{
  if (type == 1 || type == 2) return (int)type;
  if (type == 4) return 3;
  if (type == 3 || (type >= 5 && type <= 7))
    TextFail(in->text, "the mesh has %s, and only triangles and tetrahedra can be used; mesh it without Recombine",
             type == 3 ? "quadrilaterals" : "hexahedra, prisms or pyramids");
  else if (type != 15) TextFail(in->text, "element type %" PetscInt64_FMT " is of higher order or unknown; mesh it with gmsh -order 1", type);
  return 0;
}

static void ReadElement(Reader *in, int dim, PetscInt ngroups, const PetscInt64 groups[])
{
  Msh       *msh     = in->msh;
  MshElement element = {{0}, 0};

  for (int i = 0, j; i <= dim && !TextFailed(in->text); i++) {
    const PetscInt64 tag  = Integer(in, PETSC_TRUE);
    const MshNode   *node = bsearch(&tag, msh->nodes, (size_t)msh->nnodes, sizeof(MshNode), CompareTags);

    if (!node) TextFail(in->text, "an element uses node %" PetscInt64_FMT ", which is not defined", tag);
    for (j = i; node && j > 0 && element.nodes[j - 1] > node - msh->nodes; j--) element.nodes[j] = element.nodes[j - 1];
    if (node) element.nodes[j] = (PetscInt)(node - msh->nodes);
  }
  for (PetscInt g = 0; g < PetscMax(ngroups, 1) && Grow(in, &msh->elements[dim], msh->count[dim], sizeof(element)); g++) {
    element.group                         = ngroups ? groups[g] : 0;
    msh->elements[dim][msh->count[dim]++] = element;
  }
}

static void ReadElements(Reader *in)
{
  const int blocked = in->version == 4 || in->end;
  PetscInt  nblocks, left = Header(in, "elements", &nblocks);

  /* Format 2 does not count its blocks. As text it has none, and each element states its own type. */
  for (PetscInt block = 0; (in->version == 4 ? block < nblocks : left > 0) && !TextFailed(in->text); block++) {
    PetscInt64 entity = 0, groups[1000];
    PetscInt   n = 1, ntags = 0, ngroups = 0;
    int        dim;

    for (int i = 0; i < (in->version == 4 ? 2 : !blocked); i++) entity = Integer(in, PETSC_FALSE);
    dim = Dimension(in, Integer(in, PETSC_FALSE));
    if (blocked) n = InRange(in, Integer(in, PETSC_TRUE), left, "elements in a block");
    if (in->version == 2) ntags = InRange(in, Integer(in, PETSC_FALSE), 1000, "an element's tags");
    for (PetscInt m = 0; m < in->nmembers && ngroups < 1000; m++) {
      if (in->members[m].dim == dim && in->members[m].entity == entity) groups[ngroups++] = in->members[m].group;
    }
    for (PetscInt e = 0; e < n && !TextFailed(in->text); e++, left--) {
      if (blocked) Integer(in, PETSC_TRUE);
      for (PetscInt t = 0; t < ntags; t++) groups[t] = Integer(in, PETSC_TRUE); /* the first is the physical group */
      ReadElement(in, dim, ntags ? 1 : ngroups, groups);
    }
  }
  CloseSection(in, "$EndElements");
}

void MshParse(Text *text, File *file, Msh *msh)
{
  Reader      in       = {.text = text, .msh = msh};
  const char *name     = "";
  char        head[64] = "", kind = '0';

  *msh = (Msh){0};
  memcpy(head, file->bytes, PetscMin(file->size, sizeof(head) - 1));
  if (sscanf(head, "$MeshFormat %*8s %c", &kind) == 1 && kind == '1') {
    text->next = file->bytes;
    text->rest = in.end = file->bytes + file->size;
    *in.end             = '\0';
  } else if (!TextOpen(text, file)) return;
  while (strcmp(name, "$Elements") && NextLine(&in)) {
    if (!(name = TextNextWord(text))) name = "";
    if (!in.version && !strcmp(name, "$MeshFormat")) ReadFormat(&in);
    else if (!in.version) name = "";
    else if (!strcmp(name, "$PhysicalNames")) ReadNames(&in);
    else if (!strcmp(name, "$Entities") && in.version == 4) ReadEntities(&in);
    else if (!strcmp(name, "$Nodes") && !msh->nnodes) ReadNodes(&in);
    else if (!strcmp(name, "$Elements") && msh->nnodes) ReadElements(&in);
  }
  text->line = 0;
  if (!msh->nnodes || strcmp(name, "$Elements"))
    TextFail(text, "there is no %s section; a Gmsh mesh (.msh) is needed", !in.version ? "$MeshFormat" : !msh->nnodes ? "$Nodes" : "$Elements");
  free(in.members);
}

void MshDestroy(Msh *msh)
{
  free(msh->nodes);
  free(msh->names);
  for (int dim = 0; dim < 4; dim++) free(msh->elements[dim]);
}
