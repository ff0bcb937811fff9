package mapping_test

import (
	"encoding/json"
	"testing"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/stock/mapping"
)

// FuzzStock reads its input as every built-in row and reply, and writes to the listings that it finds.
func FuzzStock(f *testing.F) {
	for _, seed := range []string{
		`{"num_iid":1,"skus":[{"sku_id":9007199254740993,"outer_id":" A ","quantity":"5.0"},{"sku_id":"2\"","quantity":-1}]}`,
		`{"goods_id":1,"sku_list":[{"sku_id":2,"outer_id":"A","sku_quantity":1e3}]}`,
		`{"mainOuterId":"A","outerId":"A","wareHouseId":1,"totalAvailableStock":1e30}`,
		`{"data":{"results":[{"sku_id":11,"status_code":0},{"sku_id":12}]}}`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if !json.Valid(data) {
			return // no call gives such a reply
		}
		for _, name := range platform.Names() {
			stock := described(name)
			if stock.ERP != nil {
				_, _, _, _ = stock.ERP.Level(data)
			}
			if stock.Shop == nil {
				continue
			}
			checkCalls(t, stock.Shop, skus(2, 2), data)
			for _, list := range stock.Shop.Lists {
				if listings, err := list.Listings(data); err == nil {
					checkCalls(t, stock.Shop, listings, data)
				}
			}
		}
	})
}

func checkCalls(t *testing.T, shop *mapping.Shop, listings []mapping.Listing, reply []byte) {
	t.Helper()
	checkJSON := func(parts ...json.RawMessage) {
		for _, part := range parts {
			if part != nil && !json.Valid(part) {
				t.Errorf("a call for %+v has %s", listings, part)
			}
		}
	}
	for _, read := range shop.Reads(listings) {
		checkJSON(read.Params, read.Body)
		_, _ = read.Listings(reply)
	}
	for _, write := range shop.Writes(listings, func() string { return "1" }) {
		checkJSON(write.Params, write.Body)
		for _, succeeded := range []bool{true, false} {
			if verdicts := shop.Judge(write.Method, write.Members, reply, succeeded); len(verdicts) != len(write.Members) {
				t.Errorf("%d verdicts for %d members", len(verdicts), len(write.Members))
			}
		}
	}
}
