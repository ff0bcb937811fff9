package daemon_test

import (
	"encoding/base64"
	"io"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tidwall/gjson"
)

func TestFileReplyKeepsItsBytes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const sheet = "PK\x03\x04\x00\xff\xfe\x80"
		r := runPlain(t, "", "", func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "application/vnd.ms-excel")
			_, _ = io.WriteString(w, sheet)
		})
		id := r.Submit(plainJob("a", "POST /export"))
		r.Advance(time.Minute)
		r.Crash()
		r.Start()
		equal(t, "state", r.Job(id).State, "succeeded")
		for _, body := range []string{r.Do("GET /v1/jobs/"+id, "").Body, r.Do("POST /v1/call", plainJob("a", "POST /export")).Body} {
			equal(t, "reply_base64", gjson.Get(body, "reply_base64").Str, base64.StdEncoding.EncodeToString([]byte(sheet)))
			equal(t, "reply_type", gjson.Get(body, "reply_type").Str, "application/vnd.ms-excel")
			equal(t, "reply", gjson.Get(body, "reply").Raw, "")
		}
	})
}
