package sink_test

import (
	"database/sql"
	"slices"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/syncs/sink"
)

func testRepair(t *testing.T, p fixture) {
	nul, nulID := `"\u0000"`, "n\x00l"
	repaired := []string{"bytes", "halves", "id\xe8\x8c"}
	if strings.HasPrefix(p.to, "postgres") {
		nul, nulID = `"�"`, "n�l"
		repaired = append(repaired, "n\x00l")
	}
	const intact = `"\ud83d\ude00\uD83D\uDE00\\ud83d\\u0000\ufffd�"`
	given := "{\"k\xff\":\"茶\xe8\x8c\"}"
	batch := []sink.Record{
		record("bytes", 1, given),
		record("halves", 1, `["\ud83d","\uDE00\ud83d\ud83d\ude00\\\ud83d\u0041"]`),
		record("id\xe8\x8c", 1, `1`),
		record("n\x00l", 1, `"\u0000"`),
		record("intact", 1, intact),
	}
	result, err := open(t, p.to, "repair").Write(t.Context(), batch, sink.WriteOptions{})
	must(t, err)
	if !slices.Equal(result.Repaired, repaired) || len(result.Rejected) > 0 {
		t.Errorf("repaired %q, rejected %v", result.Repaired, result.Rejected)
	}
	p.expectRecords(t, "repair",
		record("bytes", 1, `{"k�":"茶�"}`), record("halves", 1, `["�","��\ud83d\ude00\\�\u0041"]`),
		record("id�", 1, `1`), record(nulID, 1, nul), record("intact", 1, intact))
	if string(batch[0].Data) != given || batch[2].ID != "id\xe8\x8c" {
		t.Error("Write changed the caller's batch")
	}
}

func testRepairedRowsCanBeQueried(t *testing.T, to string, db *sql.DB) {
	s := open(t, to, "queried")
	write(t, s, record("1", 1, `{"memo":"\ud83d","tid":"7"}`), record("2", 1, `{"memo":"a\u0000b","tid":"7"}`), record("3", 1, "{\"memo\":\"\xe8\",\"tid\":\"7\"}"))
	field := func(name string) string {
		if strings.HasPrefix(to, "mysql") {
			return "JSON_VALUE(data, '$." + name + "')"
		}
		return "data ->> '" + name + "'"
	}
	var count int
	must(t, db.QueryRow("SELECT count("+field("memo")+") FROM queried WHERE "+field("tid")+" = '7'").Scan(&count))
	if count != 3 {
		t.Errorf("the query found %d rows of 3", count)
	}
}
