package mapping

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/util/pattern"
)

// Results says where a reply tells of each member.
type Results struct {
	Rows  Field // in the reply; the other fields lead into each row
	SKUID Field
	Done  Condition // nil if only members that were written have a row
	// Quantity is what the member now has. It is used only where there is no Done.
	Quantity Field
	Reason   Field
	// OthersDone, if it holds in the reply, says that a member without a row was written.
	OthersDone Condition
}

// An Outcome is what became of a member of a write.
type Outcome string

// The values of Outcome.
const (
	Done    Outcome = "done"
	Refused Outcome = "refused"
	Unknown Outcome = "unknown" // only a read, or a call for it alone, can tell
)

// NoReason is the Reason of a refusal for which the reply has none.
const NoReason = "the platform gave no reason"

// A Verdict is what a reply says about one member.
type Verdict struct {
	Outcome Outcome
	Reason  string // the platform's own words, for a refusal
	Retry   bool   // the same write may succeed later
}

// Judge returns a verdict for each member of a write, in their order. reply is the whole
// reply of a call that succeeded or was refused. It must be nil if the outcome is not known.
func (s *Shop) Judge(method string, members []Listing, reply json.RawMessage, succeeded bool) []Verdict {
	verdicts := slices.Repeat([]Verdict{{Outcome: Unknown}}, len(members))
	i := slices.IndexFunc(s.Writers, func(w Writer) bool { return w.Method == method })
	if i < 0 {
		return verdicts // the description changed while the job waited
	}
	w, root := &s.Writers[i], gjson.ParseBytes(reply)
	for i, member := range members {
		verdicts[i] = w.judge(member, root, succeeded, len(members) == 1)
		if w.DoubtsZero && member.Quantity == 0 && verdicts[i].Outcome == Refused && len(members) > 1 {
			verdicts[i] = Verdict{Outcome: Unknown}
		}
	}
	return verdicts
}

func (w *Writer) judge(member Listing, reply gjson.Result, succeeded, alone bool) Verdict {
	if r := w.Results; r != nil {
		rows := slices.DeleteFunc(r.Rows.rows(reply), func(row gjson.Result) bool { return r.SKUID.text(row) == "" })
		isOwn := func(row gjson.Result) bool { return r.SKUID.text(row) == member.SKUID }
		if i := slices.IndexFunc(rows, isOwn); i >= 0 {
			return w.judgeRow(member, rows[i])
		}
		// A row that names no member might be about this one.
		if r.OthersDone.holds(reply) && len(rows) == len(r.Rows.rows(reply)) && (succeeded || len(rows) > 0) {
			return Verdict{Outcome: Done}
		}
	}
	switch {
	case succeeded && w.Results == nil:
		return Verdict{Outcome: Done}
	case !succeeded && alone && reply.IsObject():
		return w.refusal(w.Reason.texts(reply))
	}
	// One bad member may fail a whole batch, and the reply does not say which.
	return Verdict{Outcome: Unknown}
}

func (w *Writer) judgeRow(member Listing, row gjson.Result) Verdict {
	r := w.Results
	if r.Done == nil {
		if quantity, shown := r.Quantity.whole(row); shown && quantity != member.Quantity {
			return Verdict{Outcome: Unknown}
		}
		return Verdict{Outcome: Done}
	}
	switch {
	case r.Done.holds(row):
		return Verdict{Outcome: Done}
	case !r.Done[0].Path.Get(row).Exists():
		return Verdict{Outcome: Unknown}
	}
	return w.refusal(r.Reason.texts(row))
}

func (w *Writer) refusal(reason []string) Verdict {
	lasts := slices.ContainsFunc(reason, func(part string) bool { return pattern.MatchAny(w.Lasting, part) })
	return Verdict{Outcome: Refused, Reason: cmp.Or(strings.Join(reason, ": "), NoReason), Retry: !lasts}
}
