# Builds build/real and build/complex, each one whose PETSc is installed; with PETSC_DIR set, that PETSc alone.
DATA ?= ../shared/data
BUILD ?= build

ifdef PETSC_DIR
PETSCS := $(PETSC_DIR)/$(PETSC_ARCH)
else
PETSCS := $(wildcard /usr/lib/petscdir/petsc-real /usr/lib/petscdir/petsc-complex)
endif

.PHONY: all clean
all:
	+@for petsc in $(PETSCS); do $(MAKE) --no-print-directory -f mk/build.mk PETSC=$$petsc BUILD=$(BUILD) || exit; done

clean:
	rm -rf $(BUILD)
