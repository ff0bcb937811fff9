package alert

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/webhook"
)

const (
	postTimeout   = 10 * time.Second
	maxRetryAfter = 10 * time.Minute
)

// A rejectedError is a target's reply that it has not accepted a message.
type rejectedError struct {
	text       message.Message
	retryAfter time.Duration // the minimum delay before the next attempt
	forContent bool          // the same text would be refused again
}

func (e rejectedError) Error() string            { return e.text.String() }
func (e rejectedError) Message() message.Message { return e.text }

// A webhookBody is what a plain webhook receives.
type webhookBody struct {
	Source string         `json:"source"`
	SentAt time.Time      `json:"sent_at"`
	Alerts []webhookAlert `json:"alerts"`
}

type webhookAlert struct {
	change
	Shops string `json:"shops,omitempty"`
	URL   string `json:"url,omitempty"`
}

// send posts one message, and returns the changes that fitted in it. Its errors
// quote neither the URL nor the reply, which may repeat the URL.
func send(ctx context.Context, client *webhook.Client, target Target, format style, changes []change) ([]change, error) {
	request, included, err := target.request(format, changes)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, postTimeout)
	defer cancel()
	reply, err := client.Post(ctx, request)
	status, isStatus := errors.AsType[*webhook.StatusError](err)
	switch {
	case err == nil:
	case isStatus:
		err = explainStatus(status)
	case ctx.Err() != nil:
		return nil, message.Errorf("did not answer within %v; check the network and the receiver", postTimeout)
	default:
		return nil, err
	}
	if robot, ok := robots[target.Kind]; ok {
		// A robot sends some error codes with HTTP 200, and some with HTTP 400.
		code, hasCode := robot.code(reply)
		if hasCode && code != 0 {
			return nil, robot.explain(code)
		}
		if !hasCode && err == nil {
			return nil, message.Errorf("did not answer as a %s robot does; check the kind and the URL", target.Kind)
		}
	}
	if err != nil {
		return nil, err
	}
	return included, nil
}

// request returns the next message for the target, and the changes that fit in it.
func (t Target) request(format style, changes []change) (webhook.Request, []change, error) {
	if robot, ok := robots[t.Kind]; ok {
		text, included := format.compose(changes)
		request, err := robot.request(t, text)
		return request, included, err
	}
	var alerts []webhookAlert
	for _, c := range changes {
		alerts = append(alerts, webhookAlert{change: c, Shops: c.Shops, URL: format.link(c)})
	}
	body, err := json.Marshal(webhookBody{
		Source: format.source,
		SentAt: time.Now().UTC().Truncate(time.Second),
		Alerts: alerts,
	})
	return webhook.Request{URL: t.URL, Secret: t.Secret, Body: body}, changes, err
}

func explainStatus(status *webhook.StatusError) error {
	if status.IsRedirect() {
		return status
	}
	return rejectedError{
		text:       message.New("answered HTTP %d; check the URL, and that the receiver is working", status.Status),
		retryAfter: min(status.RetryAfter, maxRetryAfter),
	}
}
