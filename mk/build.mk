# One build against the PETSc whose lib/petsc/conf is under $(PETSC). Goals: all, or any file under $(OUT).
conf = $(shell sed -n 's/^$(1) *= *//p' $(PETSC)/lib/petsc/conf/petscvariables)

BUILD ?= build
OUT := $(BUILD)/$(call conf,PETSC_SCALAR)
CC := $(call conf,CC)
CFLAGS ?= -O2 -g
INCLUDES := -Iinclude -Isrc -Isrc/pc/impls/lmg -Itutorials $(patsubst -I%,-isystem %,$(call conf,PETSC_CC_INCLUDES))
COMPILE = $(CC) -std=gnu11 -Wall -Wextra -fPIC -fvisibility=hidden -MMD -MP $(INCLUDES) $(CPPFLAGS) $(CFLAGS)
LIBS := -Wl,--as-needed $(call conf,PETSC_WITH_EXTERNAL_LIB)

objects = $(patsubst %.c,$(OUT)/obj/%.o,$(1))
LIBRARY := $(OUT)/lib/libpetsclmg.so
LIBRARY_OBJECTS := $(call objects,$(shell find src -name '*.c'))
SUPPORT := $(OUT)/obj/libtutorials.a
LINK = $(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.o %.a,$^)

.PHONY: all
.SECONDARY:
all: $(LIBRARY) $(patsubst tutorials/%.c,$(OUT)/bin/%,$(wildcard tutorials/*.c))

$(OUT)/obj/%.o: %.c
	@mkdir -p $(@D)
	@echo "  CC $@"
	@$(COMPILE) -c -o $@ $<

$(LIBRARY): $(LIBRARY_OBJECTS)
	@mkdir -p $(@D)
	@$(LINK) -shared $(LIBS)

$(SUPPORT): $(call objects,$(wildcard tutorials/*/*.c))
	@rm -f $@ && $(AR) rcs $@ $^

$(OUT)/bin/%: $(OUT)/obj/tutorials/%.o $(SUPPORT) $(LIBRARY)
	@mkdir -p $(@D)
	@$(LINK) -L$(OUT)/lib -Wl,-rpath,'$$ORIGIN/../lib' -lpetsclmg $(LIBS)

# Tests link the library's objects, so that they can reach its internal functions
$(OUT)/tests/%: $(OUT)/obj/tests/%.o $(call objects,$(wildcard tests/support/*.c)) $(SUPPORT) $(LIBRARY_OBJECTS)
	@mkdir -p $(@D)
	@$(LINK) $(LIBS)

-include $(shell find $(OUT)/obj -name '*.d' 2>/dev/null)
