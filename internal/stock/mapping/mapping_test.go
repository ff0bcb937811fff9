package mapping_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/stock/mapping"
)

func described(name string) mapping.Stock {
	d, _ := platform.Builtin(name)
	return d.Stock
}

// skus returns n listings, of which each item has perItem.
func skus(n, perItem int) (listings []mapping.Listing) {
	for i := range n {
		listings = append(listings, mapping.Listing{ItemID: fmt.Sprint(1 + i/perItem), SKUID: fmt.Sprint(11 + i), Code: "OLD", Quantity: 5})
	}
	return listings
}

// outcome returns an error's text, or else the value's.
func outcome[T any](value T, err error) string {
	if err != nil {
		return err.Error()
	}
	return fmt.Sprint(value)
}

func TestListings(t *testing.T) {
	list := described("taobao").Shop.Lists[0]
	for row, want := range map[string]string{
		`{"num_iid":1,"skus":[{"sku_id":9007199254740993,"outer_id":" A ","quantity":"5.0"}]}`: "[{1 9007199254740993 A 5 }]",
		`{"num_iid":1,"skus":[{"sku_id":2,"quantity":1.5},{"sku_id":3,"quantity":-1}]}`:        "[{1 2  0 " + mapping.NoQuantity + "} {1 3  -1 }]",
		`{"num_iid":1,"outer_id":"A","num":4,"skus":[{"sku_id":2,"status":"delete"}]}`:         "[{1  A 4 }]",
		`{"num_iid":1,"outer_id":"A"}`:                           "[{1  A 0 " + mapping.NoQuantity + "}]",
		`{"num_iid":1,"skus":[{"quantity":1}]}`:                  "the field sku_id has no value",
		`{"num_iid":1,"skus":[{"sku_id":"2:0;3","quantity":1}]}`: "the field sku_id is not a single value",
		`[`: "the field num_iid has no value",
	} {
		if got := outcome(list.Listings(json.RawMessage(row))); got != want {
			t.Errorf("%s: got %s, want %s", row, got, want)
		}
	}
}

func TestCallsAreAsFewAsThePlatformAllows(t *testing.T) {
	interleaved := append(skus(3, 1), mapping.Listing{ItemID: "1", SKUID: "99"}, mapping.Listing{ItemID: "7"}, mapping.Listing{ItemID: "8"})
	for _, c := range []struct {
		platform      string
		listings      []mapping.Listing
		reads, writes string // the sizes of the calls
	}{
		{"taobao", skus(45, 45), "[45]", "[20 20 5]"},
		{"taobao", interleaved, "[4 1 1]", "[2 1 1 1 1]"},
		{"douyin", skus(101, 60), "[60 41]", "[50 50 1]"},
		{"jd", skus(2, 1), "[1 1]", "[2]"},
		{"pinduoduo", skus(2, 2), "[1 1]", "[1 1]"},
		{"wechat", skus(102, 2), "[100 2]", "[1" + strings.Repeat(" 1", 101) + "]"},
		{"jd", nil, "[]", "[]"},
	} {
		shop := described(c.platform).Shop
		var reads, writes []int
		for _, read := range shop.Reads(c.listings) {
			reads = append(reads, len(read.Members))
		}
		for _, write := range shop.Writes(c.listings, func() string { return "ID" }) {
			writes = append(writes, len(write.Members))
		}
		if fmt.Sprint(reads) != c.reads || fmt.Sprint(writes) != c.writes {
			t.Errorf("%s: the reads are %v and the writes %v, want %s and %s", c.platform, reads, writes, c.reads, c.writes)
		}
	}
}

func TestAnIDStaysText(t *testing.T) {
	write := described("douyin").Shop.Writes([]mapping.Listing{{ItemID: `1"}`, SKUID: "{quantity}"}}, func() string { return "" })[0]
	if want := `{"product_id":"1\"}","sku_id":"{quantity}","stock_num":0,"incremental":false}`; string(write.Params) != want {
		t.Errorf("got %s, want %s", write.Params, want)
	}
}

