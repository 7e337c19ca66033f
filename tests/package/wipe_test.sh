#!/bin/bash
# wipe erases what a pool has let go, and the rest only if it is forced to.
# shellcheck source=tests/package/sandbox.sh
source "$(dirname "$0")/sandbox.sh"

disks=()
for image in {0..3}.img; do
  truncate -s 40M "$image"
  disks+=("$(losetup --find --show "$image")")
done
keep_only_devices "${disks[@]}"
mkdir -p srv/{a,b,c,new} away old point plain
echo mine | tee plain/file >notes
ldpcfs create --size 32M --parity 1 --label tank srv/{a,b,c}
cp -a srv/b old/b
mv srv/a away
ldpcfs replace srv/b --disk srv/a --with srv/new --size 32M
cp notes away/a
ldpcfs create --parity 1 "${disks[@]:0:3}"
mkfs.ext4 -q "${disks[3]}"

fingerprint() {
  cksum {srv,away,old}/*/* plain/* ./*.img
}

# The first disk of each could be erased, and must not be.
before=$(fingerprint)
refused 1 "pool tank, and its pool still needs it" ldpcfs wipe away/a srv/b
refused 1 "still needs it" ldpcfs wipe away/a "${disks[0]}"
refused 1 "holds no member" ldpcfs wipe --force away/a plain
refused 1 "bears a signature of ext4" ldpcfs wipe --force away/a "${disks[3]}"
refused 1 "neither a directory nor" ldpcfs wipe --force away/a notes
refused 1 "$scratch/absent" ldpcfs wipe --force away/a absent
refused 2 "DISK" ldpcfs wipe --force
mv srv hidden
refused 1 "cannot be told" ldpcfs wipe away/a
mv hidden srv
cp -a srv/c srv/clone
refused 1 "copies of one member" ldpcfs wipe srv/clone
rm -r srv/clone
for member in srv/b "${disks[1]}"; do
  ldpcfs mount -o ro "$member" point
  refused 1 "is in use" ldpcfs wipe --force away/a "$member"
  ldpcfs unmount point
done
equal "$(fingerprint)" "$before"

ldpcfs mount srv/b point
equal "$(ldpcfs wipe --json away/a old/b away/./a | jq -r '[.wiped[].label] | join(" ")')" \
  "tank tank"
equal "$(find away old -type f)" away/a/notes
ldpcfs status --check point
ldpcfs unmount point

ldpcfs wipe --force "${disks[0]}"
exits 1 ldpcfs probe "${disks[0]}"
equal "$(wipefs "${disks[0]}")" ""
equal "$(status_of "${disks[1]}" .state)" degraded
ldpcfs wipe --force "${disks[@]:1:2}"
ldpcfs create --parity 1 "${disks[@]:0:3}"

# Each side of a split pool was written, and one has replaced the other.
mkdir -p split/{a,b} apart
ldpcfs create --size 32M --parity 1 --label split split/{a,b}
mv split/b apart
mkdir split/new
ldpcfs mount -o degraded split/a point
ldpcfs replace point --disk "$scratch/split/b" --with split/new --size 32M
ldpcfs unmount point
mkdir aside
mv split/{a,new} aside
ldpcfs mount -o degraded apart/b point
echo only here >point/file
ldpcfs unmount point
mv apart/b aside/* split
refused 1 "written apart" ldpcfs wipe split/b
contains "$(ldpcfs status -o search=split LABEL=split 2>&1)" "split/b: was replaced, but may have"
