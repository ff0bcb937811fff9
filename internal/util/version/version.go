// Package version reports which build of Signpace is running.
package version

import "runtime/debug"

// release is set by release builds:
//
//	go build -ldflags "-X github.com/signpace/signpace/internal/util/version.release=v1.2.3"
var release string

// String returns the version stamped at link time, else the one the Go tool
// recorded in the binary, else "dev".
func String() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "dev"
}
