package compat_test

import (
	"slices"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"
)

// layers lists the packages from the top down, as docs/architecture.md does. A name
// covers the folders below it, unless they are listed too. "internal/" is left out.
var layers = []string{
	"cmd", "client", "cli", "daemon", "server", "service", "restore", "appstate", "callback", "sales", "stock", "syncs", "upstream",
	"config", "payload", "gateway", "access", "cluster", "storage", "store", "scheduler", "tokens", "platform", "limiter",
	"sales/mapping", "stock/mapping", "stock/group", "syncs/source", "syncs/destination", "alert", "webhook", "readback", "ordering", "apiclient", "apitypes", "sandbox",
	"systemd", "i18n", "jsonpath", "util",
}

// layerOf returns the index of a package's layer, or -1 if it has none.
func layerOf(path string) int {
	rest, ok := strings.CutPrefix(path, "github.com/signpace/signpace/")
	if !ok {
		return -1
	}
	rest = strings.TrimPrefix(rest, "internal/")
	if i := slices.Index(layers, rest); i >= 0 {
		return i
	}
	folder, _, _ := strings.Cut(rest, "/")
	return slices.Index(layers, folder)
}

func TestImportsPointDown(t *testing.T) {
	cfg := &packages.Config{Mode: packages.NeedName | packages.NeedImports | packages.NeedDeps, Dir: "../.."}
	pkgs, err := packages.Load(cfg, "./...")
	if err != nil || len(pkgs) == 0 {
		t.Fatal("the packages do not load: ", err)
	}
	forbidden := map[string][]string{
		"config":  {"jackc/pgx", "go-sql-driver", "sqlite", "bbolt"},
		"sandbox": {"signpace/internal/platform"},
	}
	for _, pkg := range pkgs {
		if strings.Contains(pkg.PkgPath, "/testutil/") || strings.Contains(pkg.PkgPath, "/signpace/test/") {
			continue
		}
		own := layerOf(pkg.PkgPath)
		if own < 0 {
			t.Errorf("%s is in no layer; add it here and to docs/architecture.md", pkg.PkgPath)
		}
		for path := range pkg.Imports {
			if other := layerOf(path); other >= 0 && other < own {
				t.Errorf("%s imports %s, which is above it", pkg.PkgPath, path)
			}
			if path == "net/http" && (pkg.Name == "service" || pkg.Name == "syncs") {
				t.Errorf("%s imports net/http; only the server knows HTTP statuses", pkg.PkgPath)
			}
		}
		packages.Visit([]*packages.Package{pkg}, nil, func(dep *packages.Package) {
			for _, part := range forbidden[pkg.Name] {
				if strings.Contains(dep.PkgPath, part) {
					t.Errorf("%s links %s", pkg.PkgPath, dep.PkgPath)
				}
			}
		})
	}
}
