# The libraries through which the tutorials read files; libpetsclmg never links them. Each is used if it is found, and without it the
# programs name the package to install. READERS lists those to look for.
READERS ?= libarchive matio rbio
RBIO_FLAGS ?= $(addprefix -I,$(wildcard /usr/include/suitesparse))
RBIO_LIBS ?= -lrbio -lsuitesparseconfig
found = $(and $(filter $(1),$(READERS)),$(shell $(2) >/dev/null 2>&1 && echo found))

ifneq ($(call found,libarchive,pkg-config --exists libarchive),)
READER_FLAGS += -DLMG_HAVE_LIBARCHIVE $(shell pkg-config --cflags libarchive)
READER_LIBS += $(shell pkg-config --libs libarchive)
endif

# Not pkg-config's flags, which would put matio's HDF5 in front of PETSc's
ifneq ($(call found,matio,pkg-config --atleast-version=1.5.18 matio),)
READER_FLAGS += -DLMG_HAVE_MATIO $(filter-out -I/usr/include,-I$(shell pkg-config --variable=includedir matio))
READER_LIBS += $(filter-out -L/usr/lib%,-L$(shell pkg-config --variable=libdir matio)) -lmatio
endif

ifneq ($(call found,rbio,$(CC) $(RBIO_FLAGS) -include RBio.h -E -x c /dev/null),)
READER_FLAGS += -DLMG_HAVE_RBIO $(RBIO_FLAGS)
READER_LIBS += $(RBIO_LIBS)
endif
