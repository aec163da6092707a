# The public header holds the version. The soname holds the first release with this binary interface, and changes only when a program
# linked against that release would no longer run.
VERSION := $(shell sed -n 's/^.define PCLMG_VERSION *"\(.*\)"/\1/p' include/petsclmg.h)
SONAME := libpetsclmg.so.0.1
