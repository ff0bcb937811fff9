package storetest

import (
	"bytes"
	"slices"
	"strings"
)

func (s suite) ledger() {
	ctx := s.Context()
	joined := func(values [][]byte) string {
		slices.SortFunc(values, bytes.Compare)
		return string(bytes.Join(values, []byte(" ")))
	}
	long := strings.Repeat("长", 20_000)
	ids := []string{"1", "10", "\x00\xff", long, "gone"}
	first := map[string][]byte{"1": []byte("old"), "10": []byte("b"), "\x00\xff": []byte("c"), long: []byte("d"), "gone": []byte("e")}
	s.noError(s.db.SaveLedgerEntries(ctx, "a", "订单", "x", first))
	s.noError(s.db.SaveLedgerEntries(ctx, "a", "订单", "x", map[string][]byte{"1": []byte("a"), "gone": nil, "unknown": nil}))
	s.noError(s.db.SaveLedgerEntries(ctx, "a", "订单", "xy", map[string][]byte{"1": []byte("other")}))
	checkEqual(s, "entries", joined(must(s.db.LedgerEntries(ctx, "订单", "x", ids))), "a b c d")
	checkEqual(s, "entries of another sync", joined(must(s.db.LedgerEntries(ctx, "订", "单x", ids))), "")

	var (
		scanned [][]byte
		after   []byte
	)
	for _, want := range []int{3, 1, 0} {
		values, last, err := s.db.ScanLedger(ctx, "订单", "x", after, 3)
		s.noError(err)
		checkEqual(s, "entries in a batch", len(values), want)
		scanned, after = append(scanned, values...), last
	}
	checkEqual(s, "scanned entries", joined(scanned), "a b c d")
}

func (s suite) ledgerSwap() {
	ctx := s.Context()
	swap := func(old []byte, head, value string) bool {
		return must(s.db.SwapLedgerEntries(ctx, "g", "x", "head", old, map[string][]byte{"head": []byte(head), "a": []byte(value)}))
	}
	checkEqual(s, "a swap of a guard that is missing", swap([]byte("1"), "2", "wrong"), false)
	checkEqual(s, "the first swap", swap(nil, "1", "first"), true)
	checkEqual(s, "a second first swap", swap(nil, "1", "wrong"), false)
	checkEqual(s, "the next swap", swap([]byte("1"), "2", "second"), true)
	checkEqual(s, "a stale swap", swap([]byte("1"), "2", "wrong"), false)
	checkEqual(s, "the value", string(must(s.db.LedgerEntries(ctx, "g", "x", []string{"a"}))[0]), "second")
}
