package cli

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/text"
)

func (sh *shell) appList() *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the apps, with their limits and work",
		Args:  arity(0, 0),
		RunE: sh.online(func(ctx context.Context, api *apiclient.Client, _ []string) error {
			apps, err := api.Apps(ctx)
			if err != nil {
				return err
			}
			return result(sh, apps, sh.printApps)
		}),
	}
}

func (sh *shell) appPause() *cobra.Command {
	var reason string
	cmd := &cobra.Command{
		Use:   "pause APP",
		Short: "Hold an app's jobs; its sessions are still refreshed",
		Args:  arity(1, 1),
		RunE: sh.online(func(ctx context.Context, api *apiclient.Client, args []string) error {
			app, err := api.Pause(ctx, args[0], reason)
			if err != nil {
				return err
			}
			return result(sh, app, sh.printAppState)
		}),
	}
	cmd.Flags().StringVar(&reason, "reason", "", "`TEXT` that tells others why")
	return cmd
}

func (sh *shell) appResume() *cobra.Command {
	return &cobra.Command{
		Use:   "resume APP",
		Short: "Let a paused or blocked app run again",
		Args:  arity(1, 1),
		RunE: sh.online(func(ctx context.Context, api *apiclient.Client, args []string) error {
			app, err := api.Resume(ctx, args[0])
			if err != nil {
				return err
			}
			return result(sh, app, sh.printAppState)
		}),
	}
}

func (sh *shell) printAppState(a apitypes.App) {
	sh.out.linef("App %s is %s, with %s queued.", a.Name, a.State, text.Count(a.Jobs.Queued, "job"))
}

func (sh *shell) printApps(apps apitypes.Apps) {
	t := newTable("APP", "PLATFORM", "STATE", "RATE", "TODAY", "SESSIONS", "QUEUED", "RUNNING", "FAILED", "UNCERTAIN", "NOTE")
	for _, a := range apps.Apps {
		today := strconv.Itoa(a.QuotaUsed)
		if a.DailyQuota > 0 {
			today += "/" + strconv.Itoa(a.DailyQuota)
		}
		t.add(a.Name, a.Platform, a.State, a.Rate, today, strconv.Itoa(a.Sessions.Active+a.Sessions.AtRisk+a.Sessions.Expired),
			strconv.Itoa(a.Jobs.Queued), strconv.Itoa(a.Jobs.Running), strconv.Itoa(a.Jobs.Failed), strconv.Itoa(a.Jobs.Uncertain), appNote(a))
	}
	t.print(sh.out)
}

// appNote says what is holding an app back, if anything is.
func appNote(a apitypes.App) string {
	var notes []string
	if a.Reason != "" {
		notes = append(notes, a.Reason)
	}
	if a.BannedUntil.After(time.Now()) {
		notes = append(notes, "the ban ends "+relative(a.BannedUntil))
	}
	if !a.DownSince.IsZero() {
		notes = append(notes, "the gateway went down "+relative(a.DownSince))
	}
	if a.Owner != "" {
		notes = append(notes, "on "+a.Owner)
	}
	if a.QuotaSpent {
		notes = append(notes, "today's quota is spent")
	}
	if a.LearnedRate != "" {
		notes = append(notes, "slowed to "+a.LearnedRate)
	}
	if a.ClockOffsetSeconds != 0 {
		notes = append(notes, fmt.Sprintf("gateway clock %+ds", a.ClockOffsetSeconds))
	}
	return strings.Join(notes, "; ")
}
