#!/bin/sh
# Installs the component `codec`, moves it, and builds a copy of the example against it, once with
# CMake and once with pkg-config.
# Usage: install_test.sh BUILD_DIR [COMPILER]
set -eu

build=$1
compiler=${2:-c++}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

cp -R "$(dirname "$0")/../../codec/example" "$scratch/example"
cmake --install "$build" --component codec --prefix "$scratch/first"
mv "$scratch/first" "$scratch/prefix"
cd "$scratch"

headers=$(cd prefix/include && find . -type f | sort | tr '\n' ' ')
test "$headers" = "./ldpcfs/codec/code.h ./ldpcfs/codec/coder.h "

cmake -S example -B build -G Ninja -DCMAKE_CXX_COMPILER="$compiler" \
  -DCMAKE_PREFIX_PATH="$scratch/prefix"
cmake --build build
build/repair

PKG_CONFIG_PATH=$(dirname "$(find prefix -name ldpcfs-codec.pc)")
export PKG_CONFIG_PATH
# shellcheck disable=SC2046 # The flags are separate words.
"$compiler" -std=c++20 example/repair.cpp $(pkg-config --cflags --libs ldpcfs-codec) -o repair
./repair
