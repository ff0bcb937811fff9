package dashboard

import (
	"bytes"
	"encoding/json"
	"strconv"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/text"
)

// formatNumber formats a count with thousands separators.
func formatNumber[N int | int64](n N) string {
	s := strconv.FormatInt(int64(n), 10)
	for i := len(s) - 3; i > 0; i -= 3 {
		s = s[:i] + "," + s[i:]
	}
	return s
}

// formatTime formats a time in the platforms' time zone, so that it matches their consoles.
func formatTime(t time.Time) string { return t.In(text.China).Format(time.DateTime) }

func seconds(n int) time.Duration { return time.Duration(n) * time.Second }

func percent(share float64) string { return strconv.Itoa(int(share*100)) + "%" }

const (
	maxExcerpt = 128 << 10 // bytes
	maxIndent  = 32        // levels; deeper JSON would be mostly spaces
)

// An excerpt is a JSON value formatted for reading.
type excerpt struct {
	Text string
	Cut  bool
	Size string // of the whole value
}

// newExcerpt never decodes a number, so each keeps its digits. A string, such as
// an XML reply, is shown as its text.
func newExcerpt(raw json.RawMessage) excerpt {
	result := excerpt{Size: text.Size(int64(len(raw)))}
	if len(raw) <= 6*maxExcerpt { // an escape has six bytes
		raw = jsonutil.Unescape(raw)
	}
	result.Text = string(raw)
	var (
		unquoted string
		indented bytes.Buffer
	)
	switch {
	case bytes.HasPrefix(raw, []byte(`"`)) && json.Unmarshal(raw, &unquoted) == nil:
		result.Text = unquoted
	case len(raw) <= maxExcerpt && text.Nesting(raw) <= maxIndent && json.Indent(&indented, raw, "", "  ") == nil:
		result.Text = indented.String()
		return result
	}
	if len(result.Text) > maxExcerpt {
		result.Text = strings.ToValidUTF8(result.Text[:maxExcerpt], "")
		result.Cut = true
	}
	return result
}
