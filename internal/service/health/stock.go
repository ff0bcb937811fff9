package health

import (
	"slices"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/message"
)

// stock adds at most one condition of each kind for an app, because a condition is
// identified by its name, app and sync. Its message names the first shop.
func (r *report) stock(app string) {
	var failing, held []apitypes.StockReport
	var failedListings, heldListings int
	for _, shop := range r.Status.Stock {
		if shop.App != app {
			continue
		}
		if shop.Failed > 0 || shop.Unknown {
			failing = append(failing, shop)
			failedListings += shop.Failed
		}
		if shop.Held > 0 {
			held = append(held, shop)
			heldListings += shop.Held
		}
	}
	if i := slices.IndexFunc(failing, func(shop apitypes.StockReport) bool { return shop.Failed > 0 }); i >= 0 {
		shop := failing[i]
		r.addForApp(app, warning("stock_failing", failedListings), "the stock of %v could not be set%v; `signpace stock list %s --state failed` says why",
			message.Count(failedListings, "listing"), r.quote(shop.Session+": "+shop.LastError), shop.Group)
	} else if len(failing) > 0 {
		r.addForApp(app, warning("stock_failing", 0), "stock group %s names a session that does not exist%v; correct the configuration or add the session",
			failing[0].Group, r.quote(failing[0].Session))
	}
	if len(held) > 0 {
		// Until someone decides, the shop may sell what is not there.
		r.addForApp(app, critical("stock_held", heldListings), "a change that sets %v to 0 is held%v; check `signpace stock list %s --state held`; "+
			"then correct the quantities, or run `signpace stock confirm %s`",
			message.Count(heldListings, "listing"), r.quote(held[0].Session), held[0].Group, held[0].Group)
	}
}
