#!/bin/sh
# A program for the mount option hook=, which mails the pool's status to root.
# Usage: mail-hook STATE MOUNTPOINT
set -eu

if [ $# -ne 2 ]; then
  echo "usage: $0 STATE MOUNTPOINT" >&2
  exit 2
fi
PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin

# A newline in a path must not start another header.
subject=$(printf '%s' "ldpcfs: $2 on $(uname -n) is $1${LDPCFS_WARNINGS:+, with warnings}" |
  LC_ALL=C tr -c '[:print:]' '?')
{
  printf 'To: root\nSubject: %s\nContent-Type: text/plain; charset=UTF-8\n\n' "$subject"
  ldpcfs status -- "$2" 2>&1 || true
} | sendmail -i root
