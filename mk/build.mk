# One build against the PETSc under $(PETSC). Goals: all, library, c-tests, tests, demo, benchmarks, those of the included files,
# or any file under $(OUT).
include mk/petsc.mk
include mk/readers.mk
include mk/version.mk

BUILD ?= build
OUT := $(BUILD)/$(SCALAR)
CFLAGS ?= -O2 -g
accepted = $(foreach flag,$(1),$(shell $(CC) -Werror $(flag) -E -x c /dev/null >/dev/null 2>&1 && echo $(flag)))
INCLUDES := -Iinclude -Isrc -Isrc/pc/impls/lmg -Itutorials $(patsubst -I%,-isystem %,$(PETSC_INCLUDES) $(HDF5_FLAGS) $(READER_FLAGS))
LANGUAGE := -std=gnu11 -Wall -Wextra -fPIC $(call accepted,-fno-semantic-interposition)
# Only the loops over whole matrices skip C's care for Inf and NaN in complex arithmetic. A debugging -O level is left alone.
KERNEL_FLAGS := $(call accepted,$(if $(filter -O0 -O1 -Og,$(CFLAGS)),,-O3) -fcx-fortran-rules -ffp-contract=fast)
COMPILE = $(CC) $(LANGUAGE) $(INCLUDES) $(CPPFLAGS) $(CFLAGS)
LINK = $(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.o,$^) $(filter %.a,$^)
LIBS := -Wl,--as-needed $(PETSC_LIBS) $(HDF5_LIBS) -lm

objects = $(patsubst %.c,$(OUT)/obj/%.o,$(1))
programs = $(patsubst $(1)/%.c,$(OUT)/$(2)/%,$(wildcard $(1)/*.c))
LIBRARY := $(OUT)/lib/libpetsclmg.so
LIBRARY_OBJECTS := $(call objects,$(sort $(shell find src -name '*.c' ! -path 'src/preload/*' $(if $(HDF5_FLAGS),,! -path '*/hdf5/*'))))
PRELOAD := $(OUT)/lib/libpetsclmg_preload.so
SUPPORT := $(OUT)/obj/libtutorials.a

.PHONY: all library c-tests tests demo benchmarks FORCE
.SECONDARY:
.DELETE_ON_ERROR:
all: $(LIBRARY) $(PRELOAD) $(call programs,tutorials,bin) ; @:
library: $(LIBRARY) ; @:
c-tests: library $(call programs,tests,tests) ; @:
tests: all c-tests ; @:
demo: all $(OUT)/benchmarks/peers ; @:
benchmarks: all $(call programs,benchmarks,benchmarks) ; @:

-include mk/gmsh.mk

# Rewritten only when it changes, so that another PETSc or other flags rebuild everything. petsc-dir is for the tests and benchmarks.
SETTINGS := $(subst ',,$(COMPILE) $(KERNEL_FLAGS) $(LDFLAGS) $(LIBS) $(READER_LIBS))
$(OUT)/obj/settings: FORCE
	@mkdir -p $(@D)
	@echo '$(abspath $(PETSC))' >$(OUT)/petsc-dir
	@echo '$(SETTINGS)' | cmp -s - $@ || echo '$(SETTINGS)' >$@

# Stands while every object was compiled under WERROR=1, which lets the lint and the tests share a build
ifdef WERROR
STRICT := $(shell mkdir -p $(OUT)/obj; [ -f $(OUT)/obj/strict ] || touch $(OUT)/obj/strict; echo $(OUT)/obj/strict)
endif

$(OUT)/obj/%.o: %.c $(OUT)/obj/settings $(STRICT)
	@mkdir -p $(@D) $(if $(WERROR),,&& rm -f $(OUT)/obj/strict)
	@echo "  CC $@"
	@$(COMPILE) $(if $(filter $(addprefix src/pc/impls/lmg/,kernels/% sparse/% coarsen/%),$<),$(KERNEL_FLAGS)) $(if $(WERROR),-Werror) -MMD -MP -MT '$$(OUT)/obj/$*.o' -c -o $@ $<

# The library exports what the public header declares, the functions for Fortran, and the one that -dll_append looks for
$(OUT)/obj/exports.map: include/petsclmg.h mk/build.mk
	@mkdir -p $(@D)
	@{ echo '{ global: PetscDLLibraryRegister_petsclmg; pclmg*_;'; \
	   sed -n 's/^PETSC_EXTERN [^([]*[ *]\([A-Za-z0-9_]*\)[([;].*/\1;/p' $<; echo 'local: *; };'; } >$@

# nodelete: PetscFinalize() unloads a plugin, and with it an HDF5 that MPI_Finalize() is still to call
$(LIBRARY).$(VERSION): $(LIBRARY_OBJECTS) $(OUT)/obj/exports.map
	@mkdir -p $(@D)
	@$(LINK) -shared -Wl,-soname,$(SONAME),--version-script,$(OUT)/obj/exports.map,-z,nodelete $(LIBS)

$(LIBRARY): $(LIBRARY).$(VERSION)
	@ln -sf $(<F) $(@D)/$(SONAME) && ln -sf $(SONAME) $@

# as-needed drops the MPI that the compiler's wrapper adds
$(PRELOAD): $(call objects,src/preload/preload.c)
	@mkdir -p $(@D)
	@$(LINK) -shared -Wl,--as-needed -ldl

# The programs write their files with the library's writer, which it does not export
$(SUPPORT): $(call objects,$(filter-out $(call with_matio,,%/matlab.c %/mat5.c),$(wildcard tutorials/*/*.c)) src/pc/impls/lmg/model/disk.c)
	@rm -f $@ && $(AR) rcs $@ $^

# The first path finds the library once installed, the second in the build
$(OUT)/bin/%: $(OUT)/obj/tutorials/%.o $(SUPPORT) $(LIBRARY)
	@mkdir -p $(@D)
	@$(LINK) -L$(OUT)/lib -Wl,-rpath,'$$ORIGIN/../lib/petsclmg/$(SCALAR):$$ORIGIN/../lib' -lpetsclmg $(LIBS) $(READER_LIBS)

# Tests and benchmarks link the library's objects, so that they can reach its internal functions
$(OUT)/tests/%: $(OUT)/obj/tests/%.o $(call objects,$(wildcard tests/support/*.c)) $(LIBRARY_OBJECTS)
	@mkdir -p $(@D)
	@$(LINK) $(LIBS)

$(OUT)/benchmarks/%: $(OUT)/obj/benchmarks/%.o $(call objects,$(wildcard benchmarks/*/*.c)) $(SUPPORT) $(LIBRARY_OBJECTS)
	@mkdir -p $(@D)
	@$(LINK) $(LIBS) $(READER_LIBS)

include mk/install.mk mk/tidy.mk
-include $(shell find $(OUT)/obj -name '*.d' 2>/dev/null)
