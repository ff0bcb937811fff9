package dashboard

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"golang.org/x/text/language"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/i18n"
	"github.com/signpace/signpace/internal/util/message"
)

// A locale is a language of the pages, as its tag. Package i18n has the Chinese.
type locale string

const (
	english locale = "en"
	chinese locale = "zh-CN"
)

const (
	languageCookie   = "signpace_language"
	languageLifetime = 365 * 24 * time.Hour
)

// switchLanguage remembers the user's choice, and returns to the page that offered it.
func switchLanguage(req *request) error {
	chosen := english
	if locale(req.field("to")) == chinese {
		chosen = chinese
	}
	req.setCookie(languageCookie, string(chosen), int(languageLifetime/time.Second))
	return req.redirect(safeRedirectTarget(req.field("next")))
}

// localeOf picks the language that the user chose, or else the one that the browser prefers.
func localeOf(r *http.Request) locale {
	for _, cookie := range r.CookiesNamed(languageCookie) {
		chosen := locale(cookie.Value)
		if chosen == english || chosen == chinese {
			return chosen
		}
	}
	tags, _, _ := language.ParseAcceptLanguage(r.Header.Get("Accept-Language")) // an invalid header means no preference
	for _, tag := range tags {
		base, _ := tag.Base()
		switch base.String() {
		case "zh":
			return chinese
		case "en":
			return english
		}
	}
	return english
}

// Other returns the language that the switch offers.
func (l locale) Other() locale {
	if l == chinese {
		return english
	}
	return chinese
}

func (l locale) translate(phrase string) string { return l.language().Label(phrase) }

func (l locale) say(m message.Message) string { return l.language().SayOnPage(m) }

func (l locale) language() i18n.Language {
	if l == chinese {
		return i18n.Chinese
	}
	return i18n.English
}

func (l locale) explain(c apitypes.Condition) i18n.Explanation {
	return l.language().Explain(c.Name, c.App)
}

// labels names the API's states, outcomes and reasons for waiting, by kind.
var labels = map[string]map[string]string{
	"job": {
		"queued": "Queued", "running": "Running", "succeeded": "Succeeded",
		"failed": "Failed", "uncertain": "Uncertain", "canceled": "Canceled",
	},
	"session": {"active": "Active", "at_risk": "At risk", "expired": "Expired"},
	"app": {
		"running": "Running|state", "paused": "Paused", "blocked": "Blocked",
		"stopped": "Stopped", "removed": "Removed",
	},
	"stock": {
		"matched": "Matched", "pending": "To be set", "failed": "Failed", "held": "Held",
		"skipped": "Skipped|stock", "unwanted": "No quantity given", "unlisted": "In no shop",
	},
	"severity": {"warning": "Warning", "critical": "Critical"},
	"backfill": {
		"running": "running", "done": "done", "failed": "failed", "canceled": "canceled",
	},
	"waiting": {
		"verify": "Is being read back", "run_at": "Waits for its time", "retry": "Waits to be retried",
		"rate": "Waits for the rate limit", "ban": "Waits for a ban to end",
		"quota": "Waits for tomorrow's quota", "session": "Waits for a working token",
		"pause": "Waits for its app to resume", "order": "Waits for an earlier job of its ordering key",
	},
	"outcome": {
		"ok": "Done", "retry": "Not carried out", "unknown": "Unknown",
		"throttled": "Throttled", "quota": "Quota spent", "session": "Token refused",
		"clock": "Timestamp refused", "blocked": "Key refused", "rejected": "Rejected",
	},
	"done by": {"retry": "Retried by", "cancel": "Canceled by", "settle": "Settled by", "dismiss": "Dismissed by", "supersede": "Made good by job"},
	"action": {
		string(retry): "Retry", string(force): "Force a retry", string(dismiss): "Dismiss|job", string(cancel): "Cancel",
		string(done): "Settle as done", string(notDone): "Settle as not done",
	},
}

// label translates a value of the given kind. It returns an unknown value unchanged.
func (l locale) label(kind, value string) string {
	return l.translate(cmp.Or(labels[kind][value], value))
}

var notices = map[string]string{
	"gaps-retried":      "The gaps are being read again.",
	"gaps-dismissed":    "The gap is dismissed.",
	"backfilling":       "The backfill has started.",
	"backfill-canceled": "The backfill is canceled.",
	"comparing":         "The shops are being compared.",
	"confirmed":         "The change is confirmed, and is being sent.",

	"lapsed":        "You were signed out, so nothing was done.",
	"paused":        "The app is paused. Its sessions are still refreshed.",
	"resumed":       "The app is running again.",
	"syncing":       "The sync was asked to run.",
	"saved":         "The tokens are saved.",
	"accepted":      "The tokens are saved, and the platform accepts them.",
	"refused":       "The tokens are saved, but the platform refuses them.",
	"inconclusive":  "The tokens are saved. No harmless call could show whether they work.",
	"refreshed":     "The session is refreshed.",
	string(retry):   "The job was queued again.",
	string(force):   "The job was queued again.",
	string(dismiss): "The failure is dismissed.",
	"revoked":       "The link is revoked.",
	"removed":       "The session is removed.",
	"jobs-wait":     "The session is removed. These jobs wait until its seller is added again, or you cancel them.",
	string(cancel):  "The job is canceled.",
	string(done):    "The job is settled as done.",
	string(notDone): "The job is settled as not done.",
}

// notice describes the result of the form that redirected here. The query only selects
// one of our own sentences, so that a link cannot inject text into the page.
func (l locale) notice(query url.Values) string {
	changed, err := strconv.Atoi(query.Get("changed"))
	if err != nil {
		return l.translate(notices[query.Get("notice")])
	}
	return fmt.Sprintf(l.translate("Changed %s."), l.countJobs(changed))
}

func (l locale) duration(d time.Duration) string {
	return l.language().Say(message.New("%v", d))
}

// relative formats a time relative to now.
func (l locale) relative(t time.Time) string {
	d := time.Until(t)
	if d > 0 {
		return fmt.Sprintf(l.translate("in %s"), l.duration(d))
	}
	return fmt.Sprintf(l.translate("%s ago"), l.duration(d))
}
