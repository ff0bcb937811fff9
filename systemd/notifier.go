// Package systemd keeps the service manager informed of a daemon's state, and
// feeds its watchdog. The unit that goes with it, signpace.service, is in the
// same directory.
package systemd

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
)

const (
	// longestBeat keeps the status line fresh when the watchdog is slow or off.
	longestBeat = 10 * time.Second
	// extension is how far ahead each beat moves a start, reload or stop time-out.
	extension = 6 * longestBeat
)

// A Service is what a Notifier watches. A method that never returns starves
// the watchdog, as an error does.
type Service interface {
	// Alive returns nil if the service is making progress.
	Alive(ctx context.Context) error
	// Summary returns a line for `systemctl status`.
	Summary(ctx context.Context) string
}

// A Notifier speaks the protocol of sd_notify(3). Each of Starting, Ready,
// Reloading and Stopping announces a phase, which lasts until the next one or
// Close. Call them from one goroutine. Outside systemd they do nothing.
type Notifier struct {
	log      *slog.Logger
	enabled  bool
	beat     time.Duration
	endPhase func()
	complain sync.Once
}

// NewNotifier returns a Notifier for the socket and the watchdog that the
// environment names. Trouble in reaching systemd is logged and stops nothing.
func NewNotifier(log *slog.Logger) *Notifier {
	n := &Notifier{log: log, enabled: os.Getenv("NOTIFY_SOCKET") != "", beat: longestBeat, endPhase: func() {}}
	if watchdog, err := daemon.SdWatchdogEnabled(false); err != nil {
		log.Warn("cannot tell how often to feed systemd's watchdog", "error", err)
	} else if watchdog > 0 {
		// With four beats to a period, one slow or failed check is forgiven.
		n.beat = min(watchdog/4, longestBeat)
	}
	return n
}

// Starting holds off the start time-out for as long as the process runs.
func (n *Notifier) Starting() {
	n.enter(status("Starting"), func(context.Context) { n.askForTime() })
}

// Ready announces that a start or a reload is over. From then on the watchdog
// is fed only when s is alive.
func (n *Notifier) Ready(s Service) {
	n.enter(daemon.SdNotifyReady, func(phase context.Context) {
		ctx, cancel := context.WithTimeout(phase, 2*n.beat)
		defer cancel()
		switch err := s.Alive(ctx); {
		case phase.Err() != nil:
		case err != nil:
			n.log.Error("making no progress; if this lasts, systemd's watchdog will end the process", "error", err)
			n.send(status("Stalled: " + err.Error()))
		default:
			n.send(daemon.SdNotifyWatchdog)
			n.send(status(s.Summary(ctx)))
		}
	})
}

// Reloading announces a reload, and holds off the watchdog and the time-out for
// up to patience. Call Ready afterwards, whether or not the reload succeeded.
func (n *Notifier) Reloading(patience time.Duration) {
	n.wait(daemon.SdNotifyReloading+"\n"+daemon.SdNotifyMonotonicUsec()+status("Reloading the configuration"), patience)
}

// Stopping announces the stop, and holds off the watchdog and the time-out for
// up to patience.
func (n *Notifier) Stopping(patience time.Duration) {
	n.wait(daemon.SdNotifyStopping+"\n"+status("Stopping once the work in flight has finished"), patience)
}

// Close ends the last phase.
func (n *Notifier) Close() { n.endPhase() }

// wait enters a phase that may be long. One that outlasts patience is stuck, and
// is left to systemd.
func (n *Notifier) wait(announcement string, patience time.Duration) {
	began := time.Now()
	n.enter(announcement, func(context.Context) {
		if time.Since(began) < patience {
			n.askForTime()
		}
	})
}

func (n *Notifier) askForTime() {
	n.send(fmt.Sprintf("%s\nEXTEND_TIMEOUT_USEC=%d", daemon.SdNotifyWatchdog, extension.Microseconds()))
}

// enter ends the phase before, then calls onBeat at once and at every beat.
func (n *Notifier) enter(announcement string, onBeat func(phase context.Context)) {
	if !n.enabled {
		return
	}
	n.endPhase()
	n.send(announcement)
	phase, cancel := context.WithCancel(context.Background())
	var beating sync.WaitGroup
	beating.Go(func() {
		for beats := time.Tick(n.beat); ; {
			onBeat(phase)
			select {
			case <-beats:
			case <-phase.Done():
				return
			}
		}
	})
	n.endPhase = func() {
		cancel()
		beating.Wait()
	}
}

func (n *Notifier) send(message string) {
	if _, err := daemon.SdNotify(false, message); err != nil {
		n.complain.Do(func() { n.log.Warn("cannot reach systemd at NOTIFY_SOCKET", "error", err) })
	}
}

// status keeps text to one line, since a second would be read as a command.
func status(text string) string {
	return "STATUS=" + strings.Join(strings.Fields(strings.ToValidUTF8(text, "?")), " ")
}
