package platform

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/encoding"

	"github.com/signpace/signpace/internal/ordering"
	"github.com/signpace/signpace/internal/readback"
	"github.com/signpace/signpace/internal/sales/mapping"
	stock "github.com/signpace/signpace/internal/stock/mapping"
	"github.com/signpace/signpace/internal/util/pattern"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/internal/util/tomldoc"
	"github.com/signpace/signpace/limiter"
)

// A Description is a platform as data. It must not be changed once it is read.
type Description struct {
	Title     string
	Endpoint  string       // "" if each app must give its own
	Extension string       // names the Go code for what data cannot say, or is ""
	Rate      limiter.Rate // what is taken to be safe
	Ping      string       // a harmless method that succeeds, or ""
	Probe     string       // a harmless method that need not exist
	Sessions  Sessions
	// Charset is the encoding of replies, whatever they declare. If it is nil, they are believed.
	Charset encoding.Encoding
	// ClockTolerance is how far off a timestamp may be. It is 0 if that is too
	// little for the Date header to be of use.
	ClockTolerance time.Duration

	// EscapesBasicAuth says that {basic_auth} has the key and secret form-encoded, as in RFC 6749.
	EscapesBasicAuth bool

	Settings []Setting
	Request  Request
	Signing  []Signing // the first is the default; none if calls are not signed
	Reply    Reply
	Rules    []Rule
	Tokens   Tokens
	Ordering map[string]ordering.Write       // by method
	Types    map[string]map[string]ParamType // by method and parameter
	Sales    *mapping.Sales                  // nil if its orders are not mapped
	Stock    stock.Stock
	Examples []Example
	// Recodes says that a filter may give a secret another form.
	Recodes bool

	used          [variableCount]bool
	reads, writes []string
	sellerWrites  []string // patterns of the writes that need a session
	lists         map[string]list
	verify        map[string]*readback.Rule // by method
	valueNames    []string                  // of the sessions' values that templates and hosts use
	valueSources  map[string]valueSource
	openHosts     []*url.URL // the addresses whose host takes a session's value
}

// Sessions says whether calls carry a session's token.
type Sessions string

// The values of Sessions.
const (
	NoSessions       Sessions = "none"
	OptionalSessions Sessions = "optional" // only the platform knows which methods need one
	RequiredSessions Sessions = "required" // every method but the ping needs one
)

// A Setting is a value that an app gives beyond its key and secret.
type Setting struct {
	Name, About string
	Secret      bool
	Optional    bool
	Default     string
	Choices     []string
}

// extensions are the values of Description.Extension.
var extensions = []string{"kuaimai", "taobao", "opf", "bool", "yihuitong"}

// replyExtensions are those whose Go code recognises a success.
var replyExtensions = []string{"taobao", "opf", "yihuitong"}

// Parse reads a description. path names it in the error, which has one line for
// each problem. A description cannot read environment variables or files.
func Parse(path string, data []byte) (*Description, error) {
	doc, err := tomldoc.Parse(path, data)
	if err != nil {
		return nil, err
	}
	root := doc.Root
	d := &Description{
		Title:     root.Require("title", "give the platform's name as people write it").Text(""),
		Extension: root.Get("extension").Choice("", extensions...),
		Rate:      tomldoc.Read(root.Get("rate"), limiter.Rate{Calls: 10, Per: time.Second}, limiter.ParseRate),
		Ping:      root.Get("ping").Text(""),
		Sessions: Sessions(root.Require("sessions", `write "required", "optional" or "none"`).
			Choice(string(OptionalSessions), string(RequiredSessions), string(OptionalSessions), string(NoSessions))),
		Charset:        tomldoc.Read(root.Get("charset"), nil, parseCharset),
		ClockTolerance: readDurationOrZero(root.Get("clock_tolerance"), 10*time.Minute),
		reads:          root.Get("reads").Texts(nil),
		writes:         root.Get("writes").Texts(nil),
		sellerWrites:   root.Get("seller_writes").Texts(nil),
	}
	d.EscapesBasicAuth = root.Get("basic_auth").Choice("raw", "raw", "rfc6749") == "rfc6749"
	// A part may use what those before it have read.
	d.Endpoint = tomldoc.Read(root.Get("endpoint"), "", d.checkedEndpoint)
	d.readSettings(root.Get("settings"))
	d.readSigning(root.Get("sign"))
	d.readRequest(root.Require("request", "add a [request] table that says how a call is sent"))
	d.Probe = root.Get("probe").Text(d.Request.defaultProbe())
	d.checkMethod(root.Get("ping"))
	d.checkMethod(root.Get("probe"))
	d.Reply = readReply(root.Require("reply", "add a [reply] table that says how to recognise a success"), Reply{})
	d.Rules = readRules(root.Get("replies"))
	d.readTokens(root.Get("tokens"))
	d.readValueSources(root)
	d.readOrdering(root.Get("ordering"))
	d.readVerify(root.Get("verify"))
	d.readTypes(root.Get("types"))
	d.readLists(root.Get("lists"))
	d.readExamples(root.Get("examples"))
	d.readSales(root.Get("sales"))
	d.readStock(root.Get("stock"))
	d.checkUse(root)
	d.checkRulePaths(root)
	root.RejectUnknown()
	if doc.Err() == nil {
		d.checkIgnoredKeys(root)
	}
	if err := doc.Err(); err != nil {
		return nil, err
	}
	return d, nil
}

