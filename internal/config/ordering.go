package config

import (
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// An Ordering says how the jobs of a method are ordered.
type Ordering struct {
	// Params make the ordering key. If it is nil, the built-in ones apply. If it is
	// empty, there is no key.
	Params  []string
	Replace bool
}

func (a *App) readOrdering(method *tomldoc.Node) {
	key := method.Get("ordering_key")
	replace := method.Get("replace")
	if !key.IsSet() && !replace.IsSet() {
		return
	}
	settings := Ordering{Replace: replace.Boolean()}
	switch {
	case key.IsList() && len(key.Children) == 0:
		settings.Params = []string{}
	case key.IsSet():
		settings.Params = key.Texts(nil)
	}
	write, isBuiltin := a.Platform.OrderedWrite(method.Name)
	switch {
	case !settings.Replace || len(settings.Params) > 0:
	case key.IsSet() || !isBuiltin:
		replace.Fail(`needs an ordering key; name the parameters that identify what is written, as in ordering_key = ["sku_id"]`)
	case write.Partial:
		replace.Fail("calls of this method for one item may write different SKUs, so a later one would lose an earlier one; remove it, or set ordering_key")
	}
	a.Ordering[method.Name] = settings
}
