#!/bin/sh
# bundle.sh DIR BINARY HOST_BINARY, run at the top of the source tree, gathers
# what install.sh installs. HOST_BINARY runs here, to write the completions.
set -eu
umask 022
dir=$1 binary=$2 host=$3

mkdir -p "$dir/completions" "$dir/docs"
install -m 755 "$binary" "$dir/signpace"
install -m 755 packaging/install.sh packaging/postinstall.sh packaging/copy-credentials "$dir"
install -m 644 README.md packaging/signpace.toml systemd/signpace.service "$dir"
cp -R docs/. "$dir/docs"
install -m 644 monitoring/rules.yml monitoring/dashboard.json "$dir/docs"
sed 's|\.\./monitoring/||g' docs/monitoring.md >"$dir/docs/monitoring.md"
for shell in bash zsh fish; do
	"$host" completion "$shell" >"$dir/completions/$shell"
done
