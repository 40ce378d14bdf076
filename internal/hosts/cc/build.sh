#!/bin/sh
# Compiles bpf/*.c into the given directory. It needs clang, llvm and libbpf-dev.
set -eu
cd "$(dirname "$0")"
for source in bpf/*.c; do
  object="$1/$(basename "$source" .c).o"
  clang -target bpfel -O2 -g -Wall -Werror -fdebug-compilation-dir=. -c "$source" -o "$object"
  llvm-strip --strip-debug "$object"
done
