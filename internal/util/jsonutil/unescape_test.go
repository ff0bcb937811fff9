package jsonutil

import "testing"

func TestUnescape(t *testing.T) {
	const u = `\` + "u"
	kept := `"\` + u + `8bf7 \" \n ` + u + `0022 ` + u + `202e ` + u + `d83d \x ` + u + `8b`
	for text, want := range map[string]string{
		`{"` + u + `8bf7":1.10}`:         `{"请":1.10}`,
		`"` + u + `d83d` + u + `de00\/"`: `"😀/"`,
		kept:                             kept,
	} {
		if got := string(Unescape([]byte(text))); got != want {
			t.Errorf("%s gives %s, want %s", text, got, want)
		}
	}
}
