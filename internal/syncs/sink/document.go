package sink

import (
	"bytes"
	"encoding/json"
	"fmt"
	"time"
)

// A document is a record as files and webhooks carry it.
type document struct {
	Session    string          `json:"session"`
	ID         string          `json:"id"`
	ModifiedAt *time.Time      `json:"modified_at"`
	SyncedAt   time.Time       `json:"synced_at"`
	Data       json.RawMessage `json:"data"`
}

func newDocument(r Record) document {
	d := document{Session: r.Session, ID: r.ID, SyncedAt: r.SyncedAt.UTC(), Data: r.Data}
	if !r.ModifiedAt.IsZero() {
		d.ModifiedAt = new(r.ModifiedAt.UTC())
	}
	return d
}

// appendJSON adds v to buf as one line, leaving <, > and & as they are.
func appendJSON(buf *bytes.Buffer, v any) error {
	enc := json.NewEncoder(buf)
	enc.SetEscapeHTML(false)
	if err := enc.Encode(v); err != nil {
		return fmt.Errorf("a record is not valid JSON: %w", err)
	}
	return nil
}
