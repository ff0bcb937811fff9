package cli

import (
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/util/text"
)

type checkResult struct {
	Path      string   `json:"path"`
	Apps      []string `json:"apps"`
	Schedules []string `json:"schedules"`
	Syncs     []string `json:"syncs"`
	Warnings  []string `json:"warnings"`
}

func (inv *invocation) check() *cobra.Command {
	return &cobra.Command{
		Use:   "check",
		Short: "Check the configuration, offline",
		Args:  argCount(0, 0),
		RunE: func(*cobra.Command, []string) error {
			cfg, err := inv.loadConfig()
			if err != nil {
				return err
			}
			report := checkResult{
				Path:      cfg.Path,
				Apps:      sortedNames(cfg.Apps),
				Schedules: sortedNames(cfg.Schedules),
				Syncs:     sortedNames(cfg.Syncs),
				Warnings:  append([]string{}, cfg.Warnings...),
			}
			return printResult(inv, report, func(c checkResult) {
				for _, warning := range c.Warnings {
					inv.notef("warning: %s", sanitize(warning))
				}
				inv.out.linef("%s is valid: %s, %s, %s.", c.Path,
					text.Count(len(c.Apps), "app"), text.Count(len(c.Schedules), "schedule"), text.Count(len(c.Syncs), "sync"))
			})
		},
	}
}

// sortedNames never returns nil, so that an empty list is [] in JSON.
func sortedNames[V any](m map[string]V) []string {
	return append([]string{}, slices.Sorted(maps.Keys(m))...)
}
