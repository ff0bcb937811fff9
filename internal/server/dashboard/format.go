package dashboard

import (
	"bytes"
	"encoding/json"
	"strconv"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/util/text"
)

// number writes a count with its thousands set apart.
func number[N int | int64](n N) string {
	s := strconv.FormatInt(int64(n), 10)
	for i := len(s) - 3; i > 0; i -= 3 {
		s = s[:i] + "," + s[i:]
	}
	return s
}

// clock writes a moment in the platforms' zone, so that it can be found in their consoles.
func clock(t time.Time) string { return t.In(text.China).Format(time.DateTime) }

func seconds(n int) time.Duration { return time.Duration(n) * time.Second }

func percent(share float64) string { return strconv.Itoa(int(share*100)) + "%" }

const (
	maxExcerpt = 128 << 10 // bytes
	maxIndent  = 32        // levels; deeper, the spaces would dwarf the text
)

// An excerpt is a JSON value laid out for reading.
type excerpt struct {
	Text string
	Cut  bool
	Size string // of the whole value
}

// newExcerpt never decodes a number, so each keeps its digits. A string, such as
// an XML reply, is shown as its text.
func newExcerpt(raw json.RawMessage) excerpt {
	e := excerpt{Text: string(raw), Size: text.Size(int64(len(raw)))}
	var (
		s        string
		indented bytes.Buffer
	)
	switch {
	case bytes.HasPrefix(raw, []byte(`"`)) && json.Unmarshal(raw, &s) == nil:
		e.Text = s
	case len(raw) <= maxExcerpt && text.Nesting(raw) <= maxIndent && json.Indent(&indented, raw, "", "  ") == nil:
		e.Text = indented.String()
		return e
	}
	if len(e.Text) > maxExcerpt {
		e.Text, e.Cut = strings.ToValidUTF8(e.Text[:maxExcerpt], ""), true
	}
	return e
}
