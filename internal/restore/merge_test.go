package restore

import (
	"testing"
	"time"

	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

var (
	then  = time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)
	later = then.Add(time.Hour)
)

func TestWhichSessionStays(t *testing.T) {
	backedUp := tokens.Record{Version: 1, SellerID: "111", Aliases: []string{"a"}, ImportedAt: then}
	for name, c := range map[string]struct {
		edit func(*tokens.Record)
		want bool
	}{
		"refreshed":               {func(*tokens.Record) {}, true},
		"imported again":          {func(r *tokens.Record) { r.Aliases = []string{"b"} }, true},
		"revoked":                 {func(r *tokens.Record) { r.Refused = true }, true},
		"a bad import":            {func(r *tokens.Record) { r.Aliases, r.Refused = []string{"b"}, true }, false},
		"another seller":          {func(r *tokens.Record) { r.SellerID = "222" }, false},
		"replaced by a stranger":  {func(r *tokens.Record) { r.SellerID = "" }, false},
		"another seller's tokens": {func(r *tokens.Record) { r.Other.ID = "222" }, false},
		"older than the backup":   {func(r *tokens.Record) { r.ImportedAt, r.RefreshedAt = then.Add(-1), time.Time{} }, false},
	} {
		current := backedUp
		current.Version = 2
		current.RefreshedAt = later
		c.edit(&current)
		if got := supersedes(current, backedUp); got != c.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}

func TestWhichJobIsMerged(t *testing.T) {
	job := func(state scheduler.State, finished time.Time) scheduler.Job {
		return scheduler.Job{ID: 1, CreatedAt: then, State: state, FinishedAt: finished}
	}
	queued := job(scheduler.Queued, time.Time{})
	keyed := scheduler.Spec{Key: "k"}
	for name, c := range map[string]struct {
		current, backedUp scheduler.Job
		want              bool
	}{
		"canceled since":              {job(scheduler.Canceled, later), queued, true},
		"retried since":               {job(scheduler.Succeeded, later), job(scheduler.Failed, then), true},
		"retried before the backup":   {job(scheduler.Failed, then), job(scheduler.Uncertain, later), false},
		"a success is never undone":   {job(scheduler.Failed, later), job(scheduler.Succeeded, then), false},
		"running":                     {job(scheduler.Running, time.Time{}), queued, false},
		"another store's job":         {scheduler.Job{ID: 1, CreatedAt: later, State: scheduler.Succeeded}, queued, false},
		"later, with a key, sent":     {scheduler.Job{ID: 2, Spec: keyed, Claims: 1}, scheduler.Job{}, true},
		"later, with a key, not sent": {scheduler.Job{ID: 2, Spec: keyed}, scheduler.Job{}, false},
		"later, with no key":          {scheduler.Job{ID: 2, Claims: 1}, scheduler.Job{}, false},
	} {
		if got := knowsMore(c.current, c.backedUp); got != c.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}
