#!/bin/bash
# The programs of util-linux find the helpers, and the helpers understand them.
# shellcheck source=tests/package/sandbox.sh
source "$(dirname "$0")/sandbox.sh"

install_package

mkdir one two "th ree" "the pool"
point="$scratch/the pool"
mkfs -t ldpcfs --size 64M -L tank one two "th ree"
equal "$(status_of one .label)" tank
for flag in -a -p -n; do
  fsck -T -t ldpcfs "$flag" "$scratch/one"
done

# When umount returns, the daemon has let go and a copy of the members is whole.
mount -t ldpcfs -o noatime one "$point"
contains "$(findmnt -no OPTIONS --mountpoint "$point")" noatime
head -c 8M /dev/urandom >original
cp original "$point/file"
mount -o remount,ro "$point"
exits 1 touch "$point/file"
mount -o remount,rw "$point"
touch "$point/file"
# Unless it is told, umount takes the pool for any FUSE mount, and does not look for our helper.
contains "$(LIBMOUNT_DEBUG=cxt umount "$point" 2>&1)" "umount.fuse.ldpcfs executed"
flock --nonblock one/ldpcfs.img true
mkdir copy
cp -a one two "th ree" copy
mount -t ldpcfs -o ro copy/one "$point"
cmp original "$point/file"
umount "$point"

# A member in the first field.
printf '%s\n' "$scratch/th\\040ree $scratch/the\\040pool ldpcfs \
defaults,nofail,x-systemd.after=$scratch/one,x-systemd.mount-timeout=5min 0 2" >/etc/fstab
fsck -T -A -a
mount "$point"
mount -a
equal "$(findmnt -n --mountpoint "$point" | wc -l)" 1
umount "$point"

# Every member in the options, and the first of them dead.
printf '%s\n' "none $scratch/the\\040pool ldpcfs \
disk=$scratch/one,disk=$scratch/two,disk=$scratch/th\\040ree,_netdev,nofail 0 0" >/etc/fstab
rm -r one
fsck -T -t ldpcfs -p "$scratch/two"
mount -a
mount -a
equal "$(findmnt -n --mountpoint "$point" | wc -l)" 1
# systemd goes by this at shutdown.
contains "$(findmnt --mtab -no OPTIONS --mountpoint "$point")" _netdev
equal "$(status_of "$point" .state)" degraded
cmp original "$point/file"
umount "$point"

as_nobody() {
  setpriv --reuid nobody --regid nogroup --clear-groups "$@"
}

install -d -o nobody home
cd home
as_nobody mkdir a b c mine
as_nobody ldpcfs create --size 64M a b c
as_nobody ldpcfs mount a mine
as_nobody cp ../original mine/file
as_nobody ldpcfs status --check mine
as_nobody ldpcfs unmount mine

as_nobody mount -t ldpcfs a mine
as_nobody cmp ../original mine/file
as_nobody umount mine
exits 1 findmnt --mountpoint "$PWD/mine"
