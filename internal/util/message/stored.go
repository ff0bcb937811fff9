package message

import (
	"bytes"
	"encoding/json"
	"strings"
)

// keyed is a Message without its methods of JSON.
type keyed Message

// MarshalJSON writes a literal as a string. That is also how stores of formats 1 and 2
// hold every message.
func (m Message) MarshalJSON() ([]byte, error) {
	if m.Key == "" {
		return json.Marshal(m.Literal)
	}
	return json.Marshal(keyed(m))
}

// UnmarshalJSON reads what MarshalJSON wrote.
func (m *Message) UnmarshalJSON(data []byte) error {
	*m = Message{}
	if bytes.HasPrefix(data, []byte("{")) {
		return json.Unmarshal(data, (*keyed)(m))
	}
	return json.Unmarshal(data, &m.Literal)
}

// jsonMark starts an encoded message that is JSON.
const jsonMark = "\x1e"

// Encode returns the message for a store that holds it as text. A literal stays as it is.
func (m Message) Encode() string {
	if m.Key == "" && !strings.HasPrefix(m.Literal, jsonMark) {
		return m.Literal
	}
	data, _ := m.MarshalJSON() // texts always encode
	return jsonMark + string(data)
}

// Decode reads what Encode returned.
func Decode(encoded string) Message {
	var m Message
	if data, isJSON := strings.CutPrefix(encoded, jsonMark); isJSON && m.UnmarshalJSON([]byte(data)) == nil {
		return m
	}
	return Literal(encoded)
}
