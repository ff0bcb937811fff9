package importer_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/cli/importer"
)

var (
	apps   = []string{"erp", "shop"}
	target = importer.JobOptions{Apps: apps, App: "erp", Method: "item.get"}
)

func readJobs(name, content string, opts importer.JobOptions) ([]importer.Job, error) {
	jobs, report, err := importer.Jobs(importer.File{Name: name, Data: []byte(content)}, opts)
	if err != nil {
		return nil, err
	}
	return jobs, report.Err()
}

func readSessions(name, content string) ([]importer.Session, error) {
	sessions, report, err := importer.Sessions(importer.File{Name: name, Data: []byte(content)}, importer.SessionOptions{Apps: apps})
	if err != nil {
		return nil, err
	}
	return sessions, report.Err()
}

func params(jobs []importer.Job) string {
	var all []string
	for _, job := range jobs {
		all = append(all, string(job.Request.Params))
	}
	return strings.Join(all, " ")
}

func jobs(t *testing.T, name, content string, opts importer.JobOptions) []importer.Job {
	t.Helper()
	got, err := readJobs(name, content, opts)
	if err != nil {
		t.Fatal(err)
	}
	return got
}

func keySet(jobs []importer.Job) (keySet []string) {
	for _, job := range jobs {
		keySet = append(keySet, job.Request.Key)
	}
	return keySet
}

// wantFaults checks that err has exactly the given lines, by their beginnings.
func wantFaults(t *testing.T, err error, want ...string) {
	t.Helper()
	if _, ok := errors.AsType[*importer.FileError](err); !ok {
		t.Fatalf("error = %v, want a FileError", err)
	}
	if !slices.EqualFunc(strings.Split(err.Error(), "\n"), want, strings.HasPrefix) {
		t.Errorf("faults:\n%v\nwant:\n%s", err, strings.Join(want, "\n"))
	}
}

func TestCellsStayText(t *testing.T) {
	const content = "tid, 备注 ,price,\r\n7091800003790954036,\"会员, <a&b>\n二\",1.10,\r\n,,,\r\n007,\r\n"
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
	first := keySet(jobs(t, "a.csv", "a,b\n1,x\n1,x\n2,y\n", target))
	if len(slices.Compact(slices.Sorted(slices.Values(first)))) != 3 {
		t.Fatalf("equal rows must be separate jobs, got keys %q", first)
	}
	edited := keySet(jobs(t, "b.csv", "b,a\nz,3\ny,2\nx,1\nx,1\n", target))
	if slices.Contains(first, edited[0]) || !slices.Equal(edited[1:], []string{first[2], first[0], first[1]}) {
		t.Errorf("after moving rows and columns, keys %q became %q", first, edited)
	}

	other := target
	other.Session = "旗舰店"
	if got := keySet(jobs(t, "a.csv", "a,b\n1,x\n", other)); got[0] == first[0] {
		t.Error("the same row for another session has the same key")
	}
	other.Again = true
	if got := keySet(jobs(t, "a.jsonl", "{}\n{\"key\":\"mine\"}", other)); !slices.Equal(got, []string{"", "mine"}) {
		t.Errorf("with Again, keys = %q", got)
	}
}

func TestEveryBadJobIsNamed(t *testing.T) {
	_, err := readJobs("a", `{"app":"erp","method":"m","key":"k"}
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
null
{"app":“erp”}
{"app":"erp”,"method":"m"}
{"app":"erp"，"method":"m"}
{"app":"erp","method":"m","params":{"tid":7.0918E+18}}`, importer.JobOptions{Apps: apps})
	wantFaults(t, err, `a:2: unknown field "parms"`, `a:4: app: there is no app "nope"`, "a:5: method:", "a:6: priority:",
		"a:7: run_at:", "a:8: params", "a:9: the line ends", "a:10: more follows", `a:11: key: "k" is on line 1`, "a:13: the line is not",
		"a:14: '“' is a full-width quote", "a:15: '”' is a full-width quote", "a:16: '，' is a full-width", "a:17: tid: 7.0918E+18 is a long number")

	for content, want := range map[string][]string{
		"a,a\n1,2\n":      {"a.csv:1: columns 1 and 2"},
		"Sku Id,b\n1,2\n": {`a.csv:1: column "Sku Id" has a space`},
		"a,endTime\n#N/A,1\n1,05/01/2027\n1,46392.3333333\n7091800003790954496.0,1\n05/01/2027,1800000000\n": {
			"a.csv:2: a: the cell shows the error", "a.csv:3: endTime:", "a.csv:4: endTime:", "a.csv:5: a: 7091800003790954496.0 is a long",
		},
		"a，b\n1，2\n":                 {"a.csv:1: '，' is a full-width"},
		"note\nhello, world\n":       {"a.csv:2: cell 2 is under no"},
		"sep=;\na;b\n1;7,0918E+18\n": {"a.csv:3: b: 7,0918E+18"},
		"a,b\n1,2,3\n5\" nail,2\n1E10,12E345\n7.0918E+18,1\n1,7E+18\n": {
			"a.csv:2: cell 3", "a.csv:5: a: 7.0918E+18", "a.csv:6: b: 7E+18",
		},
	} {
		_, err = readJobs("a.csv", content, target)
		wantFaults(t, err, want...)
	}
}

