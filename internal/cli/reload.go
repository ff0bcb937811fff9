package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/service"
	"github.com/signpace/signpace/internal/util/text"
)

func (inv *invocation) reload() *cobra.Command {
	return &cobra.Command{
		Use:   "reload",
		Short: "Make the daemon read its configuration again",
		Long: `Make the daemon read its configuration again, as SIGHUP does, and print the result.
If the new configuration is bad, the old one stays and the command exits 1.
In a cluster, reload each daemon.`,
		Args: argCount(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			client, err := inv.connect()
			if err != nil {
				return err
			}
			defer client.Close()
			done, err := client.Reload(cmd.Context())
			if err != nil {
				return err
			}
			return printResult(inv, done, func(r apitypes.Reload) {
				for _, warning := range r.Warnings {
					inv.notef("warning: %s", sanitize(warning))
				}
				inv.out.linef("Reloaded %s: %s.", r.Path, text.Count(r.Apps, "app"))
			})
		},
	}
}

// reloadRequests carries the API's requests to the loop of `signpace run`, which
// also handles SIGHUP and tells systemd. A request is the channel for its result.
type reloadRequests chan chan<- reloadResult

type reloadResult struct {
	cfg *config.Config
	err error
}

// reloader returns the API's end of the channel. serving is done once nobody reads it.
func (requests reloadRequests) reloader(serving context.Context) service.Reloader {
	return func(context.Context) (*config.Config, error) {
		result := make(chan reloadResult)
		select {
		case requests <- result:
			r := <-result
			return r.cfg, r.err
		case <-serving.Done():
			return nil, context.Canceled
		}
	}
}
