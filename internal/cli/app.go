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
	"github.com/signpace/signpace/internal/appstate"
	"github.com/signpace/signpace/internal/daemon/datadir"
	"github.com/signpace/signpace/internal/util/text"
)

func (inv *invocation) appList() *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the apps, with their limits and job counts",
		Args:  argCount(0, 0),
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, _ []string) error {
			apps, err := api.Apps(ctx)
			if err != nil {
				return err
			}
			return printResult(inv, apps, inv.printApps)
		}),
	}
}

func (inv *invocation) appPause() *cobra.Command {
	var reason string
	cmd := &cobra.Command{
		Use:   "pause APP",
		Short: "Stop sending an app's jobs; its sessions are still refreshed",
		Args:  argCount(1, 1),
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, args []string) error {
			app, err := api.Pause(ctx, args[0], reason)
			if err != nil {
				return err
			}
			return printResult(inv, app, inv.printAppState)
		}),
	}
	cmd.Flags().StringVar(&reason, "reason", "", "`TEXT` that explains the pause to others")
	return cmd
}

func (inv *invocation) appResume() *cobra.Command {
	return &cobra.Command{
		Use:   "resume APP",
		Short: "Let a paused or blocked app run again",
		Long: `Let a paused or blocked app run again. This also ends the wait after a ban, an
outage, or a quota that the platform said was spent. The configured limits stay.`,
		Args: argCount(1, 1),
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, args []string) error {
			app, err := api.Resume(ctx, args[0])
			if err != nil {
				return err
			}
			return printResult(inv, app, inv.printAppState)
		}),
	}
}

func (inv *invocation) appRename() *cobra.Command {
	return &cobra.Command{
		Use:   "rename OLD NEW",
		Short: "Move an app's sessions, jobs and spent quota to a new name; the daemon must be stopped",
		Long: `Move all that is stored for an app to a new name. No daemon may be running.
It is safe to interrupt and run again. It does not edit the configuration.`,
		Args: argCount(2, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			from, to := args[0], args[1]
			if err := text.CheckName(to); err != nil {
				return usagef("the new name: %v", err)
			}
			cfg, err := inv.loadConfig()
			if err != nil {
				return err
			}
			moved, err := datadir.RenameApp(cmd.Context(), cfg, from, to)
			if err != nil {
				return err
			}
			return printResult(inv, moved, func(s appstate.State) {
				inv.out.linef("Moved %s and %s from %s to %s.", text.Count(s.Sessions, "session"), text.Count(s.Jobs, "job"), from, to)
				if _, configured := cfg.Apps[to]; !configured {
					inv.out.linef("They are used once %s has [apps.%s].", cfg.Path, to)
				}
				if cfg.PublicURL != "" {
					inv.out.linef("The app's callback address holds its name. Register the new one with the platform, and make new links for sellers.")
				}
			})
		},
	}
}

func (inv *invocation) printAppState(a apitypes.App) {
	inv.out.linef("App %s is %s, with %s queued.", a.Name, a.State, text.Count(a.Jobs.Queued, "job"))
}

func (inv *invocation) printApps(apps apitypes.Apps) {
	t := newTable("APP", "PLATFORM", "STATE", "RATE", "TODAY", "SESSIONS", "QUEUED", "RUNNING", "FAILED", "UNCERTAIN", "NOTE")
	for _, a := range apps.Apps {
		today := strconv.Itoa(a.QuotaUsed)
		if a.DailyQuota > 0 {
			today += "/" + strconv.Itoa(a.DailyQuota)
		}
		sessions := a.Sessions.Active + a.Sessions.AtRisk + a.Sessions.Expired
		t.add(a.Name, a.Platform, a.State, a.Rate, today, strconv.Itoa(sessions),
			strconv.Itoa(a.Jobs.Queued), strconv.Itoa(a.Jobs.Running),
			strconv.Itoa(a.Jobs.Failed), strconv.Itoa(a.Jobs.Uncertain), appNote(a))
	}
	t.print(inv.out)
}

// appNote lists what slows or stops an app, and which daemon owns the app.
func appNote(a apitypes.App) string {
	var notes []string
	if a.Reason != "" {
		notes = append(notes, a.Reason)
	}
	if a.BannedUntil.After(time.Now()) {
		notes = append(notes, "the ban ends "+relativeTime(a.BannedUntil))
	}
	if !a.DownSince.IsZero() {
		notes = append(notes, "the platform went down "+relativeTime(a.DownSince))
	}
	if a.Owner != "" {
		notes = append(notes, "owned by "+a.Owner)
	}
	if a.QuotaSpent {
		notes = append(notes, "today's quota is used up")
	}
	if spent := a.SpentQuotas(); spent != "" {
		notes = append(notes, "today's quota is used up for "+spent)
	}
	if a.ConcurrencyBound {
		notes = append(notes, "syncs are held back by concurrency, not by the rate; raise `concurrency`")
	}
	if a.LearnedRate != "" {
		notes = append(notes, "slowed to "+a.LearnedRate)
	}
	if a.ClockOffsetSeconds != 0 {
		notes = append(notes, fmt.Sprintf("platform clock %+ds", a.ClockOffsetSeconds))
	}
	return strings.Join(notes, "; ")
}
