#!/bin/bash
# LABEL= and UUID= in fstab, through the real udev rules, mount(8), fsck(8) and the generators.
# shellcheck source=tests/package/sandbox.sh
source "$(dirname "$0")/sandbox.sh"

install_package

disks=()
for image in {0..5}.img; do
  truncate -s 40M "$image"
  disks+=("$(losetup --find --show "$image")")
done
keep_only_devices "${disks[@]}"
find /usr/lib/udev/rules.d -type f ! -name '*ldpcfs*' ! -name 60-persistent-storage.rules -delete

# announce DEVICE...: as udevd would, but in this sandbox's /dev and /run. The last gets the links.
announce() {
  local device
  for device; do
    udevadm test --action=change "/sys/class/block/${device##*/}" &>/dev/null
  done
}

source_of() {
  LC_ALL=C.UTF-8 findmnt --noheadings --output SOURCE --mountpoint "$1"
}

label='100% my/tänk'
ldpcfs create --parity 1 --label "$label" "${disks[@]:0:3}"
id=$(status_of "${disks[0]}" .id)
announce "${disks[@]}"
equal "$(LC_ALL=C.UTF-8 lsblk -dno FSTYPE,UUID,LABEL "${disks[1]}")" "ldpcfs $id $label"
equal "$(lsblk -dno FSTYPE "${disks[3]}")" ""

mkdir -p /mnt/{tank,files} /mnt/disks/{a,b,c}
ldpcfs create --size 32M --parity 1 --label files /mnt/disks/*
cat >/etc/fstab <<'EOF'
LABEL=100%\040my/tänk /mnt/tank    ldpcfs noatime,wait=1     0 2
label=files           /mnt/files   ldpcfs search=/mnt/disks  0 2
none                  /mnt/disks/a tmpfs  noauto             0 0
EOF
fsck -T -A -a
mount -a
mount -a
equal "$(source_of /mnt/tank)" "label=$label"
equal "$(source_of /mnt/files)" label=files
echo kept >/mnt/tank/file
mount -o remount,ro /mnt/tank
exits 1 touch /mnt/tank/file
umount /mnt/tank /mnt/files
equal "$(ldpcfs list --json | jq -r '[.pools[].label] | join(",")')" "$label,files"
equal "$(status_of LABEL=files .state)" healthy

# The links lead to a disk that was replaced while it was away.
mv "${disks[0]}" node
ldpcfs replace "UUID=$id" --disk "${disks[0]}" --with "${disks[3]}"
mv node "${disks[0]}"
announce "${disks[3]}" "${disks[0]}"
equal "$(findfs "LABEL=$label")" "${disks[0]}"
before=$(cksum 0.img)
mount /mnt/tank
equal "$(source_of /mnt/tank) $(status_of /mnt/tank .state)" "label=$label healthy"
umount /mnt/tank
mount -t ldpcfs -U "$id" /mnt/files
equal "$(source_of /mnt/files) $(</mnt/files/file)" "uuid=$id kept"
umount /mnt/files
equal "$(cksum 0.img)" "$before"

# What systemd makes of it.
generated=/run/systemd/generator
mkdir -p "$generated" /etc/ldpcfs/mnt
printf 'MEMBERS=LABEL=files\nOPTIONS=search=/mnt/disks:/dev/disk/by-path/pci-0:1\n' \
  >/etc/ldpcfs/mnt/files.conf
/usr/lib/systemd/system-generators/systemd-fstab-generator "$generated"{,,}
equal "$(/usr/lib/systemd/system-generators/ldpcfs-generator "$generated" 2>&1)" ""
for unit in ldpcfs@mnt-files.service mnt-files.mount; do
  contains "$(<"$generated/$unit.d/members.conf")" After=mnt-disks-a.mount
done
export SYSTEMD_UNIT_PATH=$generated:
equal "$(systemd-analyze verify --man=no mnt-{tank,files}.mount 2>&1 || echo failed)" ""

# dump_of UNIT: as systemd has loaded it.
dump_of() {
  SYSTEMD_LOG_LEVEL=debug systemd-analyze verify --man=no "$1" 2>/dev/null | sed 's/^\s*//'
}

mount_unit=$(dump_of mnt-tank.mount)
check_unit=$(dump_of "$(sed -n 's/^Requires: \(systemd-fsck@[^ ]*\).*/\1/p' <<<"$mount_unit")")
exits 1 grep -E '^(Requires|BindsTo|StopPropagatedFrom): .*\.device' <<<"$mount_unit$check_unit"
contains "$mount_unit" "What: label=$label"

# A boot with a dead disk. The dump quotes the command as a shell would.
mv "${disks[1]}" node
contains "$(eval "$(sed -n 's/^Command Line: //p' <<<"$check_unit")" 2>&1 && echo passed)" passed
mount -t ldpcfs -o noatime,wait=0 "label=$label" /mnt/tank
equal "$(status_of /mnt/tank .state)" degraded
mv node "${disks[1]}"
eventually ldpcfs status --check /mnt/tank
umount /mnt/tank

# A second pool takes the label, and with it the link.
ldpcfs create --parity 1 --label "$label" "${disks[@]:4}"
announce "${disks[@]:4}"
refused 1 "UUID=$id" mount /mnt/tank
refused 1 "UUID=$(status_of "${disks[4]}" .id)" mount -t ldpcfs "LABEL=$label" /mnt/files
mount -t ldpcfs "${disks[5]}" /mnt/tank
umount /mnt/tank
