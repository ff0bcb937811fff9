package imports_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/simplifiedchinese"

	"github.com/signpace/signpace/internal/imports"
	"github.com/signpace/signpace/internal/wire"
)

var (
	apps   = []string{"erp", "shop"}
	target = imports.JobOptions{Apps: apps, App: "erp", Method: "item.get"}
)

func jobs(t *testing.T, name, content string, opts imports.JobOptions) []imports.Job {
	t.Helper()
	got, err := imports.Jobs(name, []byte(content), opts)
	if err != nil {
		t.Fatal(err)
	}
	return got
}

func keys(jobs []imports.Job) (keys []string) {
	for _, job := range jobs {
		keys = append(keys, job.Request.Key)
	}
	return keys
}

// wantFaults checks that err has exactly the given lines, by their beginnings.
func wantFaults(t *testing.T, err error, want ...string) {
	t.Helper()
	if _, ok := errors.AsType[*imports.FileError](err); !ok {
		t.Fatalf("error = %v, want a FileError", err)
	}
	if !slices.EqualFunc(strings.Split(err.Error(), "\n"), want, strings.HasPrefix) {
		t.Errorf("faults:\n%v\nwant:\n%s", err, strings.Join(want, "\n"))
	}
}

func TestCellsStayText(t *testing.T) {
	content, err := simplifiedchinese.GBK.NewEncoder().String(
		"tid, 备注 ,price,\r\n7091800003790954036,\"会员, <a&b>\n二\",1.10,\r\n,,,\r\n007\r\n")
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, job := range jobs(t, "a.csv", content, target) {
		got = append(got, fmt.Sprint(job.Line, " ", string(job.Request.Params)))
	}
	want := []string{`2 {"price":"1.10","tid":"7091800003790954036","备注":"会员, <a&b>\n二"}`, `5 {"tid":"007"}`}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestDerivedKeysFollowContent(t *testing.T) {
	first := keys(jobs(t, "a.csv", "a,b\n1,x\n1,x\n2,y\n", target))
	if len(slices.Compact(slices.Sorted(slices.Values(first)))) != 3 {
		t.Fatalf("equal rows must be separate jobs, got keys %q", first)
	}
	edited := keys(jobs(t, "b.csv", "b,a\nz,3\ny,2\nx,1\nx,1\n", target))
	if slices.Contains(first, edited[0]) || !slices.Equal(edited[1:], []string{first[2], first[0], first[1]}) {
		t.Errorf("after moving rows and columns, keys %q became %q", first, edited)
	}

	other := target
	other.Session = "旗舰店"
	if got := keys(jobs(t, "a.csv", "a,b\n1,x\n", other)); got[0] == first[0] {
		t.Error("the same row for another session has the same key")
	}
	other.Again = true
	if got := keys(jobs(t, "a.jsonl", "{}\n{\"key\":\"mine\"}", other)); !slices.Equal(got, []string{"", "mine"}) {
		t.Errorf("with Again, keys = %q", got)
	}
}

func TestEveryBadJobIsNamed(t *testing.T) {
	_, err := imports.Jobs("a", []byte(`{"app":"erp","method":"m","key":"k"}
{"app":"erp","method":"m","parms":{}}

{"app":"nope","method":"m"}
{"app":"erp"}
{"app":"erp","method":"m","priority":"high"}
{"app":"erp","method":"m","run_at":"soon"}
{"app":"erp","method":"m","params":[1]}
{"app":"erp",
{"app":"erp","method":"m"} {}
{"app":"erp","method":"other","key":"k"}
{"app":"erp","method":"m","key":"k"}
null`), imports.JobOptions{Apps: apps})
	wantFaults(t, err, `a:2: unknown field "parms"`, `a:4: app: there is no app "nope"`, "a:5: method:", "a:6: priority:",
		"a:7: run_at:", "a:8: params", "a:9: the line ends", "a:10: more follows", `a:11: key: "k" is on line 1`, "a:13: the line is not")

	_, err = imports.Jobs("a.csv", []byte("a,a\n1,2,3\n5\" nail,2\n1,2\n"), target)
	wantFaults(t, err, "a.csv:1: columns 1 and 2", "a.csv:2: the row has 3 cells", "a.csv:3: bare")
}

func TestFilesWithoutJobs(t *testing.T) {
	for content, want := range map[string]string{"": "no jobs", "a,b\n": "no jobs", "PK\x03\x04": "save it as CSV"} {
		if _, err := imports.Jobs("a.csv", []byte(content), target); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: error = %v, want %q", content, err, want)
		}
	}
}

func TestBatchesFitARequest(t *testing.T) {
	big := imports.Job{Request: wire.JobRequest{Body: make([]byte, 20<<20)}}
	var sizes []int
	for batch := range imports.Batches(append(make([]imports.Job, wire.MaxBatch+1), big, big)) {
		sizes = append(sizes, len(batch))
	}
	if want := []int{wire.MaxBatch, 2, 1}; !slices.Equal(sizes, want) {
		t.Errorf("batch sizes = %v, want %v", sizes, want)
	}
}

func TestSessions(t *testing.T) {
	got, err := imports.Sessions("s.csv", []byte("\ufeffName,App,access_token,expires_at\n旗舰店,erp, tok ,2027-01-05\n"), apps)
	if err != nil {
		t.Fatal(err)
	}
	want := []imports.Session{{Line: 2, App: "erp", Name: "旗舰店", Request: wire.SessionRequest{AccessToken: "tok", ExpiresAt: "2027-01-05"}}}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestBadSessionsAreNamedWithoutTheirTokens(t *testing.T) {
	for content, want := range map[string][]string{
		"erp,main,SECRET,SECRET2\n":       {"s:1: there is no column app"},
		"app,name,access_token,refresh\n": {`s:1: column "refresh" is not known`},
		"app,name,access_token,expires_at\nerp,a,SECRET\nerp,a,SECRET\nerp,b,,\nerp,c,x,SECRET\nerp,d/e,SECRET\nSECRET,erp,f\n": {
			"s:3: erp/a is also on line 2", "s:4: access_token:", "s:5: expires_at:", "s:6: name:", "s:7: app:",
		},
	} {
		_, err := imports.Sessions("s", []byte(content), apps)
		wantFaults(t, err, want...)
		if strings.Contains(err.Error(), "SECRET") {
			t.Errorf("a token is quoted in %v", err)
		}
	}
}
