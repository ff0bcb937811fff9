//go:build unix

package cluster_test

import (
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/testutil/dbtest"
)

// newState asks a daemon for a link, and returns the link's state.
func (f *fixture) newState(daemon int, session string) string {
	link, err := f.daemons[daemon].API.Authorize(f.Context(), "taobao", session, apitypes.AuthorizeRequest{})
	f.check(err)
	address, err := url.Parse(link.URL)
	f.check(err)
	return address.Query().Get("state")
}

// comeBack brings a seller's new code to a daemon, and returns the page's status.
func (f *fixture) comeBack(daemon int, state, seller string) int {
	query := url.Values{"state": {state}, "code": {f.sandbox.AuthCode("1", seller)}}
	resp, err := http.Get(f.daemons[daemon].URL + "/oauth/callback/taobao?" + query.Encode())
	if err != nil {
		f.Error(err)
		return 0
	}
	defer resp.Body.Close()
	return resp.StatusCode
}

func TestALinkWorksOnceOnAnyDaemon(t *testing.T) {
	t.Parallel()
	f := newFixture(t, dbtest.Postgres(t), 3)
	f.waitForBalance()
	for i := range f.daemons {
		name := strconv.Itoa(i)
		next := (i + 1) % len(f.daemons)
		if status := f.comeBack(next, f.newState(i, name), name); status != http.StatusOK {
			t.Fatalf("the link of daemon %d on daemon %d: status %d", i, next, status)
		}
		if status := f.comeBack(next, f.newState(i, name), "another"); status != http.StatusConflict {
			t.Errorf("another seller on daemon %d: status %d", next, status)
		}
	}

	state := f.newState(0, "contested")
	callsBefore := len(f.sandbox.Calls())
	var successes atomic.Int32
	var running sync.WaitGroup
	for i := range 2 * len(f.daemons) {
		running.Go(func() {
			if f.comeBack(i%len(f.daemons), state, "contested") == http.StatusOK {
				successes.Add(1)
			}
		})
	}
	running.Wait()
	if n := successes.Load(); int(n) != 2*len(f.daemons) {
		t.Errorf("only %d taps saw the page of success", n)
	}
	if n := len(f.sandbox.Calls()) - callsBefore; n != 1 {
		t.Errorf("%d codes were exchanged", n)
	}
}
