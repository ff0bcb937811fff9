package dashboard

import (
	"net/http"
	"slices"
	"strconv"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/service"
)

const codesPerPage = 50

type stockView struct {
	Groups []apitypes.StockGroup
	Group  apitypes.StockGroup // the one that is shown
	Query  service.StockQuery
	Page   apitypes.StockSKUs
}

// States lists the tabs after "All".
func (stockView) States() []string { return apitypes.StockStates() }

func (d *dashboard) stock(req *request) error {
	ctx := req.r.Context()
	groups, err := d.Service.StockGroups(ctx)
	if err != nil {
		return err
	}
	view := stockView{Groups: groups, Query: service.StockQuery{SKU: req.field("sku"), State: req.field("state"), Cursor: req.field("cursor"), Limit: codesPerPage}}
	if len(groups) == 0 {
		return render(req, http.StatusOK, "stock", view)
	}
	// Unless the reader has chosen, the page opens on what needs a person.
	i := slices.IndexFunc(groups, func(g apitypes.StockGroup) bool { return g.Name == req.field("group") })
	if i < 0 {
		needsPerson := func(g apitypes.StockGroup) bool {
			return g.Held > 0 && view.Query.State != "failed" || g.Failed > 0 && view.Query.State != "held"
		}
		i = max(slices.IndexFunc(groups, needsPerson), 0)
	}
	view.Group = groups[i]
	switch {
	case view.Query.State == "all":
		view.Query.State = ""
	case view.Query.State != "" || view.Query.SKU != "":
	case view.Group.Held > 0:
		view.Query.State = "held"
	case view.Group.Failed > 0:
		view.Query.State = "failed"
	}
	view.Page, err = d.Service.StockSKUs(ctx, view.Group.Name, view.Query)
	if err != nil {
		return err
	}
	return render(req, http.StatusOK, "stock", view)
}

func (d *dashboard) runStock(req *request) error {
	name := req.r.PathValue("group")
	if _, err := d.Service.RunStock(req.r.Context(), name, apitypes.StockRunRequest{}); err != nil {
		return err
	}
	return req.redirect("/ui/stock", "group", name, "notice", "comparing")
}

func (d *dashboard) confirmStock(req *request) error {
	name := req.r.PathValue("group")
	seen, _ := strconv.Atoi(req.field("held")) // without a count, nothing is confirmed
	if _, err := d.Service.ConfirmStockSeen(req.r.Context(), name, seen); err != nil {
		return err
	}
	return req.redirect("/ui/stock", "group", name, "state", "all", "notice", "confirmed")
}
