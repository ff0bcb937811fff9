package client

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// Call is one request to a platform, before it is signed.
type Call struct {
	// Method is a name such as "erp.trade.list.query" or, for Bool and
	// Yihuitong, a verb and a path such as "GET /openapi/sms/report?day=1".
	Method string
	// Token is the session's access token, or "".
	Token string
	// Params are form or query parameters. A blank value is neither sent nor signed.
	Params map[string]string
	// Body is for OPF, Bool and Yihuitong.
	Body []byte
	// Files are uploads for Kuaimai and Taobao, by parameter name.
	Files map[string]File
	// Idempotent says that the caller can send the call again if its outcome is
	// Unknown. The call may then use a connection that has been idle for longer.
	Idempotent bool

	senderProtocol protocol // for a received call, replaces the client's protocol
}

// File is an upload.
type File struct {
	Name    string // default: the parameter's name
	Content []byte
}

// Check returns a [*FieldError] if call cannot be sent. It does not use the
// network. It does not require a token, so a call can be checked before its
// session is looked up.
func (c *Client) Check(call Call) error {
	switch {
	case isBlank(call.Method):
		return fieldError("method", "missing; name the platform's method")
	case c.isTokenMethod(call.Method):
		return fieldError("method", "issues tokens and cannot be sent as an ordinary call; refresh or import the session instead")
	case call.Token != "" && !c.traits.Sessions:
		return fieldError("session", c.traits.Title+" has no sessions; leave it out")
	case len(call.Body) > 0 && !c.traits.Body:
		return fieldError("body", c.traits.Title+" takes no body; use params")
	case len(call.Files) > 0 && !specs[c.platform].files:
		return fieldError("files", c.traits.Title+" takes no uploads; put the content in the body")
	}
	for name, value := range call.Params {
		if isBlank(name) || !isSingleLine(name) {
			return fieldError("params", "a name is blank or has a control character; correct it")
		}
		if !utf8.ValidString(value) {
			return fieldError("params."+name, "is not UTF-8; convert the text")
		}
	}
	for name, file := range call.Files {
		switch {
		case isBlank(name) || !isSingleLine(name):
			return fieldError("files", "a parameter name is blank or has a control character; correct it")
		case !isSingleLine(file.Name):
			return fieldError("files."+name, "the file name has a control character; rename it")
		case !isBlank(call.Params[name]):
			return fieldError("files."+name, "is also in params; keep one of the two")
		}
	}
	return c.protocolFor(call).check(call)
}

func (c *Client) protocolFor(call Call) protocol {
	if call.senderProtocol != nil {
		return call.senderProtocol
	}
	return c.protocol
}

func isBlank(s string) bool { return strings.TrimSpace(s) == "" }

// isSingleLine reports whether s can go in a header without starting another line.
func isSingleLine(s string) bool {
	return utf8.ValidString(s) && !strings.ContainsFunc(s, unicode.IsControl)
}

// isVisible reports whether every character of s is visible.
func isVisible(s string) bool { return utf8.ValidString(s) && !strings.ContainsFunc(s, isInvisible) }

func isInvisible(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }
