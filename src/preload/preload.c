/*
  libpetsclmg_preload.so, which PETSC_OPTIONS may name for every program. It links neither PETSc nor MPI, and so loads into any PETSc. It only
  registers placeholders for the types. When one is chosen, it loads the build of libpetsclmg that is installed beside it for that very PETSc.

  With no PETSc headers, objects are void pointers and error codes are ints. So is an MPI_Comm a void pointer, as it is only passed on.
*/
#define _GNU_SOURCE
#include <dlfcn.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

typedef int   Initialize(void);
typedef int   Create(void *object);
typedef int   Register(const char name[], Create *create);
typedef int   SetName(void *object, const char name[]);
typedef int   Raise(void *comm, int line, const char function[], const char file[], int code, int kind, const char format[], ...);
typedef void *GetComm(void *object);

enum {
  ERROR_INITIAL = 0,
  ERR_LIB       = 76
};

static void *petsc;                /* the program's, for dlsym() */
static char  petsc_file[PATH_MAX]; /* where that is */
static char  folder[PATH_MAX];     /* that holds this library */

#define RAISE(object, ...)                                                                                                                                     \
  ((Raise *)dlsym(petsc, "PetscError"))(((GetComm *)dlsym(petsc, "PetscObjectComm"))(object), __LINE__, __func__, __FILE__, ERR_LIB, ERROR_INITIAL, __VA_ARGS__)

/* Each build has a link to the PETSc library that it was built against. A PETSc of the same release could still have another MPI. */
static int IsBuiltForProgram(const char build[])
{
  char        link[2 * PATH_MAX];
  struct stat wanted, running;

  (void)snprintf(link, sizeof(link), "%s/%s/built-for", folder, build);
  return !stat(link, &wanted) && !stat(petsc_file, &running) && wanted.st_dev == running.st_dev && wanted.st_ino == running.st_ino;
}

/* The library registers its types over the placeholders, and then the object is given its type afresh */
static int LoadAndSetType(void *object, const char setter[], const char type[])
{
  const char *build = IsBuiltForProgram("real") ? "real" : IsBuiltForProgram("complex") ? "complex" : NULL;
  char        path[2 * PATH_MAX];
  void       *library;
  int         code = ((SetName *)dlsym(petsc, "PetscObjectChangeTypeName"))(object, NULL);

  if (code) return code;
  if (!build)
    return RAISE(
        object,
        "The PCLMG in %s was built for another PETSc than this program's, %s; build it with the program's PETSC_DIR, and name that library after -dll_append",
        folder, petsc_file);
  (void)snprintf(path, sizeof(path), "%s/%s/libpetsclmg.so", folder, build);
  library = dlopen(path, RTLD_NOW);
  if (!library) return RAISE(object, "PCLMG cannot be loaded (%s); install it again", dlerror());
  code = ((Initialize *)dlsym(library, "PCLMGInitializePackage"))();
  return code ? code : ((SetName *)dlsym(petsc, setter))(object, type);
}

static int CreatePC(void *pc)
{
  return LoadAndSetType(pc, "PCSetType", "lmg");
}

static int CreateKSP(void *ksp)
{
  return LoadAndSetType(ksp, "KSPSetType", "lmg");
}

static int CreateTao(void *tao)
{
  return LoadAndSetType(tao, "TaoSetType", "rprop");
}

/* A PETSc that is linked statically, or only in part, may not show the function */
static int Offer(const char registrar[], const char type[], Create *create)
{
  Register *add = (Register *)dlsym(petsc, registrar);

  return add ? add(type, create) : 0;
}

/* PETSc derives this name from the library's file name */
int PetscDLLibraryRegister_petsclmg_preload(void);

int PetscDLLibraryRegister_petsclmg_preload(void)
{
  Initialize *own = (Initialize *)dlsym(RTLD_DEFAULT, "PCLMGInitializePackage");
  Dl_info     caller, self;
  int         code;

  /* A program that has a libpetsclmg already keeps to that one */
  if (own) return own();
  /* Python loads PETSc privately, so only its own handle finds its functions. The caller is PETSc. */
  if (!dladdr(__builtin_return_address(0), &caller) || !dladdr(folder, &self) || !realpath(self.dli_fname, folder)) return 0;
  petsc = dlsym(RTLD_DEFAULT, "PetscError") ? RTLD_DEFAULT : dlopen(caller.dli_fname, RTLD_LAZY | RTLD_NOLOAD);
  if (!realpath(caller.dli_fname, petsc_file)) return 0;
  (void)dirname(folder);
  code = Offer("PCRegister", "lmg", CreatePC);
  if (!code) code = Offer("KSPRegister", "lmg", CreateKSP);
  return code ? code : Offer("TaoRegister", "rprop", CreateTao);
}
