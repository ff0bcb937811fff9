#!/bin/sh
# Prepares the system for the service, after an install or an upgrade of any kind.
set -eu
umask 022
PATH=$PATH:/usr/sbin:/sbin

getent group signpace >/dev/null || groupadd --system signpace
getent passwd signpace >/dev/null ||
	useradd --system --gid signpace --home-dir /var/lib/signpace --no-create-home --shell /usr/sbin/nologin signpace
# No package owns the data, so that no removal takes it.
[ -e /var/lib/signpace ] || install -d -m 700 -o signpace -g signpace /var/lib/signpace
[ ! -e /etc/signpace/signpace.toml ] || chgrp signpace /etc/signpace/signpace.toml

systemd=$(systemctl --version 2>/dev/null | sed -n '1s/^systemd \([0-9]*\).*/\1/p')
dropin=/etc/systemd/system/signpace.service.d/credentials.conf
if [ "${systemd:-251}" -ge 247 ] && [ "${systemd:-251}" -lt 251 ] && [ ! -e "$dropin" ]; then
	mkdir -p "$(dirname "$dropin")"
	cat >"$dropin" <<'END'
# Before version 251, systemd cannot load a directory of credentials.
# Add a LoadCredential line for each further file.
[Service]
LoadCredential=
SetCredential=master_key:absent
SetCredential=token:absent
LoadCredential=master_key:/etc/signpace/credentials/master_key
LoadCredential=token:/etc/signpace/credentials/token
END
fi

if [ -d /run/systemd/system ]; then
	systemctl daemon-reload
	# A service that fails to start must not leave the package half installed.
	systemctl try-restart signpace.service || echo "signpace did not restart; see: journalctl -u signpace" >&2
fi
