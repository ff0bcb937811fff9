package config

import (
	"github.com/signpace/signpace/internal/ordering"
)

// An Ordering says how the jobs of a method are ordered.
type Ordering struct {
	// Params make the ordering key. If it is nil, the built-in ones apply. If it is
	// empty, there is no key.
	Params  []string
	Replace bool
}

func (a *App) readOrdering(method *node) {
	key := method.get("ordering_key")
	replace := method.get("replace")
	if !key.isSet() && !replace.isSet() {
		return
	}
	settings := Ordering{Replace: replace.boolean()}
	switch {
	case key.isList() && len(key.children) == 0:
		settings.Params = []string{}
	case key.isSet():
		settings.Params = key.texts(nil)
	}
	write, isBuiltin := ordering.Builtin(a.Client.Platform, method.name)
	switch {
	case !settings.Replace || len(settings.Params) > 0:
	case key.isSet() || !isBuiltin:
		replace.fail(`needs an ordering key; name the parameters that identify what is written, as in ordering_key = ["sku_id"]`)
	case write.Partial:
		replace.fail("calls of this method for one item may write different SKUs, so a later one would lose an earlier one; remove it, or set ordering_key")
	}
	a.Ordering[method.name] = settings
}
