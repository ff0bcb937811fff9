package tomldoc

import (
	"encoding/json"
	"fmt"
	"math/big"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// JSON returns the value as compact JSON, or nil if it is absent. Digits, key
// order and characters stay as written, since a signature may cover them.
func (n *Node) JSON() json.RawMessage {
	if !n.IsSet() {
		return nil
	}
	return n.appendJSON(nil)
}

func (n *Node) appendJSON(buf []byte) []byte {
	switch n.kind {
	case unstable.Table, unstable.InlineTable:
		return append(n.appendMembers(append(buf, '{')), '}')
	case unstable.Array, unstable.ArrayTable:
		return append(n.appendMembers(append(buf, '[')), ']')
	case unstable.Bool:
		return append(buf, n.Raw...)
	case unstable.Integer, unstable.Float:
		return append(buf, n.number()...)
	default: // text, and dates and times, which JSON has only as text
		return appendString(buf, n.Literal())
	}
}

func (n *Node) appendMembers(buf []byte) []byte {
	for i, c := range n.Children {
		if i > 0 {
			buf = append(buf, ',')
		}
		if n.IsTable() {
			buf = append(appendString(buf, c.Name), ':')
		}
		buf = c.appendJSON(buf)
	}
	return buf
}

// number changes only what JSON does not allow: a plus sign, underscores and other bases.
func (n *Node) number() string {
	s := strings.TrimPrefix(strings.ReplaceAll(n.Raw, "_", ""), "+")
	if json.Valid([]byte(s)) {
		return s
	}
	if i, ok := new(big.Int).SetString(s, 0); ok {
		return i.String()
	}
	n.Fail(`JSON has no such number; put it in "quotes" to send it as text`)
	return "0"
}

// appendString escapes only what JSON requires, unlike encoding/json.
func appendString(buf []byte, s string) []byte {
	const special = "\"\\\n\r\t"
	const escaped = `"\nrt`
	buf = append(buf, '"')
	for _, c := range []byte(s) {
		i := strings.IndexByte(special, c)
		switch {
		case i >= 0:
			buf = append(buf, '\\', escaped[i])
		case c < ' ':
			buf = fmt.Appendf(buf, `\u%04x`, c)
		default:
			buf = append(buf, c)
		}
	}
	return append(buf, '"')
}

// Object returns a table as JSON, or nil if it is absent.
func (n *Node) Object() json.RawMessage {
	if !n.IsSet() || !n.CheckTable() {
		return nil
	}
	return n.JSON()
}
