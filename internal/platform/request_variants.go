package platform

import (
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/util/pattern"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// A requestVariant holds the common parameters that differ for some methods.
type requestVariant struct {
	methods []string
	omit    []string
	Common
}

// commonFor returns the common parameters of a method. Every variant that matches applies, in order.
func (r *Request) commonFor(method string) Common {
	common := r.Common
	for _, v := range r.variants {
		if slices.ContainsFunc(v.methods, func(p string) bool { return pattern.MatchMethod(p, r.WithoutVerb(method)) }) {
			common = v.apply(common)
		}
	}
	return common
}

func (v requestVariant) apply(common Common) Common {
	isReplaced := func(p Param) bool { return slices.Contains(v.omit, p.Name) || v.Has(p.Name) }
	isReplacedHeader := func(p Param) bool { return slices.Contains(v.omit, p.Name) || v.hasHeader(p.Name) }
	return Common{
		Query:  append(slices.DeleteFunc(slices.Clone(common.Query), isReplaced), v.Query...),
		Form:   append(slices.DeleteFunc(slices.Clone(common.Form), isReplaced), v.Form...),
		Header: append(slices.DeleteFunc(slices.Clone(common.Header), isReplacedHeader), v.Header...),
	}
}

func (c *Common) hasHeader(name string) bool {
	return slices.ContainsFunc(c.Header, func(p Param) bool { return strings.EqualFold(p.Name, name) })
}

func (d *Description) readVariants(list *tomldoc.Node) {
	r := &d.Request
	for _, n := range readTables(list) {
		methods := n.Require("methods", "list the patterns of the methods that differ")
		v := requestVariant{methods: methods.Texts(nil), omit: n.Get("omit").Texts(nil), Common: d.readCommon(n, callVariables)}
		for _, p := range v.methods {
			if !r.canMatch(p) {
				methods.Fail("%q can match no method; write it as a job names its call", p)
			}
		}
		for _, name := range v.omit {
			if !r.sends(name) {
				n.Get("omit").Fail("%q is not a common parameter or header; write it as [request] does", name)
			} else if v.Has(name) || v.hasHeader(name) {
				n.Get("omit").Fail("%q is also set here; keep one of the two", name)
			}
		}
		changed := v.apply(r.Common)
		switch {
		case n.Doc.Err() != nil:
		case len(v.methods) == 0, len(v.omit)+len(v.Query)+len(v.Form)+len(v.Header) == 0:
			n.Fail("changes nothing; give methods, and omit, query, form or header")
		case v.Form != nil && r.Form == nil && r.ParamsIn != InForm:
			n.Get("form").Fail("these requests have no form; move these to query")
		case r.Uses(Method) && !changed.Uses(Method), r.Uses(JSON) && !changed.Uses(JSON):
			n.Fail("drops the parameter that carries {method} or {json}; keep it")
		}
		r.variants = append(r.variants, v)
	}
}

// sends reports whether [request], or a variant so far, has a parameter or header of that name.
func (r *Request) sends(name string) bool {
	has := func(c Common) bool {
		return slices.ContainsFunc(slices.Concat(c.Query, c.Form, c.Header), func(p Param) bool { return p.Name == name })
	}
	return has(r.Common) || slices.ContainsFunc(r.variants, func(v requestVariant) bool { return has(v.Common) })
}

// canMatch reports whether a pattern is written in the style of the platform's methods.
func (r *Request) canMatch(p string) bool {
	hasVerb := strings.Contains(p, " ")
	if r.Style == ByVerbAndPath {
		return hasVerb || p == "*"
	}
	return p != "" && !hasVerb && (r.Style == ByName || strings.ContainsAny(p[:1], "/*"))
}
