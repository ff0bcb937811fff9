package dashboard

import (
	"net/http"
	"strconv"

	"github.com/signpace/signpace/internal/apitypes"
)

// gapsShown is how many gaps of one sync the page lists.
const gapsShown = 100

type syncView struct {
	apitypes.Sync
	GapList []apitypes.Gap
}

// GapsOf counts the listed gaps of a shop.
func (v syncView) GapsOf(session string) (n int) {
	for _, gap := range v.GapList {
		if gap.Session == session {
			n++
		}
	}
	return n
}

// FirstGaps returns the oldest gaps.
func (v syncView) FirstGaps() []apitypes.Gap { return v.GapList[:min(len(v.GapList), gapsShown)] }

func (d *dashboard) syncs(req *request) error {
	ctx := req.r.Context()
	all, err := d.Service.Syncs(ctx)
	if err != nil {
		return err
	}
	views := make([]syncView, len(all))
	for i, sync := range all {
		gaps, err := d.Service.Gaps(ctx, sync.Name)
		if err != nil {
			return err
		}
		views[i] = syncView{sync, gaps.Gaps}
	}
	return render(req, http.StatusOK, "syncs", views)
}

func (d *dashboard) runSync(req *request) error {
	run := apitypes.SyncRunRequest{Recheck: req.field("recheck") != ""}
	if _, err := d.Service.RunSync(req.r.Context(), req.r.PathValue("name"), run); err != nil {
		return err
	}
	return req.redirect("/ui/syncs", "notice", "syncing")
}

// changeGaps acts only on the gaps that the page has listed.
func (d *dashboard) changeGaps(req *request) error {
	var selection apitypes.GapSelection
	for _, text := range req.r.Form["id"] {
		if id, err := strconv.Atoi(text); err == nil {
			selection.IDs = append(selection.IDs, id)
		}
	}
	change, notice := d.Service.RetryGaps, "gaps-retried"
	if req.field("action") == "dismiss" {
		change, notice = d.Service.DismissGaps, "gaps-dismissed"
	}
	if _, err := change(req.r.Context(), req.r.PathValue("name"), selection); err != nil {
		return err
	}
	return req.redirect("/ui/syncs", "notice", notice)
}

func (d *dashboard) backfill(req *request) error {
	past := apitypes.BackfillRequest{From: req.field("from"), To: req.field("to"), Sessions: req.r.Form["session"]}
	if _, err := d.Service.Backfill(req.r.Context(), req.r.PathValue("name"), past); err != nil {
		return err
	}
	return req.redirect("/ui/syncs", "notice", "backfilling")
}

func (d *dashboard) cancelBackfill(req *request) error {
	if _, err := d.Service.CancelBackfill(req.r.Context(), req.r.PathValue("name")); err != nil {
		return err
	}
	return req.redirect("/ui/syncs", "notice", "backfill-canceled")
}
