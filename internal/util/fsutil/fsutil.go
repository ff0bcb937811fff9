// Package fsutil writes files atomically: after a crash, a file is complete or
// absent. Only the owner can read the files.
package fsutil

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
)

// Create calls fill to write a temporary file, which then becomes path. It fails
// with fs.ErrExist rather than replace a file.
func Create(path string, fill func(temp string) error) error {
	return publish(path, fill, os.Link)
}

// Replace is like Create, but replaces any file at path.
func Replace(path string, fill func(temp string) error) error {
	return publish(path, fill, os.Rename)
}

// Bytes returns a fill function that writes data.
func Bytes(data []byte) func(string) error {
	return func(temp string) error { return os.WriteFile(temp, data, 0o600) }
}

// RemoveTemps deletes, as far as it can, the temporary files that a crash left
// while path was written. No write to path may be in progress.
func RemoveTemps(path string) {
	entries, _ := os.ReadDir(filepath.Dir(path))
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), tempPrefix(path)) {
			os.Remove(filepath.Join(filepath.Dir(path), entry.Name()))
		}
	}
}

func tempPrefix(path string) string { return "." + filepath.Base(path) + ".tmp" }

func publish(path string, fill func(string) error, move func(from, to string) error) error {
	temp, err := os.CreateTemp(filepath.Dir(path), tempPrefix(path)+"*")
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	defer temp.Close()
	if err := fill(temp.Name()); err != nil {
		return err
	}
	if err := temp.Sync(); err != nil {
		return err
	}
	if err := move(temp.Name(), path); err != nil {
		return err
	}
	return SyncDir(filepath.Dir(path))
}

// SyncDir makes the names in a directory durable.
func SyncDir(dir string) error {
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}
