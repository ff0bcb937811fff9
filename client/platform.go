package client

import "time"

// Platform names a wire protocol.
type Platform string

// The supported platforms.
const (
	Kuaimai   Platform = "kuaimai"
	Taobao    Platform = "taobao"
	OPF       Platform = "opf"
	Bool      Platform = "bool"
	Yihuitong Platform = "yihuitong"
)

// Platforms lists the supported platforms.
func Platforms() []Platform { return []Platform{Kuaimai, Taobao, OPF, Bool, Yihuitong} }

// Traits describes a platform's capabilities, so that a caller need not branch on its name.
type Traits struct {
	Title           string        // the name as written for people
	Endpoint        string        // the default; "" when the app must give one
	Sessions        bool          // calls may carry a session token
	Body            bool          // calls may carry a body
	RefreshInterval time.Duration // the refresh cooldown; 0 without a refresh call
	CallsPerSecond  int           // the default rate
	Ping            string        // a harmless read method, or ""
}

// Traits returns the platform's traits, or the zero value for an unknown platform.
func (p Platform) Traits() Traits { return specs[p].traits }

// defaultRate is the calls per second of a platform that publishes no rate.
const defaultRate = 10

// platformSpec describes a platform before any app is configured for it.
type platformSpec struct {
	traits          Traits
	signMethods     []string // the first is the default
	formats         []string // the first is the default
	settings        []string // the platform-specific configuration keys it uses
	files           bool     // calls may carry files
	sessionRequired bool     // every method but the ping needs a session
	rules           []rule   // the platform's part of the rule table
	marksOwnErrors  bool     // a platformError can be told from a serviceError with the same code
	// maxClockDrift is how far from an accepted timestamp a Date header is believed.
	// It is the platform's tolerance, or 0 if that is too small for Date to be useful.
	maxClockDrift time.Duration
	probe         string // a harmless method for a platform without a ping; it need not exist
	newProtocol   func(app) protocol
}

var specs = map[Platform]platformSpec{
	Kuaimai:   kuaimaiSpec,
	Taobao:    taobaoSpec,
	OPF:       opfSpec,
	Bool:      boolSpec,
	Yihuitong: yihuitongSpec,
}

// protocol is one platform's wire format, bound to one app.
type protocol interface {
	// check reports what makes a call unsendable on this platform.
	check(Call) error
	// build signs a call that has passed check.
	build(call Call, now time.Time) (request, error)
	// parse reads the envelope of a reply. The rule table then gives the outcome.
	parse(Call, *reply, document) envelope
	isRead(method string) bool

	// receive parses an inbound request. It also returns the protocol with the
	// sender's format and settings, even after an error.
	receive(in Inbound) (parsedRequest, protocol, error)
	// refusal writes a failure in the platform's envelope.
	refusal(res Result) (status int, contentType string, body []byte)
}
