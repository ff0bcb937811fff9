package jsonutil

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
)

// maxXMLDepth bounds the decoder's memory.
const maxXMLDepth = 1000

// FromXML converts an XML document to a JSON object whose only key is the root
// element. An element with children becomes an object, in which a key may repeat.
// Any other element becomes its text. Attributes are dropped. It returns nil unless the
// whole document is valid, so that half a reply is not taken for a whole one.
func FromXML(body []byte) []byte {
	// Shop text may hold characters that XML forbids; they must not hide a success.
	dec := xml.NewDecoder(bytes.NewReader(bytes.Map(controlToSpace, body)))
	dec.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }

	var out, text []byte
	hasChildren := []bool{false} // for the document, and for each open element
	for len(hasChildren) <= maxXMLDepth {
		token, err := dec.Token()
		current := len(hasChildren) - 1
		if errors.Is(err, io.EOF) && current == 0 && hasChildren[0] {
			return append(out, '}')
		}
		if err != nil {
			break
		}
		switch token := token.(type) {
		case xml.StartElement:
			separator := byte('{')
			if hasChildren[current] {
				separator = ','
			}
			out = append(out, separator)
			out = append(out, Quote(token.Name.Local)...)
			out = append(out, ':')
			hasChildren[current] = true
			hasChildren = append(hasChildren, false)
			text = text[:0]
		case xml.CharData:
			text = append(text, token...)
		case xml.EndElement:
			if hasChildren[current] {
				out = append(out, '}')
			} else {
				out = append(out, Quote(string(bytes.TrimSpace(text)))...)
			}
			hasChildren = hasChildren[:current]
		}
	}
	return nil
}

func controlToSpace(r rune) rune {
	if r < ' ' && r != '\n' && r != '\t' {
		return ' '
	}
	return r
}
