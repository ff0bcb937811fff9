package storage_test

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/storage"
)

// BenchmarkJobLife enqueues b.N jobs, then claims and releases them. Give it a count,
// such as -benchtime 100000x. A key has ten jobs on average.
func BenchmarkJobLife(b *testing.B) {
	for _, c := range []struct {
		name string
		key  func(job, keys int) string
	}{
		{"no keys", func(int, int) string { return "" }},
		{"keys in turn", func(job, keys int) string { return fmt.Sprintf("sku-%07d", job%keys) }},
		{"random keys", func(_, keys int) string { return fmt.Sprintf("sku-%07d", rand.N(keys)) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			db, err := storage.Open(b.TempDir()+"/db", storage.Options{})
			if err != nil {
				b.Fatal(err)
			}
			defer db.Close()
			b.ResetTimer()
			for done := 0; done < b.N; {
				batch := make([]scheduler.Job, min(1000, b.N-done))
				for i := range batch {
					batch[i] = newJob("stock.set", `{"num_iid":7091800003790954036,"sku_id":12345678,"quantity":50}`)
					batch[i].OrderingKey = c.key(done+i, b.N/10+1)
				}
				if _, err := db.Enqueue(b.Context(), batch); err != nil {
					b.Fatal(err)
				}
				done += len(batch)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N), "enqueue-ns/op")
			drain(b, db)
		})
	}
}

func drain(b *testing.B, db *storage.DB) {
	for done := 0; done < b.N; {
		claimed, err := db.Claim(b.Context(), "a", map[scheduler.Lane]int{{Method: "stock.set"}: 64})
		if len(claimed) == 0 {
			b.Fatalf("no job to claim after %d: %v", done, err)
		}
		var wg sync.WaitGroup
		for _, job := range claimed {
			wg.Go(func() {
				job.State = scheduler.Succeeded
				job.FinishedAt = time.Now()
				job.Reply = []byte(`{"success":true}`)
				if err := db.Release(b.Context(), job); err != nil {
					b.Error(err)
				}
			})
		}
		wg.Wait()
		done += len(claimed)
	}
}
