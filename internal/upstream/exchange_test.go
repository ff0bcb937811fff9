package upstream_test

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/server/metrics"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/storage"
	"github.com/signpace/signpace/tokens"
)

// A fullStore cannot store a session until a given time.
type fullStore struct {
	*storage.DB
	until time.Time
}

func (s fullStore) ChangeSession(ctx context.Context, app, name string, change func(*tokens.Record) error) (tokens.Record, error) {
	if time.Now().Before(s.until) {
		return tokens.Record{}, errors.New("the disk is full")
	}
	return s.DB.ChangeSession(ctx, app, name, change)
}

func TestIssuedTokensOutlastAStoreFailureAndTheCaller(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db, err := storage.Open(filepath.Join(t.TempDir(), "store"), storage.Options{})
		if err != nil {
			t.Fatal(err)
		}
		defer db.Close()
		keys, _ := tokens.ParseKeyring(tokens.NewKey())
		engine, _ := platform.NewApp(platform.Config{Platform: platform.Taobao, Endpoint: "http://127.0.0.1:1", Key: "k", Secret: "s"})
		app := config.App{Name: "a", Platform: engine.Description, Engine: engine}
		up, err := upstream.Open(t.Context(), app, upstream.Options{
			Store: fullStore{db, time.Now().Add(time.Minute)}, Keys: keys, Log: slog.New(slog.DiscardHandler), Metrics: metrics.New(nil).App("a"),
		})
		if err != nil {
			t.Fatal(err)
		}
		defer up.Close(t.Context())

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, _, err = up.ImportIssued(ctx, "main", tokens.Import{Token: platform.Token{Access: "new"}})
		equal(t, "error", err, nil)
		usable, _ := up.SessionUsable(t.Context(), "main")
		equal(t, "usable", usable, true)
	})
}
