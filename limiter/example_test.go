package limiter_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/storage"
)

func Example() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(dir)
	store, err := storage.Open(filepath.Join(dir, "store.db"), storage.Options{})
	if err != nil {
		log.Panic(err)
	}
	defer store.Close()

	ctx := context.Background()
	limits, err := limiter.Open(ctx, store, "erp", limiter.Config{
		Limits: limiter.Limits{Rate: limiter.Rate{Calls: 100, Per: time.Second}},
	})
	if err != nil {
		log.Panic(err)
	}
	defer limits.Close(ctx)

	request := limiter.Request{Method: "erp.trade.list.query"}
	permit, err := limits.Wait(ctx, request)
	if err != nil {
		log.Panic(err)
	}
	if err := permit.Confirm(ctx); err != nil {
		permit.Cancel()
		log.Panic(err)
	}
	permit.Sent() // send the request here

	// After a normal reply, call permit.Done. Here the platform asks for a wait.
	if err := permit.Throttled(ctx, limiter.App, time.Hour); err != nil {
		log.Panic(err)
	}
	fmt.Println("hold:", limits.Hold(request).Reason)
	fmt.Println("rate:", limits.Status().Rate)
	// Output:
	// hold: ban
	// rate: 50/s
}
