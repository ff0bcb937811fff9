package cli

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/text"
)

func (sh *shell) status() *cobra.Command {
	return &cobra.Command{
		Use:   "status",
		Short: "Show health, sessions, queues, limits and syncs on one screen",
		Long:  "Show health, sessions, queues, limits and syncs on one screen.\nThe exit status is 1 when health is critical.",
		Args:  arity(0, 0),
		RunE: sh.online(func(ctx context.Context, api *apiclient.Client, _ []string) error {
			status, err := api.Status(ctx)
			if err != nil {
				return err
			}
			if err := result(sh, status, sh.printStatus); err != nil {
				return err
			}
			if status.Health.Status == apitypes.Critical {
				return errors.New("health is critical")
			}
			return nil
		}),
	}
}

func (sh *shell) printStatus(s apitypes.Status) {
	var t table
	t.add("Daemon", fmt.Sprintf("%s, up %s", s.Version, text.Duration(time.Since(s.StartedAt))))
	t.add("Health", string(s.Health.Status))
	for _, c := range s.Health.Conditions {
		t.add("  "+string(c.Severity), c.Message)
	}
	sessions := fmt.Sprintf("%d active, %d at risk, %d expired", s.Sessions.Active, s.Sessions.AtRisk, s.Sessions.Expired)
	if next := relative(s.Sessions.NextExpiry); next != "" {
		sessions += "; the next expires " + next
	}
	t.add("Sessions", sessions)
	j := s.Jobs
	t.add("Jobs", fmt.Sprintf("%d queued, %d running, %d succeeded, %d failed, %d uncertain, %d canceled",
		j.Queued, j.Running, j.Succeeded, j.Failed, j.Uncertain, j.Canceled))
	t.print(sh.out)

	if len(s.Apps) > 0 {
		sh.out.linef("")
		sh.printApps(apitypes.Apps{Apps: s.Apps})
	}
	if len(s.Syncs) > 0 {
		sh.out.linef("")
		sh.printSyncs(apitypes.Syncs{Syncs: s.Syncs})
	}
	if len(s.Schedules) > 0 {
		sh.out.linef("")
		t = newTable("SCHEDULE", "WHEN", "NEXT", "LAST JOB")
		for _, schedule := range s.Schedules {
			t.add(schedule.Name, schedule.Schedule, relative(schedule.NextAt), schedule.LastJob)
		}
		t.print(sh.out)
	}
}
