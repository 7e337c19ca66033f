#!/bin/bash
# Members that nbdkit serves over local sockets, reached through nbdfuse and loop devices.
# shellcheck source=tests/package/sandbox.sh
source "$(dirname "$0")/sandbox.sh"

servers=()
members=()

# serve NUMBER
serve() {
  truncate -s 128M "image$1"
  nbdkit --foreground --unix "socket$1" --pidfile "serving$1" file "image$1" &
  servers[$1]=$!
  eventually test -s "serving$1"
  mkdir "remote$1"
  nbdfuse --pidfile "connected$1" "remote$1/disk" --unix "socket$1" &
  eventually test -s "connected$1"
  members[$1]=$(losetup --find --show "remote$1/disk")
}

# Each file is different, and counts as written once it is synced.
write_until_told() {
  local number
  for ((number = 1; ; ++number)); do
    [[ ! -e stop ]] || return 0
    head -c 300K /dev/urandom >"originals/$((number % 40))"
    dd if="originals/$((number % 40))" of="pool/files/$((number % 40))" bs=1M conv=fsync status=none
    echo >>progress
  done
}

has_written() {
  kill -0 "$writer" || fail "the writer met an error"
  (($(wc -l <progress) >= $1))
}

mount_and_verify() {
  ldpcfs mount "${members[@]}" pool
  diff -r originals pool/files
}

for number in 1 2 3 4; do
  serve "$number"
done
mkdir pool originals
ldpcfs create --parity 1 "${members[@]}"
ldpcfs mount "${members[@]}" pool
mkdir pool/files

touch progress
write_until_told &
writer=$!
eventually has_written 20
kill -KILL "${servers[2]}"
eventually has_written $(($(wc -l <progress) + 15))
touch stop
wait "$writer"
equal "$(status_of pool '.members[] | select(.state == "missing") | .path')" "${members[2]}"
ldpcfs unmount pool
mount_and_verify

dead=${members[2]}
unset 'members[2]'
serve 5
ldpcfs replace pool --disk "$dead" --with "${members[5]}"
equal "$(status_of pool .state)" healthy
ldpcfs unmount pool

# The new member holds its share.
unset 'members[1]'
mount_and_verify
ldpcfs unmount pool
