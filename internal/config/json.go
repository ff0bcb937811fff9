package config

import (
	"encoding/json"
	"fmt"
	"math/big"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// json returns the value as compact JSON, or nil if it is absent. Digits, key
// order and characters stay as written, since a signature may cover them.
func (n *node) json() json.RawMessage {
	if !n.isSet() {
		return nil
	}
	return n.appendJSON(nil)
}

func (n *node) appendJSON(b []byte) []byte {
	switch n.kind {
	case unstable.Table, unstable.InlineTable:
		return append(n.appendMembers(append(b, '{')), '}')
	case unstable.Array, unstable.ArrayTable:
		return append(n.appendMembers(append(b, '[')), ']')
	case unstable.Bool:
		return append(b, n.raw...)
	case unstable.Integer, unstable.Float:
		return append(b, n.number()...)
	default: // text, and dates and times, which JSON has only as text
		return appendString(b, n.literal())
	}
}

func (n *node) appendMembers(b []byte) []byte {
	for i, c := range n.children {
		if i > 0 {
			b = append(b, ',')
		}
		if n.isTable() {
			b = append(appendString(b, c.name), ':')
		}
		b = c.appendJSON(b)
	}
	return b
}

// number drops only what JSON lacks: a plus sign, underscores and other bases.
func (n *node) number() string {
	s := strings.TrimPrefix(strings.ReplaceAll(n.raw, "_", ""), "+")
	if json.Valid([]byte(s)) {
		return s
	}
	if i, ok := new(big.Int).SetString(s, 0); ok {
		return i.String()
	}
	n.fail(`JSON has no such number; put it in "quotes" to send it as text`)
	return "0"
}

// appendString escapes only what JSON requires, unlike encoding/json.
func appendString(b []byte, s string) []byte {
	const special, escaped = "\"\\\n\r\t", `"\nrt`
	b = append(b, '"')
	for _, c := range []byte(s) {
		switch i := strings.IndexByte(special, c); {
		case i >= 0:
			b = append(b, '\\', escaped[i])
		case c < ' ':
			b = fmt.Appendf(b, `\u%04x`, c)
		default:
			b = append(b, c)
		}
	}
	return append(b, '"')
}
