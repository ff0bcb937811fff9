package postgres

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/scheduler"
)

// The LISTEN/NOTIFY channels, with their payloads.
const (
	jobsChannel      = "signpace_jobs"     // a jobNotification
	awaitChannel     = "signpace_await"    // an awaitNotification
	leasesChannel    = "signpace_leases"   // empty; a lease was released
	tokensChannel    = "signpace_tokens"   // app/session; see OnTokenChangedByPeer
	forwardedChannel = "signpace_asked"    // a forwarded request's id, a space, and its app
	repliedChannel   = "signpace_answered" // the id of a request that has a reply
	canceledChannel  = "signpace_gone"     // the id of a request whose sender has stopped waiting
)

// A jobNotification carries scheduler.Notification to the daemon that owns the app.
type jobNotification struct {
	App       string               `json:"app"`
	Lanes     []scheduler.Lane     `json:"lanes,omitempty"`
	LaneSizes []scheduler.LaneSize `json:"piles,omitempty"` // one for each of Lanes
	Delayed   time.Time            `json:"delayed,omitzero"`
	Missed    bool                 `json:"missed,omitempty"`
	Events    bool                 `json:"events,omitempty"` // set by the trigger that adds events
	Part      int                  `json:"part"`             // PostgreSQL would merge two equal payloads
}

const (
	lanesPerNotification = 20
	maxNotification      = 7999 // bytes
)

func notificationsByApp(jobs []*scheduler.Job) map[string]*scheduler.Notification {
	byApp := map[string]*scheduler.Notification{}
	for _, j := range jobs {
		if j.State != scheduler.Queued {
			continue
		}
		if byApp[j.App] == nil {
			byApp[j.App] = new(scheduler.Notification)
		}
		byApp[j.App].Add(j)
	}
	return byApp
}

// queueJobNotifications adds notifications for the queued jobs to batch. PostgreSQL
// delivers them when the batch commits.
func queueJobNotifications(batch *pgx.Batch, jobs []*scheduler.Job) {
	var texts []string
	add := func(note jobNotification) {
		note.Part = len(texts)
		text, err := json.Marshal(note)
		if err != nil || len(text) > maxNotification {
			text, _ = json.Marshal(jobNotification{App: note.App, Missed: true}) // which always encodes
		}
		texts = append(texts, string(text))
	}
	for app, added := range notificationsByApp(jobs) {
		note := jobNotification{App: app, Delayed: added.Delayed}
		for lane, size := range added.Ready {
			if len(note.Lanes) == lanesPerNotification {
				add(note)
				note = jobNotification{App: app}
			}
			note.Lanes = append(note.Lanes, lane)
			note.LaneSizes = append(note.LaneSizes, size)
		}
		add(note)
	}
	batch.Queue(`SELECT count(pg_notify($1, text)) FROM unnest($2::text[]) AS text`, jobsChannel, texts)
}

// Watch implements scheduler.Store.
func (s *Store) Watch(app string, f func(scheduler.Notification)) (stop func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watchers[app] = f
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.watchers, app)
	}
}

func (s *Store) notifyWatcher(app string, note scheduler.Notification) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if watcher := s.watchers[app]; watcher != nil {
		watcher(note)
	}
}

func (s *Store) subscribe(ctx context.Context) (*pgx.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	conn, err := pgx.ConnectConfig(ctx, s.pool.Config().ConnConfig)
	if err != nil {
		return nil, err
	}
	for _, channel := range []string{jobsChannel, awaitChannel, leasesChannel, tokensChannel, forwardedChannel, repliedChannel, canceledChannel} {
		if _, err := conn.Exec(ctx, "LISTEN "+channel); err != nil {
			return nil, errors.Join(err, conn.Close(ctx))
		}
	}
	return conn, nil
}

// reconnectPolicy keeps the delay short, because no notification arrives while the
// connection is down.
var reconnectPolicy = retry.Policy{MaxAttempts: retry.Unlimited, Backoff: 250 * time.Millisecond, MaxBackoff: 250 * time.Millisecond}

// reconnect opens a new listening connection. It fails only when ctx is done.
func (s *Store) reconnect(ctx context.Context) (conn *pgx.Conn, err error) {
	s.leasesChanged.Notify()
	// Wait first, so that a connection that breaks immediately causes no busy loop.
	if !wait.For(ctx, nil, reconnectPolicy.Backoff) {
		return nil, ctx.Err()
	}
	err = reconnectPolicy.Do(ctx, func() (err error) {
		conn, err = s.subscribe(ctx)
		s.leasesChanged.Notify()
		return err
	})
	return conn, err
}

// listen dispatches notifications until ctx is done, and reconnects when necessary.
func (s *Store) listen(ctx context.Context, conn *pgx.Conn) {
	for {
		s.awaited.listening()
		s.receive(ctx, conn)
		_ = conn.Close(ctx) // the connection is broken or no longer needed
		// The other connections are probably broken too.
		s.pool.Reset()
		s.control.Reset()
		var err error
		conn, err = s.reconnect(ctx)
		if err != nil {
			return
		}
		s.mu.Lock()
		apps := slices.Collect(maps.Keys(s.watchers))
		s.mu.Unlock()
		for _, app := range apps {
			s.notifyPeerToken(app, "") // first, so that the worker sees the current tokens
			s.notifyWatcher(app, scheduler.Notification{Missed: true, Events: true})
		}
	}
}

func (s *Store) notifyPeerToken(app, session string) {
	if f := s.onPeerToken.Load(); f != nil {
		(*f)(app, session)
	}
}

// receive dispatches notifications until the connection is lost. It pings an idle connection.
func (s *Store) receive(ctx context.Context, conn *pgx.Conn) {
	const idleTimeout = 5 * time.Second
	for ctx.Err() == nil {
		waitCtx, cancel := context.WithTimeout(ctx, idleTimeout)
		n, err := conn.WaitForNotification(waitCtx)
		cancel()
		if err != nil {
			pingCtx, cancel := context.WithTimeout(ctx, idleTimeout)
			err = conn.Ping(pingCtx)
			cancel()
			if err != nil {
				return
			}
			continue
		}
		switch n.Channel {
		case jobsChannel:
			s.handleJobNotification(n.Payload)
		case awaitChannel:
			s.handleAwaitNotification(n.Payload)
		case leasesChannel:
			s.leasesChanged.Notify()
		case tokensChannel:
			app, session, _ := strings.Cut(n.Payload, "/")
			s.notifyPeerToken(app, session)
		default:
			s.forwarder.handleNotification(n.Channel, n.Payload)
		}
	}
}

func (s *Store) handleJobNotification(text string) {
	var note jobNotification
	if json.Unmarshal([]byte(text), &note) != nil || len(note.Lanes) != len(note.LaneSizes) {
		return // not sent by Signpace
	}
	watched := scheduler.Notification{Ready: map[scheduler.Lane]scheduler.LaneSize{}, Delayed: note.Delayed, Missed: note.Missed, Events: note.Events}
	for i, lane := range note.Lanes {
		watched.Ready[lane] = note.LaneSizes[i]
	}
	s.notifyWatcher(note.App, watched)
}
