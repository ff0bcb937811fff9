// Package systemd reports a daemon's state to the service manager, and sends
// heartbeats to its watchdog. The unit file, signpace.service, is in the same
// directory.
//
// This package belongs to the daemon. Its names may change in any release.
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
	// maxHeartbeatInterval keeps the status line current when the watchdog is slow or off.
	maxHeartbeatInterval = 10 * time.Second
	// timeoutExtension is how much time each heartbeat requests during a start, reload or stop.
	timeoutExtension = 6 * maxHeartbeatInterval
)

// A Service is what a Notifier monitors. If Alive returns an error, or either
// method never returns, the watchdog gets no heartbeat.
type Service interface {
	// Alive returns nil if the service is making progress.
	Alive(ctx context.Context) error
	// Summary returns a line for `systemctl status`.
	Summary(ctx context.Context) string
}

// A Notifier implements the protocol of sd_notify(3). Each of Starting, Ready,
// Reloading and Stopping announces a phase, which lasts until the next one or
// Close. Call them from one goroutine. Outside systemd they do nothing.
type Notifier struct {
	log      *slog.Logger
	enabled  bool
	interval time.Duration
	endPhase func()
	warnOnce sync.Once
}

// NewNotifier returns a Notifier for the socket and the watchdog that the
// environment names. A failure to reach systemd is only logged.
func NewNotifier(log *slog.Logger) *Notifier {
	n := &Notifier{
		log:      log,
		enabled:  os.Getenv("NOTIFY_SOCKET") != "",
		interval: maxHeartbeatInterval,
		endPhase: func() {},
	}
	if watchdog, err := daemon.SdWatchdogEnabled(false); err != nil {
		log.Warn("cannot read the interval of systemd's watchdog; check WATCHDOG_USEC and WATCHDOG_PID", "error", err)
	} else if watchdog > 0 {
		// With four heartbeats in each period, one slow or failed check does no harm.
		n.interval = min(watchdog/4, maxHeartbeatInterval)
	}
	return n
}

// Starting extends the start timeout for as long as the process runs.
func (n *Notifier) Starting() {
	n.enterPhase(status("Starting"), func(context.Context) { n.extendTimeout() })
}

// Ready announces that a start or a reload has finished. After that, the watchdog
// gets a heartbeat only when s is alive.
func (n *Notifier) Ready(s Service) {
	n.enterPhase(daemon.SdNotifyReady, func(phase context.Context) {
		ctx, cancel := context.WithTimeout(phase, 2*n.interval)
		defer cancel()
		err := s.Alive(ctx)
		switch {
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

// Reloading announces a reload. For up to timeout, it sends heartbeats and extends
// systemd's own timeout. Call Ready afterwards, even if the reload failed.
func (n *Notifier) Reloading(timeout time.Duration) {
	n.enterSlowPhase(daemon.SdNotifyReloading+"\n"+daemon.SdNotifyMonotonicUsec()+status("Reloading the configuration"), timeout)
}

// Stopping announces the stop. For up to timeout, it sends heartbeats and extends
// systemd's own timeout.
func (n *Notifier) Stopping(timeout time.Duration) {
	n.enterSlowPhase(daemon.SdNotifyStopping+"\n"+status("Stopping once the work in flight has finished"), timeout)
}

// Close ends the last phase.
func (n *Notifier) Close() { n.endPhase() }

// enterSlowPhase starts a phase that may take long. After timeout, the phase counts
// as stuck: heartbeats stop, so that systemd ends the process.
func (n *Notifier) enterSlowPhase(announcement string, timeout time.Duration) {
	began := time.Now()
	n.enterPhase(announcement, func(context.Context) {
		if time.Since(began) < timeout {
			n.extendTimeout()
		}
	})
}

func (n *Notifier) extendTimeout() {
	n.send(fmt.Sprintf("%s\nEXTEND_TIMEOUT_USEC=%d", daemon.SdNotifyWatchdog, timeoutExtension.Microseconds()))
}

// enterPhase ends the previous phase. It then calls heartbeat immediately and at every interval.
func (n *Notifier) enterPhase(announcement string, heartbeat func(phase context.Context)) {
	if !n.enabled {
		return
	}
	n.endPhase()
	n.send(announcement)
	phase, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		ticks := time.Tick(n.interval)
		for {
			heartbeat(phase)
			select {
			case <-ticks:
			case <-phase.Done():
				return
			}
		}
	})
	n.endPhase = func() {
		cancel()
		running.Wait()
	}
}

func (n *Notifier) send(message string) {
	if _, err := daemon.SdNotify(false, message); err != nil {
		n.warnOnce.Do(func() { n.log.Warn("cannot reach systemd at NOTIFY_SOCKET", "error", err) })
	}
}

// status puts text on one line, because systemd would read a second line as a command.
func status(text string) string {
	return "STATUS=" + strings.Join(strings.Fields(strings.ToValidUTF8(text, "?")), " ")
}
