package message

import (
	"encoding/json"
	"strings"

	"github.com/signpace/signpace/internal/util/jsonutil"
)

// Stored is a message as the stores hold it. A literal is just its text, which is also how
// stores of formats 1 and 2 hold every message.
type Stored string

// jsonMark starts a Stored that is JSON.
const jsonMark = "\x1e"

// Store returns the message in the form for a store.
func (m Message) Store() Stored {
	if m.Key == "" && !strings.HasPrefix(m.Literal, jsonMark) {
		return Stored(m.Literal)
	}
	data, _ := jsonutil.Marshal(m) // texts always encode
	return Stored(jsonMark + string(data))
}

// Load returns the message that was stored.
func (s Stored) Load() Message {
	if data, isJSON := strings.CutPrefix(string(s), jsonMark); isJSON {
		var m Message
		if json.Unmarshal([]byte(data), &m) == nil {
			return m
		}
	}
	return Literal(string(s))
}

// String returns the message in English.
func (s Stored) String() string { return s.Load().String() }
