# clang-tidy on one build. Beside a real build, the complex one reads only the sources that branch on the scalar type, or whose
# folder's headers do.
TIDY_SOURCES = $(sort $(shell find $(wildcard src tutorials tests benchmarks) -name '*.c' $(if $(HDF5_FLAGS),,! -path '*/hdf5/*')))
branching = $(shell grep -rl --include='$(1)' USE_COMPLEX $(wildcard src tutorials tests benchmarks))
COMPLEX_SOURCES = $(sort $(call branching,*.c) $(wildcard $(addsuffix *.c,$(dir $(call branching,*.h)))))
MPI_INCLUDES = $(patsubst -I%,-isystem %,$(filter -I%,$(shell $(CC) -show 2>/dev/null)))

.PHONY: tidy
ifneq ($(filter tidy,$(MAKECMDGOALS)),)
tidy: $(addprefix tidy/,$(if $(and $(filter complex,$(SCALAR)),$(word 2,$(PETSCS))),$(COMPLEX_SOURCES),$(TIDY_SOURCES))) ; @:
endif

tidy/%: FORCE
	@report=$$(clang-tidy --quiet $* -- -std=gnu11 $(INCLUDES) $(MPI_INCLUDES) $(CPPFLAGS) 2>&1) || { echo "$$report"; exit 1; }
