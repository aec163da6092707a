/* The geometry of one triangle or tetrahedron. A triangle lies in the plane z = 0. */
#ifndef HELMHOLTZ_SIMPLEX_H
#define HELMHOLTZ_SIMPLEX_H

#include "compat.h"

typedef struct {
  PetscReal x[3];
} Point;

#define POINT_FMT     "(%g, %g, %g)"
#define POINT_ARGS(p) (double)(p).x[0], (double)(p).x[1], (double)(p).x[2]

typedef struct {
  Point     corner[4];
  Point     gradient[4]; /* of each corner's linear shape function */
  PetscReal volume;      /* negative if the corners run clockwise */
} Simplex;

static inline Point Minus(Point a, Point b)
{
  return (Point){{a.x[0] - b.x[0], a.x[1] - b.x[1], a.x[2] - b.x[2]}};
}

/* a + t b */
static inline Point Step(Point a, PetscReal t, Point b)
{
  return (Point){{a.x[0] + t * b.x[0], a.x[1] + t * b.x[1], a.x[2] + t * b.x[2]}};
}

static inline PetscReal Dot(Point a, Point b)
{
  return a.x[0] * b.x[0] + a.x[1] * b.x[1] + a.x[2] * b.x[2];
}

static inline Point Cross(Point a, Point b)
{
  return (Point){{a.x[1] * b.x[2] - a.x[2] * b.x[1], a.x[2] * b.x[0] - a.x[0] * b.x[2], a.x[0] * b.x[1] - a.x[1] * b.x[0]}};
}

static inline PetscReal SquaredDistance(Point a, Point b)
{
  return Dot(Minus(a, b), Minus(a, b));
}

/* Fills in the rest from the corners. A corner's gradient is normal to the side that faces it. */
static inline void SimplexMeasure(PetscInt dim, Simplex *s)
{
  const Point zero = {{0}}, a = Minus(s->corner[1], s->corner[0]), b = Minus(s->corner[2], s->corner[0]);

  if (dim == 2) {
    const PetscReal determinant = a.x[0] * b.x[1] - a.x[1] * b.x[0], t = determinant != 0 ? 1 / determinant : 0;

    s->volume      = determinant / 2;
    s->gradient[0] = (Point){{t * (a.x[1] - b.x[1]), t * (b.x[0] - a.x[0])}};
    s->gradient[1] = (Point){{t * b.x[1], -t * b.x[0]}};
    s->gradient[2] = (Point){{-t * a.x[1], t * a.x[0]}};
  } else {
    const Point     c = Minus(s->corner[3], s->corner[0]), cofactors[] = {Cross(Minus(c, a), Minus(b, a)), Cross(b, c), Cross(c, a), Cross(a, b)};
    const PetscReal determinant = Dot(a, cofactors[1]), t = determinant != 0 ? 1 / determinant : 0;

    s->volume = determinant / 6;
    for (int i = 0; i < 4; i++) s->gradient[i] = Step(zero, t, cofactors[i]);
  }
}

/* The barycentric coordinate of p that belongs to corner i. It is negative beyond the side that faces the corner. */
static inline PetscReal SimplexWeight(const Simplex *s, PetscInt i, Point p)
{
  return (i == 0) + Dot(s->gradient[i], Minus(p, s->corner[0]));
}

#endif
