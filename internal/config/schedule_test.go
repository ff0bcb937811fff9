package config_test

import (
	"strings"
	"testing"
)

func TestMisleadingCronIsWarnedOf(t *testing.T) {
	enterTempDir(t)
	for expr, want := range map[string]string{
		"*/90 * * * *":      `"@every 90m"`,
		"*/45 * * * *":      `"@every 45m"`,
		"0-59/7 * * * *":    `"@every 7m"`,
		"5/25 * * * *":      `"@every 25m"`,
		"*/90 * * * * *":    `"@every 90s"`,
		"0 */5 * * *":       `"@every 5h"`,
		"0 */48 * * *":      `"@every 48h"`,
		"0 9-17/10 * * *":   "only its first value",
		"0 0 */2 * *":       `"@every 2d"`,
		"0 0 * * */2":       `"@every 2d"`,
		"0 0 1 */5 *":       "list the months",
		"0 0 */2 * MON":     "crontab",
		"0 0 1 * */2":       "crontab",
		"*/15 */6 * */3 *":  "",
		"*/60 */24 */1 * 1": "",
		"5/15 9-17/3 * * *": "",
		"0 0 1,15 * MON":    "",
		"0 0 * * 1-7/2":     "",
		"@every 90m":        "",
	} {
		got := strings.Join(load(t, erp+"refresh.schedule = '"+expr+"'").Warnings, "\n")
		if !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s: got %q, want %q", expr, got, want)
		}
	}
}
