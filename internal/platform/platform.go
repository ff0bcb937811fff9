package platform

import (
	"time"
)

// Platform names a built-in platform.
type Platform string

// The platforms that also have a drop-in gateway. [Platforms] lists all.
const (
	Kuaimai   Platform = "kuaimai"
	Taobao    Platform = "taobao"
	OPF       Platform = "opf"
	Bool      Platform = "bool"
	Yihuitong Platform = "yihuitong"
)

// Platforms lists the built-in platforms. [Config.Description] adds any other.
func Platforms() []Platform {
	var all []Platform
	for _, name := range names {
		all = append(all, Platform(name))
	}
	return all
}

// Traits describes a platform's capabilities, so that a caller need not branch on its name.
type Traits struct {
	Title           string        // the name as written for people
	Endpoint        string        // the default; "" when the app must give one
	Sessions        bool          // calls may carry a session token
	Body            bool          // calls may carry a body
	RefreshInterval time.Duration // the refresh cooldown; 0 without a refresh call, or without a limit
	CallsPerSecond  int           // the default rate
	Ping            string        // a harmless read method, or ""
}

// Traits returns the platform's traits, or the zero value for an unknown platform.
func (p Platform) Traits() Traits {
	description, ok := Builtin(string(p))
	if !ok {
		return Traits{}
	}
	return traitsOf(description)
}

// Traits returns the traits of the client's platform.
func (c *Client) Traits() Traits { return traitsOf(c.app.description) }

func traitsOf(d *Description) Traits {
	return Traits{
		Title:           d.Title,
		Endpoint:        d.Endpoint,
		Sessions:        d.Sessions != NoSessions,
		Body:            d.Request.TakesBody(),
		RefreshInterval: d.Tokens.MinInterval,
		CallsPerSecond:  int(d.Rate.PerSecond()),
		Ping:            d.Ping,
	}
}

// An extension is the Go code of a platform, for what its description cannot say.
// A platform without one has the zero value.
type extension struct {
	formats        []string // those beside JSON
	uploads        bool     // calls may carry files
	takesCodeField bool     // the app says where a reply has its code
	marksOwnErrors bool     // a PlatformError can be told from a ServiceError with the same code
	gateway        gateway

	// Each of these, if it is set, adds to or replaces a step that the description defines.
	checkParams  func(*app, Call) error
	encodeParams func(*app, fields) ([]byte, error) // as a body
	readEnvelope func(*app, Call, *reply, document) envelope
}

func extensionNamed(name string) extension {
	switch Platform(name) {
	case Kuaimai:
		return extension{uploads: true, gateway: kuaimaiGateway{}}
	case Taobao:
		return extension{formats: []string{formatXML}, uploads: true, gateway: taobaoGateway{}, readEnvelope: readTaobaoEnvelope}
	case OPF:
		return extension{
			formats: []string{formatXML}, marksOwnErrors: true, gateway: opfGateway{},
			checkParams: checkOPFParams, encodeParams: encodeOPFParams, readEnvelope: readOPFEnvelope,
		}
	case Bool:
		return extension{formats: []string{formatForm}, gateway: boolGateway{}}
	case Yihuitong:
		return extension{formats: []string{formatForm}, takesCodeField: true, gateway: yihuitongGateway{}, readEnvelope: readYihuitongEnvelope}
	}
	return extension{}
}
