package scheduler

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/robfig/cron/v3"
)

// A Cron is a recurring schedule in a time zone.
type Cron struct {
	expr string
	zone *time.Location
	spec cron.Schedule
}

var (
	cronParser = cron.NewParser(cron.SecondOptional | cron.Minute | cron.Hour | cron.Dom | cron.Month | cron.Dow | cron.Descriptor)
	quartzOnly = regexp.MustCompile(`(?i)#|(^|[\d,])(L|W|LW)($|[,-])`)
	everyDays  = regexp.MustCompile(`^(\d{1,4})d(.*)$`)
)

// ParseCron reads five fields, six with seconds first, or a descriptor such as
// "@daily" or "@every 10m". It refuses an expression that would never fire, or
// that means one thing to crontab and another to Quartz.
func ParseCron(expr string, zone *time.Location) (Cron, error) {
	spec, err := parseCron(strings.Fields(expr))
	if err != nil {
		return Cron{}, fmt.Errorf("%q is not a schedule: %w", expr, err)
	}
	c := Cron{expr: strings.Join(strings.Fields(expr), " "), zone: zone, spec: spec}
	// Any four years that hold a leap day will do.
	if c.Next(time.Date(2023, 1, 1, 0, 0, 0, 0, time.UTC)).IsZero() {
		return Cron{}, fmt.Errorf("%q never fires: no month has that day", expr)
	}
	return c, nil
}

func parseCron(fields []string) (cron.Schedule, error) {
	switch {
	case len(fields) == 0:
		return nil, errors.New(`it is empty; write for example "*/5 * * * *" or "@every 10m"`)
	case strings.Contains(fields[0], "="):
		return nil, errors.New("set the zone with the timezone key instead")
	case fields[0] == "@every":
		return parseEvery(strings.Join(fields[1:], " "))
	case strings.HasPrefix(fields[0], "@"):
		return cronParser.Parse(strings.Join(fields, " "))
	case len(fields) != 5 && len(fields) != 6:
		return nil, fmt.Errorf("it has %d fields; write five, or six with seconds first", len(fields))
	}
	for _, field := range fields {
		if strings.Trim(field, ",") == "" {
			return nil, errors.New("a field holds only a comma")
		}
	}
	monthDay, weekday := fields[len(fields)-3], &fields[len(fields)-1]
	if quartzOnly.MatchString(monthDay) || quartzOnly.MatchString(*weekday) {
		return nil, errors.New("the signs L, W and # belong to Quartz and are not supported")
	}
	if (len(fields) == 6 || monthDay == "?") && strings.ContainsAny(*weekday, "0123456789") {
		return nil, errors.New("Quartz and crontab number weekdays differently; write them as SUN, MON, … SAT") //nolint:staticcheck // a proper noun
	}
	*weekday = sundayAsZero(*weekday)
	return cronParser.Parse(strings.Join(fields, " "))
}

func parseEvery(text string) (cron.Schedule, error) {
	var days int
	if m := everyDays.FindStringSubmatch(text); m != nil {
		days, _ = strconv.Atoi(m[1]) // the pattern allows only digits
		text = "0s" + m[2]
	}
	every, err := time.ParseDuration(text)
	every += time.Duration(days) * 24 * time.Hour
	if err != nil || every < time.Second || every%time.Second != 0 {
		return nil, errors.New(`@every needs a whole number of seconds or more, such as "@every 10m"`)
	}
	return cron.Every(every), nil
}

// sundayAsZero rewrites weekday 7, which crontab accepts and the parser does not.
func sundayAsZero(field string) string {
	parts := strings.Split(field, ",")
	for i, part := range parts {
		switch from, toSeven := strings.CutSuffix(part, "-7"); {
		case part == "7" || part == "7-7":
			parts[i] = "0"
		case toSeven:
			parts[i] = from + "-6,0"
		}
	}
	return strings.Join(parts, ",")
}

// String returns the expression and its zone.
func (c Cron) String() string { return c.expr + " (" + c.zone.String() + ")" }

// Next returns the first time after t at which the schedule fires. A run at a
// fixed hour is neither skipped nor doubled by a change to or from summer time.
func (c Cron) Next(t time.Time) time.Time {
	const everyHour = 1<<24 - 1
	t = t.In(c.zone)
	if spec, ok := c.spec.(*cron.SpecSchedule); !ok || spec.Hour&everyHour == everyHour {
		return c.spec.Next(t)
	}
	// Step through readings of the local clock, each of which occurs once.
	reading := sameReading(t, time.UTC)
	for {
		if reading = c.spec.Next(reading); reading.IsZero() {
			return reading
		}
		if next := c.moment(reading); next.After(t) {
			return next
		}
	}
}

// moment returns when the local clock shows reading, or else jumps over it.
func (c Cron) moment(reading time.Time) time.Time {
	t := sameReading(reading, c.zone)
	start, end := t.ZoneBounds()
	switch shown := sameReading(t, time.UTC); {
	case shown.Before(reading):
		return end
	case shown.After(reading):
		return start
	}
	return t
}

func sameReading(t time.Time, zone *time.Location) time.Time {
	return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), 0, zone)
}
