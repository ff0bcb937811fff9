package daemon

import (
	"context"
	"log/slog"
	"maps"
	"sync"
	"time"
)

const (
	repeatAfter = time.Minute
	maxRecent   = 1000
)

// A quietHandler lets the same line about the same error through once a minute.
// A full disk would otherwise add a line for every request and retry, perhaps to
// that very disk.
type quietHandler struct {
	slog.Handler
	scope  string // what With has added
	recent *recentLines
}

type recentLines struct {
	mu sync.Mutex // guards at
	at map[string]time.Time
}

func withoutRepeats(log *slog.Logger) *slog.Logger {
	return slog.New(quietHandler{Handler: log.Handler(), recent: &recentLines{at: map[string]time.Time{}}})
}

func (h quietHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return quietHandler{h.Handler.WithAttrs(attrs), h.scope + slog.GroupValue(attrs...).String(), h.recent}
}

func (h quietHandler) WithGroup(name string) slog.Handler {
	return quietHandler{h.Handler.WithGroup(name), h.scope + name, h.recent}
}

func (h quietHandler) Handle(ctx context.Context, r slog.Record) error {
	if r.Level >= slog.LevelWarn {
		line, hasError := h.scope+r.Message, false
		for attr := range r.Attrs {
			line, hasError = line+" "+attr.String(), hasError || attr.Key == "error"
		}
		if hasError && h.recent.repeats(line, r.Time) {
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