func TestReadShowsOnlyItsMembers(t *testing.T) {
	for _, c := range []struct {
		platform, sku, reply, want string
	}{
		{"taobao", "11", `{"skus":[{"num_iid":1,"sku_id":11,"outer_id":"NEW","quantity":2},{"num_iid":1,"sku_id":12,"quantity":3}]}`, "[{1 11 NEW 2 }]"},
		{"taobao", "11", `{"skus":[{"num_iid":2,"sku_id":11,"quantity":2}]}`, "[]"},
		{"taobao", "", `{"item":{"num":9,"skus":{"sku":[{"sku_id":11,"quantity":9}]}}}`, "[]"},
		{"pinduoduo", "11", `{"goods_sku_get_response":{"quantity":2}}`, "[{1 11 OLD 2 }]"},
		{"pinduoduo", "11", `{"goods_sku_get_response":{"request_id":"1"}}`, "[{1 11 OLD 0 " + mapping.NoQuantity + "}]"},
		{"jd", "11", `{"a_responce":{"sku":{"stockNum":2,"status":4}}}`, "[]"},
		{"douyin", "11", `{"data":[{"id":11,"code":"A","stock_num":2,"sku_type":10}]}`, "[{1 11 A 2 " + mapping.Staged + "}]"},
	} {
		read := described(c.platform).Shop.Reads([]mapping.Listing{{ItemID: "1", SKUID: c.sku, Code: "OLD"}})[0]
		if got := outcome(read.Listings(json.RawMessage(c.reply))); got != c.want {
			t.Errorf("%s: got %s, want %s", c.reply, got, c.want)
		}
	}
}

func TestJudge(t *testing.T) {
	const done, unknown = "{done  false}", "{unknown  false}"
	jd := func(result string) string { return `{"a_responce":{"returnType":` + result + `}}` }
	for _, c := range []struct {
		platform  string
		members   int
		succeeded bool
		reply     string
		want      []string
	}{
		{"taobao", 2, true, `{"item":{"skus":[{"sku_id":11,"quantity":4},{"sku_id":12}]}}`, []string{unknown, done}},
		{"taobao", 2, false, `{"error_response":{"sub_code":"isv.x"}}`, []string{unknown, unknown}},
		{"taobao", 1, false, `{"error_response":{"sub_code":"isv.x","sub_msg":"no"}}`, []string{"{refused isv.x: no true}"}},
		{"taobao", 1, false, "", []string{unknown}},
		{"pinduoduo", 1, false, `{"a_response":{"is_success":false}}`, []string{"{refused " + mapping.NoReason + " true}"}},
		{"douyin", 1, false, `{"sub_code":"isv.business-failed:-40003"}`, []string{"{refused isv.business-failed:-40003 false}"}},
		{"douyin", 2, true, `{"data":{"results":[{"sku_id":11}]}}`, []string{unknown, unknown}},
		{"jd", 2, true, jd(`{"success":true}`), []string{done, done}},
		{"jd", 2, false, jd(`{"success":true}`), []string{unknown, unknown}},
		{"jd", 2, false, jd(`{"success":false,"obj":{"updateStockResult":[{"data":12,"success":false,"message":"no"}]}}`), []string{unknown, "{refused no true}"}},
		{"jd", 2, false, jd(`{"success":true,"obj":{"updateStockResult":[{"success":false}]}}`), []string{unknown, unknown}},
	} {
		shop := described(c.platform).Shop
		write := shop.Writes(skus(c.members, 2), func() string { return "ID" })[0]
		if got := shop.Judge(write.Method, write.Members, json.RawMessage(c.reply), c.succeeded); fmt.Sprint(got) != fmt.Sprint(c.want) {
			t.Errorf("%s: got %v, want %v", c.reply, got, c.want)
		}
	}
}

func TestLevel(t *testing.T) {
	for row, want := range map[string]string{
		`{"sku_id":"A","qty":"2.3","order_lock":0.3}`: "A 2",
		`{"sku_id":"A","qty":2.9,"virtual_qty":null}`: "A 2",
		`{"qty":1}`:                                 " 0",
		`{"sku_id":"A","order_lock":1}`:             "the field qty has no value",
		`{"sku_id":"A","qty":1e30}`:                 "the field qty is not a whole quantity",
		`{"sku_id":"A","qty":1,"order_lock":"NaN"}`: "the field order_lock is not a whole quantity",
	} {
		code, _, available, err := described("jushuitan").ERP.Level(json.RawMessage(row))
		if got := outcome(fmt.Sprint(code, " ", available), err); got != want {
			t.Errorf("%s: got %s, want %s", row, got, want)
		}
	}
}
