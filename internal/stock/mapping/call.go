package mapping

import (
	"encoding/json"
	"regexp"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/util/jsonutil"
)

// A Call is a template of a call about one listing, or about several.
type Call struct {
	Method       string
	Params, Body json.RawMessage
	// Member is filled for each listing. {members} is the list of the results, or with a
	// Separator their joined text.
	Member    json.RawMessage
	Separator string
	For       Subject
}

// A Subject says which listings a call is for. The zero value is all of them.
type Subject string

// The values of Subject.
const (
	SKUs  Subject = "skus"
	Items Subject = "items" // those without SKUs
)

// Fits reports whether the call can be used for a listing.
func (c *Call) Fits(l Listing) bool { return c.For == "" || (c.For == Items) == (l.SKUID == "") }

var (
	placeholder = regexp.MustCompile(`\{([^{}|"]*)(\|number)?\}`)
	digits      = regexp.MustCompile(`^(0|[1-9]\d*)$`)
)

// Placeholders lists the names that a template may use.
func Placeholders() []string { return []string{"item_id", "sku_id", "quantity", "id", "members"} }

// Names returns the names that a template uses. A text with a stray brace counts as one.
func Names(template json.RawMessage) (used []string) {
	fillJSON(gjson.ParseBytes(template), func(text string) string {
		for _, m := range placeholder.FindAllStringSubmatch(text, -1) {
			used = append(used, m[1])
		}
		if strings.ContainsAny(placeholder.ReplaceAllString(text, ""), "{}") {
			used = append(used, text)
		}
		return ""
	})
	return used
}

// fill returns the params and the body. Outside Member, a placeholder is about the first listing.
func (c *Call) fill(listings []Listing, id string) (params, body json.RawMessage) {
	members := make([]string, len(listings))
	for i, listing := range listings {
		members[i] = string(values{Listing: listing, id: id}.fill(c.Member))
		if c.Separator != "" {
			members[i] = gjson.Parse(members[i]).String()
		}
	}
	v := values{Listing: listings[0], id: id, members: strings.Join(members, c.Separator)}
	if c.Separator == "" {
		v.members, v.isList = "["+strings.Join(members, ",")+"]", true
	}
	return v.fill(c.Params), v.fill(c.Body)
}

// values are what the placeholders stand for.
type values struct {
	Listing
	id, members string
	isList      bool // members is JSON
}

func (v values) get(name string) string {
	switch name {
	case "item_id":
		return v.ItemID
	case "sku_id":
		return v.SKUID
	case "quantity":
		return strconv.FormatInt(v.Quantity, 10)
	case "id":
		return v.id
	default:
		return v.members
	}
}

func (v values) fill(template json.RawMessage) json.RawMessage {
	if template == nil {
		return nil
	}
	return json.RawMessage(fillJSON(gjson.ParseBytes(template), func(text string) string {
		if m := placeholder.FindStringSubmatch(text); m != nil && m[0] == text {
			if value := v.get(m[1]); m[1] == "members" && v.isList || m[2] != "" && digits.MatchString(value) {
				return value
			}
		}
		return string(jsonutil.Quote(placeholder.ReplaceAllStringFunc(text, func(match string) string {
			return v.get(placeholder.FindStringSubmatch(match)[1])
		})))
	}))
}

// fillJSON replaces each string in a value with the JSON that fill returns for it.
func fillJSON(template gjson.Result, fill func(text string) string) string {
	if template.Type == gjson.String {
		return fill(template.Str)
	}
	if template.Type != gjson.JSON {
		return template.Raw
	}
	var members []string
	for key, value := range template.ForEach {
		member := fillJSON(value, fill)
		if template.IsObject() {
			member = key.Raw + ":" + member
		}
		members = append(members, member)
	}
	if template.IsObject() {
		return "{" + strings.Join(members, ",") + "}"
	}
	return "[" + strings.Join(members, ",") + "]"
}
