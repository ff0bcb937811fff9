package platform

import (
	"regexp"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
)

// Many writes are marked as a success, and then refuse in a field of their own. Each
// method names that field differently, but the names have few shapes. They are matched
// in lower case and without underscores. In the reply to a read, the same names are data.
var (
	flagName = regexp.MustCompile(`^(is)?(suc|succ|succeed|succeeded|successful|successflag)$|success$|result$`)
	// "failure_time" is an expiry, so a number or a text needs a name that says what it holds.
	failuresName = regexp.MustCompile(`^(fail|unsucc)|fail(ed|ure)?(list|ids|items|count|num)$|^(errors|err(or)?(list|infos|ids|count|num))$`)
	tallyName    = regexp.MustCompile(`^(errors|fail(s|ed|ures)?)$|(count|cnt|num|total|ids|list|codes)$`)
	doneName     = regexp.MustCompile(`^succ`)
)

const everyField jsonpath.Path = "**.*"

// verdictRule gives the outcome of a write in whose reply findVerdicts finds a failure.
var verdictRule = Rule{Outcome: Rejected}

// findVerdicts returns the false flags and the lists of failures in the reply to a write.
func findVerdicts(env *envelope) failures {
	var (
		found               failures
		passed              []jsonpath.Match
		listsFailures       bool
		listsDone, someDone bool
	)
	for field := range everyField.All(env.whole()) {
		name := plainName(field.Key)
		switch text := flagText(field.Value); {
		case !mayBeVerdict(name):
		case text == "false" && flagName.MatchString(name):
			found.fields = append(found.fields, field)
		case text == "true" && flagName.MatchString(name):
			passed = append(passed, field)
		case failuresName.MatchString(name) && isTally(name, field.Value) && !isEmpty(field.Value):
			found.fields = append(found.fields, field)
			listsFailures = true
		case doneName.MatchString(name) && isTally(name, field.Value):
			listsDone = true
			someDone = someDone || !isEmpty(field.Value)
		}
	}
	// A list of failures says nothing about the members that it leaves out.
	found.partly = someDone || listsFailures && !listsDone || found.hasSibling(passed)
	return found
}

func plainName(key string) string { return strings.ToLower(strings.ReplaceAll(key, "_", "")) }

// mayBeVerdict spares most names the regular expressions.
func mayBeVerdict(name string) bool {
	return strings.Contains(name, "suc") || strings.Contains(name, "fail") || strings.HasPrefix(name, "err") || strings.HasSuffix(name, "result")
}

// flagText returns "true" or "false" for a boolean, also for one that XML has made text.
func flagText(value gjson.Result) string {
	if value.Type == gjson.String {
		return value.Str
	}
	return value.Raw
}

// isTally reports whether a field lists or counts members.
func isTally(name string, value gjson.Result) bool {
	return value.Type == gjson.JSON || tallyName.MatchString(name)
}
