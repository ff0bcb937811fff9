package gateway

import (
	"bytes"
	"encoding/xml"
	"net/http"
	"time"

	"github.com/signpace/signpace/internal/platform"
)

const (
	jsonType = "application/json;charset=utf-8"
	xmlType  = "text/xml;charset=utf-8"
)

// Refuse returns res with the Status, ContentType and Body of the platform's own
// error reply, in the sender's format.
func (r Received) Refuse(res platform.Result) platform.Result {
	res.Message = "signpace: " + res.Message
	if r.protocol == nil {
		res.Status = http.StatusBadRequest
		res.ContentType = "text/plain;charset=utf-8"
		res.Body = []byte(res.Message)
		return res
	}
	res.Status, res.ContentType, res.Body = r.protocol.refusal(r.sender, res)
	return res
}

// Refreshed returns the platform's reply to a successful refresh, with placeholder
// in the place of both tokens.
func (r Received) Refreshed(placeholder string, expiresIn time.Duration) platform.Result {
	res := platform.Result{Outcome: platform.OK, Status: http.StatusOK}
	if writer, ok := r.protocol.(refreshReplyWriter); ok {
		res.ContentType, res.Body = writer.refreshed(r.sender, placeholder, int64(expiresIn/time.Second))
	}
	return res
}

// A refreshReplyWriter is a protocol that can write the reply to a refresh.
type refreshReplyWriter interface {
	refreshed(sender *platform.App, placeholder string, seconds int64) (contentType string, body []byte)
}

// codeFor returns a platform's code for a refusal. The code for Rejected is the default.
func codeFor(res platform.Result, signatureCode string, codes map[platform.Outcome]string) string {
	if res.BadSignature {
		return signatureCode
	}
	if code, ok := codes[res.Outcome]; ok {
		return code
	}
	return codes[platform.Rejected]
}

// xmlDocument writes a root with an element for each field.
func xmlDocument(root string, members platform.Fields) []byte {
	doc := bytes.NewBufferString(xml.Header + "<" + root + ">")
	for _, f := range members {
		doc.WriteString("<" + f.Name + ">")
		_ = xml.EscapeText(doc, []byte(f.Value)) // writing to a buffer cannot fail
		doc.WriteString("</" + f.Name + ">")
	}
	doc.WriteString("</" + root + ">")
	return doc.Bytes()
}
