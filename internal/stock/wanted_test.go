package stock

import (
	"context"
	"fmt"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/stock/group"
	"github.com/signpace/signpace/storage"
)

func TestDaemonsShareABook(t *testing.T) {
	db, err := storage.Open(filepath.Join(t.TempDir(), "db"), storage.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	ctx, g := t.Context(), &group.Group{Name: "main"}
	newDaemon := func() *Groups {
		return New(db, Options{Now: time.Now, IsShared: true, RestoredAt: func(context.Context) (time.Time, error) { return time.Time{}, nil }})
	}
	const writers = 8
	var sets sync.WaitGroup
	for n := range writers {
		sets.Go(func() {
			if err := newDaemon().Set(ctx, g, []Item{{fmt.Sprint(n), 1}}); err != nil {
				t.Error(err)
			}
		})
	}
	owner := newDaemon()
	watching, stop := context.WithTimeout(ctx, time.Minute)
	defer stop()
	var h head
	owner.watch(watching, g, func() {
		if h, err = owner.book(g).head(ctx); err != nil || h.Rev == writers {
			stop()
		}
	})
	sets.Wait()
	if h.Rev != writers {
		t.Fatalf("the owner sees revision %d, with the error %v", h.Rev, err)
	}

	many := make([]Item, batchSize+1)
	for i := range many {
		many[i].Code = fmt.Sprint("many", i)
	}
	if err := owner.Set(ctx, g, many); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ from, to, want uint64 }{
		{0, writers, writers}, {writers - 1, writers, 1}, {writers, writers + 1, writers + batchSize + 1},
	} {
		var got uint64
		if err := owner.book(g).since(ctx, c.from, c.to, func(want) { got++ }); err != nil || got != c.want {
			t.Errorf("%+v: got %d wants, and the error %v", c, got, err)
		}
	}
}
