package systemd_test

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/signpace/signpace/systemd"
)

type worker struct{}

func (worker) Alive(context.Context) error    { return nil }
func (worker) Summary(context.Context) string { return "2 apps, 0 jobs queued" }

// A daemon announces each phase. Outside systemd the calls do nothing, so the
// same code also runs in a terminal.
func ExampleNotifier() {
	notifier := systemd.NewNotifier(slog.Default())
	defer notifier.Close()

	notifier.Starting()
	fmt.Println("opening the store")

	notifier.Ready(worker{})
	fmt.Println("serving")

	notifier.Stopping(30 * time.Second)
	fmt.Println("finishing the calls in flight")
	// Output:
	// opening the store
	// serving
	// finishing the calls in flight
}
