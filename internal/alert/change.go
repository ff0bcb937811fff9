package alert

import (
	"cmp"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
)

// countAlertInterval is the minimum time between two messages about a growing count.
const countAlertInterval = 10 * time.Minute

// countedConditions cause a new alert when their count grows, because each further
// session is a shop that needs attention. Other counts rise and fall with the load.
var countedConditions = []string{"session_expired", "session_seller_changed", "session_expiring"}

// A conditionKey identifies a condition for as long as it is active.
type conditionKey string

func keyOf(c apitypes.Condition) conditionKey {
	return conditionKey(c.Name + "\n" + c.App + "\n" + c.Sync)
}

// conditions are those that are active at one moment. They are shared, and never changed.
type conditions map[conditionKey]apitypes.Condition

// An event is what happened to a condition.
type event string

const (
	started  event = "started"
	worsened event = "worsened"
	cleared  event = "cleared"
)

// A change is one item of a message.
type change struct {
	Event event `json:"event"`
	apitypes.Condition
}

// A sentCondition is a condition as it was last sent to a target.
type sentCondition struct {
	apitypes.Condition
	At time.Time `json:"at"`
}

// sentConditions are the conditions that one target knows as active.
type sentConditions map[conditionKey]sentCondition

// changes returns the changes that the target has not received, the most urgent first.
func (s sentConditions) changes(current conditions, minSeverity apitypes.Severity) []change {
	var changes []change
	for key, c := range current {
		previous, wasSent := s[key]
		switch {
		case minSeverity == apitypes.Critical && c.Severity != apitypes.Critical:
		case !wasSent:
			changes = append(changes, change{started, c})
		case previous.isWorsenedBy(c):
			changes = append(changes, change{worsened, c})
		}
	}
	// A failing store may hide other conditions, so their absence does not mean
	// that they have cleared.
	_, storeFailing := current[keyOf(apitypes.Condition{Name: "store_unwritable"})]
	for key, previous := range s {
		if _, active := current[key]; !active && !storeFailing {
			changes = append(changes, change{cleared, previous.Condition})
		}
	}
	slices.SortFunc(changes, func(a, b change) int {
		return cmp.Or(cmp.Compare(a.rank(), b.rank()), cmp.Compare(keyOf(a.Condition), keyOf(b.Condition)))
	})
	return changes
}

func (s sentCondition) isWorsenedBy(c apitypes.Condition) bool {
	if c.Severity == apitypes.Critical && s.Severity != apitypes.Critical {
		return true
	}
	countGrew := slices.Contains(countedConditions, c.Name) && c.Count > s.Count
	return countGrew && time.Since(s.At) >= countAlertInterval
}

func (c change) rank() int {
	switch {
	case c.Event == cleared:
		return 2
	case c.Severity == apitypes.Critical:
		return 0
	}
	return 1
}

// apply records changes that the target has accepted.
func (s sentConditions) apply(changes []change) {
	for _, c := range changes {
		key := keyOf(c.Condition)
		if c.Event == cleared {
			delete(s, key)
		} else {
			s[key] = sentCondition{c.Condition, time.Now()}
		}
	}
}

// lowerCounts records the counts that have fallen, so that the next rise causes an
// alert even if it stays below the count last sent. It reports whether any fell.
func (s sentConditions) lowerCounts(current conditions) (fell bool) {
	for key, previous := range s {
		if c, active := current[key]; active && c.Count < previous.Count && slices.Contains(countedConditions, c.Name) {
			s[key] = sentCondition{c, previous.At}
			fell = true
		}
	}
	return fell
}
