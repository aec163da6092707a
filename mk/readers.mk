# The libraries through which the programs read files. libpetsclmg links none of them, and builds without them.
# MATIO=no leaves out MATLAB's files, for a PETSc whose HDF5 no matio is built for.
with_matio = $(if $(filter no,$(MATIO)),$(2),$(1))
# pkg-config gives only their folders: its flags would put matio's HDF5 in front of PETSc's.
reader_folders = $(filter-out /usr/include /usr/lib /usr/lib/% /usr/lib64,$(sort \
  $(foreach package,libarchive matio zlib icu-uc,$(shell pkg-config --variable=$(1) $(package) 2>/dev/null))))
READER_FLAGS := $(addprefix -I,$(call reader_folders,includedir)) $(call with_matio,,-DWITHOUT_MATIO)
READER_LIBS := $(foreach folder,$(call reader_folders,libdir),-L$(folder) -Xlinker -rpath=$(folder)) -larchive $(call with_matio,-lmatio) -lz -licuuc

# $(2), unless the compiler finds the header $(1)
lacking = $(shell $(CC) $(PETSC_INCLUDES) $(READER_FLAGS) $(CPPFLAGS) -include $(1) -E -x c /dev/null >/dev/null 2>&1 || echo '$(2)')
ifneq ($(filter-out library c-tests %/libpetsclmg.so,$(or $(MAKECMDGOALS),all)),)
READERS_LACKING := $(strip $(call lacking,archive.h,libarchive-dev:libarchive) $(call with_matio,$(call lacking,matio.h,libmatio-dev:libmatio)) \
  $(call lacking,zlib.h,zlib1g-dev:zlib) $(call lacking,unicode/ucnv.h,libicu-dev:icu))
lacking_names = $(foreach pair,$(READERS_LACKING),$(word $(1),$(subst :, ,$(pair))))
ifneq ($(READERS_LACKING),)
$(error To build the programs, install $(call lacking_names,1) (on conda-forge: $(call lacking_names,2)); "make library" builds without)
endif
endif
