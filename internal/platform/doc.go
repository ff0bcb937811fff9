// Package platform holds the description of a platform, and everything that a
// description decides: the request, its signature, and the outcome of the reply.
//
// A description is a TOML file. [Parse] and the description_*.go files read and
// check it. An [App] adds a key and secret to it, and a [Client] connections and a
// clock. A call goes through these files:
//
//	call.go, route.go       check the call, and find its address
//	request.go, sign.go     place the parameters, and sign
//	transport.go            send it once
//	charset.go              decode the reply
//	envelope.go, rules.go   read the reply, and give it an [Outcome]
//	mask.go                 take secrets out of the result
//
// The token*.go files get and renew tokens. extension.go lists the little Go code that
// some platforms need, in the files named after them.
//
// A Client never retries, paces or stores anything: the outcome tells the caller what
// is safe to do next.
package platform
