package syncs_test

import (
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

func TestThingsThatAreRefusedWholeAreReadByWindows(t *testing.T) {
	for method, c := range map[string]struct {
		app  sandbox.App
		rows int
	}{
		items:                        {sandbox.App{MaxResults: 250}, 900},
		"taobao.items.inventory.get": {sandbox.App{PageCap: 5}, 600}, // it serves 101 pages
	} {
		bubble(t, method, func(t *testing.T) {
			s := newShop(t, method, toSQLite)
			s.gateway(c.app)
			s.open("main", spread(c.rows, 900*day)...)
			s.Advance(time.Minute)
			s.wantCount("rows", c.rows)
			s.Sandbox.DeleteRows(s.table("main"), firstID)
			s.recheckNow()
			s.recheckNow()
			s.wantCount("rows WHERE deleted_at IS NOT NULL", 1)
			if gaps := s.gaps(); len(gaps) > 0 {
				t.Errorf("gaps: %+v", gaps)
			}
		})
	}
}

func TestAWrongCountStartsNoSearchOfAllTime(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newShop(t, items, toSQLite, `schedule = "@daily"`)
		s.gateway(sandbox.App{ExtraCount: 80})
		s.open("main", spread(5, 900*day)...)
		s.Advance(50 * time.Second)
		s.wantCount("rows", 5)
		old := s.Calls(func(c sandbox.Call) bool {
			return c.Params["startModified"] != "" && c.Params["startModified"] < "1999"
		})
		if gaps := s.gaps(); len(gaps) == 0 || !gaps[0].From.IsZero() || len(old) > 0 {
			t.Errorf("%d calls for old windows; gaps: %+v", len(old), gaps)
		}
	})
}
