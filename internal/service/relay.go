package service

import (
	"bytes"
	"context"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/apitypes"
)

// Peers are the other daemons that share the store. Whatever needs an app's road
// is done by the one daemon that works the app, and the others ask it to.
type Peers interface {
	// Ask has that daemon's Service.Answer take a question, at most once. The
	// error wraps ErrUnanswered unless it is certain that none did.
	Ask(ctx context.Context, app string, question []byte) ([]byte, error)
	// StatusOf returns that daemon's latest Service.Note, or nil.
	StatusOf(app string) []byte
}

// ErrUnanswered is the error of a request that another daemon may have carried out.
var ErrUnanswered = errors.New("the daemon that works the app did not answer; the request may have been carried out")

type verb string

const (
	putSession     verb = "put session"
	refreshSession verb = "refresh session"
	removeSession  verb = "remove session"
	pauseApp       verb = "pause"
	resumeApp      verb = "resume"
	makeCall       verb = "call"
	passOn         verb = "gateway"
	runSync        verb = "run sync"
	startBackfill  verb = "backfill"
	cancelBackfill verb = "cancel backfill"
	examine        verb = "examine"
)

// A question and its answer use the fields that their verb needs. They travel as
// gob, which unlike JSON keeps every byte of a text.
type question struct {
	Verb     verb
	Text     string // a name, or the reason for a pause
	Session  apitypes.SessionRequest
	Job      apitypes.JobRequest
	Inbound  client.Inbound
	Backfill apitypes.BackfillRequest
}

type answer struct {
	Problem  *Error
	Session  apitypes.Session
	Created  bool
	App      apitypes.App
	Call     apitypes.CallResult
	Result   client.Result
	Run      apitypes.SyncRun
	Backfill apitypes.Backfill
	Checks   []apitypes.Check
}

// answering marks the context of a question, which is never passed on again.
type answering struct{}

// elsewhere reports whether an app is for another daemon to work.
func (s *Service) elsewhere(ctx context.Context, app string) bool {
	_, configured := s.catalog.Load().Apps[app]
	return configured && s.peers != nil && s.road(app) == nil && ctx.Value(answering{}) == nil
}

func (s *Service) ask(ctx context.Context, app string, q question) (a answer, err error) {
	var data bytes.Buffer
	if err := gob.NewEncoder(&data).Encode(q); err != nil {
		return a, err
	}
	reply, err := s.peers.Ask(ctx, app, data.Bytes())
	if err != nil {
		return a, fmt.Errorf("app %s: %w", app, err)
	}
	if err := gob.NewDecoder(bytes.NewReader(reply)).Decode(&a); err != nil {
		return a, fmt.Errorf("app %s: %w", app, ErrUnanswered)
	}
	if a.Problem != nil {
		return a, a.Problem
	}
	return a, nil
}

// Answer does what another daemon asks for an app that this one works.
func (s *Service) Answer(ctx context.Context, app string, asked []byte) []byte {
	var (
		q question
		a answer
	)
	err := gob.NewDecoder(bytes.NewReader(asked)).Decode(&q)
	if err == nil {
		a, err = s.answer(context.WithValue(ctx, answering{}, true), app, q)
	}
	var ok bool
	if a.Problem, ok = errors.AsType[*Error](err); err != nil && !ok {
		a.Problem = Errorf(Unavailable, "%v", err)
	}
	var data bytes.Buffer
	_ = gob.NewEncoder(&data).Encode(a) // the asker takes what it cannot read for no answer
	return data.Bytes()
}

func (s *Service) answer(ctx context.Context, app string, q question) (a answer, err error) {
	switch q.Verb {
	case putSession:
		a.Session, a.Created, err = s.PutSession(ctx, app, q.Text, q.Session)
	case refreshSession:
		a.Session, err = s.RefreshSession(ctx, app, q.Text)
	case removeSession:
		err = s.RemoveSession(ctx, app, q.Text)
	case pauseApp:
		a.App, err = s.PauseApp(ctx, app, q.Text)
	case resumeApp:
		a.App, err = s.ResumeApp(ctx, app)
	case makeCall:
		a.Call, err = s.Call(ctx, q.Job)
	case passOn:
		a.Result, err = s.Gateway(ctx, app, q.Inbound)
	case runSync:
		a.Run, err = s.RunSync(ctx, q.Text)
	case startBackfill:
		a.Backfill, err = s.Backfill(ctx, q.Text, q.Backfill)
	case cancelBackfill:
		a.Backfill, err = s.CancelBackfill(ctx, q.Text)
	case examine:
		a.Checks = s.examineApp(ctx, app)
	default:
		err = fmt.Errorf("the daemon that works app %s is too old to %s; upgrade it", app, q.Verb)
	}
	return a, err
}

// Note returns what only the daemon that works an app knows of it.
func (s *Service) Note(app, owner string) []byte {
	r := s.road(app)
	if r == nil {
		return nil
	}
	view := apitypes.App{Owner: owner}
	r.Describe(&view)
	note, _ := json.Marshal(view) // texts, numbers, and times from a clock
	return note
}

// activity returns what is known of an app where it is worked, if it is.
func (s *Service) activity(name string) apitypes.App {
	app := apitypes.App{State: apitypes.AppStopped}
	if s.peers != nil {
		_ = json.Unmarshal(s.peers.StatusOf(name), &app) // without a note it stays stopped
	}
	if r := s.road(name); r != nil {
		app = apitypes.App{Owner: app.Owner}
		r.Describe(&app)
	}
	return app
}
