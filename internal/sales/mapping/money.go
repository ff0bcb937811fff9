package mapping

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/govalues/decimal"
)

// Unit is the unit in which a platform writes money.
type Unit string

// The units.
const (
	Yuan Unit = "yuan"
	Fen  Unit = "fen"
)

// places returns how many decimal places of the unit make a fen.
func (u Unit) places() int {
	if u == Yuan {
		return 2
	}
	return 0
}

// maxNumber is beyond any real amount, and so far below the limit of an int64 that sums fit.
const maxNumber = 1e14

// parseScaled returns a decimal number with its point moved right by some places.
// exact is false if a fraction was cut off. A negative or huge number is not ok.
func parseScaled(text string, places int) (n int64, exact, ok bool) {
	d, err := decimal.Parse(text)
	if err != nil || d.IsNeg() {
		return 0, false, false
	}
	scaled := d.Trunc(places).Pad(places)
	if scaled.Scale() != places || scaled.Coef() > maxNumber {
		return 0, false, false
	}
	return int64(scaled.Coef()), d.MinScale() <= places, true
}

// share divides a total in proportion to the weights, by the largest remainder method,
// so that the parts add up to it. Equal remainders favour the earlier part. It returns
// nil if the weights add up to zero, or to more than a uint64 holds.
func share(total int64, weights []uint64) []int64 {
	var sum, carry uint64
	for _, weight := range weights {
		if sum, carry = bits.Add64(sum, weight, 0); carry != 0 {
			return nil
		}
	}
	if sum == 0 {
		return nil
	}
	type remainder struct {
		part int
		size uint64
	}
	parts, remainders, left := make([]int64, len(weights)), make([]remainder, len(weights)), total
	for i, weight := range weights {
		high, low := bits.Mul64(uint64(total), weight)
		quotient, size := bits.Div64(high, low, sum)
		parts[i], remainders[i] = int64(quotient), remainder{i, size}
		left -= parts[i]
	}
	slices.SortFunc(remainders, func(a, b remainder) int {
		return cmp.Or(cmp.Compare(b.size, a.size), cmp.Compare(a.part, b.part))
	})
	for _, r := range remainders[:left] {
		parts[r.part]++
	}
	return parts
}
