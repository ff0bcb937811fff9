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

// What follows is shared by the three router platforms: Kuaimai, Taobao and OPF.
const (
	routerTime      = time.DateTime
	routerTolerance = 10 * time.Minute
	maxGetURL       = 1024
	formType        = "application/x-www-form-urlencoded"
)

var gmt8 = time.FixedZone("GMT+8", 8*60*60)

// params are a router call's text parameters.
type params map[string]string

func (p params) add(name, value string) error {
	if _, repeated := p[name]; repeated {
		return fmt.Errorf("parameter %q is given twice", name)
	}
	p[name] = value
	return nil
}

func (p params) addEncoded(encoded string) error {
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

// take removes a parameter and returns it. What is never taken is business.
func (p params) take(name string) string {
	value := p[name]
	delete(p, name)
	return value
}

// signedText joins the sorted names and values, less the signature and blank values.
func (p params) signedText() string {
	var b strings.Builder
	for _, name := range slices.Sorted(maps.Keys(p)) {
		if name != "sign" && strings.TrimSpace(p[name]) != "" {
			b.WriteString(name)
			b.WriteString(p[name])
		}
	}
	return b.String()
}

// readParams gathers the query and a form or multipart body, and notes the files
// in the call. Beside an error it returns what it could read.
func readParams(req *request) (params, error) {
	p, r := make(params, 16), req.http
	if err := p.addEncoded(r.URL.RawQuery); err != nil {
		return p, err
	}
	mediaType, attributes, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	switch {
	case r.Method == http.MethodGet && len("http://")+len(r.Host)+len(r.URL.RequestURI()) >= maxGetURL:
		return p, errors.New("a GET's URL must be under 1,024 characters; use POST")
	case r.Method != http.MethodGet && r.Method != http.MethodPost:
		return p, errors.New("only GET and POST are allowed")
	case len(req.body) == 0:
		return p, nil
	case mediaType == formType:
		return p, p.addEncoded(string(req.body))
	case mediaType == "multipart/form-data":
		req.call.Files = make(map[string]int)
		return p, p.addParts(multipart.NewReader(bytes.NewReader(req.body), attributes["boundary"]), req.call.Files)
	default:
		return p, errors.New("the body must be a form or multipart")
	}
}

func (p params) addParts(parts *multipart.Reader, files map[string]int) error {
	for {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a body that was cut short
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

// routerSignature returns the check of a signature. None passes under an unknown
// signing method.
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

// parseRouterTime returns the zero time, which no tolerance covers, for anything
// but the platforms' layout.
func parseRouterTime(timestamp string) time.Time {
	t, err := time.ParseInLocation(routerTime, timestamp, gmt8)
	if err != nil || len(timestamp) != len(routerTime) {
		return time.Time{}
	}
	return t
}

func formatRouterTime(t time.Time) text { return text(t.In(gmt8).Format(routerTime)) }
