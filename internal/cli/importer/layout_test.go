package importer_test

import (
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/cli/importer"
)

func TestRowsForPeopleAreLeftOutByLine(t *testing.T) {
	const (
		header = "outerId,num\n"
		body   = "A1,5\nB2,0\n"
		want   = `{"num":"5","outerId":"A1"} {"num":"0","outerId":"B2"}`
	)
	for content, note := range map[string]string{
		"商品编码,库存\n" + header + body:                      "header is on line 2",
		"库存表,\n*商品编码,库存/件\n" + header + body:             "header is on line 3",
		"商品编码,库存\n必填,必填\n" + header + body:               "header is on line 3",
		header + "商品编码,库存\n" + body:                      "labels or units: line 2.",
		header + "SKU,可售数量（最多999）\n,件\n" + body:          "labels or units: lines 2-3.",
		header + "[-],[units]\n" + body:                  "labels or units: line 2.",
		header + "-,￥\n" + body:                          "labels or units: line 2.",
		header + "-,(pcs)\n" + body:                      "labels or units: line 2.",
		header + "A1,5\n" + header + "商品编码,库存\nB2,0\n":   "labels or units: line 4.",
		header + body + "制表人：某某\n":                       "footer: line 4.",
		header + body + "\n制表人,某某,日期,2027/1/5\n":         "footer: line 5.",
		header + body + ",审核：某某\n共 2 条\n":                "footer: lines 4-5.",
		header + body + "填写说明：\n1. 库存不能为负\n2. 编码不能为空,\n": "footer: lines 4-6.",
	} {
		got, report, err := importer.Jobs(importer.File{Name: "a.csv", Data: []byte(content)}, target)
		check(t, err)
		if params(got) != want || report.Err() != nil || !strings.Contains(strings.Join(report.Notes, "\n"), note) {
			t.Errorf("%q reads as %s, %v, with the notes %q; want the note %q", content, params(got), report.Err(), report.Notes, note)
		}
	}
}

func TestDoubtfulRowsAreRefused(t *testing.T) {
	_, err := readJobs("a.csv", "outerId,num\n宝贝,还剩\nA1,5\nB2,0\n内部使用,\n", target)
	wantFaults(t, err, "a.csv:2: this row has words where", "a.csv:5: this row has words where")
}

func TestChineseValuesAreNotLabels(t *testing.T) {
	for _, content := range []string{
		"name,code\n张三,无\n李四,123\n王五,456\n",
		"outerId,num\nA1,5\n赠品：杯子,3\n",
		"tid,memo\n1,库存\n2,制表人：某某\n",
		"content,mobile\n你好,13800000000\n备注：明天发货,13800000001\n",
		"memo\n你好\n审核人：张三\n再见\n",
		"action,name\n发货,李四\n审核,张三\n",
		"role,name\n客服,李四\n负责人,张三\n",
		"keyword\n库存\n价格\n",
		"memo\n审核：通过\n审核：退回\n",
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

func TestOneFaultOfManyRowsIsOneError(t *testing.T) {
	_, err := readJobs("a.jsonl", strings.Repeat("{}\n", 300)+"x\n"+strings.Repeat("{}\n", 200), importer.JobOptions{Apps: apps, App: "erp"})
	wantFaults(t, err, "a.jsonl:1: method: the job has no method (500 rows: lines 1-300, 302-501)", "a.jsonl:301: ")
}
