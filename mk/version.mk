# The public header holds the version. Before 1.0 any minor release may change the binary interface.
VERSION := $(shell sed -n 's/^.define PCLMG_VERSION *"\(.*\)"/\1/p' include/petsclmg.h)
SONAME := libpetsclmg.so.$(if $(filter 0.%,$(VERSION)),$(basename $(VERSION)),$(basename $(basename $(VERSION))))
