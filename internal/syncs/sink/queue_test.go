package sink

import (
	"context"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/syncs/destination"
	"github.com/signpace/signpace/internal/webhook"
)

// A slowReceiver answers 200 after so long.
type slowReceiver time.Duration

func (d slowReceiver) RoundTrip(r *http.Request) (*http.Response, error) {
	select {
	case <-time.After(time.Duration(d)):
		return &http.Response{StatusCode: http.StatusOK, Body: http.NoBody}, nil
	case <-r.Context().Done():
		return nil, context.Cause(r.Context())
	}
}

// The 128 writes go four at a time, which makes 32 rounds.
func TestOnlyAStalledQueueTimesOut(t *testing.T) {
	for _, c := range []struct {
		delay, atLeast, atMost time.Duration
		fails                  bool
	}{
		{delay: 50 * time.Second, atLeast: 32 * 50 * time.Second, atMost: 32 * 50 * time.Second},
		{delay: time.Hour, atLeast: time.Minute, atMost: 2 * time.Minute, fails: true},
	} {
		synctest.Test(t, func(t *testing.T) {
			target, err := destination.Parse("http://127.0.0.1/in", "")
			if err != nil {
				t.Fatal(err)
			}
			s := Open(target, Options{Sync: "orders"})
			s.(*guardedSink).inner.(*webhookSink).client = webhook.NewClient(slowReceiver(c.delay))
			start := time.Now()
			var writers sync.WaitGroup
			for range 128 {
				writers.Go(func() {
					_, err := s.Write(t.Context(), []Record{{ID: "1", Data: []byte("1")}}, WriteOptions{})
					if (err != nil) != c.fails {
						t.Errorf("with answers after %v: %v", c.delay, err)
					}
				})
			}
			writers.Wait()
			if took := time.Since(start); took < c.atLeast || took > c.atMost {
				t.Errorf("with answers after %v, the writes took %v", c.delay, took)
			}
		})
	}
}
