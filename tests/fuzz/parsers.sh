#!/bin/sh
# Fuzzes a text parser under AddressSanitizer and UBSan. Needs clang, and a PETSc that pkg-config finds.
# From the top of the tree: tests/fuzz/parsers.sh market|permeability [SECONDS]
set -eu
case ${1:-} in
market) seeds='tests/data/*.mtx' ;;
permeability) seeds='tests/data/*.grdecl tests/data/*.perm' ;;
*) echo "usage: $0 market|permeability [SECONDS]" >&2 && exit 2 ;;
esac
work=${BUILD:-build}/fuzz/$1
mkdir -p "$work/corpus"
cp $seeds "$work/corpus"
clang -g -O1 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -Isrc -Itutorials -o "$work/fuzz" \
  tests/fuzz/parsers.c tutorials/io/text.c tutorials/io/market.c tutorials/io/permeability.c $(pkg-config --cflags --libs petsc mpi) -lm
PARSER=$1 exec "$work/fuzz" -max_total_time="${2:-60}" -timeout=5 -max_len=1024 -artifact_prefix="$work/" "$work/corpus"
