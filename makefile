# Builds build/real and build/complex, for each PETSc that mk/find-petsc.sh chooses. docs/install.md describes the targets and variables.
DATA ?= $(HOME)/.local/share/petsclmg/data
# conda's compilers set BUILD to the name of their platform
ifeq ($(BUILD),$(CONDA_TOOLCHAIN_BUILD))
BUILD := build
endif
PREFIX ?= /usr/local
JOBS ?= $(shell env -u OMP_NUM_THREADS nproc)
CONDA_EXE ?= $(or $(MAMBA_EXE),micromamba)
CONDA_SPECS ?= fenics-dolfinx=0.11 petsc=*=real* openmpi
PEER_ENVS ?= $(wildcard $(BUILD)/conda/env)
include mk/version.mk mk/packages.mk

MAKEFLAGS += --no-print-directory
FIND_PETSC := PETSCS='$(PETSCS)' PETSC_DIR='$(PETSC_DIR)' PETSC_ARCH='$(PETSC_ARCH)' mk/find-petsc.sh
# Makes the goals $(1) of mk/build.mk for each PETSc. The shell looks for them, since make expands a whole recipe before its first
# line, which may install PETSc. A PETSc's own bin/ has the mpicc that it was built with.
each = petscs=$$($(FIND_PETSC)) && for petsc in $$petscs; do PATH="$$petsc/bin:$$PATH" \
  $(MAKE) $(if $(filter -j%,$(MAKEFLAGS)),,-j$(JOBS)) -f mk/build.mk PETSC=$$petsc PETSCS="$$petscs" BUILD=$(BUILD) $(1) || exit; done
PYTHON := $(abspath $(VENV))/bin/python
ENVIRONMENT := PETSCS="$$($(FIND_PETSC) 2>/dev/null)" BUILD=$(abspath $(BUILD)) DATA=$(abspath $(DATA))
RUN := $(ENVIRONMENT) $(PYTHON)
PYTEST = $(RUN) -m pytest -n $(JOBS) $(PYTEST_ARGS)
SANITIZE := -O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all

.PHONY: all library tools test test-c test-sanitize test-64 test-conda conda demo paper bench weights lint install uninstall dist clean
all:
	+@$(call each,all)

library:
	+@$(call each,library)

tools:
	@$(NEED) $(TEST_PACKAGES)
	@cmp -s mk/requirements.txt $(VENV)/requirements.txt || { \
	  echo "Installing into $(VENV) with pip:" $$(grep -v '^#' mk/requirements.txt) && \
	  $(SYSTEM_PYTHON) -m venv --system-site-packages $(VENV) && \
	  $(PYTHON) -m pip install --quiet -r mk/requirements.txt && cp mk/requirements.txt $(VENV); }

test: tools
	+@$(call each,tests benchmarks)
	@$(PYTEST)

test-c: tools
	+@$(call each,c-tests)
	@$(PYTEST) tests/test_programs.py

# PETSc's padded and merged allocations would hide overruns. Leaks are left to the ordinary pass, as MPI has its own.
test-sanitize:
	+@ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1 TEST_OPTIONS='-malloc_debug 0 -malloc_dump 0 -malloc_coalesce 0' \
	  $(MAKE) test-c BUILD=$(BUILD)/sanitize CFLAGS='$(SANITIZE)'

test-64:
	@mk/packages.sh apt libpetsc64-real-dev libpetsc64-complex-dev
	+@$(MAKE) test-c BUILD=$(BUILD)/int64 PETSCS='/usr/lib/petscdir/petsc64-real /usr/lib/petscdir/petsc64-complex'

# CONDA_SPECS picks the PETSc. The environment is kept until the list of its packages changes.
test-conda: CONDA_PACKAGES = $(CONDA_SPECS) $(CONDA_TEST_PACKAGES)
test-conda:
	@echo '$(CONDA_PACKAGES)' | cmp -s - $(BUILD)/conda/packages || { \
	  echo 'Installing into $(BUILD)/conda/env with micromamba: $(CONDA_PACKAGES)' && rm -rf $(BUILD)/conda && set -f && \
	  micromamba create --yes --log-level error -p $(abspath $(BUILD))/conda/env --override-channels -c conda-forge $(CONDA_PACKAGES) >/dev/null && \
	  echo '$(CONDA_PACKAGES)' >$(BUILD)/conda/packages; }
	+@micromamba run -p $(abspath $(BUILD))/conda/env $(MAKE) test BUILD=$(BUILD)/conda VENV=$(BUILD)/conda/venv PETSC_DIR= PETSCS= \
	  PYTEST_ARGS="$(PYTEST_ARGS) tests/test_programs.py tests/test_python*.py tests/test_fortran.py"

# Builds the packages of conda/recipe.yaml, and tests each in a new environment. $(BUILD)/channel is then a channel to install them from.
conda:
	@[ -x $(BUILD)/rattler/bin/rattler-build ] || { echo 'Installing into $(BUILD)/rattler with $(CONDA_EXE): rattler-build' && \
	  $(CONDA_EXE) create --yes --quiet -p $(abspath $(BUILD))/rattler --override-channels -c conda-forge rattler-build; }
	@mkdir -p $(BUILD)/channel
	PCLMG_VERSION=$(VERSION) PATH="$(abspath $(BUILD))/rattler/bin:$$PATH" \
	  rattler-build build --recipe conda/recipe.yaml --channel conda-forge --output-dir $(abspath $(BUILD))/channel $(ARGS)

demo:
	@$(NEED) $(DEMO_PACKAGES)
	+@$(call each,demo)
	@$(ENVIRONMENT) $(SYSTEM_PYTHON) benchmarks/demo.py

paper weights: tools
	+@$(call each,benchmarks)
	@$(RUN) benchmarks/$@.py $(ARGS)

bench: tools
	@$(NEED) $(BENCH_PACKAGES)
	+@$(call each,benchmarks)
	+@for env in $(abspath $(PEER_ENVS)); do micromamba run -p $$env $(MAKE) -j$(JOBS) -f mk/build.mk PETSC=$$env BUILD=$(BUILD)/conda MATIO=no \
	  benchmarks || exit; done
	@PEER_ENVS='$(abspath $(PEER_ENVS))' $(RUN) benchmarks/bench.py $(ARGS)

lint: tools
	@$(NEED) $(LINT_PACKAGES)
	@clang-format --dry-run --Werror $$(find include src tutorials tests $(wildcard benchmarks) -name '*.[ch]')
	@$(PYTHON) -m ruff check --quiet . && $(PYTHON) -m ruff format --quiet --diff .
	@for source in $(wildcard python-bindings/src benchmarks); do $(PYTHON) -m mypy --no-error-summary $$source || exit; done
	+@$(call each,WERROR=1 tests benchmarks tidy)

install:
	+@$(call each,install PREFIX='$(abspath $(PREFIX))')

uninstall:
	rm -rf $(foreach file,bin/lmg-solve bin/lmg-solve-complex include/petsclmg.h lib/petsclmg \
	  lib/pkgconfig/petsclmg-real.pc lib/pkgconfig/petsclmg-complex.pc,"$(DESTDIR)$(abspath $(PREFIX))/$(file)")

dist:
	@mkdir -p $(BUILD)
	git archive --prefix=petsclmg-$(VERSION)/ -o $(BUILD)/petsclmg-$(VERSION).tar.gz HEAD

clean:
	rm -rf $(BUILD)
