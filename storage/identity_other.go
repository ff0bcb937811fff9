//go:build !linux

package storage

// fileIdentity is the same for all files, so a whole directory that replaces the
// current one is not noticed.
func fileIdentity(string) (string, error) { return "unknown", nil }
