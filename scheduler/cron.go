package scheduler

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/robfig/cron/v3"

	"github.com/signpace/signpace/internal/util/cronexpr"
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

// ParseCron reads five fields, six fields with seconds first, or a descriptor
// such as "@daily" or "@every 10m". It rejects an expression that never fires,
// and one that crontab and Quartz read differently.
func ParseCron(expr string, zone *time.Location) (Cron, error) {
	spec, err := parseCron(strings.Fields(expr))
	if err != nil {
		return Cron{}, fmt.Errorf("%q is not a schedule: %w", expr, err)
	}
	schedule := Cron{expr: strings.Join(strings.Fields(expr), " "), zone: zone, spec: spec}
	// The search must include a leap day, so it starts just before a leap year.
	if schedule.Next(time.Date(2023, 1, 1, 0, 0, 0, 0, time.UTC)).IsZero() {
		return Cron{}, fmt.Errorf("%q never fires: no month has that day", expr)
	}
	return schedule, nil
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
	monthDay := fields[len(fields)-3]
	weekday := &fields[len(fields)-1]
	if quartzOnly.MatchString(monthDay) || quartzOnly.MatchString(*weekday) {
		return nil, errors.New("the signs L, W and # belong to Quartz and are not supported")
	}
	mayBeQuartz := len(fields) == 6 || monthDay == "?"
	if mayBeQuartz && strings.ContainsAny(*weekday, "0123456789") {
		return nil, errors.New("Quartz and crontab number weekdays differently; write them as SUN, MON, … SAT") //nolint:staticcheck // a proper noun
	}
	*weekday = cronexpr.SundayAsZero(*weekday)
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
		return nil, errors.New(`@every needs a whole number of seconds, at least one, such as "@every 10m"`)
	}
	return cron.Every(every), nil
}

// String returns the expression and its zone.
func (c Cron) String() string { return c.expr + " (" + c.zone.String() + ")" }

// Next returns the first time after t at which the schedule fires. A daylight
// saving change neither skips nor repeats a run at a fixed hour.
func (c Cron) Next(t time.Time) time.Time {
	const everyHour = 1<<24 - 1
	t = t.In(c.zone)
	if spec, ok := c.spec.(*cron.SpecSchedule); !ok || spec.Hour&everyHour == everyHour {
		return c.spec.Next(t)
	}
	// Search in wall-clock time, written as UTC, where each value occurs once.
	wallClock := withZone(t, time.UTC)
	for {
		wallClock = c.spec.Next(wallClock)
		if wallClock.IsZero() {
			return wallClock
		}
		if next := c.fromWallClock(wallClock); next.After(t) {
			return next
		}
	}
}

// fromWallClock returns the instant at which the local clock shows wallClock.
// If a daylight saving change skips that value, it returns the instant of the change.
func (c Cron) fromWallClock(wallClock time.Time) time.Time {
	instant := withZone(wallClock, c.zone)
	start, end := instant.ZoneBounds()
	shown := withZone(instant, time.UTC)
	switch {
	case shown.Before(wallClock):
		return end
	case shown.After(wallClock):
		return start
	}
	return instant
}

// withZone returns the same date and time of day in another zone.
func withZone(t time.Time, zone *time.Location) time.Time {
	return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), 0, zone)
}
