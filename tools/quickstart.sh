#!/bin/bash
# Builds ldpcfs, makes a pool on six directories, deletes two of them, verifies the files, repairs
# the pool and leaves it mounted. A second run uses the same pool and keeps what you put in it.
# Usage: tools/quickstart.sh [DIRECTORY]    (default: ~/ldpcfs-quickstart)
set -euo pipefail

if (($# > 1)) || [[ ${1:-} == -* ]]; then
  echo "usage: $0 [DIRECTORY]    (default: ~/ldpcfs-quickstart)" >&2
  exit 2
fi
demo=$(realpath -m -- "${1:-${HOME:-$PWD}/ldpcfs-quickstart}")
# shellcheck source=tools/common.sh
source "$(dirname "$0")/common.sh"

program=$PWD/build/bin/ldpcfs
marker=$demo/.made-by-quickstart
disks=("$demo"/disk{1..6})
point=$demo/mnt
originals=/usr/include
copies=$point/quickstart-include
privilege=()

ldpcfs() {
  printf '$ ldpcfs %s\n' "${*//"$demo/"/}"
  "${privilege[@]}" "$program" "$@"
}

claim_directory() {
  if [[ ! -e $marker && -n $(ls -A -- "$demo" 2>/dev/null) ]]; then
    die "$demo holds other files; name a new directory: $0 DIRECTORY"
  fi
  mkdir -p "$demo"
  touch "$marker"
}

mount_pool() {
  ldpcfs mount ${privilege:+-o allow_other} "${disks[@]}" "$point"
}

# Rebuilds each member whose directory is empty or gone. fsck gives 1 for "all corrected".
repair() {
  local disk spares=()
  mkdir -p "${disks[@]}"
  for disk in "${disks[@]}"; do
    if [[ -z $(ls -A "$disk") ]]; then
      spares+=(--spare "$disk")
    fi
  done
  ldpcfs fsck -y "${spares[@]}" "$@" || (($? == 1)) ||
    die "the pool in $demo cannot be repaired; unmount it and delete that directory to start anew"
}

prepare_pool() {
  if findmnt -t fuse.ldpcfs --mountpoint "$point" >/dev/null; then
    ldpcfs unmount "$point"
  fi
  mkdir -p "${disks[@]}" "$point"
  if [[ -n $(find "${disks[@]}" -mindepth 1 -print -quit) ]]; then
    repair "${disks[@]}"
  else
    # Never as root, so that the pool's root directory is the user's.
    echo '$ ldpcfs create --parity 2 --label quickstart disk{1..6}'
    "$program" create --parity 2 --label quickstart "${disks[@]}"
  fi
}

verify() {
  diff -r --no-dereference "$originals" "$copies"
  echo "All $(find "$copies" -type f | wc -l) files are identical to those in $originals."
}

hint() {
  local ldpcfs
  ldpcfs="${privilege:+sudo }$(printf %q "$program")"
  cat <<EOF
The pool is healthy and mounted on $point. Things to try:

  cd $(printf %q "$demo")
  cp -r /usr/share/doc mnt/
  rm -r disk1/*                  # lose a disk while the pool is in use
  $ldpcfs status mnt
  $ldpcfs replace mnt --disk disk1 --with disk1
  $ldpcfs code compare --disks 8

To clear up: $ldpcfs unmount $(printf %q "$point") && rm -rf $(printf %q "$demo")
For real disks, see docs/setup.md.
EOF
}

claim_directory
install_packages "${build_packages[@]}"
require_fuse
# Without udev, as in a container, only root may open it.
if [[ ! -w /dev/fuse ]] && ((EUID != 0)); then
  privilege=(sudo)
fi

announce "Building"
configure build
build build ldpcfs

announce "Making a pool of six directories in $demo; any two may be lost"
prepare_pool
mount_pool

announce "Copying $originals into it"
rm -rf "$copies"
cp -R "$originals" "$copies"
# A new mount cannot answer from the kernel's cache.
ldpcfs unmount "$point"

announce "Deleting disk2 and disk5, and reading every file"
rm -rf "${disks[1]}" "${disks[4]}"
mount_pool
verify

announce "Rebuilding the two disks"
repair "$point"
ldpcfs status "$point"

announce "Done"
hint
