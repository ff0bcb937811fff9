package text

import "fmt"

// Count writes n with its noun: "1 job", "2 jobs".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// Size writes a number of bytes for people: "1.5 GB".
func Size(bytes int64) string {
	size := float64(bytes) / 1000
	units := "kMGT"
	for size >= 1000 && len(units) > 1 {
		size /= 1000
		units = units[1:]
	}
	return fmt.Sprintf("%.1f %cB", size, units[0])
}
