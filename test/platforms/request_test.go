package platforms_test

import (
	"crypto/hmac"
	"crypto/md5"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"hash"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

var china = time.FixedZone("GMT+8", 8*60*60)

// values are parameters by name. The members of a JSON object are kept as JSON text.
type values map[string]string

func firstValues(all url.Values) values {
	v := values{}
	for name := range all {
		v[name] = all.Get(name)
	}
	return v
}

// members returns the members of a JSON object.
func members(object string) values {
	var raw map[string]json.RawMessage
	_ = json.Unmarshal([]byte(object), &raw) // a missing member is reported where it is needed
	v := values{}
	for name, value := range raw {
		v[name] = string(value)
	}
	return v
}

// text returns a member that is a JSON string, or "".
func (v values) text(name string) string {
	var s string
	_ = json.Unmarshal([]byte(v[name]), &s)
	return s
}

func (v values) without(names ...string) values {
	rest := maps.Clone(v)
	for _, name := range names {
		delete(rest, name)
	}
	return rest
}

// pairs formats each parameter, in the order of the names.
func (v values) pairs(format string) []string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(v)) {
		pairs = append(pairs, fmt.Sprintf(format, name, v[name]))
	}
	return pairs
}

func (v values) runTogether() string { return strings.Join(v.pairs("%s%s"), "") }

// number returns -1 for anything but digits, so also for a JSON string.
func number(text string) int64 {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return -1
	}
	return n
}

func seconds(text string) time.Time { return time.Unix(number(text), 0) }

func milliseconds(text string) time.Time { return time.UnixMilli(number(text)) }

func datetime(text string) time.Time {
	t, _ := time.ParseInLocation(time.DateTime, text, china) // the zero time fails every check
	return t
}

func formatDatetime(t time.Time) string { return t.In(china).Format(time.DateTime) }

func md5Hex(text string) string {
	sum := md5.Sum([]byte(text))
	return hex.EncodeToString(sum[:])
}

func mac(digest func() hash.Hash, key, text string) []byte {
	h := hmac.New(digest, []byte(key))
	h.Write([]byte(text))
	return h.Sum(nil)
}

// A request collects what is wrong with it while it is decoded.
type request struct {
	*http.Request
	body        string
	query, form values
	all         values // the query and the form
	problems    []string
}

func newRequest(r *http.Request, body string) *request {
	req := &request{Request: r, body: body, query: firstValues(r.URL.Query()), form: values{}}
	if strings.HasPrefix(r.Header.Get("Content-Type"), "application/x-www-form-urlencoded") {
		form, err := url.ParseQuery(body)
		req.require(err == nil, "the form is malformed")
		req.form = firstValues(form)
	}
	req.all = maps.Clone(req.query)
	maps.Copy(req.all, req.form)
	return req
}

func (r *request) require(holds bool, problem string) {
	if !holds {
		r.problems = append(r.problems, problem)
	}
}

func (r *request) want(what, got, want string) {
	r.require(got == want, fmt.Sprintf("%s is %q, not %q", what, got, want))
}

func (r *request) wantAll(got, want values) {
	for name, value := range want {
		r.want(name, got[name], value)
	}
}

func (r *request) wantRecent(timestamp time.Time) {
	r.require(time.Since(timestamp).Abs() < 6*time.Minute, "the timestamp is "+timestamp.String())
}

func (r *request) wantJSON() {
	r.require(strings.HasPrefix(r.Header.Get("Content-Type"), "application/json"), "the type is not JSON")
	r.require(json.Valid([]byte(r.body)), "the body is not JSON")
}
