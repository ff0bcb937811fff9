package unitfile

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/util/fsutil"
)

// HiddenBy returns the setting that hides path from the service, or "" if none does.
func (u *Unit) HiddenBy(path string) string {
	path = fsutil.Resolve(path)
	isBound := u.lists("BindPaths", "/", path) || u.lists("BindReadOnlyPaths", "/", path)
	hidesHome := u.isOn("ProtectHome") || u.last("ProtectHome") == "tmpfs" && !isBound
	switch {
	case u.isOn("PrivateTmp") && !isBound && fsutil.IsUnder(path, "/tmp", "/var/tmp"):
		return "PrivateTmp"
	case hidesHome && fsutil.IsUnder(path, "/home", "/root", "/run/user"):
		return "ProtectHome"
	case u.lists("InaccessiblePaths", "/", path):
		return "InaccessiblePaths"
	}
	return ""
}

// IsReadOnly reports whether the unit keeps the service from writing to path.
func (u *Unit) IsReadOnly(path string) bool {
	path = fsutil.Resolve(path)
	isAllowed := u.Creates(path) || u.lists("ReadWritePaths", "/", path) || u.lists("BindPaths", "/", path)
	return u.last("ProtectSystem") == "strict" && !isAllowed
}

// Creates reports whether path is in a directory that systemd makes for the service.
func (u *Unit) Creates(path string) bool {
	path = fsutil.Resolve(path)
	return u.lists("StateDirectory", "/var/lib", path) || u.lists("LogsDirectory", "/var/log", path) ||
		u.lists("CacheDirectory", "/var/cache", path) || u.lists("RuntimeDirectory", "/run", path)
}

// lists reports whether path is under a directory of the setting, which is relative to base.
func (u *Unit) lists(setting, base, path string) bool {
	return slices.ContainsFunc(u.settings[setting], func(word string) bool {
		dir, rest, isPair := strings.Cut(strings.TrimLeft(word, "-+"), ":")
		if isPair && strings.HasPrefix(setting, "Bind") { // SOURCE:DESTINATION:OPTIONS
			dir, _, _ = strings.Cut(rest, ":")
		}
		return fsutil.IsUnder(path, filepath.Join(base, dir))
	})
}
