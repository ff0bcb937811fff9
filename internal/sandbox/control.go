package sandbox

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
)

const maxControlBody = 1 << 20

func (s *Sandbox) controlRoutes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("POST /_sandbox/apps", controlHandler(s.postApp))
	mux.Handle("POST /_sandbox/sessions", controlHandler(s.postSession))
	mux.Handle("GET /_sandbox/sessions/{platform}/{key}/{name}", controlHandler(s.getSession))
	mux.Handle("DELETE /_sandbox/sessions/{platform}/{key}/{name}", controlHandler(s.deleteSession))
	mux.Handle("POST /_sandbox/auth-codes", controlHandler(s.postAuthCode))
	mux.Handle("POST /_sandbox/rows/{platform}/{key}/{name}/{method}", controlHandler(s.postRows))
	mux.Handle("GET /_sandbox/rows/{platform}/{key}/{name}/{method}", controlHandler(s.getRows))
	mux.Handle("DELETE /_sandbox/rows/{platform}/{key}/{name}/{method}/{id}", controlHandler(s.deleteRow))
	mux.Handle("POST /_sandbox/stock/{platform}/{key}/{name}", controlHandler(s.postStock))
	mux.Handle("GET /_sandbox/stock/{platform}/{key}/{name}", controlHandler(s.getStock))
	mux.Handle("POST /_sandbox/faults", controlHandler(s.postFault))
	mux.Handle("DELETE /_sandbox/faults", controlHandler(s.deleteFaults))
	mux.Handle("POST /_sandbox/clock", controlHandler(s.postClock))
	mux.Handle("GET /_sandbox/calls", controlHandler(s.getCalls))
	mux.Handle("/", controlHandler(func(r *http.Request) (any, error) {
		return nil, fmt.Errorf("%s %s: %w; under /_sandbox/ there are POST apps, sessions, auth-codes, faults and clock, "+
			"GET and DELETE sessions/PLATFORM/KEY/NAME, GET and POST rows/PLATFORM/KEY/NAME/METHOD, "+
			"DELETE rows/PLATFORM/KEY/NAME/METHOD/ID, GET and POST stock/PLATFORM/KEY/NAME, DELETE faults and GET calls", r.Method, r.URL.Path, errNotFound)
	}))
	return mux
}

var errNotFound = errors.New("not found")

// controlHandler serves a control route. Its result is sent as JSON, nil as 204, and an error
// as an RFC 9457 problem.
type controlHandler func(*http.Request) (any, error)

func (h controlHandler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxControlBody)
	result, err := h(r)
	switch {
	case err != nil:
		status := http.StatusBadRequest
		if errors.Is(err, errNotFound) {
			status = http.StatusNotFound
		}
		w.Header().Set("Content-Type", "application/problem+json")
		w.WriteHeader(status)
		result = problem{Title: http.StatusText(status), Status: status, Detail: err.Error()}
	case result == nil:
		w.WriteHeader(http.StatusNoContent)
		return
	default:
		w.Header().Set("Content-Type", "application/json")
	}
	out := json.NewEncoder(w)
	out.SetEscapeHTML(false)
	_ = out.Encode(result) // fails only if the caller has disconnected
}

// decode reads a body of exactly one JSON object with no unknown field.
func decode[T any](r *http.Request) (T, error) {
	var body T
	raw, err := io.ReadAll(r.Body)
	if err != nil {
		return body, fmt.Errorf("body: %w; send one JSON object of at most 1 MiB", err)
	}
	if !json.Valid(raw) || !bytes.HasPrefix(bytes.TrimSpace(raw), []byte("{")) {
		return body, errors.New("body: not a JSON object; send exactly one")
	}
	in := json.NewDecoder(bytes.NewReader(raw))
	in.DisallowUnknownFields()
	err = in.Decode(&body)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return body, fmt.Errorf("%s: %s does not fit; give %s", wrong.Field, wrong.Value, describeType(wrong.Type))
	}
	if err != nil {
		return body, fmt.Errorf("body: %s", strings.TrimPrefix(err.Error(), "json: "))
	}
	return body, nil
}

func (s *Sandbox) postApp(r *http.Request) (any, error) {
	body, err := decode[appBody](r)
	if err != nil {
		return nil, err
	}
	return nil, s.addApp(body.app())
}

func (s *Sandbox) postSession(r *http.Request) (any, error) {
	body, err := decode[Session](r)
	p := platforms[body.Platform]
	switch {
	case err != nil:
		return nil, err
	case p != nil && p.rest:
		return nil, fmt.Errorf("platform: %s has no sessions; call it with the app's key alone", body.Platform)
	case body.Name == "":
		return nil, errNoName
	}
	return s.addSession(body)
}

