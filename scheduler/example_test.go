package scheduler_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/storage"
)

// A printingCaller prints each call. A real Caller sends it with a client.Client.
type printingCaller struct{ afterSend func() }

func (printingCaller) Ready(context.Context, string) (bool, error) { return true, nil }

func (printingCaller) Repeatable(string) bool { return false }

func (c printingCaller) Send(ctx context.Context, permit *limiter.Permit, job scheduler.Job) (scheduler.Result, error) {
	if err := permit.Confirm(ctx); err != nil {
		permit.Cancel()
		return scheduler.Result{}, err
	}
	defer permit.Done()
	fmt.Println("sending", job.Method, string(job.Payload))
	c.afterSend()
	return scheduler.Result{Result: client.Result{Outcome: client.OK}}, nil
}

func Example() {
	ctx := context.Background()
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
	limits, err := limiter.Open(ctx, store, "erp", limiter.Config{})
	if err != nil {
		log.Panic(err)
	}
	defer limits.Close(ctx)

	// The job is on disk when Enqueue returns.
	spec := scheduler.Spec{
		App:     "erp",
		Lane:    scheduler.Lane{Session: "shop", Method: "stock.update"},
		Payload: []byte(`{"sku":"A1","count":"5"}`),
	}
	receipts, err := store.Enqueue(ctx, []scheduler.Job{scheduler.NewJob(spec, time.Now())})
	if err != nil {
		log.Panic(err)
	}

	// Stop the worker after one call. Run stores the result before it returns.
	runCtx, stop := context.WithCancel(ctx)
	defer stop()
	worker := scheduler.NewWorker(scheduler.WorkerConfig{
		App:     "erp",
		Store:   store,
		Limiter: limits,
		Caller:  printingCaller{afterSend: stop},
		Retry:   scheduler.Retry{MaxAttempts: 5, Backoff: time.Second, MaxBackoff: time.Minute},
	})
	worker.Run(runCtx)

	job, err := store.Job(ctx, receipts[0].ID)
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(job.State)
	// Output:
	// sending stock.update {"sku":"A1","count":"5"}
	// succeeded
}
