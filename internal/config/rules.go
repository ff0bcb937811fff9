package config

import (
	"strconv"
	"strings"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// readRules reads an app's [[apps.NAME.replies]]. The client checks what they say.
func readRules(replies *tomldoc.Node) []client.Rule {
	var rules []client.Rule
	for _, r := range platform.ReadAppRules(replies) {
		rules = append(rules, client.Rule{
			Methods: r.Methods, Statuses: r.Statuses, Codes: r.Codes, SubCodes: r.SubCodes, Message: r.Message,
			Field: r.Field, Equals: r.Equals, NotEquals: r.NotEquals, DoneField: r.DoneField,
			Outcome: client.Outcome(r.Outcome), Scope: client.Scope(r.Scope), Advice: r.Advice,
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
