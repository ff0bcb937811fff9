package importer_test

import (
	"slices"
	"testing"

	"github.com/signpace/signpace/internal/cli/importer"
	"github.com/signpace/signpace/internal/platform"
)

func TestCellsTakeTheirParametersType(t *testing.T) {
	for typ, cells := range map[platform.ParamType]map[string]string{ // "" is a refusal
		platform.IntegerParam: {
			"5": "5", "-5": "-5", "+5": "5", "5.0": "5", "7091800003790954036": "7091800003790954036",
			"5.5": "", "1.000": "", "007": "", `"1,200"`: "", "5件": "", "7.0918E+18": "", "7091800003790954496.0": "",
		},
		platform.NumberParam:  {"1.10": "1.10", "-0.5": "-0.5", `"1,5"`: "", "NaN": ""},
		platform.BooleanParam: {"FALSE": "false", "true": "true", "1": "true", "否": ""},
		platform.JSONParam:    {"1.10": "1.10", "TRUE": "true", `"[{""b"": 1, ""a"": 2}]"`: `[{"b":1,"a":2}]`, "007": "", "A1": "", "7.0918E+18": ""},
	} {
		opts := target
		opts.Types = map[string]platform.ParamType{"v": typ}
		for cell, want := range cells {
			got, err := readJobs("a", "id,v\n1,"+cell+"\n", opts)
			if want == "" {
				wantFaults(t, err, "a:2: v: ")
			} else if want = `{"id":"1","v":` + want + "}"; err != nil || params(got) != want {
				t.Errorf("%s as %s reads as %s, %v; want %s", cell, typ, params(got), err, want)
			}
		}
	}
}

func TestAMappingAsksForJSON(t *testing.T) {
	opts := target
	opts.Map = []importer.Mapping{{Column: "库存", Param: "num", JSON: true}, {Column: "增量", Param: "add", JSON: true}}
	if got := params(jobs(t, "a", "id,库存,增量\n1,5,FALSE\n", opts)); got != `{"add":false,"id":"1","num":5}` {
		t.Errorf("got %s", got)
	}
}

func TestNewTypesInADescriptionDoNotSendARowAgain(t *testing.T) {
	typed := target
	typed.Types = map[string]platform.ParamType{"num": platform.IntegerParam}
	before := keySet(jobs(t, "a", stockHeader+stockRows, target))
	if after := keySet(jobs(t, "a", stockHeader+stockRows, typed)); !slices.Equal(before, after) {
		t.Errorf("the keys %q became %q", before, after)
	}
}
