package dashboard

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"net/http"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/server/problem"
)

const (
	answerLifetime = 24 * time.Hour
	maxAnswerBytes = 32 << 20
	// answerOverhead is about what an answer holds beside its page.
	answerOverhead = 4 << 10
	// formTimeout limits the work of a form, which goes on after its browser has left.
	formTimeout = 10 * time.Minute
)

var errUnanswered = errors.New("the form was not answered")

// An answer is the result of one form.
type answer struct {
	key       string
	formToken string // of the sign-in that may see it
	givenAt   time.Time
	size      int
	ready     chan struct{}
	show      handler // set before ready is closed
}

// answers keeps the latest answers in memory. A change that must not happen twice, even
// on another daemon, also names the version of what it changes.
type answers struct {
	mu    sync.Mutex
	byKey map[string]*answer
	given []*answer // oldest first
	size  int
}

// once runs a form's handler one time, and answers each repeat as it did the first. A
// repeat has the same values and comes from the same page, as after a double tap or a reload.
func (a *answers) once(req *request, next handler) error {
	if req.r.PostForm.Get("page_id") == "" { // the page is from an older release
		return next(req)
	}
	sum := sha256.Sum256([]byte(req.r.URL.RequestURI() + "\x00" + req.r.PostForm.Encode()))
	req.answerKey = hex.EncodeToString(sum[:16])
	ans, isFirst := a.claim(req.answerKey, req.formToken)
	if !isFirst {
		return ans.repeat(req)
	}

	// A second tap cancels the first request, which must not stop halfway.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(req.r.Context()), formTimeout)
	defer cancel()
	req.r = req.r.WithContext(ctx)
	err := errUnanswered // stays if next panics
	defer func() { a.finish(ans, req, err) }()
	err = next(req)
	return err
}

func (a *answers) claim(key, formToken string) (ans *answer, isFirst bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.forgetOld()
	if known := a.byKey[key]; known != nil {
		return known, false
	}
	ans = &answer{key: key, formToken: formToken, ready: make(chan struct{})}
	a.byKey[key] = ans
	return ans, true
}

func (a *answers) finish(ans *answer, req *request, err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	defer close(ans.ready)
	ans.show = req.showAgain
	if err != nil {
		ans.show = func(*request) error { return err }
		if p, refused := problem.From(err); !refused || p.Status == http.StatusServiceUnavailable || p.RetryAfter > 0 {
			delete(a.byKey, ans.key) // a reload may succeed
			return
		}
	}
	ans.givenAt, ans.size = time.Now(), answerOverhead+req.pageBytes
	a.given = append(a.given, ans)
	a.size += ans.size
}

func (a *answers) forgetOld() {
	for len(a.given) > 0 && (a.size > maxAnswerBytes || time.Since(a.given[0].givenAt) > answerLifetime) {
		delete(a.byKey, a.given[0].key)
		a.size -= a.given[0].size
		a.given[0] = nil
		a.given = a.given[1:]
	}
}

func (ans *answer) repeat(req *request) error {
	select {
	case <-ans.ready:
		req.answerKey = ans.key
		return ans.show(req)
	case <-req.r.Context().Done():
		return req.r.Context().Err()
	}
}

// showAnswer shows a form's answer again, after Back or a switch of language. If this
// daemon does not have it, it shows the nearest page.
func (d *dashboard) showAnswer(req *request) error {
	a := req.answers
	a.mu.Lock()
	a.forgetOld()
	ans := a.byKey[req.field("key")]
	a.mu.Unlock()
	if ans == nil || !constantTimeEqual(ans.formToken, req.formToken) {
		return req.redirect(safeRedirectTarget(req.field("near")))
	}
	return ans.repeat(req)
}
