package main

import (
	"context"
	"fmt"
	"time"

	"github.com/signpace/signpace/client"
)

// disk measures pacing when every commit waits for a slow disk.
func (b *bench) disk(ctx context.Context, t *table) error {
	const rate = 500
	const fsyncDelay = 5 * time.Millisecond
	t.method = sprintf("strace delays each of the daemon's fsync and fdatasync calls by %v. The sandbox counts as for pacing, over %v.", fsyncDelay, b.span)
	return b.runInParallel(ctx, t, pacingCase{
		name:    sprintf("Known limit of %d/s", rate),
		limit:   rate,
		app:     settings{platform: client.Kuaimai, rate: rate, concurrency: 128, fsyncDelay: fsyncDelay},
		prepare: queued(enoughJobs(rate, b.span)),
		measure: func(ctx context.Context, env *pacingEnv, began time.Time, t *table) error {
			calls, err := env.watch(ctx, began, b.span)
			if err != nil {
				return err
			}
			used := calls.used(rate, b.span)
			t.addWithTarget("used", percent(used), "must reach 95%", used >= 0.95)
			t.addWithTarget("used", percent(used), "aim for 97%", used >= 0.97)
			t.addWithTarget("refused", sprintf("%d of %d", calls.refusals(), len(calls)), "none", calls.refusals() == 0)
			return env.pause(ctx)
		},
	})
}

// withSlowFsync returns a command line that runs args with each flush delayed. The
// program keeps the process id, and its other system calls run at full speed.
func withSlowFsync(delay time.Duration, args []string) []string {
	return append([]string{
		"strace", "--daemonize", "--follow-forks", "--seccomp-bpf", "--output=/dev/null", "--trace=fsync,fdatasync",
		fmt.Sprintf("--inject=fsync,fdatasync:delay_enter=%d", delay.Microseconds()),
	}, args...)
}
