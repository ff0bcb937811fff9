package alert

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"time"

	"github.com/signpace/signpace/internal/syncs/sink"
)

const (
	postTimeout   = 10 * time.Second
	maxReply      = 64 << 10
	maxRetryAfter = 10 * time.Minute
)

// A refusal is a target's answer that it has not taken a message.
type refusal struct {
	text string
	wait time.Duration // the least before trying again
}

func (r refusal) Error() string { return r.text }

// A notice is the body that a plain webhook gets.
type notice struct {
	Source string    `json:"source"`
	SentAt time.Time `json:"sent_at"`
	Alerts []change  `json:"alerts"`
}

// send posts one message, and returns those of the changes that it held. Its
// errors quote neither the URL nor the reply, which may repeat the URL.
func send(ctx context.Context, transport http.RoundTripper, t Target, source string, changes []change) ([]change, error) {
	ctx, cancel := context.WithTimeout(ctx, postTimeout)
	defer cancel()
	req, held, err := t.request(ctx, source, changes)
	if err != nil {
		return nil, errors.New("the URL is not valid; copy it again")
	}
	// The transport is used bare: an http.Client would follow redirects.
	reply, err := transport.RoundTrip(req)
	if err != nil {
		return nil, unreachable(ctx, err)
	}
	defer reply.Body.Close()
	// A webhook's body does not matter, and a robot's is refused below if cut short.
	body, _ := io.ReadAll(io.LimitReader(reply.Body, maxReply))
	err = checkStatus(reply)
	if robot, ok := robots[t.Kind]; ok {
		// Some errors come inside a 200, and some with a 400.
		if code, ok := robot.code(body); ok && code != 0 {
			err = robot.explain(code)
		} else if !ok && err == nil {
			err = fmt.Errorf("did not answer as a %s robot does; check the kind and the URL", t.Kind)
		}
	}
	if err != nil {
		return nil, err
	}
	return held, nil
}

func (t Target) request(ctx context.Context, source string, changes []change) (*http.Request, []change, error) {
	if robot, ok := robots[t.Kind]; ok {
		text, held := compose(source, changes)
		req, err := robot.request(ctx, t, text)
		return req, held, err
	}
	body, err := json.Marshal(notice{Source: source, SentAt: time.Now().UTC().Truncate(time.Second), Alerts: changes})
	if err != nil {
		return nil, nil, err
	}
	req, err := sink.NewPost(ctx, t.URL, t.Secret, body)
	return req, changes, err
}

func checkStatus(reply *http.Response) error {
	switch reply.StatusCode / 100 {
	case 2:
		return nil
	case 3:
		return fmt.Errorf("answered HTTP %d, and redirects are not followed; give the final URL", reply.StatusCode)
	}
	seconds, _ := strconv.ParseUint(reply.Header.Get("Retry-After"), 10, 32) // 0 if there is none
	return refusal{
		text: fmt.Sprintf("answered HTTP %d; check the URL, and that the receiver is working", reply.StatusCode),
		wait: min(time.Duration(seconds)*time.Second, maxRetryAfter),
	}
}

// unreachable passes on only errors that are known to hold nothing a server sent
// back: net/http quotes a malformed reply, and an echo of the request is one.
func unreachable(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return fmt.Errorf("no answer within %v; check the network and the receiver", postTimeout)
	}
	if cause, ok := errors.AsType[*net.OpError](err); ok {
		return fmt.Errorf("%w; check the network and the URL's host and port", cause)
	}
	if cause, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("%w; check the URL's host and this machine's trusted certificates", cause)
	}
	return errors.New("the connection ended without an HTTP answer; check the URL's scheme and port, and any proxy")
}
