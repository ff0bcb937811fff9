package syncs

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/syncs/source"
	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/message"
)

// A part is what one value of the source's `each` selects, such as a warehouse.
// The zero part is all of a list that has no `each`.
type part struct {
	name  string
	value json.RawMessage // as it is sent
}

func newPart(value gjson.Result) part {
	return part{name: jsonutil.Text(value), value: json.RawMessage(value.Raw)}
}

// listParts returns the parts that a session's list has now. There is at least one.
func (r *Runner) listParts(ctx context.Context, session string, pool pool) ([]part, error) {
	each := r.sync.Source.Each
	if each == nil {
		return []part{{}}, nil
	}
	var parts []part
	for _, value := range each.Values {
		parts = append(parts, newPart(gjson.ParseBytes(value)))
	}
	if each.Method != "" {
		var err error
		if parts, err = r.fetchParts(ctx, session, pool); err != nil {
			return nil, message.Errorf("find each %s with %s: %w", each.Param, each.Method, err)
		}
	}
	slices.SortFunc(parts, func(a, b part) int { return cmp.Compare(a.name, b.name) })
	return slices.CompactFunc(parts, func(a, b part) bool { return a.name == b.name }), nil
}

// fetchParts reads the list of parts with the same care as any other list.
func (r *Runner) fetchParts(ctx context.Context, session string, pool pool) ([]part, error) {
	each := r.sync.Source.Each
	request := apitypes.JobRequest{App: r.sync.Request.App, Method: each.Method}
	lister := &Runner{sync: config.Sync{Request: request, Source: each.List}, caller: r.caller, ledger: r.ledger, log: r.log, now: r.now}
	var mu sync.Mutex // guards found
	found := map[string]part{}
	rd := lister.newReader(session, pool)
	rd.collect = func(rows []source.Row) error {
		mu.Lock()
		defer mu.Unlock()
		for _, row := range rows {
			value := each.Field.Get(gjson.ParseBytes(row.Data))
			if value.Type != gjson.Number && value.Str == "" {
				return message.Errorf("a row has no number or text at %s", string(each.Field))
			}
			p := newPart(value)
			found[p.name] = p
		}
		return nil
	}
	if err := rd.readWhole(ctx); err != nil {
		return nil, err
	}
	if len(found) == 0 { // platforms do answer so by mistake, and every row would seem deleted
		return nil, errors.New("the list is empty")
	}
	return slices.Collect(maps.Values(found)), nil
}

func (r *Runner) newPartReader(session string, p part, pool pool) *reader {
	rd := r.newReader(session, pool)
	rd.part, rd.partValue = p.name, p.value
	return rd
}

// gapReader returns a reader of a gap's part. It is nil if the part is gone; the
// next run then drops the gap.
func (r *Runner) gapReader(ctx context.Context, gap Gap) (*reader, error) {
	parts, err := r.listParts(ctx, gap.Session, r.background)
	if i := slices.IndexFunc(parts, func(p part) bool { return p.name == gap.Part }); i >= 0 {
		return r.newPartReader(gap.Session, parts[i], r.background), nil
	}
	return nil, err
}

// eachPart runs f with a reader of each part concurrently, and returns the first
// error. One failure stops no other part.
func (r *Runner) eachPart(session string, parts []part, pool pool, f func(*reader) error) error {
	var reads errgroup.Group
	reads.SetLimit(cap(pool.windows))
	for _, p := range parts {
		reads.Go(func() error {
			err := f(r.newPartReader(session, p, pool))
			if err != nil && p.name != "" {
				return message.Errorf("%s = %s: %w", r.sync.Source.Each.Param, p.name, err)
			}
			return err
		})
	}
	return reads.Wait()
}

// readAllParts reads every part whole. That shows which rows are gone.
func (r *Runner) readAllParts(ctx context.Context, session string, parts []part, pool pool, read func(*reader) error) error {
	c := r.beginCensus(ctx, session)
	err := r.eachPart(session, parts, pool, func(rd *reader) error {
		rd.census = c
		return read(rd)
	})
	if err != nil {
		return err
	}
	return c.finish(ctx)
}

// dropGapsOfOtherParts forgets the gaps that no retry could fill. A part that
// returns is read again from the start.
func (r *Runner) dropGapsOfOtherParts(ctx context.Context, session string, cp *checkpoint) error {
	isGone := func(gap Gap) bool {
		_, exists := cp.Parts[gap.Part]
		isManual := gap.Part == "" && gap.NextTryAt.IsZero()
		return gap.Session == session && !exists && !isManual && (gap.Part != "" || len(cp.Parts) > 0)
	}
	return r.changeGaps(ctx, func(list *gapList) bool {
		before := len(list.Gaps)
		list.Gaps = slices.DeleteFunc(list.Gaps, isGone)
		return len(list.Gaps) < before
	})
}

// pageCall returns the call for one page of the reader's part.
func (r *reader) pageCall(query source.Query) (platform.Call, error) {
	cfg := r.sync
	if r.partValue != nil {
		own := cfg.Source.WithPart(source.Request{Params: cfg.Request.Params, Body: cfg.Request.Body}, r.partValue)
		cfg.Request.Params, cfg.Request.Body = own.Params, own.Body
	}
	return cfg.PageCall(query)
}
