package platform

import (
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// maxValue keeps a session small: its values are in memory, and in every call.
const maxValue = 1024

// A valueSource says where the platform gives one of a session's values.
type valueSource struct {
	paths    []jsonpath.Path // into the reply of a token call
	callback string          // or a name in the query with which the seller comes back
}

// noteValue records that the description uses a session's value.
func (d *Description) noteValue(name string) {
	if name != "" && !slices.Contains(d.valueNames, name) {
		d.valueNames = append(d.valueNames, name)
	}
}

// parseHost is parseEndpoint for the description's own addresses.
func (d *Description) parseHost(address string) (url.URL, error) {
	u, err := parseEndpoint(address)
	if name := valueInHost(&u); name != "" && err == nil {
		d.noteValue(name)
		d.openHosts = append(d.openHosts, &u)
	}
	return u, err
}

// readValueSources reads [tokens.values], after every template of the description.
func (d *Description) readValueSources(root *tomldoc.Node) {
	if d.valueNames != nil && d.Sessions == NoSessions {
		root.Get("sessions").Fail(`{session.%s} needs a session; write "required"`, d.valueNames[0])
	}
	d.valueSources = map[string]valueSource{}
	for _, n := range root.Get("tokens").Get("values").Entries() {
		var source valueSource
		if name, isCallback := strings.CutPrefix(n.Raw, "callback."); isCallback {
			n.Text("")
			source.callback = name
		} else {
			source.paths = readPaths(n, nil)
		}
		d.valueSources[n.Name] = source
		switch {
		case root.Doc.Err() != nil: // a template that failed may be the one that uses it
		case !slices.Contains(d.valueNames, n.Name):
			n.Fail("nothing uses {session.%s}; use it, or remove this line", n.Name)
		case source.callback != "" && d.Tokens.Link == nil:
			n.Fail("needs [tokens.authorize], from which the seller comes back")
		case len(d.Tokens.Calls()) == 0:
			n.Fail("there is no token call whose reply could have it; remove it")
		}
	}
}

// hostsOf returns the addresses whose host takes a value, the app's own first. The description's
// count even if the app replaces them, so that a value that passes a test also works later.
func (a *App) hostsOf(name string) []*url.URL {
	hosts := append([]*url.URL{&a.endpoint, a.authEndpoint}, a.Description.openHosts...)
	return slices.DeleteFunc(hosts, func(u *url.URL) bool { return name == "" || valueInHost(u) != name })
}

// ValueNames returns the names of the values that the app's sessions may have.
func (a *App) ValueNames() []string {
	names := append([]string{valueInHost(&a.endpoint), valueInHost(a.authEndpoint)}, a.Description.valueNames...)
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == "" })
}

// HasHostPerSession reports whether no call can be sent without a session.
func (a *App) HasHostPerSession() bool { return valueInHost(&a.endpoint) != "" }

// CheckValues returns a [*FieldError] for a value that no session of the app can have.
// It never quotes a value.
func (a *App) CheckValues(values map[string]string) error {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if err := a.checkValue(name, values[name]); err != nil {
			return err
		}
	}
	return nil
}

func (a *App) checkValue(name, value string) error {
	names := a.ValueNames()
	switch {
	case len(names) == 0:
		return fieldError("values", a.Description.Title+" uses no values of a session; leave them out")
	case !slices.Contains(names, name):
		return fieldError("values", fmt.Sprintf("%s has no value %q; write %s", a.Description.Title, name, choices(names)))
	case isBlank(value) || value != strings.TrimSpace(value) || !isSingleLine(value):
		return fieldError("values."+name, "is blank, or has a stray space or a control character; copy it again")
	case len(value) > maxValue:
		return fieldError("values."+name, fmt.Sprintf("has %d bytes; the limit is %d", len(value), maxValue))
	}
	if hosts := a.hostsOf(name); len(hosts) > 0 {
		return checkLabel(name, value, hosts[0])
	}
	return nil
}

// CheckLinkValues is CheckValues for the values that go with a consent link. A pending link is
// not encrypted, so it takes only those that are no secret: a host's, and those that it shows.
func (a *App) CheckLinkValues(values map[string]string) error {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if err := a.checkValue(name, values[name]); err != nil {
			return err
		}
		if !a.IsInLink(name) {
			return fieldError("values."+name, "is not part of the link; after the consent, give it with `signpace session add --value`")
		}
	}
	return nil
}

// CheckHost returns a [*FieldError] if a session with these values could never send a call.
func (a *App) CheckHost(token Token) error {
	name := valueInHost(&a.endpoint)
	refresh := a.Description.Tokens.Refresh
	refreshTells := token.Refreshable && a.IsReported(name) && refresh != nil && refresh.Origin != nil && valueInHost(refresh.Origin) == ""
	if name == "" || token.Values[name] != "" || refreshTells {
		return nil
	}
	return missingValueError(name, &a.endpoint)
}

// IsReported reports whether the replies to token calls may give a value.
func (a *App) IsReported(name string) bool { return a.Description.valueSources[name].paths != nil }

// fromPlatform returns a value as a session keeps it.
func (a *App) fromPlatform(name, value string) string {
	for _, host := range a.hostsOf(name) {
		value = labelIn(value, host)
	}
	return value
}

// CallbackValues returns known, with the values in the query with which a seller came back.
// Whoever has the link can write that query, so it may not contradict a known value.
func (a *App) CallbackValues(query url.Values, known map[string]string) (map[string]string, error) {
	found := map[string]string{}
	for name, source := range a.Description.valueSources {
		if source.callback == "" || query.Get(source.callback) == "" {
			continue
		}
		found[name] = a.fromPlatform(name, query.Get(source.callback))
		if known[name] != "" && known[name] != found[name] {
			return nil, fieldError("values."+name, "the consent is for another shop than the link was made for; ask for a new link")
		}
	}
	return MergeValues(known, found), a.CheckValues(found)
}

// replyValues returns old, with the values in the reply to a token call. A value that
// cannot be used must not replace a good one.
func (a *App) replyValues(reply gjson.Result, old map[string]string) map[string]string {
	found := map[string]string{}
	for name, source := range a.Description.valueSources {
		if value := a.fromPlatform(name, readTokenText(reply, source.paths)); a.checkValue(name, value) == nil {
			found[name] = value
		}
	}
	return MergeValues(old, found)
}

// MergeValues returns old with the values of newer in their place. It changes neither.
func MergeValues(old, newer map[string]string) map[string]string {
	if len(newer) == 0 {
		return old
	}
	merged := make(map[string]string, len(old)+len(newer))
	maps.Copy(merged, old)
	maps.Copy(merged, newer)
	return merged
}

// IsInLink reports whether a session's value is needed to make its authorisation link.
func (a *App) IsInLink(name string) bool {
	link := a.Description.Tokens.Link
	isValue := func(p part) bool { return p.variable == sessionValue && p.member == name }
	isShown := func(p Param) bool { return slices.ContainsFunc(p.Value, isValue) }
	return link != nil && (slices.ContainsFunc(link.Query, isShown) || len(a.hostsOf(name)) > 0)
}
