#!/bin/sh
# Prints the version of this source tree, in a form that dpkg and rpm sort in the
# order of the commits: v1.2.3 at a tag, v1.2.3+4.gabcdef0 four commits later.
cd "$(dirname "$0")/.." || exit

# Without the test for .git, an unpacked archive would take an outer repository's version.
if ! [ -e .git ] || ! commit=$(git rev-parse --short HEAD 2>/dev/null); then
	echo v0.0.0
elif described=$(git describe --tags --match 'v[0-9]*' 2>/dev/null); then
	echo "$described" | sed -E 's/-([0-9]+)-(g[0-9a-f]+)$/+\1.\2/'
else
	echo "v0.0.0+$(git rev-list --count HEAD).g$commit"
fi
