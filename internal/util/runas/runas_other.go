//go:build !unix

package runas

import "errors"

// Owner returns "", because this system has no numbered users.
func Owner(string) string { return "" }

// Become is not supported on this system.
func Become(string, []string) (string, error) { return "", errors.ErrUnsupported }
