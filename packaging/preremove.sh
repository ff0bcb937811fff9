#!/bin/sh
# Stops the service on removal, but not on upgrade. dpkg says "remove"; rpm gives
# the number of versions that will be left.
set -eu

if [ "$1" = remove ] || [ "$1" = 0 ]; then
	[ ! -d /run/systemd/system ] || systemctl stop signpace.service
	systemctl disable signpace.service 2>/dev/null || true
fi
