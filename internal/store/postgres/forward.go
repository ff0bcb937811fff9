package postgres

import (
	"context"
	"crypto/rand"
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
)

var (
	errNoOwner = errors.New("no daemon owns the app at the moment, and nothing was done")
	// ErrUnanswered is the only error of Forward after which the request may have been carried out.
	ErrUnanswered = errors.New("the daemon that owns the app accepted the request but did not answer; the request may have been carried out")
)

const (
	// renotifyInterval is how often the notification is repeated, in case the app has a new owner.
	renotifyInterval = 250 * time.Millisecond
	// A request that no daemon accepts within acceptTimeout is canceled. A takeover takes less time.
	acceptTimeout = LeaseTime + 5*time.Second
)

// A forwarder sends requests to the daemon that owns their app. It uses the
// database, so that daemons need no network connection to each other.
type forwarder struct {
	mu       sync.Mutex // guards the fields below
	outgoing map[string]wait.Signal
	incoming map[string]context.CancelFunc
	accept   func(id, app string) // nil unless ServeForwarded is running
}

func (f *forwarder) handleNotification(channel, payload string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	id, app, _ := strings.Cut(payload, " ")
	switch {
	case channel == repliedChannel && f.outgoing[id] != nil:
		f.outgoing[id].Notify()
	case channel == canceledChannel && f.incoming[id] != nil:
		f.incoming[id]()
	case channel == forwardedChannel && f.accept != nil && f.incoming[id] == nil:
		f.accept(id, app)
	}
}

// Forward sends a request to the daemon that owns an app, and returns the reply. The
// owner accepts the request at most once. After any error except ErrUnanswered, it
// is certain that no daemon accepted the request.
func (s *Store) Forward(ctx context.Context, app string, request []byte) ([]byte, error) {
	id := rand.Text()
	replied := wait.NewSignal()
	s.forwarder.mu.Lock()
	if s.forwarder.outgoing == nil {
		s.forwarder.outgoing = map[string]wait.Signal{}
	}
	s.forwarder.outgoing[id] = replied
	s.forwarder.mu.Unlock()
	defer func() {
		s.forwarder.mu.Lock()
		defer s.forwarder.mu.Unlock()
		delete(s.forwarder.outgoing, id)
	}()

	// Peers are notified only after the insert has succeeded. So after a failure
	// here, no daemon will accept the request.
	var insert pgx.Batch
	insert.Queue(`INSERT INTO signpace_relay (id, app, question) VALUES ($1, $2, $3)`, id, app, request)
	if err := s.send(ctx, &insert); err != nil {
		return nil, err
	}
	s.waitForReply(ctx, id, app, replied)

	var (
		remove   pgx.Batch
		accepted bool
		reply    []byte
	)
	remove.Queue(`DELETE FROM signpace_relay WHERE id = $1
		RETURNING taken_by IS NOT NULL, answer, CASE WHEN answer IS NULL THEN pg_notify($2, id)::text END`, id, canceledChannel,
	).QueryRow(func(row pgx.Row) error { return row.Scan(&accepted, &reply, nil) })
	err := s.send(context.WithoutCancel(ctx), &remove)
	switch {
	case err == nil && reply != nil:
		return reply, nil
	case err == nil && !accepted:
		return nil, errNoOwner
	}
	return nil, ErrUnanswered
}

// waitForReply returns when the reply is stored, or when no reply can be expected.
func (s *Store) waitForReply(ctx context.Context, id, app string, replied wait.Signal) {
	sentAt := time.Now()
	for {
		state, err := queryValue[string](ctx, s, `SELECT CASE
				WHEN taken_by IS NULL THEN 'waiting' || pg_notify($2, id || ' ' || app)::text
				WHEN answer IS NULL AND EXISTS (SELECT FROM signpace_daemons WHERE name = taken_by AND alive_until > clock_timestamp()) THEN 'taken'
				ELSE 'over' END
			FROM signpace_relay WHERE id = $1 AND app = $3`, id, forwardedChannel, app)
		accepted := state == "taken"
		mayBeAccepted := state == "waiting" && time.Since(sentAt) <= acceptTimeout
		if err != nil || !accepted && !mayBeAccepted {
			return
		}
		pause := renotifyInterval
		if accepted {
			pause = 2 * time.Second
		}
		select {
		case <-replied:
			return
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

// ServeForwarded calls handle for each forwarded request whose app this daemon owns.
// owns must not block. ServeForwarded returns once ctx is done and the requests in
// progress have finished.
func (s *Store) ServeForwarded(ctx context.Context, owns func(app string) bool, handle func(ctx context.Context, app string, request []byte) []byte) {
	var running sync.WaitGroup
	forwarder := &s.forwarder
	forwarder.mu.Lock()
	forwarder.incoming = map[string]context.CancelFunc{}
	forwarder.accept = func(id, app string) {
		if !owns(app) {
			return
		}
		requestCtx, cancel := context.WithCancel(context.Background())
		forwarder.incoming[id] = cancel
		running.Go(func() {
			s.serveRequest(ctx, id, app, func(request []byte) []byte { return handle(requestCtx, app, request) })
			cancel()
			forwarder.mu.Lock()
			defer forwarder.mu.Unlock()
			delete(forwarder.incoming, id)
		})
	}
	forwarder.mu.Unlock()

	<-ctx.Done()
	forwarder.mu.Lock()
	forwarder.accept = nil
	forwarder.mu.Unlock()
	running.Wait()
}

func (s *Store) serveRequest(ctx context.Context, id, app string, handle func([]byte) []byte) {
	var requests [][]byte
	accept := s.fencedBatch(app)
	accept.Queue(`UPDATE signpace_relay SET taken_by = $2 WHERE id = $1 AND taken_by IS NULL RETURNING question`, id, s.name).
		Query(collect(&requests, pgx.RowTo[[]byte]))
	if s.send(context.WithoutCancel(ctx), accept) != nil || len(requests) == 0 {
		return // the sender notifies again, or times out
	}
	reply := handle(requests[0])
	_ = retry.Forever(ctx, func() error {
		var batch pgx.Batch
		batch.Queue(`UPDATE signpace_relay SET question = NULL, answer = $2 WHERE id = $1`, id, reply)
		batch.Queue(`SELECT pg_notify($1, $2)`, repliedChannel, id)
		return s.send(context.WithoutCancel(ctx), &batch)
	}, func(error) {}) // the sender reports a missing reply
}
