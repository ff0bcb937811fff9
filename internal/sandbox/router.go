package sandbox

import (
	"bytes"
	"crypto/hmac"
	"crypto/md5"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"io"
	"maps"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

// This file is shared by the three router platforms: Kuaimai, Taobao and OPF.
const (
	routerTime      = time.DateTime
	routerTolerance = 10 * time.Minute
	maxGetURL       = 1024
	formType        = "application/x-www-form-urlencoded"
)

var gmt8 = time.FixedZone("GMT+8", 8*60*60)

// routerParams are a router call's text parameters.
type routerParams map[string]string

func (p routerParams) add(name, value string) error {
	if _, repeated := p[name]; repeated {
		return fmt.Errorf("parameter %q is given twice", name)
	}
	p[name] = value
	return nil
}

func (p routerParams) addEncoded(encoded string) error {
	values, err := url.ParseQuery(encoded)
	if err != nil {
		return fmt.Errorf("the parameters are not URL-encoded: %w", err)
	}
	for name, all := range values {
		for _, value := range all {
			if err := p.add(name, value); err != nil {
				return err
			}
		}
	}
	return nil
}

// take removes a parameter and returns it. The remaining ones are business parameters.
func (p routerParams) take(name string) string {
	value := p[name]
	delete(p, name)
	return value
}

// signedText joins the sorted names and values, without the signature and blank values.
func (p routerParams) signedText() string {
	var b strings.Builder
	for _, name := range slices.Sorted(maps.Keys(p)) {
		if name != "sign" && strings.TrimSpace(p[name]) != "" {
			b.WriteString(name)
			b.WriteString(p[name])
		}
	}
	return b.String()
}

// readParams reads the query and a form or multipart body, and records the files
// in the call. With an error, it also returns the parameters that it could read.
func readParams(req *request) (routerParams, error) {
	params := make(routerParams, 16)
	httpReq := req.http
	if err := params.addEncoded(httpReq.URL.RawQuery); err != nil {
		return params, err
	}
	mediaType, attributes, _ := mime.ParseMediaType(httpReq.Header.Get("Content-Type"))
	switch {
	case httpReq.Method == http.MethodGet && len("http://")+len(httpReq.Host)+len(httpReq.URL.RequestURI()) >= maxGetURL:
		return params, errors.New("a GET's URL must be under 1,024 characters; use POST")
	case httpReq.Method != http.MethodGet && httpReq.Method != http.MethodPost:
		return params, errors.New("only GET and POST are allowed")
	case len(req.body) == 0:
		return params, nil
	case mediaType == formType:
		return params, params.addEncoded(string(req.body))
	case mediaType == "multipart/form-data":
		req.call.Files = make(map[string]int)
		return params, params.addParts(multipart.NewReader(bytes.NewReader(req.body), attributes["boundary"]), req.call.Files)
	default:
		return params, errors.New("the body must be a form or multipart")
	}
}

func (p routerParams) addParts(parts *multipart.Reader, files map[string]int) error {
	for {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a truncated body
			return nil
		}
		var content []byte
		if err == nil {
			content, err = io.ReadAll(part)
		}
		if err != nil {
			return fmt.Errorf("the multipart body is unreadable: %w", err)
		}
		if part.FileName() != "" {
			files[part.FormName()] = len(content)
			continue
		}
		_, attributes, _ := mime.ParseMediaType(part.Header.Get("Content-Type"))
		if !strings.EqualFold(attributes["charset"], "utf-8") {
			return fmt.Errorf("text part %q must declare charset=UTF-8", part.FormName())
		}
		if err := p.add(part.FormName(), string(content)); err != nil {
			return err
		}
	}
}

// routerSignature returns a function that checks a signature. With an unknown
// signing method, the check always fails.
func routerSignature(signMethod, signedText, signature string) func(secret string) bool {
	return func(secret string) bool {
		var digest []byte
		switch signMethod {
		case "md5":
			sum := md5.Sum([]byte(secret + signedText + secret))
			digest = sum[:]
		case "hmac":
			digest = keyedHash(md5.New, secret, signedText)
		case "hmac-sha256":
			digest = keyedHash(sha256.New, secret, signedText)
		default:
			return false
		}
		return signature == strings.ToUpper(hex.EncodeToString(digest))
	}
}

func keyedHash(algorithm func() hash.Hash, key, message string) []byte {
	mac := hmac.New(algorithm, []byte(key))
	mac.Write([]byte(message))
	return mac.Sum(nil)
}

// parseRouterTime reads the platforms' time layout. For other input it returns the
// zero time, which fails every timestamp check.
func parseRouterTime(timestamp string) time.Time {
	t, err := time.ParseInLocation(routerTime, timestamp, gmt8)
	if err != nil || len(timestamp) != len(routerTime) {
		return time.Time{}
	}
	return t
}

func formatRouterTime(t time.Time) text { return text(t.In(gmt8).Format(routerTime)) }
