# shellcheck shell=bash
# A test that includes this file starts again in mount and process namespaces of its own, in an
# empty directory in memory. Whatever it mounts, starts, attaches or installs ends with it.
# Its first argument is the build directory.
set -Eeuo pipefail

if [[ -z ${LDPCFS_SANDBOX:-} ]]; then
  if ((EUID != 0)) || [[ ! -c /dev/fuse || ! -c /dev/loop-control ]]; then
    echo "skipped: it needs root, /dev/fuse and loop devices"
    exit 77
  fi
  LDPCFS_SANDBOX=$(mktemp -d /tmp/ldpcfs-sandbox-XXXXXX)
  export LDPCFS_SANDBOX
  trap 'rmdir "$LDPCFS_SANDBOX"' EXIT
  timeout --foreground --signal=KILL 500 \
    unshare --mount --propagation private --pid --fork --kill-child --mount-proc bash "$0" "$@"
  exit
fi

checkout=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../..")
build=$(realpath "${1:?name the build directory}")
scratch=$LDPCFS_SANDBOX
export LC_ALL=C PATH=$build/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin
umask 022
trap 'echo "${BASH_SOURCE[0]##*/}:$LINENO: failed: $BASH_COMMAND" >&2' ERR

fail() {
  echo "${BASH_SOURCE[-1]##*/}:${BASH_LINENO[-2]}: $*" >&2
  exit 1
}

# exits STATUS COMMAND...
exits() {
  local status=0
  "${@:2}" || status=$?
  ((status == $1)) || fail "exit status $status instead of $1: ${*:2}"
}

# refused STATUS PART COMMAND...: PART is in what it says on standard error.
refused() {
  local said status=0
  said=$("${@:3}" 2>&1 >/dev/null) || status=$?
  [[ $status == "$1" && $said == *"$2"* ]] || fail "status $status from ${*:3}, which said: $said"
}

# contains TEXT PART
contains() {
  [[ $1 == *"$2"* ]] || fail "'$2' is not in: $1"
}

# equal ACTUAL EXPECTED
equal() {
  [[ $1 == "$2" ]] || fail "'$1' instead of '$2'"
}

# eventually COMMAND...: within a minute.
eventually() {
  local deadline=$((SECONDS + 60))
  until "$@"; do
    ((SECONDS < deadline)) || fail "never succeeded: $*"
    sleep 0.1
  done
}

# status_of POOL FILTER
status_of() {
  ldpcfs status --json "$1" | jq -r "$2"
}

# A loop device that is detached while it is open lasts until it is closed, which here is when the
# sandbox ends.
losetup() {
  if [[ $1 != --find ]]; then
    command losetup "$@"
    return
  fi
  local device holder
  device=$(command losetup "$@") || return
  exec {holder}<"$device"
  sleep infinity >/dev/null 2>&1 &
  command losetup --detach "$device"
  exec {holder}<&-
  echo "$device"
}

# A pool stays open for as long as any namespace has its mount.
drop_inherited_pools() {
  local point
  while read -r point; do
    printf -v point %b "$point"
    if [[ $checkout/ != "$point"/* && $build/ != "$point"/* ]]; then
      umount --internal-only --no-canonicalize --no-mtab --lazy "$point" || true
    fi
  done < <(findmnt --raw --noheadings --types fuse.ldpcfs --output TARGET || true)
}

# With no disk of the machine's, no way to its syslog, and /dev/fuse as udev would leave it.
make_private_dev() {
  local count step number
  count=$(find /sys/block -name 'loop*' | wc -l)
  step=$(($(cat /sys/module/loop/parameters/max_part) + 1))
  mkdir -p "$scratch/.dev/shm"
  cp -a /dev/{null,zero,random,urandom,fuse,loop-control,fd,stdin,stdout,stderr} "$scratch/.dev"
  chmod 666 "$scratch/.dev/fuse"
  for ((number = 0; number < count + 16; ++number)); do
    mknod -m 600 "$scratch/.dev/loop$number" b 7 $((number * step))
  done
  mount --no-mtab --bind "$scratch/.dev" /dev
}

# keep_only_devices DEVICE...: a search of the machine then meets no loop device of another's.
keep_only_devices() {
  local device
  for device in /dev/loop[0-9]*; do
    [[ " $* " == *" $device "* ]] || echo "$device"
  done | xargs rm -f
}

# From here on, changes to the system go to memory.
overlay_system() {
  local top layer
  for top in usr etc var; do
    layer=$scratch/.overlay/$top
    mkdir -p "$layer"/{upper,work}
    mount --no-mtab -t overlay -o "lowerdir=/$top,upperdir=$layer/upper,workdir=$layer/work" \
      overlay "/$top"
  done
  : >/etc/fstab
  rm -rf /etc/ldpcfs /usr/local/{bin,sbin,lib/systemd/*}/*ldpcfs* /sbin/*.ldpcfs
}

hide_checkout() {
  local directory
  for directory in "$build" "$checkout" /run /mnt /var/tmp; do
    mount --no-mtab -t tmpfs -o mode=755 tmpfs "$directory"
  done
  hash -r
}

# Leaves a copy in $scratch/ldpcfs.deb.
install_package() {
  local version
  version=$(ldpcfs --version)
  cp "$build/tests/package/ldpcfs_${version##* }"_*.deb "$scratch/ldpcfs.deb"
  overlay_system
  hide_checkout
  # Container images tell dpkg to leave manuals out.
  dpkg --path-include='*' --no-triggers --install "$scratch/ldpcfs.deb"
}

# The least that an installation must do.
create_mount_and_check() {
  mkdir disk{1..4} point
  ldpcfs create --size 64M disk{1..4}
  mount -t ldpcfs disk1 point
  cp -a /usr/share/common-licenses point
  umount point
  rm disk2/*
  exits 4 ldpcfs fsck disk1
  exits 1 ldpcfs fsck -y --spare disk2 disk1
  rm disk3/*
  # No file of the daemon may take the place of a closed stream.
  ldpcfs mount disk2 point <&- >&- 2>&-
  diff -r /usr/share/common-licenses point/common-licenses
  ldpcfs unmount point
  ldpcfs code design --rate 2/3 --repair 6
  contains "$(ldpcfs bench codec --help)" "ldpcfs bench codec"
}

drop_inherited_pools
mount --no-mtab -t tmpfs -o mode=755 tmpfs "$scratch"
make_private_dev
cd "$scratch"
