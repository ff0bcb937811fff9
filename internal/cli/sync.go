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

func (sh *shell) syncList() *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the syncs, with their checkpoint, lag, rows and last error",
		Args:  arity(0, 0),
		RunE: sh.online(func(ctx context.Context, api *apiclient.Client, _ []string) error {
			syncs, err := api.Syncs(ctx)
			if err != nil {
				return err
			}
			return result(sh, syncs, sh.printSyncs)
		}),
	}
}

func (sh *shell) syncRun() *cobra.Command {
	var noWait bool
	cmd := &cobra.Command{
		Use:   "run NAME",
		Short: "Run a sync now, and print how many rows it delivered",
		Long: `Run a sync now, and print how many rows it delivered. The daemon does the work,
so Ctrl-C only stops the waiting. The exit status is 1 if a session failed.`,
		Args: arity(1, 1),
		RunE: sh.online(func(ctx context.Context, api *apiclient.Client, args []string) error {
			before, err := api.Sync(ctx, args[0])
			if err != nil {
				return err
			}
			run, err := api.RunSync(ctx, before.Name)
			if err != nil {
				return err
			}
			if noWait {
				return result(sh, run, func(apitypes.SyncRun) { sh.out.linef("Sync %s will run now.", before.Name) })
			}
			return sh.awaitRun(ctx, api, before, run)
		}),
	}
	cmd.Flags().BoolVar(&noWait, "no-wait", false, "ask for the run and return at once")
	return cmd
}

// A finishedRun is a sync after a run, with the rows that arrived meanwhile.
type finishedRun struct {
	apitypes.Sync
	Delivered int64 `json:"delivered"`
}

func (sh *shell) awaitRun(ctx context.Context, api *apiclient.Client, before apitypes.Sync, run apitypes.SyncRun) error {
	slow := time.AfterFunc(5*time.Second, func() {
		sh.notef("Sync %s is still running. Ctrl-C only stops the waiting.", safe(before.Name))
	})
	after, err := api.WaitRun(ctx, before.Name, run)
	slow.Stop()
	if err != nil {
		return fmt.Errorf("sync %s was started, but waiting for it failed: %w", before.Name, err)
	}
	if err := result(sh, finishedRun{after, after.Rows - before.Rows}, sh.printRun); err != nil {
		return err
	}
	switch {
	case after.Failing > 0:
		return fmt.Errorf("sync %s failed for %d of %s, and its next run resumes from the checkpoint: %s",
			after.Name, after.Failing, text.Count(after.Sessions, "session"), safe(after.LastError))
	case after.LastError != "":
		return fmt.Errorf("sync %s failed: %s", after.Name, safe(after.LastError))
	case after.Sessions == 0:
		sh.notef("App %s has no session to read; add one with `signpace session add %[1]s/NAME`.", safe(after.App))
	}
	return nil
}

func (sh *shell) printRun(r finishedRun) {
	sh.out.linef("Sync %s delivered %s to %s.", r.Name, text.Count(int(r.Delivered), "row"), r.To)
	if !r.Checkpoint.IsZero() {
		sh.out.linef("Its checkpoint is %s.", moment(r.Checkpoint))
	}
}

func (sh *shell) printSyncs(list apitypes.Syncs) {
	if len(list.Syncs) == 0 {
		sh.notef("There are no syncs. Add a [syncs.NAME] to the configuration.")
		return
	}
	t := newTable("SYNC", "APP", "STATE", "CHECKPOINT", "LAG", "ROWS", "NEXT", "BACKFILL", "LAST ERROR")
	for _, s := range list.Syncs {
		var checkpoint, lag, backfill string
		if !s.Checkpoint.IsZero() {
			checkpoint, lag = stamp(s.Checkpoint), text.Duration(time.Duration(s.LagSeconds)*time.Second)
		}
		if b := s.Backfill; b != nil {
			backfill = b.State
			if b.State != apitypes.BackfillDone {
				backfill += fmt.Sprintf(" %d%%", percent(*b))
			}
		}
		t.add(s.Name, s.App, syncState(s), checkpoint, lag, strconv.FormatInt(s.Rows, 10), relative(s.NextRunAt), backfill, clip(s.LastError, 100))
	}
	t.print(sh.out)
}

// syncState names the most pressing thing about a sync.
func syncState(s apitypes.Sync) string {
	switch {
	case s.Failing > 0 || s.LastError != "":
		return "failing"
	case s.Running:
		return "running"
	case s.Behind:
		return "behind"
	default:
		return "ok"
	}
}
