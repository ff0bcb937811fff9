package daemon

import (
	"context"
	"log/slog"
	"maps"
	"strings"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/util/private"
)

const (
	repeatAfter = time.Minute
	maxRecent   = 1000
)

// A dedupHandler lets the same line about the same error through once a minute.
// A full disk would otherwise add a line for every request and retry, perhaps on
// that same disk. It also keeps what package private marks out of the log.
type dedupHandler struct {
	slog.Handler
	scope  string // what With has added
	recent *recentLines
}

type recentLines struct {
	mu sync.Mutex // guards at
	at map[string]time.Time
}

func dedupLogger(log *slog.Logger) *slog.Logger {
	return slog.New(dedupHandler{Handler: log.Handler(), recent: &recentLines{at: map[string]time.Time{}}})
}

func (h dedupHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return dedupHandler{h.Handler.WithAttrs(attrs), h.scope + slog.GroupValue(attrs...).String(), h.recent}
}

func (h dedupHandler) WithGroup(name string) slog.Handler {
	return dedupHandler{h.Handler.WithGroup(name), h.scope + name, h.recent}
}

func (h dedupHandler) Handle(ctx context.Context, r slog.Record) error {
	r = withPublicErrors(r)
	if r.Level >= slog.LevelWarn {
		parts := []string{h.scope + r.Message}
		hasError := false
		for attr := range r.Attrs {
			parts = append(parts, attr.String())
			hasError = hasError || attr.Key == "error"
		}
		if hasError && h.recent.repeats(strings.Join(parts, " "), r.Time) {
			return nil
		}
	}
	return h.Handler.Handle(ctx, r)
}

func (l *recentLines) repeats(line string, now time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	maps.DeleteFunc(l.at, func(_ string, at time.Time) bool { return now.Sub(at) >= repeatAfter })
	_, known := l.at[line]
	if !known && len(l.at) < maxRecent {
		l.at[line] = now
	}
	return known
}

func withPublicErrors(r slog.Record) slog.Record {
	public := slog.NewRecord(r.Time, r.Level, r.Message, r.PC)
	for attr := range r.Attrs {
		if err, ok := attr.Value.Any().(error); ok {
			attr.Value = slog.StringValue(private.Public(err))
		}
		public.AddAttrs(attr)
	}
	return public
}
