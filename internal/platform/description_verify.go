package platform

import (
	"fmt"

	"github.com/signpace/signpace/internal/readback"
	"github.com/signpace/signpace/internal/util/pattern"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

func (d *Description) readVerify(methods *tomldoc.Node) {
	d.verify = map[string]*readback.Rule{}
	isPartOfName := func(n *tomldoc.Node) bool { return n.IsTable() && !readback.HoldsTable(n.Name) }
	for _, n := range methods.Tables() {
		if !n.RejectUnquotedName(isPartOfName) {
			d.verify[n.Name] = readback.Parse(n, d.checkRead)
		}
	}
}

func (d *Description) checkRead(method string) error {
	if !d.IsRead(method) {
		return fmt.Errorf("%s is not a read; name a method that changes nothing, and list it in reads", method)
	}
	return nil
}

// VerifyOf returns the described rule that reads a method's writes back, or nil.
func (d *Description) VerifyOf(method string) *readback.Rule {
	if key, found := pattern.FindMethod(d.verify, d.Request.WithoutVerb(method)); found {
		return d.verify[key]
	}
	return nil
}
