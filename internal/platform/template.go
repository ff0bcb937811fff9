package platform

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/util/template"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// A Variable is a value that a template can name in braces.
type Variable uint8

// The variables. docs/describing.md says what each one holds.
const (
	literal Variable = iota
	Key
	Secret
	BasicAuth
	SignMethod
	Format
	Timestamp
	Nonce
	Digits
	Method
	AccessToken
	SellerID
	JSON
	Verb
	Origin
	Path
	RelativePath
	Target
	Body
	Params
	Signature
	Name
	Value
	Code
	RefreshToken
	RedirectURI
	State
	CodeChallenge
	CodeVerifier
	setting
	callback
	sessionValue
	variableCount
)

var variableNames = [variableCount]string{
	Key: "key", Secret: "secret", BasicAuth: "basic_auth", SignMethod: "sign_method", Format: "format",
	Timestamp: "timestamp", Nonce: "nonce", Digits: "six_digits", Method: "method", AccessToken: "token", SellerID: "seller_id",
	JSON: "json", Verb: "verb", Origin: "origin", Path: "path", RelativePath: "relative_path", Target: "target",
	Body: "body", Params: "params", Signature: "signature", Name: "name", Value: "value",
	Code: "code", RefreshToken: "refresh_token", RedirectURI: "redirect_uri", State: "state",
	CodeChallenge: "code_challenge", CodeVerifier: "code_verifier",
	setting: "settings.NAME", callback: "callback.NAME", sessionValue: "session.NAME",
}

// The variables that each kind of template may name.
var (
	appVariables  = []Variable{Key, Secret, BasicAuth, SignMethod, Format, Timestamp, Nonce, Digits, setting, sessionValue}
	callVariables = slices.Concat(appVariables, []Variable{Method, AccessToken, SellerID, JSON})
	signVariables = slices.Concat(callVariables, []Variable{Verb, Origin, Path, RelativePath, Target, Body, Params})
)

// Values are what templates are filled with.
type Values struct {
	Of       [variableCount]string
	Settings map[string]string
	Session  map[string]string // the session's own values
	Callback url.Values        // the query with which a seller's browser came back
	// Recodings, if not nil, collects what filters made, so that a secret can be masked in that form too.
	Recodings *[]Recoding
}

// A Recoding is a value before and after its filters.
type Recoding struct{ Before, After string }

// A Template is text with {variables} in it.
type Template []part

// A part is literal text, or one variable.
type part struct {
	template.Part
	variable Variable
	member   string // the NAME of a setting, callback or session variable
	recodes  bool   // the filters may give a secret another form
}

// value returns the part's text before any filter.
func (p *part) value(values *Values) string {
	switch p.variable {
	case literal:
		return p.Text
	case setting:
		return values.Settings[p.member]
	case sessionValue:
		return values.Session[p.member]
	case callback:
		return values.Callback.Get(p.member)
	default:
		return values.Of[p.variable]
	}
}

func (p *part) fill(values *Values) string {
	before := p.value(values)
	text := p.Filter(before)
	if p.recodes && values.Recodings != nil {
		*values.Recodings = append(*values.Recodings, Recoding{before, text})
	}
	return text
}

// isBlank reports whether the part is a variable without a value. An empty body is
// a value: its digest is sent.
func (p *part) isBlank(values *Values, filled string) bool {
	switch p.variable {
	case literal:
		return false
	case Body, JSON:
		return strings.TrimSpace(filled) == ""
	default:
		return strings.TrimSpace(filled) == "" || strings.TrimSpace(p.value(values)) == ""
	}
}

// Append appends the filled template. A value is never read as a template again.
func (t Template) Append(out []byte, values *Values) []byte {
	for i := range t {
		out = append(out, t[i].fill(values)...)
	}
	return out
}

