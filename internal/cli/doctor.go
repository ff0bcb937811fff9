package cli

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/daemon"
)

func (inv *invocation) doctor() *cobra.Command {
	return &cobra.Command{
		Use:   "doctor",
		Short: "Test platforms, clocks, signatures, sessions and destinations with harmless calls",
		Long: `Test platforms, clocks, signatures, sessions and destinations with harmless calls,
through the daemon if it is running. The exit status is 1 if a check is critical.`,
		Args: argCount(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			var d apitypes.Diagnosis
			err := inv.viaDaemonOr(func(client *apiclient.Client) (err error) {
				d, err = client.Doctor(cmd.Context())
				return err
			}, func(cfg *config.Config) (err error) {
				inv.notef("The daemon is not running, so this command makes the checks itself.")
				if err := inv.becomeServiceUser(cfg); err != nil {
					return err
				}
				d, err = daemon.Doctor(cmd.Context(), cfg)
				return err
			})
			if err == nil {
				err = printResult(inv, d, inv.printDiagnosis)
			}
			if err == nil && d.Status == apitypes.Critical {
				err = errors.New("a check failed")
			}
			return err
		},
	}
}

func (inv *invocation) printDiagnosis(d apitypes.Diagnosis) {
	t := newTable("SUBJECT", "CHECK", "RESULT", "DETAIL")
	for _, c := range d.Checks {
		t.add(c.Subject, c.Name, string(c.Status), c.Message)
	}
	t.print(inv.out)
}
