// Package demo runs a real daemon against the sandbox and reports what happens.
// Every line it prints comes from the daemon's API or from the sandbox's call log.
// A step fails if it finds anything unexpected.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"
)

// Options configures a run.
type Options struct {
	// Out receives the report.
	Out io.Writer
	// For is how long to keep running after the last step.
	For time.Duration
	// Program is the command that runs Signpace, for the commands to try.
	Program []string
}

// A step causes one event, checks the result, and reports it.
type step struct {
	title string
	run   func(*scenario, context.Context) error
}

var steps = []step{
	{"A session is refreshed", (*scenario).refresh},
	{"A second refresh is refused", (*scenario).refreshCooldown},
	{"Jobs are signed and paced on five platforms", (*scenario).paced},
	{"Calls wait until a ban ends", (*scenario).ban},
	{"A call that certainly failed is retried", (*scenario).retry},
	{"Stock writes stay in order through a retry", (*scenario).ordering},
	{"A shipment whose answer is lost is read back", (*scenario).readBack},
	{"A write that cannot be read back is not sent again", (*scenario).uncertain},
	{"Orders that change while they are read are synced", (*scenario).syncOrders},
	{"Totals", (*scenario).checkTotals},
}

// stepTimeout ends a step that waits for something that will not happen. It is
// many times what any step needs, to allow for a busy machine.
const stepTimeout = 30 * time.Second

// Run runs the steps in a temporary folder, which it removes. Canceling ctx during
// the steps is an error. Afterwards it only ends the wait of Options.For.
func Run(ctx context.Context, opts Options) (totals Totals, err error) {
	s := &scenario{out: opts.Out, startedAt: time.Now()}
	defer func() { err = errors.Join(err, s.close()) }()
	if err := s.open(context.WithoutCancel(ctx)); err != nil {
		return totals, fmt.Errorf("set the demo up: %w", err)
	}
	fmt.Fprintf(s.out, "Signpace is running at %s, against simulated platforms at %s.\nNo real platform is called.\n",
		s.daemon.URL(), s.sandboxURL)
	if opts.For <= 0 {
		fmt.Fprintf(s.out, "Its dashboard is at %s/ until the demo ends; add `--for 10m` to look around.\n", s.daemon.URL())
	}
	for _, step := range steps {
		if err := s.runStep(ctx, step); err != nil {
			return totals, err
		}
	}
	if opts.For > 0 {
		err = s.keepRunning(ctx, opts)
	}
	return s.totals, err
}

func (s *scenario) runStep(ctx context.Context, step step) error {
	fmt.Fprintf(s.out, "\n%s\n", step.title)
	limited, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	switch err := step.run(s, limited); {
	case ctx.Err() != nil:
		return errors.New("the demo was interrupted")
	case err != nil:
		return fmt.Errorf("step %q failed: %w", step.title, err)
	}
	return nil
}

// printf prints one line, with the time since the start.
func (s *scenario) printf(format string, args ...any) {
	fmt.Fprintf(s.out, "  %5s  %s\n", seconds(time.Since(s.startedAt)), fmt.Sprintf(format, args...))
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.1fs", d.Seconds()) }
