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

// Errors of Ask.
var (
	ErrNoOwner    = errors.New("no daemon is working the app at the moment, and nothing was done")
	ErrUnanswered = errors.New("the daemon that works the app took the request and did not answer; it may have been carried out")
)

const (
	// askAgain is how often a question is repeated, in case its app has moved.
	askAgain = 250 * time.Millisecond
	// A question that nobody takes for this long, which outlasts a takeover, is withdrawn.
	askFor = LeaseTime + 5*time.Second
)

// A relay carries questions to the daemon that works their app, through the
// database, so that daemons need not be able to reach each other.
type relay struct {
	mu        sync.Mutex // guards the fields below
	asking    map[string]wait.Signal
	answering map[string]context.CancelFunc
	take      func(id, app string) // nil unless Answer is running
}

func (r *relay) hear(channel, payload string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch id, app, _ := strings.Cut(payload, " "); {
	case channel == answeredChannel && r.asking[id] != nil:
		r.asking[id].Notify()
	case channel == goneChannel && r.answering[id] != nil:
		r.answering[id]()
	case channel == askedChannel && r.take != nil && r.answering[id] == nil:
		r.take(id, app)
	}
}

// Forward puts a question to the daemon that works an app, which takes it at most
// once. After any error but ErrUnanswered, it certainly did not.
func (s *Store) Forward(ctx context.Context, app string, question []byte) ([]byte, error) {
	id, answered := rand.Text(), wait.NewSignal()
	s.relay.mu.Lock()
	if s.relay.asking == nil {
		s.relay.asking = map[string]wait.Signal{}
	}
	s.relay.asking[id] = answered
	s.relay.mu.Unlock()
	defer func() {
		s.relay.mu.Lock()
		defer s.relay.mu.Unlock()
		delete(s.relay.asking, id)
	}()

	// The question is announced only once it is known to be stored, so a failure
	// here leaves nothing that a daemon would take.
	var ask pgx.Batch
	ask.Queue(`INSERT INTO signpace_relay (id, app, question) VALUES ($1, $2, $3)`, id, app, question)
	if err := s.send(ctx, &ask); err != nil {
		return nil, err
	}
	s.awaitAnswer(ctx, id, app, answered)

	var (
		end    pgx.Batch
		taken  bool
		answer []byte
	)
	end.Queue(`DELETE FROM signpace_relay WHERE id = $1
		RETURNING taken_by IS NOT NULL, answer, CASE WHEN answer IS NULL THEN pg_notify($2, id)::text END`, id, goneChannel,
	).QueryRow(func(row pgx.Row) error { return row.Scan(&taken, &answer, nil) })
	switch err := s.send(context.WithoutCancel(ctx), &end); {
	case err == nil && answer != nil:
		return answer, nil
	case err == nil && !taken:
		return nil, ErrNoOwner
	}
	return nil, ErrUnanswered
}

// awaitAnswer returns when there is an answer, or no more hope of one.
func (s *Store) awaitAnswer(ctx context.Context, id, app string, answered wait.Signal) {
	for asked := time.Now(); ; {
		state, err := one[string](ctx, s, `SELECT CASE
				WHEN taken_by IS NULL THEN 'waiting' || pg_notify($2, id || ' ' || app)::text
				WHEN answer IS NULL AND EXISTS (SELECT FROM signpace_daemons WHERE name = taken_by AND alive_until > clock_timestamp()) THEN 'taken'
				ELSE 'over' END
			FROM signpace_relay WHERE id = $1 AND app = $3`, id, askedChannel, app)
		if err != nil || state != "taken" && (state != "waiting" || time.Since(asked) > askFor) {
			return
		}
		pause := askAgain
		if state == "taken" {
			pause = 2 * time.Second
		}
		select {
		case <-answered:
			return
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

// ServeForwarded serves the questions about the apps that mine accepts, which must not
// block. It returns once ctx is done and the answers under way are given.
func (s *Store) ServeForwarded(ctx context.Context, mine func(app string) bool, answer func(ctx context.Context, app string, question []byte) []byte) {
	var running sync.WaitGroup
	r := &s.relay
	r.mu.Lock()
	r.answering = map[string]context.CancelFunc{}
	r.take = func(id, app string) {
		if !mine(app) {
			return
		}
		askerLeft, leave := context.WithCancel(context.Background())
		r.answering[id] = leave
		running.Go(func() {
			s.answerOne(ctx, id, app, func(question []byte) []byte { return answer(askerLeft, app, question) })
			leave()
			r.mu.Lock()
			defer r.mu.Unlock()
			delete(r.answering, id)
		})
	}
	r.mu.Unlock()

	<-ctx.Done()
	r.mu.Lock()
	r.take = nil
	r.mu.Unlock()
	running.Wait()
}

func (s *Store) answerOne(ctx context.Context, id, app string, answer func([]byte) []byte) {
	var questions [][]byte
	take := s.fenced(app)
	take.Queue(`UPDATE signpace_relay SET taken_by = $2 WHERE id = $1 AND taken_by IS NULL RETURNING question`, id, s.name).
		Query(collect(&questions, pgx.RowTo[[]byte]))
	if s.send(context.WithoutCancel(ctx), take) != nil || len(questions) == 0 {
		return // the asker repeats it, or gives up
	}
	reply := answer(questions[0])
	_ = retry.Forever(ctx, func() error {
		var give pgx.Batch
		give.Queue(`UPDATE signpace_relay SET question = NULL, answer = $2 WHERE id = $1`, id, reply)
		give.Queue(`SELECT pg_notify($1, $2)`, answeredChannel, id)
		return s.send(context.WithoutCancel(ctx), &give)
	}, func(error) {}) // the asker reports an answer that never comes
}
