#!/bin/sh
# The data, the credentials and the user who owns the data stay, even on a purge:
# a lost session has to be authorised again by its shop's owner.
set -eu

[ ! -d /run/systemd/system ] || systemctl daemon-reload
if [ "$1" = purge ] || [ "$1" = 0 ]; then
	echo "Signpace's data is kept in /var/lib/signpace, and any credentials in /etc/signpace/credentials."
fi
