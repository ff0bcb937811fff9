package importer_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/cli/importer"
)

func lines(t *testing.T, list string) importer.LineSet {
	t.Helper()
	set, err := importer.ParseLines(list)
	check(t, err)
	return set
}

func readChosen(content string, choice importer.RowChoice, opts importer.JobOptions) ([]importer.Job, error) {
	got, report, err := importer.Jobs(importer.File{Name: "a", Data: []byte(content), Rows: choice}, opts)
	if err != nil {
		return nil, err
	}
	return got, report.Err()
}

const (
	stockHeader = "outerId,num\n"
	stockRows   = "A1,5\nB2,3\n"
	stockParams = `{"num":"5","outerId":"A1"} {"num":"3","outerId":"B2"}`
)

func TestRowsInDoubtAreRefusedWithTheFlagThatSettlesThem(t *testing.T) {
	advice := regexp.MustCompile(`--skip-lines (\S+)`)
	for _, content := range []string{
		stockHeader + "商品编码,库存\n" + stockRows,
		stockHeader + "宝贝,还剩\n" + stockRows,
		stockHeader + "SKU,可售数量（最多999）\n,件\n" + stockRows,
		stockHeader + "[-],[Stück]\n" + stockRows,
		stockHeader + "---,---\n" + stockRows,
		stockHeader + "A1,5\n" + stockHeader + "商品编码,库存\nB2,3\n",
		stockHeader + "A1,5\n第二仓,\nB2,3\n",
		stockHeader + stockRows + "```\n",
		stockHeader + stockRows + "Page 1 of 1,\n",
		stockHeader + stockRows + "审核人:张三 已通过,1003\n",
		stockHeader + stockRows + "Summe,8\n",
		stockHeader + stockRows + ",8\n",
		stockHeader + stockRows + "小计,8\n合计,8\n",
		stockHeader + stockRows + "C3,=B2-B3\n",
		stockHeader + stockRows + "\n制表人,某某,日期,2027/1/5\n",
		stockHeader + stockRows + ",审核：某某\n共 2 条\n",
		stockHeader + stockRows + "填写说明：\n1. 库存不能为负\n2. 编码不能为空,\n",
	} {
		_, err := readChosen(content, importer.RowChoice{}, target)
		var choice importer.RowChoice
		for _, m := range advice.FindAllStringSubmatch(fmt.Sprint(err), -1) {
			choice.Skip = append(choice.Skip, lines(t, m[1])...)
		}
		if got, skipErr := readChosen(content, choice, target); err == nil || skipErr != nil || params(got) != stockParams {
			t.Errorf("%q gives %v, and with that advice %s, %v", content, err, params(got), skipErr)
		}
	}
}

func TestDoubtsNameTheirLines(t *testing.T) {
	for content, want := range map[string]string{
		"a,b,c\nA1,1,5\nA2,1,6\n```\n":                   "a:4: the row has no letter or digit; give --skip-lines 4 if it is not data, or --keep-lines 4 if it is",
		"a,b,c\nA1,1,5\nA2":                              "a:3: the row has only one cell",
		"name,num\n杯子,5\n碗,3\n共计,8\n":                    "a:4: the row holds the sum",
		"id,num\nA1,5\n合计,5\n":                           "a:3: the row holds the sum",
		"id,num\nA1,5\nA2,3\n小计,8\nA3,1\nA4,1\n":         "a:4: the row holds the sum",
		"tid\n1001\n1002\n共 2 条\n":                       "a:4: the row has words",
		"商品编码,库存\nouterId,num\nA1,5\n":                   "a:2: the row has words under 库存, where the others have numbers or ids (if it names the columns",
		"A1,1,5\nA2,1,6\n":                               "a:1: the row has a number, so it does not seem to name the columns",
		"id,title,num\nA1,\"27 inch,5\nA2,\"杯子\",6\n":    "a:2: a cell starts with a quote",
		"id,title,num\n\"A1\",\"27\"\",\"5\"\nA2,杯子,6\n": "a:2: a cell starts with a quote",
	} {
		_, err := readChosen(content, importer.RowChoice{}, target)
		wantFaults(t, err, want)
	}
	_, err := readChosen("A0,4\n编码,库存\nA1,5\n", importer.RowChoice{}, mapped("编码=id", "库存=num"))
	wantFaults(t, err, "a:1: the row looks like data, but is above the header")
}

