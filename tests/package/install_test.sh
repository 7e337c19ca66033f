#!/bin/bash
# cmake --install, to the default prefix and to another.
# shellcheck source=tests/package/sandbox.sh
source "$(dirname "$0")/sandbox.sh"

overlay_system
cmake --install "$build" --prefix "$scratch/other prefix"
exits 1 test -L /sbin/mount.ldpcfs
cmake --install "$build" --prefix /usr/local
hide_checkout

equal "$(command -v ldpcfs)" /usr/local/bin/ldpcfs
create_mount_and_check
test -f /usr/local/lib/systemd/system/ldpcfs@.service
test -f /usr/local/include/ldpcfs/codec/coder.h

mv "other prefix" moved
moved/sbin/fsck.ldpcfs -a disk1