// checkUse reports what is described, but would never be sent.
func (d *Description) checkUse(root *tomldoc.Node) {
	if root.Doc.Err() != nil {
		return // a template that failed may be the one that uses it
	}
	if d.Sessions != NoSessions && !d.Request.Uses(AccessToken) {
		root.Get("sessions").Fail(`no parameter of [request] carries {token}; add one, or write sessions = "none"`)
	}
	if len(d.Signing) > 0 && !d.Request.Uses(Signature) {
		root.Get("sign").Fail("no parameter of [request] carries {signature}; add one")
	}
	if d.Extension != "" && len(d.Signing) == 0 {
		root.Get("extension").Fail("needs a [sign] table; add one, or remove the extension")
	}
	timestamp := root.Get("request").Get("timestamp")
	if d.Uses(Timestamp) && !timestamp.IsSet() {
		timestamp.Fail(`missing; write "unix", "unix_ms", "datetime", "rfc3339" or a pattern`)
	}
}

func (d *Description) readSettings(settings *tomldoc.Node) {
	for _, n := range settings.Tables() {
		setting := Setting{
			Name:    n.Name,
			About:   n.Require("about", "say in a few words what the value is").Text(""),
			Secret:  n.Get("secret").Boolean(),
			Default: n.Get("default").Text(""),
			Choices: n.Get("choices").Texts(nil),
		}
		setting.Optional = n.Get("optional").Boolean() || setting.Default != ""
		if !settingName.MatchString(n.Name) || strings.HasSuffix(n.Name, "_file") {
			n.Fail(`is not a setting's name; use small letters, digits and _, and do not end it with "_file"`)
		}
		d.Settings = append(d.Settings, setting)
	}
}

// Uses reports whether any template of the description names the variable.
func (d *Description) Uses(variable Variable) bool { return d.used[variable] }

// HasSetting reports whether the description declares a setting.
func (d *Description) HasSetting(name string) bool {
	return slices.ContainsFunc(d.Settings, func(s Setting) bool { return s.Name == name })
}

func (d *Description) readOrdering(methods *tomldoc.Node) {
	d.Ordering = map[string]ordering.Write{}
	for _, n := range methods.Tables() {
		if n.RejectUnquotedName(func(part *tomldoc.Node) bool {
			return part.IsTable() && part.Name != "relative" && part.Name != "absolute"
		}) {
			continue
		}
		d.Ordering[n.Name] = ordering.Write{
			Params:   n.Require("key", "list the parameters that identify what is written").Texts(nil),
			Relative: readPatterns(n.Get("relative")),
			Absolute: readPatterns(n.Get("absolute")),
			Partial:  n.Get("partial").Boolean(),
		}
	}
}

func readPatterns(table *tomldoc.Node) map[string][]string {
	values := map[string][]string{}
	for _, n := range table.Entries() {
		values[n.Name] = n.Literals()
	}
	return values
}

// OrderedWrite returns the description of a write that is ordered with no setting.
func (d *Description) OrderedWrite(method string) (ordering.Write, bool) {
	key, found := pattern.FindMethod(d.Ordering, d.Request.WithoutVerb(method))
	return d.Ordering[key], found
}

// IsRead reports whether the description calls a method a read.
func (d *Description) IsRead(method string) bool {
	method = d.Request.WithoutVerb(method)
	matches := func(p string) bool { return pattern.MatchMethod(p, method) }
	matchesInAnyCase := func(p string) bool { return pattern.MatchMethod(strings.ToLower(p), strings.ToLower(method)) }
	return slices.ContainsFunc(d.reads, matches) && !slices.ContainsFunc(d.writes, matchesInAnyCase)
}

// ParseURL reads the address of a platform. Its error never quotes the address,
// which might hold a password.
func ParseURL(address string) (url.URL, error) {
	u, err := url.Parse(address)
	switch {
	case err != nil, u.Scheme != "http" && u.Scheme != "https", u.Hostname() == "":
		return url.URL{}, errors.New(`not an HTTP URL; write it like "https://gateway.example.com/router"`)
	case u.User != nil, strings.ContainsAny(address, "?#"):
		return url.URL{}, errors.New("has a user name, query or fragment; give only the scheme, host and path")
	}
	return *u, nil
}

func (d *Description) checkedEndpoint(address string) (string, error) {
	_, err := d.parseHost(address)
	return address, err
}

// readTexts returns a table of single values, or nil if it is absent.
func readTexts(table *tomldoc.Node) map[string]string {
	if !table.IsSet() {
		return nil
	}
	texts := map[string]string{}
	for _, n := range table.Entries() {
		texts[n.Name] = n.Literal()
	}
	return texts
}

// readTables returns the tables of a [[list]].
func readTables(list *tomldoc.Node) []*tomldoc.Node {
	if list.IsTable() {
		list.Fail("is a list of tables; write [[%s]], in double brackets, above each", list.Path)
		return nil
	}
	for _, n := range list.Items() {
		if !n.IsTable() {
			n.Fail("must be a table, not %s; write [[%s]] with its keys below", n.Describe(), list.Path)
			return nil
		}
	}
	return list.Items()
}

// readBoolean is Node.Boolean for a key whose default may be true.
func readBoolean(n *tomldoc.Node, fallback bool) bool {
	return n.Choice(fmt.Sprint(fallback), "true", "false") == "true"
}

func readDurationOrZero(n *tomldoc.Node, fallback time.Duration) time.Duration {
	return tomldoc.Read(n, fallback, text.ParseDuration)
}
