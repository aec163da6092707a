# Builds build/real and build/complex, each one whose PETSc is installed; with PETSC_DIR set, that PETSc alone.
# docs/install.md describes the targets and variables.
DATA ?= $(HOME)/.local/share/petsclmg/data
BUILD ?= build
PREFIX ?= /usr/local
JOBS ?= $(shell env -u OMP_NUM_THREADS nproc)
SYSTEM_PYTHON ?= /usr/bin/python3
VENV ?= build/venv
LATEST_VERSION ?= 3.26.2
LATEST_DIR ?= $(BUILD)/petsc-latest
include mk/version.mk

# Looked up at each use, as a target may just have installed PETSc. One installed under a prefix has no PETSC_ARCH folder.
ifdef PETSC_DIR
PETSCS = $(firstword $(wildcard $(PETSC_DIR)/$(PETSC_ARCH)) $(PETSC_DIR))
else
PETSCS = $(shell ls -d /usr/lib/petscdir/petsc-real /usr/lib/petscdir/petsc-complex 2>/dev/null)
PETSC_PACKAGES := libpetsc-real-dev libpetsc-complex-dev
PETSC_TEST_PACKAGES := libpetsc3.18-dev-examples python3-petsc4py python3-petsc4py-real python3-petsc4py-complex
endif
DEMO_PACKAGES := build-essential pkg-config $(PETSC_PACKAGES) libopenblas0-pthread python3-scipy
PACKAGES := $(DEMO_PACKAGES) $(PETSC_TEST_PACKAGES) git hdf5-tools libarchive-dev libmatio-dev libsuitesparse-dev \
  python3-venv python3-setuptools python3-wheel python3-matplotlib python3-h5py

NO_PETSC := No PETSc was found. Set PETSC_DIR and PETSC_ARCH to one of version 3.18 or later, or on Debian run \
  "apt-get install libpetsc-real-dev libpetsc-complex-dev" (which "make demo" and "make test" do)
MAKEFLAGS += --no-print-directory
# Makes the goals $(1) of mk/build.mk for each PETSc
each = $(if $(PETSCS),,$(error $(NO_PETSC)))for petsc in $(PETSCS); do \
  $(MAKE) $(if $(filter -j%,$(MAKEFLAGS)),,-j$(JOBS)) -f mk/build.mk PETSC=$$petsc PETSCS='$(PETSCS)' BUILD=$(BUILD) $(1) || exit; done
PYTHON := $(abspath $(VENV))/bin/python
RUN := BUILD=$(abspath $(BUILD)) DATA=$(abspath $(DATA)) $(PYTHON)
PYTEST = $(RUN) -m pytest -n $(JOBS) $(PYTEST_ARGS)
SANITIZE := -O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all

.PHONY: all library tools test test-c test-sanitize test-64 test-latest demo paper bench weights lint install uninstall dist clean
all:
	+@$(call each,all)

library:
	+@$(call each,library)

tools:
	@mk/packages.sh $(PACKAGES)
	@cmp -s mk/requirements.txt $(VENV)/requirements.txt || { \
	  echo "Installing into $(VENV) with pip:" $$(grep -v '^#' mk/requirements.txt) && \
	  $(SYSTEM_PYTHON) -m venv --system-site-packages $(VENV) && \
	  $(PYTHON) -m pip install --quiet -r mk/requirements.txt && cp mk/requirements.txt $(VENV); }

test: tools
	+@$(call each,tests benchmarks)
	@$(PYTEST)

test-c: tools
	+@$(call each,tests)
	@$(PYTEST) tests/test_programs.py

# PETSc's padded and merged allocations would hide overruns. Leaks are left to the ordinary pass, as MPI has its own.
test-sanitize:
	+@ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1 TEST_OPTIONS='-malloc_debug 0 -malloc_dump 0 -malloc_coalesce 0' \
	  $(MAKE) test-c BUILD=$(BUILD)/sanitize CFLAGS='$(SANITIZE)'

test-64:
	@mk/packages.sh libpetsc64-real-dev libpetsc64-complex-dev
	+@$(MAKE) test-c BUILD=$(BUILD)/int64 PETSCS='/usr/lib/petscdir/petsc64-real /usr/lib/petscdir/petsc64-complex'

test-latest: LATEST = $(abspath $(LATEST_DIR))/petsc-$(LATEST_VERSION)
test-latest: tools
	@JOBS=$(JOBS) mk/petsc-latest.sh $(LATEST_DIR) $(LATEST_VERSION) $(PYTHON)
	+@PYTHONPATH=$(LATEST)/arch-debug/python $(MAKE) test-c BUILD=$(BUILD)/latest PETSC_DIR=$(LATEST) PETSC_ARCH=arch-debug \
	  PYTEST_ARGS="$(PYTEST_ARGS) tests/test_python.py"

demo:
	@mk/packages.sh $(DEMO_PACKAGES)
	+@$(call each,all)
	@BUILD=$(abspath $(BUILD)) $(SYSTEM_PYTHON) benchmarks/demo.py

paper weights: tools
	+@$(call each,benchmarks)
	@$(RUN) benchmarks/$@.py $(ARGS)

bench: tools
	@mk/packages.sh python3-gmsh $(if $(PETSC_DIR),,python3-dolfinx python3-dolfinx-real python3-dolfinx-complex fenicsx-performance-tests)
	+@$(call each,benchmarks)
	@$(RUN) benchmarks/bench.py $(ARGS)

lint: tools
	@mk/packages.sh clang-format clang-tidy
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
