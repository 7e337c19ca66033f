# shellcheck shell=bash
# What the set-up scripts and .ci/run share. It changes to the project's root.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit

# shellcheck disable=SC2034 # The scripts that include this one use them.
{
  build_packages=(g++ cmake ninja-build pkgconf fuse3 libfuse3-dev liburing-dev libblkid-dev
    libfdisk-dev libmount-dev libxxhash-dev libisal-dev libsqlite3-dev libcli11-dev libfmt-dev
    libspdlog-dev nlohmann-json3-dev coinor-libclp-dev libgtest-dev)
  debian_packages=(dpkg-dev file)
  test_packages=(acl attr bash-completion bsdutils btrfs-progs e2fsprogs fdisk fio jq libnbd-bin
    mandoc mount nbdkit ntfs-3g socat systemd udev xfsprogs xz-utils)
}

announce() {
  printf '\n== %s\n' "$*"
}

die() {
  printf '%s: %s\n' "${0##*/}" "$*" >&2
  exit 1
}

as_root() {
  if ((EUID == 0)); then
    "$@"
  elif command -v sudo >/dev/null; then
    sudo "$@"
  else
    die "this needs root, and there is no sudo: $*"
  fi
}

# Asks for root only if one of them is missing.
install_packages() {
  if ! command -v apt-get >/dev/null; then
    echo "There is no apt-get. Going on as if you had installed the equivalents of: $*" >&2
    return
  fi
  local package missing=()
  for package; do
    if [[ $(dpkg-query -W -f '${Status}' "$package" 2>/dev/null) != *'ok installed'* ]]; then
      missing+=("$package")
    fi
  done
  if ((${#missing[@]} > 0)); then
    announce "Installing ${missing[*]}"
    # A source that is out of reach need not be one that these come from.
    as_root apt-get update -q || true
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -q -y --no-install-recommends \
      -o DPkg::Lock::Timeout=300 "${missing[@]}"
  fi
}

require_fuse() {
  if [[ ! -c /dev/fuse ]] && ! as_root modprobe fuse; then
    die "there is no /dev/fuse; a container needs --device /dev/fuse --cap-add SYS_ADMIN"
  fi
}

# configure DIRECTORY [CMAKE_OPTION...]: an existing DIRECTORY keeps its generator.
configure() {
  CMAKE_GENERATOR=Ninja cmake -S . -B "$@" --log-level=WARNING
}

# build DIRECTORY [TARGET...]: one compiler a core, and at most one for each 1.5 GiB of memory.
build() {
  local jobs room
  jobs=$(nproc)
  room=$(awk '/^MemTotal:/ { print int($2 / 1500000) }' /proc/meminfo)
  if ((room < jobs)); then
    jobs=$((room > 0 ? room : 1))
  fi
  cmake --build "$1" --parallel "$jobs" ${2:+--target "${@:2}"}
}

# run_tests DIRECTORY [CTEST_OPTION...]: as root, for the sake of loop devices and namespaces. A
# skipped test counts as a failure. Mount tests mostly wait, so more run at once than there are
# cores.
run_tests() {
  local directory=$1 results=$PWD/$1/results.xml status=0
  shift
  as_root ctest --test-dir "$directory" --parallel "$(($(nproc) > 2 ? 4 : 3))" --no-tests=error \
    --output-on-failure --output-junit "$results" "$@" || status=$?
  if ((EUID != 0)); then
    as_root find "$directory" -user root -exec chown -h "$EUID:$(id -g)" {} +
  fi
  if ((status != 0)); then
    die "tests failed; run them again with: sudo ctest --test-dir $directory --rerun-failed -V"
  fi
  if grep -Eq '<testcase .*status="(notrun|disabled)"' "$results"; then
    grep -A1 ': Skipped$' "$directory/Testing/Temporary/LastTest.log" >&2 || true
    die "the tests listed above did not run; they need /dev/fuse and loop devices"
  fi
}
