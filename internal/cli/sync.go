package cli

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/text"
)

func (inv *invocation) syncList() *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the syncs, with their checkpoint, lag, rows and last error",
		Args:  argCount(0, 0),
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, _ []string) error {
			syncs, err := api.Syncs(ctx)
			if err != nil {
				return err
			}
			return printResult(inv, syncs, inv.printSyncs)
		}),
	}
}

func (inv *invocation) syncRun() *cobra.Command {
	var noWait, recheck bool
	cmd := &cobra.Command{
		Use:   "run NAME",
		Short: "Run a sync now, and print how many rows it delivered",
		Long: `Run a sync now, and print how many rows it delivered. The daemon does the work,
so Ctrl-C only stops the waiting. The exit status is 1 if a session failed.`,
		Args: argCount(1, 1),
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, args []string) error {
			before, err := api.Sync(ctx, args[0])
			if err != nil {
				return err
			}
			start := api.RunSync
			if recheck {
				start = api.RecheckSync
			}
			run, err := start(ctx, before.Name)
			if err != nil {
				return err
			}
			if noWait {
				return printResult(inv, run, func(apitypes.SyncRun) { inv.out.linef("Sync %s will run now.", before.Name) })
			}
			return inv.waitForRun(ctx, api, before, run, recheck)
		}),
	}
	cmd.Flags().BoolVar(&noWait, "no-wait", false, "ask for the run and return at once")
	cmd.Flags().BoolVar(&recheck, "recheck", false, "also read the past again, to find late and deleted rows")
	return cmd
}

// A finishedRun is a sync after a run, with the rows that arrived meanwhile.
type finishedRun struct {
	apitypes.Sync
	Delivered int64 `json:"delivered"`
	rechecked bool
}

func (inv *invocation) waitForRun(ctx context.Context, api *apiclient.Client, before apitypes.Sync, run apitypes.SyncRun, recheck bool) error {
	slow := time.AfterFunc(5*time.Second, func() {
		inv.notef("Sync %s is still running. Ctrl-C only stops the waiting.", sanitize(before.Name))
	})
	wait := api.WaitRun
	if recheck {
		wait = api.WaitRecheck
	}
	after, err := wait(ctx, before.Name, run)
	slow.Stop()
	if err != nil {
		return fmt.Errorf("sync %s was started, but waiting for it failed: %w", before.Name, err)
	}
	if err := printResult(inv, finishedRun{after, after.Rows - before.Rows, recheck}, inv.printRun); err != nil {
		return err
	}
	switch {
	case after.Failing > 0:
		return fmt.Errorf("sync %s failed for %d of %s, and its next run resumes from the checkpoint: %s",
			after.Name, after.Failing, text.Count(after.Sessions, "session"), sanitize(after.LastError))
	case after.LastError != "":
		return fmt.Errorf("sync %s failed: %s", after.Name, sanitize(after.LastError))
	case recheck && after.Recheck.Error != "":
		return fmt.Errorf("the recheck of sync %s failed, and will be tried again: %s", after.Name, sanitize(after.Recheck.Error))
	case after.Sessions == 0:
		inv.notef("App %s has no session to read; add one with `signpace session add %[1]s/NAME`.", sanitize(after.App))
	}
	return nil
}

func (inv *invocation) printRun(r finishedRun) {
	inv.out.linef("Sync %s delivered %s to %s.", r.Name, text.Count(int(r.Delivered), "row"), r.To)
	if !r.Checkpoint.IsZero() {
		inv.out.linef("Its checkpoint is %s.", fullTime(r.Checkpoint))
	}
	if !r.CompleteSince.IsZero() {
		inv.out.linef("It is complete since %s.", fullTime(r.CompleteSince))
	}
	if r.rechecked {
		inv.out.linef("Recheck: %s.", sanitize(describeRecheck(r.Recheck)))
	}
	if r.Gaps > 0 {
		inv.out.linef("Rows may be missing, in %s; see `signpace sync gaps %s`.", text.Count(r.Gaps, "gap"), r.Name)
	}
}

func (inv *invocation) printSyncs(list apitypes.Syncs) {
	if len(list.Syncs) == 0 {
		inv.notef("There are no syncs. Add a [syncs.NAME] to the configuration.")
		return
	}
	t := newTable("SYNC", "APP", "STATE", "CHECKPOINT", "LAG", "ROWS", "NEXT", "BACKFILL", "RECHECK", "LAST ERROR")
	for _, s := range list.Syncs {
		var checkpoint, lag, backfill string
		if !s.Checkpoint.IsZero() {
			checkpoint = absoluteTime(s.Checkpoint)
			lag = text.Duration(time.Duration(s.LagSeconds) * time.Second)
		}
		if b := s.Backfill; b != nil {
			backfill = b.State
			if b.State != apitypes.BackfillDone {
				backfill += fmt.Sprintf(" %d%%", percent(*b))
			}
		}
		t.add(s.Name, s.App, syncState(s), checkpoint, lag, strconv.FormatInt(s.Rows, 10),
			relativeTime(s.NextRunAt), backfill, describeRecheck(s.Recheck), truncate(s.LastError, 100))
	}
	t.print(inv.out)
}

func describeRecheck(recheck *apitypes.Recheck) string {
	switch {
	case recheck == nil:
		return ""
	case recheck.Running:
		return "running"
	case recheck.Error != "":
		return "failed: " + truncate(recheck.Error, 100)
	case recheck.LastAt.IsZero():
		return relativeTime(recheck.NextAt)
	case recheck.Repaired == nil:
		return fmt.Sprintf("%d read", recheck.Rows)
	}
	return fmt.Sprintf("%d repaired", *recheck.Repaired)
}

// syncState returns the most important of a sync's states.
func syncState(s apitypes.Sync) string {
	switch {
	case s.Failing > 0 || s.LastError != "":
		return "failing"
	case s.Gaps > 0:
		return text.Count(s.Gaps, "gap")
	case s.Running:
		return "running"
	case s.Behind:
		return "behind"
	default:
		return "ok"
	}
}
