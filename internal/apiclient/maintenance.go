package apiclient

import (
	"context"
	"net/http"
	"strings"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/apitypes/stream"
)

// Backup returns a copy of the store as a stream.
func (c *Client) Backup(ctx context.Context) (stream.Backup, error) {
	resp, err := c.do(ctx, http.MethodGet, "/v1/backup", nil) //nolint:bodyclose // the caller closes the backup
	if err != nil {
		return stream.Backup{}, err
	}
	if resp.StatusCode != http.StatusOK {
		_, err := decodeReply[struct{}](ctx, c, resp)
		return stream.Backup{}, err
	}
	missing := strings.FieldsFunc(resp.Header.Get(stream.MissingRepliesHeader), func(r rune) bool { return r == ',' })
	return stream.Backup{ReadCloser: resp.Body, Size: resp.ContentLength, MissingReplies: missing}, nil
}

// Compact gives the store's unused space back.
func (c *Client) Compact(ctx context.Context) (apitypes.Compaction, error) {
	return roundTrip[apitypes.Compaction](ctx, c, http.MethodPost, "/v1/compact", nil)
}

// RotateKey encrypts all tokens under a new master key.
func (c *Client) RotateKey(ctx context.Context) (apitypes.KeyRotation, error) {
	return roundTrip[apitypes.KeyRotation](ctx, c, http.MethodPost, "/v1/key/rotate", nil)
}

// Doctor makes the daemon test its apps and destinations.
func (c *Client) Doctor(ctx context.Context) (apitypes.Diagnosis, error) {
	return roundTrip[apitypes.Diagnosis](ctx, c, http.MethodPost, "/v1/doctor", nil)
}

// Reload makes the daemon read its configuration again.
func (c *Client) Reload(ctx context.Context) (apitypes.Reload, error) {
	return roundTrip[apitypes.Reload](ctx, c, http.MethodPost, "/v1/reload", nil)
}
