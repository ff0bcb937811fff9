package client

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strings"
)

// maxXMLDepth bounds the decoder's memory.
const maxXMLDepth = 1000

// envelope is the top of a well-formed XML reply.
type envelope struct {
	root   string
	fields map[string]string
}

func (e envelope) text(name string) string { return strings.TrimSpace(e.fields[name]) }

// asEnvelope keeps the text of the root's children with the given names. It
// reads to the end, so that half a reply is not taken for a whole one.
func asEnvelope(body []byte, names ...string) (envelope, bool) {
	if firstByte(body) != '<' {
		return envelope{}, false
	}
	// Shop text may hold characters that XML forbids; they must not hide a success.
	dec := xml.NewDecoder(bytes.NewReader(bytes.Map(controlToSpace, body)))
	dec.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }

	env := envelope{fields: make(map[string]string, len(names))}
	var child string
	var text []byte
	for depth := 0; depth < maxXMLDepth; {
		token, err := dec.Token()
		if err != nil {
			return env, env.root != "" && depth == 0 && errors.Is(err, io.EOF)
		}
		switch token := token.(type) {
		case xml.StartElement:
			depth++
			switch depth {
			case 1:
				env.root = token.Name.Local
			case 2:
				child = token.Name.Local
				text = text[:0]
			}
		case xml.CharData:
			if depth == 2 {
				text = append(text, token...)
			}
		case xml.EndElement:
			depth--
			if depth == 1 && slices.Contains(names, child) {
				env.fields[child] = string(text)
			}
		}
	}
	return envelope{}, false
}

func controlToSpace(r rune) rune {
	if r < ' ' && r != '\n' && r != '\t' {
		return ' '
	}
	return r
}
