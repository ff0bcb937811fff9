package sandbox

import (
	"slices"
	"strings"
)

var taobaoLists = map[string]*listSpec{
	"taobao.trades.sold.increment.get": {
		serve:       serveTaobaoTrades,
		start:       "start_modified",
		end:         "end_modified",
		isOrders:    true,
		pageNo:      "page_no",
		pageSize:    "page_size",
		maxSize:     100,
		defaultSize: 40,
		list:        "trades",
		id:          "tid",
		modified:    "modified",
	},
}

func serveTaobaoTrades(l *listSpec, req *request) (object, *failure) {
	params := req.call.Params
	if req.session == nil {
		return nil, malformed("26", "Missing session")
	}
	for _, name := range []string{"fields", l.start, l.end} {
		if params[name] == "" {
			return nil, malformed("40", "Missing required arguments:"+name)
		}
	}
	query, err := l.parseQuery(req)
	switch {
	case err != nil:
		return nil, taobaoInvalid(err.Error())
	case query.first < oldestOrderTime(req):
		return nil, taobaoInvalid("only the last three months are served")
	}

	rows := matchingRows(req, query.timeRange)
	page, _ := query.selectPage(rows)
	var trades value = object{}
	if len(page) > 0 || req.simplify {
		trades = list{item: "trade", values: l.withFields(params["fields"]).render(page)}
	}
	data := object{{l.list, trades}}
	if len(rows) > 0 {
		data = append(data, field{"total_results", number(len(rows))})
	}
	return data, nil
}

// withFields returns a copy that omits the id and the time unless fields names them.
func (l *listSpec) withFields(fields string) *listSpec {
	asked := strings.FieldsFunc(fields, func(r rune) bool { return r == ',' || r == ' ' })
	narrowed := *l
	if !slices.Contains(asked, l.id) {
		narrowed.id = ""
	}
	if !slices.Contains(asked, l.modified) {
		narrowed.modified = ""
	}
	return &narrowed
}

func taobaoInvalid(reason string) *failure {
	f := taobaoCallerError("isv.invalid-parameter", reason)
	f.refusal = RefusedRequest
	return &f
}
