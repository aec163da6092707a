# Installs one build. PETSc finds a plugin's entry point by its file name, so each scalar type has a folder, not a name, of its own.
PLUGIN_DIR = $(PREFIX)/lib/petsclmg/$(SCALAR)
comma := ,

define PKG_CONFIG_TEXT
prefix=$(PREFIX)
libdir=$${prefix}/lib/petsclmg/$(SCALAR)
plugin=$${libdir}/libpetsclmg.so
preload=$${prefix}/lib/petsclmg/libpetsclmg_preload.so
ccompiler=$(CC)

Name: petsclmg-$(SCALAR)
Description: Learnable multigrid for PETSc, with the $(SCALAR) PETSc that it was built against
Version: $(VERSION)
Cflags: -I$${prefix}/include $(PETSC_INCLUDES)
Libs: -L$${libdir} -Wl,-rpath,$${libdir} -lpetsclmg $(filter -L% -Wl$(comma)-rpath% -lpetsc% -lm,$(PETSC_LIBS))
endef

.PHONY: install
install: export PKG_CONFIG_TEXT := $(PKG_CONFIG_TEXT)
install: $(LIBRARY) $(PRELOAD) $(OUT)/bin/solve
	@echo "Installing the $(SCALAR) build under $(DESTDIR)$(PREFIX)"
	@mkdir -p $(foreach folder,bin include lib/pkgconfig lib/petsclmg/$(SCALAR),"$(DESTDIR)$(PREFIX)/$(folder)")
	@install -m 644 include/petsclmg.h "$(DESTDIR)$(PREFIX)/include"
	@install -m 755 $(LIBRARY).$(VERSION) "$(DESTDIR)$(PLUGIN_DIR)"
	@cp -Pf $(LIBRARY) $(OUT)/lib/$(SONAME) "$(DESTDIR)$(PLUGIN_DIR)"
	@ln -sf "$(PETSC_LIBRARY)" "$(DESTDIR)$(PLUGIN_DIR)/built-for"
	@install -m 755 $(PRELOAD) "$(DESTDIR)$(PREFIX)/lib/petsclmg"
	@install -m 755 $(OUT)/bin/solve "$(DESTDIR)$(PREFIX)/bin/lmg-solve$(if $(filter complex,$(SCALAR)),-complex)"
	@printf '%s\n' "$$PKG_CONFIG_TEXT" | install -m 644 /dev/stdin "$(DESTDIR)$(PREFIX)/lib/pkgconfig/petsclmg-$(SCALAR).pc"
