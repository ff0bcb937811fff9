package mapping

import (
	"math"
	"slices"
	"testing"
)

func TestYuanAreReadExactly(t *testing.T) {
	for text, want := range map[string]int64{"35.3": 3530, "0.07": 7, "19.9000": 1990, "5": 500, "1.2e3": 120000, "0": 0, "1.15": 115} {
		if got, exact, ok := parseScaled(text, Yuan.places()); got != want || !exact || !ok {
			t.Errorf("%s gives %d, %v, %v; want %d", text, got, exact, ok, want)
		}
	}
	for _, text := range []string{"", "0.001", "-1", "1,000", "NaN", "1e30", "9999999999999999999", "0x10", "¥5"} {
		if got, exact, ok := parseScaled(text, Yuan.places()); exact && ok {
			t.Errorf("%q gives %d", text, got)
		}
	}
}

func TestShare(t *testing.T) {
	for _, c := range []struct {
		total   int64
		weights []uint64
		want    []int64
	}{
		{100, []uint64{1, 1, 1}, []int64{34, 33, 33}},
		{10, []uint64{1, 0, 2}, []int64{3, 0, 7}},
		{1, []uint64{2, 3, 2}, []int64{0, 1, 0}},
		{maxNumber, []uint64{1 << 62, 1 << 62}, []int64{maxNumber / 2, maxNumber / 2}},
		{1, []uint64{0, 0}, nil},
		{1, []uint64{math.MaxUint64, 2}, nil},
	} {
		if got := share(c.total, c.weights); !slices.Equal(got, c.want) {
			t.Errorf("%d by %v gives %v, want %v", c.total, c.weights, got, c.want)
		}
	}
}

func TestRepeatedLinesGetTheirOwnKeys(t *testing.T) {
	lines := []Line{{Line: "a"}, {Line: "a#2"}, {Line: "a"}, {Line: "b"}, {Line: "a"}, {Line: "a#3"}}
	numberRepeats(lines)
	want := []Line{{Line: "a"}, {Line: "a#2"}, {Line: "a#3"}, {Line: "b"}, {Line: "a#4"}, {Line: "a#3#2"}}
	if !slices.Equal(lines, want) {
		t.Errorf("got %v", lines)
	}
}
