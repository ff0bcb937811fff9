package stock

import (
	"context"
	"encoding/json"
	"slices"
	"strconv"
	"time"
)

// A want is the wanted quantity of one code. It is stored.
type want struct {
	Code     string `json:"c"`
	Quantity int64  `json:"q,omitempty"`
	// Missing is set while the ERP lacks the code. The quantity stays, so that a return is no rise.
	Missing bool   `json:"m,omitempty"`
	Rev     uint64 `json:"r"`           // of the head that last changed it
	Raised  uint64 `json:"u,omitempty"` // of the head with which it was last given, or rose in the ERP
	// Epoch names the last restore before it was stored. A want from a backup may be long out of date.
	Epoch int64 `json:"e,omitempty"`
}

// A head is what the daemons that serve a group tell the owners of its shops. It is stored.
type head struct {
	Rev     uint64    `json:"rev"`              // counts the changes of wants
	ReadAt  time.Time `json:"read_at,omitzero"` // when the last complete read of the ERP began
	Runs    uint64    `json:"runs,omitempty"`   // counts requests, as does DryRuns
	DryRuns uint64    `json:"dry_runs,omitempty"`
	// Confirmed is by shopKey.
	Confirmed map[string]confirmation `json:"confirmed,omitempty"`
}

// A confirmation lets the zeros of one hold go, if they were wanted by Rev.
type confirmation struct {
	Hold uint64 `json:"hold"`
	Rev  uint64 `json:"rev"`
}

// A logEntry names the codes that one revision changed, so that following it costs no scan.
type logEntry struct {
	Rev   uint64   `json:"rev"`
	Codes []string `json:"codes"` // nil if there were too many
}

const (
	headID = "head"
	// logSize is how many revisions a follower may lag before it must scan all wants.
	logSize = 1024
)

func wantID(code string) string { return "code/" + code }
func logID(rev uint64) string   { return "log/" + strconv.FormatUint(rev%logSize, 10) }

// A book is a group's wants with their head and log. They share a table, and so a commit.
type book struct {
	store Store
	group string
}

const bookTable = "wanted"

func (b book) head(ctx context.Context) (head, error) {
	return table[head]{b.store, b.group, bookTable}.one(ctx, headID)
}

func (b book) scan(ctx context.Context, use func(want)) error {
	return table[want]{b.store, b.group, bookTable}.scan(ctx, func(w want) {
		if w.Code != "" { // not the head or the log
			use(w)
		}
	})
}

func (b book) get(ctx context.Context, codes []string, use func(want)) error {
	for chunk := range slices.Chunk(codes, batchSize) {
		ids := make([]string, len(chunk))
		for i, code := range chunk {
			ids[i] = wantID(code)
		}
		if err := (table[want]{b.store, b.group, bookTable}).get(ctx, ids, use); err != nil {
			return err
		}
	}
	return nil
}

// since passes to use at least the wants that changed after one revision, up to another.
func (b book) since(ctx context.Context, from, to uint64, use func(want)) error {
	if to < from || to-from >= logSize {
		return b.scan(ctx, use)
	}
	var ids, codes []string
	for rev := from + 1; rev <= to; rev++ {
		ids = append(ids, logID(rev))
	}
	found := 0
	err := table[logEntry]{b.store, b.group, bookTable}.get(ctx, ids, func(e logEntry) {
		if e.Rev <= to && e.Codes != nil {
			found++
			codes = append(codes, e.Codes...)
		}
	})
	switch {
	case err != nil:
		return err
	case found < len(ids):
		return b.scan(ctx, use)
	}
	return b.get(ctx, codes, use)
}

// change stores what edit makes of the head, and the wants that it returns, in one commit.
// edit gets the revision of those wants. It runs again if another daemon was faster.
func (b book) change(ctx context.Context, edit func(h *head, rev uint64) ([]want, error)) error {
	for {
		stored, err := b.store.LedgerEntries(ctx, ledgerName(b.group), bookTable, []string{headID})
		var h head
		if err == nil {
			err = table[head]{group: b.group}.decode(stored, func(found head) { h = found })
		}
		if err != nil {
			return err
		}
		wants, err := edit(&h, h.Rev+1)
		if err != nil {
			return err
		}
		values, err := revision(h, wants)
		if err != nil {
			return err
		}
		swapped, err := b.store.SwapLedgerEntries(ctx, ledgerName(b.group), bookTable, headID, slices.Concat(stored...), values)
		if swapped || err != nil {
			return err
		}
	}
}

func revision(h head, wants []want) (map[string][]byte, error) {
	records := make(map[string]*want, len(wants))
	entry := logEntry{Rev: h.Rev + 1}
	for i, w := range wants {
		records[wantID(w.Code)] = &wants[i]
		if len(wants) <= batchSize {
			entry.Codes = append(entry.Codes, w.Code)
		}
	}
	values, err := encode(records)
	if err == nil && len(wants) > 0 {
		h.Rev++
		values[logID(h.Rev)], err = json.Marshal(entry)
	}
	if err == nil {
		values[headID], err = json.Marshal(h)
	}
	return values, err
}
