#!/bin/sh
# notices.sh BINARY, run at the top of the source tree, prints the licence notices of
# Go and of every module that is linked into BINARY. It fails if one has no licence.
set -eu
export LC_ALL=C

# section TITLE DIR prints the notices in a tree, including those of code that it has copied.
section() {
	files=$(cd "$2" && find . \( -name testdata -o -path ./src/cmd \) -prune -o -type f ! -name '*.go' -print |
		grep -iE '/(licen[cs]e|unlicense|copying|copyright|notice|patents)[^/]*$' | sort)
	if ! echo "$files" | grep -qiE '^\./(licen[cs]e|unlicense|copying)'; then
		echo "notices.sh: $1 has no licence file in $2" >&2
		exit 1
	fi
	printf '\n======== %s\n' "$1"
	echo "$files" | while IFS= read -r file; do
		printf '\n-------- %s\n\n' "${file#./}"
		cat "$2/$file"
	done
}

build=$(go version -m "$1")
echo "Signpace contains the software below, under these licences. The source of each"
echo "module is at https://pkg.go.dev/MODULE@VERSION, with the names given here."
section "Go $(echo "$build" | sed -n '1s/.*: go//p')" "$(go env GOROOT)"
for module in $(echo "$build" | awk '$1 == "dep" { print $2 }'); do
	found=$(go list -m -f '{{.Version}} {{.Dir}}' "$module")
	section "$module ${found%% *}" "${found#* }"
done
