package client

import (
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/limiter"
)

type (
	// Platform names a built-in platform. docs/platforms.md lists them all.
	Platform = platform.Platform

	// Call is one request to a platform, before it is signed: a Method, the session's
	// Token if it needs one, and its Params.
	Call = platform.Call
	// File is an upload.
	File = platform.File
	// Explanation shows how a call is signed and sent, with the secret and token masked.
	Explanation = platform.Explanation

	// Result is the Outcome of a call, with the platform's Code, Message and Body.
	// Its Err method returns nil for [OK]. It holds neither the secret nor the token.
	Result = platform.Result
	// Outcome classifies the result of a call. It means the same on every platform.
	Outcome = platform.Outcome
	// Rule gives an outcome to the replies that meet its conditions.
	Rule = platform.Rule

	// Scope says which calls a [Throttled] or [Quota] outcome applies to.
	Scope = limiter.Scope

	// Token is a session's credentials. Printing or logging it shows neither secret.
	Token = platform.Token
	// FieldError says which setting, or which part of a call, is wrong.
	FieldError = platform.FieldError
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

// The scopes.
const (
	ScopeApp     = limiter.App     // every call of the app
	ScopeMethod  = limiter.Method  // calls of this method
	ScopeSession = limiter.Session // calls of this session
)

// PartlyDone is the SubCode of a failed call that may have done a part of its work.
// Sending the whole call again would repeat that part.
const PartlyDone = platform.PartlyDone
