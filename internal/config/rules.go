package config

import (
	"strconv"
	"strings"

	"github.com/signpace/signpace/client"
)

var scopes = map[string]client.Scope{"app": client.ScopeApp, "method": client.ScopeMethod, "session": client.ScopeSession}

// readRules reads an app's [[apps.NAME.replies]]. The client checks what they say.
func readRules(replies *node) []client.Rule {
	if replies.isTable() {
		replies.fail("is a list of rules; write [[%s]], in double brackets, above each", replies.path)
		return nil
	}
	var rules []client.Rule
	for _, n := range replies.items() {
		if !n.isTable() {
			n.fail("must be a table, not %s; write [[%s]] with its keys below", n.describe(), replies.path)
			return nil
		}
		rules = append(rules, client.Rule{
			Methods:   n.get("method").texts(nil),
			Statuses:  n.get("status").texts(nil),
			Codes:     n.get("code").texts(nil),
			SubCodes:  n.get("sub_code").texts(nil),
			Message:   n.get("message").text(""),
			Field:     n.get("field").text(""),
			Equals:    n.get("equals").literals(),
			NotEquals: n.get("not_equals").literals(),
			DoneField: n.get("done_field").text(""),
			Outcome:   read(n.require("outcome", `write for example "rejected"`), client.Rejected, client.ParseOutcome),
			Scope:     scopes[n.get("scope").choice("app", "app", "method", "session")],
			Advice:    n.get("advice").text(""),
		})
	}
	return rules
}

// literals returns one value, or a list of values, as texts. Unlike texts, it
// accepts true, false and "".
func (n *node) literals() []string {
	switch {
	case !n.isSet():
		return nil
	case !n.isList():
		return []string{n.literal()}
	case len(n.children) == 0:
		n.fail("is empty; give it a value or remove it")
	}
	var values []string
	for _, item := range n.items() {
		values = append(values, item.literal())
	}
	return values
}

// ruleIndex reads the "N.KEY" of a client.FieldError about a rule.
func ruleIndex(member string) (index int, key string) {
	number, key, _ := strings.Cut(member, ".")
	n, _ := strconv.Atoi(number) // the client writes a number, from 1
	return n - 1, key
}
