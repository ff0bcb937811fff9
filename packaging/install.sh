#!/bin/sh
# Installs the files beside this script under PREFIX. With DESTDIR it only puts
# files there, and leaves the running system alone.
set -eu
umask 022
from=$(dirname "$0")
prefix=${PREFIX:-/usr/local}
root=${DESTDIR:-}
to=$root$prefix

install -D -m 755 "$from/signpace" "$to/bin/signpace"
install -D -m 755 "$from/copy-credentials" "$to/libexec/signpace/copy-credentials"
install -D -m 644 "$from/completions/bash" "$to/share/bash-completion/completions/signpace"
install -D -m 644 "$from/completions/zsh" "$to/share/zsh/site-functions/_signpace"
install -D -m 644 "$from/completions/fish" "$to/share/fish/vendor_completions.d/signpace.fish"
mkdir -p "$to/share/doc/signpace" "$to/lib/systemd/system"
cp -R "$from/docs/." "$from/signpace.toml" "$to/share/doc/signpace"
# Only a package has the notices. `make install` runs beside the source.
[ ! -e "$from/THIRD-PARTY-NOTICES.txt" ] || install -m 644 "$from/THIRD-PARTY-NOTICES.txt" "$to/share/doc/signpace"
sed "s|/usr/|$prefix/|" "$from/signpace.service" >"$to/lib/systemd/system/signpace.service"

if [ -z "$root" ] && [ "$(id -u)" != 0 ]; then
	echo "Installed $to/bin/signpace. Setting up the service takes root, and was left out."
	exit
fi
mkdir -p "$root/etc/signpace"
install -d -m 700 "$root/etc/signpace/credentials"
[ -e "$root/etc/signpace/signpace.toml" ] || install -m 640 "$from/signpace.toml" "$root/etc/signpace"
[ -n "$root" ] || sh "$from/postinstall.sh"
