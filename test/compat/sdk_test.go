package compat_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// The examples in testdata/sdk are those of the released client. Never edit them. They run
// in a module of their own, which cannot reach what is internal to this one.
func TestReleasedExamplesPassFromAnotherModule(t *testing.T) {
	if testing.Short() {
		t.Skip("builds a module")
	}
	root, err := filepath.Abs("../..")
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("testdata/sdk")); err != nil {
		t.Fatal(err)
	}
	for _, args := range [][]string{
		{"mod", "init", "example.com/user"},
		{"work", "init", ".", root}, // with this module's own requirements, nothing is downloaded
	} {
		runGo(t, dir, args...)
	}
	out := runGo(t, dir, "test", "-v", ".")
	for _, example := range []string{"Example", "ExampleConfig_description"} {
		if !strings.Contains(out, "--- PASS: "+example+" ") {
			t.Errorf("%s did not run:\n%s", example, out)
		}
	}
}

func runGo(t *testing.T, dir string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "go", args...)
	cmd.Dir = dir
	cmd.Env = append(cmd.Environ(), "GOWORK=", "GOFLAGS=")
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("go %s: %v\n%s", strings.Join(args, " "), err, out)
	}
	return string(out)
}

func TestTheDaemonDoesNotUseTheSDK(t *testing.T) {
	deps := strings.Fields(runGo(t, "../..", "list", "-deps", "./cmd/..."))
	if slices.Contains(deps, "github.com/signpace/signpace/client") {
		t.Error("the daemon links client; use internal/platform")
	}
}
