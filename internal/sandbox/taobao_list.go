package sandbox

import (
	"slices"
	"strings"
)

var taobaoLists = map[string]*listing{
	"taobao.trades.sold.increment.get": {
		serve: serveTaobaoTrades, start: "start_modified", end: "end_modified", orders: true,
		pageNo: "page_no", pageSize: "page_size", maxSize: 100, defaultSize: 40,
		list: "trades", id: "tid", modified: "modified",
	},
}

func serveTaobaoTrades(l *listing, req *request) (object, *failure) {
	p := req.call.Params
	if req.session == nil {
		return nil, malformed("26", "Missing session")
	}
	for _, name := range []string{"fields", l.start, l.end} {
		if p[name] == "" {
			return nil, malformed("40", "Missing required arguments:"+name)
		}
	}
	q, err := l.read(req)
	switch {
	case err != nil:
		return nil, taobaoInvalid(err.Error())
	case q.first < oldestOrder(req):
		return nil, taobaoInvalid("only the last three months are served")
	}

	rows := matching(req, q.span)
	page, _ := q.cut(rows)
	var trades value = object{}
	if len(page) > 0 || req.simplify {
		trades = list{item: "trade", values: l.only(p["fields"]).render(page)}
	}
	data := object{{l.list, trades}}
	if len(rows) > 0 {
		data = append(data, field{"total_results", number(len(rows))})
	}
	return data, nil
}

// only returns a listing that leaves out the id and the time unless fields names them.
func (l *listing) only(fields string) *listing {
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

func taobaoInvalid(why string) *failure {
	f := taobaoCallerError("isv.invalid-parameter", why)
	f.refusal = RefusedRequest
	return &f
}
