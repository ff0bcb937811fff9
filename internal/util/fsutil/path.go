package fsutil

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

// Resolve follows the symbolic links in the part of an absolute path that exists.
func Resolve(path string) string {
	resolved, err := filepath.EvalSymlinks(path)
	if err == nil {
		return resolved
	}
	parent := filepath.Dir(path)
	if parent == path {
		return path
	}
	return filepath.Join(Resolve(parent), filepath.Base(path))
}

// IsUnder reports whether path is one of dirs, or is inside one. It follows symbolic links.
func IsUnder(path string, dirs ...string) bool {
	path = Resolve(path)
	return slices.ContainsFunc(dirs, func(dir string) bool {
		relative, err := filepath.Rel(Resolve(dir), path)
		return err == nil && filepath.IsLocal(relative)
	})
}

// CheckWritableDir says why this process could not put files in dir, after making
// dir if it is missing. It creates nothing.
func CheckWritableDir(dir string) error {
	info, err := os.Stat(dir)
	parent := filepath.Dir(dir)
	switch {
	case errors.Is(err, fs.ErrNotExist) && parent != dir:
		return CheckWritableDir(parent)
	case err != nil:
		return err
	case !info.IsDir():
		return fmt.Errorf("%s is not a directory", dir)
	}
	return CheckWritable(dir)
}
