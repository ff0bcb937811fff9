package syncs

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/config"
)

// A checkpoint is how far one session has been copied. It is stored.
type checkpoint struct {
	Origin string `json:"of"`               // the app and method, or the backfill
	Seller string `json:"seller,omitempty"` // whose rows these are, once that is known
	// Values are the digests of the session's values, which may select one of the seller's shops.
	Values map[string]string `json:"values,omitempty"`
	Start  time.Time         `json:"start"`
	// Through is the low-water mark. Each row before it is delivered, or is in a gap.
	Through time.Time `json:"through"`
	Done    []window  `json:"done,omitempty"` // finished windows after Through

	FailedAt time.Time `json:"failed_at,omitzero"` // the end of the last run, if a window failed in it
	Failures int       `json:"failures,omitempty"` // runs in which a window failed and a later one did not

	HasRows  bool   `json:"has_rows,omitempty"` // the destination has accepted a row
	Settings string `json:"settings,omitempty"` // see settingsHash; "" in a checkpoint of an older release
}

func checkpointName(session string) string { return "session/" + session }

func backfillCheckpointName(session string) string { return "backfill/" + session }

// covered returns the windows that have been read.
func (cp *checkpoint) covered() []window { return union(cp.Done, window{cp.Start, cp.Through}) }

// advance updates the checkpoint from the windows of span that have been read.
func (cp *checkpoint) advance(covered []window, span window, settled time.Time) {
	if unread := span.without(covered...); len(unread) == 0 {
		cp.Through = span.To
	} else {
		cp.Through = later(cp.Through, unread[0].From)
	}
	cp.Done = nil
	for _, w := range covered {
		w.To = earlier(w.To, settled) // the time after settled must be read again
		if w.width() > 0 && w.To.After(cp.Through) {
			cp.Done = append(cp.Done, w)
		}
	}
}

// settingsHash identifies the settings that decide which rows arrive, and where.
func settingsHash(sync config.Sync) string {
	parts := []string{sync.To.String(), sync.Table, string(sync.Request.Params), string(sync.Request.Body)}
	if detail := sync.Detail; detail != nil {
		parts = append(parts, detail.Method, string(detail.Params), string(detail.Body), string(detail.Path))
	}
	sum := sha256.Sum256([]byte(strings.Join(parts, "\x00")))
	return hex.EncodeToString(sum[:8])
}
