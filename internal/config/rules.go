package config

import (
	"strconv"
	"strings"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

var scopes = map[string]client.Scope{"app": client.ScopeApp, "method": client.ScopeMethod, "session": client.ScopeSession}

// readRules reads an app's [[apps.NAME.replies]]. The client checks what they say.
func readRules(replies *tomldoc.Node) []client.Rule {
	if replies.IsTable() {
		replies.Fail("is a list of rules; write [[%s]], in double brackets, above each", replies.Path)
		return nil
	}
	var rules []client.Rule
	for _, n := range replies.Items() {
		if !n.IsTable() {
			n.Fail("must be a table, not %s; write [[%s]] with its keys below", n.Describe(), replies.Path)
			return nil
		}
		rules = append(rules, client.Rule{
			Methods:   n.Get("method").Texts(nil),
			Statuses:  n.Get("status").Texts(nil),
			Codes:     n.Get("code").Texts(nil),
			SubCodes:  n.Get("sub_code").Texts(nil),
			Message:   n.Get("message").Text(""),
			Field:     n.Get("field").Text(""),
			Equals:    n.Get("equals").Literals(),
			NotEquals: n.Get("not_equals").Literals(),
			DoneField: n.Get("done_field").Text(""),
			Outcome:   tomldoc.Read(n.Require("outcome", `write for example "rejected"`), client.Rejected, client.ParseOutcome),
			Scope:     scopes[n.Get("scope").Choice("app", "app", "method", "session")],
			Advice:    n.Get("advice").Text(""),
		})
	}
	return rules
}

// ruleIndex reads the "N.KEY" of a client.FieldError about a rule.
func ruleIndex(member string) (index int, key string) {
	number, key, _ := strings.Cut(member, ".")
	n, _ := strconv.Atoi(number) // the client writes a number, from 1
	return n - 1, key
}
