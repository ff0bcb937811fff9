package config

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/stock/group"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// everySession stands for all of an app's sessions, also those that are added later.
const everySession = "*"

// A shopName is APP/SESSION.
type shopName struct{ app, session string }

func (s shopName) String() string { return s.app + "/" + s.session }

func parseShop(s string) (shopName, error) {
	app, session, _ := strings.Cut(s, "/")
	switch {
	case app == "" || session == "":
		return shopName{}, fmt.Errorf(`%q is not APP/SESSION; write for example "taobao/main"`, s)
	case session != everySession && strings.Contains(session, everySession):
		return shopName{}, fmt.Errorf(`%q has * in a name; name each session, or write "%s/*" for all`, s, app)
	}
	return shopName{app, session}, text.CheckName(session)
}

func (s shopName) isAmong(shops []group.Shops) bool {
	return slices.ContainsFunc(shops, func(other group.Shops) bool {
		return other.App == s.app && (other.Session == s.session || other.Session == everySession || s.session == everySession)
	})
}

// readStock reads the stock groups, and adds the syncs that they stand for.
func (c *Config) readStock(groups, syncs *tomldoc.Node) {
	c.Stock = map[string]*group.Group{}
	for _, n := range groups.Tables() {
		checkTableName(n)
		g := &group.Group{Name: n.Name, Reserve: int64(n.Get("reserve").Integer(0, 0, apitypes.MaxQuantity))}
		shops := n.Require("shops", `list the shops, as in ["taobao/*", "pdd/main"]`)
		g.Shops = c.readShops(shops)
		g.From = c.readStockSource(n.Get("from"))
		g.Share = readShare(n.Get("share"), g.Shops, len(g.Shops) == len(shops.Items()))
		c.Stock[g.Name] = g
		c.addStockSyncs(n, syncs, g)
	}
}

// readShops returns the valid entries of the list.
func (c *Config) readShops(list *tomldoc.Node) (shops []group.Shops) {
	for _, n := range list.Items() {
		shop := tomldoc.Read(n, shopName{}, parseShop)
		app, known := c.stockApp(n, shop)
		switch other := c.groupOf(shop); {
		case !known:
		case app.Platform.Stock.Shop == nil:
			n.Fail("%s cannot be a shop: the description of %s does not say how to set stock; see docs/describing.md", shop, app.Platform.Title)
		case other != "":
			n.Fail("%s is also in [stock.%s], and the two would overwrite each other; keep it in one group", shop, other)
		default:
			shops = append(shops, group.Shops{App: shop.app, Account: shop.app, Session: shop.session})
		}
	}
	if list.IsSet() && len(list.Items()) == 0 {
		list.Fail(`is empty; list the shops, as in ["taobao/*", "pdd/main"]`)
	}
	return shops
}

// stockApp returns the app of a shop or an ERP. It reports false once n has a problem.
func (c *Config) stockApp(n *tomldoc.Node, name shopName) (App, bool) {
	if name.app == "" || n.Failed {
		return App{}, false
	}
	app, known := c.app(n, name.app)
	if known && app.isKnown() && !app.HasSessions() {
		n.Fail("%s cannot be used: %s has no sessions", name, app.Platform.Title)
		return app, false
	}
	return app, known && app.isKnown()
}

// groupOf returns the name of the group that has the shop already, or "".
func (c *Config) groupOf(shop shopName) string {
	for _, name := range slices.Sorted(maps.Keys(c.Stock)) {
		if shop.isAmong(c.Stock[name].Shops) {
			return name
		}
	}
	return ""
}

func (c *Config) readStockSource(from *tomldoc.Node) *group.Source {
	if !from.IsSet() || !from.CheckTable() {
		return nil
	}
	n := from.Require("session", `name the ERP's session, as in "erp/main"`)
	name := tomldoc.Read(n, shopName{}, func(s string) (shopName, error) {
		if strings.Contains(s, everySession) {
			return shopName{}, errors.New(`must name one session, as in "erp/main"`)
		}
		return parseShop(s)
	})
	list := from.Get("warehouses")
	warehouses := slices.Compact(slices.Sorted(slices.Values(list.Texts(nil))))
	if list.IsSet() && len(warehouses) == 0 {
		list.Fail("is empty; remove it to sum every warehouse")
	}
	app, known := c.stockApp(n, name)
	if !known {
		return nil
	}
	if app.Platform.Stock.ERP == nil {
		n.Fail("%s cannot be a source: the description of %s does not say how to read an ERP's stock; see docs/describing.md", name, app.Platform.Title)
		return nil
	}
	return &group.Source{App: name.app, Session: name.session, Warehouses: warehouses}
}

// readShare refuses a shop outside the group, because the shop that was meant would get all the stock.
func readShare(table *tomldoc.Node, shops []group.Shops, shopsAreValid bool) map[string]int {
	share := map[string]int{}
	for _, n := range table.Entries() {
		share[n.Name] = n.Integer(100, 0, 100)
		if shop, err := parseShop(n.Name); err != nil {
			n.Fail("%v", err)
		} else if shopsAreValid && !shop.isAmong(shops) {
			n.Fail("%s is not one of the group's shops", shop)
		}
	}
	return share
}
