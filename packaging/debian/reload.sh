#!/bin/sh
# Tells a running systemd and udev that the units and the rules have changed.
set -e

if [ -z "${DPKG_ROOT:-}" ] && [ -d /run/systemd/system ]; then
  systemctl --system daemon-reload >/dev/null || true
fi
if [ -z "${DPKG_ROOT:-}" ] && [ -S /run/udev/control ]; then
  udevadm control --reload || true
  udevadm trigger --subsystem-match=block --action=change || true
fi
