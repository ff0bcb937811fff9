package storage_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/storage"
)

// A job is on disk when Enqueue returns, so it is still there after a restart.
func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "signpace")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "signpace.db")

	db, err := storage.Open(path, storage.Options{})
	if err != nil {
		log.Panic(err)
	}
	spec := scheduler.Spec{
		App:     "erp",
		Lane:    scheduler.Lane{Method: "erp.trade.list.query"},
		Payload: []byte(`{"pageNo":1}`),
	}
	receipts, err := db.Enqueue(ctx, []scheduler.Job{scheduler.NewJob(spec, time.Now())})
	if err != nil {
		log.Panic(err)
	}
	if err := db.Close(); err != nil {
		log.Panic(err)
	}

	db, err = storage.Open(path, storage.Options{})
	if err != nil {
		log.Panic(err)
	}
	defer db.Close()
	job, err := db.Job(ctx, receipts[0].ID)
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(job.Method, job.State, string(job.Payload))
	// Output: erp.trade.list.query queued {"pageNo":1}
}
