# What the PETSc whose lib/petsc/conf is under $(PETSC) says of itself, and where HDF5 comes from.
ifeq ($(wildcard $(PETSC)/lib/petsc/conf/petscvariables),)
$(error There is no built PETSc in $(PETSC): it lacks lib/petsc/conf/petscvariables. Check PETSC_DIR and PETSC_ARCH)
endif
conf = $(shell sed -n 's/^$(1) *= *//p' $(PETSC)/lib/petsc/conf/petscvariables)

SCALAR := $(call conf,PETSC_SCALAR)
CC := $(call conf,CC)
# conda's mpicc calls conda's compiler, which its PETSc package does not bring. The system's then serves.
ifeq ($(shell $(CC) --version >/dev/null 2>&1 && echo runs),)
CC := env OMPI_CC=cc MPICH_CC=cc $(CC)
endif
PETSC_INCLUDES := $(filter-out -I/usr/include,$(call conf,PETSC_CC_INCLUDES))
PETSC_LIBS := -Wl,-rpath,$(realpath $(PETSC)/lib) $(call conf,PETSC_WITH_EXTERNAL_LIB)
PETSC_LIBRARY := $(abspath $(PETSC))/lib/$(patsubst -l%,lib%.so,$(lastword $(call conf,PETSC_LIB_BASIC)))

# PETSc's own HDF5 if it has one, since two in a process clash. Otherwise HDF5 names a pkg-config package, or is empty for none.
HDF5 ?= hdf5
ifneq ($(shell grep -w PETSC_HAVE_HDF5 $(PETSC)/include/petscconf.h),)
HDF5_FLAGS := -DLMG_HAVE_HDF5
else ifneq ($(and $(HDF5),$(shell pkg-config --atleast-version=1.10.2 '$(HDF5)' 2>/dev/null && echo found)),)
HDF5_FLAGS := -DLMG_HAVE_HDF5 $(shell pkg-config --cflags $(HDF5))
HDF5_LIBS := $(shell pkg-config --libs $(HDF5)) $(patsubst -L%,-Xlinker -rpath=%,$(shell pkg-config --libs-only-L $(HDF5)))
endif
