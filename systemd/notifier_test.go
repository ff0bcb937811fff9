//go:build linux

package systemd_test

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/systemd"
)

// A fakeService answers each Alive call with the next value that the test sends.
type fakeService chan error

func (s fakeService) Alive(ctx context.Context) error {
	select {
	case err := <-s:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (fakeService) Summary(context.Context) string { return "2 apps\nSTOPPING=1" }

// listen returns a notifier, and a function that returns its messages up to and
// including the first that contains want.
func listen(t *testing.T) (n *systemd.Notifier, until func(want string) string) {
	path := filepath.Join(t.TempDir(), "notify")
	conn, err := net.ListenPacket("unixgram", path)
	if err != nil {
		t.Fatal(err)
	}
	t.Setenv("NOTIFY_SOCKET", path)
	t.Setenv("WATCHDOG_USEC", "40000")
	t.Setenv("WATCHDOG_PID", "")
	n = systemd.NewNotifier(slog.New(slog.DiscardHandler))
	t.Cleanup(n.Close)
	t.Cleanup(func() { conn.Close() })
	if err := conn.SetDeadline(time.Now().Add(time.Minute)); err != nil {
		t.Fatal(err)
	}
	return n, func(want string) string {
		t.Helper()
		var seen strings.Builder
		for buf := make([]byte, 4096); !strings.Contains(seen.String(), want); {
			size, _, err := conn.ReadFrom(buf)
			if err != nil {
				t.Fatalf("no %q: %v, after:\n%s", want, err, &seen)
			}
			seen.WriteString(string(buf[:size]) + "\n")
		}
		return seen.String()
	}
}

func TestHeartbeatsAreSentOnlyWhileAlive(t *testing.T) {
	n, until := listen(t)
	service := make(fakeService, 1)
	n.Ready(service)
	seen := until("Stalled: context deadline exceeded")
	service <- errors.New("the store is stuck")
	seen += until("Stalled: the store is stuck")
	if strings.Contains(seen, "WATCHDOG") {
		t.Errorf("a heartbeat was sent:\n%s", seen)
	}
	service <- nil
	if seen := until("STATUS=2 apps"); !strings.HasSuffix(seen, "WATCHDOG=1\nSTATUS=2 apps STOPPING=1\n") {
		t.Errorf("once alive again, it sent:\n%s", seen)
	}
}

func TestSlowStartKeepsExtendingTheTimeout(t *testing.T) {
	n, until := listen(t)
	n.Starting()
	for range 3 {
		if seen := until("EXTEND_TIMEOUT_USEC=60000000"); strings.Contains(seen, "READY") {
			t.Errorf("ready too soon:\n%s", seen)
		}
	}
}

func TestStuckReloadSendsNoHeartbeat(t *testing.T) {
	n, until := listen(t)
	n.Reloading(0)
	n.Stopping(time.Hour)
	if seen := until("STOPPING=1"); strings.Contains(seen, "WATCHDOG") {
		t.Errorf("a heartbeat was sent after the timeout:\n%s", seen)
	}
	until("WATCHDOG=1")
}