var errNoName = errors.New(`name: missing; give the session a name, such as "main"`)

func (s *Sandbox) getSession(r *http.Request) (any, error) {
	platform := r.PathValue("platform")
	key := r.PathValue("key")
	name := r.PathValue("name")
	found, ok := s.Session(platform, key, name)
	if !ok {
		return nil, fmt.Errorf("session %s/%s/%s: %w; add it with POST /_sandbox/sessions", platform, key, name, errNotFound)
	}
	return found, nil
}

func (s *Sandbox) deleteSession(r *http.Request) (any, error) {
	if _, err := s.getSession(r); err != nil {
		return nil, err
	}
	s.Revoke(r.PathValue("platform"), r.PathValue("key"), r.PathValue("name"))
	return nil, nil
}

func (s *Sandbox) postAuthCode(r *http.Request) (any, error) {
	body, err := decode[authCodeBody](r)
	if err != nil {
		return nil, err
	}
	if body.Name == "" {
		return nil, errNoName
	}
	code, err := s.authCode(body.Key, body.Name)
	return authCodeReply{Code: code}, err
}

// tableOf reads a table's name from the path. The session must exist, so that a
// misspelt name gives an error and not an empty table.
func (s *Sandbox) tableOf(r *http.Request) (Table, error) {
	_, err := s.getSession(r)
	return Table{r.PathValue("platform"), r.PathValue("key"), r.PathValue("name"), r.PathValue("method"), r.URL.Query().Get("part")}, err
}

func (s *Sandbox) postRows(r *http.Request) (any, error) {
	t, err := s.tableOf(r)
	if err != nil {
		return nil, err
	}
	body, err := decode[rowsBody](r)
	if err != nil {
		return nil, err
	}
	rows := make([]Row, len(body.Rows))
	for i, given := range body.Rows {
		rows[i] = Row(given)
	}
	return nil, s.putRows(t, rows)
}

func (s *Sandbox) getRows(r *http.Request) (any, error) {
	t, err := s.tableOf(r)
	if err != nil {
		return nil, err
	}
	rows, err := s.rows(t)
	body := rowsBody{Rows: make([]rowBody, len(rows))}
	for i, stored := range rows {
		body.Rows[i] = rowBody(stored)
	}
	return body, err
}

func (s *Sandbox) deleteRow(r *http.Request) (any, error) {
	t, err := s.tableOf(r)
	if err != nil {
		return nil, err
	}
	id, err := strconv.ParseInt(r.PathValue("id"), 10, 64)
	if err != nil {
		return nil, fmt.Errorf("id: %q is not a whole number", r.PathValue("id"))
	}
	return nil, s.deleteRows(t, []int64{id})
}

func (s *Sandbox) postStock(r *http.Request) (any, error) {
	t, err := s.tableOf(r)
	if err != nil {
		return nil, err
	}
	body, err := decode[stockBody](r)
	if err != nil {
		return nil, err
	}
	return nil, s.putStock(Shop{t.Platform, t.Key, t.Session}, body.Stock)
}

func (s *Sandbox) getStock(r *http.Request) (any, error) {
	t, err := s.tableOf(r)
	if err != nil {
		return nil, err
	}
	return stockBody{s.Stock(Shop{t.Platform, t.Key, t.Session})}, nil
}

func (s *Sandbox) postFault(r *http.Request) (any, error) {
	body, err := decode[faultBody](r)
	if err != nil {
		return nil, err
	}
	return nil, s.Inject(body.fault())
}

func (s *Sandbox) deleteFaults(*http.Request) (any, error) {
	s.ClearFaults()
	return nil, nil
}

func (s *Sandbox) postClock(r *http.Request) (any, error) {
	body, err := decode[clockBody](r)
	if err != nil {
		return nil, err
	}
	if body.Offset == nil {
		return nil, errors.New(`offset: missing; give one such as "11m", "-30s" or "0s"`)
	}
	s.SetClockOffset(body.Offset.Duration)
	return nil, nil
}

func (s *Sandbox) getCalls(r *http.Request) (any, error) {
	calls := s.Calls()
	if given := r.URL.Query().Get("limit"); given != "" {
		latest, err := strconv.Atoi(given)
		if err != nil || latest < 1 {
			return nil, fmt.Errorf("limit: %q is not a count; give a whole number from 1 up", given)
		}
		calls = calls[max(0, len(calls)-latest):]
	}
	if calls == nil {
		calls = []Call{}
	}
	return callsReply{Calls: calls}, nil
}
