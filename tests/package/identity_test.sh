#!/bin/bash
# Pools are found by label and id, among directories that look much like their members.
# shellcheck source=tests/package/sandbox.sh
source "$(dirname "$0")/sandbox.sh"

overlay_system
keep_only_devices none

# listed FILTER PATH...
listed() {
  ldpcfs list --json "${@:2}" | jq -r "$1"
}

# mount_tank [OPTIONS]: it would outlast the test if it waited.
mount_tank() {
  ldpcfs mount -o "search=$scratch/srv,wait=1000,${1:-}" LABEL="my tank" srv/point
}

is_in_state() {
  [[ $(status_of "$1" .state) == "$2" ]]
}

mkdir -p srv/{a,b,c,d,point} away other/{a,b,c,point}
ldpcfs create --size 32M --parity 1 --label "my tank" srv/{a,b,c,d}
ldpcfs create --size 32M --parity 1 --label 007 other/{a,b,c}
id=$(status_of srv/a .id)
other=$(status_of other/a .id)

before=$(cksum srv/*/*)
equal "$(listed '.pools | tojson')" "[]"
equal "$(listed '[.pools[] | .label, .state, (.members | length)] | tojson' srv other)" \
  '["007","healthy",3,"my tank","healthy",4]'
equal "$(listed '.pools[] | "\(.id) \(.members | length)"' srv/a srv/b)" "$id 4"
contains "$(ldpcfs list srv)" "online  $scratch/srv/d"
equal "$(cksum srv/*/*)" "$before"
equal "$(ldpcfs status --json -o search=srv:other LABEL=007 | jq -r .id)" "$other"
equal "$(ldpcfs status --json "UUID=${id^^}" -o search=srv | jq -r .label)" "my tank"

refused 1 "only LABEL=007" ldpcfs mount -o search=other,wait=0 LABEL=7 srv/point
refused 1 "give -o search=DIR" ldpcfs status LABEL=007
refused 2 "of the form" ldpcfs mount UUID=1234 srv/point
refused 2 "takes a pool's label" ldpcfs scrub LABEL=
refused 2 "must stand alone" ldpcfs mount LABEL=007 other/a other/point
refused 2 "in place of disk=" ldpcfs mount -o disk=other/a LABEL=007 other/point
refused 2 "named by LABEL=" ldpcfs mount -o search=other other/a other/point
refused 2 "named by LABEL=" ldpcfs status -o search=other other/a
refused 2 "not 'ro'" ldpcfs status -o ro LABEL=007
refused 2 "not 'a::b'" ldpcfs mount -o search=a::b LABEL=007 other/point
refused 2 "not '1,5'" ldpcfs mount -o 'wait=1\,5' LABEL=007 other/point
refused 1 "$scratch/absent" ldpcfs list absent
refused 2 "takes seconds" ldpcfs list --timeout 0

# The mounted pools, with no POOL.
contains "$(ldpcfs status)" "No pool is mounted"
exits 3 ldpcfs status --check
mount_tank
head -c 3M /dev/urandom | tee original >srv/point/file
mv other/c away/other
ldpcfs mount -f -o search=other,wait=0 "UUID=$other" other/point &
daemon=$!
eventually is_in_state other/point degraded
mkdir bound
mount --no-mtab --bind srv/point bound
equal "$(ldpcfs status --json | jq -c '[.pools[].state]')" '["healthy","degraded"]'
umount --internal-only --no-mtab bound
equal "$(listed '[.pools[].mount_point] | join(" ")')" "$scratch/other/point $scratch/srv/point"
equal "$(listed '.pools[].mount_point' srv)" "$scratch/srv/point"
equal "$(ldpcfs status)" "$(ldpcfs status srv/point && echo && ldpcfs status LABEL=007)"
exits 1 ldpcfs status --check
metrics=$(ldpcfs status --prometheus)
equal "$(grep '^#' <<<"$metrics" | sort | uniq -d)" ""
equal "$(grep -o '^ldpcfs_[a-z_]*' <<<"$metrics" | uniq | sort | uniq -d)" ""
equal "$(grep -c ^ldpcfs_member_up <<<"$metrics")" 7
refused 1 "is mounted on" ldpcfs mount -o search=other,wait=1000 LABEL=007 bound

