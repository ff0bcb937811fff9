package sink

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/signpace/signpace/internal/util/jsonutil"
)

// A document is a record in the JSON form of files and webhooks.
type document struct {
	Session    string          `json:"session"`
	ID         string          `json:"id"`
	ModifiedAt *time.Time      `json:"modified_at"`
	SyncedAt   time.Time       `json:"synced_at"`
	DeletedAt  *time.Time      `json:"deleted_at"`
	Data       json.RawMessage `json:"data"`
}

func newDocument(r Record) document {
	doc := document{Session: r.Session, ID: r.ID, SyncedAt: r.SyncedAt.UTC(), Data: r.Data}
	if !r.ModifiedAt.IsZero() {
		doc.ModifiedAt = new(r.ModifiedAt.UTC())
	}
	if !r.DeletedAt.IsZero() {
		doc.DeletedAt = new(r.DeletedAt.UTC())
	}
	return doc
}

var errNotJSON = errors.New("a record cannot be written as JSON")

// encode returns value as one line of JSON, without a line end.
func encode[T document | webhookBody](value T) ([]byte, error) {
	data, err := jsonutil.Marshal(value)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errNotJSON, err)
	}
	return data, nil
}
