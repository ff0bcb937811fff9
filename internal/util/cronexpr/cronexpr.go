// Package cronexpr reads the fields of a cron expression where the cron parser does
// not: to warn of likely mistakes, and to accept crontab's ways to write Sunday.
package cronexpr

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A cronField describes one position of a cron expression.
type cronField struct {
	name      string
	low, high int
	cycle     string   // the period after which the values start again
	unit      string   // of one value in "@every"; empty if it has none
	names     []string // of the values, from low
}

var (
	weekdayField = cronField{"weekday", 0, 6, "week", "d", strings.Fields("sun mon tue wed thu fri sat")}
	cronFields   = []cronField{
		{"second", 0, 59, "minute", "s", nil},
		{"minute", 0, 59, "hour", "m", nil},
		{"hour", 0, 23, "day", "h", nil},
		{"day", 1, 31, "month", "d", nil},
		{"month", 1, 12, "year", "", strings.Fields("jan feb mar apr may jun jul aug sep oct nov dec")},
		weekdayField,
	}
)

// A cronSpan is a range of values with a step.
type cronSpan struct {
	first, last, step int
	open              bool // no end is written
}

// span reads one item of a list, such as "*/5", "5/15" or "MON-FRI". It reports
// false for a single value, and for an item that is not valid.
func (f cronField) span(item string) (cronSpan, bool) {
	values, stepText, hasStep := strings.Cut(item, "/")
	from, to, hasEnd := strings.Cut(values, "-")
	span := cronSpan{first: f.low, last: f.high, step: 1, open: !hasEnd}
	if hasStep {
		span.step, _ = strconv.Atoi(stepText) // 0 is refused below
	}
	if from != "*" && from != "?" {
		span.first = f.value(from)
	}
	if hasEnd {
		span.last = f.value(to)
	}
	if strings.EqualFold(to, "sun") && span.first > 0 {
		span.last = 7
	}
	return span, (hasStep || hasEnd) && span.step > 0 && span.first >= 0 && span.last >= 0
}

// value reads a number or a name. It returns -1 for any other text.
func (f cronField) value(text string) int {
	if i := slices.Index(f.names, strings.ToLower(text)); i >= 0 {
		return f.low + i
	}
	if n, err := strconv.Atoi(text); err == nil {
		return n
	}
	return -1
}

// Warnings says where a valid expression probably does not mean what its author
// expects, and what to write instead.
func Warnings(expr string) []string {
	fields := strings.Fields(expr)
	if len(fields) < 5 || len(fields) > len(cronFields) || strings.HasPrefix(fields[0], "@") {
		return nil
	}
	var warnings []string
	for i, field := range cronFields[len(cronFields)-len(fields):] {
		for item := range strings.SplitSeq(fields[i], ",") {
			if warning := field.stepWarning(item); warning != "" {
				warnings = append(warnings, warning)
			}
		}
	}
	monthDay := fields[len(fields)-3]
	weekday := fields[len(fields)-1]
	startsWithStar := strings.HasPrefix(monthDay, "*") || strings.HasPrefix(weekday, "*")
	if startsWithStar && !isEveryDay(monthDay) && !isEveryDay(weekday) {
		warnings = append(warnings, fmt.Sprintf(
			"runs when the day is %q or the weekday is %q, but crontab would need both; restrict only one of the two", monthDay, weekday))
	}
	return warnings
}

func isEveryDay(field string) bool { return field == "*" || field == "?" || field == "*/1" }

// stepWarning describes a step that does not give even intervals, or returns "".
func (f cronField) stepWarning(item string) string {
	span, ok := f.span(item)
	if !ok || span.step == 1 {
		return ""
	}
	wholeCycle := span.open || span.first == f.low && span.last >= f.high
	// Months differ in length, so no step of days is even.
	even := (f.high-f.low+1)%span.step == 0 && f.cycle != "month"
	advice := fmt.Sprintf(`write "@every %d%s"`, span.step, f.unit)
	if f.unit == "" {
		advice = "list the months"
	}
	switch {
	case wholeCycle && even:
		return ""
	case span.step > span.last-span.first:
		return fmt.Sprintf("the %s %q matches only its first value, because the step is larger than the range; %s", f.name, item, advice)
	case wholeCycle:
		return fmt.Sprintf("the %s %q starts again each %s, so the intervals are uneven; %s", f.name, item, f.cycle, advice)
	}
	return ""
}

// SundayAsZero rewrites a Sunday at the end of the week, which crontab accepts
// and the parser does not.
func SundayAsZero(weekdays string) string {
	parts := strings.Split(weekdays, ",")
	for i, part := range parts {
		span, ok := weekdayField.span(part)
		switch {
		case part == "7":
			parts[i] = "0"
		case ok && span.last == 7 && !span.open && span.first <= span.last:
			var days []string
			for day := span.first; day <= span.last; day += min(span.step, 8) {
				days = append(days, strconv.Itoa(day%7))
			}
			parts[i] = strings.Join(days, ",")
		}
	}
	return strings.Join(parts, ",")
}
