package metrics_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
)

const (
	rules     = "../../../monitoring/rules.yml"
	ruleTests = "../../../monitoring/rules_test.yml"
	dashboard = "../../../monitoring/dashboard.json"
	manual    = "../../../docs/monitoring.md"
)

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func promtool(t *testing.T, stdin string, args ...string) {
	t.Helper()
	if _, err := exec.LookPath("promtool"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("promtool is not installed; Debian has it in the prometheus package")
	}
	cmd := exec.CommandContext(t.Context(), "promtool", args...)
	cmd.Stdin = strings.NewReader(stdin)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %s: %v\n%s", strings.Join(args, " "), err, out)
	}
}

func TestPromtoolAcceptsTheMetricsAndRules(t *testing.T) {
	promtool(t, scrape(t, allSeries()), "check", "metrics")
	promtool(t, "", "check", "rules", rules)
	promtool(t, "", "test", "rules", ruleTests)
}

func TestDashboardQueriesParse(t *testing.T) {
	var parsed struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	if err := json.Unmarshal([]byte(read(t, dashboard)), &parsed); err != nil || len(parsed.Panels) == 0 {
		t.Fatalf("no panels: %v", err)
	}
	var asRules strings.Builder
	asRules.WriteString("groups:\n- name: dashboard\n  rules:\n")
	for i, panel := range parsed.Panels {
		for j, target := range panel.Targets {
			fmt.Fprintf(&asRules, "  - {record: panel%d_%d, expr: %q}\n", i, j, strings.ReplaceAll(target.Expr, "$__rate_interval", "5m"))
		}
	}
	path := filepath.Join(t.TempDir(), "dashboard.yml")
	if err := os.WriteFile(path, []byte(asRules.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	promtool(t, "", "check", "rules", path)
}

func TestNamesAgree(t *testing.T) {
	output := scrape(t, allSeries())
	name := regexp.MustCompile(`signpace_\w+`)
	exists := map[string]bool{}
	for _, metric := range name.FindAllString(output, -1) {
		exists[metric] = true
	}
	for _, path := range []string{rules, ruleTests, dashboard, manual} {
		for _, metric := range name.FindAllString(read(t, path), -1) {
			// The process metrics depend on the operating system.
			if !exists[metric] && (runtime.GOOS == "linux" || !strings.HasPrefix(metric, "signpace_process_")) {
				t.Errorf("%s names %s, which does not exist", path, metric)
			}
		}
	}
	documented := read(t, manual)
	for _, match := range regexp.MustCompile(`# TYPE (signpace_([a-z]+)\w*)`).FindAllStringSubmatch(output, -1) {
		metric := match[1]
		builtIn := match[2] == "go" || match[2] == "process"
		if !builtIn && !strings.Contains(documented, "`"+metric+"`") {
			t.Errorf("%s is not in the manual", metric)
		}
	}
}
