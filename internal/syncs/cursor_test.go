package syncs_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

func TestEmptyPageWithACursorIsFollowed(t *testing.T) {
	for _, count := range []string{"", "page", "none"} {
		bubble(t, "count="+count, func(t *testing.T) {
			// Each cursor leads through two empty pages.
			before := func(_ *list, _ int, w http.ResponseWriter, r *http.Request) bool {
				cursor := r.FormValue("cursor")
				if cursor == "" || strings.HasSuffix(cursor, "++") {
					return false
				}
				fmt.Fprintf(w, `{"success":true,"list":[],"cursor":"%s+"}`, cursor)
				return true
			}
			l := newList(t, trades, habits{count: count, before: before}, 1, perSecond(620, 1), "source.page_size = 100")
			l.Advance(time.Minute)
			l.wantComplete()
		})
	}
}

func TestFullLastPageIsNotTakenOnTrust(t *testing.T) {
	misspelt, unpaged := `source.cursor = "curser"`, `source.paging = "none"`
	for name, tc := range map[string]struct {
		habits     habits
		setting    string
		rows, each int
		wantGap    bool
	}{
		"a misspelt cursor":           {habits{count: "none"}, misspelt, 620, 1, false},
		"the same with a cap":         {habits{count: "page", pageCap: 37}, misspelt, 620, 1, false},
		"the same in one second":      {habits{count: "none"}, misspelt, 620, 620, true},
		"no paging meets a cap":       {habits{count: "none", pageCap: 37}, unpaged, 620, 1, false},
		"the cap is below one second": {habits{count: "none", pageCap: 37}, unpaged, 620, 50, true},
		"no paging and no cap":        {habits{count: "none", pageCap: 1000}, unpaged, 620, 50, false},
	} {
		bubble(t, name, func(t *testing.T) {
			if tc.setting == unpaged {
				tc.habits.size = "1000"
			}
			l := newList(t, trades, tc.habits, 1, perSecond(tc.rows, tc.each), tc.setting)
			l.Advance(50 * time.Second)
			if missing := l.account(); (missing > 0) != tc.wantGap || (len(l.gaps()) > 0) != tc.wantGap {
				t.Errorf("%d rows are missing; gaps: %+v", missing, l.gaps())
			}
		})
	}
}

func TestReplyWithNoListAndNoCount(t *testing.T) {
	for reply, isEmpty := range map[string]bool{
		`{"trades_sold_increment_get_response":{"request_id":"1"}}`:  false,
		`{"trades_sold_increment_get_response":{}}`:                  false,
		`{"trades_sold_increment_get_response":{"trades":{}}}`:       true,
		`{"trades_sold_increment_get_response":{"total_results":0}}`: true,
	} {
		bubble(t, reply, func(t *testing.T) {
			s := newShop(t, taobao)
			s.Inject(sandbox.Fault{Method: taobao, Kind: sandbox.FaultStatus, Status: 200, Message: reply, Times: -1})
			s.open("main")
			s.Advance(time.Second)
			got := s.sync()
			if passed := time.Since(got.Checkpoint) < time.Hour; passed != isEmpty || strings.Contains(got.LastError, "omits_empty") == isEmpty {
				t.Errorf("sync: %+v", got)
			}
		})
	}
}
