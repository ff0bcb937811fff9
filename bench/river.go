package main

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"
	"github.com/riverqueue/river/riverdriver/riversqlite"
	"github.com/riverqueue/river/rivermigrate"
	_ "modernc.org/sqlite"
)

const (
	fetchCooldown = 2 * time.Millisecond
	insertBatch   = 1000
)

func riverOnPostgres(ctx context.Context, r *comparison) (time.Duration, error) {
	url, err := r.postgres.createDatabase(ctx)
	if err != nil {
		return 0, err
	}
	// River fetches and completes in batches, so it never waits for a pool of this size.
	pool, err := pgxpool.New(ctx, url+"&pool_max_conns=16&pool_min_conns=4")
	if err != nil {
		return 0, err
	}
	defer pool.Close()
	return runRiver(ctx, r, riverpgxv5.New(pool), func() error { return r.postgres.flush(ctx) })
}

func riverOnSQLite(ctx context.Context, r *comparison) (time.Duration, error) {
	dir, err := os.MkdirTemp(r.dir, "sqlite")
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(dir)
	db, err := sql.Open("sqlite", filepath.Join(dir, "river.db")+"?_txlock=immediate&_pragma=journal_mode(WAL)"+
		"&_pragma=synchronous(FULL)&_pragma=busy_timeout(10000)&_pragma=cache_size(-131072)&_pragma=temp_store(MEMORY)")
	if err != nil {
		return 0, err
	}
	defer db.Close()
	db.SetMaxOpenConns(1) // as the driver's documentation advises
	return runRiver(ctx, r, riversqlite.New(db), func() error {
		_, err := db.ExecContext(ctx, "PRAGMA wal_checkpoint(TRUNCATE)")
		return err
	})
}

// runRiver calls flush between queueing the jobs and starting the clock.
func runRiver[Tx any](ctx context.Context, r *comparison, driver riverdriver.Driver[Tx], flush func() error) (time.Duration, error) {
	c, err := r.sandbox.instantClient()
	if err != nil {
		return 0, err
	}
	defer c.Close()
	queue, err := newRiver(ctx, driver, river.WorkFunc(func(ctx context.Context, job *river.Job[order]) error {
		reply, err := job.Args.send(ctx, c, writeMethod)
		if err != nil {
			return err
		}
		return river.RecordOutput(ctx, reply)
	}))
	if err != nil {
		return 0, err
	}
	if err := cmp.Or(loadRiver(ctx, queue, r.throughputJobs), flush()); err != nil {
		return 0, err
	}

	// An event follows the commit of its job's result, and is dropped if there is no room for it.
	events, unsubscribe := queue.SubscribeConfig(&river.SubscribeConfig{
		ChanSize: r.throughputJobs, Kinds: []river.EventKind{river.EventKindJobCompleted, river.EventKindJobFailed},
	})
	defer unsubscribe()
	if err := queue.Start(ctx); err != nil {
		return 0, err
	}
	took, err := timed(func() error { return waitForCompletions(ctx, events, r.throughputJobs) })()
	if err := cmp.Or(err, queue.Stop(ctx)); err != nil {
		return 0, err
	}
	var stored int
	err = driver.GetExecutor().QueryRow(ctx,
		"SELECT count(*) FROM river_job WHERE state = 'completed' AND metadata -> 'output' IS NOT NULL").Scan(&stored)
	if err == nil && stored != r.throughputJobs {
		err = fmt.Errorf("%d of %d replies were stored", stored, r.throughputJobs)
	}
	return took, err
}

func newRiver[Tx any](ctx context.Context, driver riverdriver.Driver[Tx], worker river.Worker[order]) (*river.Client[Tx], error) {
	logger := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelError}))
	migrator, err := rivermigrate.New(driver, &rivermigrate.Config{Logger: logger})
	if err != nil {
		return nil, err
	}
	if _, err := migrator.Migrate(ctx, rivermigrate.DirectionUp, nil); err != nil {
		return nil, err
	}
	workers := river.NewWorkers()
	river.AddWorker(workers, worker)
	return river.NewClient(driver, &river.Config{
		FetchCooldown:     fetchCooldown,
		FetchPollInterval: 10 * fetchCooldown, // so that workers never idle for the default second
		Logger:            logger,
		Queues:            map[string]river.QueueConfig{river.QueueDefault: {MaxWorkers: inFlight}},
		Workers:           workers,
	})
}

func loadRiver[Tx any](ctx context.Context, queue *river.Client[Tx], count int) error {
	jobs := make([]river.InsertManyParams, count)
	for n := range jobs {
		jobs[n].Args = nthOrder(n)
	}
	for batch := range slices.Chunk(jobs, insertBatch) {
		if _, err := queue.InsertManyFast(ctx, batch); err != nil {
			return err
		}
	}
	return nil
}

func waitForCompletions(ctx context.Context, events <-chan *river.Event, count int) error {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Minute)
	defer cancel()
	for done := range count {
		select {
		case <-ctx.Done():
			return fmt.Errorf("after %d of %d jobs: %w", done, count, ctx.Err())
		case event, open := <-events:
			if !open {
				return errors.New("the client stopped before its jobs were done")
			}
			if event.Kind != river.EventKindJobCompleted {
				return fmt.Errorf("a job failed: %+v", event.Job.Errors)
			}
		}
	}
	return nil
}
