#!/bin/bash
# The units pass systemd-analyze, and their Exec lines do what they should. This script stands
# where systemd would.
# shellcheck source=tests/package/sandbox.sh
source "$(dirname "$0")/sandbox.sh"

install_package

units=/usr/lib/systemd/system
point="/mnt/my-tank 1"
instance=$(systemd-escape --path "$point")

# command_of UNIT SETTING: sets `words`, with variables and %f replaced as systemd.service(5) says.
command_of() {
  local line word MEMBERS='' OPTIONS='' file
  file=$(sed -n 's/^EnvironmentFile=//p' "$units/$1")
  if [[ -n $file ]]; then
    # shellcheck source=/dev/null
    source "${file//%f/$point}"
  fi
  read -ra line < <(sed -n "s/^$2=-\?//p" "$units/$1")
  words=()
  # shellcheck disable=SC2016 # These are the unit's words.
  for word in "${line[@]//'${OPTIONS}'/$OPTIONS}"; do
    if [[ $word == '$MEMBERS' ]]; then
      mapfile -t -O "${#words[@]}" words < <(xargs printf '%s\n' <<<"$MEMBERS")
    else
      words+=("${word//%f/$point}")
    fi
  done
}

run_unit() {
  command_of "$1" "${2:-ExecStart}"
  "${words[@]}"
}

start_pool() {
  : >notified
  run_unit ldpcfs@.service ExecStartPre || true
  command_of ldpcfs@.service ExecStart
  NOTIFY_SOCKET=$scratch/notify "${words[@]}" &
  daemon=$!
  eventually grep -q READY=1 notified
}

mkdir -p /mnt/disks/{a,b,"c d"} /etc/ldpcfs/mnt
ldpcfs create --size 64M /mnt/disks/*
cat >"/etc/ldpcfs$point.conf" <<'EOF'
MEMBERS="/mnt/disks/a /mnt/disks/b \
  '/mnt/disks/c d'"
OPTIONS=noatime
EOF
cat >/etc/fstab <<'EOF'
none /mnt/other\040pool ldpcfs disk=/dev/disk/by-id/x-1,disk=/srv/e\040f,nofail 0 0
EOF

# Each pool comes after its members, and requires none.
generated=/run/systemd/generator
mkdir -p "$generated"
/usr/lib/systemd/system-generators/ldpcfs-generator "$generated"
order=$(<"$generated/ldpcfs@$instance.service.d/members.conf")
contains "$order" After=mnt-disks-a.mount
contains "$order" 'After=mnt-disks-c\x20d.mount'
contains "$order" After=mnt-disks.mount
order=$(<"$generated/mnt-other\\x20pool.mount.d/members.conf")
contains "$order" 'Wants=dev-disk-by\x2did-x\x2d1.device'
contains "$order" 'After=dev-disk-by\x2did-x\x2d1.device'
contains "$order" 'After=blockdev@dev-disk-by\x2did-x\x2d1.target'
contains "$order" 'After=srv-e\x20f.mount'
exits 1 grep -rE '^(Requires|Requisite|BindsTo)' "$generated" "$units"/ldpcfs*

# Any of these would give a unit a mount or network namespace of its own.
exits 1 grep -E '^(Private|Protect|Bind|Proc|Dynamic|Root|Mount|Temporary)|^\w+Paths=' \
  "$units"/ldpcfs*.service

export SYSTEMD_UNIT_PATH=$generated:
for unit in "$units"/ldpcfs*; do
  unit=${unit##*/}
  equal "$(systemd-analyze verify --man=no "${unit/@/@$instance}" 2>&1 || echo failed)" ""
done

socat -u "UNIX-RECV:$scratch/notify" OPEN:notified,creat,append &
eventually test -S notify
start_pool
contains "$(<notified)" STATUS=healthy
contains "$(findmnt -no OPTIONS --mountpoint "$point")" noatime
run_unit ldpcfs-health@.service
run_unit ldpcfs-scrub@.service
run_unit ldpcfs-trim@.service

# A crash fails the health check, and the restart gets over it.
kill -KILL "$daemon"
exits 137 wait "$daemon"
exits 3 run_unit ldpcfs-health@.service
start_pool

echo "never synced" >"$point/file"
kill -TERM "$daemon"
wait "$daemon"
eventually grep -q STOPPING=1 notified
exits 1 findmnt --mountpoint "$point"
exits 3 run_unit ldpcfs-health@.service

# A boot at which the first disk did not mount.
rm /mnt/disks/a/*
start_pool
contains "$(<notified)" STATUS=degraded
equal "$(<"$point/file")" "never synced"
exits 1 run_unit ldpcfs-health@.service
equal "$(ls -A /mnt/disks/a)" ""
kill -TERM "$daemon"
wait "$daemon"

# A boot at which none did. `journalctl -p err` must show why there is no pool.
rm /mnt/disks/*/*
: >journal
stream=$(stat -c %d:%i journal)
JOURNAL_STREAM=$stream exits 1 run_unit ldpcfs@.service 2>>journal
contains "$(<journal)" "<4>/mnt/disks/b holds no member"
contains "$(<journal)" "<3>ldpcfs: none of the given disks"
