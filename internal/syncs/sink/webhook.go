package sink

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/signpace/signpace/internal/webhook"
)

// A webhookSink posts each batch to a URL.
type webhookSink struct {
	url      string
	syncName string
	secret   string
	client   *webhook.Client
}

// A webhookBody is the body of one request.
type webhookBody struct {
	Sync    string     `json:"sync"`
	Records []document `json:"records"`
}

func newWebhook(url, syncName, secret string) *webhookSink {
	return &webhookSink{url: url, syncName: syncName, secret: secret, client: webhook.NewClient(nil)}
}

func (w *webhookSink) Write(ctx context.Context, records []Record, _ WriteOptions) (int, error) {
	return 0, w.post(ctx, records)
}

func (w *webhookSink) Check(ctx context.Context) error { return w.post(ctx, nil) }

func (w *webhookSink) post(ctx context.Context, records []Record) error {
	body, err := w.encode(records)
	if err != nil {
		return err
	}
	_, err = w.client.Post(ctx, webhook.Request{URL: w.url, Secret: w.secret, Body: body})
	if status, ok := errors.AsType[*webhook.StatusError](err); ok && !status.IsRedirect() {
		return fmt.Errorf("%w; it must answer 2xx once it has stored the records", err)
	}
	return err
}

func (w *webhookSink) Classify(err error) errorClass {
	reply, answered := errors.AsType[*webhook.StatusError](err)
	switch {
	case errors.Is(err, errNotJSON):
		return classBadRecord
	case !answered:
		return classDropped
	case reply.Status == http.StatusRequestEntityTooLarge:
		return classTooLarge
	case reply.Status == http.StatusBadRequest, reply.Status == http.StatusUnprocessableEntity:
		return classBadRecord
	}
	return classOther
}

func (w *webhookSink) Close() error {
	w.client.Close()
	return nil
}

func (w *webhookSink) encode(records []Record) ([]byte, error) {
	body := webhookBody{Sync: w.syncName, Records: make([]document, len(records))}
	for i, r := range records {
		body.Records[i] = newDocument(r)
	}

	// No final newline, because a receiver might trim it before checking the signature.
	return encode(body)
}
