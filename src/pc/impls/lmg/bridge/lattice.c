/* A vertex-centred DMDA's interpolation, straight from the grids' sizes. DMCreateInterpolation() sets it row by row, which costs a third of a solve. */
#include <petsc/private/dmdaimpl.h>
#include "bridge/state.h"

/* A coarse point along one axis: the slab of ranks that owns it, its place there, and that slab's width */
typedef struct {
  PetscInt  slab, offset, width;
  PetscReal weight;
} Point;

/* The coarse points that a fine one lies on or between */
typedef struct {
  PetscInt count;
  Point    point[2];
} Span;

typedef struct {
  PetscInt n, slabs, entries;
  Span    *span; /* for each of this rank's fine points */
} Axis;

static Point Locate(const PetscInt owned[], PetscInt index, PetscReal weight)
{
  Point point = {.offset = index, .weight = weight};

  while (point.offset >= owned[point.slab]) point.offset -= owned[point.slab++];
  point.width = owned[point.slab];
  return point;
}

static PetscErrorCode CreateAxes(DM coarse, DM fine, Axis axes[3])
{
  const PetscInt *owned[3], one = 1;
  PetscInt        size[3], finer[3], slabs[3], first[3], n[3];
  DMBoundaryType  boundary[3];

  PetscFunctionBegin;
  PetscCall(DMDAGetInfo(coarse, NULL, size, size + 1, size + 2, slabs, slabs + 1, slabs + 2, NULL, NULL, boundary, boundary + 1, boundary + 2, NULL));
  PetscCall(DMDAGetInfo(fine, NULL, finer, finer + 1, finer + 2, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL));
  PetscCall(DMDAGetOwnershipRanges(coarse, owned, owned + 1, owned + 2));
  PetscCall(DMDAGetCorners(fine, first, first + 1, first + 2, n, n + 1, n + 2));
  for (PetscInt d = 0; d < 3; d++) {
    const PetscInt ends = boundary[d] != DM_BOUNDARY_PERIODIC, ratio = size[d] == finer[d] ? 1 : (finer[d] - ends) / (size[d] - ends);

    axes[d] = (Axis){.n = n[d], .slabs = d < fine->dim ? slabs[d] : 1};
    PetscCall(PetscMalloc1(n[d], &axes[d].span));
    for (PetscInt i = 0; i < n[d]; i++) {
      const PetscInt  below = (first[d] + i) / ratio, past = (first[d] + i) % ratio;
      const PetscReal share = (PetscReal)past / (PetscReal)ratio;
      Span           *span  = &axes[d].span[i];

      *span = (Span){past ? 2 : 1, {Locate(d < fine->dim ? owned[d] : &one, below, 1 - share)}};
      if (past) span->point[1] = Locate(owned[d], (below + 1) % size[d], share);
      axes[d].entries += span->count;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows along the first axis, with global columns that ascend */
static void FillLine(const Axis axes[3], const Span *ys, const Span *zs, const PetscInt ranges[], PetscInt row, Packed *P)
{
  PetscInt end = P->start[row];

  for (const Span *xs = axes->span; xs < axes->span + axes->n; xs++) {
    for (const Point *z = zs->point; z < zs->point + zs->count; z++)
      for (const Point *y = ys->point; y < ys->point + ys->count; y++)
        for (const Point *x = xs->point; x < xs->point + xs->count; x++) {
          const PetscInt rank   = x->slab + axes[0].slabs * (y->slab + axes[1].slabs * z->slab);
          const PetscInt column = ranges[rank] + x->offset + x->width * (y->offset + y->width * z->offset);
          PetscInt       at     = end++;

          /* Only at the edge of a rank or a period do they come out of order */
          for (; at > P->start[row] && P->column[at - 1] > column; at--) {
            P->column[at] = P->column[at - 1];
            P->value[at]  = P->value[at - 1];
          }
          P->column[at] = column;
          P->value[at]  = x->weight * y->weight * z->weight;
        }
    P->start[++row] = end;
  }
}

PetscErrorCode CreateLatticeInterpolation(DM coarse, DM fine, Mat *P)
{
  PetscInt    n[3], fields;
  PetscLayout nodes;
  Numbering   numbering;
  Packed      rows;
  Rows        split;
  Axis        axes[3];
  Mat         single;

  PetscFunctionBegin;
  PetscCall(DMDAGetCorners(coarse, NULL, NULL, NULL, n, n + 1, n + 2));
  PetscCall(PetscLayoutCreateFromSizes(PetscObjectComm((PetscObject)fine), n[0] * n[1] * n[2], PETSC_DECIDE, 1, &nodes));
  PetscCall(CreateAxes(coarse, fine, axes));

  const PetscInt64 entries = (PetscInt64)axes[0].entries * axes[1].entries * axes[2].entries;

  PetscCheck(entries < PETSC_MAX_INT, PETSC_COMM_SELF, PETSC_ERR_SUP, "A level has too many entries on one rank; use more ranks, or 64-bit indices");
  PetscCall(PackedCreate(axes[0].n * axes[1].n * axes[2].n, 1, 1, (PetscInt)entries + 1, &rows));
  PetscCall(PackedExtend(&rows, (PetscInt)entries));
  for (PetscInt line = 0; line < axes[1].n * axes[2].n; line++)
    FillLine(axes, axes[1].span + line % axes[1].n, axes[2].span + line / axes[1].n, nodes->range, line * axes[0].n, &rows);
  for (int d = 0; d < 3; d++) PetscCall(PetscFree(axes[d].span));
  PetscCall(NumberingCreate(nodes, 1, &numbering));
  PetscCall(NumberingLocalise(&numbering, (PetscInt)entries, rows.column));
  PetscCall(PackedToRows(&rows, &numbering, PETSC_FALSE, &split));
  PetscCall(RowsToMat(&split, &single));
  PetscCall(NumberingDestroy(&numbering));
  PetscCall(PetscLayoutDestroy(&nodes));
  PetscCall(DMDAGetDof(fine, &fields));
  PetscCall(MatCreateMAIJ(single, fields, P));
  PetscCall(MatDestroy(&single));
  PetscFunctionReturn(PETSC_SUCCESS);
}
