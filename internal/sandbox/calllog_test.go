package sandbox_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/signpace/signpace/internal/sandbox"
)

func TestObserve(t *testing.T) {
	run(t, "concurrent calls are seen in order", func(t *testing.T, env *testEnv) {
		var seen []sandbox.Call
		done := 0
		env.Observe(func(call sandbox.Call) {
			seen = append(seen, call)
			if env.lastCall().Done { // an observer may use the sandbox
				done++
			}
		})
		var callers sync.WaitGroup
		for i := range 50 {
			callers.Go(func() {
				if _, err := env.try(routerCall("kuaimai", "a.b", overrides{"n": strconv.Itoa(i)})); err != nil {
					t.Error(err)
				}
			})
		}
		callers.Wait()
		if diff := cmp.Diff(env.Calls(), seen); diff != "" || len(seen) != 50 || done != 15 {
			t.Errorf("saw %d calls and %d done, want 50 and 15\n%s", len(seen), done, diff)
		}
	})
}

func TestCallLogKeepsLatestCalls(t *testing.T) {
	s := sandbox.New()
	req := newRequest(http.MethodGet, "/opf", "", "")
	w := httptest.NewRecorder()
	w.Body = nil
	for i := range 100_003 {
		req.URL.RawQuery = "appKey=" + strconv.Itoa(i)
		s.ServeHTTP(w, req)
	}
	calls := s.Calls()
	first := calls[0].Key
	last := calls[len(calls)-1].Key
	if len(calls) != 100_000 || first != "3" || last != "100002" {
		t.Errorf("%d calls, from %s to %s", len(calls), first, last)
	}
}

func BenchmarkCall(b *testing.B) {
	s := sandbox.New()
	s.Seed()
	s.AddApp(sandbox.App{Platform: "kuaimai", Key: key, Secret: secret})
	form := routerParams("kuaimai", "a.b", "", overrides{"pageNo": "1"}).Encode()
	req := withHeaders(newRequest(http.MethodPost, "/kuaimai", formType, ""), overrides{"Accept-Encoding": "gzip"})
	w := httptest.NewRecorder()
	w.Body = nil
	b.ReportAllocs()
	for b.Loop() {
		req.Body = io.NopCloser(strings.NewReader(form))
		s.ServeHTTP(w, req)
	}
	if call := s.Calls()[0]; !call.Done {
		b.Fatalf("refused: %+v", call)
	}
}
