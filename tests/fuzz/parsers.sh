#!/bin/sh
# Fuzzes the file readers under AddressSanitizer and UBSan. Needs clang, SciPy, the programs' libraries, and a PETSc that pkg-config finds.
# From the top of the tree: tests/fuzz/parsers.sh text|boeing|numpy|binary|matlab|permeability|mesh|velocity [SECONDS]
set -eu
case ${1:-} in
text | boeing | numpy | binary | matlab | permeability | mesh | velocity) ;;
*) echo "usage: $0 text|boeing|numpy|binary|matlab|permeability|mesh|velocity [SECONDS]" >&2 && exit 2 ;;
esac
work=${BUILD:-build}/fuzz
mkdir -p "$work/$1"
"${SYSTEM_PYTHON:-/usr/bin/python3}" tests/fuzz/seeds.py "$1" "$work/$1"
if [ ! -x "$work/fuzz" ] || [ -n "$(find tests/fuzz tutorials/io tutorials/helmholtz -name '*.[ch]' -newer "$work/fuzz")" ]; then
  clang -g -O1 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -Isrc -Itutorials \
    -o "$work/fuzz" tests/fuzz/parsers.c $(ls tutorials/io/*.c | grep -v save.c) tutorials/helmholtz/msh.c tutorials/helmholtz/velocity.c \
    $(pkg-config --cflags --libs petsc mpi) -larchive -lmatio -lz -licuuc -lm
fi
PARSER=$1 exec "$work/fuzz" -max_total_time="${2:-60}" -timeout=5 -max_len=8192 -artifact_prefix="$work/$1-" "$work/$1"
