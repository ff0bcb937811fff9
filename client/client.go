// Package client signs a call to a platform, sends it once, and turns the reply into
// an [Outcome]. The platform is built in, or is given as a description.
//
// It needs no daemon. It never retries, paces or stores anything: the outcome tells
// the caller what is safe to do next.
package client

import "github.com/signpace/signpace/internal/platform"

type (
	// Client calls one platform as one app. It is safe for concurrent use.
	Client = platform.Client
	// Config describes an app: one key and secret on one platform.
	Config = platform.Config
	// Platform names a built-in platform.
	Platform = platform.Platform
	// Call is one request to a platform, before it is signed.
	Call = platform.Call
	// File is an upload.
	File = platform.File
	// Token is a session's credentials.
	Token = platform.Token
	// Result is the result of one attempt.
	Result = platform.Result
	// Outcome classifies the result of a call. It means the same on every platform.
	Outcome = platform.Outcome
)

// Some of the built-in platforms.
const (
	Kuaimai   = platform.Kuaimai
	Taobao    = platform.Taobao
	OPF       = platform.OPF
	Bool      = platform.Bool
	Yihuitong = platform.Yihuitong
)

// The outcomes.
const (
	OK        = platform.OK        // done
	Retry     = platform.Retry     // certainly not executed
	Unknown   = platform.Unknown   // may have been executed
	Throttled = platform.Throttled // over a rate, or banned for a while
	Quota     = platform.Quota     // the daily quota is used up
	Session   = platform.Session   // the token is refused
	Clock     = platform.Clock     // the timestamp is refused
	Blocked   = platform.Blocked   // the app's key is refused
	Rejected  = platform.Rejected  // this call is wrong
)

// New returns a client for cfg. Its error names the setting at fault.
func New(cfg Config) (*Client, error) { return platform.New(cfg) }
