package sink

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"time"
)

// A document is a record in the JSON form of files and webhooks.
type document struct {
	Session    string          `json:"session"`
	ID         string          `json:"id"`
	ModifiedAt *time.Time      `json:"modified_at"`
	SyncedAt   time.Time       `json:"synced_at"`
	Data       json.RawMessage `json:"data"`
}

func newDocument(r Record) document {
	doc := document{Session: r.Session, ID: r.ID, SyncedAt: r.SyncedAt.UTC(), Data: r.Data}
	if !r.ModifiedAt.IsZero() {
		doc.ModifiedAt = new(r.ModifiedAt.UTC())
	}
	return doc
}

var errNotJSON = errors.New("a record cannot be written as JSON")

// appendJSON adds value to buf as one line, without escaping <, > and &.
func appendJSON(buf *bytes.Buffer, value any) error {
	enc := json.NewEncoder(buf)
	enc.SetEscapeHTML(false)
	if err := enc.Encode(value); err != nil {
		return fmt.Errorf("%w: %w", errNotJSON, err)
	}
	return nil
}