// Fill returns the filled template, and false if one of its variables is blank.
func (t Template) Fill(values *Values) (text string, complete bool) {
	complete = true
	for _, p := range t {
		filled := p.fill(values)
		complete = complete && !p.isBlank(values, filled)
		if len(t) == 1 {
			return filled, complete
		}
		text += filled
	}
	return text, complete
}

// FillPath returns the filled template as an escaped path. Only the method may
// bring slashes. The caller must check the result for dot segments.
func (t Template) FillPath(values *Values) string {
	var path strings.Builder
	for _, p := range t {
		filled := p.fill(values)
		if p.variable == sessionValue && filled == "" {
			filled = "-" // a call is checked before its session is known
		}
		if p.variable != literal && p.variable != Method {
			filled = url.PathEscape(filled)
		}
		path.WriteString(filled)
	}
	return path.String()
}

// Uses reports whether the template names the variable.
func (t Template) Uses(variable Variable) bool {
	for i := range t {
		if t[i].variable == variable {
			return true
		}
	}
	return false
}

// Settings returns the names of the settings in the template.
func (t Template) Settings() []string {
	var names []string
	for _, p := range t {
		if p.variable == setting {
			names = append(names, p.member)
		}
	}
	return names
}

// ShowsSecret reports whether the template names a secret or a token.
func (d *Description) ShowsSecret(t Template) bool {
	return t.Uses(Secret) || t.Uses(BasicAuth) || t.Uses(AccessToken) || slices.ContainsFunc(t, d.isSecretSetting)
}

var settingName = regexp.MustCompile(`^[a-z][a-z0-9_]*$`)

// readTemplate reads a template that may name the allowed variables.
func (d *Description) readTemplate(n *tomldoc.Node, fallback Template, allowed []Variable) Template {
	return tomldoc.Read(n, fallback, func(text string) (Template, error) { return d.parseTemplate(text, allowed) })
}

func (d *Description) parseTemplate(text string, allowed []Variable) (Template, error) {
	if strings.Contains(text, numberFilter) {
		return nil, errors.New(`the filter "number" gives a JSON number, so it works only as a whole value in the json or params of a token call`)
	}
	parts, err := template.Parse(text)
	if err != nil {
		return nil, err
	}
	parsed := make(Template, len(parts))
	for i, p := range parts {
		parsed[i].Part = p
		switch {
		case p.IsBareBrace: // a mistyped variable must not be signed as text
			return nil, errors.New("has braces that hold no variable; write {{ or }} for the character itself")
		case p.Name != "":
			if err := d.bind(&parsed[i], allowed); err != nil {
				return nil, err
			}
		}
	}
	return parsed, nil
}

// bind finds the variable that a part names.
func (d *Description) bind(p *part, allowed []Variable) error {
	name := p.Name
	if group, member, isMember := strings.Cut(name, "."); isMember {
		name = group + ".NAME"
		p.member = member
	}
	var known []string
	for _, variable := range allowed {
		known = append(known, variableNames[variable])
		if variableNames[variable] == name {
			p.variable = variable
		}
	}
	switch {
	case p.variable == literal:
		return fmt.Errorf("{%s} is not known here; use one of %s", p.Name, strings.Join(known, ", "))
	case p.variable == setting && !d.HasSetting(p.member):
		return fmt.Errorf("{%s} is not declared; add a [%[1]s] table", p.Name)
	case p.variable == sessionValue && !settingName.MatchString(p.member):
		return fmt.Errorf("{%s} is not a value's name; use small letters, digits and _", p.Name)
	case p.variable == sessionValue:
		d.noteValue(p.member)
	case p.variable == Signature && len(d.Signing) == 0 && slices.Contains(allowed, Method): // a token call may have its own
		return errors.New("{signature} needs a [sign] table")
	}
	d.used[p.variable] = true
	for _, filter := range p.Filters {
		if filter.Name != "line" {
			p.recodes = p.variable != Method && !strings.HasPrefix(filter.Name, "length")
		}
	}
	d.Recodes = d.Recodes || p.recodes
	return nil
}
