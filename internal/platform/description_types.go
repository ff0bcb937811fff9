package platform

import (
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// A ParamType is the JSON type that a method wants for a parameter. A sheet has only
// text, so an import needs it. A parameter without a type is text.
type ParamType string

// The values of ParamType.
const (
	IntegerParam ParamType = "integer"
	NumberParam  ParamType = "number"
	BooleanParam ParamType = "boolean"
	JSONParam    ParamType = "json" // any JSON value, such as a list
)

func (d *Description) readTypes(methods *tomldoc.Node) {
	d.Types = map[string]map[string]ParamType{}
	for _, method := range methods.Tables() {
		if method.RejectUnquotedName((*tomldoc.Node).IsTable) {
			continue
		}
		types := map[string]ParamType{}
		for _, n := range method.Entries() {
			types[n.Name] = ParamType(n.Choice("", string(IntegerParam), string(NumberParam), string(BooleanParam), string(JSONParam)))
		}
		d.Types[method.Name] = types
	}
}
