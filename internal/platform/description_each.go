package platform

import (
	"github.com/signpace/signpace/internal/syncs/source"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// readEach reads how a list is divided into parts. false removes the fallback.
func readEach(n *tomldoc.Node, fallback *source.Each) *source.Each {
	if !n.IsSet() {
		return fallback
	}
	if n.Raw == "false" || !n.CheckTable() {
		return nil
	}
	each := &source.Each{Param: n.Require("param", "name the parameter that selects a part of the list").Text("")}
	if values := n.Get("values"); values.IsSet() {
		for _, item := range values.Items() {
			if item.IsTable() || item.Raw == "" {
				item.Fail("must be a number, or text that is not empty")
			}
			each.Values = append(each.Values, item.JSON())
		}
		if len(each.Values) == 0 {
			values.Fail("is empty; list the values of %s", each.Param)
		}
		if method := n.Get("method"); method.IsSet() {
			method.Fail("cannot be used with values; remove one of them")
		}
		return each
	}
	each.Method = n.Require("method", "name the method that lists the parts, or give their values").Text("")
	each.Field = readPath(n.Require("field", "name the field that holds a part's value, such as \"id\""), "")
	return each
}
