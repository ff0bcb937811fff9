package client

import (
	"bytes"
	"cmp"
	"crypto/hmac"
	"crypto/md5"
	"crypto/sha256"
	"fmt"
	"hash"
	"maps"
	"mime"
	"mime/multipart"
	"net/http"
	"net/textproto"
	"path"
	"slices"
	"strings"
	"time"
)

const (
	signMD5        = "md5"
	signHMACMD5    = "hmac"
	signHMACSHA256 = "hmac-sha256"
)

// gmt8 is fixed, so that timestamps need no zone database.
var gmt8 = time.FixedZone("GMT+8", 8*60*60)

// router is what Kuaimai, Taobao and OPF share: one URL, a method parameter,
// and a signature over the sorted parameters.
type router struct {
	app
	fixed fields // the common parameters that never change; blank ones are only reserved
}

func (r router) check(call Call) error {
	if !isVisible(call.Method) {
		return fieldError("method", fmt.Sprintf("%q has a space or control character; write only the method's name", call.Method))
	}
	const reason = "is a common parameter, which is set for you; remove it"
	for name := range call.Params {
		if r.isCommon(name) {
			return fieldError("params."+name, reason)
		}
	}
	for name := range call.Files {
		if r.isCommon(name) {
			return fieldError("files."+name, reason)
		}
	}
	return nil
}

// isCommon ignores surrounding space, which a platform might trim.
func (r router) isCommon(name string) bool {
	name = strings.TrimSpace(name)
	switch name {
	case "method", "timestamp", "session", "sign", "sign_method":
		return true
	}
	return slices.ContainsFunc(r.fixed, func(f field) bool { return f.name == name })
}

func (router) isRead(method string) bool {
	switch path.Ext(method) {
	case ".get", ".query", ".list", ".search":
		// Waybill methods allocate numbers, whatever they are called.
		return !strings.Contains(strings.ToLower(method), "waybill")
	}
	return false
}

// sign returns the signed parameters of call, with sign last, and a request that lacks them.
func (r router) sign(call Call, now time.Time) (fields, request) {
	params := make(fields, 0, len(r.fixed)+len(call.Params)+4)
	for _, f := range r.fixed {
		params = params.with(f.name, f.value)
	}
	params = params.
		with("method", call.Method).
		with("session", call.Token).
		with("timestamp", now.In(gmt8).Format(time.DateTime)).
		withAll(call.Params)
	text, signature := signRouter(r.SignMethod, r.Secret, params, call.Body)
	req := request{verb: http.MethodPost, url: r.endpoint, text: text, signature: signature}
	return params.with("sign", signature), req
}

// build posts a form, or multipart when there are files. It never uses GET,
// which would put the token in the URL.
func (r router) build(call Call, now time.Time) (request, error) {
	params, req := r.sign(call, now)
	if len(call.Files) == 0 {
		req.header = newHeader(formType)
		req.body = params.encode()
		return req, nil
	}
	var body bytes.Buffer
	w := multipart.NewWriter(&body)
	if err := writeParts(w, params, call.Files); err != nil {
		return request{}, fieldError("files", err.Error())
	}
	req.header = newHeader(w.FormDataContentType())
	req.body = body.Bytes()
	return req, nil
}

// signRouter signs sorted params, and the body that only OPF has.
func signRouter(method, secret string, params fields, body []byte) (text []byte, signature string) {
	var digest hash.Hash
	var wrap string
	switch method {
	case signHMACMD5:
		digest = hmac.New(md5.New, []byte(secret))
	case signHMACSHA256:
		digest = hmac.New(sha256.New, []byte(secret))
	default:
		digest = md5.New()
		wrap = secret
	}
	text = append(make([]byte, 0, params.size()+len(body)+2*len(wrap)), wrap...)
	for _, f := range params {
		text = append(append(text, f.name...), f.value...)
	}
	text = append(append(text, body...), wrap...)
	digest.Write(text)
	return text, fmt.Sprintf("%X", digest.Sum(nil))
}

var quoteEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

func writeParts(w *multipart.Writer, params fields, files map[string]File) error {
	write := func(disposition, contentType string, content []byte) error {
		part, err := w.CreatePart(textproto.MIMEHeader{"Content-Disposition": {disposition}, "Content-Type": {contentType}})
		if err == nil {
			_, err = part.Write(content)
		}
		return err
	}
	for _, f := range params {
		// Without the charset, Java reads a text part as Latin-1 and the signature fails.
		disposition := `form-data; name="` + quoteEscaper.Replace(f.name) + `"`
		if err := write(disposition, "text/plain; charset=utf-8", []byte(f.value)); err != nil {
			return err
		}
	}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		file := files[name]
		contentType := cmp.Or(mime.TypeByExtension(path.Ext(file.Name)), "application/octet-stream")
		if err := write(multipart.FileContentDisposition(name, cmp.Or(file.Name, name)), contentType, file.Content); err != nil {
			return err
		}
	}
	return w.Close()
}

// missingEndpoint is a rule for platforms with one URL. If that URL is not found,
// no call can succeed, and none was carried out.
var missingEndpoint = onOutage(noEnvelope, Retry, "check the endpoint", "404", "405")
