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

	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/scheduler"
)

// The channels on which daemons tell each other things.
const (
	jobsChannel     = "signpace_jobs"     // a bulletin
	leasesChannel   = "signpace_leases"   // a lease has been given up
	tokensChannel   = "signpace_tokens"   // app/session; see OnForeignToken
	askedChannel    = "signpace_asked"    // a question's id, a space, and its app
	answeredChannel = "signpace_answered" // a question's id
	goneChannel     = "signpace_gone"     // the id of a question whose asker has left
)

// A bulletin is scheduler.News on its way to whichever daemon works the app.
type bulletin struct {
	App     string           `json:"app"`
	Lanes   []scheduler.Lane `json:"lanes,omitempty"`
	Piles   []scheduler.Pile `json:"piles,omitempty"` // in each of Lanes
	Delayed time.Time        `json:"delayed,omitzero"`
	Missed  bool             `json:"missed,omitempty"`
	Part    int              `json:"part"` // keeps two from being merged as equal
}

const (
	lanesPerBulletin = 20
	maxNotification  = 7999 // bytes
)

func newsOf(jobs []*scheduler.Job) map[string]*scheduler.News {
	byApp := map[string]*scheduler.News{}
	for _, j := range jobs {
		if j.State != scheduler.Queued {
			continue
		}
		if byApp[j.App] == nil {
			byApp[j.App] = new(scheduler.News)
		}
		byApp[j.App].Add(j)
	}
	return byApp
}

// announce has the queued ones of jobs made known when b commits.
func announce(b *pgx.Batch, jobs []*scheduler.Job) {
	var texts []string
	post := func(note bulletin) {
		note.Part = len(texts)
		text, err := json.Marshal(note)
		if err != nil || len(text) > maxNotification {
			text, _ = json.Marshal(bulletin{App: note.App, Missed: true}) // which always encodes
		}
		texts = append(texts, string(text))
	}
	for app, news := range newsOf(jobs) {
		note := bulletin{App: app, Delayed: news.Delayed}
		for lane, pile := range news.Ready {
			if len(note.Lanes) == lanesPerBulletin {
				post(note)
				note = bulletin{App: app}
			}
			note.Lanes, note.Piles = append(note.Lanes, lane), append(note.Piles, pile)
		}
		post(note)
	}
	b.Queue(`SELECT count(pg_notify($1, text)) FROM unnest($2::text[]) AS text`, jobsChannel, texts)
}

// Watch implements scheduler.Store.
func (s *Store) Watch(app string, f func(scheduler.News)) (stop func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watchers[app] = f
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.watchers, app)
	}
}

func (s *Store) tell(app string, news scheduler.News) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if watcher := s.watchers[app]; watcher != nil {
		watcher(news)
	}
}

func (s *Store) subscribe(ctx context.Context) (*pgx.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	conn, err := pgx.ConnectConfig(ctx, s.pool.Config().ConnConfig)
	if err != nil {
		return nil, err
	}
	for _, channel := range []string{jobsChannel, leasesChannel, tokensChannel, askedChannel, answeredChannel, goneChannel} {
		if _, err := conn.Exec(ctx, "LISTEN "+channel); err != nil {
			return nil, errors.Join(err, conn.Close(ctx))
		}
	}
	return conn, nil
}

// listen passes notifications on until ctx is done, connecting again as needed.
func (s *Store) listen(ctx context.Context, conn *pgx.Conn) {
	for {
		s.receive(ctx, conn)
		_ = conn.Close(ctx) // it is broken, or no longer wanted
		// The other connections have most likely gone the same way.
		s.pool.Reset()
		s.control.Reset()
		for conn = nil; conn == nil; conn, _ = s.subscribe(ctx) {
			s.stirred.Notify()
			if !wait.For(ctx, nil, 250*time.Millisecond) {
				return
			}
		}
		s.stirred.Notify()
		s.mu.Lock()
		apps := slices.Collect(maps.Keys(s.watchers))
		s.mu.Unlock()
		for _, app := range apps {
			s.tellOfToken(app, "") // first, so that the worker finds its sessions as they are
			s.tell(app, scheduler.News{Missed: true})
		}
	}
}

func (s *Store) tellOfToken(app, session string) {
	if f := s.foreignToken.Load(); f != nil {
		(*f)(app, session)
	}
}

// receive returns when the connection is lost, which after a silence it tests.
func (s *Store) receive(ctx context.Context, conn *pgx.Conn) {
	const silence = 5 * time.Second
	for ctx.Err() == nil {
		wait, cancel := context.WithTimeout(ctx, silence)
		n, err := conn.WaitForNotification(wait)
		cancel()
		if err != nil {
			wait, cancel = context.WithTimeout(ctx, silence)
			err = conn.Ping(wait)
			if cancel(); err != nil {
				return
			}
			continue
		}
		switch n.Channel {
		case jobsChannel:
			s.hear(n.Payload)
		case leasesChannel:
			s.stirred.Notify()
		case tokensChannel:
			app, session, _ := strings.Cut(n.Payload, "/")
			s.tellOfToken(app, session)
		default:
			s.relay.hear(n.Channel, n.Payload)
		}
	}
}

func (s *Store) hear(text string) {
	var note bulletin
	if json.Unmarshal([]byte(text), &note) != nil || len(note.Lanes) != len(note.Piles) {
		return // not ours
	}
	news := scheduler.News{Ready: map[scheduler.Lane]scheduler.Pile{}, Delayed: note.Delayed, Missed: note.Missed}
	for i, lane := range note.Lanes {
		news.Ready[lane] = note.Piles[i]
	}
	s.tell(note.App, news)
}
