package importer

import "testing"

func TestTwoStrayQuotesDoNotJoinRows(t *testing.T) {
	for content, wantErr := range map[string]bool{
		"A1,\"27 inch,5\nA2,b,6\nA3,24\",7\n": true,
		"A1,\"27 inch,5\nA3,24\",7\n":         true,
		"A1,\"red, large\nwith a stand\",7\n": false,
	} {
		if rows := split(content, ','); (rows[0].err != nil) != wantErr {
			t.Errorf("%q gives %+v", content, rows)
		}
	}
}
