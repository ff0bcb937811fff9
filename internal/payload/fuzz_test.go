package payload_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"maps"
	"testing"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/platform"
)

// meaning is what encoding/json makes of a value: a string's text, or else its compact spelling.
func meaning(raw []byte) (text string, present bool) {
	var compact bytes.Buffer
	if json.Compact(&compact, raw) != nil || compact.String() == "null" {
		return "", false
	}
	if json.Unmarshal(raw, &text) != nil {
		text = compact.String()
	}
	return text, true
}

func FuzzCall(f *testing.F) {
	f.Add([]byte(`{"id":7091800003790954036,"price":1.10,"e":1E400,"q":"会员<&>\u2028","n":null,"o":{"z":1, "a":[-0]}}`), []byte(`{"z": 1.10, "a": 2}`), false)
	f.Add([]byte(`{"files":"\ud83d\ude00","\ud83d\u4e2d":"\ud83d\u4e2d"}`), []byte(`"<a>\n\u0000</a>"`), true)
	f.Add([]byte(`{"a":1,"\u0061":2}`), []byte(`1.0`), false)
	f.Add([]byte(`[1]`), []byte("\"\xb5\xea\""), false)
	f.Add([]byte(`[]`), []byte(nil), false)
	f.Add([]byte(nil), []byte(` null `), true)
	f.Fuzz(func(t *testing.T, params, body []byte, upload bool) {
		req := apitypes.JobRequest{Method: "a.add", Params: params, Body: body}
		if upload {
			req.Files = map[string]apitypes.File{"img": {Name: "图.png", Content: body}}
		}
		call, err := payload.Call(req)
		if err != nil {
			if _, ok := errors.AsType[*platform.FieldError](err); !ok {
				t.Errorf("%v names no field", err)
			}
			return
		}

		var members map[string]json.RawMessage
		text, _ := meaning(params)
		isEmpty := len(params) == 0 || text == "[]" && bytes.HasPrefix(bytes.TrimSpace(params), []byte("["))
		if err := json.Unmarshal(params, &members); err != nil && !isEmpty {
			t.Fatalf("accepted the params %q: %v", params, err)
		}
		want := map[string]string{}
		for name, raw := range members {
			if text, present := meaning(raw); present {
				want[name] = text
			}
		}
		if wantBody, _ := meaning(body); !maps.Equal(call.Params, want) || string(call.Body) != wantBody {
			t.Errorf("got %q and %q, want %q and %q", call.Params, call.Body, want, wantBody)
		}

		data, err := payload.Encode(req)
		if err != nil {
			t.Fatal(err)
		}
		stored, err := payload.Stored(req.Method, data)
		if err != nil || !bytes.Equal(payload.Digest("", stored, stored.Arguments()), payload.Digest("", call, call.Arguments())) {
			t.Errorf("%+v comes out of the queue as %+v, %v", call, stored, err)
		}
	})
}