func TestKeptRowsAreSent(t *testing.T) {
	got, err := readChosen("memo,tid\nok1,1001\nok2,1002\n审核人:张三 已通过,1003\n", importer.RowChoice{Keep: lines(t, "4-")}, target)
	if err != nil || len(got) != 3 || !strings.Contains(params(got), "审核人:张三 已通过") {
		t.Errorf("got %s, %v", params(got), err)
	}
}

func TestTheHeaderIsFoundUnderAnyTitle(t *testing.T) {
	notes := strings.Repeat("请先阅读; 再填写\n", 23)
	labels := mapped("商品编码=outerId", "库存=num")
	for _, tc := range []struct {
		content string
		choice  importer.RowChoice
		opts    importer.JobOptions
	}{
		{notes + "商品编码,库存\n" + stockRows, importer.RowChoice{}, labels},
		{notes + "商品编码\t库存\nA1\t5\nB2\t3\n", importer.RowChoice{}, labels},
		{"库存,不能为负\n商品编码,必填\n商品编码,库存\n" + stockRows, importer.RowChoice{}, labels},
		{"库存\nouterId,库存\n" + stockRows, importer.RowChoice{}, mapped("库存=num")},
		{notes + stockHeader + stockRows, importer.RowChoice{}, target},
		{"商品编码,库存\n" + stockHeader + stockRows, importer.RowChoice{Header: 2}, target},
	} {
		if got, err := readChosen(tc.content, tc.choice, tc.opts); err != nil || params(got) != stockParams {
			t.Errorf("%q reads as %s, %v", tc.content, params(got), err)
		}
	}
	if _, err := readChosen(stockHeader+stockRows, importer.RowChoice{Header: 9}, target); err == nil || !strings.Contains(err.Error(), "no row starts there") {
		t.Errorf("with a header past the end, error = %v", err)
	}
}

func TestNoWordMakesARowALabel(t *testing.T) {
	for _, content := range []string{
		"outerId,num\nA1,5\n赠品：杯子,3\n",
		"outerId,num\nA1,1\nA2,2\nA3,3\n",
		"tid,memo\n1,库存\n2,制表人：某某\n3,\n",
		"memo,tid\n已发货,1001\n加急,1002\n审核人:张三 已通过,1003\n",
		"memo,tid\n合计,1001\n加急,1002\n",
		"content,mobile\n你好,13800000000\n备注：明天发货,13800000001\n",
		"memo\n你好\n审核人：张三\n再见\n",
		"action,name\n发货,李四\n审核,张三\n",
		"name,unit\n库存,件\n价格,元\n",
		"用户,昵称\nzhang_san,tom\nli_si,bob\n",
		"编码,颜色\nabc,red\nA001,blue\n",
		"商品,备注\nabc,def\nxyz,你好\n",
	} {
		got, err := readJobs("a.csv", content, target)
		if want := strings.Count(content, "\n") - 1; len(got) != want || err != nil {
			t.Errorf("%q reads as %s, %v; want %d jobs", content, params(got), err, want)
		}
	}
}

func TestQuotesAsBackOfficesExportThem(t *testing.T) {
	for cell, want := range map[string]string{
		`27" 显示器`:             `27\" 显示器`,
		`27"`:                 `27\"`,
		`"27" 显示器"`:           `27\" 显示器`,
		`"27"" 显示器"`:          `27\" 显示器`,
		`"双十一" 特价`:            `\"双十一\" 特价`,
		"\"007\"\t":           "007",
		"\t\"007\"":           "007",
		`="1,2"`:              "1,2",
		"\"a,\r\n\"\"b\"\"\"": `a,\n\"b\"`,
	} {
		got, err := readJobs("a.csv", "id,title,num\nA1,"+cell+",5\nA2,\"x\",6\n", target)
		if want := `{"id":"A1","num":"5","title":"` + want + `"} {"id":"A2","num":"6","title":"x"}`; err != nil || params(got) != want {
			t.Errorf("%s reads as %s, %v; want %s", cell, params(got), err, want)
		}
	}
}

func TestBadListsOfLines(t *testing.T) {
	for _, list := range []string{"", "0", "a", "3-2", "-3", "1,,2", "1-2-3"} {
		if set, err := importer.ParseLines(list); err == nil {
			t.Errorf("%q reads as %v", list, set)
		}
	}
}

func TestOneFaultOfManyRowsIsOneError(t *testing.T) {
	_, err := readJobs("a.jsonl", strings.Repeat("{}\n", 300)+"x\n"+strings.Repeat("{}\n", 200), importer.JobOptions{Apps: apps, App: "erp"})
	wantFaults(t, err, "a.jsonl:1: method: the job has no method (500 rows: lines 1-300, 302-501)", "a.jsonl:301: ")
}