func TestFilesWithoutJobs(t *testing.T) {
	for content, want := range map[string]string{"": "no jobs", "a,b\n": "no jobs", "PK\x03\x04": "not a whole .xlsx",
		"\xd0\xcf\x11\xe0\xa1\xb1": "old .xls", "<html><table>": "web page"} {
		if _, err := readJobs("a.csv", content, target); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: error = %v, want %q", content, err, want)
		}
	}
}

func TestBatchesFitARequest(t *testing.T) {
	big := importer.Job{Request: apitypes.JobRequest{Body: make([]byte, 20<<20)}}
	var sizes []int
	for batch := range importer.Batches(append(make([]importer.Job, apitypes.MaxBatch+1), big, big)) {
		sizes = append(sizes, len(batch))
	}
	if want := []int{apitypes.MaxBatch, 2, 1}; !slices.Equal(sizes, want) {
		t.Errorf("batch sizes = %v, want %v", sizes, want)
	}
}

func TestTablesAsPeopleSaveThem(t *testing.T) {
	const both = `{"skuId":"007","title":"甲;乙"} {"skuId":"8"}`
	for content, want := range map[string]string{
		"skuId;title\r\n007;\"甲;乙\"\r\n;\r\n8;\r\n":                    both,
		"skuId\ttitle\r007\t甲;乙\r8\r":                                  both,
		"库存, 一月\n\nskuId\ttitle\n007\t甲;乙\n8\t\n":                      both,
		"stock,,\n导出时间：2027/1/5,,\n,skuId,title\n,007,甲;乙\n,8,\n":      both,
		"库存\nskuId, title\n=\"007\", \"甲;乙\"\nskuId,title\n'8\t\n":     both,
		"库存清单\nskuId\n007\n":                                           `{"skuId":"007"}`,
		"SKU\nabc\n":                                                   `{"SKU":"abc"}`,
		"编码\nA001\n":                                                   `{"编码":"A001"}`,
		"商品,备注\nabc,def\n":                                             `{"商品":"abc","备注":"def"}`,
		"tids\n1;2\n3;4\n":                                             `{"tids":"1;2"} {"tids":"3;4"}`,
		"startTime,end_date,note\n2027/1/5 8:00,2027年1月6日,2027年1月6日\n": `{"end_date":"2027-01-06","note":"2027年1月6日","startTime":"2027-01-05 08:00:00"}`,
	} {
		if got, err := readJobs("a.csv", content, target); err != nil || params(got) != want {
			t.Errorf("%q reads as %s, %v; want %s", content, params(got), err, want)
		}
	}
}

func TestSessions(t *testing.T) {
	for content, line := range map[string]int{
		"\ufeffName,App,access_token,expires_at\n旗舰店,erp, tok ,2027/1/5\n":         2,
		"Shops, 2027\n\n APP ;Name;Access Token;ExpiresAt\nerp;旗舰店;tok;2027/1/5\n": 4,
		"店铺授权\t\t\n序号\t*应用\t店铺名称\t访问令牌（必填）\t到期时间\n1\terp\t旗舰店\ttok\t2027/1/5\n":    3,
	} {
		got, err := readSessions("s.csv", content)
		want := []importer.Session{{Line: line, App: "erp", Name: "旗舰店", Request: apitypes.SessionRequest{AccessToken: "tok", ExpiresAt: "2027/1/5"}}}
		if diff := cmp.Diff(want, got); diff != "" || err != nil {
			t.Errorf("%q: %v\n%s", content, err, diff)
		}
	}
}

func TestSessionsMayNameTheirSeller(t *testing.T) {
	file := importer.File{Data: []byte("app,name,access_token,Seller ID\nerp,a,tok,111.0\nerp,b,tok,\n")}
	got, report, err := importer.Sessions(file, importer.SessionOptions{Apps: apps, Replace: true})
	check(t, errors.Join(err, report.Err()))
	want := []apitypes.SessionRequest{{AccessToken: "tok", SellerID: "111", Replace: true}, {AccessToken: "tok", Replace: true}}
	if diff := cmp.Diff(want, []apitypes.SessionRequest{got[0].Request, got[1].Request}); diff != "" {
		t.Error(diff)
	}
}

func TestBadSessionsAreNamedWithoutTheirTokens(t *testing.T) {
	for content, want := range map[string][]string{
		"erp,main,SECRET,SECRET2\n": {"s:1: there is no column app"},
		"app,name,access_token\nerp,a,“SECRET”\nerp,b,SECRET x\nerp,7.0918E+18,SECRET\n": {
			"s:2: access_token: the token has a full-width quote", "s:3: access_token: the token has a stray space", "s:4: name: the cell holds a long number",
		},
		"app,name,access_token,seler_id\n":            {`s:1: column "seler_id" is not known`},
		"app,name,access_token\nerp,a,#N/A\nSECRET\n": {"s:2: access_token: the cell shows the error", "s:3: the row has only one cell"},
		"app,name,access_token,refresh\n":             {`s:1: column "refresh" is not known`},
		"app,name,access_token,expires_at\nerp,a,SECRET\nerp,a,SECRET\nerp,b,,\nerp,c,x,SECRET\nerp,d/e,SECRET\nSECRET,erp,f\n": {
			"s:3: erp/a is also on line 2", "s:4: access_token:", "s:5: expires_at:", "s:6: name:", "s:7: app:",
		},
	} {
		_, err := readSessions("s", content)
		wantFaults(t, err, want...)
		if strings.Contains(err.Error(), "SECRET") {
			t.Errorf("a token is quoted in %v", err)
		}
	}
}
