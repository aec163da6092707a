/* What the tests of the cycle share: small systems with levels, which do not depend on the partition, and ways to compare results. */
#ifndef LMG_TESTS_CORE_H
#define LMG_TESTS_CORE_H

#include "lmgimpl.h"

#define LENGTH(array) ((PetscInt)PETSC_STATIC_ARRAY_LENGTH(array))

/* A failure names the case by its options */
#define Verify(condition, format, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, format " [%s]", ##__VA_ARGS__, CaseOptions())

/* Diffusion with random coefficients and some mass on a square grid; with complex scalars, the couplings have phases */
typedef struct {
  PetscInt  n;             /* nodes on a side */
  PetscInt  levels;        /* given to the PC as a user's; 0 gives none */
  PetscInt  seed;          /* of the coefficients and the partition; 0 splits the rows evenly */
  PetscReal mass;          /* 0 for the default */
  PetscBool block;         /* two coupled unknowns at a node */
  PetscBool skew;          /* not Hermitian */
  PetscBool unphased;      /* the couplings are real, so that aggregation's interpolations are too */
  PetscBool shuffled;      /* the nodes are in a random order */
  PetscBool irregular;     /* some edges are missing, others are added, and the contrast is high */
  PetscBool hubs;          /* one node in seven has many more edges, so that the kernels sort the rows */
  PetscBool rediscretised; /* the coarse operators are not Galerkin's */
  PetscBool restriction;   /* R is not the transpose of P */
} Testbed;

/* Text that PETSc writes to a FILE on the first rank */
typedef struct {
  FILE  *file;
  char  *text;
  size_t size;
} Transcript;

PetscErrorCode CasesBegin(int *argc, char ***argv);
PetscErrorCode CasesEnd(void);
PetscErrorCode CaseSetOptions(const char format[], ...) PETSC_ATTRIBUTE_FORMAT(1, 2);
const char    *CaseOptions(void);

PetscErrorCode TestbedCreateMat(MPI_Comm, const Testbed *, PetscInt depth, Mat *);
PetscErrorCode TestbedCreatePC(MPI_Comm, const Testbed *, PCType, PC *);

PetscErrorCode PerturbWeights(PC, PetscReal size, PetscBool hermitian);
PetscErrorCode VerifyKernels(PC, const char name[]);
PetscErrorCode CreateNoiseFor(PC, PetscInt seed, Vec *);
PetscErrorCode ApplyToNoise(PC, PetscBool transpose, Vec *);
PetscErrorCode VerifyClose(Vec, Vec expected, PetscReal tolerance, const char what[]);

PetscErrorCode TranscriptOpen(Transcript *);
PetscErrorCode TranscriptVerify(Transcript *, const char line[], const char phrase[]);
PetscErrorCode TranscriptClose(Transcript *);

#endif
