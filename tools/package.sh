#!/bin/bash
# Installs the dependencies and builds the Debian package, as build/ldpcfs_VERSION_ARCH.deb.
set -euo pipefail
# shellcheck source=tools/common.sh
source "$(dirname "$0")/common.sh"

install_packages "${build_packages[@]}" "${debian_packages[@]}"

announce "Building"
configure build
build build ldpcfs
cpack --config build/CPackConfig.cmake -B build

announce "Install it with"
printf '  sudo apt-get install %q\n' "$PWD"/build/ldpcfs_*.deb
