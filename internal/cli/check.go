package cli

import (
	"maps"
	"slices"

	"github.com/spf13/cobra"
)

type checked struct {
	Path      string   `json:"path"`
	Apps      []string `json:"apps"`
	Schedules []string `json:"schedules"`
	Warnings  []string `json:"warnings"`
}

func (sh *shell) check() *cobra.Command {
	return &cobra.Command{
		Use:   "check",
		Short: "Check the configuration, offline",
		Args:  arity(0, 0),
		RunE: func(*cobra.Command, []string) error {
			cfg, err := sh.load()
			if err != nil {
				return err
			}
			report := checked{cfg.Path, sortedNames(cfg.Apps), sortedNames(cfg.Schedules), append([]string{}, cfg.Warnings...)}
			return result(sh, report, func(c checked) {
				for _, warning := range c.Warnings {
					sh.notef("warning: %s", safe(warning))
				}
				sh.out.linef("%s is valid: %s, %s.", c.Path, count(len(c.Apps), "app"), count(len(c.Schedules), "schedule"))
			})
		},
	}
}

// sortedNames is never nil, so that no names are [] in JSON.
func sortedNames[V any](m map[string]V) []string {
	return append([]string{}, slices.Sorted(maps.Keys(m))...)
}
