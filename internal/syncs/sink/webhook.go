package sink

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/signpace/signpace/internal/util/version"
)

// maxReply is how much of a reply's headers, and of its body, is read.
const maxReply = 64 << 10

// webhook is a sink that posts each batch to a URL.
type webhook struct {
	url, sync, secret string
	// transport is used bare: an http.Client would follow redirects and quote
	// the URL in its errors.
	transport *http.Transport
}

// A delivery is the body of one request.
type delivery struct {
	Sync    string     `json:"sync"`
	Records []document `json:"records"`
}

func newWebhook(url, sync, secret string) *webhook {
	return &webhook{url: url, sync: sync, secret: secret, transport: NewTransport()}
}

// NewTransport returns a transport for posting to users' URLs.
func NewTransport() *http.Transport {
	return &http.Transport{
		Proxy:                  http.ProxyFromEnvironment,
		IdleConnTimeout:        time.Minute,
		TLSHandshakeTimeout:    timeout,
		MaxResponseHeaderBytes: maxReply,
	}
}

func (w *webhook) Write(ctx context.Context, records []Record) error {
	req, err := w.request(ctx, records)
	if err != nil {
		return err
	}
	reply, err := w.transport.RoundTrip(req)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	// The body is read only to keep the connection. It is never quoted, as it
	// may repeat the URL.
	_, _ = io.CopyN(io.Discard, reply.Body, maxReply)
	switch reply.StatusCode / 100 {
	case 2:
		return nil
	case 3:
		return fmt.Errorf("answered HTTP %d, and redirects are not followed; give the final URL", reply.StatusCode)
	}
	return fmt.Errorf("answered HTTP %d; it must answer 2xx once it has stored the records", reply.StatusCode)
}

// Check posts an empty batch.
func (w *webhook) Check(ctx context.Context) error { return w.Write(ctx, nil) }

func (w *webhook) Close() error {
	w.transport.CloseIdleConnections()
	return nil
}

func (w *webhook) request(ctx context.Context, records []Record) (*http.Request, error) {
	d := delivery{Sync: w.sync, Records: make([]document, len(records))}
	for i, r := range records {
		d.Records[i] = newDocument(r)
	}
	var buf bytes.Buffer
	if err := appendJSON(&buf, d); err != nil {
		return nil, err
	}
	// No final newline, which a receiver might trim before checking the signature.
	return NewPost(ctx, w.url, w.secret, bytes.TrimSpace(buf.Bytes()))
}

// NewPost returns a request that posts JSON to a webhook, signed unless secret
// is "". Its error may quote the URL.
func NewPost(ctx context.Context, url, secret string, body []byte) (*http.Request, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("User-Agent", "signpace/"+version.String())
	// This is not sent. It lets net/http try again if a kept connection has died.
	req.Header["Idempotency-Key"] = nil
	if user := req.URL.User; user != nil {
		password, _ := user.Password()
		req.SetBasicAuth(user.Username(), password)
	}
	if secret != "" {
		timestamp := strconv.FormatInt(time.Now().Unix(), 10)
		mac := hmac.New(sha256.New, []byte(secret))
		mac.Write([]byte(timestamp + "."))
		mac.Write(body)
		req.Header.Set("Signpace-Timestamp", timestamp)
		req.Header.Set("Signpace-Signature", "sha256="+hex.EncodeToString(mac.Sum(nil)))
	}
	return req, nil
}
