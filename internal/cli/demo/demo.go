// Package demo runs a real daemon against the sandbox and tells what happens.
// Every line it prints is read from the daemon's API or from the gateways' own
// record, and a scene that finds anything else fails.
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
	// Out receives the story.
	Out io.Writer
	// For is how long to stay up after the story.
	For time.Duration
	// Program is the command that runs Signpace, for the commands to try.
	Program []string
}

// A scene makes one thing happen, checks that it did, and says so.
type scene struct {
	title string
	play  func(*stage, context.Context) error
}

var story = []scene{
	{"A session is refreshed", (*stage).refresh},
	{"A second refresh is held back", (*stage).heldBack},
	{"Jobs are signed and paced on five platforms", (*stage).paced},
	{"A ban is waited out", (*stage).ban},
	{"What certainly failed is retried", (*stage).retry},
	{"A write whose answer is lost is not sent again", (*stage).uncertain},
	{"Orders that change while they are read are synced", (*stage).syncOrders},
	{"The count", (*stage).count},
}

// sceneLimit ends a scene that waits for something that will not come. It is
// many times what any scene needs, to allow for a busy machine.
const sceneLimit = 30 * time.Second

// Run plays the story in a temporary folder, which it removes. Ending ctx is an
// error during the story, and only ends the stay after it.
func Run(ctx context.Context, opts Options) (tally Tally, err error) {
	s := &stage{out: opts.Out, began: time.Now()}
	defer func() { err = errors.Join(err, s.close()) }()
	if err := s.open(context.WithoutCancel(ctx)); err != nil {
		return tally, fmt.Errorf("set the demo up: %w", err)
	}
	fmt.Fprintf(s.out, "Signpace is running at %s, against simulated gateways at %s.\nNo real platform is called.\n",
		s.daemon.URL(), s.gatewayURL)
	if opts.For <= 0 {
		fmt.Fprintf(s.out, "Its dashboard is at %s/ until the story ends; add `--for 10m` to look around.\n", s.daemon.URL())
	}
	for _, sc := range story {
		if err := s.play(ctx, sc); err != nil {
			return tally, err
		}
	}
	if opts.For > 0 {
		err = s.stay(ctx, opts)
	}
	return s.tally, err
}

func (s *stage) play(ctx context.Context, sc scene) error {
	fmt.Fprintf(s.out, "\n%s\n", sc.title)
	limited, cancel := context.WithTimeout(ctx, sceneLimit)
	defer cancel()
	switch err := sc.play(s, limited); {
	case ctx.Err() != nil:
		return errors.New("the demo was interrupted")
	case err != nil:
		return fmt.Errorf("%q did not play out: %w", sc.title, err)
	}
	return nil
}

// sayf narrates one line, with the time since the start.
func (s *stage) sayf(format string, args ...any) {
	fmt.Fprintf(s.out, "  %5s  %s\n", seconds(time.Since(s.began)), fmt.Sprintf(format, args...))
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.1fs", d.Seconds()) }
