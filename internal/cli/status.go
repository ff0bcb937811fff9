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

func (inv *invocation) status() *cobra.Command {
	return &cobra.Command{
		Use:   "status",
		Short: "Show health, sessions, queues, limits and syncs on one screen",
		Long:  "Show health, sessions, queues, limits and syncs on one screen.\nThe exit status is 1 when health is critical.",
		Args:  argCount(0, 0),
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, _ []string) error {
			status, err := api.Status(ctx)
			if err != nil {
				return err
			}
			if err := printResult(inv, status, inv.printStatus); err != nil {
				return err
			}
			if status.Health.Status == apitypes.Critical {
				return errors.New("health is critical")
			}
			return nil
		}),
	}
}

func (inv *invocation) printStatus(s apitypes.Status) {
	var t table
	t.add("Daemon", fmt.Sprintf("%s, up %s", s.Version, text.Duration(time.Since(s.StartedAt))))
	t.add("Health", string(s.Health.Status))
	for _, c := range s.Health.Conditions {
		t.add("  "+string(c.Severity), c.Message)
	}
	sessions := fmt.Sprintf("%d active, %d at risk, %d expired", s.Sessions.Active, s.Sessions.AtRisk, s.Sessions.Expired)
	if next := relativeTime(s.Sessions.NextExpiry); next != "" {
		sessions += "; the next expires " + next
	}
	t.add("Sessions", sessions)
	jobs := s.Jobs
	t.add("Jobs", fmt.Sprintf("%d queued, %d running, %d succeeded, %d failed, %d uncertain, %d canceled",
		jobs.Queued, jobs.Running, jobs.Succeeded, jobs.Failed, jobs.Uncertain, jobs.Canceled))
	t.print(inv.out)

	if len(s.Apps) > 0 {
		inv.out.linef("")
		inv.printApps(apitypes.Apps{Apps: s.Apps})
	}
	if len(s.Syncs) > 0 {
		inv.out.linef("")
		inv.printSyncs(apitypes.Syncs{Syncs: s.Syncs})
	}
	if len(s.Schedules) > 0 {
		inv.out.linef("")
		t = newTable("SCHEDULE", "WHEN", "NEXT", "LAST JOB")
		for _, schedule := range s.Schedules {
			t.add(schedule.Name, schedule.Schedule, relativeTime(schedule.NextAt), schedule.LastJob)
		}
		t.print(inv.out)
	}
}
