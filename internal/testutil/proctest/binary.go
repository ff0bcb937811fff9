// Package proctest runs the real signpace binary for tests that need real processes:
// to kill them, freeze them, or read their exit status.
package proctest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	// The binary is built separately from the test. This import lets the test cache
	// see that it has changed.
	_ "github.com/signpace/signpace/internal/cli"
)

// binary returns the program's path. Main sets it.
var binary func() (string, error)

// Main runs a package's tests, and must be called by its TestMain. The binary is
// the one that SIGNPACE_TEST_BINARY names, or else is built when first needed.
func Main(m *testing.M) {
	var dir string
	binary = sync.OnceValues(func() (_ string, err error) {
		if path := os.Getenv("SIGNPACE_TEST_BINARY"); path != "" {
			return filepath.Abs(path)
		}
		dir, err = os.MkdirTemp("", "signpace-binary")
		if err != nil {
			return "", err
		}
		path := filepath.Join(dir, "signpace")
		build := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", path, "github.com/signpace/signpace/cmd/daemon")
		if out, err := build.CombinedOutput(); err != nil {
			return "", fmt.Errorf("build signpace: %w\n%s", err, out)
		}
		return path, nil
	})
	m.Run()
	os.RemoveAll(dir)
}

// Binary returns the path of the signpace program.
func Binary(t testing.TB) string {
	t.Helper()
	if binary == nil {
		t.Fatal("the package's TestMain must call proctest.Main")
	}
	path, err := binary()
	if err != nil {
		t.Fatal(err)
	}
	return path
}
