package config

import (
	"strings"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/syncs/source"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// readSource returns the platform's description of a sync's method, if there is one,
// overridden by its source table. If known is false, the app or the method is
// invalid, and no key is required.
func readSource(sync *tomldoc.Node, described *platform.Description, method string, known bool) source.Source {
	// Parameters that are not valid are reported when the sync is checked.
	own := apitypes.JobRequest{Params: sync.Get("params").Object(), Body: sync.Get("body").Object()}
	call, _ := payload.Call(own)
	src, builtin := described.List(method, call.Arguments())
	n := sync.Get("source")
	src = platform.OverlaySource(n, src)

	switch {
	case !known:
	case !builtin && !n.IsSet():
		advice := "describe it in [" + n.Path + "]"
		if methods := described.ListMethods(); len(methods) > 0 {
			advice += ", or use one of " + strings.Join(methods, ", ")
		}
		sync.Get("method").Fail("the paging of %s is not built in; %s", method, advice)
	default:
		platform.RequireSource(n, src)
		platform.ReportIgnoredKeys(n, []source.Source{src}, (*tomldoc.Node).Warn)
	}
	src = completeSource(n, described, src, own)
	if src.DetailMethod != "" && sync.Find("detail") == nil {
		sync.Get("method").Warn("this method gives only headers; for the lines, call %s in [%s.detail]", src.DetailMethod, sync.Path)
	}
	return src
}

// completeSource settles how the parts of a list are found, unless the request names one.
func completeSource(n *tomldoc.Node, described *platform.Description, src source.Source, own apitypes.JobRequest) source.Source {
	if src.Each != nil && src.NamesPart(source.Request{Params: own.Params, Body: own.Body}) {
		src.Each = nil
	}
	if src.Each != nil && src.Each.Method != "" {
		src.Each = describeParts(n, described, *src.Each)
	}
	return src
}

// describeParts returns each with the description of the method that lists the parts.
func describeParts(src *tomldoc.Node, described *platform.Description, each source.Each) *source.Each {
	each.List, _ = described.List(each.Method, platform.Call{}.Arguments())
	n := src.Get("each").Get("source")
	each.List = platform.OverlaySource(n, each.List)
	if len(each.List.ID) == 0 {
		each.List.ID = []jsonpath.Path{each.Field}
	}
	platform.RequireSource(n, each.List)
	return &each
}
