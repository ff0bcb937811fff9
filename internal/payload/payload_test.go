package payload_test

import (
	"bytes"
	"errors"
	"fmt"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/platform"
)

func TestValuesSurviveTheQueue(t *testing.T) {
	data, encodeErr := payload.Encode(apitypes.JobRequest{
		Params: []byte(`{"tid": 7091800003790954036, "price": 1.10, "q": "会员+ a&b=%😀", "b": null, "d": false, "o": {"z": "<", "a": 1e2}}`),
		Body:   []byte(`{"z": 1.10, "a": "<&>"}`),
		Files:  map[string]apitypes.File{"image": {Name: "图.png", Content: []byte{0, 255}}},
	})

	got, err := payload.Stored("m", data)
	if err := errors.Join(encodeErr, err); err != nil {
		t.Fatal(err)
	}
	want := platform.Call{
		Method:     "m",
		Params:     map[string]string{"tid": "7091800003790954036", "price": "1.10", "q": "会员+ a&b=%😀", "d": "false", "o": `{"z":"<","a":1e2}`},
		ParamsJSON: `{"tid":7091800003790954036,"price":1.10,"q":"会员+ a&b=%😀","b":null,"d":false,"o":{"z":"<","a":1e2}}`,
		Body:       []byte(`{"z":1.10,"a":"<&>"}`),
		Files:      map[string]platform.File{"image": {Name: "图.png", Content: []byte{0, 255}}},
	}
	if diff := cmp.Diff(want, got, cmp.AllowUnexported(platform.Call{})); diff != "" {
		t.Error(diff)
	}
}

// The first release accepted such a job, so it may be in a user's queue.
func TestNameGivenAgainAfterNullHasTheLaterValue(t *testing.T) {
	got, err := payload.Stored("m", []byte(`{"params":{"a":null,"a":2}}`))
	if err != nil || got.Params["a"] != "2" {
		t.Errorf("got %v and %v, want a=2", got.Params, err)
	}
}

func TestBadParamsNameTheirField(t *testing.T) {
	for params, field := range map[string]string{`[1]`: "params", `{`: "params", "{\"a\":\"\xbb\xe1\"}": "params", `{"a":1,"a":2}`: "params.a"} {
		_, err := payload.Call(apitypes.JobRequest{Params: []byte(params)})
		if e, ok := errors.AsType[*platform.FieldError](err); !ok || e.Field != field {
			t.Errorf("%q: got %v, want an error of %s", params, err, field)
		}
	}
}

func TestDigest(t *testing.T) {
	digest := func(session, params string) []byte {
		call, err := payload.Call(apitypes.JobRequest{Params: []byte(params)})
		if err != nil {
			t.Fatal(err)
		}
		return payload.Digest(session, call, call.Arguments())
	}
	first := digest("s", `{"a":12,"b":2}`)
	if !bytes.Equal(first, digest("s", `{"b": "2", "a": 12, "c": null}`)) {
		t.Error("the same call has two digests")
	}
	if bytes.Equal(first, digest("t", `{"a":12,"b":2}`)) || bytes.Equal(first, digest("s", `{"a1":2,"b":2}`)) {
		t.Error("two calls have the same digest")
	}
}

// A user's store may hold these digests, which the released version made.
func TestDigestStartsWithTheReleasedOne(t *testing.T) {
	jd, problems := platform.NewApp(platform.Config{Platform: "jd", Endpoint: "http://127.0.0.1:1", Key: "k", Secret: "s"})
	if len(problems) > 0 {
		t.Fatal(problems)
	}
	for want, req := range map[string]apitypes.JobRequest{
		"59e255db06c01bcd028fba7551493804": {Method: "x.add", Params: []byte(`{"id":1,"n":null,"o":{"z":"店"}}`)},
		"566438418a18dde89776c1d7e0eb2cff": {Method: "x.add", Body: []byte(`{"id":1}`)},
	} {
		call, err := payload.Call(req)
		got := fmt.Sprintf("%x", payload.Digest("main", call, jd.Arguments(call)))
		if err != nil || len(got) != 2*len(want) || got[:len(want)] != want {
			t.Errorf("got %s, %v; want %s and a second hash", got, err, want)
		}
	}
}