# A member that was absent at the mount returns, under another name.
mv away/other other/renamed
eventually is_in_state LABEL=007 healthy
ldpcfs status --check
kill -KILL $daemon
exits 137 wait $daemon
exits 3 ldpcfs status --check
equal "$(ldpcfs status --json | jq -c '[.pools[].state]')" '["healthy","unknown"]'
ldpcfs unmount "UUID=$other"
ldpcfs unmount LABEL="my tank"

# A disk that is replaced while it is away, and an old copy, are not members.
cp -a srv/b away/old-b
mv srv/a away
mkdir srv/new
ldpcfs replace -o search=srv LABEL="my tank" --disk srv/a --with srv/new --size 32M
mv away/a away/old-b srv
before=$(cksum srv/{a,old-b}/*)
mount_tank
equal "$(status_of srv/point '[.state, (.members[].path | sub(".*/"; ""))] | sort | join(" ")')" \
  "b c d healthy new"
cmp original srv/point/file
ldpcfs unmount srv/point
equal "$(listed '[.pools[].other_disks[].state] | join(" ")' srv)" "copy former"

# Nor do they end the wait for one that is late.
mv srv/b away
mount_tank 2>said &
eventually grep -q "1 of 4 members are not there yet ($scratch/srv/b)" said
exits 1 findmnt srv/point
mv away/b srv/late
wait $!
equal "$(status_of srv/point .state)" healthy
ldpcfs unmount srv/point

mv srv/late away
mount_tank wait=0.2
equal "$(status_of srv/point .state)" degraded
exits 4 ldpcfs fsck -y srv/point
equal "$(status_of srv/point '[.members[] | select(.path | test("old-b"))] | length')" 0
ldpcfs unmount srv/point
equal "$(cksum srv/{a,old-b}/*)" "$before"
rm -r srv/{a,old-b} away/late

# Two pools of one label, and two copies of one pool.
mkdir -p twin/{a,b}
ldpcfs create --size 32M --parity 1 --label 007 twin/{a,b}
twin=$(status_of twin/a .id)
refused 1 "UUID=$other" ldpcfs mount -o search=other:twin LABEL=007 bound
refused 1 "UUID=$twin" ldpcfs scrub -o search=other:twin LABEL=007
cp -a twin copy
refused 1 "two copies of the pool $twin" ldpcfs mount -o search=twin:copy "UUID=$twin" bound
ldpcfs mount -o search=other:twin "UUID=$twin" bound
ldpcfs unmount bound
refused 1 "two copies of the pool $twin" ldpcfs mount -o search=twin:copy "UUID=$twin" bound
equal "$(listed '.pools[].state' twin copy)" unknown
# A copy that lacks a member does not borrow the original's.
rm -r copy/b
ldpcfs mount -o search=copy,wait=0,ro "UUID=$twin" bound
equal "$(status_of bound '[.members[].state] | join(" ")')" "online missing"
ldpcfs unmount bound

# Directories that hang hold up a search for one time limit, not for one each.
mkdir -p stuck/{a,b} frozen
ldpcfs create --size 32M --parity 1 stuck/{a,b}
ldpcfs mount -f stuck/a frozen &
daemon=$!
eventually findmnt frozen
for name in hung{1..100}; do
  echo "$scratch/frozen/$name"
done | xargs ln -s -t twin
kill -STOP $daemon
equal "$(timeout 60 ldpcfs list --json --timeout 1 twin 2>said | jq -r '.pools[].id')" "$twin"
contains "$(<said)" "hung100 does not answer"
kill -CONT $daemon
ldpcfs unmount frozen
