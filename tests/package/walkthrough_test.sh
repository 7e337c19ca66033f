#!/bin/bash
# Runs the examples of ldpcfs(8) as they are printed: from the package to an fstab mount on loop
# devices, a lost disk, the alert and a replacement.
# shellcheck source=tests/package/sandbox.sh
source "$(dirname "$0")/sandbox.sh"

install_package

rm -f /usr/sbin/sendmail /usr/local/sbin/sendmail
printf '#!/bin/sh\ncat >>%s/mail\n' "$scratch" >/usr/sbin/sendmail
chmod +x /usr/sbin/sendmail
socat -u UNIX-RECV:/dev/log "CREATE:$scratch/syslog" &
eventually test -S /dev/log

zcat /usr/share/man/man8/ldpcfs.8.gz | sed -n '/^\.SH EXAMPLES/,/^\.SH FILES/p' |
  sed "s/\\\\-/-/g; s/\\\\(aq/'/g; s/\\\\e/\\\\/g" |
  awk '/^\.EE/ { file = "" } file { print >file } /^\.EX/ { file = "example" ++count }'
equal "$(echo example*)" "example1 example2 example3 example4 example5"

example() {
  # shellcheck source=/dev/null
  source "$scratch/example$1"
}

example 1
example 2
equal "$(status_of /mnt/tank .tolerance)" 2

example 3
equal "$(status_of /mnt/tank .tolerance)" 1
eventually grep -qs '^Subject: ldpcfs: /mnt/tank on .* is degraded' "$scratch/mail"
eventually grep -q 'ldpcfs replace /mnt/tank --disk /dev/loop' "$scratch/mail"
# 28 is the facility daemon with the priority warning.
eventually grep -q '<28>[^<]*ldpcfs[^<]*is degraded' "$scratch/syslog"

example 4
eventually grep -q '^Subject: .* is healthy' "$scratch/mail"
umount /mnt/tank
mount -a
equal "$(status_of /mnt/tank '"\(.state) \(.tolerance)"')" "healthy 2"
diff -r /usr/share/common-licenses /mnt/tank/common-licenses

example 5
equal "$(</etc/fstab)" ""
