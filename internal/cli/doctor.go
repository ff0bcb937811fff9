package cli

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/daemon"
)

func (sh *shell) doctor() *cobra.Command {
	return &cobra.Command{
		Use:   "doctor",
		Short: "Test gateways, clocks, signatures, sessions and destinations with harmless calls",
		Long: `Test gateways, clocks, signatures, sessions and destinations with harmless calls,
through the daemon if it is running. The exit status is 1 if a check is critical.`,
		Args: arity(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			var d apitypes.Diagnosis
			err := sh.viaDaemonOr(func(client *apiclient.Client) (err error) {
				d, err = client.Doctor(cmd.Context())
				return err
			}, func(cfg *config.Config) (err error) {
				sh.notef("The daemon is not running, so the checks are made from here.")
				d, err = daemon.Doctor(cmd.Context(), cfg)
				return err
			})
			if err == nil {
				err = result(sh, d, sh.printDiagnosis)
			}
			if err == nil && d.Status == apitypes.Critical {
				err = errors.New("a check failed")
			}
			return err
		},
	}
}

func (sh *shell) printDiagnosis(d apitypes.Diagnosis) {
	t := newTable("SUBJECT", "CHECK", "RESULT", "DETAIL")
	for _, c := range d.Checks {
		t.add(c.Subject, c.Name, string(c.Status), c.Message)
	}
	t.print(sh.out)
}
