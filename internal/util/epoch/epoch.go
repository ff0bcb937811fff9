// Package epoch reads Unix times whose unit is not stated.
package epoch

import (
	"strconv"
	"time"
)

// firstMilli is the year 5138 in seconds, and the year 1973 in milliseconds.
const firstMilli = 100_000_000_000

// Time reads n as Unix seconds or milliseconds, according to its size.
func Time(n int64) time.Time {
	if n >= firstMilli {
		return time.UnixMilli(n)
	}
	return time.Unix(n, 0)
}

// Parse is [Time] for digits. It returns the zero time for any other text.
func Parse(text string) time.Time {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return time.Time{}
	}
	return Time(n)
}
