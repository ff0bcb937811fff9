package platform

import (
	"fmt"
	"net/http"
)

// Explanation shows how a call is signed and sent, with the secret and token masked.
type Explanation struct {
	Text      string // the string to sign
	Signature string
	Method    string // the HTTP verb
	URL       string
	Header    http.Header // names are spelled as on the wire
	Body      string      // uploads are replaced by their size
}

// Explain signs call as Do would now, and sends nothing.
func (c *Client) Explain(call Call) (Explanation, error) {
	call, err := c.prepare(call)
	if err != nil {
		return Explanation{}, err
	}
	// Files are not signed, so a placeholder does not change the signature.
	files := make(map[string]File, len(call.Files))
	for name, file := range call.Files {
		files[name] = File{Name: file.Name, Content: fmt.Appendf(nil, "(%d bytes)", len(file.Content))}
	}
	call.Files = files
	call.values = c.recordingValues()

	req, err := c.build(call, c.Now())
	if err != nil {
		return Explanation{}, err
	}
	masker := c.secrets(call.Token).withRecoded(call.values)
	for _, values := range req.header {
		if values[0] != req.signature {
			values[0] = masker.maskHeader(values[0])
		}
	}
	described := c.Description
	for _, header := range described.Request.commonFor(call.Method).Header {
		values := req.header[header.Name]
		if values != nil && described.ShowsSecret(header.Value) {
			values[0] = masker.maskString(values[0], 1)
		}
	}
	if described.ShowsSecret(described.Request.Path) {
		req.url.RawPath = masker.maskString(req.url.EscapedPath(), 1)
		req.url.Path = masker.maskString(req.url.Path, 1)
	}
	req.url.RawQuery = masker.maskString(req.url.RawQuery, 1)
	return Explanation{
		Text:      string(masker.mask(req.text, 1)),
		Signature: req.signature,
		Method:    req.verb,
		URL:       masker.maskString(req.url.String(), minUniqueLength),
		Header:    req.header,
		Body:      string(masker.mask(req.body, 1)),
	}, nil
}
