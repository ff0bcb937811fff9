package service

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"time"

	"golang.org/x/sync/semaphore"
	"golang.org/x/sync/singleflight"

	"github.com/signpace/signpace/internal/appstate"
)

// maxLinks limits the links of one app, because they share one record.
const maxLinks = 1000

// checkpointStore keeps small records, each under two names.
type checkpointStore interface {
	Checkpoint(ctx context.Context, sync, name string) ([]byte, error)
	SaveCheckpoint(ctx context.Context, app, sync, name string, data []byte) error
	ChangeCheckpoint(ctx context.Context, sync, name string, change func([]byte) ([]byte, error)) error
}

// A link is an authorisation link. It is kept after its use, to answer a seller who reloads.
type link struct {
	Session   string            `json:"session"`
	MadeBy    string            `json:"made_by,omitempty"` // the name of a token
	Proof     string            `json:"proof,omitempty"`   // see makerProof
	Values    map[string]string `json:"values,omitempty"`  // for the session; none is a secret
	Replace   bool              `json:"replace,omitempty"`
	Sealed    []byte            `json:"sealed,omitempty"` // the state and the address, encrypted
	MadeAt    time.Time         `json:"made_at,omitzero"`
	ExpiresAt time.Time         `json:"expires_at"`
	Failures  int               `json:"failures,omitempty"` // codes that gave the session no tokens

	Taken    bool      `json:"taken,omitempty"`     // no further code is exchanged
	UsedAt   time.Time `json:"used_at,omitzero"`    // when the session got its tokens
	SellerID string    `json:"seller_id,omitempty"` // whose they were
	// Code is a hash of the code that gave tokens, and SecondCode one of a second tap's.
	Code       string `json:"code,omitempty"`
	SecondCode string `json:"second_code,omitempty"`
}

// links are the links of one app, by the hash of their state. The store never
// holds a state in clear, so a copy of the store gives nobody a working link.
type links map[string]link

func hashState(state string) string {
	sum := sha256.Sum256([]byte(state))
	return hex.EncodeToString(sum[:])
}

// A linkStore keeps the links of every app. Any daemon may read an app's links,
// but only the app's owner may change them.
type linkStore struct {
	store     checkpointStore
	now       func() time.Time
	changing  *semaphore.Weighted // a mutex that a request can stop waiting for
	finishing singleflight.Group  // the callbacks that are being handled, by link
}

func newLinkStore(store checkpointStore, now func() time.Time) *linkStore {
	return &linkStore{store: store, now: now, changing: semaphore.NewWeighted(1)}
}

// load returns the app's links that have not expired.
func (s *linkStore) load(ctx context.Context, app string) (links, error) {
	pending := links{}
	data, err := s.store.Checkpoint(ctx, appstate.LinksKey, app)
	if err != nil || len(data) == 0 {
		return pending, err
	}
	if err := json.Unmarshal(data, &pending); err != nil {
		return nil, fmt.Errorf("read the authorisation links of app %s: %w", app, err)
	}
	now := s.now()
	maps.DeleteFunc(pending, func(_ string, l link) bool { return !now.Before(l.ExpiresAt) })
	return pending, nil
}

// change stores the app's links as edit leaves them, unless edit fails.
func (s *linkStore) change(ctx context.Context, app string, edit func(links) error) error {
	if err := s.changing.Acquire(ctx, 1); err != nil {
		return err
	}
	defer s.changing.Release(1)
	pending, err := s.load(ctx, app)
	if err != nil {
		return err
	}
	before := maps.Clone(pending)
	if err := edit(pending); err != nil {
		return err
	}
	if reflect.DeepEqual(before, pending) {
		return nil
	}
	data, err := json.Marshal(pending)
	if err != nil {
		return err
	}
	// A canceled write might be committed after the next change, and undo it.
	return s.store.SaveCheckpoint(context.WithoutCancel(ctx), app, appstate.LinksKey, app, data)
}

func (s *linkStore) add(ctx context.Context, app, state string, l link) error {
	return s.change(ctx, app, func(pending links) error {
		if !pending.makeRoom() {
			return Errorf(Conflict, "app %s has %d unused links, which is the limit; wait until some are used or expire", app, maxLinks)
		}
		pending[hashState(state)] = l
		return nil
	})
}

// find returns the link with that state.
func (s *linkStore) find(ctx context.Context, app, state string) (link, error) {
	pending, err := s.load(ctx, app)
	if err != nil {
		return link{}, err
	}
	return pending.find(state)
}

// update stores a link, unless it has been revoked or has expired meanwhile.
func (s *linkStore) update(ctx context.Context, app, state string, l link) error {
	return s.change(ctx, app, func(pending links) error {
		_, err := pending.find(state)
		pending[hashState(state)] = l
		return err
	})
}

// revoke removes the links of a session, and reports whether it had any.
func (s *linkStore) revoke(ctx context.Context, app, session string) (bool, error) {
	var revoked bool
	err := s.change(ctx, app, func(pending links) error {
		before := len(pending)
		maps.DeleteFunc(pending, func(_ string, l link) bool { return l.Session == session })
		revoked = len(pending) < before
		return nil
	})
	return revoked, err
}

// makeRoom forgets the oldest taken link if there are too many, and reports whether another link fits.
func (pending links) makeRoom() bool {
	if len(pending) < maxLinks {
		return true
	}
	oldest := ""
	for hash, l := range pending {
		if l.Taken && (oldest == "" || l.UsedAt.Before(pending[oldest].UsedAt)) {
			oldest = hash
		}
	}
	delete(pending, oldest)
	return oldest != ""
}

func (pending links) find(state string) (link, error) {
	found, ok := pending[hashState(state)]
	if !ok {
		return link{}, noLinkError()
	}
	return found, nil
}

func noLinkError() error {
	return Errorf(NotFound, "the link is unknown, has been used or has expired")
}
