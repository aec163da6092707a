/* The blocks of block Jacobi and ASM each have a PC, and all read one -sub_pc_lmg_save. Each gets a file of its own. */
#include "model/model.h"
#include <sys/stat.h>

#define CLAIM "PCLMGBlockFile"

/* A token for each name that a block on this rank has had. The name is taken while a PC also holds the token. */
static PetscObjectList tokens;

static PetscErrorCode DestroyTokens(void)
{
  return PetscObjectListDestroy(&tokens);
}

static PetscErrorCode Claim(PetscObject pc, const char name[], PetscBool *claimed)
{
  PetscObject token, held;
  PetscInt    holders;
  char        key[32];
  uint64_t    hash = 0;

  PetscFunctionBegin;
  /* A list cuts its keys shorter than a path */
  for (const char *c = name; *c; c++) hash = (hash ^ (unsigned char)*c) * 0x100000001b3u;
  (void)snprintf(key, sizeof(key), "%llx", (unsigned long long)hash);
  if (!tokens) PetscCall(PetscRegisterFinalize(DestroyTokens));
  PetscCall(PetscObjectListFind(tokens, key, &token));
  if (!token) {
    PetscCall(PetscContainerCreate(PETSC_COMM_SELF, (PetscContainer *)&token));
    PetscCall(PetscObjectListAdd(&tokens, key, token));
    PetscCall(PetscObjectDereference(token));
  }
  PetscCall(PetscObjectQuery(pc, CLAIM, &held));
  PetscCall(PetscObjectGetReference(token, &holders));
  *claimed = (PetscBool)(held == token || holders == 1);
  if (*claimed && held != token) PetscCall(PetscObjectCompose(pc, CLAIM, token));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The first block of rank 0 keeps the name w.h5, and block B of rank R gets w.R-B.h5. Any other PC keeps the name. */
PetscErrorCode ModelNameBlockFile(PetscObject pc, char path[PETSC_MAX_PATH_LEN])
{
  const char *prefix, *base = strrchr(path, '/') ? strrchr(path, '/') + 1 : path, *extension = strrchr(base, '.');
  char        name[PETSC_MAX_PATH_LEN];
  PetscMPIInt rank;
  struct stat status;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetOptionsPrefix(pc, &prefix));
  if (!base[0] || !prefix || (strncmp(prefix, "sub_", strlen("sub_")) != 0 && !strstr(prefix, "_sub_"))) PetscFunctionReturn(PETSC_SUCCESS);
  if (!extension || extension == base) extension = base + strlen(base);
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscStrncpy(name, path, sizeof(name)));
  /* No file belongs beside /dev/null */
  PetscBool claimed = (PetscBool)(!stat(path, &status) && !S_ISREG(status.st_mode));

  for (int block = 0; !claimed; block++) {
    if ((rank || block) && snprintf(name, sizeof(name), "%.*s.%d-%d%s", (int)(extension - path), path, rank, block, extension) >= (int)sizeof(name)) break;
    PetscCall(Claim(pc, name, &claimed));
  }
  PetscCallMPI(MPI_Bcast(name, sizeof(name), MPI_CHAR, 0, PetscObjectComm(pc)));
  PetscCall(PetscStrncpy(path, name, sizeof(name)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
