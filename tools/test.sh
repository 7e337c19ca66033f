#!/bin/bash
# Installs the dependencies, builds into build/ and runs every test. It takes root or sudo.
# Usage: tools/test.sh [CMAKE_OPTION...]
set -euo pipefail
# shellcheck source=tools/common.sh
source "$(dirname "$0")/common.sh"

install_packages "${build_packages[@]}" "${debian_packages[@]}" "${test_packages[@]}"
require_fuse

announce "Building"
configure build -DLDPCFS_TESTS=ON "$@"
build build

announce "Testing"
run_tests build
